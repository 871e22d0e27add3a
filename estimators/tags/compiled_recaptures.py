"""The likelihood of the recaptures, where their chances are compiled."""

import numpy as np

from estimators.fitting.derivatives import Point, data
from estimators.fitting.likelihoods import TINY
from estimators.tags.compiled import CompiledChances
from estimators.tags.compiled.chances import Jacobian
from estimators.tags.groups import Groups
from estimators.tags.rates import Rates
from estimators.tags.recaptures import Recaptures
from simtest.arrays import Array


class CompiledRecaptures(Recaptures):
    """Only its information is found differently: from a few groups at a time, and only the parameters that they meet.

    That is Σ released × slope × slopeᵀ / chance, over the outcomes of ``Recaptures``.
    """

    def __init__(self, groups: Groups, rates: Rates, compiled: CompiledChances, poisson: bool) -> None:
        super().__init__(groups, rates, [(slice(None), compiled.expression)], poisson)
        self.compiled = compiled
        self.scores = [compiled.table]
        # These are read through a point, since the rows of a bootstrap are copies of one data set.
        self._released = data(self.released)
        self._undated = data(self.lacking[:, :, 0, 0])

    def from_scores(self, point: Point, jacobian: Array) -> Array:
        size = jacobian.shape[1]
        chances = point.value(self.compiled.expression)
        released = point.value(self._released)
        undated = point.value(self._undated)
        information = np.zeros((len(point.rows), size, size))
        for row in range(len(point.rows)):
            of_table = jacobian[row % len(jacobian)].T
            for part in self.compiled.jacobians(point, row, of_table):
                scores = self._scores(part, chances[row], released[row, part.groups], undated[row])
                information[row][np.ix_(part.slots, part.slots)] += sum(score.T @ score for score in scores)
        return information

    def _scores(self, part: Jacobian, chances: Array, released: Array, undated: Array) -> list[Array]:
        """Arrays (outcomes, slots), whose cross-products are the information."""
        groups, cells, fleets, slots = part.slopes.shape
        chance = chances[:, part.groups, :cells].transpose(1, 2, 0)

        by_fleet = chance.sum(axis=1)
        slope_by_fleet = part.slopes.sum(axis=1)
        dated = part.slopes
        dated *= _weight(released[:, None, None] * (1 - undated), chance)[..., None]
        scores = [dated.reshape(groups * cells * fleets, slots)]
        if undated.any():
            weight = _weight(released[:, None] * undated, by_fleet)
            scores.append((weight[..., None] * slope_by_fleet).reshape(groups * fleets, slots))
        if not self.poisson:
            never_seen = 1 - by_fleet.sum(axis=1)
            scores.append(_weight(released, never_seen)[:, None] * slope_by_fleet.sum(axis=1))
        return scores


def _weight(fish: Array, chance: Array) -> Array:
    """√(fish / chance). The roots are taken first, or very many fish over a chance of 0 would overflow."""
    return np.sqrt(fish) / np.sqrt(np.maximum(chance, TINY))
