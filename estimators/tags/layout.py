"""The situations in which a tagged fish can be, and the paths of the release groups through them.

Where several paths pass through one situation, its chances are worked out only once.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from estimators.tags.data import UNSEXED, classify
from estimators.tags.groups import Groups
from simtest.arrays import Array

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
    cell: Array
    """Counted from the release, up to the number that it can take to mix."""
    offset: Array
    """Of the release in its step, while the fish may not have mixed."""
    duration: Array
    """In steps, on average. It is 0 once recaptures are no longer collected."""
    unevenness: Array
    """The variance of the duration among the fish, over twice its mean."""

    def female(self, among_unsexed: Any) -> Any:
        """The share that is female, given that among fish of unknown sex."""
        return (self.sex == 0) + (self.sex == UNSEXED) * among_unsexed

    def at_age(self, by_age: Any) -> Any:
        return between(by_age, self.age)


def between(values: Any, place: Array) -> Any:
    """The items at these places, which may lie between two."""
    whole = np.floor(place).astype(int)
    if (place == whole).all():
        return values[whole]
    return values[whole] * (1 - (place - whole)) + values[np.ceil(place).astype(int)] * (place - whole)


@dataclass(frozen=True)
class Block:
    """Some release ``groups``. Each is a blend of a few paths, and the arrays are (groups, paths)."""

    groups: slice
    fish: Situations
    weight: Array
    type: Array
    tags: Array
    situation: Array
    """(groups, paths, cells)"""


def lay_out(groups: Groups, double: Array, unmixed: int, timed: bool, block: int = _BLOCK) -> Iterator[Block]:
    """``double`` is by tag type. Fish may be ``unmixed`` for so many cells, and rates vary with time if ``timed``."""
    start, cells, fish = 0, groups.cells, groups.age.shape[1]
    while start < len(cells):
        own = slice(start, start + max(1, block // (cells[start] * fish * (1 + double.any()))))
        age, size, is_double = groups.age[own], groups.size[own], double[groups.type[own], None]
        weight, tags = np.full(age.shape, 1 / fish), np.ones(age.shape, dtype=int)
        if is_double.any():
            # At least one of two tags is left with twice the chance that a given one is, less the chance that both are.
            weight, tags = (
                np.hstack([weight * (1 + is_double), -weight * is_double]),
                np.hstack([tags, tags + is_double]),
            )
            age, size = np.tile(age, 2), np.tile(size, 2)
        event = np.broadcast_to(groups.event[own, None], age.shape)
        situations, visited = _situations(
            groups, event.ravel(), age.ravel(), size.ravel(), tags.ravel(), unmixed, timed
        )
        yield Block(own, situations, weight, groups.events.type[event], tags, visited.reshape(*age.shape, -1))
        start = own.stop


def _situations(
    groups: Groups, event: Array, age: Array, size: Array, tags: Array, unmixed: int, timed: bool
) -> tuple[Situations, Array]:
    """The situations of these paths, and which of them each path is in at each cell."""
    events, longest = groups.events, groups.events.cells[event].max()
    path, cell = np.nonzero(np.arange(longest) < events.cells[event, None])
    own, age_now = event[path], age[path] + cell
    is_first, is_last = cell == 0, cell == events.cells[own] - 1
    begins, ends = is_first * events.offset[own], np.where(is_last, events.last[own], 1.0)
    # Those that began latest end latest, so the last cell makes up for the unevenness of the first.
    variance = events.offset_variance[own] * (1.0 * is_first - (is_last & (ends < 1)))
    if groups.key:  # In part of a step, a fish is as old as it is in the middle of that part.
        age_now = np.maximum(age_now + (begins + ends - 1) / 2, 0)
    traits = {
        "type": events.type[own],
        "sex": events.sex[own],
        "tags": tags[path],
        "age": age_now,
        "looks": np.maximum(groups.key.looks(age_now + 0.5, size[path]) - 0.5, 0) if groups.key else age_now,
        "time": (events.time[own] + cell) * timed,
        "cell": np.minimum(cell, unmixed),
        "offset": np.round(events.offset[own], 1) * (cell < unmixed),
        "duration": ends - begins,
        "unevenness": variance / (2 * np.maximum(ends - begins, 0.05)),
    }
    first, number = (np.arange(len(path)),) * 2 if groups.key else classify(*traits.values())
    # One more situation, in which no time passes, fills the paths after their recovery period.
    rows = {name: values[np.append(first, first[0])] for name, values in traits.items()}
    rows["duration"][-1] = 0
    visited = np.full((len(event), longest), len(first))
    visited[path, cell] = number
    return Situations(**rows), visited
