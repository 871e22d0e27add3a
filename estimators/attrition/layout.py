"""The situations in which a tagged fish can be, and the path of each release group through them.

Many groups pass through each situation, whose chances are worked out only once.
"""

from dataclasses import dataclass

import numpy as np

from estimators.fitting.derivatives import Expression
from estimators.tags.data import UNSEXED
from simtest.arrays import Array

_BLOCK = 4_000  # paths × steps in one block, which bounds the memory that a Jacobian takes


@dataclass(frozen=True)
class Groups:
    """An item for each release group. Those with the longest recovery period come first."""

    type: Array
    sex: Array
    age: Array
    time: Array
    period: Array
    double: Array


@dataclass(frozen=True)
class Situations:
    """An item for each situation."""

    type: Array
    sex: Array
    tags: Array
    """How many tags the fish has to keep: 1, or 2."""
    age: Array
    time: Array
    liberty: Array
    """Steps since release, up to the number that it takes to mix."""
    duration: Array
    """In steps: 1, or 0 once recaptures are no longer collected."""

    @property
    def is_female(self) -> Array:
        return self.sex == 0

    @property
    def is_unsexed(self) -> Array:
        return self.sex == UNSEXED


@dataclass(frozen=True)
class Paths:
    """The paths of a block of release ``groups``."""

    groups: slice
    type: Array
    tags: Array
    situation: Array
    weights: Array | None
    """How much of each path is in each group: (groups, paths). None if each group is one path."""

    def blend(self, by_path: Expression) -> Expression:
        return by_path if self.weights is None else self.weights @ by_path


def lay_out(groups: Groups, mixing_steps: int, timed: bool) -> tuple[Situations, list[Paths]]:
    group = np.repeat(np.arange(len(groups.type)), 1 + groups.double)
    tags = 1 + (np.diff(group, prepend=-1) == 0)
    weight = np.where(tags == 2, -1.0, 1.0 + groups.double[group])

    period = groups.period[group]
    path, liberty = np.nonzero(np.arange(period.max()) < period[:, None])
    own = group[path]
    traits = {
        "type": groups.type[own],
        "sex": groups.sex[own],
        "tags": tags[path],
        "age": groups.age[own] + liberty,
        "time": (groups.time[own] + liberty) * timed,
        "liberty": np.minimum(liberty, mixing_steps),
    }
    number, first = _classify(list(traits.values()))
    # One more situation, in which no time passes, fills the paths after their recovery period.
    rows = np.append(first, first[0])
    duration = np.append(np.ones(len(first)), 0)
    situations = Situations(**{name: values[rows] for name, values in traits.items()}, duration=duration)
    situation = np.full((len(group), period.max()), len(first))
    situation[path, liberty] = number

    blocks, start = [], 0
    while start < len(groups.type):
        steps = groups.period[start]
        block = slice(start, min(start + max(1, _BLOCK // steps), len(groups.type)))
        inside = (block.start <= group) & (group < block.stop)
        is_own = np.arange(block.start, block.stop)[:, None] == group[inside]
        weights = is_own * weight[inside] if groups.double[block].any() else None
        blocks.append(Paths(block, groups.type[group[inside]], tags[inside], situation[inside, :steps], weights))
        start = block.stop
    return situations, blocks


def _classify(keys: list[Array]) -> tuple[Array, Array]:
    """Number the different combinations of ``keys``: each item's number, and the first item of each combination."""
    code = np.ravel_multi_index([key - key.min() for key in keys], [np.ptp(key) + 1 for key in keys])
    _, first, number = np.unique(code, return_index=True, return_inverse=True)
    return number, first
