"""The tags of a batch of data sets, pooled into the groups that attrition follows."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass

import numpy as np

from estimators.attrition.choosing_regions import regions_to_follow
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
from simtest.files.settings import MAX_AGE
from simtest.fish.data.observations import Batch, Observations, fold


@dataclass(frozen=True)
class Prepared:
    data: TagData
    groups: Groups
    has_ages: bool
    oldest_tagged: int
    times: Array
    """From the first release to the last step in which any fish is followed."""


def prepare(settings: AttritionSettings, batch: Batch, notes: list[Note]) -> Prepared:
    design = batch.design
    settings.check_design(design)
    releases = design.tables["releases"]
    known = settings.fishing.known
    data = tags_to_fit(settings.tags, settings.ignore, batch, notes, with_undated=True, known_fleets=known)
    both = [fleet for fleet in known if fold(fleet) in map(fold, data.fleets)]
    refuse((("fishing", "known", fleet), "returned tags, so its F is estimated. Remove it here.") for fleet in both)
    if "recovery_period" not in releases:
        notes.append(NO_RECOVERY_PERIOD)

    key = settings.length_key(design)
    sliced = None if key else release_ages(settings, design, data, notes)
    ages = np.zeros(len(data.rows), dtype=int) if sliced is None else sliced
    cells = np.full(len(data.rows), _most_cells(settings, design))
    followed = data
    if "pooled_from" in releases:  # Fish that were caught at some time or later were, until that time, not seen.
        cells = np.clip(releases["pooled_from"][data.rows], 1, cells)
        why = "in the step that pools all later ones. Fish were followed only until then, which does not bias M"
        followed = data.until(cells, why, notes)
    regions = regions_to_follow(settings, design, notes)
    places = Places.by_region(followed, releases, regions) if regions else None
    groups = pool(followed, releases, key or ages, cells, notes, places)
    if regions and groups.cells.sum() * groups.age.shape[1] * len(regions) * len(data.fleets) > limits.REGIONAL_RATES:
        remedy = "Join some regions, pool fleets, or set `movement = false`."
        raise SettingError((("movement",), f"needs {limits.REGIONAL_RATES.exceeded}. {remedy}"))

    times = _times(groups)
    settings.check_times(times[0], times[-1], design.step)
    oldest_tagged = groups.age_quantile(0.999) if key else int(ages.max())
    return Prepared(data, groups, key is not None or sliced is not None, oldest_tagged, times)


def _times(groups: Groups) -> Array:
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
