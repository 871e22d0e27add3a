"""What a fish meets: its growth, the rates at its age and length, and the effort of each fleet."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from operating_models.individual.measured import MeasuredFish
from operating_models.individual.movement import Movement
from operating_models.individual.settings import IndividualSettings
from simtest.arrays import Array, Quantity
from simtest.files.settings import STEPS_A_YEAR
from simtest.fish.biology.curves import Curve
from simtest.fish.biology.growth import SEXES
from simtest.fish.biology.population import Population

POINTS_TRIED = 4  # to a step, in the search for the highest rates
_FINE = 20  # points to a step, in the tables of growth
_MOST_Z = 5  # No fish is more standard deviations than this from the mean length.


@dataclass(frozen=True)
class State:
    """Some fish at one moment each. ``sex`` is 0 for a female."""

    sex: Array
    age: Array
    length: Array

    def on(self, curve: Curve) -> Quantity:
        """Each fish's own value of a curve, or the one number of a constant curve."""
        axis = curve.axis
        if axis == "constant" and curve.values:
            return curve.values[0]
        return curve(self.length if axis == "length" else self.age)

    def on_own(self, female: Curve, male: Curve) -> Quantity:
        if female is male or female == male:
            return self.on(female)
        return np.where(self.sex == 0, self.on(female), self.on(male))


@dataclass(frozen=True)
class World:
    """All that is the same in every replicate, up to the age ``oldest``."""

    model: IndividualSettings
    oldest: int

    @cached_property
    def population(self) -> Population:
        return self.model.population(self.model.values, self.oldest)

    @cached_property
    def movement(self) -> Movement:
        return Movement(self.model)

    @cached_property
    def M(self) -> Array:
        """(sexes, ages). The rate of an age holds from that birthday to the next."""
        return np.array([self.population.M_female, self.population.M_male])

    @cached_property
    def _growth(self) -> tuple[Array, Array]:
        """The mean and the standard deviation of length: (sexes, points of age)."""
        ages = np.arange((self.oldest + 1) * _FINE + 2) / _FINE
        if not self.model.growth:
            return np.zeros((2, len(ages))), np.zeros((2, len(ages)))
        curves = [self.model.growth.of(sex) for sex in SEXES]
        return np.array([curve.mean(ages) for curve in curves]), np.array([curve.spread(ages) for curve in curves])

    @cached_property
    def measured(self) -> dict[str, MeasuredFish]:
        """For each tag type that is put on fish of exact lengths."""
        lengths: dict[str, list[float]] = {}
        numbers: dict[str, list[int]] = {}
        for table in self.model.planned:
            if table.plan.lengths:
                lengths.setdefault(table.tag_type, []).extend(table.plan.lengths)
                numbers.setdefault(table.tag_type, []).extend(table.numbers * table.plan.events)
        growth = self.model.growth
        assert growth
        female = self.population.proportion_female[: self.model.oldest_age + 1]
        return {tag: MeasuredFish(growth, female, np.array(lengths[tag]), np.array(numbers[tag])) for tag in lengths}

    def state(self, sex: Array, age: Array, size: Array) -> State:
        """A fish keeps its ``size``, in standard deviations from the mean length of its age, all its life."""
        mean, spread = self._growth
        point = sex * mean.shape[1] + np.rint(age * _FINE).astype(int)
        length = mean.take(point) + size.clip(-_MOST_Z, _MOST_Z) * spread.take(point)
        return State(sex, age, np.maximum(length, 0.1))

    def selected_F(self, fish: State) -> Array:
        """F before any effect of time, region or mixing: (fleets, fish)."""
        vulnerable = fish.on_own(self.model.vulnerability.female, self.model.vulnerability.male)
        fleets = self.model.fleets.values()
        F = np.empty((len(fleets), *fish.age.shape))
        for index, fleet in enumerate(fleets):
            F[index] = fish.on(fleet.F) * fish.on(fleet.selectivity) * vulnerable
        return F

    @cached_property
    def extremes(self) -> State:
        """Fish of every sex, age and size, among which to look for the highest rates."""
        ages = np.arange(POINTS_TRIED * (self.oldest + 1) + 1) / POINTS_TRIED
        sizes = np.linspace(-_MOST_Z, _MOST_Z, 41)
        return self.state(*np.meshgrid([0, 1], ages, sizes, indexing="ij"))


class EffortInTime:
    """Each fleet's multiplier of F: its trend, its season, and one replicate's random years."""

    def __init__(self, model: IndividualSettings, rng: np.random.Generator) -> None:
        self.fleets = list(model.fleets.values())
        self.steps_a_year = STEPS_A_YEAR[model.step]
        self.span = model.span
        steps = np.array(self.span)
        year = steps // self.steps_a_year - steps[0] // self.steps_a_year
        sd = np.sqrt(np.log1p(np.square([fleet.year_cv for fleet in self.fleets])))
        year_effects = rng.lognormal(-(sd**2) / 2, sd, (year[-1] + 1, len(self.fleets)))
        self.by_step = np.array([fleet.trend(steps) for fleet in self.fleets]) * year_effects[year].T
        self._seasons = {
            index: np.array(fleet.season) for index, fleet in enumerate(self.fleets) if fleet.season != [1]
        }

    def at(self, time: Array) -> Array:
        """(fleets, times)"""
        effort = self.by_step.take(self.step_of(time), axis=1)
        for index, season in self._seasons.items():
            years = time / self.steps_a_year
            through_year = years - np.floor(years)
            effort[index] *= season.take((through_year * len(season)).astype(int))
        return effort

    def step_of(self, time: Array) -> Array:
        """The column of ``by_step`` for each moment."""
        return np.floor(time).astype(int) - self.span.start

    @property
    def highest(self) -> Array:
        return self.by_step.max(axis=1) * [max(fleet.season) for fleet in self.fleets]

    @cached_property
    def mean_by_step(self) -> Array:
        """(fleets, steps)"""
        moments = np.array(self.span)[:, None] + (np.arange(120) + 0.5) / 120
        return self.at(moments.ravel()).reshape(len(self.fleets), *moments.shape).mean(axis=2)
