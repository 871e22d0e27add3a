"""The age, sex and size of a fish that is released at a given length.

Slicing the length into one age, and then drawing a length for that age, would add the spread of length at age a second
time. So the length stays, and the age is drawn by Bayes' rule. That needs the mix of ages among all the fish released,
which is found from their lengths by the EM algorithm.
"""

import numpy as np

from simtest.arrays import Array
from simtest.fish.biology.growth import SEXES, Growth

_CLASSES_OF_AGE = 400
_ROUNDS = 200


class MeasuredFish:
    """So many ``numbers`` are released at ``lengths``. ``female`` is the share of each whole age that a fish can be."""

    def __init__(self, growth: Growth, female: Array, lengths: Array, numbers: Array) -> None:
        self._curves = [growth.of(sex) for sex in SEXES]
        self._lengths, row = np.unique(lengths, return_inverse=True)
        self._edges = np.linspace(0, len(female), _CLASSES_OF_AGE + 1)
        ages = (self._edges[:-1] + self._edges[1:]) / 2

        share_female = female[ages.astype(int)]
        by_sex = self._densities(ages) * np.array([share_female, 1 - share_female])[:, None]
        density = by_sex.sum(axis=0) + 1e-300
        self._female = by_sex[0] / density
        """(lengths, ages)"""

        so_far = np.cumsum(density * _mix_of_ages(density, np.bincount(row, numbers)), axis=1)
        self._younger = np.pad(so_far / so_far[:, -1:], [(0, 0), (1, 0)])
        """The chance of being younger than each edge: (lengths, edges)."""

    def _densities(self, ages: Array) -> Array:
        """Of each length, in proportion to its greatest: (sexes, lengths, ages)."""
        logs = []
        for curve in self._curves:
            growth_in_class = np.diff(curve.mean(self._edges))
            sd = np.sqrt(curve.spread(ages) ** 2 + growth_in_class**2 / 12 + 1e-6)
            z = (self._lengths[:, None] - curve.mean(ages)) / sd
            logs.append(-(z**2) / 2 - np.log(sd))
        return np.exp(np.array(logs) - np.max(logs, axis=(0, 2))[:, None])

    def age(self, length: Array, quantile: Array) -> Array:
        """At this ``quantile`` of the ages of fish of each length."""
        row = np.searchsorted(self._lengths, length)
        # Each row runs from 0 to 1. With its own number added, all of them make one rising line.
        line = self._younger + np.arange(len(self._lengths))[:, None]
        return np.interp(row + quantile, line.ravel(), np.tile(self._edges, len(line)))

    def share_female(self, length: Array, age: Array) -> Array:
        column = np.searchsorted(self._edges[1:-1], age)
        return self._female[np.searchsorted(self._lengths, length), column]

    def size(self, length: Array, age: Array, is_male: Array) -> Array:
        """In standard deviations from the mean length of the age."""
        female, male = [(length - curve.mean(age)) / (curve.spread(age) + 1e-9) for curve in self._curves]
        return np.where(is_male, male, female)


def _mix_of_ages(density: Array, numbers: Array) -> Array:
    mix = np.ones(density.shape[1])
    for _ in range(_ROUNDS):
        chances = density * mix
        mix = (numbers / chances.sum(axis=1)) @ chances + 1e-100
    return mix
