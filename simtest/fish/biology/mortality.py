"""Schedules of natural mortality at age, by sex, per step.

A schedule is plain arithmetic on its parameters' values. An operating model passes numbers; an estimator
passes expressions that record it, and gets the derivatives of M at age from the same lines.

To add one, copy ``Lorenzen`` and add the copy to ``AnySchedule``. Each setting whose type is a ``Parameter`` can then
be fixed, estimated, shared or given a prior.

- Keep its base class if one level may be given for both sexes or for each, and name that level in ``BY_SEX``.
- ``NEEDS`` says whether it uses growth or maturity, and ``SHAPE`` names the settings that say where its parameters
  apply. If those are ages, ``last_change`` gives the last, so that M is reported that far.
- A parameter whose type is ``Rate`` is a level of M. Give each new parameter its words in ``estimands.py``.
- ``M_difference`` is taken at ``MAX_AGE``, so the schedule must level off. If both sexes' M rises until it is capped,
  the difference is a confident 0. Such a schedule needs another age in ``Biology.sex_difference``.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Annotated, ClassVar, Literal, Protocol, Self

import numpy as np
from pydantic import Field, model_validator

from simtest.arrays import Array, Quantity, TomlTable, TomlValue
from simtest.files.errors import SettingError
from simtest.files.settings import MAX_AGE, Age, OneOrMore, Positive, Settings, is_number
from simtest.fish.biology.curves import Ogive, expit
from simtest.fish.biology.growth import SEXES, Growth, Sex
from simtest.fish.biology.parameters import MAX_M, Exponent, Length, Parameter, Rate, Slope
from simtest.fish.estimands import Estimand

Values = Mapping[str, Quantity]
"""Parameter values by name: numbers, or arrays that broadcast against the ages."""

BySex = tuple[Quantity, Quantity]
"""Female and male M at each age."""

_Knot = Annotated[float, Field(ge=0, le=MAX_AGE)]


class MeanLengths(Protocol):
    """What can stand in for a growth curve here. In an assessment the lengths may be expressions of its parameters."""

    def of(self, sex: Sex) -> "MeanLengths": ...

    def mean(self, ages: Array) -> Quantity: ...


@dataclass(frozen=True)
class Traits:
    """What a schedule may ask of the fish. Each is there if the schedule's ``NEEDS`` names it."""

    growth: Growth | None
    maturity: Ogive | None

    def length(self, sex: Sex, ages: Array) -> Quantity:
        assert self.growth
        return self.growth.of(sex).mean(ages)

    def share_of_females_mature(self, ages: Array) -> Quantity:
        assert self.maturity
        return self.maturity.at_age(ages, self.growth.of("female") if self.growth else None)


class Schedule(Settings):
    """What every schedule offers."""

    NEEDS: ClassVar[tuple[str, ...]] = ()
    """Which of ``growth`` and ``maturity`` the schedule uses."""
    SHAPE: ClassVar[tuple[str, ...]] = ()
    """The settings that say at which ages or lengths its parameters apply."""
    BY_SEX: ClassVar[str] = "M"
    """The level that each sex may have its own value of, as ``M_female`` and ``M_male``."""

    times: OneOrMore[int] | None = None
    """When each period with its own level of M begins. The first also holds before that."""

    @model_validator(mode="after")
    def _times_rise(self) -> Self:
        if any(b <= a for a, b in pairwise(self.times or [])):
            raise SettingError((("times",), "must rise from each item to the next. Sort them."))
        return self

    def estimands(self) -> dict[Estimand, Parameter]:
        """The parameters, by what each is."""
        by_key = {level.name: level for level in self._by_sex}
        return {
            by_key.get(key, Estimand(key)): value
            for key, value in self
            if isinstance(value, Parameter) and key not in self.unused
        }

    def parameters(self) -> dict[str, Parameter]:
        """The same, by the names under which they are reported."""
        return {estimand.name: parameter for estimand, parameter in self.estimands().items()}

    @staticmethod
    def key_of(estimand: Estimand) -> str:
        """The setting that holds a parameter. Those at each of several ages are in one list."""
        return replace(estimand, age=None).name

    @property
    def levels(self) -> list[Estimand]:
        """The parameters that are rates."""
        return [estimand for estimand, parameter in self.estimands().items() if isinstance(parameter, Rate)]

    @property
    def unused(self) -> set[str]:
        """The keys of any parameters that play no part, given the other settings."""
        return set()

    @property
    def _by_sex(self) -> list[Estimand]:
        return [Estimand(self.BY_SEX, sex=sex) for sex in SEXES]

    def meanings(self) -> dict[str, TomlTable]:
        """For each parameter, all that its meaning depends on: M_ref, say, is M at the length ``L_ref``.

        M of one sex at an age means the same under any schedule.
        """
        shape = self.model_dump(include={"schedule", *self.SHAPE})
        return {one.name: shape for one in self.estimands() if one.sex is None or one.age is None}

    def rates(self, p: Values, ages: Array, fish: Traits) -> BySex:
        """``p`` has the value of each parameter."""
        raise NotImplementedError

    @property
    def differs_by_sex(self) -> bool:
        return True

    @property
    def is_constant(self) -> bool:
        """Whether M is the same at every age."""
        return False

    @property
    def last_change(self) -> float:
        """The last age at which the schedule itself says that M changes."""
        return 0


