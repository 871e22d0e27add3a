"""An unfished population at age: M by sex, and the sex ratio and combined M that follow from it."""

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, Self

import numpy as np
from pydantic import model_validator

from simtest.arrays import Quantity, TomlTable
from simtest.files.errors import KeyPath, SettingError, refuse
from simtest.files.settings import MAX_AGE, Settings
from simtest.fish.biology.curves import Ogive, expit
from simtest.fish.biology.growth import Growth
from simtest.fish.biology.mortality import AnySchedule, HarleyMaunder, Traits, Values
from simtest.fish.biology.parameters import Fraction, Parameter

AT_AGE = ("M_female", "M_male", "M_combined")
"""The quantities that are reported at each age, as ``M_female.20``."""


def before(rates: Quantity) -> Quantity:
    """The sum of ``rates`` over all earlier ages, which lie along the last axis."""
    if isinstance(rates, np.ndarray):
        return np.cumsum(rates, axis=-1) - rates
    return rates.before()


@dataclass
class Population:
    """Quantities at ages 0, 1, 2, ... along the last axis."""

    M_female: Quantity
    M_male: Quantity
    female_fraction: Quantity

    @cached_property
    def log_odds_female(self) -> Quantity:
        return np.log(self.female_fraction / (1 - self.female_fraction)) - before(self.M_female - self.M_male)

    @cached_property
    def proportion_female(self) -> Quantity:
        return expit(self.log_odds_female)

    @cached_property
    def M_combined(self) -> Quantity:
        return self.M_male + self.proportion_female * (self.M_female - self.M_male)

    def numbers(self, plus_group: bool = False) -> tuple[Quantity, Quantity]:
        """Females and males alive for each fish at age 0. A plus group gathers all older fish in the last age."""

        def alive(share: Quantity, M: Quantity) -> Quantity:
            survivors = share * np.exp(-before(M))
            if not plus_group:
                return survivors
            is_last = np.arange(M.shape[-1]) == M.shape[-1] - 1
            return survivors * (1 + is_last / np.expm1(M[..., -1:] + 1e-12))

        return alive(self.female_fraction, self.M_female), alive(1 - self.female_fraction, self.M_male)


class Biology(Settings):
    """The keys that describe a species, in an operating model, an estimator or a stock."""

    M_BY_PERIOD: ClassVar[bool] = False

    mortality: AnySchedule
    female_fraction: Fraction = Fraction.free()
    growth: Growth | None = None
    maturity: Ogive | None = None

    @model_validator(mode="after")
    def _has_what_the_schedule_needs(self) -> Self:
        if self.mortality.times and not self.M_BY_PERIOD:
            raise SettingError((("mortality", "times"), "gives M by period, which only attrition fits. Remove it."))
        needs = dict.fromkeys(self.mortality.NEEDS, f"the {self.mortality.schedule} schedule")
        if self.maturity and self.maturity.axis == "length":
            needs["growth"] = "maturity by length"
        absent = [key for key in needs if not getattr(self, key)]
        refuse(((key,), f"is missing, and {needs[key]} needs it. Add it.") for key in absent)
        return self

    @property
    def sexes_differ(self) -> bool:
        """Whether M may differ between the sexes, by the schedule or through their growth."""
        by_growth = "growth" in self.mortality.NEEDS and self.growth is not None and self.growth.differs_by_sex
        return self.mortality.differs_by_sex or by_growth

    def meanings(self) -> dict[str, TomlTable]:
        """A parameter is compared with a true value of the same name only if their meanings are equal."""
        return self.mortality.meanings()

    def biological_parameters(self) -> dict[str, Parameter]:
        return {**self.mortality.parameters(), "female_fraction": self.female_fraction}

    def population(self, values: Values, oldest: int) -> Population:
        female, male = self.mortality.rates(values, np.arange(oldest + 1.0), Traits(self.growth, self.maturity))
        return Population(female, male, values["female_fraction"])

    def sex_difference(self, values: Values) -> Quantity:
        """Female less male M in the oldest fish: what a sex ratio measures.

        It is taken at ``MAX_AGE``, so the schedule must have levelled off by then. If both sexes' M rises until it is
        capped, the difference is 0, with no uncertainty, whatever the data say.
        """
        female, male = self.mortality.rates(values, np.array([float(MAX_AGE)]), Traits(self.growth, self.maturity))
        return female - male


class KnownBiology(Biology):
    """A biology in which every parameter is a number."""

    female_fraction: Fraction = Fraction.fixed(0.5)

    @model_validator(mode="after")
    def _all_known(self) -> Self:
        problems: list[tuple[KeyPath, str]] = []
        for name, parameter in self.biological_parameters().items():
            if parameter.value is None:
                path = (name,) if name == "female_fraction" else ("mortality", name)
                problems.append((path, "must be a number here. Give its value."))
        if isinstance(self.mortality, HarleyMaunder) and len(self.mortality.lag) > 1:
            problems.append((("mortality", "lag"), "must be one number here. Give its value."))
        refuse(problems)
        return self

    @property
    def values(self) -> dict[str, Quantity]:
        return {name: parameter.value for name, parameter in self.biological_parameters().items()}
