"""Anything that varies with age, length or time."""

from itertools import pairwise
from typing import Annotated, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from simtest.arrays import Array, Quantity, TomlValue
from simtest.files.errors import SettingError
from simtest.files.settings import NonNegative, Positive, Settings, is_number
from simtest.fish.biology.growth import Growth

Axis = Literal["constant", "age", "length", "time"]

_FORMS: dict[frozenset[str], Axis] = {
    frozenset({"values"}): "constant",
    frozenset({"ages", "values"}): "age",
    frozenset({"lengths", "values"}): "length",
    frozenset({"times", "values"}): "time",
    frozenset({"age50", "age95"}): "age",
    frozenset({"length50", "length95"}): "length",
    frozenset({"coefficient", "exponent"}): "length",
    frozenset({"asymptote", "rate", "length0"}): "length",
    frozenset({"rise"}): "age",
    frozenset({"peak", "plateau", "sd_below", "sd_above"}): "length",
}


def expit(x: Quantity) -> Quantity:
    """The logistic function, through tanh: it cannot overflow, and serves an estimator's expressions too."""
    return 0.5 + 0.5 * np.tanh(0.5 * x)


def logistic(x: Quantity, half: Quantity, most: Quantity) -> Quantity:
    """Through 50% at ``half`` and 95% at ``most``."""
    return expit(np.log(19) * (x - half) / (most - half))


def dome(x: Quantity, peak: Quantity, plateau: Quantity, sd_below: Quantity, sd_above: Quantity) -> Quantity:
    """1 from the ``peak`` to the end of the ``plateau`` after it, with a normal limb on each side."""
    below = np.maximum(peak - x, 0) / sd_below
    above = np.maximum(x - peak - plateau, 0) / sd_above
    return np.exp(-(np.square(below) + np.square(above)) / 2)


class Curve(Settings):
    """A non-negative quantity at age or length.

    It is a number; points joined by straight lines, flat beyond them; a logistic curve through 50% and 95%;
    a power of length; a saturating curve or a dome in length; or a compound ``rise`` with each step of age.
    """

    HIGHEST: ClassVar[float] = np.inf
    AXES: ClassVar[tuple[Axis, ...]] = ("constant", "age", "length")

    ages: list[NonNegative] | None = None
    lengths: list[NonNegative] | None = None
    times: list[float] | None = None
    values: list[NonNegative] | None = None
    age50: float | None = None
    age95: float | None = None
    length50: float | None = None
    length95: float | None = None
    coefficient: Positive | None = None
    exponent: Annotated[float, Field(ge=-20, le=20)] | None = None
    asymptote: Positive | None = None
    rate: Positive | None = None
    length0: float | None = None
    rise: Annotated[float, Field(ge=0, le=10)] | None = None
    peak: float | None = None
    plateau: NonNegative | None = None
    sd_below: Positive | None = None
    sd_above: Positive | None = None

    @classmethod
    def expand(cls, value: TomlValue) -> TomlValue:
        if is_number(value):
            return {"values": [value]}
        if not isinstance(value, dict):
            raise ValueError(f"is {value!r}. Give a number, or a table such as {{ ages = [...], values = [...] }}.")
        return value

    @classmethod
    def constant(cls, value: float) -> Self:
        return cls.model_construct(values=[value])

    @model_validator(mode="after")
    def _check(self) -> Self:
        self._check_form()
        if self.values is not None:
            self._check_points(self.values)
        if self._highest > self.HIGHEST:
            raise ValueError(f"reaches {self._highest:g}, which is impossible. Keep it from 0 to {self.HIGHEST:g}.")
        half, most = self._logistic
        if half is not None and half == most:
            raise ValueError("has 50% and 95% at the same place. Set them apart.")
        return self

    def _check_form(self) -> None:
        if _FORMS.get(frozenset(self.model_fields_set)) in self.AXES:
            return
        forms = [sorted(keys) for keys, axis in _FORMS.items() if axis in self.AXES and axis != "constant"]
        choices = ", ".join(f"{{ {', '.join(keys)} }}" for keys in forms)
        raise ValueError(f"has keys that make no curve here. Give a number, or one of {choices}.")

    def _check_points(self, values: list[float]) -> None:
        points = self._points
        if len(points) != len(values) or not points:
            raise SettingError((("values",), f"has {len(values)} items for {len(points)} points. Match them."))
        if any(later <= earlier for earlier, later in pairwise(points)):
            raise SettingError(((f"{self.axis}s",), "must rise from each item to the next. Sort them."))

    @property
    def _highest(self) -> float:
        if self.coefficient or self.rise:
            return np.inf
        if self.values:
            return max(self.values)
        return self.asymptote or 1

    @property
    def axis(self) -> Axis:
        return _FORMS[frozenset(self.model_fields_set)]

    @property
    def _points(self) -> list[float]:
        return [0.0] if self.axis == "constant" else getattr(self, f"{self.axis}s")

    @property
    def _logistic(self) -> tuple[float | None, float | None]:
        """Where it passes through 50% and 95%, if it is logistic."""
        if self.axis == "age":
            return self.age50, self.age95
        return self.length50, self.length95

    def __call__(self, x: Array) -> Array:
        """The value at points along the curve's own axis."""
        if self.values is not None:
            return np.interp(x, self._points, self.values)
        half, most = self._logistic
        if half is not None and most is not None:
            return logistic(x, half, most)
        if self.peak is not None:
            return dome(x, self.peak, self.plateau, self.sd_below, self.sd_above)
        if self.coefficient and self.exponent is not None:
            return self.coefficient * x**self.exponent
        if self.asymptote and self.rate and self.length0 is not None:
            return self.asymptote * -np.expm1(-self.rate * np.maximum(x - self.length0, 0))
        return (1 + (self.rise or 0.0)) ** x

    def at_age(self, ages: Array, growth: Growth | None) -> Array:
        """The value at each age. A curve in length is averaged over the lengths of fish of that age."""
        if self.axis != "length":
            return self(ages)
        if growth is None:
            raise SettingError((("growth",), "is missing, and a curve by length needs it. Add a growth curve."))
        return growth.average(self, ages)


class Ogive(Curve):
    """A proportion at age or length, such as maturity."""

    HIGHEST = 1.0


class Trend(Curve):
    """A multiplier that changes with time."""

    AXES = ("constant", "time")
