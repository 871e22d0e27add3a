"""The ages of fish that were only measured.

A length alone does not give an age, because the lengths of neighbouring ages overlap. Which of them is likelier depends
on how common each age was among the fish released, and that is estimated from all their lengths together, by the EM
algorithm.
"""

from dataclasses import dataclass

import numpy as np

from simtest.arrays import Array
from simtest.fish.biology.growth import SEXES, Growth, Sex

_ROUNDS = 200  # of the EM algorithm
_MOST_POINTS = 400
_FAR = 4  # standard deviations from the mean length at age
_CLASS_WIDTH = 3.0  # in standard deviations of length at age
_NARROWEST_CLASS = 0.04  # as a share of its lower edge
_MOST_CLASSES = 1000


@dataclass(frozen=True)
class LengthKey:
    growth: Growth
    oldest: int

    @property
    def ages(self) -> Array:
        """The ages that are considered, in steps."""
        return np.linspace(0, self.oldest, min(4 * self.oldest, _MOST_POINTS) + 1)

    def chances_of_ages(self, lengths: Array, numbers: Array, width: float, sexes: tuple[Sex, ...]) -> Array:
        """For fish of each of ``lengths``, which are the middles of classes of this ``width``: (lengths, ages)."""
        density = self._density(lengths, width, sexes)
        abundance = np.ones(len(self.ages))
        for _ in range(_ROUNDS):
            # Share the fish of each length among the ages, and add up what each age gets.
            expected = density @ abundance
            abundance = abundance * ((numbers / expected) @ density) + 1e-100
        joint = density * abundance
        return joint / joint.sum(axis=1, keepdims=True)

    def is_far_from_the_curve(self, lengths: Array, width: float) -> Array:
        """Whether no age of either sex is likely to give each length."""
        nearest = [np.abs(self._distances(lengths, width, sex)).min(axis=1) for sex in SEXES]
        return np.min(nearest, axis=0) > _FAR

    def size(self, length: Array, age: Array) -> Array:
        """How many standard deviations a fish is longer than the mean of its age."""
        return ((length - self._mean(age)) / self._spread(age)).clip(-_FAR, _FAR)

    def looks(self, age: Array, size: Array) -> Array:
        """The age whose mean length a fish has, if it keeps its ``size`` as it grows."""
        ages = np.linspace(0, max(self.oldest, age.max() + 1), 1000)
        mean = self._mean(ages)
        length = np.interp(age, ages, mean) + size * np.interp(age, ages, self._spread(ages))
        always_rising = mean + 1e-9 * ages
        return np.interp(length, always_rising, ages)

    def classes(self, lengths: Array, cells_a_step: int = 1) -> Array:
        """Number the lengths by class. Finer classes than these would hardly differ in their ages."""
        mean = self._mean(self.ages)
        growth_in_a_cell = self._mean(self.ages + 1 / cells_a_step) - mean
        width_at_age = np.maximum(_CLASS_WIDTH * self._spread(self.ages), growth_in_a_cell)
        edges = [mean[0]]
        while edges[-1] < mean[-1] and len(edges) < _MOST_CLASSES:
            lower = edges[-1]
            width = max(np.interp(lower, mean, width_at_age), _NARROWEST_CLASS * lower)
            edges.append(lower + width)
        return np.searchsorted(edges, lengths)

    def _density(self, lengths: Array, width: float, sexes: tuple[Sex, ...]) -> Array:
        """Of each length at each age, with each length's row scaled so that it cannot underflow."""
        by_sex = []
        for sex in sexes:
            z = self._distances(lengths, width, sex)
            by_sex.append(-(z**2) / 2 - np.log(self._recorded_sd(width, sex)))
        logs = np.array(by_sex)
        return np.exp(logs - logs.max(axis=(0, 2), keepdims=True)).sum(axis=0)

    def _distances(self, lengths: Array, width: float, sex: Sex) -> Array:
        """Of each length from the mean of each age, in standard deviations: (lengths, ages)."""
        return (lengths[:, None] - self.growth.of(sex).mean(self.ages)) / self._recorded_sd(width, sex)

    def _recorded_sd(self, width: float, sex: Sex) -> Array:
        """Of length at age. A length stands for its whole class, and an age for those up to halfway to the next."""
        curve = self.growth.of(sex)
        growth_between_ages = np.gradient(curve.mean(self.ages))
        rounding_variance = (width**2 + growth_between_ages**2) / 12
        return np.sqrt(curve.spread(self.ages) ** 2 + rounding_variance)

    def _mean(self, ages: Array) -> Array:
        return np.mean([self.growth.of(sex).mean(ages) for sex in SEXES], axis=0)

    def _spread(self, ages: Array) -> Array:
        return np.mean([self.growth.of(sex).spread(ages) for sex in SEXES], axis=0)
