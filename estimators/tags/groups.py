"""Releases pooled into the groups that a model follows, and their recaptures by calendar step.

A group's first *cell* is the rest of the calendar step in which it was released, and each later cell is a calendar
step. The last is cut short if the recovery period ends within it.
"""

from dataclasses import dataclass

import numpy as np

from estimators.tags.ages_from_lengths import LengthKey
from estimators.tags.data import UNSEXED, TagData, classify
from simtest.arrays import Array, Table
from simtest.files import limits
from simtest.files.errors import SettingError
from simtest.files.notes import Note
from simtest.fish.biology.growth import SEXES
from simtest.fish.data.observations import tally
from simtest.fish.data.tags import UNDATED

_THIRDS = np.array([0, 2, 4]) * np.pi / 3


@dataclass(frozen=True)
class Events:
    """Fish of one tag type and recorded sex, released at about one time. An item for each."""

    type: Array
    sex: Array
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
    counts: Array
    """(replicates, fleets, groups, cells)"""
    undated: Array
    """(replicates, fleets, groups)"""

    @property
    def type(self) -> Array:
        return self.events.type[self.event]

    @property
    def time(self) -> Array:
        return self.events.time[self.event]

    @property
    def cells(self) -> Array:
        return self.events.cells[self.event]

    def age_quantile(self, share: float) -> int:
        """The age at release that this share of the fish did not exceed, in the first replicate."""
        return quantile(self.age.ravel(), self.released[0].repeat(self.age.shape[1]), share)

    @property
    def mean_liberty(self) -> Array:
        """Of the dated recaptures of each replicate, in steps."""
        by_cell = self.counts.sum(axis=(1, 2))
        return (1 + (by_cell * (np.arange(by_cell.shape[1]) + 0.5)).sum(axis=1)) / (by_cell.sum(axis=1) + 1)


def quantile(ages: Array, numbers: Array, share: float) -> int:
    order = np.argsort(ages)
    so_far = np.cumsum(numbers[order])
    return int(np.ceil(ages[order][np.searchsorted(so_far, share * so_far[-1] * (1 - 1e-12))]))


def pool(data: TagData, releases: Table, ages: Array | LengthKey, most_cells: Array, notes: list[Note]) -> Groups:
    """``ages`` has the age of each row of ``data``, or else gives ages from their lengths.

    Rows of no fish play no part, and no row is followed for more than its ``most_cells``.
    """
    live = np.flatnonzero(data.released.any(axis=0))
    number = data.released[0, live]
    if isinstance(ages, LengthKey):
        ages.growth.check_unit(releases, "releases")
        lengths = (releases["length"] + releases.get("length_width", 0.0) / 2)[data.rows[live]]
        size = ages.classes(lengths)
    else:
        size = ages[live]
    time, offset, spread, cells, last = _timing(data, releases, live)
    cells, last = np.minimum(cells, most_cells[live]), np.where(cells > most_cells[live], 1.0, last)
    keys = [-cells, data.type[live], data.sex[live], time]
    first, group = classify(*keys, size)

    def mean(values: Array, members: Array) -> Array:
        return np.bincount(members, number * values) / np.bincount(members, number)

    # Classes that were tagged on quite other days of the step than the rest make events of their own.
    together = classify(*keys)[1]
    apart = np.rint(4 * (mean(offset, group)[group] - mean(offset, together)[together])).astype(int)
    leader, event = classify(*keys, apart)
    mean_offset = np.round(mean(offset, event), 12)
    variance = np.round(mean(spread**2 + (offset - mean_offset[event]) ** 2, event), 12)
    tag_type, sex = data.type[live[leader]], data.sex[live[leader]]
    events = Events(tag_type, sex, time[leader], cells[leader], mean_offset, variance, np.round(mean(last, event), 12))

    if isinstance(ages, LengthKey):
        width = float(np.mean(releases.get("length_width", 0.0)))
        kinds = data.type[live], data.sex[live]
        age, length = _three_fish(lengths, *_ages_of_rows(ages, lengths, width, number, *kinds, notes), number, group)
        fish: tuple[Array, Array, LengthKey | None] = (
            np.maximum(age - mean_offset[event[first], None], 0),
            ages.size(length, age),
            ages,
        )
    else:
        fish = size[first, None], np.zeros((len(first), 1)), None
    of_row = np.zeros(len(data.rows), dtype=int)
    of_row[live] = group
    released = tally(of_row, data.released, len(first))
    return Groups(events, event[first], *fish, released, *_counts(data, of_row, cells[first]))


