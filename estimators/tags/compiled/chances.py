"""``recapture_chances`` of ``one_step``, in compiled loops: their values, and a gradient by a sweep backwards."""

from collections.abc import Sequence
from math import prod
from types import ModuleType

import numpy as np

from estimators.fitting.compiled.loading import load, writable
from estimators.fitting.compiled.replay import in_one_step
from estimators.fitting.derivatives import Expression, Operation, as_expression, concatenate, record
from estimators.tags import equations
from estimators.tags.compiled.lookups import looked_up
from estimators.tags.layout import Block
from estimators.tags.rates import Rates
from simtest.arrays import Array, Quantity


def kernels() -> ModuleType:
    return load("estimators.tags.compiled.kernels")


def following() -> ModuleType:
    return load("estimators.tags.compiled.following")


def forward() -> ModuleType:
    return load("estimators.tags.compiled.forward")


class CompiledChances(Operation):
    """From a ``table`` of all that the chances depend on, to the chances: (fisheries, groups, cells).

    The table holds the share that starts on each path, the matrices of movement, and then the short arrays from which
    the rates are looked up. Jacobians are only for ``information.py``. The ``sexes`` are females and males, which
    meet the same F.
    """

    def __init__(
        self,
        paths: Block,
        sexes: Sequence[equations.Sex],
        unseen_F: Quantity,
        rates: Rates,
        moves: equations.Moves | None = None,
    ) -> None:
        fish = paths.fish
        females, males = sexes
        assert females.F is males.F
        other_losses = equations.other_losses(fish, unseen_F, rates)
        F = [females.F[fleet] for fleet in rates.fleets]
        reporting = [rates.reporting(fleet, fish.type, fish.time) for fleet in rates.fleets]
        rows = [females.share, females.M + other_losses, males.M + other_losses, *F, *reporting]
        rows = [_for_each(row, len(fish.duration)) for row in rows]

        starts = equations.tagged_at_release(paths, rates)
        moves = moves or equations.Moves(as_expression(np.ones((1, 1, 1))), np.zeros_like(paths.situation))
        self.lookups = looked_up(rows, first=concatenate([starts.reshape(-1), moves.matrices.reshape(-1)]))
        self.table = in_one_step(self.lookups.table)
        self.first_move = starts.size
        self._shape_of_moves = moves.matrices.shape
        self.fleets = len(F)
        self.duration = np.array(fish.duration, dtype=float)
        self.unevenness = np.array(fish.unevenness, dtype=float)
        self.situation = np.array(paths.situation, dtype=np.uint32, order="C")
        self.cells = paths.cells.astype(np.uint32)
        self.home = np.array(paths.home, dtype=float, order="C")
        self.move = np.array(moves.which, dtype=np.uint32, order="C")
        self.paths = (self.situation, self.cells)
        self.fisheries = (paths.fisheries.fleet.astype(np.uint32), np.array(paths.fisheries.share, order="C"))
        self.fisheries_by_region = _fisheries_by_region(paths.fisheries.share)
        self.regions = self.home.shape[1]
        self.states = self.situation.shape[1] * self.regions
        """Of a group: one for each of its paths in each region."""
        self.shape = (len(paths.fisheries.fleet), len(self.cells), self.situation.shape[2])

    def recorded(self) -> Expression:
        return record(self, self.shape, self.table)

    def starts_in(self, table: Array) -> Array:
        """A view of the first items of a table, or of its derivatives: (groups, paths, ...)."""
        groups, paths, _ = self.situation.shape
        return table[: groups * paths].reshape(groups, paths, *table.shape[1:])

    def moves_in(self, table: Array) -> Array:
        """A view of the next items: (matrices, regions, regions)."""
        return table[self.first_move : self.first_move + prod(self._shape_of_moves)].reshape(self._shape_of_moves)

    def value(self, *inputs: Array) -> Array:
        return np.array([Sweep(self, table).chances for table in inputs[0]])

    def backward(self, which: int, weight: Array, *values: Array) -> Array:
        tables = np.broadcast_to(values[0], (len(weight), self.table.size))
        return np.array([Sweep(self, table).backward(own) for table, own in zip(tables, weight, strict=True)])


