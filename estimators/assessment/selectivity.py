"""The three kinds of selectivity, each with its parameters, their starting values and a penalty that steadies them."""

from dataclasses import dataclass
from functools import reduce
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from estimators.fitting.derivatives import as_expression
from estimators.fitting.likelihoods import Penalty
from estimators.fitting.model import Derived, Draft
from estimators.fitting.parameters import Slot
from estimators.tags.rates import lines
from simtest.arrays import Array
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
    def expand(cls, value: Any) -> Any:
        return {"type": value} if isinstance(value, str) else value

    @model_validator(mode="after")
    def _check(self) -> Self:
        given = self.model_fields_set
        alone = next((key for key in ("same_as", "curve") if key in given), None)
        allowed = {alone} if alone else {"type", "by", "blocks", *_KEYS[self.type]}
        kind = f"`{alone}`" if alone else f"a {self.type} selectivity"
        refuse(((key,), f"does not go with {kind}. Remove it.") for key in sorted(given - allowed))
        return self


@dataclass(frozen=True)
class Guess:
    """What the lengths caught suggest, at the points ``x``: a rough ``curve``, and the share of the fish ``seen``."""

    x: Array
    curve: Array
    seen: Array

    def quantile(self, share: Any) -> Array:
        return np.interp(share, np.cumsum(self.seen) - self.seen / 2, self.x)

    def half_way(self) -> tuple[float, float, float]:
        """Where the curve rises through half of its greatest value, peaks, and falls through half again."""
        high, spacing = np.flatnonzero(self.curve >= self.curve.max() / 2), np.diff(self.x).mean()
        return self.x[high[0]] - spacing / 2, self.x[self.curve.argmax()], self.x[high[-1]] + spacing / 2


def declare(draft: Draft, name: str, settings: Selectivity, guess: Guess) -> Any:
    """Add a gear's parameters to the model. Returns its selectivity at the points of ``guess``."""
    if settings.curve:
        return as_expression(settings.curve(guess.x))
    if settings.type == "smooth":
        return _smooth(draft, name, settings, guess)
    (rise, peak, fall), x, span = guess.half_way(), guess.x, np.ptp(guess.x)

    def estimated(key: str, start: float, lower: float, upper: float, log: bool = False) -> Any:
        if (fixed := getattr(settings, key)) is not None:
            return fixed
        label, (start, lower, upper) = (
            Estimand("selectivity", fleet=name, part=key),
            np.log([start, lower, upper]) if log else (start, lower, upper),
        )
        slot = draft.add_nuisance([Slot(label, start, lower, upper, 0.3 if log else span / 25)])
        draft.terms.append(Penalty("selectivity", (slot - start) / (_LOG_SD if log else span / 2)))
        value = np.exp(slot) if log else slot
        draft.details.append(Derived([label], value, (-np.inf, np.inf)))
        return value[0]

    def width(key: str, start: float) -> Any:
        return estimated(key, max(start, span / 40), span / 300, 10 * span, log=True)

    if settings.type == "logistic":
        half = estimated("half", rise, x[0] - span, x[-1])
        return as_expression(logistic(x, half, half + width("width", 1.5 * (peak - rise))))
    top, plateau = estimated("peak", peak, x[0], x[-1]), estimated("plateau", span / 50, 0.0, span)
    sd_below, sd_above = width("sd_below", (peak - rise) / 1.18), width("sd_above", (fall - peak) / 1.18)
    return as_expression(dome(x, top, plateau, sd_below, sd_above))


def _smooth(draft: Draft, name: str, settings: Selectivity, guess: Guess) -> Any:
    """Log selectivity is straight between knots, which cover the sizes caught, and it bends little at each."""
    spacing = np.diff(guess.x).mean()
    low, high = guess.quantile(0.002) - spacing, guess.quantile(0.998) + spacing
    inner = np.linspace(low, high, int(np.clip((high - low) / spacing + 1, 3, settings.knots)))
    gap = inner[1] - inner[0]
    knots = np.concatenate([[low - 2 * gap] * int(low > guess.x[0]), inner, [high + 2 * gap] * int(high < guess.x[-1])])
    slopes = np.diff(np.log(np.interp(knots, guess.x, guess.curve) / guess.curve.max() + 1e-3)) / np.diff(knots) * gap
    lowest = -8.0 if settings.falls else 0.0
    slots = [
        Slot(Estimand("selectivity", fleet=name, part=str(n)), float(np.clip(slope, lowest, 8)), lowest, 8.0, 0.5)
        for n, slope in enumerate(slopes, 1)
    ]
    rises = draft.add_nuisance(slots)
    draft.terms.append(Penalty("selectivity", (rises[1:] - rises[:-1]) / settings.smoothing))
    draft.terms.append(Penalty("selectivity", rises / 5))
    at_knots = rises @ (np.triu(np.ones((len(slots), len(knots))), 1) * (np.diff(knots) / gap)[:, None])
    highest = reduce(np.maximum, [at_knots[index] for index in range(len(knots))])
    return np.exp((at_knots - highest) @ lines(knots, guess.x))
