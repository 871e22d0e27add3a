"""The chances of recapture, added up into the cells that are fitted.

A group may be followed for far more steps than there are such cells. The Jacobian of every fleet's chance in every step
would then take most of the time of a fit, so it is never formed.
"""

from dataclasses import dataclass

import numpy as np

from estimators.fitting.derivatives import Expression, Operation, record
from estimators.tags.equations import Step, tagged_at_release
from estimators.tags.layout import Block
from estimators.tags.rates import Rates
from simtest.arrays import Array
from simtest.fish.biology.population import before

_NEXT_TO_NOTHING = 1e-100  # keeps a logarithm finite where the search tries an enormous F


def pooled_chances(paths: Block, step: Step, rates: Rates, last: int | None) -> Expression:
    """``recapture_chances``, with those after the ``last`` cell added to it: (fleets, groups, cells)."""
    log_survival = np.log(step.survives + _NEXT_TO_NOTHING)
    at_large = tagged_at_release(paths, rates)[:, :, None] * np.exp(before(log_survival[paths.situation]))

    fleets = step.returned.shape[0]
    groups, _, cells = at_large.shape
    fitted_cells = cells if last is None else min(cells, last + 1)
    shape = (fleets, groups, fitted_cells)
    fleet, group, path, cell = np.indices((fleets, *at_large.shape)).reshape(4, -1)
    of_at_large = np.ravel_multi_index((group, path, cell), at_large.shape)
    of_returned = np.ravel_multi_index((fleet, paths.situation[group, path, cell]), step.returned.shape)
    into = np.ravel_multi_index((fleet, group, np.minimum(cell, fitted_cells - 1)), shape)

    operation = _SumOfProducts((of_at_large, of_returned), into, fleets * groups * fitted_cells)
    return record(operation, (operation.size,), at_large.reshape(-1), step.returned.reshape(-1)).reshape(*shape)


@dataclass(frozen=True)
class _SumOfProducts(Operation):
    """Multiplies the items at some ``places`` of two vectors, and adds each product ``into`` an item of the result."""

    places: tuple[Array, Array]
    into: Array
    size: int

    def value(self, *inputs: Array) -> Array:
        products = self._factors(0, inputs) * self._factors(1, inputs)
        return np.array([np.bincount(self.into, row, self.size) for row in products])

    def forward(self, which: int, change: Array, *values: Array) -> Array:
        from scipy.sparse import csr_array

        parameters, _, items = change.shape
        replicates = len(values[-1])
        others = self._factors(1 - which, values)
        found = np.empty((parameters, replicates, self.size))
        for row in range(replicates):
            slopes = csr_array((others[row % len(others)], (self.into, self.places[which])), shape=(self.size, items))
            for parameter in range(parameters):  # All at once would take two transposes, which cost more.
                found[parameter, row] = slopes @ change[parameter, row % change.shape[1]]
        return found

    def backward(self, which: int, weight: Array, *values: Array) -> Array:
        products = weight[:, self.into] * self._factors(1 - which, values)
        return np.array([np.bincount(self.places[which], row, values[which].shape[1]) for row in products])

    def _factors(self, which: int, values: tuple[Array, ...]) -> Array:
        return values[which].take(self.places[which], axis=1)
