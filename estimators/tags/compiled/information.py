"""The product JᵀJ, where J is the Jacobian of the compiled chances. J itself is never formed whole.

A stretch of cells has few parameters of its own: the F of some ages and of some years. All earlier ones act on it only
through the *state* of each group, which is how many fish are left on each of its paths in each region. So each stretch
is differentiated in its own parameters and in the state at its start, and the chain rule joins the stretches, from the
last to the first.
"""

from dataclasses import dataclass
from itertools import pairwise
from math import ceil

import numpy as np

from estimators.tags.compiled.chances import CompiledChances, Sweep, forward
from simtest.arrays import Array

# These change the speed, and the result only by rounding.
ROWS_AT_ONCE = 2000  # of J, for one set of groups
PARAMETERS_A_STRETCH = 70
ROWS_A_STATE = 10  # A group needs so many in a stretch, or it costs more to join the stretches than they save.


@dataclass(frozen=True)
class _Stretch:
    """Some cells of some groups. For each item of the table, whether it ``is_met`` by their fish there."""

    groups: Array
    first: int
    stop: int
    is_met: Array


@dataclass(frozen=True)
class _Jacobians:
    """For one stretch. The columns of each are a group's state at the start, and then the parameters at ``slots``."""

    slots: Array
    scaled: Array
    """Of the chances, times their scale: (groups, cells × fisheries, columns)."""
    totals: Array
    """Of the chances, summed over the cells: (groups, fisheries, columns)."""
    final_state: Array
    """(groups, state, columns)"""


