"""The life of each tagged fish, from its release until it dies, leaves, is caught or is no longer looked for.

Time is continuous. Moments of risk come at a steady rate that is above any fish's real one, and at each a fish meets
its end with the chance that its real rate is of that (thinning; Lewis and Shedler 1979). The fish of a school share
their moments and their luck, so those that are alike enough are caught together.
"""

from dataclasses import dataclass

import numpy as np

from operating_models.individual.settings import DatedReleases
from operating_models.individual.world import POINTS_TRIED, EffortInTime, World
from simtest.arrays import Array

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


def release(world: World, plan: DatedReleases, numbers: Array, rng: np.random.Generator) -> Released:
    """The fish of a school are of one age, and are tagged at one time and place."""
    regions = [world.model.region_names.index(name) for name in plan.regions or []] or [0]
    # A lot is the fish of one time, region and age.
    lots = np.meshgrid(plan.release_times, regions, np.arange(len(plan.ages)), indexing="ij")
    start, region, age_index = (column.ravel() for column in lots)
    lot = np.repeat(np.arange(len(age_index)), numbers[age_index])
    fish = len(lot)

    # Schools of geometric size, with the mean m, multiply the variance of a count by 2m − 1.
    starts_a_school = rng.random(fish) < 2 / (1 + world.model.schools.recaptures)
    starts_a_school |= np.diff(lot, prepend=-1) > 0
    school = np.cumsum(starts_a_school) - 1
    when, since_birthday = rng.random((2, starts_a_school.sum()))[:, school]
    whole_age = np.array(plan.ages)[age_index[lot]]
    is_male = rng.random(fish) >= world.population.proportion_female[whole_age]
    return Released(
        school,
        time=start[lot] + plan.offset + plan.spread * when,
        age=whole_age + since_birthday,
        region=region[lot],
        sex=is_male.astype(int),
        size=rng.standard_normal(fish),
    )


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
    emigration = at_whole_ages(world.extremes.on(world.model.emigration))
    return HighestRates(F=at_whole_ages(world.selected_F(world.extremes)), other=M + emigration)


def _highest_from_then_on(rates: Array) -> Array:
    return np.maximum.accumulate(rates[..., ::-1], axis=-1)[..., ::-1]


class Risks:
    """The rates at which tagged fish are caught, and are lost in other ways, in one replicate."""

    def __init__(self, world: World, effort: EffortInTime, highest: HighestRates) -> None:
        model = world.model
        self.world = world
        self.is_stepwise = bool(model.mixing.multipliers)
        """Whether a ceiling holds only until a fish's next whole step at liberty. That pays if F varies greatly."""
        self._effort = effort
        self._regional = np.array(
            [[fleet.multiplier_in(region) for region in model.region_names] for fleet in model.fleets.values()]
        )
        self._emigration = np.array([region.emigration for region in model.regions.values()] or [0.0])
        self._unmixed = np.array([model.mixing.initial_for(fleet) - 1 for fleet in model.fleets])[:, None]
        self._mixing_by_step = model.mixing.by_step(model.fleets)

        self._highest_F = highest.F * (effort.highest * self._regional.max(axis=1))[:, None]
        self._highest_other = highest.other
        in_this_step_or_the_next = np.maximum(effort.by_step, np.roll(effort.by_step, -1, axis=1))
        self._share_of_highest = in_this_step_or_the_next / (effort.by_step.max(axis=1, keepdims=True) + 1e-300)

    def rates(self, fish: Released, which: Array, liberty: Array, region: Array) -> Array:
        """F by fleet, and then the rate of dying naturally or leaving: (fleets + 1, fish)."""
        world = self.world
        now = world.state(fish.sex[which], fish.age[which] + liberty, fish.size[which])
        F = world.selected_F(now) * self._effort.at(fish.time[which] + liberty) * self._regional.take(region, axis=1)
        F *= 1 + self._unmixed * self._fading(liberty)
        F *= self._mixing_multiplier(liberty)
        M = world.M[now.sex, now.age.astype(int)]
        return np.vstack([F, M + now.on(world.model.emigration) + self._emigration[region]])

    def ceiling(self, age: Array, liberty: Array, time: Array) -> Array:
        """A rate that no fish of this age and time at liberty will exceed, from this ``time`` on."""
        whole_age = age.astype(int)
        F = self._highest_F.take(whole_age, axis=1) * (1 + np.maximum(self._unmixed, 0) * self._fading(liberty))
        if self.is_stepwise:
            F *= self._mixing_multiplier(liberty)
            F *= self._share_of_highest.take(self._effort.step_of(time), axis=1)
        return F.sum(axis=0) + self._highest_other[whole_age] + self._emigration.max() + 1e-9

    def _fading(self, liberty: Array) -> Array:
        return np.exp(-liberty / (self.world.model.mixing.timescale or 1.0))

    def _mixing_multiplier(self, liberty: Array) -> Array:
        return self._mixing_by_step.take(liberty.astype(int), axis=1, mode="clip")


