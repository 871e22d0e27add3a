"""Fit an analysis, and take one of its fits as the truth."""

from collections.abc import Mapping
from dataclasses import dataclass, fields, is_dataclass, replace
from typing import Self, TypeVar, cast, get_args

import numpy as np

from simtest.arrays import Table, TomlTable
from simtest.files import toml_text
from simtest.files.errors import SettingError, SimtestError
from simtest.files.notes import Note
from simtest.fish import names
from simtest.fish.biology.growth import Growth
from simtest.fish.data.observations import Observations
from simtest.fish.data.schema import GivenTable
from simtest.fish.estimands import Estimand
from simtest.fish.world import HasWorld, World
from simtest.jobs.analysis.fitting import Analysis, fit_one
from simtest.methods.arithmetic import one_thread
from simtest.methods.estimates import Fit, Status, split_warning
from simtest.methods.progress import showing
from simtest.methods.recipe import Recipe

T = TypeVar("T")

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
_OF_THE_STOCK = ("depletion", "F_multiplier")
_MOST_SUBJECTS = 6


@dataclass(frozen=True)
class _Candidate:
    name: str
    recipe: Recipe
    fit: Fit


@dataclass(frozen=True)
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
        fits = analysis.fits(progress)
        candidates = _candidates(analysis, fits, progress)
        for candidate in candidates:
            follow_up = candidate.fit.follow_up
            if not isinstance(follow_up, HasWorld) or not subjects(candidate.fit):
                continue
            if world := follow_up.world():
                return cls(analysis, fits, candidate.name, candidate.recipe, candidate.fit, _rounded(world))
        reasons = " ".join(f"The fit of {candidate.name} {why_not(candidate.fit)}" for candidate in candidates)
        raise SimtestError(
            f"{analysis.document.path or 'input'}: there is no fit to simulate from, and so no verdict. {reasons}"
            " `simtest fit` shows its warnings. Change the analysis so that it determines M, and try again."
        )

    @property
    def data(self) -> Observations:
        assert self.analysis.data is not None
        return self.analysis.data

    @property
    def real_tables(self) -> dict[str, Table]:
        """Those of the data that an estimator may need and that the world does not simulate, by name."""
        simulated = set()
        if self.world.whole_stock:
            simulated |= {"catch", "effort"}
        if tagging := self.world.tagging:
            if tagging.seedings:
                simulated.add("seeded_tags")
            if any(rates.double for rates in tagging.types.values()):
                simulated.add("double_tags")
        tables = self.data.tables
        return {name: tables[name] for name in get_args(GivenTable) if name in tables and name not in simulated}

    @property
    def notes(self) -> list[Note]:
        levels = self.fit.follow_up.levels if self.fit.follow_up else []
        lacking = [name for name in levels if name not in subjects(self.fit)]
        if not lacking:
            return list(self.world.notes)
        text = (
            f"The data do not determine {names.listed(lacking)}, so the simulated value is only one of many that fit."
        )
        return [*self.world.notes, Note("warning", text, kind="truth_not_determined")]


def _rounded(item: T) -> T:
    """A world, or any part of one, with the digits that its file will have. Scenarios then start from those."""
    found: object = item
    if isinstance(item, Growth):
        found = Growth.parse(toml_text.rounded(item.model_dump(exclude_unset=True, exclude_none=True)))
    elif is_dataclass(item) and not isinstance(item, type):
        found = replace(item, **{part.name: _rounded(getattr(item, part.name)) for part in fields(item)})
    elif isinstance(item, Mapping):
        found = {key: _rounded(value) for key, value in item.items()}
    elif isinstance(item, list):
        found = [_rounded(value) for value in item]
    elif isinstance(item, float):
        found = toml_text.rounded(float(item))
    return cast(T, found)


def subjects(fit: Fit) -> list[str]:
    """The levels of M that a fit determined. If an assessment fixed them all, its advice stands in their place."""
    found = fit.estimates
    usable = [name for name, value in zip(found.names, found.estimate[0], strict=True) if np.isfinite(value)]
    if not fit.follow_up:
        levels = [estimand for estimand in map(Estimand.parse, usable) if estimand.is_M]
        not_by_age = [level for level in levels if not level.family]
        return [level.name for level in not_by_age or levels][:_MOST_SUBJECTS]
    advice = _OF_THE_STOCK if "S0" in usable else ()
    return [name for name in fit.follow_up.levels or advice if name in usable]


def why_not(fit: Fit) -> str:
    """To follow "The fit of NAME". It is empty for a supporting estimator, whose job is not to give M."""
    if fit.estimates.status[0].min() >= Status.not_converged:
        reason, _ = split_warning(fit.estimates.message[0])
        return f"failed: {reason.rstrip('.')}."
    if not fit.follow_up:
        return ""
    if fit.follow_up.levels:
        return f"leaves M not identified: the data cannot determine {names.listed(fit.follow_up.levels)}."
    return "estimates no M, since it is fixed."


def _candidates(analysis: Analysis, fits: dict[str, Fit], progress: bool) -> list[_Candidate]:
    """An assessment, or else attrition, or else (without tags) a fit of sex ratios.

    Those that ignore least lead, and among them, those that follow the regions.
    """
    every = [_Candidate(name, recipe, fits[name]) for name, (recipe, _) in analysis.estimators.items()]
    every.sort(key=lambda candidate: not candidate.fit.tables.get("regions"))
    every.sort(key=lambda candidate: len(candidate.recipe.table.get("ignore", ())))

    def of_type(kind: str) -> list[_Candidate]:
        return [candidate for candidate in every if candidate.recipe.table["type"] == kind]

    of_tags = of_type("assessment") + of_type("attrition")
    if cohorts := of_type("cohort"):
        return of_tags or [_attrition_like(cohorts[0], analysis, progress)]
    found = of_tags + of_type("sex_ratio")
    if not found:
        remedy = 'Add an estimator of the type "attrition", "assessment" or "sex_ratio", with your assumed rates.'
        analysis.document.report(("estimators",), f"has none that could supply a truth to simulate from. {remedy}")
        analysis.document.stop_if_problems()
    return found


def _attrition_like(cohort: _Candidate, analysis: Analysis, progress: bool) -> _Candidate:
    """A cohort analysis fits no F, so attrition is fitted with its schedule of M and its rates of tags."""
    given = cohort.recipe.table
    table: TomlTable = {"type": "attrition"} | {key: given[key] for key in _SHARED_KEYS if key in given}
    table["tags"] = {}
    for tag, rates in given["tags"].items():
        table["tags"][tag] = {key: rate for key, rate in rates.items() if key != "sigma"}
    recipe = Recipe.of("estimators", table, analysis.document.folder)
    assert analysis.data is not None
    try:
        with showing("attrition", progress), one_thread():
            return _Candidate("attrition", recipe, fit_one(recipe, recipe.build(), analysis.data))
    except SettingError as error:
        remedy = "Add an attrition estimator."
        raise SimtestError(f"Attrition cannot take the settings of {cohort.name} ({error}). {remedy}") from None
