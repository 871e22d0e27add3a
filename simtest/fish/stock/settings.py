"""A stock as an input file describes it, and the same stock as arrays at age."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from simtest.arrays import Array
from simtest.files.errors import SettingError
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
        return (self.weight + np.concatenate([self.weight[:, 1:], self.weight[:, -1:]], axis=1)) / 2

    def mortality(self, population: Population) -> tuple[Array, Array]:
        """M (replicates, 2, ages), and the share of recruits that is female (replicates,)."""
        female, male, share = np.broadcast_arrays(population.M_female, population.M_male, population.proportion_female)
        return (
            np.stack([np.atleast_2d(M)[:, self.ages] for M in (female, male)], axis=1),
            np.atleast_2d(share)[:, self.ages[0]],
        )

    def recruitment(self, relative_spawning: Array) -> Array:
        """Beverton-Holt, as a share of unfished recruitment."""
        h = self.steepness
        return (
            np.ones_like(relative_spawning)
            if h == 1
            else 4 * h * relative_spawning / (1 - h + (5 * h - 1) * relative_spawning)
        )


class StockBiology(Settings):
    """What turns M into advice. Each quantity at age is a curve here, or a column of the table ``at_age``."""

    at_age: Any = None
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
        growth, given = self.growth or growth, self._table(folder)
        listed = given.pop("age", None)
        if self.max_age is None and listed is None:
            raise SettingError((("max_age",), "is missing. Give the oldest age, or a table `at_age`."))
        first, last = (0, 0) if listed is None else (listed[0], listed[-1])
        ages = np.arange(first if self.recruitment_age is None else self.recruitment_age, (self.max_age or last) + 1)
        if len(ages) < 2 or (listed is not None and not (first <= ages[0] and ages[-1] <= last)):
            raise SettingError(
                (("max_age",), "must be above recruitment_age, and both within any table `at_age`. Change them.")
            )
        given = {name: column[ages - first] for name, column in given.items()}

        def by_sex(curve: Curve) -> Array:
            return np.array([curve.at_age(ages, growth and growth.of(sex)) for sex in SEXES])

        curves = {name: getattr(self, name) for name in _CURVES}
        curves["maturity"] = self.maturity or (None if "maturity" in given else maturity)
        given |= {name: by_sex(curve) for name, curve in curves.items() if curve}
        if "weight" not in given or not np.all(given["weight"][..., 1:] > 0):
            raise SettingError(
                (("weight",), "is missing or zero. Give it by age, or as { coefficient, exponent } of length.")
            )
        used = reproduction.components(self.spawning, given)
        F = np.array([by_sex(fleet.F) for fleet in self.fleets.values()])
        if not F.any():
            raise SettingError(
                (("fleets",), "have no F at any age. Give the present F, which the F multiplier scales.")
            )
        if self.biomass_from_age > ages[-1]:
            raise SettingError((("biomass_from_age",), "is above the oldest age. Lower it."))
        M = [given.get(f"M_{sex}", given.get("M")) for sex in SEXES]
        weight, output = np.broadcast_to(given["weight"], F.shape[1:]), reproduction.output(used, given)
        given_M = None if M[0] is None or M[1] is None else np.array(M)
        return Stock(
            ages,
            weight,
            output,
            used,
            list(self.fleets),
            F,
            self.plus_group,
            self.biomass_from_age,
            self.steepness,
            self.recruits or 1.0,
            given_M,
            given.get("female"),
        )

    def _table(self, folder: Path) -> dict[str, Array]:
        if self.at_age is None:
            return {}
        from simtest.files.errors import within
        from simtest.fish.data.columns import read_table
        from simtest.fish.data.sheets import TableSource

        with within("at_age"):
            source = TableSource.parse(self.at_age)
        table = read_table(
            source.model_copy(update={"columns": source.columns | self.columns}), folder, "at_age", _COLUMNS
        )
        table.flag(
            np.diff(table["age"], prepend=table["age"][0] - 1) != 1,
            "ages must rise by one in each row. Sort or complete them.",
        )
        for name in ("female", "maturity", "spawning_fraction"):
            table.flag(table.columns.get(name, table["age"] * 0) > 1, f"{name} is a proportion. Keep it at 1 or less.")
        table.stop_if_problems()
        return table.columns