class Sweep:
    """The ``chances`` for one replicate's table, with the working that their derivatives need again."""

    def __init__(self, model: CompiledChances, table: Array) -> None:
        self.model = model
        self.table = writable(table)
        self.starts = model.starts_in(self.table)
        self.moves = model.moves_in(self.table)
        situations = len(model.duration)

        lookups = model.lookups
        self.rates = np.empty(lookups.constant.shape)
        kernels().look_up(*lookups.arrays, lookups.constant, lookups.is_log, self.table, self.rates)

        self.by_sex = np.empty((2, 4, situations))
        self.at_risk = np.empty(situations)
        self.outcomes = np.empty((1 + model.fleets, situations))
        kernels().one_step(self.rates, model.duration, model.unevenness, self.by_sex, self.at_risk, self.outcomes)

        self.movement = (model.home, model.move, self.moves)
        self.at_large = np.empty((model.regions, *model.situation.shape))
        if model.regions == 1:
            following().stay(*model.paths, self.outcomes, self.starts, self.at_large)
        else:
            following().travel(*model.paths, *self.movement, self.outcomes, self.starts, self.at_large)

        self.chances = np.zeros(model.shape)
        following().catch(*model.paths, *model.fisheries, self.outcomes, self.at_large, self.chances)

    def backward(self, of_chances: Array) -> Array:
        """The slope of an objective in the table, given that in the chances."""
        model = self.model
        of_table = np.zeros(len(self.table))
        of_outcomes = np.zeros(self.outcomes.shape)
        of_at_large = np.zeros(self.at_large.shape)
        following().catch_backward(
            *(*model.paths, *model.fisheries, self.outcomes, self.at_large),
            *(writable(of_chances), of_outcomes, of_at_large),
        )
        if model.regions == 1:
            following().stay_backward(
                *(*model.paths, self.outcomes, self.at_large), *(of_at_large, of_outcomes, model.starts_in(of_table))
            )
        else:
            following().travel_backward(
                *(*model.paths, *self.movement, self.outcomes, self.starts, self.at_large),
                *(of_at_large, of_outcomes, model.moves_in(of_table), model.starts_in(of_table)),
            )
        of_sums = np.empty(self.rates.shape)
        self._one_step_backward(of_outcomes, of_sums)
        kernels().look_up_backward(*model.lookups.arrays, of_sums, of_table)
        return of_table

    def slopes(self) -> Array:
        """Of the outcomes, in each sum that the lookups make: (outcomes, rows, situations)."""
        slopes = np.empty((len(self.outcomes), *self.rates.shape))
        only_one = np.zeros(self.outcomes.shape)
        for outcome in range(len(slopes)):
            only_one[outcome] = 1
            self._one_step_backward(only_one, slopes[outcome])
            only_one[outcome] = 0
        return slopes

    def _one_step_backward(self, of_outcomes: Array, of_sums: Array) -> None:
        is_log = self.model.lookups.is_log
        kernels().one_step_backward(self.rates, is_log, self.by_sex, self.at_risk, of_outcomes, of_sums)


def _fisheries_by_region(share: Array) -> tuple[Array, Array]:
    """For each region, a row that begins with its fisheries and has at least one item more; and how many they are."""
    own_first = np.argsort(share.T == 0, axis=1, kind="stable")
    rows = np.hstack([own_first, own_first[:, :1]])
    return np.array(rows, dtype=np.uint32, order="C"), np.count_nonzero(share, axis=0).astype(np.uint32)


def _for_each(rate: Quantity, situations: int) -> Expression:
    rate = as_expression(rate)
    return rate if rate.shape == (situations,) else rate + np.zeros(situations)
