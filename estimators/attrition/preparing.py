"""The tags of a batch of data sets, pooled into the groups that attrition follows."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace

import numpy as np

from estimators.attrition.choosing_regions import regions_to_follow
from estimators.attrition.put_back import Split
from estimators.attrition.settings import AttritionSettings
from estimators.mortality.release_ages import release_ages
from estimators.tags.data import TagData
from estimators.tags.groups import Groups, pool, quantile
from estimators.tags.matching import NO_RECOVERY_PERIOD, tags_to_fit
from estimators.tags.places import Places
from simtest.arrays import Array, Table
from simtest.files import limits
from simtest.files.errors import SettingError, refuse
from simtest.files.notes import Note
from simtest.files.settings import MAX_AGE, STEPS_A_YEAR
from simtest.fish.data.observations import Batch, Observations, positions
from simtest.fish.data.tags import rows_of
from simtest.fish.names import fold


@dataclass(frozen=True)
class Prepared:
    plain: TagData
    """As the data's own tables have them."""
    split: Split
    """As they are fitted, which may be from the data's detailed tables."""
    groups: Groups
    has_ages: bool
    oldest_tagged: int
    moments: Array
    """From the first release to the last cell in which any fish is followed."""
    mean_liberty: float
    """In cells, roughly."""

    @property
    def times(self) -> Array:
        """The same as ``moments``, in steps."""
        return np.unique(self.moments // self.groups.cells_a_step)


def prepare(settings: AttritionSettings, batch: Batch, notes: list[Note]) -> Prepared:
    design = batch.design
    settings.check_design(design)
    known = settings.fishing.known
    plain = tags_to_fit(settings.tags, settings.ignore, batch, notes, with_undated=True, known_fleets=known)
    both = [fleet for fleet in known if fold(fleet) in map(fold, plain.fleets)]
    refuse((("fishing", "known", fleet), "returned tags, so its F is estimated. Remove it here.") for fleet in both)
    if "recovery_period" not in design.tables["releases"]:
        notes.append(NO_RECOVERY_PERIOD)
    regions = regions_to_follow(settings, design, notes)

    data = plain
    cells_a_step = 1
    if detailed := _in_detail(settings, design, bool(regions), notes):
        cells_a_step = STEPS_A_YEAR[detailed.step] // STEPS_A_YEAR[design.step]
        design = replace(detailed, step=design.step)
        data = TagData.of(Batch([design]), plain.types, plain.fleets, [], with_undated=True)
    releases = design.tables["releases"]
    split = Split.of(data, releases)
    data = split.data

    key = settings.length_key(design)
    sliced = None if key else release_ages(settings, design, data, notes)
    ages = np.zeros(len(data.rows), dtype=int) if sliced is None else sliced
    cells = np.full(len(data.rows), _most_cells(settings, design))
    followed = data
    if "pooled_from" in releases:  # Fish that were caught at some time or later were, until that time, not seen.
        cells = np.clip(releases["pooled_from"][data.rows], 1, cells)
        why = "in the step that pools all later ones. Fish were followed only until then, which does not bias M"
        followed = data.until(cells, why, notes)
    places = Places.by_region(followed, releases, regions) if regions else None
    groups = pool(followed, releases, key or ages, cells, notes, places, cells_a_step)
    if regions and groups.cells.sum() * groups.age.shape[1] * len(regions) * len(data.fleets) > limits.REGIONAL_RATES:
        remedy = "Join some regions, pool fleets, or set `movement = false`."
        raise SettingError((("movement",), f"needs {limits.REGIONAL_RATES.exceeded}. {remedy}"))

    moments = _moments(groups)
    settings.check_times(moments[0] // cells_a_step, moments[-1] // cells_a_step, design.step)
    oldest_tagged = groups.age_quantile(0.999) if key else int(ages.max())
    has_ages = key is not None or sliced is not None
    return Prepared(plain, split, groups, has_ages, oldest_tagged, moments, mean_liberty(design))


def _in_detail(
    settings: AttritionSettings, data: Observations, by_region: bool, notes: list[Note]
) -> Observations | None:
    """The detailed tags alone, unless the settings need whole steps. Movement and the published models do."""
    detail = data.detail
    if not detail:
        return None
    if detail.step != data.step:
        if by_region or settings.fishing.by or not settings.finer_steps:
            notes += detail.of_whole_steps
            if not np.isnan(detail.tables["releases"]["put_back_after"]).all():
                text = f"In whole {data.step}s, only each fish's first recapture is used. A shorter `step` uses all."
                notes.append(Note("note", text, kind="later_recaptures_unused"))
            return None
        text = f"The fish have dates, so they were followed by {detail.step}. Ages and rates are still in {data.step}s."
        notes.append(Note("note", text, kind="finer_steps"))

    # A fish that has been caught is likely to be an easy one, and may have lost one of two tags.
    releases = detail.tables["releases"]
    double = [name for name, tag in settings.tags.items() if tag.double]
    is_unlike = bool(settings.catchability_cv) | (positions(releases["tag_type"], double) >= 0)
    is_used = np.isnan(releases["put_back_after"]) | ~is_unlike
    if is_used.all():
        return Observations(detail.step, detail.tables)
    text = "With double tags or uneven catchability, only each fish's first recapture is used. That brings no bias."
    notes.append(Note("note", text, kind="later_recaptures_unused"))
    tables = {
        name: rows_of(table, positions(table["group"], releases["group"][is_used]) >= 0)
        for name, table in detail.tables.items()
    }
    return Observations(detail.step, tables)


def _moments(groups: Groups) -> Array:
    first = groups.time.min()
    last = groups.time.max()
    if last - first > limits.SPAN:
        problem = f"were released from time {first} to time {last}, or {limits.SPAN.exceeded}."
        raise SettingError((("tags",), f"{problem} Correct those times, which count steps and are not dates."))
    return np.arange(first, (groups.time + groups.cells).max())


def shape_of(settings: AttritionSettings, data: Observations) -> Hashable:
    """All that a model takes from the counts of a batch's first data set. The others must agree in it."""
    releases = data.tables["releases"]
    has_own_model = (
        is_by_length(releases)
        or "step_offset" in releases
        or "undated_recaptures" in data.tables
        or "fate" in data.tables["recaptures"]
        or settings.followed(data)
        or (settings.movement is not False and "region" in data.tables["recaptures"])
    )
    if has_own_model:
        return id(data)
    number = releases["number"]
    oldest = quantile(releases.get("age", 0 * number), number, 0.99)
    liberty = mean_liberty(data) if settings.fixed_mixing_steps is None else 0
    return (number > 0).tobytes(), oldest, liberty, _most_cells(settings, data)


def is_by_length(releases: Table) -> bool:
    return "length" in releases and "age" not in releases


def _rounded(steps: float, rounding: Callable[[float], float]) -> float:
    """To a power of √2, so that like data sets can share a model."""
    return float(2 ** (rounding(2 * np.log2(steps)) / 2))


def mean_liberty(data: Observations) -> float:
    """Of the recaptured fish, roughly."""
    number = data.tables["recaptures"]["number"]
    liberty = data.tables["recaptures"]["liberty"]
    return _rounded((1 + number @ (liberty + 0.5)) / (1 + number.sum()), np.rint)


def _most_cells(settings: AttritionSettings, data: Observations) -> int:
    """By default, fish are not followed far beyond the last recapture. None would be expected, and it is slow."""
    releases = data.tables["releases"]
    recaptures = data.tables["recaptures"]
    last = recaptures["liberty"][recaptures["number"] > 0].max(initial=0)
    enough = int(np.ceil(_rounded(1.5 * last + 4, np.ceil)))
    longest = releases["recovery_period"].max() if "recovery_period" in releases else MAX_AGE
    is_default = settings.fishing.settles and settings.fishing.by != "time"
    if is_default and enough < 0.8 * longest:
        return enough
    return MAX_AGE + 2
