"""The shape of F. For each fleet, log F is a sum of a curve in age, one in time, and an effect of early liberty."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from estimators.attrition.layout import Situations
from estimators.fitting.derivatives import Expression
from estimators.fitting.likelihoods import Penalty
from estimators.fitting.model import Derived, Model
from estimators.fitting.parameters import Slot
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


@dataclass(frozen=True)
class Effect:
    """One part of log F, with a coefficient at each of its ``knots``."""

    name: str
    """What each coefficient is the log of: ``F`` itself, or a multiplier."""
    knots: Array
    basis: Array
    """The weight of each coefficient in each situation: (knots, situations)."""
    contrasts: Array
    """Combinations of the coefficients that are taken to be standard normal: (knots, contrasts)."""

    @classmethod
    def curve(cls, name: str, knots: Array, x: Array, smoothing: float) -> "Effect":
        """Lines between the knots. A multiplier is 1 at its first knot, and needs no coefficient there."""
        free = slice(0 if name == "F" else 1, None)
        units = np.eye(len(knots))[free]
        basis = np.array([np.interp(x, knots, unit) for unit in units]).reshape(len(units), len(x))
        return cls(name, knots[free], basis, np.diff(units, axis=1) / smoothing)


def effects_of(fishing: Fishing, fish: Situations, mixing_steps: int, step: Step, adult: int) -> list[Effect]:
    """No default knot lies beyond the age ``adult``."""
    smoothing = fishing.smoothing or (np.inf if fishing.by == "time" else _SMOOTHING)
    effects = []
    if fishing.by != "time":
        knots = fishing.age_knots(fish.age.min(), min(fish.age.max(), adult))
        effects.append(Effect.curve("F", knots, fish.age, smoothing))
    if fishing.by != "age":
        knots = fishing.time_knots(fish.time.min(), fish.time.max(), step)
        effects.append(Effect.curve("F_trend" if effects else "F", knots, fish.time, smoothing))
    early = np.arange(min(mixing_steps, fish.liberty.max() + 1))
    effects.append(Effect("F_mixing", early, 1.0 * (early[:, None] == fish.liberty), np.eye(len(early)) / _MIXING_SD))
    return effects


def add_F(model: Model, effects: list[Effect], fleets: list[str], start: Array) -> Expression:
    """Give the model each fleet's coefficients, and their penalty. Returns F: (fleets, situations).

    ``start`` is a first guess at F: (replicates, fleets).
    """
    from scipy.linalg import block_diag

    low, high = _LOG_RANGE
    slots = []
    for g, fleet in enumerate(fleets):
        for effect in effects:
            first, highest = (np.log(start[:, g]), high) if effect.name == "F" else (0.0, -low)
            slots += [Slot((f"{effect.name}.{fleet}.{knot}",), first, low, highest, 1.0) for knot in effect.knots]
    flat = model.parameters.add_nuisance(slots)
    model.details.append(Derived([slot.names[0] for slot in slots], np.exp(flat), (0, np.inf)))

    coefficients = flat.reshape(len(fleets), -1)
    if (contrasts := block_diag(*(effect.contrasts for effect in effects))).any():
        model.terms.append(Penalty("smoothing", coefficients @ contrasts))
    return np.exp(coefficients @ np.concatenate([effect.basis for effect in effects]))