class Information:
    """``time`` says when each group was released. Those of one time meet the F of the same years."""

    def __init__(self, model: CompiledChances, time: Array) -> None:
        self.model = model
        order = np.argsort(time, kind="stable").astype(np.uint32)
        sets = np.cumsum(model.cells[order] * model.shape[0]) // ROWS_AT_ONCE
        self._sets = [self._stretches_of(order[sets == number]) for number in np.unique(sets)]
        self._is_read_with_next = model.lookups.read_with_next()

    def _stretches_of(self, groups: Array) -> list[_Stretch]:
        model = self.model
        lookups = model.lookups
        cells = int(model.cells[groups].max())
        most = int(cells * model.shape[0] / (ROWS_A_STATE * model.states))
        count = max(min(ceil(len(model.table.slots) / PARAMETERS_A_STRETCH), most), 1)
        edges = np.unique(np.arange(count + 1) * cells // count)
        stretches = []
        for first, stop in pairwise(edges.tolist()):
            is_met = np.zeros(model.table.size, dtype=bool)
            model.moves_in(is_met)[:] = True
            forward().mark_items(
                groups, first, stop, *model.paths, model.regions, lookups.lookups, lookups.places, is_met
            )
            stretches.append(_Stretch(groups, first, stop, is_met))
        return stretches

    def of(self, sweep: Sweep, of_table: Array, scale: Array) -> tuple[Array, Array]:
        """JᵀJ with each row of J times its ``scale``; and J summed over the cells: (groups, fisheries, parameters).

        ``of_table`` is the Jacobian of the table: (items, parameters). ``scale`` is shaped like the chances.
        """
        fisheries, groups, _ = self.model.shape
        parameters = of_table.shape[1]
        jacobians = _Differentiator(sweep, of_table, scale, self._is_read_with_next)
        half = np.zeros((parameters, parameters))
        totals = np.zeros((groups, fisheries, parameters))
        for stretches in self._sets:
            own = stretches[0].groups
            later = _LaterCells(len(own), self.model.states, fisheries, parameters)
            for stretch in reversed(stretches):
                found = jacobians.of(stretch)
                later.add_information(found, half)
                if stretch.first or jacobians.starts_vary:
                    later.extend_back(found)
            if jacobians.starts_vary:
                later.add_information(jacobians.of_release(own), half)
            totals[own] = later.totals
        return half + half.T, totals


class _Differentiator:
    def __init__(self, sweep: Sweep, of_table: Array, scale: Array, is_read_with_next: Array) -> None:
        self.sweep = sweep
        self.model = sweep.model
        self.of_table = of_table
        self.scale = scale
        self.slopes = sweep.slopes()
        self.states = self.model.states

        # The Jacobian of the table, as the kernel takes it.
        self.matters = np.array(of_table != 0, order="C")
        self.matters[:-1] |= self.matters[1:] & is_read_with_next[:-1, None]
        self.starts_vary = self.model.starts_in(self.matters).any()
        self.items, self.slots = np.divmod(np.flatnonzero(self.matters), of_table.shape[1])
        next_items = (self.items + 1) % len(of_table)
        self.values = np.column_stack([of_table[self.items, self.slots], of_table[next_items, self.slots]])
        self.begins = np.searchsorted(self.items, np.arange(len(of_table) + 1)).astype(np.uint32)

    def of(self, stretch: _Stretch) -> _Jacobians:
        model = self.model
        sweep = self.sweep
        # Only the parameters that this stretch's fish meet get a column.
        uses = np.bincount(self.slots, stretch.is_met[self.items], minlength=self.of_table.shape[1])
        slots = uses.nonzero()[0].astype(np.uint32)
        column_of_slot = np.zeros(len(uses), dtype=np.uint32)
        column_of_slot[slots] = np.arange(self.states, self.states + len(slots))

        groups = len(stretch.groups)
        columns = self.states + len(slots)
        scaled = np.zeros((groups, stretch.stop - stretch.first, model.shape[0], columns))
        totals = np.zeros((groups, model.shape[0], columns))
        state = np.zeros((groups, self.states, columns))
        forward().differentiate(
            *(stretch.groups, stretch.first, *model.paths, *sweep.movement, model.first_move),
            *(*model.fisheries, *model.fisheries_by_region),
            *(model.lookups.lookups, model.lookups.places, model.lookups.weights),
            *(self.begins, column_of_slot[self.slots], self.values),
            *(sweep.outcomes, self.slopes, sweep.starts, sweep.at_large, self.scale),
            *(state.reshape(groups, -1, model.regions, columns), totals, scaled),
        )
        return _Jacobians(slots, scaled.reshape(groups, -1, columns), totals, state)

    def of_release(self, groups: Array) -> _Jacobians:
        """As a stretch of no cells, which ends with the fish just released."""
        of_starts = self.model.starts_in(self.of_table)
        slots = np.flatnonzero(self.model.starts_in(self.matters)[groups].any(axis=(0, 1))).astype(np.uint32)
        by_region = of_starts[:, :, None, slots][groups] * self.model.home[groups, None, :, None]
        state = np.zeros((len(groups), self.states, self.states + len(slots)))
        state[:, :, self.states :] = by_region.reshape(len(groups), self.states, len(slots))
        totals = np.zeros((len(groups), self.model.shape[0], state.shape[2]))
        return _Jacobians(slots, state[:, :0], totals, state)


class _LaterCells:
    """What the cells from some point on contribute, for one set of groups.

    Their J has a part K in the state at that point, and a part L in the parameters with that state held still.
    """

    def __init__(self, groups: int, states: int, fisheries: int, parameters: int) -> None:
        self.in_state = slice(states)
        self.in_own = slice(states, None)
        self.are_none = True
        self.KK = np.zeros((groups, states, states))
        self.KL = np.zeros((groups, states, parameters))
        self.totals_in_state = np.zeros((groups, fisheries, states))
        self.totals = np.zeros((groups, fisheries, parameters))

    def add_information(self, stretch: _Jacobians, half: Array) -> None:
        """What the stretch before them adds to LᵀL is added to ``half`` plus its transpose. Its totals are kept."""
        slots = stretch.slots
        own_rows = _stacked(stretch.scaled)[:, self.in_own]
        among_own = own_rows.T @ own_rows
        among_own /= 2
        totals = stretch.totals
        with_all = np.zeros((len(slots), len(half)))
        if not self.are_none:
            # Through the state at its end, the stretch's parameters act on the later cells too.
            passed_on = stretch.final_state[:, :, self.in_own]
            felt_later = self.KL.copy()
            forward().add_to_columns(slots, self.KK @ passed_on / 2, felt_later)
            with_all = _stacked(stretch.final_state)[:, self.in_own].T @ _stacked(felt_later)
            totals = totals + self.totals_in_state @ stretch.final_state
        forward().add_to_columns(slots, among_own[None], with_all[None])
        forward().add_to_rows(slots, with_all, half)
        forward().add_to_columns(slots, totals[:, :, self.in_own], self.totals)
        self.totals_in_state = totals[:, :, self.in_state]

    def extend_back(self, stretch: _Jacobians) -> None:
        """They now begin with this stretch."""
        with_state = stretch.scaled[:, :, self.in_state].mT @ stretch.scaled
        if not self.are_none:
            carried = stretch.final_state[:, :, self.in_state].mT
            with_state += carried @ self.KK @ stretch.final_state
            self.KL = carried @ self.KL
        self.KK = with_state[:, :, self.in_state]
        forward().add_to_columns(stretch.slots, with_state[:, :, self.in_own], self.KL)
        self.are_none = False


def _stacked(by_group: Array) -> Array:
    """The rows of all the groups, as one matrix."""
    return by_group.reshape(-1, by_group.shape[2])
