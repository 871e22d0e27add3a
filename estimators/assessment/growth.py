"""A growth curve whose keys may be estimated, and the lengths at age that follow from it."""

from collections.abc import Callable, Mapping
from copy import deepcopy
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Annotated, Any, Self

import numpy as np
from pydantic import Discriminator, PlainValidator, Tag

from estimators.fitting.derivatives import as_expression
from estimators.fitting.parameters import Declared
from estimators.mortality.fitted_growth import FittedGrowth, is_fitted
from simtest.arrays import Array, Quantity, TomlTable, TomlValue
from simtest.files.errors import SettingError, within
from simtest.files.settings import is_number
from simtest.fish.biology.growth import SEXES, Growth, Sex
from simtest.fish.biology.parameters import Exponent, Length, Parameter
from simtest.fish.data.observations import Observations
from simtest.fish.estimands import Estimand


class GrowthRate(Parameter):
    POSSIBLE = BOUNDS = (1e-4, 10.0)
    START = 0.3
    SCALE = 0.1
    PER_YEAR = True


class Variation(Parameter):
    POSSIBLE = BOUNDS = (0.005, 1.0)
    START = 0.1
    SCALE = 0.03


class Size(Length):
    SCALE = 8.0


class SizeSpread(Length):
    START = 5.0
    SCALE = 2.0


class Origin(Parameter):
    POSSIBLE = BOUNDS = (-100.0, 100.0)
    START = -0.5
    SCALE = 0.5
    PER_YEAR = False


class Bend(Exponent):
    START = 1.0


class SpreadSlope(Exponent):
    START = 0.0
    SCALE = 0.2


_KINDS: dict[str, type[Parameter]] = {
    "k": GrowthRate,
    "t0": Origin,
    "shape": Bend,
    "sd": SizeSpread,
    "Linf": Size,
    "length1": Size,
    "length2": Size,
    "cv": Variation,
    "cv_old": Variation,
    "sd_slope": SpreadSlope,
}
"""The keys of a curve that can be estimated."""


@dataclass(frozen=True)
class LengthRange:
    """About where a growth curve should start and end."""

    shortest: float
    longest: float

    @classmethod
    def of(cls, data: Observations) -> Self:
        """From all but the few longest and shortest fish in the fleets' samples, or else from any table."""
        table = data.tables.get("lengths")
        if not table or not table["number"].any():
            return cls._of_any_table(data)
        ends = []
        for fleet in set(table["fleet"][table["number"] > 0]):
            own = table["fleet"] == fleet
            number = table["number"][own]
            ends.append(np.quantile(table["length"][own], [0.005, 0.99], weights=number, method="inverted_cdf"))
        longest = np.max(ends)
        if longest == table["length"].max():  # The last class is then a plus class, with many longer fish.
            longest = longest * 1.3
        return cls(0.8 * np.min(ends) + 1, longest)

    @classmethod
    def _of_any_table(cls, data: Observations) -> Self:
        columns = [table["length"] for table in data.tables.values() if "length" in table]
        if not columns:
            return cls(15.0, 100.0)
        lengths = np.concatenate(columns)
        return cls(lengths.min() / 2 + 1, lengths.max())


