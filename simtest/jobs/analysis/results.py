"""The results of an analysis."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from simtest.files.table_results import TableResults
from simtest.fish import names
from simtest.fish.biology.population import AT_AGE
from simtest.fish.data.observations import Observations
from simtest.fish.estimands import Estimand
from simtest.jobs.estimate_tables import estimates_table, without_runs
from simtest.methods.estimates import NUMBERS, Fit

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
}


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
    )
    OPTIONAL = ("assumed", "correlations", "retrospective", "status", "projection")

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

    @classmethod
    def of(cls, data: Observations, fits: Mapping[str, Fit], about: dict[str, Any]) -> "FitResults":
        estimates = estimates_table({key: fit.estimates for key, fit in fits.items()}).assign(step=data.step)
        at_age: list[tuple[Any, ...]] = [
            (row.estimator, estimand.sex, estimand.age, *row[2:])
            for row in estimates.itertuples(index=False)
            if (estimand := Estimand.parse(row.estimand)).family and estimand.family.name in AT_AGE
        ]
        at_age.sort(key=lambda row: (list(fits).index(row[0]), AT_AGE.index(f"M_{row[1]}"), row[2]))
        mortality = pd.DataFrame(at_age, columns=["estimator", "sex", "age", "M", *NUMBERS[1:], "status", "step"])
        said = [("data", data.notes), *((key, fit.notes) for key, fit in fits.items())]
        notes = pd.DataFrame(
            [(who, n.level, n.text) for who, found in said for n in found], columns=["about", "level", "text"]
        )
        details = {}
        for table, columns in _DETAILS.items():
            frame = pd.DataFrame(
                [{"estimator": key, **row} for key, fit in fits.items() for row in fit.tables.get(table, [])]
            )
            details[table] = frame.reindex(columns=list(dict.fromkeys(["estimator", *columns, *frame.columns])))
        comparison = _side_by_side(estimates, details["likelihood"])
        about = about | {
            "step": data.step,
            "levels": {key: fit.follow_up.levels for key, fit in fits.items() if fit.follow_up},
        }
        about["has_ages"] = (
            any({"age", "length"} & set(table) for table in data.tables.values()) or "catch" in data.tables
        )
        return cls(estimates, mortality, comparison, notes, **details, about=about)

    @property
    def overview(self) -> pd.DataFrame:
        return without_runs(self.estimates)

    @property
    def levels_of_M(self) -> pd.DataFrame:
        """The rows of the estimates that are each estimator's answer about M."""
        known, estimates = self.about.get("levels", {}), self.estimates
        plain = estimates.index.isin(self.overview.index) & estimates["estimand"].map(names.is_M)
        stated = [row.estimand in known.get(row.estimator, ()) for row in estimates.itertuples()]
        return estimates[plain.mask(estimates["estimator"].isin(list(known)), pd.Series(stated, estimates.index))]

    @property
    def has_ages(self) -> bool:
        return bool(self.about.get("has_ages", True) and self.mortality["age"].nunique() > 1)

    @property
    def warnings(self) -> list[str]:
        return [f"{row.about}: {row.text}" for row in self.notes.itertuples() if row.level == "warning"]


def _side_by_side(estimates: pd.DataFrame, likelihood: pd.DataFrame) -> pd.DataFrame:
    """Likelihood parts, AIC and parameters. ``delta_AIC`` is given only among fits of the same likelihood and data."""
    estimators = list(dict.fromkeys(estimates["estimator"]))
    totals = likelihood[likelihood["component"] == "total"].set_index("estimator")
    alike = totals.groupby("form")["AIC"]
    rows: dict[str, dict[str, float]] = {}
    for row in sorted(likelihood.itertuples(), key=lambda row: row.component == "total"):
        rows.setdefault(f"nll.{row.component}", {})[row.estimator] = row.negative_log_likelihood
    rows |= {"parameters": totals["parameters"].to_dict(), "AIC": totals["AIC"].to_dict()}
    rows["delta_AIC"] = (totals["AIC"] - alike.transform("min"))[alike.transform("size") > 1].to_dict()
    for row in without_runs(estimates).itertuples():
        rows.setdefault(row.estimand, {})[row.estimator] = row.estimate
    table = pd.DataFrame([values for values in rows.values() if values], columns=estimators, dtype=float)
    table.insert(0, "quantity", [key for key, values in rows.items() if values], allow_duplicates=True)
    return table
