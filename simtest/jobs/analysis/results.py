"""The results of an analysis."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import pandas as pd

from simtest.arrays import Row
from simtest.files.table_results import TableResults
from simtest.fish.biology.population import AT_AGE
from simtest.fish.data.observations import Observations
from simtest.fish.estimands import Estimand
from simtest.jobs.analysis.positions import gridded
from simtest.jobs.estimate_tables import estimates_table, without_runs
from simtest.methods.estimates import Fit

_DETAILS = {
    "likelihood": [
        "component",
        "negative_log_likelihood",
        "chi_square",
        "degrees_of_freedom",
        "dispersion",
        "parameters",
        "AIC",
        "form",
    ],
    "fitted": ["source", "series", "axis", "x", "observed", "fitted", "residual"],
    "profiles": ["parameter", "at", "kind", "name", "value"],
    "restarts": ["attempt", "converged", "objective"],
    "assumed": ["rate", "value", "prior_mean", "prior_sd", "estimand", "if_lower", "if_higher"],
    "correlations": ["parameter", "other", "correlation"],
    "retrospective": ["peel", "quantity", "time", "value", "rho"],
    "status": ["time", "S_over_S_msy", "F_over_F_msy"],
    "projection": ["quantity", "time", "mean", "median", "lower", "upper"],
    "structures": ["structure", "words", "estimand", "estimate", "worse_by", "is_plausible"],
    "rivals": ["explanation", "deviance", "M_difference", "lower", "upper", "parameter", "value"],
    "rival_fits": ["explanation", "axis", "x", "observed", "fitted"],
    "movement": ["from", "to", "share"],
    "regions": ["released_in", "released", "recaptured_in", "observed", "fitted"],
}
"""The tables that a fit may give, and the columns that each has even if it is empty."""


@dataclass(repr=False)
class FitResults(TableResults):
    """Each table is also a CSV file of the same name. Rates are per step, and ages in steps."""

    KIND = "fit"
    TEXT = (
        "estimator",
        "estimand",
        "component",
        "form",
        "series",
        "parameter",
        "name",
        "quantity",
        "other",
        "rate",
        "about",
        "text",
        "from",
        "to",
        "released_in",
        "recaptured_in",
    )
    OPTIONAL = (
        "assumed",
        "correlations",
        "retrospective",
        "status",
        "projection",
        "structures",
        "rivals",
        "rival_fits",
        "movement",
        "regions",
        "positions",
    )

    estimates: pd.DataFrame
    mortality: pd.DataFrame
    comparison: pd.DataFrame
    notes: pd.DataFrame
    likelihood: pd.DataFrame
    fitted: pd.DataFrame
    profiles: pd.DataFrame
    restarts: pd.DataFrame
    assumed: pd.DataFrame
    correlations: pd.DataFrame
    retrospective: pd.DataFrame
    status: pd.DataFrame
    projection: pd.DataFrame
    structures: pd.DataFrame
    rivals: pd.DataFrame
    rival_fits: pd.DataFrame
    movement: pd.DataFrame
    regions: pd.DataFrame
    positions: pd.DataFrame

    @classmethod
    def of(cls, data: Observations, fits: Mapping[str, Fit], about: Mapping[str, object]) -> Self:
        estimates = estimates_table({name: fit.estimates for name, fit in fits.items()}).assign(step=data.step)
        details = {table: _details(table, fits) for table in _DETAILS}
        levels = {name: fit.follow_up.levels for name, fit in fits.items() if fit.follow_up}
        return cls(
            estimates=estimates,
            mortality=_M_at_age(estimates, list(fits)),
            comparison=_side_by_side(estimates, details["likelihood"]),
            notes=_notes(data, fits),
            positions=gridded(data.positions),
            **details,
            about={**about, "step": data.step, "levels": levels, "has_ages": _tell_of_age(data)},
        )

    @property
    def overview(self) -> pd.DataFrame:
        return without_runs(self.estimates)

    @property
    def levels_of_M(self) -> pd.DataFrame:
        """The rows of the estimates that are each estimator's answer about M."""
        stated = self.about.get("levels", {})
        in_overview = self.overview.index
        is_a_level = []
        for row in self.estimates.itertuples():
            if row.estimator in stated:
                is_a_level.append(row.estimand in stated[row.estimator])
            else:
                is_a_level.append(row.Index in in_overview and Estimand.parse(row.estimand).is_M)
        return self.estimates.loc[is_a_level]

    @property
    def has_ages(self) -> bool:
        return bool(self.about.get("has_ages", True) and self.mortality["age"].nunique() > 1)

    @property
    def warnings(self) -> list[str]:
        return [f"{row.about}: {row.text}" for row in self.notes.itertuples() if row.level == "warning"]


