"""The three kinds of selectivity, each with its parameters, their starting values and a penalty that steadies them."""

from dataclasses import dataclass
from functools import reduce
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from estimators.fitting.derivatives import Expression, as_expression
from estimators.fitting.likelihoods import Penalty
from estimators.fitting.model import Derived, Draft
from estimators.fitting.parameters import Slot
from estimators.tags.rates import lines
from simtest.arrays import Array, Quantity, TomlValue
from simtest.files.errors import refuse
from simtest.files.settings import NonNegative, OneOrMore, Positive, Settings, Time
from simtest.fish.biology.curves import Ogive, dome, logistic
from simtest.fish.estimands import Estimand

_KEYS = {
    "logistic": {"half", "width"},
    "dome": {"peak", "plateau", "sd_below", "sd_above"},
    "smooth": {"knots", "smoothing", "falls"},
}
_LOG_SD = 2.0  # of a log width about its start: free in effect, but finite for a limb that no fish reach
_HALF_HEIGHT = 1.18  # the standard deviations from its peak at which a normal curve has fallen by half
_STEEPEST = 8.0  # the change in log selectivity from one knot to the next


class Selectivity(Settings):
    """A kind to estimate, a fixed ``curve``, or that of another fleet. A number given for a parameter fixes it."""

    type: Literal["smooth", "logistic", "dome"] = "smooth"
    by: Literal["length", "age"] = "length"
    blocks: OneOrMore[Time] | None = None
    curve: Ogive | None = None
    same_as: str | None = None
    half: float | None = None
    width: Positive | None = None
    peak: float | None = None
    plateau: NonNegative | None = None
    sd_below: Positive | None = None
    sd_above: Positive | None = None
    knots: Annotated[int, Field(ge=3, le=50)] = 10
    smoothing: Positive = 1.0
    falls: bool = True

    @classmethod
    def expand(cls, value: TomlValue) -> TomlValue:
        return {"type": value} if isinstance(value, str) else value

    @model_validator(mode="after")
    def _check(self) -> Self:
        given = self.model_fields_set
        alone = next((key for key in ("same_as", "curve") if key in given), None)
        allowed: set[str]
        if alone:
            allowed = {alone}
            kind = f"`{alone}`"
        else:
            allowed = {"type", "by", "blocks", *_KEYS[self.type]}
            kind = f"a {self.type} selectivity"
        refuse(((key,), f"does not go with {kind}. Remove it.") for key in sorted(given - allowed))
        return self

    @property
    def is_by_age(self) -> bool:
        axis = self.curve.axis if self.curve else self.by
        return axis == "age"


@dataclass(frozen=True)
class Guess:
    """What the lengths caught suggest, at the points ``x``: a rough ``curve``, and the share of the fish ``seen``."""

    x: Array
    curve: Array
    seen: Array

    @classmethod
    def of(cls, x: Array, seen: Array, available: Array) -> Self:
        """The curve is the share of the fish that were caught, over the share of those that there were, smoothed."""
        seen = seen / seen.sum()
        available = available / available.sum()
        ratio = seen / (available + 0.1 / len(x))
        smoothed = np.convolve(np.pad(ratio, 1, "edge"), [0.25, 0.5, 0.25], "valid")
        return cls(x, smoothed, seen)

    def quantile(self, share: float) -> float:
        """Of the fish seen."""
        return np.interp(share, np.cumsum(self.seen) - self.seen / 2, self.x)

    @property
    def spacing(self) -> float:
        return np.diff(self.x).mean()

    @property
    def span(self) -> float:
        return np.ptp(self.x)

    @property
    def peak(self) -> float:
        return self.x[self.curve.argmax()]

    @property
    def rise(self) -> float:
        """Where the curve rises through half of its greatest value."""
        return self._high[0] - self.spacing / 2

    @property
    def fall(self) -> float:
        """Where it falls through half again."""
        return self._high[-1] + self.spacing / 2

    @property
    def _high(self) -> Array:
        return self.x[self.curve >= self.curve.max() / 2]


def declare(draft: Draft, name: str, settings: Selectivity, guess: Guess) -> Expression:
    """Add a gear's parameters to the model. Returns its selectivity at the points of ``guess``."""
    if settings.curve:
        return as_expression(settings.curve(guess.x))
    if settings.type == "smooth":
        return _smooth(draft, name, settings, guess)
    keys = _Keys(draft, name, settings, guess.span)
    if settings.type == "logistic":
        return as_expression(_logistic(keys, guess))
    return as_expression(_dome(keys, guess))


