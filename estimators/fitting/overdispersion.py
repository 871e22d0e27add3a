"""How much more the data scatter than their likelihood allows."""

from dataclasses import dataclass

import numpy as np

from estimators.fitting.derivatives import Point
from estimators.fitting.matrices import diagonals, inverse, plus_diagonal
from estimators.fitting.model import Model
from estimators.fitting.objective import Objective
from simtest.arrays import Array

_IDLE = 1e-3  # A parameter hardly matters if a large change in it moves the deviance by less than this.


@dataclass(frozen=True)
class Goodness:
    """Pearson's χ² and its degrees of freedom, for each replicate."""

    chi_square: Array
    freedom: Array


@dataclass(frozen=True)
class Scatter:
    """How the data scatter about a fit. Each mapping is by source of data."""

    model: Model
    point: Point
    information: dict[str, Array]
    used: dict[str, Array]
    """How many parameters' worth of the fit each source determines."""

    @staticmethod
    def about(objective: Objective, theta: Array) -> "Scatter":
        information = objective.information_by_source(theta)
        used = _parameters_used(information, objective.box(1).scale)
        return Scatter(objective.model, objective.point(theta), information, used)

    def goodness_of_fit(self) -> dict[str, Goodness]:
        """For the sources that are counts."""
        totals: dict[str, Goodness] = {}
        for term in self.model.terms:
            pearson = term.pearson(self.point)
            if pearson is None:
                continue
            chi_square, cells = pearson
            so_far = totals.get(term.source, Goodness(np.zeros(1), -self.used[term.source]))
            totals[term.source] = Goodness(so_far.chi_square + chi_square, so_far.freedom + cells)
        return totals

    def dispersion(self) -> dict[str, Array]:
        """Each source of counts is to be divided by its χ² per degree of freedom, where that is over 1.

        A σ fitted to n values overstates their precision too: the unbiased 1 / σ² has n − p − 2 in place of n.
        """
        dispersion = {source: self._inflation(goodness) for source, goodness in self.goodness_of_fit().items()}
        for term in self.model.terms:
            own = term.own_dispersion(self.point)
            if own is not None:
                dispersion[term.source] = np.fmax(own, 1.0)
            count = term.values_behind_sigma()
            if count:
                dispersion[term.source] = count / np.fmax(count - self.used[term.source] - 2, 1)
        return dispersion

    def _inflation(self, goodness: Goodness) -> Array:
        inflation = goodness.chi_square / np.maximum(goodness.freedom, 0.5)
        if self.model.policy.dispersion_from_few_cells:
            from scipy.special import stdtrit

            student_t = stdtrit(np.maximum(goodness.freedom, 2), 0.975)
            inflation *= (student_t / 1.96) ** 2
        counts = (goodness.freedom > 0.5) & (inflation > 1) & np.isfinite(inflation)
        return np.where(counts, inflation, 1.0)


def _parameters_used(information: dict[str, Array], scale: Array) -> dict[str, Array]:
    """For each source, the trace of its information over all information.

    A parameter that hardly matters, such as the F of a step in which no recapture is expected, does not count.
    """
    total = np.sum(list(information.values()), axis=0)
    idle = diagonals(total) * scale**2 < _IDLE
    covariance = inverse(plus_diagonal(total, 1e-10 * diagonals(total) + 1e-12 + 1e6 * idle))
    return {source: (matrix * covariance).sum(axis=2).sum(axis=1) for source, matrix in information.items()}
