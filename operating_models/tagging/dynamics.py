"""What happens to a cohort: continuous mortality within a step, and movement at its end."""

from dataclasses import dataclass

import numpy as np

from operating_models.tagging.settings import TaggingSettings, TagType
from simtest.arrays import Array
from simtest.fish.biology.curves import Curve
from simtest.fish.biology.growth import SEXES
from simtest.fish.biology.population import Population


@dataclass(frozen=True)
class Cohorts:
    """Sets of fish, each of one age, starting at one time in one region (an index), followed for ``steps``."""

    age: Array
    time: Array
    region: Array
    steps: int

    @property
    def ages(self) -> Array:
        """(cohorts, steps)"""
        return self.age[:, None] + np.arange(self.steps)

    @property
    def times(self) -> Array:
        return self.time[:, None] + np.arange(self.steps)


def by_sex(model: TaggingSettings, ages: Array, female: Curve, male: Curve | None = None) -> Array:
    """A curve at ``ages`` for each sex, through that sex's growth: (2, *ages.shape)."""
    every = np.arange(ages.max() + 1.0)
    curves = zip(SEXES, (female, male or female), strict=True)
    return np.array([curve.at_age(every, model.growth and model.growth.of(sex))[ages] for sex, curve in curves])


def fishing_at_age(model: TaggingSettings, ages: Array) -> Array:
    """F before any effect of time, region or mixing: (2, *ages.shape, fleets)."""
    by_fleet = [by_sex(model, ages, one.F) * by_sex(model, ages, one.selectivity) for one in model.fleets.values()]
    F = np.stack(by_fleet, axis=-1)
    return F * by_sex(model, ages, model.vulnerability.female, model.vulnerability.male)[..., None]


def caught(model: TaggingSettings, population: Population, cohorts: Cohorts, loss: float, tagged: bool) -> Array:
    """The chance that a fish is caught before it dies, leaves or suffers ``loss``: (2, cohorts, steps, fleets)."""
    regions, ages = list(model.regions), cohorts.ages
    fleets = model.fleets.values()

    F = model.own_fishing(ages, cohorts.times)
    if F is None:
        F = fishing_at_age(model, ages) * np.stack([fleet.trend(cohorts.times) for fleet in fleets], axis=-1)
    if tagged and model.mixing.type == "decay" and model.mixing.timescale:
        initial = np.array([model.mixing.initial_for(name) for name in model.fleets])
        F = F * (1 + (initial - 1) * np.exp(-np.arange(cohorts.steps) / model.mixing.timescale)[:, None])
    if tagged and model.mixing.multipliers:
        F = F * model.mixing.by_step(model.fleets).take(np.arange(cohorts.steps), axis=1, mode="clip").T
    regional = np.array([[f.regions[r] if f.regions else 1.0 for f in fleets] for r in regions or [""]])

    M = np.array([population.M_female[ages], population.M_male[ages]])
    leaving = by_sex(model, ages, model.emigration)[..., None] + ([r.emigration for r in model.regions.values()] or 0.0)
    Z = M[..., None] + loss + leaving + F @ regional.T  # (2, cohorts, steps, regions)

    survival, movement = np.exp(-Z), _movement(model)
    alive = np.zeros_like(Z)
    alive[:, np.arange(len(ages)), 0, cohorts.region] = 1
    for step in range(1, cohorts.steps):
        alive[:, :, step] = (alive[:, :, step - 1] * survival[:, :, step - 1]) @ movement
    time_at_risk = np.divide(-np.expm1(-Z), Z, out=np.ones_like(Z), where=Z > 0)
    return F * ((alive * time_at_risk) @ regional)


def returned(model: TaggingSettings, population: Population, cohorts: Cohorts, tag: TagType) -> Array:
    """The chance that a tagged fish is caught and reported: (2, cohorts, steps, fleets, outcomes).

    The one outcome of a single tag is its return. A double tag has two: both tags return, or one does.
    """

    def keeping(tags: int) -> Array:
        return (1 - tag.initial_loss) ** tags * caught(model, population, cohorts, tags * tag.chronic_loss, True)

    def reporting(curve: Curve) -> Array:
        return np.array([curve(cohorts.times)] * 2) if curve.axis == "time" else by_sex(model, cohorts.ages, curve)

    outcomes = [keeping(1)]
    if tag.double:
        both = keeping(2)
        outcomes = [both, np.maximum(2 * (outcomes[0] - both), 0)]
    reported = np.stack([reporting(tag.reporting_by(fleet)) for fleet in model.fleets], axis=-1)
    return (1 - tag.tagging_mortality) * np.stack(outcomes, axis=-1) * reported[..., None]


def _movement(model: TaggingSettings) -> Array:
    """From each region (rows) to each region."""
    moves = np.array([[r.movement.get(to, 0.0) for to in model.regions] for r in model.regions.values()] or [[0.0]])
    return moves + np.diag(np.maximum(1 - moves.sum(axis=1), 0))
