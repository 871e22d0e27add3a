"""``recapture_chances`` of ``one_step``, as one compiled operation."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from math import prod

import numpy as np

from estimators.fitting.derivatives import Expression, Operation, Point, as_expression, record
from estimators.tags import equations
from estimators.tags.compiled.lookups import LookUp, SparseMatrix, is_exponential, kernels, looked_up, writable
from estimators.tags.layout import Block
from estimators.tags.rates import Rates
from simtest.arrays import Array, Quantity

_ROWS_AT_ONCE = 1500  # of a Jacobian, so that it stays in the processor's cache


@dataclass(frozen=True)
class _Follow(Operation):
    """From the rates in each situation and the start of each path, joined, to the chance of each recapture.

    Its result holds those chances, and after them the working that the derivatives need again.
    """

    is_compiled = True

    rows: Array
    reporting: Array
    duration: Array
    unevenness: Array
    situation: Array
    cells: Array

    @cached_property
    def shapes(self) -> list[tuple[int, ...]]:
        """Of the chances, the outcomes of a step, and what is kept of each sex."""
        groups, _, cells = self.situation.shape
        fleets = len(self.reporting)
        situations = len(self.duration)
        return [(fleets, groups, cells), (1 + fleets, situations), (len(self.rows), 4, situations)]

    def rates_and_starts(self, joined: Array) -> list[Array]:
        groups, paths, _ = self.situation.shape
        situations = len(self.duration)
        return _parts(joined, [((len(joined) - groups * paths) // situations, situations), (groups, paths)])

    def value(self, *inputs: Array) -> Array:
        (every,) = inputs
        found = np.zeros((len(every), sum(map(prod, self.shapes))))
        for joined, result in zip(writable(every), found, strict=True):
            rates, starts = self.rates_and_starts(joined)
            chances, outcomes, by_sex = _parts(result, self.shapes)
            kernels().one_step(rates, self.rows, self.reporting, self.duration, self.unevenness, outcomes, by_sex)
            kernels().follow(outcomes, starts, self.situation, self.cells, chances)
        return found

    def backward(self, which: int, weight: Array, *values: Array) -> Array:
        every, results = map(writable, values)
        found = np.zeros((len(weight), every.shape[1]))
        room = np.empty(self.situation.shape[2])
        for replicate, of_result in enumerate(writable(weight)):
            rates, starts = self.rates_and_starts(every[replicate % len(every)])
            _, outcomes, by_sex = _parts(results[replicate % len(every)], self.shapes)
            (of_chances,) = _parts(of_result, self.shapes[:1])
            of_outcomes = np.zeros(outcomes.shape)
            of_rates, of_starts = self.rates_and_starts(found[replicate])
            paths = (self.situation, self.cells)
            kernels().follow_backward(outcomes, starts, *paths, of_chances, room, of_outcomes, of_starts)
            kernels().one_step_backward(rates, self.rows, self.reporting, by_sex, of_outcomes, of_rates)
        return found

    def slopes(self, rates: Array, by_sex: Array) -> Array:
        """Of each outcome of a step, in each rate: (outcomes, rows, situations)."""
        outcomes = 1 + len(self.reporting)
        slopes = np.zeros((outcomes, *rates.shape))
        for outcome in range(outcomes):
            only_this = np.zeros((outcomes, rates.shape[1]))
            only_this[outcome] = 1
            kernels().one_step_backward(rates, self.rows, self.reporting, by_sex, only_this, slopes[outcome])
        return slopes


class _Leading(Operation):
    """The first items of a long vector, in a shape. The rest has no weight, and its consumer is spared the zeros."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self.shape = shape

    def value(self, *inputs: Array) -> Array:
        (vectors,) = inputs
        return vectors[:, : prod(self.shape)].reshape(len(vectors), *self.shape)

    def backward(self, which: int, weight: Array, *values: Array) -> Array:
        return weight.reshape(len(weight), -1)


def _parts(vector: Array, shapes: list[tuple[int, ...]]) -> list[Array]:
    """Views of its consecutive pieces."""
    parts = []
    start = 0
    for shape in shapes:
        parts.append(vector[start : start + prod(shape)].reshape(shape))
        start += prod(shape)
    return parts


@dataclass(frozen=True)
class Jacobian:
    """Of the chances of some ``groups``, in the ``slots`` of the parameters on which those depend."""

    groups: Array
    slots: Array
    slopes: Array
    """(groups, cells, fleets, slots)"""


