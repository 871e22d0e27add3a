"""Fit an analysis, and take one of its fits as the truth."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from simtest.arrays import Table
from simtest.files import toml_text
from simtest.files.document import plain
from simtest.files.errors import SettingError, SimtestError
from simtest.files.notes import Note
from simtest.fish import names
from simtest.fish.data.observations import Observations
from simtest.fish.estimands import Estimand
from simtest.jobs.analysis.fitting import Analysis, fit_one
from simtest.methods.arithmetic import one_thread
from simtest.methods.estimates import Fit, Status, split_warning
from simtest.methods.follow_up import World
from simtest.methods.progress import showing
from simtest.methods.recipe import Recipe

RELEASES = "releases.csv"

_SHARED_KEYS = (
    "mortality",
    "growth",
    "maturity",
    "female_fraction",
    "max_age",
    "plus_group",
    "sigma_M",
    "stock",
    "ignore",
)
_ALWAYS_REAL = ("catch", "effort", "covariate", "double_tags", "recapture_lengths", "seeded_tags")
_OF_THE_STOCK = ("depletion", "F_multiplier")


@dataclass
class Truth:
    """``name`` is that of the estimator whose ``fit`` is the truth. ``fits`` are those of the analysis itself."""

    analysis: Analysis
    fits: dict[str, Fit]
    name: str
    recipe: Recipe
    fit: Fit
    world: World

    @classmethod
    def of(cls, analysis: Analysis, progress: bool) -> Self:
        """An assessment, or else attrition, or else (without tags) a fit of sex ratios: the first that ignores
        least."""
        assert analysis.data is not None
        fits, recipes = analysis.fits(progress), {name: recipe for name, (recipe, _) in analysis.estimators.items()}
        recipes = dict(sorted(recipes.items(), key=lambda item: len(item[1].table.get("ignore", ()))))
        kinds = ["assessment", "attrition", *["sex_ratio"] * (not _has_tag_rates(recipes))]
        found = [
            (name, one, fits[name]) for kind in kinds for name, one in recipes.items() if one.table["type"] == kind
        ]
        found = found or _attrition_for_the_purpose(analysis, recipes, progress)
        for name, recipe, fit in found:
            if fit.follow_up and subjects(fit) and (world := fit.follow_up.world()):
                return cls(analysis, fits, name, recipe, fit, world)
        reasons = " ".join(f"The fit of {name} {why_not(fit)}" for name, _, fit in found)
        remedy = "`simtest fit` shows its warnings. Change the analysis so that it determines M, and try again."
        raise SimtestError(
            f"{analysis.document.path or 'input'}: there is no fit to simulate from,"
            f" and so no verdict. {reasons} {remedy}"
        )

    @property
    def data(self) -> Observations:
        assert self.analysis.data is not None
        return self.analysis.data

    def operating_model(self, releases_key: str = "releases") -> tuple[dict[str, Any], dict[str, Table]]:
        """Its table, and by file name the real data that this names."""
        table, files = toml_text.rounded(plain(self.world.table)), dict[str, Table]()
        if self.world.releases:
            files[RELEASES] = self.world.releases
            table["tags"] = {name: rates | {releases_key: RELEASES} for name, rates in table["tags"].items()}
        simulated = {"catch", "effort"} if table["type"] == "population" else set()
        simulated |= {"seeded_tags"} & set(table)
        simulated |= {"double_tags" for rates in table.get("tags", {}).values() if rates.get("double")}
        if given := [name for name in _ALWAYS_REAL if name in self.data.tables and name not in simulated]:
            table["given"] = {name: f"{name}.csv" for name in given}
            files |= {f"{name}.csv": self.data.tables[name] for name in given}
        return table, files

    @property
    def notes(self) -> list[Note]:
        found, lacking = list(self.world.notes), self.fit.follow_up.levels if self.fit.follow_up else []
        if lacking := [name for name in lacking if name not in subjects(self.fit)]:
            text = (
                f"The data do not determine {names.listed(lacking)},"
                " so the simulated value is only one of many that fit."
            )
            found.append(Note("warning", text))
        return found


def subjects(fit: Fit) -> list[str]:
    """The levels of M that a fit determined. If an assessment fixed them all, its advice stands in their place."""
    found = fit.estimates
    usable = [name for name, value in zip(found.names, found.estimate[0], strict=True) if np.isfinite(value)]
    if not fit.follow_up:
        levels = [name for name in usable if names.is_M(name)]
        return ([name for name in levels if not Estimand.parse(name).family] or levels)[:6]
    advice = [name for name in _OF_THE_STOCK if "S0" in usable]
    return [name for name in fit.follow_up.levels or advice if name in usable]


def why_not(fit: Fit) -> str:
    """To follow "The fit of NAME". It is empty for a supporting estimator, whose job is not to give M."""
    if fit.estimates.status[0].min() >= Status.not_converged:
        return f"failed: {split_warning(fit.estimates.message[0])[0].rstrip('.')}."
    if fit.follow_up and fit.follow_up.levels:
        return f"leaves M not identified: the data cannot determine {names.listed(fit.follow_up.levels)}."
    return "estimates no M, since it is fixed." if fit.follow_up else ""


def _has_tag_rates(recipes: dict[str, Recipe]) -> bool:
    return any(one.table["type"] == "cohort" for one in recipes.values())


def _attrition_for_the_purpose(
    analysis: Analysis, recipes: dict[str, Recipe], progress: bool
) -> list[tuple[str, Recipe, Fit]]:
    """With the schedule of M and the tag rates of the first cohort analysis."""
    if not _has_tag_rates(recipes):
        remedy = 'Add an estimator of the type "attrition", "assessment" or "sex_ratio", with your assumed rates.'
        analysis.document.report(("estimators",), f"has none that could supply a truth to simulate from. {remedy}")
        analysis.document.stop_if_problems()
    name, cohort = next((name, one.table) for name, one in recipes.items() if one.table["type"] == "cohort")
    table = {"type": "attrition"} | {key: cohort[key] for key in _SHARED_KEYS if key in cohort}
    table["tags"] = {
        tag: {key: one for key, one in rates.items() if key != "sigma"} for tag, rates in cohort["tags"].items()
    }
    recipe = Recipe.of("estimators", table, analysis.document.folder)
    assert analysis.data is not None
    try:
        with showing("attrition", progress), one_thread():
            return [("attrition", recipe, fit_one(recipe, recipe.build(), analysis.data))]
    except SettingError as error:
        raise SimtestError(
            f"Attrition cannot take the settings of {name} ({error}). Add an attrition estimator."
        ) from None


def in_steps(table: dict[str, Any]) -> dict[str, Any]:
    """Single fish give no noise-free data, so ``tagging`` stands in for ``individual``."""
    if table["type"] != "individual":
        return table
    of_dates = ("undated", "first_year", "liberty")
    return {key: value for key, value in table.items() if key not in of_dates} | {"type": "tagging"}
