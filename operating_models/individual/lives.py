"""The life of each tagged fish, from its release until it dies, leaves, is caught or is no longer looked for.

Time is continuous. Moments of risk come at a steady rate that is above any fish's real one, and at each a fish meets
its end with the chance that its real rate is of that (thinning; Lewis and Shedler 1979). The fish of a school share
their moments and their luck, so those that are alike enough are caught together.
"""

from dataclasses import dataclass

import numpy as np

from operating_models.individual.settings import DatedReleases
from operating_models.individual.world import EffortInTime, World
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
    regions = [list(world.model.regions).index(name) for name in plan.regions or []] or [0]
    start, region, position = (
        lots.ravel() for lots in np.meshgrid(plan.times or [0], regions, np.arange(len(plan.ages)), indexing="ij")
    )
    lot = np.repeat(np.arange(len(position)), numbers[position])
    # Schools of geometric size, with the mean m, multiply the variance of a count by 2m − 1.
    leads = (rng.random(len(lot)) < 2 / (1 + world.model.schools.recaptures)) | (np.diff(lot, prepend=-1) > 0)
    school = np.cumsum(leads) - 1
    when, birthday = rng.random((2, leads.sum()))[:, school]
    whole_age = np.array(plan.ages)[position[lot]]
    return Released(
        school,
        time=start[lot] + plan.offset + plan.spread * when,
        age=whole_age + birthday,
        region=region[lot],
        sex=(rng.random(len(lot)) >= world.population.proportion_female[whole_age]).astype(int),
        size=rng.standard_normal(len(lot)),
    )


class Risks:
    """The rates at which tagged fish are caught, and are lost in other ways, in one replicate."""

    def __init__(self, world: World, effort: EffortInTime, highest_F: Array, highest_other: Array) -> None:
        """The two bounds are by age, and hold from then on. That on F is by fleet, and is before effort."""
        model, regions = world.model, list(world.model.regions)
        self.world, self.effort, self.highest_other = world, effort, highest_other
        self.regional = np.array(
            [[one.regions[name] if one.regions else 1.0 for name in regions or [""]] for one in model.fleets.values()]
        )
        self.leaving = np.array([one.emigration for one in model.regions.values()] or [0.0])
        self.unmixed = np.array([model.mixing.initial_for(name) - 1 for name in model.fleets])[:, None]
        self.by_step = model.mixing.by_step(model.fleets)
        self.is_stepwise = bool(model.mixing.multipliers)
        """Whether a ceiling holds only until a fish's next whole step at liberty. That pays if F varies greatly."""
        self.share_of_highest = np.maximum(effort.by_step, np.roll(effort.by_step, -1, axis=1))
        self.share_of_highest /= effort.by_step.max(axis=1, keepdims=True) + 1e-300
        self.highest_F = highest_F * (effort.highest * self.regional.max(axis=1))[:, None]

    def _fading(self, liberty: Array) -> Array:
        return np.exp(-liberty / (self.world.model.mixing.timescale or 1.0))

    def ceiling(self, age: Array, liberty: Array, time: Array) -> Array:
        """A rate that no fish of this age and time at liberty will exceed, from this ``time`` on."""
        whole_age = age.astype(int)
        F = self.highest_F.take(whole_age, axis=1) * (1 + np.maximum(self.unmixed, 0) * self._fading(liberty))
        if self.is_stepwise:
            F *= self.by_step.take(liberty.astype(int), axis=1, mode="clip")
            F *= self.share_of_highest.take(np.floor(time).astype(int) - self.effort.span.start, axis=1)
        return F.sum(axis=0) + self.highest_other[whole_age] + self.leaving.max() + 1e-9

    def rates(self, fish: Released, which: Array, liberty: Array, region: Array) -> Array:
        """F by fleet, and then the rate of dying naturally or leaving: (fleets + 1, fish)."""
        now = self.world.state(fish.sex[which], fish.age[which] + liberty, fish.size[which])
        F = self.world.selected_F(now) * self.effort.at(fish.time[which] + liberty) * self.regional.take(region, axis=1)
        F *= 1 + self.unmixed * self._fading(liberty)
        F *= self.by_step.take(liberty.astype(int), axis=1, mode="clip")
        other = self.world.M[now.sex, now.age.astype(int)] + now.on(self.world.model.emigration) + self.leaving[region]
        return np.vstack([F, other])


def highest_rates(world: World) -> tuple[Array, Array]:
    """The bounds that ``Risks`` takes. They are a little high, to allow for what lies between the points tried."""

    def from_then_on(rates: Array) -> Array:
        by_quarter_age = rates.max(axis=(-3, -1))
        return (
            1.05 * np.maximum.accumulate(by_quarter_age[..., ::-1], axis=-1)[..., ::-1][..., : 4 * world.oldest + 1 : 4]
        )

    natural = np.maximum.accumulate(world.M.max(axis=0)[::-1])[::-1]
    leaving = from_then_on(world.extremes.on(world.model.emigration))
    return from_then_on(world.selected_F(world.extremes)), natural + leaving


def follow(fish: Released, watched_for: Array, risks: Risks, rng: np.random.Generator) -> tuple[Array, Array]:
    """The fleet that caught each fish, or ``NEVER``, and its time at liberty until then."""
    fleet, liberty, region = np.full(len(fish.time), NEVER), np.zeros(len(fish.time)), fish.region.copy()
    at_large = np.flatnonzero(watched_for > 0)
    while len(at_large):
        school = np.cumsum(np.diff(fish.school[at_large], prepend=-1) > 0) - 1
        wait, luck = rng.standard_exponential(school[-1] + 1)[school], rng.random(school[-1] + 1)[school]
        earlier = liberty[at_large]
        ceiling = risks.ceiling(fish.age[at_large] + earlier, earlier, fish.time[at_large] + earlier)
        horizon = np.floor(earlier) + 1 if risks.is_stepwise else np.inf
        liberty[at_large] = np.minimum(earlier + wait / ceiling, horizon)
        luck = np.where(liberty[at_large] < horizon, luck, np.inf)  # Nothing happens to a fish that gets that far.
        watched = liberty[at_large] < watched_for[at_large]
        at_large, school, earlier, chance = (
            at_large[watched],
            school[watched],
            earlier[watched],
            (luck * ceiling)[watched],
        )

        if risks.world.model.regions:
            ends_of_steps = np.floor(fish.time[at_large] + liberty[at_large]) - np.floor(fish.time[at_large] + earlier)
            region[at_large] = _moved(risks.world, region[at_large], ends_of_steps, school, rng)
        rates = risks.rates(fish, at_large, liberty[at_large], region[at_large])
        outcome = (chance >= np.cumsum(rates, axis=0)).sum(axis=0)
        caught = outcome < len(rates) - 1
        fleet[at_large[caught]] = outcome[caught]
        at_large = at_large[outcome == len(rates)]
    return fleet, liberty


def _moved(world: World, region: Array, times: Array, school: Array, rng: np.random.Generator) -> Array:
    """Where each fish is after its school has had so many chances to move."""
    regions = world.model.regions
    moves = np.array([[one.movement.get(to, 0.0) for to in regions] for one in regions.values()])
    reach = np.cumsum(moves + np.diag(1 - moves.sum(axis=1)), axis=1)[:, :-1]
    for done in range(int(times.max(initial=0))):
        destination = (rng.random(school[-1] + 1)[school, None] >= reach[region]).sum(axis=1)
        region = np.where(times > done, destination, region)
    return region