def _lines(ages: Array, knots: list[float], values: list[Quantity]) -> Quantity:
    """Straight lines through (knot, value), flat beyond. Where two knots coincide, the later value holds."""
    total = values[0] + 0.0 * ages
    for (start, end), (before, after) in zip(pairwise(knots), pairwise(values), strict=True):
        if after is before:
            continue
        progress = np.clip((ages - start) / (end - start), 0, 1) if end > start else 1.0 * (ages >= end)
        total = total + (after - before) * progress
    return total


class BrokenStick(Schedule):
    """Maunder et al. (2010): M falls from ``M0`` to ``Mc``, then moves to each sex's adult level."""

    SHAPE = ("juvenile_end", "maturing_start", "maturing_end")
    BY_SEX = "MA"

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

    def rates(self, p: Values, ages: Array, fish: Traits) -> BySex:
        knots = [0, self.juvenile_end, self.maturing_start, self.maturing_end]
        female = _lines(ages, knots, [p["M0"], p["Mc"], p["Mc"], p["MA_female"]])
        male = _lines(ages, knots, [p["M0"], p["Mc"], p["Mc"], p["MA_male"]])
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

    @property
    def unused(self) -> set[str]:
        return {"M0"} if self.juvenile_end == 0 else set()

    def rates(self, p: Values, ages: Array, fish: Traits) -> BySex:
        male = _lines(ages, [0, self.juvenile_end], [p.get("M0", p["M1"]), p["M1"]])
        mature = fish.share_of_females_mature(ages - self.lag[0])
        female = male + (p["M2"] - p["M1"]) * (mature * (ages > self.juvenile_end))
        return female, male


class _OptionallyBySex(Schedule):
    """A schedule with one level for both sexes, ``NAME``, or one each, ``NAME_female`` and ``NAME_male``."""

    by_sex: bool = False

    @property
    def differs_by_sex(self) -> bool:
        return self.by_sex or any(level.name in self.model_fields_set for level in self._by_sex)

    @property
    def _levels(self) -> list[Estimand]:
        """The female and the male level, which may be one."""
        return self._by_sex if self.differs_by_sex else [Estimand(self.BY_SEX), Estimand(self.BY_SEX)]

    @property
    def _names(self) -> list[str]:
        return [level.name for level in self._levels]

    @property
    def unused(self) -> set[str]:
        return {self.BY_SEX} if self.differs_by_sex else {level.name for level in self._by_sex}

    def levels_by_sex(self, p: Values) -> BySex:
        female, male = self._names
        return p[female], p[male]

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        if self.differs_by_sex and self.BY_SEX in self.model_fields_set:
            raise SettingError(((self.BY_SEX,), f"is for both sexes. Give {' and '.join(self._names)} instead."))
        return self


class Constant(_OptionallyBySex):
    """The same M at every age."""

    schedule: Literal["constant"]
    M: Rate = Rate.free()
    M_female: Rate = Rate.free()
    M_male: Rate = Rate.free()

    def rates(self, p: Values, ages: Array, fish: Traits) -> BySex:
        female, male = self.levels_by_sex(p)
        return female + 0.0 * ages, male + 0.0 * ages

    @property
    def is_constant(self) -> bool:
        return True


