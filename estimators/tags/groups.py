"""Releases pooled into the groups that a model follows, and their recaptures by calendar step.

A group's first *cell* is the rest of the calendar step in which it was released, and each later cell is a calendar
step. The last is cut short if the recovery period ends within it. Where a step is divided into several cells, the times
and offsets here count those cells, while ages and rates stay in steps.
"""

from dataclasses import dataclass, replace

import numpy as np

from estimators.tags.ages_from_lengths import LengthKey
from estimators.tags.data import TagData, classify
from estimators.tags.measured_fish import Measured, three_fish
from estimators.tags.places import UNKNOWN, Fisheries, Places
from simtest.arrays import Array, Table
from simtest.files import limits
from simtest.files.errors import SettingError
from simtest.files.notes import Note
from simtest.fish.data.observations import tally
from simtest.fish.data.tags import UNDATED


@dataclass(frozen=True)
class Events:
    """Fish of one tag type and recorded sex, released at about one time in one region. An item for each."""

    type: Array
    sex: Array
    region: Array
    time: Array
    cells: Array
    offset: Array
    """How far through its step the mean fish was released."""
    offset_variance: Array
    last: Array
    """The share of the last cell's step in which recaptures were collected."""


@dataclass(frozen=True)
class Groups:
    """The fish of one event and one age or class of length. Those with the most cells come first."""

    events: Events
    event: Array
    age: Array
    """At the start of the step of release, of each of a few fish that stand for the group: (groups, fish)."""
    size: Array
    """How many standard deviations each of those is longer than the mean of its age."""
    key: LengthKey | None
    released: Array
    """(replicates, groups)"""
    fisheries: Fisheries
    counts: Array
    """(replicates, fisheries, groups, cells)"""
    undated: Array
    """(replicates, fisheries, groups)"""
    earlier: Array
    """The cells since tagging, for a group of fish that were put back. It is 0 for the others."""
    cells_a_step: int = 1

    @property
    def type(self) -> Array:
        return self.events.type[self.event]

    @property
    def time(self) -> Array:
        return self.events.time[self.event]

    @property
    def cells(self) -> Array:
        return self.events.cells[self.event]

    @property
    def region(self) -> Array:
        return self.events.region[self.event]

    @property
    def home(self) -> Array:
        """(groups, regions). A group without a region is shared out like the others of its time, or like all."""
        home = 1.0 * (self.region[:, None] == np.arange(len(self.fisheries.regions)))
        fish = self.released[0, :, None] * home
        for group in np.flatnonzero(self.region == UNKNOWN):
            like_it = fish[self.time == self.time[group]].sum(axis=0) + 1e-9 * (fish.sum(axis=0) + 1e-9)
            home[group] = like_it / like_it.sum()
        return home

    @property
    def released_by_region(self) -> Array:
        """In the first replicate."""
        return self.released[0] @ self.home

    @property
    def returned_by_region(self) -> Array:
        """Of the recaptures that have a region, in the first replicate."""
        by_fishery = self.counts[0].sum(axis=(1, 2)) + self.undated[0].sum(axis=1)
        is_placed = self.fisheries.region != UNKNOWN
        return np.bincount(self.fisheries.region[is_placed], by_fishery[is_placed], len(self.fisheries.regions))

    def age_quantile(self, share: float) -> int:
        """The age at release that this share of the fish did not exceed, in the first replicate."""
        return quantile(self.age.ravel(), self.released[0].repeat(self.age.shape[1]), share)

    @property
    def mean_liberty(self) -> Array:
        """Of the dated recaptures of each replicate, in cells."""
        by_cell = self.counts.sum(axis=(1, 2))
        liberty = np.arange(by_cell.shape[1]) + 0.5
        # One further fish, at liberty for one step, gives a mean even where none came back.
        return (1 + (by_cell * liberty).sum(axis=1)) / (by_cell.sum(axis=1) + 1)


@dataclass(frozen=True)
class _Releases:
    """An item for each group of the ``TagData`` that has fish."""

    number: Array
    type: Array
    sex: Array
    region: Array
    time: Array
    cells: Array
    offset: Array
    offset_sd: Array
    last: Array
    earlier: Array

    @property
    def keys(self) -> list[Array]:
        """What the fish of an event have in common, in the order by which groups are sorted."""
        return [-self.cells, self.type, self.sex, self.time, self.region, self.earlier]

    def mean(self, values: Array, pool: Array) -> Array:
        """Over the fish of each pool."""
        return np.bincount(pool, self.number * values) / np.bincount(pool, self.number)

    def followed_for(self, most_cells: Array) -> "_Releases":
        is_cut_short = self.cells > most_cells
        return replace(self, cells=np.minimum(self.cells, most_cells), last=np.where(is_cut_short, 1.0, self.last))


def quantile(ages: Array, numbers: Array, share: float) -> int:
    """The whole age that this share of the fish did not exceed."""
    order = np.argsort(ages)
    so_far = np.cumsum(numbers[order])
    reached = np.searchsorted(so_far, share * so_far[-1] * (1 - 1e-12))
    return int(np.ceil(ages[order][reached]))


