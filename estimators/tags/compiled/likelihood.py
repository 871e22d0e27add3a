"""The likelihood of the recaptures, where their chances are compiled."""

import numpy as np

from estimators.fitting.compiled.loading import writable
from estimators.fitting.derivatives import Operation, Point, data, record
from estimators.fitting.likelihoods import TINY
from estimators.tags.compiled.chances import CompiledChances, Sweep, kernels
from estimators.tags.compiled.information import Information
from estimators.tags.groups import Groups
from estimators.tags.rates import Rates
from estimators.tags.recaptures import Recaptures
from simtest.arrays import Array


class _Misfit(Operation):
    """The negative log-likelihood, followed by its slope in each item of the table.

    Both are found together, one replicate at a time, while the working is still in the processor's cache.
    """

    def __init__(self, model: CompiledChances, poisson: bool) -> None:
        self.model = model
        self.poisson = poisson
        self._latest: Sweep | None = None

    def sweep(self, table: Array) -> Sweep:
        """The latest is kept, since the information is mostly wanted where the misfit has just been found."""
        if self._latest is None or self._latest.table.tobytes() != table.tobytes():
            self._latest = None  # Its memory is still in the cache, and serves the new one.
            self._latest = Sweep(self.model, table)
        return self._latest

    def value(self, *inputs: Array) -> Array:
        found = np.zeros((max(map(len, inputs)), 1 + self.model.table.size))
        for row, result in enumerate(found):
            table, *recaptures = (writable(one[row % len(one)]) for one in inputs)
            self._of_one(self.sweep(table), result, *recaptures)
        return found

    def _of_one(self, sweep: Sweep, into: Array, released: Array, lacking: Array, dated: Array, undated: Array) -> None:
        of_chances = np.zeros(sweep.chances.shape)
        kernels().misfit(sweep.chances, released, dated, undated, lacking, self.poisson, into, of_chances)
        into[1:] = sweep.backward(of_chances)

    def backward(self, which: int, weight: Array, *values: Array) -> Array:
        return weight[:, :1] * values[-1][:, 1:]


class CompiledRecaptures(Recaptures):
    """Its information is Σ released × slope × slopeᵀ / chance, over the outcomes of ``Recaptures``."""

    def __init__(self, groups: Groups, rates: Rates, model: CompiledChances, poisson: bool) -> None:
        super().__init__(groups, rates, [(slice(None), model.recorded())], poisson)
        self.model = model
        self._information = Information(model, groups.time)
        # These are read through a point, since the rows of a bootstrap are copies of one data set.
        self._released = data(self.released)
        self._lacking = data(self.lacking[:, :, 0, 0])
        dated, *others = self.observed[0]
        undated = others[0][:, :, 0] if others else np.zeros(model.shape[:2])

        inputs = (model.table, self._released, self._lacking, dated, undated)
        self._misfit = _Misfit(model, poisson)
        self.value = record(self._misfit, (1 + model.table.size,), *inputs)[0]
        self.scores = [model.table]

    def from_scores(self, point: Point, jacobian: Array) -> Array:
        size = jacobian.shape[1]
        tables = point.value(self.model.table)
        information = np.zeros((len(point.rows), size, size))
        for row, total in enumerate(information):
            released = point.value(self._released)[row]
            lacking = point.value(self._lacking)[row]
            sweep = self._misfit.sweep(tables[row])
            scale = _weight(released[:, None] * (1 - lacking[:, None, None]), sweep.chances)
            of_dated, totals = self._information.of(sweep, jacobian[row % len(jacobian)].T, scale)
            total[:] = of_dated + self._of_the_rest(totals, released, sweep.chances.sum(axis=2).T, lacking)
        return information

    def _of_the_rest(self, totals: Array, released: Array, by_fleet: Array, lacking: Array) -> Array:
        """The information in the recaptures without a date, and in the fish that were never seen."""
        undated = _weight(released[:, None] * lacking, by_fleet)
        scores = [undated[:, fleet, None] * totals[:, fleet] for fleet in np.flatnonzero(lacking)]
        if not self.poisson:
            scores.append(_weight(released, 1 - by_fleet.sum(axis=1))[:, None] * totals.sum(axis=1))
        joined = np.concatenate([totals[:0, 0], *scores])
        return joined.T @ joined


def _weight(fish: Array, chance: Array) -> Array:
    """√(fish / chance). The roots are taken first, or very many fish over a chance of 0 would overflow."""
    return np.sqrt(fish) / np.sqrt(np.maximum(chance, TINY))