@dataclass(frozen=True)
class GrowthToEstimate:
    """The ``table`` as it was written, and each key of it that is estimated, as ``k`` or ``k_female``."""

    table: TomlTable
    parameters: dict[str, Declared]

    @classmethod
    def parse(cls, table: TomlTable) -> Self:
        parameters = {}
        for path, written in _estimated(table).items():
            estimand = Estimand(path[-1], sex=path[0] if path[0] in SEXES else None)
            with within(*path):
                parameter = _KINDS[estimand.kind].parse(written)
                if parameter.value is not None:
                    raise SettingError(((), "is fixed. Write it as a plain number."))
            parameters[estimand.name] = Declared(estimand, ("growth", *path), parameter)
        found = cls(table, parameters)
        found.with_values(found.starts(LengthRange(20.0, 150.0), oldest=40))  # for the errors of its other keys
        return found

    @property
    def differs_by_sex(self) -> bool:
        return any(sex in self.table for sex in SEXES)

    def starts(self, lengths: LengthRange, oldest: int) -> dict[str, float]:
        usual = self._usual_values(lengths, oldest)
        return {name: _start(one.parameter, usual.get(one.estimand.kind)) for name, one in self.parameters.items()}

    def _usual_values(self, lengths: LengthRange, oldest: int) -> dict[str, float]:
        """For a stock whose data run between these lengths. Most of its growth is over by the ``oldest`` age."""
        k = 3.0 / max(oldest, 1)
        longest = lengths.longest
        if is_number(self.table.get("length1")):
            longest = max(longest, 1.5 * float(self.table["length1"]))
        return {
            "k": k,
            "t0": np.log(1 - lengths.shortest / longest) / k,
            "Linf": longest,
            "length1": lengths.shortest,
            "length2": 0.95 * longest,
            "sd": 0.06 * longest,
        }

    def starting_from(self, values: Mapping[str, float]) -> Self:
        started = {}
        for name, declared in self.parameters.items():
            parameter = declared.parameter.model_copy(update={"start": values[name]})
            started[name] = replace(declared, parameter=parameter)
        return replace(self, parameters=started)

    def with_values(self, values: Mapping[str, float]) -> Growth:
        table = deepcopy(self.table)
        for name, declared in self.parameters.items():
            estimand = declared.estimand
            own = table[estimand.sex] if estimand.sex else table
            own[estimand.kind] = float(values[name])
        return Growth.parse(table)

    def curves(self, start: Growth, values: Mapping[str, Quantity]) -> list[Growth]:
        """The female and the male curve, with expressions for what is estimated."""
        return [start.of(sex).model_copy(update=self._estimated_keys(sex, values)) for sex in SEXES]

    def _estimated_keys(self, sex: Sex, values: Mapping[str, Quantity]) -> dict[str, Quantity]:
        """A key in the table of one sex takes the place of that for both."""
        own_table = self.table.get(sex, {})
        found = {}
        for key in _KINDS:
            estimand = Estimand(key, sex=sex if key in own_table else None)
            if estimand.name in self.parameters:
                found[key] = values[estimand.name]
        return found


def _start(parameter: Parameter, usual: float | None) -> float:
    if parameter.start is not None:
        start = parameter.start
    elif parameter.prior and parameter.prior.mean is not None:
        start = parameter.prior.mean
    elif usual is not None:
        start = usual
    else:
        start = parameter.START
    return float(np.clip(start, *(parameter.bounds or parameter.BOUNDS)))


def _estimated(table: TomlValue) -> dict[tuple[str, ...], TomlValue]:
    """What is written for each key of a curve that is not a plain number, by its path, such as (female, k)."""
    if not isinstance(table, dict):
        return {}
    found: dict[tuple[str, ...], TomlValue] = {}
    for key, value in table.items():
        if key in _KINDS and not is_number(value):
            found[(key,)] = value
    for sex in SEXES:
        for path, value in _estimated(table.get(sex)).items():
            found[(sex, *path)] = value
    return found


def _kind(value: object) -> str:
    if is_fitted(value):
        return "(fitted)"
    if isinstance(value, GrowthToEstimate) or _estimated(value):
        return "(estimated)"
    return "(given)"


def _parsed(value: TomlValue) -> GrowthToEstimate:
    return value if isinstance(value, GrowthToEstimate) else GrowthToEstimate.parse(value)


if TYPE_CHECKING:  # Before any model is built, a curve has been put in its place.
    AssessedGrowth = Growth
else:
    AssessedGrowth = Annotated[
        Annotated[Growth, Tag("(given)")]
        | Annotated[FittedGrowth, Tag("(fitted)")]
        | Annotated[Any, PlainValidator(_parsed), Tag("(estimated)")],
        Discriminator(_kind),
    ]


def class_chances(curve: Growth, ages: Array, edges: Array) -> Quantity:
    """Length at age is normal, and the first and last classes take the tails: (ages, classes between ``edges``)."""
    from estimators.fitting.derivatives.special import normal_cdf

    mean = as_expression(curve.mean(ages))
    sd = as_expression(curve.spread(ages))
    with_tails = np.concatenate([[-1e6], edges[1:-1], [1e6]])
    below = normal_cdf((with_tails - mean[:, None]) / sd[:, None])
    return below[:, 1:] - below[:, :-1]


@dataclass(frozen=True)
class Curves:
    """What a schedule of M asks of growth, for curves that may hold expressions."""

    by_sex: list[Growth]
    edges: Array

    def of(self, sex: Sex) -> "Curves":
        return Curves([self.by_sex[SEXES.index(sex)]], self.edges)

    def mean(self, ages: Array) -> Quantity:
        return self.by_sex[0].mean(ages)

    def average(self, function: Callable[[Array], Array], ages: Array) -> Quantity:
        middles = (self.edges[1:] + self.edges[:-1]) / 2
        return class_chances(self.by_sex[0], ages, self.edges) @ function(middles)
