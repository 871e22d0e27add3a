"""How far M moves under the few other structures that move it most. Its interval allows for none of them."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from estimators.assessment.assembly import Assembly
from estimators.assessment.growth import GrowthToEstimate
from estimators.assessment.searching import rough_search
from estimators.assessment.selectivity import Selectivity
from estimators.assessment.settings import AssessedFleet, AssessmentSettings
from estimators.fitting.holding import Alternative, alternative
from estimators.fitting.objective import Objective
from estimators.fitting.optimiser import Solution
from estimators.mortality.follow_up import Fitted
from simtest.arrays import Array, Row
from simtest.files.errors import SettingError
from simtest.files.notes import Note
from simtest.fish.names import fold, listed
from simtest.methods import progress
from simtest.methods.estimates import Estimates, Fit

_RULED_OUT = 10.0  # a rise in the objective
_MISFIT = 3.0  # the overdispersion of tags or of an index
_BY_CHANCE = 0.01
_READILY = 0.2  # of a fleet's highest selectivity
_IN_ITS_UNITS = {"half", "width", "peak", "plateau", "sd_below", "sd_above"}


@dataclass(frozen=True)
class _Structure:
    name: str
    words: str
    settings: AssessmentSettings
    fits_the_same_data: bool = True
    starts_afresh: bool = False
    """Whether the fitted selectivities are in other units than its own."""
    frees: int = 0
    """How many parameters it adds to the model as fitted, if it does nothing else."""

    def gains_only_by_chance(self, worse_by: float) -> bool:
        """Freeing a parameter always moves M somewhat. That tells against the fit only if the data ask for it."""
        from scipy.special import chdtri

        return self.frees > 0 and -2 * worse_by < chdtri(self.frees, _BY_CHANCE)


def review(settings: AssessmentSettings, fitted: Fitted, fit: Fit) -> None:
    levels = [name for name in fitted.levels if name in fitted.solved.model.parameters.index]
    if not (settings.structures and levels):
        return
    # Where no structure fits, the likelihood cannot be trusted to choose among them.
    dispersions = fitted.solved.objective.dispersion
    is_misfit = any(
        value[0] > _MISFIT for source, value in dispersions.items() if source.startswith(("tags", "indices"))
    )
    rows: list[Row] = []
    by_chance = set()
    for structure in _structures(settings, fitted):
        progress.begin(f"trying {structure.words}")
        other = _refitted(structure, fitted)
        if not other:
            text = f"The fit with {structure.words} failed, so what that does to M is not known."
            fit.notes.append(Note("note", text, kind="structure_failed"))
            continue
        worse_by = other.worse_by if structure.fits_the_same_data else np.nan
        about = {"structure": structure.name, "words": structure.words, "worse_by": worse_by}
        about["is_plausible"] = is_misfit or not worse_by > _RULED_OUT
        if structure.gains_only_by_chance(worse_by):
            by_chance.add(structure.name)
        rows += [about | {"estimand": level, "estimate": other.estimates[level]} for level in levels]
    fit.tables["structures"] = rows
    plausible = [row for row in rows if row["is_plausible"]]
    telling = _widest_range([row for row in plausible if row["structure"] not in by_chance], fitted.solved.estimates)
    if telling and telling.in_intervals > 1:
        text = (
            f"M depends on how selectivity, growth and mixing are modelled: {telling.words}. That range is"
            f" {telling.in_intervals:.2g} times as wide as its interval, so report it too. structures.csv has each fit."
        )
        fit.notes.append(Note("warning", text, kind="structures"))
    elif widest := _widest_range(plausible, fitted.solved.estimates):
        fit.notes.append(Note("note", f"Over the other structures that fit, {widest.words}.", kind="structures"))


@dataclass(frozen=True, order=True)
class _Range:
    in_intervals: float
    words: str


def _widest_range(rows: list[Row], estimates: Estimates) -> _Range | None:
    """Of the level of M whose range is widest for its interval."""
    ranges = []
    for name in dict.fromkeys(row["estimand"] for row in rows):
        column = estimates.names.index(name)
        own = [(row["estimate"], row["words"]) for row in rows if row["estimand"] == name]
        own.append((estimates.estimate[0, column], "the model as fitted"))
        lowest, if_lowest = min(own)
        highest, if_highest = max(own)
        width = estimates.upper[0, column] - estimates.lower[0, column]
        if width > 0:
            words = f"{name} runs from {lowest:.3g}, with {if_lowest}, to {highest:.3g}, with {if_highest}"
            ranges.append(_Range((highest - lowest) / width, words))
    return max(ranges, default=None)


def _refitted(structure: _Structure, fitted: Fitted) -> Alternative | None:
    try:
        model = structure.settings.model(fitted.batch)
    except SettingError:
        return None

    def search(objective: Objective, start: Array) -> Solution:
        if structure.starts_afresh:
            is_selectivity = [slot.estimand.kind == "selectivity" for slot in model.parameters.slots]
            start = np.where(is_selectivity, model.parameters.starts(1), start)
        return rough_search(objective, start)

    return alternative(fitted.solved, model, search)


def _structures(settings: AssessmentSettings, fitted: Fitted) -> Iterator[_Structure]:
    built = fitted.solved.model.made_by(Assembly)
    free = _free_selectivities(settings, built)

    def with_selectivities(changed: dict[str, Selectivity]) -> AssessmentSettings:
        fleets = {fold(name): fleet for name, fleet in settings.fleets.items()}
        for name, selectivity in changed.items():
            fleets[name] = fleets.get(name, AssessedFleet()).model_copy(update={"selectivity": selectivity})
        return settings.model_copy(update={"fleets": fleets})

    axis = "length" if all(one.by == "age" for one in free.values()) else "age"
    if free:
        yield _Structure(
            f"by_{axis}", f"selectivity by {axis}", with_selectivities(_by(axis, free)), starts_afresh=True
        )
    if domes := {name: _free_to_fall(one) for name, one in free.items() if _cannot_fall(one)}:
        yield _Structure("dome", "a dome in the largest fish", with_selectivities(domes), frees=len(domes))
    if flat := {name: _logistic(free[name]) for name in _half_domes(free, built, fitted)}:
        words = f"no dome for {listed(list(flat))}"
        yield _Structure("no_dome", words, with_selectivities(flat))
        both = with_selectivities(_by(axis, free | flat))
        yield _Structure(f"no_dome_by_{axis}", f"{words}, by {axis}", both, starts_afresh=True)
    if built.life.has_sexes and (by_sex := _with_growth_by_sex(settings, fitted)):
        yield _Structure("growth_by_sex", "growth by sex", by_sex, frees=1)
    if built.tagged:
        steps = max(2 * built.tagged.mixing, built.fishery.steps_a_year)
        longer = settings.model_copy(update={"mixing_steps": steps})
        yield _Structure("longer_mixing", f"{steps} step(s) for mixing", longer, fits_the_same_data=False)


def _free_selectivities(settings: AssessmentSettings, built: Assembly) -> dict[str, Selectivity]:
    """By fleet: those that are its own, and in which no number is fixed."""
    stated = {fold(name): fleet.selectivity for name, fleet in settings.fleets.items()}
    found = {}
    for gear in built.fishery.gears:
        own = stated.get(fold(gear.fleet), gear.selectivity)
        if not (own.curve or own.same_as or own.model_fields_set & _IN_ITS_UNITS):
            found[fold(gear.fleet)] = own
    return found


def _by(axis: str, selectivities: dict[str, Selectivity]) -> dict[str, Selectivity]:
    return {name: one.model_copy(update={"by": axis}) for name, one in selectivities.items()}


def _cannot_fall(selectivity: Selectivity) -> bool:
    return selectivity.type == "logistic" or not selectivity.falls


def _half_domes(free: dict[str, Selectivity], built: Assembly, fitted: Fitted) -> list[str]:
    """The fleets whose selectivity may fall, but which still catch the oldest fish readily."""
    by_class = fitted.value_of(built.gears.selectivity)
    of_oldest = by_class[:, -1] / by_class.max(axis=1)
    fleets = [fold(gear.fleet) for gear, share in zip(built.fishery.gears, of_oldest, strict=True) if share > _READILY]
    return [name for name, one in free.items() if name in fleets and not _cannot_fall(one)]


def _logistic(selectivity: Selectivity) -> Selectivity:
    return selectivity.model_copy(update={"type": "logistic"})


def _free_to_fall(selectivity: Selectivity) -> Selectivity:
    change = {"type": "dome"} if selectivity.type == "logistic" else {"falls": True}
    return selectivity.model_copy(update=change)


def _with_growth_by_sex(settings: AssessmentSettings, fitted: Fitted) -> AssessmentSettings | None:
    """The greatest length of females is estimated. None if the sexes differ already, or the curve is a table."""
    curve = settings.growth
    key = next((key for key in ("Linf", "length2") if getattr(curve, key)), None)
    if not key or curve.differs_by_sex:
        return None
    estimated = settings._estimated_growth
    table = estimated.table if estimated else curve.model_dump(exclude_unset=True, exclude_none=True)
    by_sex = GrowthToEstimate.parse({**table, "female": {key: "estimate"}})
    starts = {name: getattr(curve, one.estimand.kind) for name, one in by_sex.parameters.items()}
    return settings.with_growth_from(by_sex, starts)