@dataclass(frozen=True)
class _Keys:
    """Gives the value of each key of a curve: the number in the settings, or else a new parameter of the model."""

    draft: Draft
    name: str
    settings: Selectivity
    span: float
    """Of the lengths or ages."""

    def plain(self, key: str, start: float, lower: float, upper: float) -> Quantity:
        if getattr(self.settings, key) is not None:
            return getattr(self.settings, key)
        slot = Slot(self._estimand(key), start, lower, upper, scale=self.span / 25)
        return self._reported(slot, self._near_its_start(slot, sd=self.span / 2))

    def width(self, key: str, start: float) -> Quantity:
        """It is estimated on the log scale."""
        if getattr(self.settings, key) is not None:
            return getattr(self.settings, key)
        log_start, lower, upper = np.log([max(start, self.span / 40), self.span / 300, 10 * self.span])
        slot = Slot(self._estimand(key), log_start, lower, upper, scale=0.3)
        return self._reported(slot, np.exp(self._near_its_start(slot, sd=_LOG_SD)))

    def _estimand(self, key: str) -> Estimand:
        return Estimand("selectivity", fleet=self.name, part=key)

    def _near_its_start(self, slot: Slot, sd: float) -> Expression:
        parameter = self.draft.add_nuisance([slot])
        self.draft.terms.append(Penalty("selectivity", (parameter - slot.start) / sd))
        return parameter

    def _reported(self, slot: Slot, value: Quantity) -> Quantity:
        lowest = -np.inf if slot.estimand.part == "half" else 0.0  # Young fish may be over half selected from birth.
        skewed = [] if slot.estimand.part in ("half", "peak", "plateau") else [slot.estimand]
        self.draft.details.append(Derived([slot.estimand], value, (lowest, np.inf), skewed=skewed))
        return value[0]


def _logistic(keys: _Keys, guess: Guess) -> Quantity:
    half = keys.plain("half", guess.rise, lower=guess.x[0] - guess.span, upper=guess.x[-1])
    width = keys.width("width", 1.5 * (guess.peak - guess.rise))
    return logistic(guess.x, half, half + width)


def _dome(keys: _Keys, guess: Guess) -> Quantity:
    peak = keys.plain("peak", guess.peak, lower=guess.x[0], upper=guess.x[-1])
    plateau = keys.plain("plateau", guess.span / 50, lower=0.0, upper=guess.span)
    sd_below = keys.width("sd_below", (guess.peak - guess.rise) / _HALF_HEIGHT)
    sd_above = keys.width("sd_above", (guess.fall - guess.peak) / _HALF_HEIGHT)
    return dome(guess.x, peak, plateau, sd_below, sd_above)


@dataclass(frozen=True)
class _Knots:
    x: Array
    gap: float
    """Between those that cover the sizes caught. One more may lie two gaps beyond each end of these."""


def _knots(guess: Guess, most: int) -> _Knots:
    low = guess.quantile(0.002) - guess.spacing
    high = guess.quantile(0.998) + guess.spacing
    count = int(np.clip((high - low) / guess.spacing + 1, 3, most))
    knots = np.linspace(low, high, count)
    gap = knots[1] - knots[0]
    if low > guess.x[0]:
        knots = np.insert(knots, 0, low - 2 * gap)
    if high < guess.x[-1]:
        knots = np.append(knots, high + 2 * gap)
    return _Knots(knots, gap)


def _smooth(draft: Draft, name: str, settings: Selectivity, guess: Guess) -> Quantity:
    """Log selectivity is straight between knots, and it bends little at each. Its slopes are the parameters."""
    knots = _knots(guess, settings.knots)
    log_guess = np.log(np.interp(knots.x, guess.x, guess.curve) / guess.curve.max() + 1e-3)
    lowest = -_STEEPEST if settings.falls else 0.0
    starts = np.clip(np.diff(log_guess) / np.diff(knots.x) * knots.gap, lowest, _STEEPEST)
    slots = []
    for number, start in enumerate(starts.tolist(), 1):
        estimand = Estimand("selectivity", fleet=name, part=str(number))
        slots.append(Slot(estimand, start, lower=lowest, upper=_STEEPEST, scale=0.5))
    slopes = draft.add_nuisance(slots)
    draft.terms.append(Penalty("selectivity", (slopes[1:] - slopes[:-1]) / settings.smoothing))
    draft.terms.append(Penalty("selectivity", slopes / 5))

    is_before_knot = np.triu(np.ones((len(slots), len(knots.x))), 1)
    gaps_spanned = np.diff(knots.x) / knots.gap
    at_knots = slopes @ (is_before_knot * gaps_spanned[:, None])
    highest = reduce(np.maximum, [at_knots[knot] for knot in range(len(knots.x))])
    return np.exp((at_knots - highest) @ lines(knots.x, guess.x))
