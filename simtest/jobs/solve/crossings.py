"""Where one estimator's curve of a measure crosses the target, and how sure that is.

The curve is straight between the values that were tried. Its band reaches 1.96 Monte Carlo errors each way, and the
interval of a crossing is the stretch over which that band holds the target.

The answer is interpolated after isotonic regression, and on the log scale for a measure of spread. A share has Wilson's
interval. If the measure jumps between two neighbouring values, the interval is all that lies between them.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd

from simtest.arrays import Array
from simtest.jobs.solve.question import Question
from simtest.monte_carlo.measures import SHARES

Z = 1.96
_SUPERSEDED = 0.05  # of the range: a rough point this near to a precise one has nothing to add
_JUMP = 3.0  # widths of the band: between two points that differ by more, the curve may have any shape


def band(question: Question, points: pd.DataFrame) -> tuple[Array, Array]:
    """The ends of each point's interval, for a table with ``measured``, ``mcse`` and ``n_used``."""
    measured = points["measured"].to_numpy()
    mcse = points["mcse"].fillna(np.inf).to_numpy()
    if question.measure in SHARES:  # Wilson's interval, since a share of 0 or 1 shows no error.
        n = points["n_used"].to_numpy()
        centre = (n * measured + Z**2 / 2) / (n + Z**2)
        reach = Z * np.sqrt(n * measured * (1 - measured) + Z**2 / 4) / (n + Z**2)
        return centre - reach, centre + reach
    if question.is_positive:
        factor = np.exp(np.minimum(Z * mcse / np.maximum(measured, 1e-300), 50))
        return measured / factor, measured * factor
    reach = np.minimum(Z * mcse, 1e100)
    return measured - reach, measured + reach


@dataclass(frozen=True)
class Crossing:
    """Each is a place in the range, from 0 to 1."""

    place: float
    lower: float
    upper: float
    rises: bool


@dataclass(frozen=True)
class Curve:
    """In order of ``place``. ``gap`` is the measure less the target, on the scale on which it is straight."""

    place: Array
    gap: Array
    least: Array
    most: Array
    is_precise: Array
    """Whether the point has all the replicates."""

    @staticmethod
    def of(question: Question, points: pd.DataFrame) -> "Curve":
        """``points`` are one estimator's, in order."""
        place = question.place_of(points["value"].to_numpy(dtype=float))
        is_precise = points["is_precise"].to_numpy()
        is_near_precise = (np.abs(place[:, None] - place[is_precise]) < _SUPERSEDED).any(axis=1)
        used = is_precise | ~is_near_precise
        used[[0, -1]] = True  # An interval may reach an end of the range.

        def gap(values: Array) -> Array:
            if question.is_positive:
                return np.log(np.maximum(values[used], 1e-300) / question.target)
            return values[used] - question.target

        lower, upper = band(question, points)
        return Curve(place[used], gap(points["measured"].to_numpy()), gap(lower), gap(upper), is_precise[used])

    @property
    def side(self) -> Array:
        """1 where a point is clearly above the target, −1 where it is clearly below, and otherwise 0."""
        return (self.least > 0).astype(int) - (self.most < 0)

    def crossings(self) -> list[Crossing]:
        """There is one wherever the curve goes from clearly on one side to clearly on the other.

        At an end of the range it need not be clear. The interval then reaches that end.
        """
        side = self.side
        last = len(side) - 1
        found = []
        for first, second in pairwise(sorted({0, last, *np.flatnonzero(side).tolist()})):
            if side[first] == side[second] != 0:
                continue
            rises = side[second] > side[first] if side[first] != side[second] else self.gap[second] > self.gap[first]
            if crossing := self._crossing(slice(first, second + 1), bool(rises)):
                found.append(crossing)
        return found

    def _crossing(self, stretch: slice, rises: bool) -> Crossing | None:
        from scipy.optimize import isotonic_regression

        sign = 1 if rises else -1
        place = self.place[stretch]
        weights = 1 / np.maximum(self.most - self.least, 1e-9)[stretch] ** 2
        rising = isotonic_regression(sign * self.gap[stretch], weights=weights).x
        if not rising[0] <= 0 <= rising[-1]:
            return None
        leading, trailing = (self.most, self.least) if rises else (-self.least, -self.most)
        at = _where_zero(place, rising)
        is_a_jump = len(place) == 2 and np.ptp(rising) > _JUMP * (self.most - self.least)[stretch].mean()
        if is_a_jump and self.is_precise[stretch].all():
            return Crossing(at, place[0], place[1], rises)
        lower = _where_zero(place[:2], leading[stretch][:2])
        upper = _where_zero(place[-2:], trailing[stretch][-2:])
        return Crossing(at, min(lower, at), max(upper, at), rises)


def _where_zero(place: Array, rising: Array) -> float:
    """It is the first place if the line starts above zero, and the last if it ends below."""
    if rising[0] >= 0 and rising[-1] > 0:
        return float(place[0])
    if rising[-1] <= 0:
        return float(place[-1])
    return float(np.interp(0, rising, place))