def _timing(data: TagData, releases: Table, live: Array) -> tuple[Array, ...]:
    """For each live row: its time, its offset and that's standard deviation, its cells, and the share of the last."""
    time, cells = (column[live] for column in data.timing(releases))
    zeros = np.zeros(len(releases["number"]))
    offset, spread = (releases.get(name, zeros)[data.rows[live]] for name in ("step_offset", "step_offset_sd"))
    last = np.ones(len(live))
    if data.next_step is not None and "recovery_period" in releases:
        # Whole steps from the day of release end as far into a further calendar step as the release was into its own.
        # For a release on the first day that is no way at all, and it needs the cell only to be pooled with the others.
        kind = classify(data.type[live], time, cells)[1]
        goes_further = np.bincount(kind, offset)[kind] > 0
        cells, last = cells + goes_further, np.where(goes_further, offset, 1.0)
    elif data.next_step is not None:
        step_caught = data.timing(releases)[0][data.group] + data.liberty + data.next_step.any(axis=0)
        cells = np.maximum(cells, step_caught.max() - time + 1)
    return time, offset, spread, cells, last


def _counts(data: TagData, group_of: Array, cells: Array) -> tuple[Array, Array]:
    shape = (len(data.fleets), len(cells), int(cells.max()))
    if np.prod(shape) > limits.MODEL_CELLS:
        problem = (
            f"these groups, fleets and steps make {limits.MODEL_CELLS.exceeded}. Pool fleets, or select fewer groups."
        )
        raise SettingError((("tags",), problem))
    group, dated = group_of[data.group], data.liberty != UNDATED

    def by_cell(cell: Array, numbers: Array) -> Array:
        index = np.ravel_multi_index((data.fleet, group, cell.clip(0, cells[group] - 1)), shape)
        return tally(index, numbers, int(np.prod(shape))).reshape(-1, *shape)

    counts = by_cell(data.liberty, data.recaptured * dated)
    if data.next_step is not None:
        counts += by_cell(data.liberty + 1, data.next_step) - by_cell(data.liberty, data.next_step)
    undated = tally((data.fleet * shape[1] + group)[~dated], data.recaptured[:, ~dated], shape[0] * shape[1])
    return np.maximum(counts, 0), undated.reshape(-1, *shape[:2])


def _ages_of_rows(
    key: LengthKey, lengths: Array, width: float, number: Array, tag_type: Array, sex: Array, notes: list[Note]
) -> tuple[Array, Array]:
    """The mean and the variance of the age of each row's fish. Each tag type and sex has its own mix of ages."""
    mean, square, far, by_age = np.empty(len(lengths)), np.empty(len(lengths)), 0.0, np.zeros(len(key.ages))
    leaders, kind = classify(tag_type, sex)
    for index, leader in enumerate(leaders):
        own = kind == index
        distinct, which = np.unique(np.round(lengths[own], 1), return_inverse=True)
        measured, sexes = np.bincount(which, number[own]), SEXES if sex[leader] == UNSEXED else (SEXES[sex[leader]],)
        chances = key.chances_of_ages(distinct, measured, width, sexes)
        mean[own], square[own] = (chances @ key.ages)[which], (chances @ key.ages**2)[which]
        by_age += measured @ chances
        far += float(measured @ key.is_far_from_the_curve(distinct, width))
    low, high = key.ages[np.searchsorted(np.cumsum(by_age) / by_age.sum(), [0.025, 0.975])]
    text = "Gave each length released a distribution of ages, from the growth curve's spread and the lengths released."
    notes.append(Note("note", f"{text} Of all the fish, 95% were aged from {low:.3g} to {high:.3g}."))
    if far > 0.002 * number.sum():
        text = f"{far:,.0f} of the {number.sum():,.0f} fish released are far longer or shorter than the growth curve"
        notes.append(Note("warning", f"{text} gives at any age. Check the curve, the unit of length and `max_age`."))
    return mean, np.maximum(square - mean**2, 0)


def _three_fish(length: Array, age: Array, age_variance: Array, number: Array, group: Array) -> tuple[Array, Array]:
    """The ages and lengths of three fish for each group, which have its means, variances and covariance."""

    def mean(values: Array) -> Array:
        return (np.bincount(group, number * values) / np.bincount(group, number))[:, None]

    mean_age, mean_length = mean(age), mean(length)
    older, longer = age - mean_age[group, 0], length - mean_length[group, 0]
    age_sd = np.sqrt(mean(older**2 + age_variance)) + 1e-9
    with_age = mean(older * longer) / age_sd
    apart_from_age = np.sqrt(np.maximum(mean(longer**2) - with_age**2, 0))
    # The corners of a triangle with a variance of 1 in every direction. One points to the long tail of old ages.
    first, second = np.sqrt(2) * np.cos(_THIRDS), np.sqrt(2) * np.sin(_THIRDS)
    return np.maximum(mean_age + age_sd * first, 0), mean_length + with_age * first + apart_from_age * second