class CompiledChances:
    """``expression`` is (fleets, groups, cells). It has a gradient, but its Jacobians come only from ``jacobians``.

    ``cells`` and ``time`` are by group: how long it is followed, and when it was released.
    """

    def __init__(
        self, paths: Block, sexes: Sequence[equations.Sex], unseen_F: Quantity, rates: Rates, cells: Array, time: Array
    ) -> None:
        fish = paths.fish
        other_losses = equations.other_losses(fish, unseen_F, rates)
        lines = [[sex.share, sex.M + other_losses, *(sex.F[fleet] for fleet in rates.fleets)] for sex in sexes]
        reporting = [rates.reporting(fleet, fish.type, fish.time) for fleet in rates.fleets]
        table, rows = _distinct([*lines, reporting], len(fish.duration))

        self._rates = looked_up(table, equations.tagged_at_release(paths, rates))
        self._follow = _Follow(
            rows=np.array(rows[:-1], dtype=np.uint32),
            reporting=np.array(rows[-1], dtype=np.uint32),
            duration=np.array(fish.duration, dtype=float),
            unevenness=np.array(fish.unevenness, dtype=float),
            situation=np.array(paths.situation, dtype=np.uint32, order="C"),
            cells=cells.astype(np.uint32),
        )
        shapes = self._follow.shapes
        self._working = record(self._follow, (sum(map(prod, shapes)),), self._rates)
        self.expression = record(_Leading(shapes[0]), shapes[0], self._working)
        self._sets_of_groups = _released_together(time, cells * len(rates.fleets))

    @property
    def table(self) -> Expression:
        """The short arrays from which all the rates are looked up."""
        return self._rates.inputs[0]

    @property
    def _look_up(self) -> LookUp:
        assert isinstance(self._rates.operation, LookUp)
        return self._rates.operation

    @cached_property
    def _items_used(self) -> list[Array]:
        """For each set of groups, the items of the table that its fish meet."""
        follow = self._follow
        found = []
        for groups in self._sets_of_groups:
            is_met = np.zeros(self._rates.size)
            of_rates, of_starts = follow.rates_and_starts(is_met)
            is_followed = np.arange(follow.situation.shape[2]) < follow.cells[groups, None]
            of_rates[:, follow.situation[groups].transpose(0, 2, 1)[is_followed]] = 1
            of_starts[groups] = 1
            begins, columns, values = self._look_up.transposed
            uses = np.zeros(self.table.size)
            kernels().add_product(begins, columns, np.abs(values), is_met, uses)
            found.append(np.flatnonzero(uses))
        return found

    def jacobians(self, point: Point, row: int, of_table: Array) -> Iterator[Jacobian]:
        """For one ``row`` of the point. ``of_table`` is the Jacobian of ``table`` there: (items, parameters)."""
        follow = self._follow
        joined = writable(point.value(self._rates)[row])
        rates, starts = follow.rates_and_starts(joined)
        _, outcomes, by_sex = _parts(writable(point.value(self._working)[row]), follow.shapes)
        slopes = follow.slopes(rates, by_sex)
        logs = self._look_up.logs
        slopes.reshape(len(slopes), -1)[:, logs] *= joined[logs]

        sparse = SparseMatrix.of_dense(of_table)
        depends = of_table != 0
        for groups, items in zip(self._sets_of_groups, self._items_used, strict=True):
            is_used = depends[items].any(axis=0)
            among_used = (np.cumsum(is_used) - 1).astype(np.uint32)
            of_used = sparse._replace(columns=among_used[sparse.columns])
            slots = np.flatnonzero(is_used)
            found = np.zeros((len(groups), follow.cells[groups].max(), len(follow.reporting), len(slots)))
            paths = (groups, follow.situation, follow.cells)
            room = np.empty(len(slots))
            kernels().follow_forward(*paths, *self._look_up.matrix, *of_used, outcomes, starts, slopes, room, found)
            yield Jacobian(groups, slots, found)


def _distinct(lines: list[list[Quantity]], situations: int) -> tuple[list[Expression], list[list[int]]]:
    """Each different rate once, with an item for each situation; and for each place in ``lines``, which it holds."""
    by_identity = {id(rate): as_expression(rate) for line in lines for rate in line}
    order = sorted(by_identity, key=lambda key: not is_exponential(by_identity[key]))
    table = [by_identity[key] for key in order]
    table = [rate if rate.shape == (situations,) else rate + np.zeros(situations) for rate in table]
    return table, [[order.index(id(rate)) for rate in line] for line in lines]


def _released_together(time: Array, rows: Array) -> list[Array]:
    """Sets of groups, with few enough ``rows``. Those of one time depend on the F of the same years, and no others."""
    order = np.argsort(time, kind="stable")
    sets = np.cumsum(rows[order]) // _ROWS_AT_ONCE
    return [order[sets == number].astype(np.uint32) for number in np.unique(sets)]
