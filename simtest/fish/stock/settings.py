"""A stock as an input file describes it, and the same stock as arrays at age."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

import numpy as np
from pydantic import Field

from simtest.arrays import Array, TomlValue
from simtest.files.errors import SettingError, within
from simtest.files.settings import Age, Positive, Settings
from simtest.fish.biology import reproduction
from simtest.fish.biology.curves import Curve, Ogive
from simtest.fish.biology.growth import SEXES, Growth
from simtest.fish.biology.population import Population
from simtest.fish.data.schema import Column

F_IS_HELD = (
    "F at age is held as given when M changes. A full assessment would estimate F again, so its advice would "
    "change by a different amount."
)

_CURVES = ("weight", "female", "maturity", "fecundity", "spawning_fraction", "viability")
_COLUMNS = [
    Column("age", "steps"),
    *(Column(name, "count", required=False) for name in (*_CURVES, "M", "M_female", "M_male")),
]


class FleetF(Settings):
    F: Curve


@dataclass(frozen=True)
class Stock:
    """Everything but M. Arrays by sex are (2, ages), and F is (fleets, 2, ages).

    For an equilibrium of many replicates, each array by sex, the steepness and the recruits may have an axis of those.
    """

    ages: Array
    weight: Array
    output: Array
    components: list[reproduction.Component]
    fleets: list[str]
    F: Array
    plus_group: bool
    biomass_from_age: int
    steepness: float
    recruits: float
    given_M: Array | None
    given_female: Array | None
    given_catch_weight: Array | None = None

    @property
    def catch_weight(self) -> Array:
        """Unless it is given, the mean of an age and the next."""
        if self.given_catch_weight is not None:
            return self.given_catch_weight
        next_weight = np.concatenate([self.weight[:, 1:], self.weight[:, -1:]], axis=1)
        return (self.weight + next_weight) / 2

    @property
    def counted_weight(self) -> Array:
        """What a fish adds to biomass, which is nothing if it is too young to count."""
        return self.weight * (self.ages >= self.biomass_from_age)

    def mortality(self, population: Population) -> tuple[Array, Array]:
        """M (replicates, 2, ages), and the share of recruits that is female (replicates,)."""
        female, male, share = np.broadcast_arrays(population.M_female, population.M_male, population.proportion_female)
        M = np.stack([np.atleast_2d(female)[:, self.ages], np.atleast_2d(male)[:, self.ages]], axis=1)
        return M, np.atleast_2d(share)[:, self.ages[0]]

    def recruitment(self, relative_spawning: Array) -> Array:
        """Beverton-Holt, as a share of unfished recruitment."""
        h = self.steepness
        if h == 1:
            return np.ones_like(relative_spawning)
        return 4 * h * relative_spawning / (1 - h + (5 * h - 1) * relative_spawning)


class StockBiology(Settings):
    """What turns M into advice. Each quantity at age is a curve here, or a column of the table ``at_age``."""

    at_age: TomlValue = None
    columns: dict[str, str] = {}
    recruitment_age: Age | None = None
    max_age: Age | None = None
    plus_group: bool = True
    biomass_from_age: Age = 0
    steepness: Annotated[float, Field(gt=0.2, le=1)]
    recruits: Positive | None = None
    growth: Growth | None = None
    weight: Curve | None = None
    female: Ogive | None = None
    maturity: Ogive | None = None
    fecundity: Curve | None = None
    spawning_fraction: Ogive | None = None
    viability: Curve | None = None
    spawning: Annotated[list[reproduction.Component], Field(min_length=1)] | None = None
    fleets: Annotated[dict[str, FleetF], Field(min_length=1)]

    def arrays(self, folder: Path = Path(), growth: Growth | None = None, maturity: Ogive | None = None) -> Stock:
        """``growth`` and ``maturity`` are used if the stock has none of its own. A curve overrides a column."""
        growth = self.growth or growth
        table = self._table(folder)
        ages = self._ages(table.get("age"))
        given = self._at_age(table, ages, growth, maturity)
        components = reproduction.components(self.spawning, given)
        F = np.array([_by_sex(fleet.F, ages, growth) for fleet in self.fleets.values()])
        if not F.any():
            problem = "have no F at any age. Give the present F, which the F multiplier scales."
            raise SettingError((("fleets",), problem))
        if self.biomass_from_age > ages[-1]:
            raise SettingError((("biomass_from_age",), "is above the oldest age. Lower it."))
        return Stock(
            ages=ages,
            weight=np.broadcast_to(given["weight"], F.shape[1:]),
            output=reproduction.output(components, given),
            components=components,
            fleets=list(self.fleets),
            F=F,
            plus_group=self.plus_group,
            biomass_from_age=self.biomass_from_age,
            steepness=self.steepness,
            recruits=self.recruits or 1.0,
            given_M=_given_M(given),
            given_female=given.get("female"),
        )

    def _ages(self, listed: Array | None) -> Array:
        """From recruitment to the oldest. By default they are those ``listed`` in the table."""
        if self.max_age is None and listed is None:
            raise SettingError((("max_age",), "is missing. Give the oldest age, or a table `at_age`."))
        first = 0 if listed is None else listed[0]
        last = 0 if listed is None else listed[-1]
        youngest = first if self.recruitment_age is None else self.recruitment_age
        oldest = self.max_age or last
        is_within_table = listed is None or (first <= youngest and oldest <= last)
        if oldest <= youngest or not is_within_table:
            problem = "must be above recruitment_age, and both within any table `at_age`. Change them."
            raise SettingError((("max_age",), problem))
        return np.arange(youngest, oldest + 1)

    def _at_age(
        self, table: dict[str, Array], ages: Array, growth: Growth | None, maturity: Ogive | None
    ) -> dict[str, Array]:
        """Each quantity that is given: (ages,) from a column, or (2, ages) from a curve."""
        given = {name: column[ages - table["age"][0]] for name, column in table.items() if name != "age"}
        curves = {name: getattr(self, name) for name in _CURVES}
        if not self.maturity and "maturity" not in given:
            curves["maturity"] = maturity
        given |= {name: _by_sex(curve, ages, growth) for name, curve in curves.items() if curve}
        if "weight" not in given or not np.all(given["weight"][..., 1:] > 0):
            problem = "is missing or zero. Give it by age, or as { coefficient, exponent } of length."
            raise SettingError((("weight",), problem))
        return given

    def _table(self, folder: Path) -> dict[str, Array]:
        if self.at_age is None:
            return {}
        from simtest.fish.data.columns import read_table
        from simtest.fish.data.sheets import TableSource

        with within("at_age"):
            source = TableSource.parse(self.at_age)
        source = source.model_copy(update={"columns": source.columns | self.columns})
        table = read_table(source, folder, "at_age", _COLUMNS)
        rise = np.diff(table["age"], prepend=table["age"][0] - 1)
        table.flag(rise != 1, "ages must rise by one in each row. Sort or complete them.")
        for name in ("female", "maturity", "spawning_fraction"):
            if name in table:
                table.flag(table[name] > 1, f"{name} is a proportion. Keep it at 1 or less.")
        table.stop_if_problems()
        return table.columns


def _by_sex(curve: Curve, ages: Array, growth: Growth | None) -> Array:
    return np.array([curve.at_age(ages, growth.of(sex) if growth else None) for sex in SEXES])


def _given_M(given: dict[str, Array]) -> Array | None:
    female = given.get("M_female", given.get("M"))
    male = given.get("M_male", given.get("M"))
    if female is None or male is None:
        return None
    return np.array([female, male])
