"""The situations in which a tagged fish can be, and the path of each release group through them.

Both sexes meet the same F, so the sex ratio of unsexed tagged fish depends on their age alone. Then a fish's
chances in a step depend only on its *kind* (tag type, sex as recorded, age) and on its *situation*: its kind, the
time, and whether it has mixed. Many groups pass through each situation, which is worked out once.
"""

from typing import Any

import numpy as np

from simtest.arrays import Array


class Layout:
    """The arguments have one item a release group, except ``double``, which has one a tag type."""

    def __init__(
        self,
        tag_type: Array,
        sex: Array,
        age: Array,
        time: Array,
        period: Array,
        double: Array,
        mixing: int,
        timed: bool,
    ) -> None:
        self.group_type, self.group_time, self.double = tag_type, time, double
        liberty, group = np.nonzero(np.arange(period.max())[:, None] < period)
        # The chance that a double-tagged fish is down to one tag depends on how long it has carried them.
        traits = [tag_type[group], sex[group], age[group] + liberty, liberty * double[tag_type[group]]]
        kind, (self.type, self.sex, self.age, self.carried_for) = _classify(traits)
        circumstances = [kind, (time[group] + liberty) * timed, np.minimum(liberty, mixing)]
        situation, (self.kind, self.time, self.liberty) = _classify(circumstances)

        self.path = np.full((period.max(), len(period)), len(self.kind))
        """The situation at each (liberty, group). After the recovery period it is one past the last situation."""
        self.path[liberty, group] = situation
        self._into_situations = _adding(self.path.ravel(), len(self.kind) + 1)[:-1]
        self._into_kinds = _adding(self.kind, len(self.type))

    def along_paths(self, values: Array) -> Array:
        """From (replicates, situations) to (liberty, groups, replicates), with zero after the recovery period."""
        padded = np.zeros((len(self.kind) + 1, len(values)))
        padded[:-1] = values.T
        return padded.take(self.path, axis=0)

    def by_situation(self, cells: Array) -> Array:
        """Add up (liberty, groups, replicates) to (replicates, situations)."""
        return np.ascontiguousarray((self._into_situations @ cells.reshape(self.path.size, -1)).T)

    def by_kind(self, values: Array) -> Array:
        """Add up (..., situations) to (..., kinds)."""
        if len(self.kind) == len(self.type):
            return values
        totals = self._into_kinds @ values.reshape(-1, len(self.kind)).T
        return np.ascontiguousarray(totals.T).reshape(*values.shape[:-1], -1)


def _classify(keys: list[Array]) -> tuple[Array, list[Array]]:
    """Number the different combinations of ``keys``: each item's number, and each combination's keys."""
    code = np.ravel_multi_index([key - key.min() for key in keys], [np.ptp(key) + 1 for key in keys])
    _, first, number = np.unique(code, return_index=True, return_inverse=True)
    return number, [key[first] for key in keys]


def _adding(index: Array, size: int) -> Any:
    from scipy.sparse import csr_array

    return csr_array((np.ones(len(index)), (index, np.arange(len(index)))), (size, len(index)))


def running_total(cells: Array, start: Array | float = 0.0) -> Array:
    """The sums over all earlier items of the first axis, and then the grand total. Quicker than ``cumsum`` there."""
    totals = np.empty((len(cells) + 1, *cells.shape[1:]))
    totals[0] = start
    for before, values, after in zip(totals, cells, totals[1:], strict=False):
        np.add(before, values, after)
    return totals
