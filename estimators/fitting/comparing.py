"""Whether a fit's estimates would be different under other assumptions."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from estimators.fitting.results import Results

_BEYOND_CHANCE = 3.0  # standard errors; high, since a fit makes several of these comparisons


@dataclass(frozen=True)
class Shift:
    """One estimand, as it was fitted and as it is under the other assumptions."""

    name: str
    estimate: float
    se: float
    other: float
    other_se: float

    @property
    def size(self) -> float:
        """In standard errors of the fit."""
        return abs(self.other - self.estimate) / self.se

    @property
    def is_beyond_chance(self) -> bool:
        """Hausman's test. By chance alone, weaker assumptions move an estimate by what they add to its error."""
        added = np.sqrt(max(self.other_se**2 - self.se**2, (self.other_se / 3) ** 2))
        return self.size > 1 and abs(self.other - self.estimate) > _BEYOND_CHANCE * added

    @property
    def direction(self) -> str:
        return "high" if self.estimate > self.other else "low"

    def __str__(self) -> str:
        return f"{self.name} is {self.other:.3g} (SE {self.other_se:.2g}), and not {self.estimate:.3g}"


def shifts(fitted: Results, other: Results, names: Iterable[str]) -> list[Shift]:
    """For those of ``names`` that both have with a standard error. The greatest comes first."""
    found = [
        Shift(name, fitted.estimate(name), fitted.se(name), other.estimate(name), other.se(name))
        for name in names
        if fitted.se(name) > 0 and other.se(name) > 0
    ]
    return sorted(found, key=lambda shift: -shift.size)
