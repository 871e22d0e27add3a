"""The shape of F. For each fleet, log F is a sum of a curve in age, one in time, and an effect of early liberty."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from estimators.fitting.dual import Dual
from estimators.fitting.model import Derived, Point
from estimators.fitting.parameters import Parameters, Slot
from estimators.fitting.terms import Gaussian
from simtest.arrays import Array
from simtest.files.settings import STEPS_A_YEAR, Age, Duration, OneOrMore, Positive, Settings, Step

_SMOOTHING = 2.0
_MIXING_SD = 10.0  # of a log multiplier: free in effect, but finite for a step with no recaptures
_LOG_RANGE = (-20.0, 4.0)


class Fishing(Settings):
    """Curves are straight lines in log F between knots: at ``ages``, and every ``time_spacing`` steps.

    ``smoothing`` is the standard deviation of the change in log F from one knot to the next, so a smaller value
    gives a flatter curve. F by time alone is not smoothed unless it is given.
    """

    by: Literal["age", "time", "both"] = "age"
    ages: OneOrMore[Age] | None = None
    time_spacing: Duration | None = None
    smoothing: Positive | None = None

    def age_knots(self, youngest: int, oldest: int) -> Array:
        """By default a fifth further apart each time, since selectivity follows growth, which slows.

        F is flat after the last. Were it free to the oldest age, the data could not tell fish that had died
        from fish that no gear catches, and adult M would have two optima.
        """
        if self.ages:
            return np.unique(self.ages)
        knots = [youngest]
        while (following := knots[-1] + max(1, round(knots[-1] / 5))) <= oldest:
            knots.append(following)
        return np.array(knots)

    def time_knots(self, first: int, last: int, step: Step) -> Array:
        """By default every step of a short study, and every year of a long one."""
        spacing = self.time_spacing or (1 if last - first < 24 else STEPS_A_YEAR[step])
        return np.arange(first, last + spacing, spacing)


@dataclass
class Basis:
    """log F = coefficients @ ``matrix`` (coefficients, situations), with the same matrix for every fleet."""

    names: list[tuple[str, int]]
    """What each coefficient is the log of (``F`` itself, or a multiplier), and at which age, time or liberty."""
    matrix: Array
    precision: Array

    @classmethod
    def of(
        cls, fishing: Fishing, age: Array, time: Array, liberty: Array, mixing_steps: int, step: Step, adult: int
    ) -> "Basis":
        """One item a situation in ``age``, ``time`` and ``liberty``. No default knot lies beyond the age ``adult``."""
        names: list[tuple[str, int]] = []
        rows, blocks = [], []
        curves = []
        if fishing.by != "time":
            curves.append((age, fishing.age_knots(age.min(), min(age.max(), adult))))
        if fishing.by != "age":
            curves.append((time, fishing.time_knots(time.min(), time.max(), step)))
        smoothing = fishing.smoothing or (np.inf if fishing.by == "time" else _SMOOTHING)
        for x, knots in curves:
            # Beside a curve in age, time is a multiplier, which is 1 at its first knot.
            kept = np.eye(len(knots))[int(bool(names)) :]
            steps = np.diff(kept, axis=1) / smoothing
            names += [("F_trend" if names else "F", int(knot)) for knot in knots[len(knots) - len(kept) :]]
            rows += [np.interp(x, knots, unit) for unit in kept]
            blocks.append(steps @ steps.T)
        early = range(min(mixing_steps, liberty.max() + 1))
        names += [("F_mixing", steps) for steps in early]
        rows += [1.0 * (liberty == steps) for steps in early]
        blocks.append(np.eye(len(early)) / _MIXING_SD**2)

        precision, start = np.zeros((len(names), len(names))), 0
        for block in blocks:
            precision[start : start + len(block), start : start + len(block)] = block
            start += len(block)
        return cls(names, np.array(rows), precision)

    def declare(self, parameters: Parameters, fleets: list[str], start: Array) -> Gaussian:
        """Add each fleet's coefficients, starting from F of (replicates, fleets). Returns their penalty."""
        low, high = _LOG_RANGE
        slots = [
            Slot(
                (f"{kind}.{fleet}.{at}",), np.log(start[:, g]) * (kind == "F"), low, high if kind == "F" else -low, 1.0
            )
            for g, fleet in enumerate(fleets)
            for kind, at in self.names
        ]
        precision = np.kron(np.eye(len(fleets)), self.precision)
        return Gaussian("smoothing", parameters.add_nuisance(slots), np.zeros((1, len(slots))), precision[None], False)

    def reported(self, parameters: Parameters) -> Derived:
        """F, and its multipliers, at the knots."""
        own = slice(parameters.named, None)

        def values(point: Point) -> Dual:
            F = np.exp(point.theta[:, own])
            return Dual(F, F * np.eye(point.theta.shape[1])[:, None, own])

        return Derived([slot.names[0] for slot in parameters.slots[own]], values, (0, np.inf))
