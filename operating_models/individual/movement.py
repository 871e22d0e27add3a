"""How schools move between regions: at the end of each step, or at any moment."""

import numpy as np

from operating_models.individual.settings import IndividualSettings
from simtest.arrays import Array


class Movement:
    """A school has some chances to move. At each, it goes from one region (a row) to another by ``at_a_chance``."""

    def __init__(self, model: IndividualSettings) -> None:
        self.in_a_step = model.movement
        """Where the fish of each region are a step later."""
        self._at_a_chance = model.movement
        self._chances_a_step: float | None = None
        if model.continuous_movement and model.regions:
            from scipy.linalg import expm

            rates = _rates_that_give(model.movement)
            self.in_a_step = expm(rates)
            self._chances_a_step = 1e-9 - rates.diagonal().min()
            self._at_a_chance = np.eye(len(rates)) + rates / self._chances_a_step

    def moved(self, region: Array, start: Array, stop: Array, school: Array, rng: np.random.Generator) -> Array:
        """Where each fish is at the time ``stop``, if it was in ``region`` at ``start``."""
        chances = self._chances(start, stop, school, rng)
        thresholds = np.cumsum(self._at_a_chance, axis=1)[:, :-1]
        for taken in range(int(chances.max(initial=0))):
            luck = rng.random(school[-1] + 1)[school, None]
            destination = (luck >= thresholds[region]).sum(axis=1)
            region = np.where(chances > taken, destination, region)
        return region

    def _chances(self, start: Array, stop: Array, school: Array, rng: np.random.Generator) -> Array:
        if self._chances_a_step is None:
            return np.floor(stop) - np.floor(start)
        chances = np.zeros(len(start))
        time = start
        while (time < stop).any():
            time = time + rng.standard_exponential(school[-1] + 1)[school] / self._chances_a_step
            chances += time < stop
        return chances


def _rates_that_give(shares: Array) -> Array:
    """Each row sums to 0. No rates can keep all fish from crossing two borders in a step, so there they come close."""
    from scipy.linalg import logm

    rates = np.maximum(logm(shares).real, 0)
    np.fill_diagonal(rates, 0)
    return rates - np.diag(rates.sum(axis=1))
