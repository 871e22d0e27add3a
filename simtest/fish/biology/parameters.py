"""A parameter as an input file gives it: a fixed number, or instructions for estimating it."""

from typing import Annotated, ClassVar, Self

from pydantic import Field, model_validator

from simtest.arrays import TomlTable, TomlValue
from simtest.files.errors import SettingError
from simtest.files.settings import Settings, is_number

MAX_M = 5.0
"""The upper bound of a mortality rate, per step."""


class Prior(Settings):
    """A normal prior."""

    mean: float
    sd: Annotated[float, Field(ge=1e-12, le=1e12)]


class Parameter(Settings):
    """A number (fixed), ``"estimate"``, or a table that says how to estimate it.

    Each subclass states the values that are possible, the bounds within which it is estimated, where a
    search starts, and the size of a large change, which sets the optimiser's stride.
    """

    POSSIBLE: ClassVar[tuple[float, float]]
    BOUNDS: ClassVar[tuple[float, float]]
    START: ClassVar[float]
    SCALE: ClassVar[float]
    PER_YEAR: ClassVar[bool] = False
    """Whether START and SCALE are annual rates, to be divided among the steps of a year."""
    OFTEN_ON_BOUND: ClassVar[bool] = False
    """Whether an estimate on a bound is usual, and so casts no doubt on the others."""

    value: float | None = None
    start: float | None = None
    bounds: Annotated[list[float], Field(min_length=2, max_length=2)] | None = None
    prior: Prior | None = None
    share: str | None = None
    source: TomlTable | None = Field(None, alias="from")
    estimand: str | None = None

    @classmethod
    def expand(cls, value: TomlValue) -> TomlValue:
        if is_number(value):
            return {"value": value}
        if value == "estimate":
            return {}
        if not isinstance(value, dict):
            raise ValueError(
                f'is {value!r}. Give a number, "estimate", or a table with start, bounds, prior, share or from.'
            )
        return value

    @classmethod
    def fixed(cls, value: float) -> Self:
        return cls.model_construct(value=value)

    @classmethod
    def free(cls) -> Self:
        return cls.model_construct()

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.value is not None and len(self.model_fields_set) > 1:
            raise ValueError("has a fixed `value` and also keys for estimating it. Keep one or the other.")
        self._check_what_is_possible()
        if self.prior and self.source:
            raise ValueError("has both `prior` and `from`, and `from` supplies a prior. Keep one.")
        if self.estimand and not self.source:
            raise SettingError((("estimand",), "needs `from`, the estimator that gives it. Add that."))
        lower, upper = self.bounds or self.BOUNDS
        if self.start is not None and not lower <= self.start <= upper:
            raise SettingError((("start",), f"is outside the bounds. Give a value from {lower:g} to {upper:g}."))
        return self

    def _check_what_is_possible(self) -> None:
        low, high = self.POSSIBLE
        possible = f"Give a value from {low:g} to {high:g}."
        if self.value is not None and not low <= self.value <= high:
            raise ValueError(f"is {self.value:g}, which is impossible. {possible}")
        if self.bounds and not low <= self.bounds[0] < self.bounds[1] <= high:
            raise SettingError((("bounds",), f"must be [lower, upper], rising, within {low:g} and {high:g}."))
        if self.prior and not low <= self.prior.mean <= high:
            raise SettingError((("prior", "mean"), f"is {self.prior.mean:g}, which is impossible. {possible}"))


class Rate(Parameter):
    """An instantaneous rate of natural mortality, per step."""

    POSSIBLE = BOUNDS = (0.0, MAX_M)
    START = 0.3
    SCALE = 0.5
    PER_YEAR = True


class LossRate(Rate):
    """An instantaneous rate of tag loss, per step."""

    START = 0.05
    SCALE = 0.3


class Fraction(Parameter):
    """A share that cannot be nothing or everything, such as the proportion female."""

    POSSIBLE = BOUNDS = (0.001, 0.999)
    START = 0.5
    SCALE = 0.2


class LostShare(Parameter):
    """The share of tags, or of tagged fish, that is lost at once."""

    POSSIBLE = BOUNDS = (0.0, 0.999)
    START = 0.05
    SCALE = 0.1


class MovingShare(Parameter):
    """The share of a region's fish that are in another one step later."""

    POSSIBLE = BOUNDS = (0.0, 1.0)
    START = 0.1
    SCALE = 0.2
    PER_YEAR = True
    OFTEN_ON_BOUND = True


class Probability(Parameter):
    """A reporting or exploitation rate. Counts are divided by it, so its estimate stays above zero."""

    POSSIBLE = (0.0, 1.0)
    BOUNDS = (0.0001, 1.0)
    START = 0.5
    SCALE = 0.2


class Exponent(Parameter):
    """A power of length, or the slope of a logistic curve per cm."""

    POSSIBLE = BOUNDS = (-10.0, 10.0)
    START = -1.0
    SCALE = 0.5


class Slope(Exponent):
    START = 0.1
    SCALE = 0.1


class Length(Parameter):
    """A length in cm."""

    POSSIBLE = BOUNDS = (0.1, 1000.0)
    START = 80.0
    SCALE = 20.0


class Spread(Parameter):
    """A standard deviation."""

    POSSIBLE = BOUNDS = (1e-6, 1e6)
    START = 1.0
    SCALE = 0.5


class Ratio(Parameter):
    """One reporting rate as a multiple of another."""

    POSSIBLE = (0.0, 1000.0)
    BOUNDS = (1e-6, 1000.0)
    START = 1.0
    SCALE = 0.5
