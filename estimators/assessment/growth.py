"""A growth curve whose keys may be estimated, and the lengths at age that follow from it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Annotated, Any, Self

import numpy as np
from pydantic import Discriminator, PlainValidator, Tag

from estimators.fitting.derivatives import as_expression
from estimators.fitting.parameters import Declared
from estimators.mortality.fitted_growth import FittedGrowth, is_fitted
from simtest.arrays import Array
from simtest.files.errors import SettingError, within
from simtest.files.settings import is_number
from simtest.fish.biology.growth import SEXES, Growth, Sex
from simtest.fish.biology.parameters import Exponent, Length, Parameter
from simtest.fish.estimands import Estimand


class GrowthRate(Parameter):
    POSSIBLE = BOUNDS = (1e-4, 10.0)
    START, SCALE, PER_YEAR = 0.3, 0.1, True


class Variation(Parameter):
    POSSIBLE = BOUNDS = (0.005, 1.0)
    START, SCALE = 0.1, 0.03


class Size(Length):
    SCALE = 8.0


class SizeSpread(Length):
    START, SCALE = 5.0, 2.0


class Origin(Parameter):
    POSSIBLE = BOUNDS = (-100.0, 100.0)
    START, SCALE, PER_YEAR = -0.5, 0.5, False


class Bend(Exponent):
    START = 1.0


class SpreadSlope(Exponent):
    START, SCALE = 0.0, 0.2


_KINDS: dict[str, type[Parameter]] = {"k": GrowthRate, "t0": Origin, "shape": Bend, "sd": SizeSpread}
_KINDS |= dict.fromkeys(("Linf", "length1", "length2"), Size) | dict.fromkeys(("cv", "cv_old"), Variation)
_KINDS["sd_slope"] = SpreadSlope


@dataclass(frozen=True)
class GrowthToEstimate:
    """The ``table`` as it was written, and each key of it that is estimated, as ``k`` or ``k_female``."""

    table: dict[str, Any]
    parameters: dict[str, Declared]

    @classmethod
    def parse(cls, table: dict[str, Any]) -> Self:
        parameters: dict[str, Declared] = {}
        for path, value in _estimated(table).items():
            with within(*path):
                if (parameter := _KINDS[path[-1]].parse(value)).value is not None:
                    raise SettingError(((), "is fixed. Write it as a plain number."))
                estimand = Estimand(path[-1], sex=path[0] if len(path) > 1 else None)
                parameters[estimand.name] = Declared(estimand, ("growth", *path), parameter)
        found = cls(table, parameters)
        found.with_values(found.starts(150.0, 20.0, 40))  # for the errors of its other keys
        return found

    @property
    def differs_by_sex(self) -> bool:
        return any(sex in self.table for sex in SEXES)

    def starts(self, longest: float, shortest: float, oldest: int) -> dict[str, float]:
        """For a stock whose data run between these lengths. Most of its growth is over by the ``oldest`` age."""
        k, longest = 3.0 / max(oldest, 1), max(longest, 1.5 * float(_number(self.table.get("length1"), 0.0)))
        usual = {"k": k, "Linf": longest, "length2": 0.95 * longest, "length1": shortest, "sd": 0.06 * longest}
        usual["t0"] = np.log(1 - shortest / longest) / k
        starts = {}
        for name, declared in self.parameters.items():
            one = declared.parameter
            stated = [value for value in (one.start, one.prior.mean if one.prior else None) if value is not None]
            guess = stated[0] if stated else usual.get(declared.estimand.kind, one.START)
            starts[name] = float(np.clip(guess, *(one.bounds or one.BOUNDS)))
        return starts

    def starting_from(self, values: Mapping[str, float]) -> Self:
        started = {
            name: replace(one, parameter=one.parameter.model_copy(update={"start": values[name]}))
            for name, one in self.parameters.items()
        }
        return replace(self, parameters=started)

    def with_values(self, values: Mapping[str, float]) -> Growth:
        table = {
            key: dict(item) if key in SEXES and isinstance(item, dict) else item for key, item in self.table.items()
        }
        for name, one in self.parameters.items():
            own = table[one.estimand.sex] if one.estimand.sex else table
            own[one.estimand.kind] = float(values[name])
        return Growth.parse(table)

    def curves(self, start: Growth, values: Mapping[str, Any]) -> list[Growth]:
        """The female and the male curve, with expressions for what is estimated."""
        curves = []
        for sex in SEXES:
            own = self.table.get(sex, {})
            keys = {key: f"{key}_{sex}" if key in own else key for key in _KINDS}
            curves.append(
                start.of(sex).model_copy(update={k: values[n] for k, n in keys.items() if n in self.parameters})
            )
        return curves


def _number(value: Any, otherwise: float) -> float:
    return value if is_number(value) else otherwise


def _estimated(table: Any) -> dict[tuple[str, ...], Any]:
    if not isinstance(table, dict):
        return {}
    found: dict[tuple[str, ...], Any] = {(key,): v for key, v in table.items() if key in _KINDS and not is_number(v)}
    return found | {(sex, *path): value for sex in SEXES for path, value in _estimated(table.get(sex)).items()}


def _kind(value: Any) -> str:
    if is_fitted(value):
        return "(fitted)"
    return "(estimated)" if isinstance(value, GrowthToEstimate) or _estimated(value) else "(given)"


def _parsed(value: Any) -> GrowthToEstimate:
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


def class_chances(curve: Growth, ages: Array, edges: Array) -> Any:
    """Length at age is normal, and the first and last classes take the tails: (ages, classes between ``edges``)."""
    from estimators.fitting.derivatives.special import normal_cdf

    mean, sd = (as_expression(values)[:, None] for values in (curve.mean(ages), curve.spread(ages)))
    below = normal_cdf((np.concatenate([[-1e6], edges[1:-1], [1e6]]) - mean) / sd)
    return below[:, 1:] - below[:, :-1]


@dataclass(frozen=True)
class Curves:
    """What a schedule of M asks of growth, for curves that may hold expressions."""

    by_sex: list[Growth]
    edges: Array

    def of(self, sex: Sex) -> "Curves":
        return Curves([self.by_sex[SEXES.index(sex)]], self.edges)

    def mean(self, ages: Array) -> Any:
        return self.by_sex[0].mean(ages)

    def average(self, function: Callable[[Array], Array], ages: Array) -> Any:
        return class_chances(self.by_sex[0], ages, self.edges) @ function((self.edges[1:] + self.edges[:-1]) / 2)
