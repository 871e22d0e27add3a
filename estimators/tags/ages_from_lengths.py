"""The ages of fish that were only measured.

A length alone does not give an age, because the lengths of neighbouring ages overlap. Which of them is likelier depends
on how common each age was among the fish released, and that is estimated from all their lengths together, by the EM
algorithm.
"""

from dataclasses import dataclass

import numpy as np

from simtest.arrays import Array
from simtest.fish.biology.growth import SEXES, Growth, Sex

_ROUNDS = 200
_MOST_POINTS = 400
_CLASS_WIDTH = 3.0  # in standard deviations of length at age


@dataclass(frozen=True)
class LengthKey:
    growth: Growth
    oldest: int

    @property
    def ages(self) -> Array:
        """The ages that are considered, in steps."""
        return np.linspace(0, self.oldest, min(4 * self.oldest, _MOST_POINTS) + 1)

    def _distances(self, lengths: Array, width: float, sex: Sex) -> tuple[Array, Array]:
        curve = self.growth.of(sex)
        # Each age that is considered stands for those up to halfway to the next.
        sd = np.sqrt(curve.spread(self.ages) ** 2 + (width**2 + np.gradient(curve.mean(self.ages)) ** 2) / 12)
        return (lengths[:, None] - curve.mean(self.ages)) / sd, sd

    def chances_of_ages(self, lengths: Array, numbers: Array, width: float, sexes: tuple[Sex, ...]) -> Array:
        """For fish of each of ``lengths``, which are the middles of classes of this ``width``: (lengths, ages)."""
        logs = np.array([-(z**2) / 2 - np.log(sd) for z, sd in (self._distances(lengths, width, s) for s in sexes)])
        density = np.exp(logs - logs.max(axis=(0, 2), keepdims=True)).sum(axis=0)
        common = np.ones(len(self.ages))
        for _ in range(_ROUNDS):
            common = common * ((numbers / (density @ common)) @ density) + 1e-100
        joint = density * common
        return joint / joint.sum(axis=1, keepdims=True)

    def is_far_from_the_curve(self, lengths: Array, width: float) -> Array:
        return np.all([np.abs(self._distances(lengths, width, sex)[0]).min(axis=1) > 4 for sex in SEXES], axis=0)

    def _mean(self, ages: Array) -> Array:
        return np.mean([self.growth.of(sex).mean(ages) for sex in SEXES], axis=0)

    def _spread(self, ages: Array) -> Array:
        return np.mean([self.growth.of(sex).spread(ages) for sex in SEXES], axis=0)

    def size(self, length: Array, age: Array) -> Array:
        """How many standard deviations a fish is longer than the mean of its age."""
        return ((length - self._mean(age)) / self._spread(age)).clip(-4, 4)

    def looks(self, age: Array, size: Array) -> Array:
        """The age whose mean length a fish has, if it keeps its ``size`` as it grows."""
        ages = np.linspace(0, max(self.oldest, age.max() + 1), 1000)
        mean, spread = self._mean(ages), self._spread(ages)
        length = np.interp(age, ages, mean) + size * np.interp(age, ages, spread)
        return np.interp(length, mean + 1e-9 * ages, ages)

    def classes(self, lengths: Array) -> Array:
        """Number the lengths by class. Finer classes than these would hardly differ in their ages."""
        mean = self._mean(self.ages)
        width = np.maximum(_CLASS_WIDTH * self._spread(self.ages), self._mean(self.ages + 1) - mean)
        edges = [mean[0]]
        while edges[-1] < mean[-1] and len(edges) < 1000:
            edges.append(edges[-1] + max(np.interp(edges[-1], mean, width), 0.04 * edges[-1]))
        return np.searchsorted(edges, lengths)
