"""The life of each tagged fish, from its release until it dies, leaves, is caught or is no longer looked for.

Time is continuous. Moments of risk come at a steady rate that is above any fish's real one, and at each a fish meets
its end with the chance that its real rate is of that (thinning; Lewis and Shedler 1979). The fish of a school share
their moments and their luck, so those that are alike enough are caught together.
"""

from dataclasses import dataclass
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from operating_models.individual.settings import DatedReleases
from operating_models.individual.world import POINTS_TRIED, EffortInTime, World
from operating_models.tagging.releases import Planned
from simtest.arrays import Array
from simtest.files.settings import STEPS_A_YEAR

NEVER = -1


@dataclass(frozen=True)
class Released:
    """An item for each fish."""

    school: Array
    time: Array
    age: Array
    region: Array
    sex: Array
    size: Array
    length: Array | None
    """If they were given exact lengths."""
    catchability: Array
    """Multiplies its F, all its life."""


def release(world: World, table: Planned[DatedReleases], rng: np.random.Generator) -> Released:
    """The fish of a school are of about one age, and are tagged at one time and place."""
    plan = table.plan
    regions = [world.model.region_names.index(name) for name in plan.regions or []] or [0]
    # A lot is the fish of one time, region and age.
    lots = np.meshgrid(plan.release_times, regions, np.arange(len(plan.ages)), indexing="ij")
    start, region, age_index = (column.ravel() for column in lots)
    lot = np.repeat(np.arange(len(age_index)), table.numbers[age_index])
    fish = len(lot)
    whole_age = np.array(plan.ages)[age_index[lot]]

    # Schools of geometric size, with the mean m, multiply the variance of a count by 2m − 1.
    starts_a_school = rng.random(fish) < 2 / (1 + world.model.schools.recaptures)
    # Lots of a single length are small, and would cut schools short. So a school may span the lengths of one age.
    kinds = [lot // len(plan.ages), whole_age] if plan.lengths else [lot]
    starts_a_school |= np.diff(kinds, prepend=-1).any(axis=0)
    school = np.cumsum(starts_a_school) - 1
    when, how_old = rng.random((2, starts_a_school.sum()))[:, school]
    time = start[lot] + plan.offset + plan.spread * when

    if plan.lengths:
        measured = world.measured[table.tag_type]
        length = np.array(plan.lengths)[age_index[lot]]
        age = measured.age(length, how_old)
        is_male = rng.random(fish) >= measured.share_female(length, age)
        size = measured.size(length, age, is_male)
    else:
        length = None
        age = whole_age + how_old
        is_male = rng.random(fish) >= world.population.proportion_female[whole_age]
        size = rng.standard_normal(fish)
    variance = world.model.catchability_cv**2
    catchability = rng.gamma(1 / variance, variance, fish) if variance else np.ones(fish)
    return Released(school, time, age, region[lot], is_male.astype(int), size, length, catchability)


@dataclass(frozen=True)
class HighestRates:
    """Bounds by age, which hold from then on."""

    F: Array
    """Before effort: (fleets, ages)."""
    other: Array
    """Of dying naturally or leaving."""


def highest_rates(world: World) -> HighestRates:
    """They are a little high, to allow for what lies between the points tried."""

    def at_whole_ages(rates: Array) -> Array:
        of_any_sex_and_size = rates.max(axis=(-3, -1))
        return 1.05 * _highest_from_then_on(of_any_sex_and_size)[..., : POINTS_TRIED * world.oldest + 1 : POINTS_TRIED]

    M = _highest_from_then_on(world.M.max(axis=0))
    emigration = at_whole_ages(world.extremes.on(world.model.emigration) + np.zeros(world.extremes.age.shape))
    return HighestRates(F=at_whole_ages(world.selected_F(world.extremes)), other=M + emigration)


def _highest_from_then_on(rates: Array) -> Array:
    return np.maximum.accumulate(rates[..., ::-1], axis=-1)[..., ::-1]


class Ceiling(NamedTuple):
    """A ``rate`` that each fish will not exceed, until its time at liberty reaches the ``horizon``."""

    rate: Array
    horizon: Array | float


class Risks:
    """The rates at which tagged fish are caught, and are lost in other ways, in one replicate."""

    def __init__(self, world: World, effort: EffortInTime, highest: HighestRates) -> None:
        model = world.model
        self.world = world
        self.is_stepwise = bool(model.mixing.multipliers)
        """Whether a ceiling holds only until a fish's next step at liberty. That pays if F varies greatly."""
        self._effort = effort
        self._regional = np.array(
            [[fleet.multiplier_in(region) for region in model.region_names] for fleet in model.fleets.values()]
        )
        self._emigration = np.array([region.emigration for region in model.regions.values()] or [0.0])
        self._unmixed = np.array([model.mixing.initial_for(fleet) - 1 for fleet in model.fleets])[:, None]
        self._fades = bool(self._unmixed.any())
        self._mixing_by_step = model.mixing.by_step(model.fleets)
        self._parts = 4 / STEPS_A_YEAR[model.step] if model.multipliers_by == "quarter" else 1
        """Of a step, each with a multiplier of its own."""

        self._highest_F = highest.F * (effort.highest * self._regional.max(axis=1))[:, None]
        self._highest_other = highest.other
        self._highest_emigration = self._emigration.max()
        in_this_step_or_the_next = np.maximum(effort.by_step, np.roll(effort.by_step, -1, axis=1))
        self._share_of_highest = in_this_step_or_the_next / (effort.by_step.max(axis=1, keepdims=True) + 1e-300)

    def rates(self, fish: Released, which: Array, liberty: Array, region: Array) -> list[Array]:
        """For these fish: each fleet's F, and then the rate of dying naturally or leaving."""
        world = self.world
        now = world.state(fish.sex[which], fish.age[which] + liberty, fish.size[which])
        released = fish.time[which]
        F = world.selected_F(now)
        F *= self._effort.at(released + liberty)
        if world.model.regions:
            F *= self._regional.take(region, axis=1)
        if self._fades:
            F *= 1 + self._unmixed * self._fading(liberty)
        multiplier = fish.catchability[which]
        if self.is_stepwise:
            multiplier = multiplier * self._mixing_multiplier(self._step_at_liberty(self._missed(released), liberty))
        F *= multiplier
        M = world.M[now.sex, now.age.astype(int)]
        return [*F, M + now.on(world.model.emigration) + self._emigration[region]]

    def ceiling(self, fish: Released, which: Array, liberty: Array) -> Ceiling:
        whole_age = (fish.age[which] + liberty).astype(int)
        F = self._highest_F.take(whole_age, axis=1)
        if self._fades:
            F *= 1 + np.maximum(self._unmixed, 0) * self._fading(liberty)
        horizon: Array | float = np.inf
        if self.is_stepwise:
            released = fish.time[which]
            missed = self._missed(released)
            step = self._step_at_liberty(missed, liberty)
            horizon = (step + 1 - missed) / self._parts
            F *= self._mixing_multiplier(step)
            F *= self._share_of_highest.take(self._effort.step_of(released + liberty), axis=1)
        rate = F.sum(axis=0) * fish.catchability[which] + self._highest_other[whole_age]
        return Ceiling(rate + self._highest_emigration + 1e-9, horizon)

    def _fading(self, liberty: Array) -> Array:
        return np.exp(-liberty / (self.world.model.mixing.timescale or 1.0))

    def _mixing_multiplier(self, step_at_liberty: Array) -> Array:
        return self._mixing_by_step.take(step_at_liberty, axis=1, mode="clip")

    def _step_at_liberty(self, missed: Array | float, liberty: Array) -> Array:
        """A fish that has just reached the end of a step is in the next, whatever the rounding."""
        return (missed + liberty * self._parts + 1e-12).astype(int)

    def _missed(self, released: Array) -> Array | float:
        """The part of a fish's first step that had passed before its release."""
        if self.world.model.multipliers_by == "elapsed":
            return 0.0
        in_parts = released * self._parts
        return in_parts - np.floor(in_parts)


@dataclass(frozen=True)
class Capture:
    """The ``fleet`` that caught each fish, or ``NEVER``; and its time at liberty and its region then."""

    fleet: Array
    liberty: Array
    region: Array


def follow(fish: Released, since: Capture, watched_for: Array, risks: Risks, rng: np.random.Generator) -> Capture:
    """From where each fish was last let go, to its next capture."""
    fleet = np.full(len(fish.time), NEVER)
    liberty = since.liberty.copy()
    region = since.region.copy()
    at_large = np.flatnonzero(watched_for > liberty)
    while len(at_large):
        school = _numbered_afresh(fish.school[at_large])
        earlier = liberty[at_large]
        moment, luck = _next_moment(fish, at_large, earlier, school, risks, rng)
        liberty[at_large] = moment

        goes_on = moment < watched_for[at_large]
        if risks.world.model.regions:
            moving = at_large[goes_on]
            times = (fish.time[moving] + earlier[goes_on], fish.time[moving] + moment[goes_on])
            region[moving] = risks.world.movement.moved(region[moving], *times, school[goes_on], rng)

        (at_risk,) = (goes_on & (luck < np.inf)).nonzero()
        if len(at_risk):
            which = at_large[at_risk]
            rates = risks.rates(fish, which, moment[at_risk], region[which])
            outcome = _outcome(rates, luck[at_risk])
            fleet[which] = np.where(outcome < len(rates) - 1, outcome, NEVER)
            goes_on[at_risk] = outcome == len(rates)
        at_large = at_large[goes_on]
    return Capture(fleet, np.where(fleet == NEVER, 0, liberty), region)


def _outcome(rates: list[Array], luck: Array) -> Array:
    """The place of the rate that ends each fish's liberty; or if none does, the place after the last."""
    outcome = np.zeros(len(luck), dtype=int)
    for so_far in accumulate(rates):
        outcome += luck >= so_far
    return outcome


def _numbered_afresh(school: Array) -> Array:
    """From 0, and without gaps."""
    number = np.zeros(len(school), dtype=int)
    number[1:] = school[1:] > school[:-1]
    return number.cumsum()


def _next_moment(
    fish: Released, which: Array, liberty: Array, school: Array, risks: Risks, rng: np.random.Generator
) -> tuple[Array, Array]:
    """The time at liberty at each fish's next moment of risk, and its luck: the total rate that it would survive."""
    schools = school[-1] + 1
    wait = rng.standard_exponential(schools)[school]
    luck = rng.random(schools)[school]
    ceiling, horizon = risks.ceiling(fish, which, liberty)
    moment = np.minimum(liberty + wait / ceiling, horizon)
    luck = np.where(moment < horizon, luck, np.inf)  # Nothing happens to a fish that gets that far.
    return moment, luck * ceiling