class Breakpoints(_OptionallyBySex):
    """A value of M at each of ``ages``: joined by lines (``breakpoints``), or held until the next (``at_age``)."""

    SHAPE = ("ages",)

    schedule: Literal["breakpoints", "at_age"]
    ages: Annotated[list[Age], Field(min_length=1)]
    M: list[Rate] | None = None
    M_female: list[Rate] | None = None
    M_male: list[Rate] | None = None

    @classmethod
    def expand(cls, value: TomlValue) -> TomlValue:
        """Take ``values`` for ``M``, as in any other curve, and one parameter for a list of the same."""
        if not isinstance(value, dict) or not isinstance(value.get("ages"), list):
            return value
        table = dict(value)
        if "values" in table and "M" not in table:
            table["M"] = table.pop("values")
        for key in ("M", "M_female", "M_male"):
            if is_number(table.get(key)) or isinstance(table.get(key), str | dict):
                table[key] = [table[key]] * len(table["ages"])
        return table

    @model_validator(mode="after")
    def _check(self) -> Self:
        if any(b <= a for a, b in pairwise(self.ages)):
            raise SettingError((("ages",), "must rise from each item to the next. Sort them."))
        for name in self._names:
            given = getattr(self, name)
            if given is not None and len(given) != len(self.ages):
                raise SettingError(((name,), f"has {len(given)} items for {len(self.ages)} ages. Match them."))
        return self

    @property
    def last_change(self) -> float:
        return self.ages[-1]

    def estimands(self) -> dict[Estimand, Parameter]:
        found = {}
        for level in self._levels:
            given = getattr(self, level.name) or [Rate.free()] * len(self.ages)
            for age, parameter in zip(self.ages, given, strict=True):
                found[replace(level, age=age)] = parameter
        return found

    def rates(self, p: Values, ages: Array, fish: Traits) -> BySex:
        def one_sex(level: Estimand) -> Quantity:
            knots = [float(age) for age in self.ages]
            values = [p[replace(level, age=age).name] for age in self.ages]
            if self.schedule == "at_age":  # Each value runs flat to the next knot, and jumps there.
                return _lines(ages, _each_twice(knots)[1:], _each_twice(values)[:-1])
            return _lines(ages, knots, values)

        female, male = self._levels
        return one_sex(female), one_sex(male)


def _each_twice(items: list[Quantity]) -> list[Quantity]:
    return [item for item in items for _ in range(2)]


class Lorenzen(_OptionallyBySex):
    """M is a power of mean length, and is ``M_ref`` at the length ``L_ref``."""

    NEEDS = ("growth",)
    SHAPE = ("L_ref",)
    BY_SEX = "M_ref"

    schedule: Literal["lorenzen"]
    M_ref: Rate = Rate.free()
    M_ref_female: Rate = Rate.free()
    M_ref_male: Rate = Rate.free()
    L_ref: Positive
    power: Exponent = Exponent.fixed(-1.0)

    def rates(self, p: Values, ages: Array, fish: Traits) -> BySex:
        def one_sex(length: Quantity, M_ref: Quantity) -> Quantity:
            return np.minimum(M_ref * np.exp(p["power"] * np.log(length / self.L_ref)), MAX_M)

        female, male = self.levels_by_sex(p)
        return one_sex(fish.length("female", ages), female), one_sex(fish.length("male", ages), male)


class Maunder(_OptionallyBySex):
    """Stock Synthesis option 5: a power of length for juveniles, giving way to ``M_mature`` around ``L50``."""

    NEEDS = ("growth",)
    SHAPE = ("L_mature",)
    BY_SEX = "M_mature"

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

    def rates(self, p: Values, ages: Array, fish: Traits) -> BySex:
        def one_sex(length: Quantity, mature_M: Quantity) -> Quantity:
            juvenile = p["M_juvenile"] * np.exp(p["power"] * np.log(length / self.L_mature))
            mature = expit(p["slope"] * (length - p["L50"]))
            return np.minimum(juvenile + (mature_M - juvenile) * mature, MAX_M)

        female, male = self.levels_by_sex(p)
        return one_sex(fish.length("female", ages), female), one_sex(fish.length("male", ages), male)


AnySchedule = Annotated[
    BrokenStick | HarleyMaunder | Constant | Breakpoints | Lorenzen | Maunder, Field(discriminator="schedule")
]
