"""The shape of F. For each fleet, log F is a sum of effects of age, of time and of time at liberty."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal

import numpy as np

from estimators.tags import fading
from estimators.tags.rates import lines
from simtest.arrays import Array, TomlValue
from simtest.files import limits
from simtest.files.errors import SettingError
from simtest.files.settings import Age, Duration, OneOrMore, Positive, Settings
from simtest.fish.biology.curves import Curve, Trend

_SMOOTHING = 2.0
_MIXING_SD = 10.0  # of a log multiplier: free in effect, but finite for a step with no recaptures
_CORRELATION = 0.5  # between one change in log F at age and the next
_MOST_KNOTS = 300  # in time, for all fleets together
_MOST_DEVIATIONS = 48  # for each fleet


class KnownFleet(Settings):
    """A fleet that returns no tags: its F at age, times a ``trend`` in time."""

    F: Curve
    trend: Trend = Trend.constant(1.0)

    @classmethod
    def expand(cls, value: TomlValue) -> TomlValue:
        is_a_full_table = isinstance(value, dict) and ("F" in value or "trend" in value)
        return value if is_a_full_table else {"F": value}


class Fishing(Settings):
    """Curves are straight lines in log F between knots: at ``ages``, and every ``time_spacing`` steps.

    ``smoothing`` is the standard deviation of the change in log F from one knot to the next, so a smaller value
    gives a flatter curve.
    """

    by: Literal["age", "time", "both"] | None = None
    ages: OneOrMore[Age] | None = None
    old_ages: Literal["settling", "flat"] = "settling"
    time_spacing: Duration | None = None
    smoothing: Positive | None = None
    follows: Literal["effort", "catch"] | None = None
    known: dict[str, KnownFleet] = {}

    @property
    def settles(self) -> bool:
        """Whether F at age has its default shape, in which it is free at first and changes ever less."""
        return self.old_ages == "settling" and not self.ages and not self.smoothing


Axis = Literal["age", "time", "liberty"]


@dataclass(frozen=True)
class Effect:
    """One part of log F. Each fleet has its own coefficients for it."""

    name: str
    axis: Axis
    labels: Array
    """The age, time or other number that names each coefficient."""
    basis: Callable[[Array], Array]
    """The weight of each coefficient at points on the axis: (coefficients, points)."""
    contrasts: Array | None = None
    """Combinations of the coefficients that are taken to be standard normal: (coefficients, contrasts). Without
    them, the coefficients are a random effect."""
    is_knowledge: bool = False
    """Whether the contrasts say what is plausible, or else only keep the curve smooth."""
    parts: int = 1
    """Of a step, for knots of age that are closer than whole steps."""


def check_coefficients(count: int) -> None:
    if count > limits.COEFFICIENTS:
        remedy = "Check the times of release; or pool fleets, or raise `time_spacing`."
        raise SettingError((("fishing",), f"needs {limits.COEFFICIENTS.exceeded}. {remedy}"))


def curve(name: str, axis: Axis, knots: Array, smoothing: float) -> Effect:
    """Lines between the knots. A multiplier is 1 at its first knot, and needs no coefficient there."""
    check_coefficients(len(knots) - 1)
    free = slice(0 if name == "F" else 1, None)
    steps = np.diff(np.eye(len(knots))[free], axis=1) / smoothing
    return Effect(name, axis, knots[free], lambda x: lines(knots, x)[free], steps)


def _a_fifth_apart(first: int, last: int) -> Array:
    """Selectivity follows growth, which slows."""
    knots = [first]
    while True:
        following = knots[-1] + max(1, round(knots[-1] / 5))
        if following > last:
            return np.array(knots)
        knots.append(following)


def by_age(fishing: Fishing, youngest: int, oldest: int, adult: int, parts: int = 1) -> Effect:
    """From the age ``adult`` F is flat, or by default it settles: it can change by ever less.

    Were it quite free there, the data could not tell fish that had died from fish that no gear catches. The default
    knots do not depend on the ages tagged. They lie on so many ``parts`` of a step, and their labels count those.
    """
    if not fishing.settles:
        knots = np.unique(fishing.ages) if fishing.ages else _a_fifth_apart(youngest, min(oldest, adult))
        return curve("F", "age", knots, fishing.smoothing or _SMOOTHING)
    knots = _a_fifth_apart(0, parts * (int(1.3 * oldest) + 2))
    first = np.searchsorted(knots, parts * youngest, "right") - 1
    last = np.searchsorted(knots, parts * oldest)
    knots = knots[first : last + 1]

    # The changes in log F from knot to knot are normal, and each is correlated with its neighbours.
    middles = (knots[1:] + knots[:-1]) / 2
    sd = _SMOOTHING * np.minimum(1, (parts * adult / middles) ** 2)
    apart = np.abs(np.arange(len(sd))[:, None] - np.arange(len(sd)))
    whitening = np.linalg.inv(np.linalg.cholesky(np.outer(sd, sd) * _CORRELATION**apart))
    changes = np.diff(np.eye(len(knots)), axis=1)
    check_coefficients(len(knots))
    return Effect("F", "age", knots, lambda age: lines(knots, parts * age), changes @ whitening.T, True, parts)


def variation_with_age(youngest: int, oldest: int) -> Effect:
    """A random effect: a walk through a few knots that are spaced as growth slows. It is 0 on average over them."""
    knots = np.unique(np.rint(np.geomspace(youngest + 1, oldest + 1, 5)) - 1)
    walk = np.triu(np.ones((len(knots) - 1, len(knots))), 1)
    centred = walk - walk.mean(axis=1, keepdims=True)
    return Effect("age", "age", knots[1:].astype(int), lambda age: centred @ lines(knots, age))


def level() -> Effect:
    """One F for all ages and times."""
    return curve("F", "age", np.zeros(1, dtype=int), 1.0)


def _blocks(name: str, first: int, last: int, of: Callable[[Array], Array]) -> Effect:
    """A coefficient for each value that ``of`` gives the times."""
    levels = np.unique(of(np.arange(first, last + 1)))
    return Effect(name, "time", levels, lambda time: 1.0 * (levels[:, None] == of(time)))


def curve_in_time(fishing: Fishing, first: int, last: int, steps_a_year: int, fleets: int) -> list[Effect]:
    """A knot at every step. Where that makes too many, there is one a year, and an effect of the season.

    As published, F by time alone is not smoothed.
    """
    is_long = not fishing.time_spacing and (last - first) * fleets > _MOST_KNOTS and steps_a_year > 1
    spacing = steps_a_year if is_long else fishing.time_spacing or 1
    knots = np.arange(first, last + spacing, spacing)
    if fishing.by == "time":
        effects = [curve("F", "time", knots, fishing.smoothing or np.inf)]
    else:
        effects = [curve("F_trend", "time", knots, fishing.smoothing or _SMOOTHING)]
    if is_long:
        seasons = _blocks("F_season", first, last, lambda time: time % steps_a_year)
        effects.append(replace(seasons, contrasts=np.eye(len(seasons.labels)) / _SMOOTHING))
    return effects


def variation_in_time(first: int, last: int, steps_a_year: int, has_trend: bool) -> list[Effect]:
    """Random effects of season, year and step, and a steady trend."""
    effects = [_blocks("year", first, last, lambda time: time // steps_a_year)]
    if steps_a_year > 1:
        effects.append(_blocks("season", first, last, lambda time: time % steps_a_year))
    # In a long study, neighbouring steps share a deviation.
    lengths = [n for n in range(1, steps_a_year) if steps_a_year % n == 0 and last - first < n * _MOST_DEVIATIONS]
    if lengths:
        effects.append(_blocks("step", first, last, lambda time: time // lengths[0]))
    effects = [effect for effect in effects if len(effect.labels) > 1]
    if has_trend:
        decade = 10 * steps_a_year
        effects.append(Effect("trend", "time", np.zeros(1, dtype=int), lambda time: (time[None] - first) / decade))
    return effects


def free_while_mixing(steps: int, cells_a_step: int = 1) -> Effect:
    """A point on the axis of liberty is a pair: the cell, and the offset of the release in its own."""
    early = np.arange(steps)

    def basis(x: Array) -> Array:
        return 1.0 * (early[:, None] == x[0] // cells_a_step)

    return Effect("F_mixing", "liberty", early, basis, np.eye(steps) / _MIXING_SD)


def while_mixing(mean_liberty: float) -> Effect:
    return Effect("mixing", "liberty", np.arange(fading.PARTS), partial(fading.basis, mean_liberty))
