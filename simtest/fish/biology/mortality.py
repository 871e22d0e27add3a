"""Schedules of natural mortality at age, by sex, per step.

A schedule is plain arithmetic on its parameters' values. An operating model passes numbers; an estimator
passes expressions that record it, and gets the derivatives of M at age from the same lines.
"""

from collections.abc import Mapping
from itertools import pairwise
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from simtest.arrays import Array
from simtest.files.errors import SettingError
from simtest.files.settings import MAX_AGE, Age, OneOrMore, Positive, Settings, is_number
from simtest.fish.biology.curves import expit
from simtest.fish.biology.growth import SEXES
from simtest.fish.biology.parameters import MAX_M, Exponent, Length, Parameter, Rate, Slope

Values = Mapping[str, Any]
"""Parameter values by name: numbers, or arrays that broadcast against the ages."""

_Knot = Annotated[float, Field(ge=0, le=MAX_AGE)]


class Schedule(Settings):
    """What every schedule offers."""

    NEEDS: ClassVar[tuple[str, ...]] = ()
    """Which of ``growth`` and ``maturity`` the schedule uses."""
    SHAPE: ClassVar[tuple[str, ...]] = ()
    """The settings that say at which ages or lengths its parameters apply."""

    times: OneOrMore[int] | None = None
    """When each period with its own level of M begins. The first also holds before that."""

    @model_validator(mode="after")
    def _times_rise(self) -> Self:
        if any(b <= a for a, b in pairwise(self.times or [])):
            raise SettingError((("times",), "must rise from each item to the next. Sort them."))
        return self

    def parameters(self) -> dict[str, Parameter]:
        """The parameters, by the names under which they are reported."""
        return {name: value for name, value in self if isinstance(value, Parameter)}

    def meanings(self) -> dict[str, Any]:
        """For each parameter, all that its meaning depends on: M_ref, say, is M at the length ``L_ref``."""
        shape = self.model_dump(include={"schedule", *self.SHAPE})
        at_age = ("M_female.", "M_male.")  # These names mean M at that age under any schedule.
        return {name: shape for name in self.parameters() if not name.startswith(at_age)}

    def rates(self, p: Values, ages: Array, growth: Any, maturity: Any) -> tuple[Any, Any]:
        """Female and male M at ``ages``."""
        raise NotImplementedError

    @property
    def differs_by_sex(self) -> bool:
        return True

    @property
    def last_change(self) -> float:
        """The last age at which the schedule itself says that M changes."""
        return 0


def _lines(ages: Array, knots: list[float], values: list[Any]) -> Any:
    """Straight lines through (knot, value), flat beyond. Where two knots coincide, the later value holds."""
    total = values[0] + 0.0 * ages
    for (start, end), (before, after) in zip(pairwise(knots), pairwise(values), strict=True):
        if after is not before:
            progress = np.clip((ages - start) / (end - start), 0, 1) if end > start else 1.0 * (ages >= end)
            total = total + (after - before) * progress
    return total


class BrokenStick(Schedule):
    """Maunder et al. (2010): M falls from ``M0`` to ``Mc``, then moves to each sex's adult level."""

    SHAPE = ("juvenile_end", "maturing_start", "maturing_end")

    schedule: Literal["broken_stick"]
    M0: Rate = Rate.free()
    Mc: Rate = Rate.free()
    MA_female: Rate = Rate.free()
    MA_male: Rate = Rate.free()
    juvenile_end: _Knot
    maturing_start: _Knot
    maturing_end: _Knot

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not self.juvenile_end <= self.maturing_start <= self.maturing_end:
            raise ValueError("has its ages out of order. Keep juvenile_end <= maturing_start <= maturing_end.")
        return self

    @property
    def last_change(self) -> float:
        return self.maturing_end

    def rates(self, p: Values, ages: Array, growth: Any, maturity: Any) -> tuple[Any, Any]:
        knots = [0, self.juvenile_end, self.maturing_start, self.maturing_end]
        female, male = (_lines(ages, knots, [p["M0"], p["Mc"], p["Mc"], p[f"MA_{sex}"]]) for sex in SEXES)
        return female, male


class HarleyMaunder(Schedule):
    """Harley and Maunder (2003): males stay at ``M1``; females rise to ``M2``, ``lag`` steps after maturity."""

    NEEDS = ("maturity",)
    SHAPE = ("juvenile_end",)

    schedule: Literal["harley_maunder"]
    M0: Rate = Rate.free()
    M1: Rate = Rate.free()
    M2: Rate = Rate.free()
    juvenile_end: _Knot
    lag: OneOrMore[_Knot] = [0.0]

    @property
    def last_change(self) -> float:
        return self.juvenile_end

    def parameters(self) -> dict[str, Parameter]:
        unused = "M0" if self.juvenile_end == 0 else None
        return {name: value for name, value in super().parameters().items() if name != unused}

    def rates(self, p: Values, ages: Array, growth: Any, maturity: Any) -> tuple[Any, Any]:
        male = _lines(ages, [0, self.juvenile_end], [p.get("M0", p["M1"]), p["M1"]])
        mature = maturity.at_age(ages - self.lag[0], growth and growth.of("female"))
        return male + (p["M2"] - p["M1"]) * (mature * (ages > self.juvenile_end)), male


