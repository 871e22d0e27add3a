"""The ``[design]`` table: the aim, the choices and their costs."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from simtest.arrays import Array, TomlTable, TomlValue
from simtest.files.errors import SettingError, refuse, within
from simtest.files.merging import axes, nest, show
from simtest.files.settings import NonNegative, OneOrMore, Positive, Settings
from simtest.jobs.design.costs import Costs
from simtest.jobs.study.file import TABLES


class Aim(Settings):
    """The least error within a ``budget``, or the least cost at which every estimand reaches ``precision``."""

    estimands: OneOrMore[str]
    budget: Positive | None = None
    precision: Positive | None = None
    over: Literal["mean", "worst"] = "mean"
    relative: bool = True

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.budget is None) == (self.precision is None):
            raise ValueError("needs either a `budget` or a `precision`. Give one.")
        return self

    def error(self, rmse: Array, truth: Array) -> Array:
        """One figure for a design, from root mean squared errors (..., scenarios, estimands)."""
        if self.relative:
            rmse = rmse / np.abs(truth)
        # A budget is spent on all the estimands together, whereas a precision must be reached by each of them.
        by_scenario = np.sqrt((rmse**2).mean(axis=-1)) if self.budget else rmse.max(axis=-1)
        if self.over == "mean":
            return by_scenario.mean(axis=-1)
        return by_scenario.max(axis=-1)

    def is_met(self, cost: float, error: float) -> bool:
        if not np.isfinite(error):
            return False
        if self.budget:
            return bool(cost <= self.budget)
        assert self.precision is not None
        return bool(error <= self.precision)


class Allocation(Settings):
    """The releases of ``tag_types`` (by default all) are shared anew among regions and classes of age or length."""

    enabled: bool = True
    tag_types: OneOrMore[str] | None = None
    age_classes: Annotated[int, Field(ge=1, le=50)] = 4
    iterations: Annotated[int, Field(ge=1, le=200)] = 15

    @classmethod
    def expand(cls, value: TomlValue) -> TomlValue:
        return {"enabled": value} if isinstance(value, bool) else value


class Option(Settings):
    """Changes to the study, and what they cost beyond the tags, rewards, samples and years."""

    operating_model: TomlTable = {}
    estimators: TomlTable = {}
    cost: NonNegative = 0.0


class DesignSettings(Settings):
    """Each of ``choices`` is a table of named options, or one key of the study with a list of its values."""

    aim: Aim
    costs: Costs
    choices: dict[str, dict[str, Option]] = {}
    estimator: str | None = None
    confirm: Annotated[int, Field(ge=1, le=200)] = 5
    tolerance: Annotated[float, Field(gt=0, lt=1)] | None = None
    allocate: Allocation = Allocation()

    @classmethod
    def expand(cls, value: TomlValue) -> TomlValue:
        if not isinstance(value, dict) or not isinstance(value.get("choices"), dict):
            return value
        return value | {"choices": {name: _named_options(name, choice) for name, choice in value["choices"].items()}}

    @model_validator(mode="after")
    def _check(self) -> Self:
        refuse(
            (("choices", name), "has no options. Add some, or remove it.")
            for name, options in self.choices.items()
            if not options
        )
        return self


def _named_options(name: str, choice: TomlValue) -> TomlValue:
    """A key of the study with a list of values becomes an option for each value. Named options stay as they are."""
    if not isinstance(choice, dict) or not any(key.partition(".")[0] in TABLES for key in choice):
        return choice
    with within("choices", name):
        (path, values), *other_keys = axes(choice)
    options = {show(value): nest(path, value) for value in values}
    if other_keys or len(options) < len(values):
        raise SettingError(
            (("choices", name), "must be one key with a list of different values. For more, name each option.")
        )
    return options