def _tell_of_age(data: Observations) -> bool:
    """Whether an age in a model of these data is a real one, and not just the time since release."""
    return "catch" in data.tables or any("age" in table or "length" in table for table in data.tables.values())


def _M_at_age(estimates: pd.DataFrame, estimators: list[str]) -> pd.DataFrame:
    """In order of estimator, sex and age."""
    rows = []
    for row in estimates.to_dict("records"):
        estimand = Estimand.parse(row["estimand"])
        if estimand.family and estimand.family.name in AT_AGE:
            rows.append(row | {"sex": estimand.sex, "age": estimand.age, "M": row["estimate"]})

    def place(row: Row) -> tuple[int, int, int]:
        return estimators.index(row["estimator"]), AT_AGE.index(Estimand("M", sex=row["sex"]).name), row["age"]

    columns = ["estimator", "sex", "age", "M", "se", "lower", "upper", "status", "step"]
    return pd.DataFrame(sorted(rows, key=place), columns=columns)


def _notes(data: Observations, fits: Mapping[str, Fit]) -> pd.DataFrame:
    rows = [("data", note.level, note.text) for note in data.notes]
    for name, fit in fits.items():
        rows += [(name, note.level, note.text) for note in fit.notes]
    return pd.DataFrame(rows, columns=["about", "level", "text"])


def _details(table: str, fits: Mapping[str, Fit]) -> pd.DataFrame:
    """Every fit's rows of one table. Any columns of an estimator's own come last."""
    rows = []
    for name, fit in fits.items():
        rows += [{"estimator": name, **row} for row in fit.tables.get(table, [])]
    frame = pd.DataFrame(rows)
    usual = ["estimator", *_DETAILS[table]]
    extra = [column for column in frame.columns if column not in usual]
    return frame.reindex(columns=usual + extra)


def _side_by_side(estimates: pd.DataFrame, likelihood: pd.DataFrame) -> pd.DataFrame:
    """The parts of the likelihood, AIC and the estimates, with a column for each estimator."""
    by_quantity: dict[str, dict[str, float]] = {}
    total_last = sorted(likelihood.itertuples(), key=lambda row: row.component == "total")
    for row in total_last:
        by_quantity.setdefault(f"nll.{row.component}", {})[row.estimator] = row.negative_log_likelihood

    totals = likelihood[likelihood["component"] == "total"].set_index("estimator")
    by_quantity["parameters"] = totals["parameters"].to_dict()
    by_quantity["AIC"] = totals["AIC"].to_dict()
    by_quantity["delta_AIC"] = _delta_AIC(totals).to_dict()

    for row in without_runs(estimates).itertuples():
        by_quantity.setdefault(row.estimand, {})[row.estimator] = row.estimate

    given = {quantity: values for quantity, values in by_quantity.items() if values}
    estimators = list(dict.fromkeys(estimates["estimator"]))
    table = pd.DataFrame(list(given.values()), columns=estimators, dtype=float)
    table.insert(0, "quantity", list(given), allow_duplicates=True)
    return table


def _delta_AIC(totals: pd.DataFrame) -> pd.Series:
    """It is given only among fits of the same likelihood and data."""
    alike = totals.groupby("form")["AIC"]
    has_a_rival = alike.transform("size") > 1
    return (totals["AIC"] - alike.transform("min"))[has_a_rival]
