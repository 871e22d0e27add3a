"""Three ways, other than M, in which large fish can come to be mostly male (Hoyle 2008)."""

from dataclasses import dataclass

import numpy as np

from estimators.fitting.derivatives import as_expression
from simtest.arrays import Array, Quantity
from simtest.fish.biology.growth import Growth


@dataclass(frozen=True)
class UnlikeSexes:
    """Each is None where the sexes are alike."""

    shorter_by: Quantity | None = None
    """The cm by which the oldest females are shorter than their curve gives. Younger ones are less so, as they grow."""
    vulnerability: Quantity | None = None
    """How readily a female of each age is caught, for a male's 1."""
    missexed: Quantity | None = None
    """The share of females that are taken for males in the last class. It rises in a line from 0 in the first."""

    def females_in_classes(self, growth: Growth, ages: Array, lower: Array, upper: Array) -> Quantity:
        """The chance of each class of length: (ages, classes)."""
        from estimators.fitting.derivatives.special import normal_cdf

        usual = growth.mean(ages)
        grown = (usual - usual[0]) / (usual[-1] - usual[0])
        mean = as_expression(usual - self.shorter_by * grown)[:, None]
        sd = growth.spread(ages)[:, None]
        # Far above the mean, the difference of upper tails keeps its digits and that of lower tails does not.
        side = np.where(lower > usual[:, None], -1.0, 1.0)
        return side * (normal_cdf(side * (upper - mean) / sd) - normal_cdf(side * (lower - mean) / sd))

    def among_the_caught(self, female: Quantity, ages: Array) -> Quantity:
        """The share that is female at these ages, given that in the stock."""
        if self.vulnerability is None:
            return female
        females = female * self.vulnerability[np.minimum(ages, self.vulnerability.shape[0] - 1)]
        return females / (females + 1 - female)

    def as_recorded(self, female: Quantity, sizes: Array) -> Quantity:
        """The share that is recorded as female in classes of these ages or lengths."""
        if self.missexed is None:
            return female
        return female * (1 - self.missexed * (sizes - sizes.min()) / max(np.ptp(sizes), 1e-9))
