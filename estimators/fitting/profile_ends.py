"""The ends of profile intervals that a search is to find, and how far a point is towards each."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from estimators.fitting.optimum import Optimum
from estimators.fitting.uncertainty import Uncertainty
from simtest.arrays import Array


@dataclass(frozen=True)
class Ends:
    """Each has a replicate, ``row``, and a profiled estimand, ``item``. At an end, the profile has risen by z²/2.

    Distances are in standard errors, outward from the estimate.
    """

    optimum: Optimum
    found: Uncertainty
    z: float
    row: Array
    item: Array
    is_upper: Array

    def __len__(self) -> int:
        return len(self.row)

    def take(self, chosen: Array | slice) -> "Ends":
        return Ends(self.optimum, self.found, self.z, self.row[chosen], self.item[chosen], self.is_upper[chosen])

    @cached_property
    def column(self) -> Array:
        """Among all the estimands."""
        return self.optimum.objective.model.profiled[self.item]

    @cached_property
    def _centre(self) -> Array:
        return self.found.estimate[self.row, self.column]

    @cached_property
    def _unit(self) -> Array:
        return np.where(self.is_upper, 1.0, -1.0) * self.found.se[self.row, self.column]

    @cached_property
    def limit(self) -> Array:
        """The distance beyond which each estimand is impossible."""
        return (self.optimum.objective.model.possible[self.is_upper, self.column] - self._centre) / self._unit

    def distance(self, theta: Array, which: Array) -> tuple[Array, Array]:
        """For some of the ends, and the gradient of that."""
        objective = self.optimum.objective
        point = objective.point(theta, self.row[which])
        profiled = objective.model.profiled_values
        each = np.arange(len(which))
        value = point.value(profiled)[each, self.item[which]]
        slope = point.jacobian(profiled, theta.shape[1])[each, :, self.item[which]]
        return (value - self._centre[which]) / self._unit[which], slope / self._unit[which, None]

    def values_at(self, distance: Array) -> Array:
        reached = self._centre + self._unit * distance
        is_zero = np.abs(reached) < 1e-12 * np.abs(self._centre)  # a bound of zero, but for rounding
        return np.where(is_zero, 0.0, reached)