def follow(fish: Released, watched_for: Array, risks: Risks, rng: np.random.Generator) -> tuple[Array, Array]:
    """The fleet that caught each fish, or ``NEVER``, and its time at liberty until then."""
    fleet = np.full(len(fish.time), NEVER)
    liberty = np.zeros(len(fish.time))
    region = fish.region.copy()
    at_large = np.flatnonzero(watched_for > 0)
    while len(at_large):
        school = np.cumsum(np.diff(fish.school[at_large], prepend=-1) > 0) - 1  # numbered afresh, from 0
        earlier = liberty[at_large]
        liberty[at_large], luck = _next_moment(fish, at_large, earlier, school, risks, rng)

        still_watched = liberty[at_large] < watched_for[at_large]
        at_large = at_large[still_watched]
        if risks.world.model.regions:
            released = fish.time[at_large]
            ends_of_steps = np.floor(released + liberty[at_large]) - np.floor(released + earlier[still_watched])
            region[at_large] = _moved(risks.world, region[at_large], ends_of_steps, school[still_watched], rng)

        # The outcomes are each fleet, then death or leaving, and last that nothing happens.
        rates = risks.rates(fish, at_large, liberty[at_large], region[at_large])
        outcome = (luck[still_watched] >= np.cumsum(rates, axis=0)).sum(axis=0)
        caught = outcome < len(rates) - 1
        fleet[at_large[caught]] = outcome[caught]
        at_large = at_large[outcome == len(rates)]
    return fleet, liberty


def _next_moment(
    fish: Released, which: Array, liberty: Array, school: Array, risks: Risks, rng: np.random.Generator
) -> tuple[Array, Array]:
    """The time at liberty at each fish's next moment of risk, and its luck: the total rate that it would survive."""
    schools = school[-1] + 1
    wait = rng.standard_exponential(schools)[school]
    luck = rng.random(schools)[school]
    ceiling = risks.ceiling(fish.age[which] + liberty, liberty, fish.time[which] + liberty)
    horizon = np.floor(liberty) + 1 if risks.is_stepwise else np.inf
    moment = np.minimum(liberty + wait / ceiling, horizon)
    luck = np.where(moment < horizon, luck, np.inf)  # Nothing happens to a fish that gets that far.
    return moment, luck * ceiling


def _moved(world: World, region: Array, chances: Array, school: Array, rng: np.random.Generator) -> Array:
    """Where each fish is after its school has had so many ``chances`` to move."""
    regions = world.model.regions
    moves = np.array([[origin.movement.get(to, 0.0) for to in regions] for origin in regions.values()])
    stays = 1 - moves.sum(axis=1)
    thresholds = np.cumsum(moves + np.diag(stays), axis=1)[:, :-1]
    for taken in range(int(chances.max(initial=0))):
        luck = rng.random(school[-1] + 1)[school, None]
        destination = (luck >= thresholds[region]).sum(axis=1)
        region = np.where(chances > taken, destination, region)
    return region
