"""The Jacobian of the compiled chances, for a few releases at a time and in only the parameters that they meet."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from estimators.tags.compiled.chances import CompiledChances, Sweep, forward
from simtest.arrays import Array

_ROWS_AT_ONCE = 1500  # of a Jacobian, so that it stays in the processor's cache
_NEVER = np.iinfo(np.int32).max


@dataclass(frozen=True)
class Jacobian:
    """Of the chances of some ``groups``, in the ``slots`` of the parameters on which those depend."""

    groups: Array
    slots: Array
    """In the order in which the fish meet them."""
    width: Array
    """For each cell, how many of the slots have been met. The slopes in the others are 0."""
    scaled: Array
    """(cells, groups, fisheries, slots)"""
    totals: Array
    """Summed over the cells, and not scaled: (groups, fisheries, slots)."""


class Jacobians:
    """``time`` says when each group was released. Those of one time meet the F of the same years, and no others."""

    def __init__(self, model: CompiledChances, time: Array) -> None:
        self.model = model
        order = np.argsort(time, kind="stable")
        sets = np.cumsum(model.cells[order] * model.shape[0]) // _ROWS_AT_ONCE
        self._sets = [order[sets == number].astype(np.uint32) for number in np.unique(sets)]
        self._first_met = [self._cell_of_first_use(groups) for groups in self._sets]
        self._is_read_with_next = np.zeros(model.table.size, dtype=bool)
        self._is_read_with_next[model.lookups.places[model.lookups.weights[:, 1] != 0]] = True
        self._fisheries_by_region = _fisheries_by_region(model.fisheries[1])

    def _cell_of_first_use(self, groups: Array) -> Array:
        """For each item of the table, the first cell in which any fish of these groups meets it."""
        model = self.model
        first = np.full(model.table.size, _NEVER, dtype=np.int32)
        model.starts_in(first)[groups] = 0
        model.moves_in(first)[:] = 0
        forward().first_use(groups, *model.paths, model.home.shape[1], model.lookups.places, first)
        return first

    def of(self, sweep: Sweep, of_table: Array, scale: Array) -> Iterator[Jacobian]:
        """``of_table`` is the Jacobian of the table: (items, parameters). ``scale`` is shaped like the chances."""
        model = self.model
        slopes = sweep.slopes()
        matters = of_table != 0
        matters[:-1] |= matters[1:] & self._is_read_with_next[:-1, None]
        items, slots = np.divmod(np.flatnonzero(matters), of_table.shape[1])
        values = np.column_stack([of_table[items, slots], of_table[(items + 1) % len(of_table), slots]])
        begins = np.searchsorted(items, np.arange(len(of_table) + 1)).astype(np.uint32)

        for groups, item_first_met in zip(self._sets, self._first_met, strict=True):
            first_met = np.full(of_table.shape[1], _NEVER, dtype=np.int32)
            np.minimum.at(first_met, slots, item_first_met[items])
            order = np.argsort(first_met, kind="stable")
            width = np.searchsorted(first_met[order], np.arange(model.cells[groups].max()), "right")
            used = order[: width[-1]]
            columns = np.argsort(order).astype(np.uint32)[slots]

            totals = np.zeros((len(groups), model.shape[0], len(used)))
            scaled = np.zeros((len(width), *totals.shape))
            forward().differentiate(
                *(groups, *model.paths, *sweep.movement, model.first_move),
                *(*model.fisheries, *self._fisheries_by_region),
                *(*model.lookups.arrays, begins, columns, values),
                *(sweep.outcomes, slopes, sweep.starts, sweep.at_large),
                *(width.astype(np.uint32), scale, totals, scaled),
            )
            yield Jacobian(groups, used, width, scaled, totals)


def _fisheries_by_region(share: Array) -> tuple[Array, Array]:
    """For each region, a row that begins with its fisheries and has at least one item more; and how many they are."""
    own_first = np.argsort(share.T == 0, axis=1, kind="stable")
    rows = np.hstack([own_first, own_first[:, :1]])
    return np.array(rows, dtype=np.uint32, order="C"), np.count_nonzero(share, axis=0).astype(np.uint32)
