"""The rates of each tag type: as a user gives them, and as a tag model looks them up for each fish."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Annotated, Protocol, Self

import numpy as np
from pydantic import Discriminator, Field, Tag, model_validator

from estimators.fitting.derivatives import Expression, stack
from simtest.arrays import Array, Quantity, TomlValue
from simtest.files.errors import SettingError
from simtest.files.settings import Settings
from simtest.fish.biology.parameters import LossRate, LostShare, Parameter, Probability, Spread
from simtest.fish.estimands import Estimand
from simtest.fish.names import fold

EVERY_FLEET = "*"
_PARAMETER_KEYS = {field.alias or name for name, field in Parameter.model_fields.items()}


class ReportingInTime(Settings):
    """A reporting rate at each of ``times``, joined by straight lines and flat beyond them."""

    times: Annotated[list[int], Field(min_length=1)]
    values: list[Probability]

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len(self.values) != len(self.times):
            raise SettingError((("values",), f"has {len(self.values)} items for {len(self.times)} times. Match them."))
        if any(b <= a for a, b in pairwise(self.times)):
            raise SettingError((("times",), "must rise from each item to the next. Sort them."))
        return self


def _kind_of_reporting(value: object) -> str:
    by_time = isinstance(value, ReportingInTime) or (isinstance(value, dict) and "times" in value)
    return "(by time)" if by_time else "(steady)"


Reporting = Annotated[
    Annotated[Probability, Tag("(steady)")] | Annotated[ReportingInTime, Tag("(by time)")],
    Discriminator(_kind_of_reporting),
]


class TagRates(Settings):
    """Loss rates are those of one tag, and a ``double``-tagged fish has two. ``reporting`` is by fleet, or for all."""

    initial_loss: LostShare
    chronic_loss: LossRate
    double: bool | None = None
    tagging_mortality: LostShare = LostShare.fixed(0.0)
    reporting: dict[str, Reporting]

    @classmethod
    def expand(cls, value: TomlValue) -> TomlValue:
        """A rate that is not given by fleet is that of every fleet."""
        if not isinstance(value, dict) or value.get("reporting") is None:
            return value
        given = value["reporting"]
        is_one_rate = not isinstance(given, dict) or set(given) <= _PARAMETER_KEYS or set(given) == {"times", "values"}
        return {**value, "reporting": {EVERY_FLEET: given}} if is_one_rate else value

    def reporting_by(self, fleet: str) -> Probability | ReportingInTime | None:
        own = [rate for key, rate in self.reporting.items() if fold(key) == fold(fleet)]
        return own[-1] if own else self.reporting.get(EVERY_FLEET)

    @property
    def varies_in_time(self) -> bool:
        return any(isinstance(rate, ReportingInTime) for rate in self.reporting.values())

    def parameters(self) -> dict[str, Parameter]:
        """Every rate but reporting. A standard deviation that is left to its default is profiled out, and is none."""
        given = self.model_fields_set
        return {
            name: rate
            for name, rate in self
            if isinstance(rate, Parameter) and (name in given or not isinstance(rate, Spread))
        }


class Tagged(Protocol):
    @property
    def type(self) -> Array:
        """The position of each fish's tag type."""


@dataclass(frozen=True)
class Rates:
    """``values`` holds every parameter by name, and ``settings`` the table of each tag type in the data."""

    values: Mapping[str, Quantity]
    settings: Mapping[str, TagRates]
    fleets: list[str]

    @property
    def types(self) -> list[str]:
        return list(self.settings)

    def of(self, rate: str, fish: Tagged) -> Expression:
        """A setting of the tag types, such as ``chronic_loss``, or else one of the estimator as a whole."""
        return stack([self.value(rate, tag) for tag in self.types])[fish.type]

    def value(self, rate: str, tag: str) -> Quantity:
        return self.values[rate if rate in self.values else Estimand(rate, tag=tag).name]

    def reporting(self, fleet: str, tag_type: Array, time: Array) -> Expression:
        """For tags of these types that the fleet catches at these times."""
        times, at = np.unique(time, return_inverse=True)
        return self.reporting_table(fleet, times)[tag_type, at]

    def reporting_table(self, fleet: str, times: Array) -> Expression:
        """(tag types, times)"""
        by_type = []
        for tag, settings in self.settings.items():
            estimand = Estimand("reporting", tag=tag, fleet=fleet)
            given = settings.reporting_by(fleet)
            if isinstance(given, ReportingInTime):
                points = stack([self.values[replace(estimand, time=knot).name] for knot in given.times])
                by_type.append(points @ lines(np.array(given.times), times))
            else:
                by_type.append(self.values[estimand.name] * np.ones(len(times)))
        return stack(by_type)


def lines(knots: Array, x: Array) -> Array:
    """The weight of each knot at each x, in straight lines between the knots that are flat beyond: (knots, x)."""
    return np.array([np.interp(x, knots, unit) for unit in np.eye(len(knots))])
