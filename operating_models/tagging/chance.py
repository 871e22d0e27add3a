"""How counts arise: by a random draw, or as their expected values."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from simtest.arrays import Array
from simtest.methods.random_streams import Streams


@dataclass(slots=True)
class Chance:
    """Draws from ``generator``. Without one, every draw gives its mean."""

    generator: np.random.Generator | None

    def split(self, number: Array, probabilities: Array, inflation: float = 1.0) -> Array:
        """Share out each ``number`` among a row of ``probabilities``.

        The draw is multinomial. Where fish school it is Dirichlet-multinomial, with ``inflation`` times the
        variance; a group with fewer fish than that behaves as nearly one school.
        """
        if self.generator is None:
            return number[:, None] * probabilities
        if inflation > 1:
            concentration = np.maximum((number - inflation) / (inflation - 1), 0.05)
            weights = self.generator.standard_gamma(concentration[:, None] * probabilities)
            probabilities = weights / weights.sum(axis=1, keepdims=True)
        if probabilities.shape[1] == 2:  # the same draws as the multinomial's, sooner
            first = self.generator.binomial(number, probabilities[:, 0])
            return np.array([first, number - first]).T
        return self.generator.multinomial(number, probabilities)

    def normal(self, mean: Array, sd: Array) -> Array:
        if self.generator is None:
            return mean
        return mean + sd * self.generator.standard_normal(len(mean))

    def lognormal(self, mean: Array, cv: float) -> Array:
        if self.generator is None:
            return mean
        sd = np.sqrt(np.log1p(cv**2))
        return mean * self.generator.lognormal(-(sd**2) / 2, sd, len(mean))


Chances = Callable[[str], Chance]
"""The chance that governs each named source of data."""


def chances_from(streams: Streams | None) -> Chances:
    """Each source has its own random stream. Without streams, every draw gives its mean."""
    return lambda source: Chance(streams(source) if streams else None)
