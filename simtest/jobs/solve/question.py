"""What is to be solved, and the scale on which its key and its measure are taken to be straight."""

from dataclasses import dataclass

import numpy as np

from simtest.arrays import Array
from simtest.files.errors import InputError, suggest
from simtest.jobs.study.wide import WIDE_MEASURES
from simtest.monte_carlo.measures import SHARES

_POSITIVE = ("empirical_se", "mse", "rmse", "relative_rmse", "model_se", "interval_width")
_WIDE_RANGE = 4.0  # times its lower end


@dataclass(frozen=True)
class Question:
    """At what value of ``key``, from ``low`` to ``high``, does a ``measure`` of the ``estimand`` reach ``target``?"""

    key: str
    low: float
    high: float
    estimand: str
    measure: str
    target: float
    is_whole: bool = False
    """Whether the key takes only whole numbers."""

    def check(self) -> None:
        if not np.isfinite([self.low, self.high]).all() or self.low >= self.high:
            raise InputError(
                f"--between: is {self.low:g} and {self.high:g}. Give a lower number and then a higher one."
            )
        if self.measure not in WIDE_MEASURES:
            raise InputError(f"--measure: '{self.measure}' is no measure. {suggest(self.measure, WIDE_MEASURES)}")
        if self.measure in SHARES and not 0 < self.target < 1:
            raise InputError(f"--target: is {self.target:g}, and {self.measure} is a share. Give one such as 0.9.")
        if not np.isfinite(self.target) or (self.is_positive and self.target <= 0):
            raise InputError(f"--target: is {self.target:g}, which {self.measure} cannot reach. Give another.")

    @property
    def is_positive(self) -> bool:
        """Whether the measure is one of spread, which falls as a power of the size of a sample."""
        return self.measure in _POSITIVE

    def is_surpassed(self, measured: float) -> bool:
        """Whether that is better than the target, for a measure that has a better side."""
        if self.measure in ("power", "coverage", "convergence"):
            return measured > self.target
        return self.is_positive and measured < self.target

    @property
    def is_logarithmic(self) -> bool:
        """Whether the key is varied by factors, as a number of tags would be."""
        return self.low > 0 and self.high >= _WIDE_RANGE * self.low

    def place_of(self, value: Array | float) -> Array:
        """From 0 at ``low`` to 1 at ``high``."""
        if self.is_logarithmic:
            return np.asarray(np.log(np.divide(value, self.low)) / np.log(self.high / self.low))
        return np.asarray((value - self.low) / (self.high - self.low))

    def value_at(self, place: float) -> float:
        if self.is_logarithmic:
            return float(self.low * (self.high / self.low) ** place)
        return float(self.low + place * (self.high - self.low))

    def to_try(self, place: float) -> float:
        """The value there, within the range, with no more digits than are needed."""
        if place <= 0 or place >= 1:
            value = self.low if place <= 0 else self.high
        else:
            value = self.value_at(place)
            resolution = self.value_at(place + 0.003) - value
            decimals = 0 if self.is_whole else int(-np.floor(np.log10(resolution)))
            value = min(max(round(value, decimals), self.low), self.high)
        return int(value) if float(value).is_integer() else value
