"""The situations in which a tagged fish can be, and the paths of the release groups through them.

Where several paths pass through one situation, its chances are worked out only once.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields

import numpy as np

from estimators.tags.data import UNSEXED, classify
from estimators.tags.groups import Groups
from estimators.tags.places import UNKNOWN, Fisheries
from simtest.arrays import Array, Quantity

_BLOCK = 8_000  # paths × cells in one block, which bounds the memory that a Jacobian takes


@dataclass(frozen=True)
class Situations:
    """An item for each situation, which lasts for one cell."""

    type: Array
    sex: Array
    tags: Array
    """How many tags the fish has to keep: 1, or 2."""
    age: Array
    looks: Array
    """The age whose mean length the fish has."""
    time: Array
    moment: Array
    """The time in cells, of which a step may have several."""
    cell: Array
    """Counted from the tagging, up to the number that it can take to mix."""
    offset: Array
    """Of the release in its step, while the fish may not have mixed."""
    duration: Array
    """In steps, on average. It is 0 once recaptures are no longer collected."""
    unevenness: Array
    """The variance of the duration among the fish, over twice its mean."""
    home: Array
    """The region of release, while the fish may not have mixed."""
    region: Array
    kind: Array
    """Of fish, where some are always easier to catch than others."""

    @property
    def is_away(self) -> Array:
        return (self.home != UNKNOWN) & (self.home != self.region)

    def female(self, among_unsexed: Quantity) -> Quantity:
        """The share that is female, given that among fish of unknown sex."""
        return (self.sex == 0) + (self.sex == UNSEXED) * among_unsexed

    def at_age(self, by_age: Quantity) -> Quantity:
        return between(by_age, self.age)


def between(values: Quantity, place: Array) -> Quantity:
    """The items at these places, which may lie between two."""
    whole = np.floor(place).astype(int)
    beyond = place - whole
    if not beyond.any():
        return values[whole]
    return values[whole] * (1 - beyond) + values[np.ceil(place).astype(int)] * beyond


@dataclass(frozen=True)
class Block:
    """Some release ``groups``. Each is a blend of a few paths, and the arrays are (groups, paths)."""

    groups: slice
    fish: Situations
    weight: Array
    type: Array
    tags: Array
    situation: Array
    """That in the first region, which those in the others follow: (groups, paths, cells)."""
    cells: Array
    """For which each group is followed."""
    home: Array
    """The share of each group that was released in each region: (groups, regions)."""
    fisheries: Fisheries


@dataclass(frozen=True)
class _Paths:
    """The fish that stand for each group, as they are at release: each (groups, paths)."""

    event: Array
    age: Array
    size: Array
    tags: Array
    weight: Array
    kind: Array


def lay_out(
    groups: Groups, double: Array, unmixed: int, timed: bool, block: int = _BLOCK, kinds: Sequence[float] = (1.0,)
) -> Iterator[Block]:
    """``double`` is by tag type. Fish may be ``unmixed`` for so many cells, and rates vary with time if ``timed``.

    ``kinds`` has the share of each kind of fish.
    """
    cells = groups.cells
    home = groups.home
    most_paths = groups.age.shape[1] * len(kinds) * (2 if double.any() else 1)
    start = 0
    while start < len(cells):
        own = slice(start, start + max(1, block // (cells[start] * most_paths)))
        paths = _paths(groups, own, double, kinds)
        fish, situation = _situations(groups, own, paths, unmixed, timed)
        tag_type = groups.events.type[paths.event]
        yield Block(own, fish, paths.weight, tag_type, paths.tags, situation, cells[own], home[own], groups.fisheries)
        start = own.stop


def _paths(groups: Groups, own: slice, double: Array, kinds: Sequence[float]) -> _Paths:
    fish = groups.age.shape[1]
    age = np.tile(groups.age[own], len(kinds))
    event = np.broadcast_to(groups.event[own, None], age.shape)
    size = np.tile(groups.size[own], len(kinds))
    kind = np.broadcast_to(np.arange(len(kinds)).repeat(fish), age.shape)
    one_tag = np.ones(age.shape, dtype=int)
    weight = np.take(kinds, kind) / fish
    is_double = double[groups.type[own], None]
    if not is_double.any():
        return _Paths(event, age, size, one_tag, weight, kind)
    # At least one of two tags is left with twice the chance that a given one is, less the chance that both are.
    return _Paths(
        event=np.tile(event, 2),
        age=np.tile(age, 2),
        size=np.tile(size, 2),
        tags=np.hstack([one_tag, one_tag + is_double]),
        weight=np.hstack([weight * (1 + is_double), -weight * is_double]),
        kind=np.tile(kind, 2),
    )


def _situations(groups: Groups, own: slice, paths: _Paths, unmixed: int, timed: bool) -> tuple[Situations, Array]:
    """The situations of these paths, and which of them each is in at each cell: (groups, paths, cells)."""
    cells = groups.events.cells[paths.event]
    is_followed = np.arange(cells.max()) < cells[:, :, None]
    visits = _visits(groups, own, paths, is_followed, unmixed, timed)
    traits = {field.name: getattr(visits, field.name) for field in fields(Situations)}
    if groups.key:  # Ages from lengths are not whole numbers, so no two paths meet.
        first = np.arange(len(visits.age))
        number = first
    else:
        first, number = classify(*traits.values())

    # One more situation, in which no time passes, fills the paths after their recovery period.
    kept = np.append(first, first[0])
    regions = len(groups.fisheries.regions)
    traits = {name: values[kept].repeat(regions) for name, values in traits.items()}
    situations = Situations(**traits | {"region": np.tile(np.arange(regions), len(kept))})
    situations.duration[-regions:] = 0
    situation = np.full(is_followed.shape, len(first))
    situation.mT[is_followed.mT] = number
    return situations, situation * regions


def _visits(groups: Groups, own: slice, paths: _Paths, is_followed: Array, unmixed: int, timed: bool) -> Situations:
    """A situation for every cell in which a path is followed, however many of them are alike.

    Those of one cell stand together, which is the order in which the kernels read them.
    """
    group, cell, path = np.nonzero(is_followed.mT)
    events = groups.events
    event = paths.event[group, path]

    is_first = cell == 0
    is_last = cell == events.cells[event] - 1
    begins = np.where(is_first, events.offset[event], 0.0)
    ends = np.where(is_last, events.last[event], 1.0)
    duration = ends - begins
    # Those that began latest end latest, so the last cell makes up for the unevenness of the first.
    is_cut_short = ends < 1
    variance = events.offset_variance[event] * (is_first.astype(float) - is_cut_short)

    parts = groups.cells_a_step
    moment = events.time[event] + cell
    since_tagging = groups.earlier[own][group] + cell
    if groups.key:  # In part of a step, a fish is as old as it is in the middle of that part.
        age = paths.age[group, path] + since_tagging / parts
        age = np.maximum(age + ((begins + ends) / parts - 1) / 2, 0)
        looks = np.maximum(groups.key.looks(age + 0.5, paths.size[group, path]) - 0.5, 0)
    else:
        age = paths.age[group, path] + (moment // parts - (moment - since_tagging) // parts)
        looks = age
    is_unmixed = since_tagging < unmixed

    return Situations(
        type=events.type[event],
        sex=events.sex[event],
        tags=paths.tags[group, path],
        age=age,
        looks=looks,
        time=moment // parts if timed else np.zeros_like(cell),
        moment=moment if timed else np.zeros_like(cell),
        cell=np.minimum(since_tagging, unmixed),
        offset=np.where(is_unmixed, np.round(events.offset[event], 1), 0.0),
        duration=duration / parts,
        unevenness=variance / (2 * np.maximum(duration, 0.05)) / parts,
        home=np.where(is_unmixed, events.region[event], UNKNOWN),
        region=np.zeros_like(cell),
        kind=paths.kind[group, path],
    )