class _OptionallyBySex(Schedule):
    """A schedule with one level for both sexes, ``NAME``, or one each, ``NAME_female`` and ``NAME_male``."""

    by_sex: bool = False

    @property
    def _level(self) -> str:
        return next(name for name in type(self).model_fields if name.endswith("_female")).removesuffix("_female")

    @property
    def differs_by_sex(self) -> bool:
        return self.by_sex or any(f"{self._level}_{sex}" in self.model_fields_set for sex in SEXES)

    @property
    def _names(self) -> list[str]:
        """The names of the female and the male level."""
        return [f"{self._level}_{sex}" if self.differs_by_sex else self._level for sex in SEXES]

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        if self.differs_by_sex and self._level in self.model_fields_set:
            raise SettingError(((self._level,), f"is for both sexes. Give {' and '.join(self._names)} instead."))
        return self

    def parameters(self) -> dict[str, Parameter]:
        unused = {self._level, *(f"{self._level}_{sex}" for sex in SEXES)} - set(self._names)
        return {name: value for name, value in super().parameters().items() if name not in unused}


class Constant(_OptionallyBySex):
    """The same M at every age."""

    schedule: Literal["constant"]
    M: Rate = Rate.free()
    M_female: Rate = Rate.free()
    M_male: Rate = Rate.free()

    def rates(self, p: Values, ages: Array, growth: Any, maturity: Any) -> tuple[Any, Any]:
        female, male = (p[name] + 0.0 * ages for name in self._names)
        return female, male


class Breakpoints(_OptionallyBySex):
    """A value of M at each of ``ages``: joined by lines (``breakpoints``), or held until the next (``at_age``)."""

    SHAPE = ("ages",)

    schedule: Literal["breakpoints", "at_age"]
    ages: Annotated[list[Age], Field(min_length=1)]
    M: list[Rate] | None = None
    M_female: list[Rate] | None = None
    M_male: list[Rate] | None = None

    @classmethod
    def expand(cls, value: Any) -> Any:
        """Take ``values`` for ``M``, as in any other curve, and one parameter for a list of the same."""
        if not isinstance(value, dict) or not isinstance(ages := value.get("ages"), list):
            return value
        table = {"M" if key == "values" and "M" not in value else key: item for key, item in value.items()}
        for key in ("M", "M_female", "M_male"):
            if is_number(table.get(key)) or isinstance(table.get(key), str | dict):
                table[key] = [table[key]] * len(ages)
        return table

    @model_validator(mode="after")
    def _check(self) -> Self:
        if any(b <= a for a, b in pairwise(self.ages)):
            raise SettingError((("ages",), "must rise from each item to the next. Sort them."))
        for name in self._names:
            if (given := getattr(self, name)) is not None and len(given) != len(self.ages):
                raise SettingError(((name,), f"has {len(given)} items for {len(self.ages)} ages. Match them."))
        return self

    @property
    def last_change(self) -> float:
        return self.ages[-1]

    def parameters(self) -> dict[str, Parameter]:
        return {
            f"{name}.{age}": parameter
            for name in self._names
            for age, parameter in zip(self.ages, getattr(self, name) or [Rate.free()] * len(self.ages), strict=True)
        }

    def rates(self, p: Values, ages: Array, growth: Any, maturity: Any) -> tuple[Any, Any]:
        def one_sex(name: str) -> Any:
            knots, values = [float(age) for age in self.ages], [p[f"{name}.{age}"] for age in self.ages]
            if self.schedule == "at_age":
                knots, values = [k for k in knots for _ in "ab"][1:], [v for v in values for _ in "ab"][:-1]
            return _lines(ages, knots, values)

        female, male = map(one_sex, self._names)
        return female, male


class Lorenzen(_OptionallyBySex):
    """M is a power of mean length, and is ``M_ref`` at the length ``L_ref``."""

    NEEDS = ("growth",)
    SHAPE = ("L_ref",)

    schedule: Literal["lorenzen"]
    M_ref: Rate = Rate.free()
    M_ref_female: Rate = Rate.free()
    M_ref_male: Rate = Rate.free()
    L_ref: Positive
    power: Exponent = Exponent.fixed(-1.0)

    def rates(self, p: Values, ages: Array, growth: Any, maturity: Any) -> tuple[Any, Any]:
        female, male = (
            np.minimum(p[name] * np.exp(p["power"] * np.log(growth.of(sex).mean(ages) / self.L_ref)), MAX_M)
            for sex, name in zip(SEXES, self._names, strict=True)
        )
        return female, male


class Maunder(_OptionallyBySex):
    """Stock Synthesis option 5: a power of length for juveniles, giving way to ``M_mature`` around ``L50``."""

    NEEDS = ("growth",)
    SHAPE = ("L_mature",)

    schedule: Literal["maunder"]
    M_juvenile: Rate = Rate.free()
    M_mature: Rate = Rate.free()
    M_mature_female: Rate = Rate.free()
    M_mature_male: Rate = Rate.free()
    L_mature: Positive
    L50: Length
    slope: Slope
    power: Exponent = Exponent.fixed(-1.0)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.slope.value is not None and self.slope.value <= 0:
            remedy = "must be positive, as maturity rises with length. Stock Synthesis writes it with a minus sign."
            raise SettingError((("slope",), remedy))
        return self

    def rates(self, p: Values, ages: Array, growth: Any, maturity: Any) -> tuple[Any, Any]:
        def one_sex(length: Array, mature_M: Any) -> Any:
            juvenile = p["M_juvenile"] * np.exp(p["power"] * np.log(length / self.L_mature))
            mature = expit(p["slope"] * (length - p["L50"]))
            return np.minimum(juvenile + (mature_M - juvenile) * mature, MAX_M)

        female, male = (
            one_sex(growth.of(sex).mean(ages), p[name]) for sex, name in zip(SEXES, self._names, strict=True)
        )
        return female, male


AnySchedule = Annotated[
    BrokenStick | HarleyMaunder | Constant | Breakpoints | Lorenzen | Maunder, Field(discriminator="schedule")
]