def pool(
    data: TagData,
    releases: Table,
    ages: Array | LengthKey,
    most_cells: Array,
    notes: list[Note],
    places: Places | None = None,
    cells_a_step: int = 1,
) -> Groups:
    """``ages`` has the age of each row of ``data``, or else gives ages from their lengths.

    Rows of no fish play no part, and no row is followed for more than its ``most_cells``. Without ``places``, the
    regions are pooled.
    """
    places = places or Places.pooled(data)
    live = np.flatnonzero(data.released.any(axis=0))
    rows = _releases(data, releases, places, live).followed_for(most_cells[live])

    if isinstance(ages, LengthKey):
        key = ages
        key.growth.check_unit(releases, "releases")
        width = releases.get("length_width", 0.0)
        length = (releases["length"] + width / 2)[data.rows[live]]
        first, group = classify(*rows.keys, key.classes(length, cells_a_step))
        events, event = _events(rows, group)
        measured = Measured(length, float(np.mean(width)), rows.number, rows.type, rows.sex)
        fish = three_fish(key, measured, group, notes)
        age = np.maximum(fish.age - events.offset[event[first], None] / cells_a_step, 0)
        size = key.size(fish.length, fish.age)
    else:
        key = None
        first, group = classify(*rows.keys, ages[live])
        events, event = _events(rows, group)
        age = ages[live][first, None]
        size = np.zeros(age.shape)

    group_of_row = np.zeros(len(data.rows), dtype=int)
    group_of_row[live] = group
    return Groups(
        events,
        event[first],
        age,
        size,
        key,
        released=tally(group_of_row, data.released, len(first)),
        fisheries=places.fisheries,
        counts=_dated_counts(data, places, group_of_row, rows.cells[first]),
        undated=_undated_counts(data, places, group_of_row, len(first)),
        earlier=rows.earlier[first],
        cells_a_step=cells_a_step,
    )


def _releases(data: TagData, releases: Table, places: Places, live: Array) -> _Releases:
    every_time, recovery_period = data.timing(releases)
    time = every_time[live]
    cells = recovery_period[live]
    last = np.ones(len(live))
    zeros = np.zeros(len(releases["number"]))
    offset = releases.get("step_offset", zeros)[data.rows[live]]
    offset_sd = releases.get("step_offset_sd", zeros)[data.rows[live]]

    if data.next_step is not None and "recovery_period" in releases:
        # Whole steps from the day of release end as far into a further calendar step as the release was into its own.
        # For a release on the first day that is no way at all, and it needs the cell only to be pooled with the others.
        _, alike = classify(data.type[live], time, cells)
        goes_further = np.bincount(alike, offset)[alike] > 0
        cells = cells + goes_further
        last = np.where(goes_further, offset, 1.0)
    elif data.next_step is not None:
        step_caught = every_time[data.group] + data.liberty + data.next_step.any(axis=0)
        cells = np.maximum(cells, step_caught.max() - time + 1)
    traits = (data.type[live], data.sex[live], places.released_in[live])
    earlier = np.nan_to_num(releases.get("put_back_after", zeros)[data.rows[live]]).astype(int)
    return _Releases(data.released[0, live], *traits, time, cells, offset, offset_sd, last, earlier)


def _events(rows: _Releases, group: Array) -> tuple[Events, Array]:
    """The events, and that of each row.

    Groups that were tagged on quite other days of the step than the rest make events of their own.
    """
    _, together = classify(*rows.keys)
    later_than_the_rest = rows.mean(rows.offset, group)[group] - rows.mean(rows.offset, together)[together]
    quarters_apart = np.rint(4 * later_than_the_rest).astype(int)
    first, event = classify(*rows.keys, quarters_apart)

    def mean(values: Array) -> Array:
        """Rounded, so that events with the same timing share their situations."""
        return np.round(rows.mean(values, event), 12)

    offset = mean(rows.offset)
    events = Events(
        type=rows.type[first],
        sex=rows.sex[first],
        region=rows.region[first],
        time=rows.time[first],
        cells=rows.cells[first],
        offset=offset,
        offset_variance=mean(rows.offset_sd**2 + (rows.offset - offset[event]) ** 2),
        last=mean(rows.last),
    )
    return events, event


def _dated_counts(data: TagData, places: Places, group_of_row: Array, cells: Array) -> Array:
    """(replicates, fisheries, groups, cells)"""
    shape = (len(places.fisheries.fleet), len(cells), int(cells.max()))
    if np.prod(shape) > limits.MODEL_CELLS:
        problem = f"these groups, fleets and steps make {limits.MODEL_CELLS.exceeded}."
        raise SettingError((("tags",), f"{problem} Pool fleets, or select fewer groups."))
    group = group_of_row[data.group]

    def by_cell(cell: Array, numbers: Array) -> Array:
        index = np.ravel_multi_index((places.fishery, group, cell.clip(0, cells[group] - 1)), shape)
        return tally(index, numbers, int(np.prod(shape))).reshape(-1, *shape)

    counts = by_cell(data.liberty, data.recaptured * (data.liberty != UNDATED))
    if data.next_step is not None:
        counts += by_cell(data.liberty + 1, data.next_step) - by_cell(data.liberty, data.next_step)
    return np.maximum(counts, 0)


def _undated_counts(data: TagData, places: Places, group_of_row: Array, groups: int) -> Array:
    """(replicates, fisheries, groups)"""
    fisheries = len(places.fisheries.fleet)
    is_undated = data.liberty == UNDATED
    index = places.fishery * groups + group_of_row[data.group]
    return tally(index[is_undated], data.recaptured[:, is_undated], fisheries * groups).reshape(-1, fisheries, groups)
