"""The Jacobian of the compiled chances, for a few releases at a time and in only the parameters that they meet."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from estimators.tags.compiled.chances import CompiledChances, Sweep, following, writable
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

    def _cell_of_first_use(self, groups: Array) -> Array:
        """For each item of the table, the first cell in which any fish of these groups meets it."""
        model = self.model
        first = np.full(model.table.size, _NEVER, dtype=np.int32)
        model.starts_in(first)[groups] = 0
        model.moves_in(first)[:] = 0
        lookups = (model.lookups.places, model.lookups.weights)
        following().first_use(groups, model.situation, model.cells, model.home.shape[1], *lookups, first)
        return first

    def of(self, sweep: Sweep, of_table: Array, scale: Array) -> Iterator[Jacobian]:
        """``of_table`` is the Jacobian of the table: (items, parameters). ``scale`` is shaped like the chances."""
        model = self.model
        slopes = _slopes_of_outcomes(sweep)
        items, slots = np.nonzero(of_table != 0)
        values = of_table[items, slots]
        begins = np.searchsorted(items, np.arange(len(of_table) + 1)).astype(np.uint32)

        for groups, item_first_met in zip(self._sets, self._first_met, strict=True):
            first_met = np.full(of_table.shape[1], _NEVER, dtype=np.int32)
            np.minimum.at(first_met, slots, item_first_met[items])
            order = np.argsort(first_met, kind="stable")
            width = np.searchsorted(first_met[order], np.arange(model.cells[groups].max()), "right")
            used = order[: width[-1]]
            columns = np.argsort(order).astype(np.uint32)[slots]

            home = model.home[groups, None]
            at_large = writable(sweep.starts[groups, :, None] * home)
            changes = writable(model.starts_in(of_table)[groups][:, :, None, used] * home[..., None])
            totals = np.zeros((len(groups), model.shape[0], len(used)))
            scaled = np.zeros((len(width), *totals.shape))
            following().follow_forward(
                *(groups, *model.paths, *model.fisheries),
                *(sweep.outcomes, sweep.moves, model.first_move),
                *model.lookups.arrays,
                *(begins, columns, values, width.astype(np.uint32)),
                *(slopes, scale),
                *(at_large, changes, totals, scaled),
            )
            yield Jacobian(groups, used, width, scaled, totals)


def _slopes_of_outcomes(sweep: Sweep) -> Array:
    """In each sum that the lookups make: (outcomes, rows, situations)."""
    slopes = np.empty((len(sweep.outcomes), *sweep.rates.shape))
    for outcome in range(len(sweep.outcomes)):
        only_this = np.zeros(sweep.outcomes.shape)
        only_this[outcome] = 1
        slopes[outcome] = sweep.of_sums(only_this)
    return slopes
