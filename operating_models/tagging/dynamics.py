"""What happens to a cohort: continuous mortality within a step, and movement at its end."""

from dataclasses import dataclass

import numpy as np

from operating_models.tagging.settings import TaggingSettings
from operating_models.tagging.settings.tags import TagType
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


def returned(model: TaggingSettings, population: Population, cohorts: Cohorts, tag: TagType) -> Array:
    """The chance that a tagged fish is caught and reported: (sexes, cohorts, steps, fleets, regions, outcomes).

    The one outcome of a single tag is its return. A double tag has two: both tags return, or one does.
    """

    reporting = np.stack([_reporting(model, cohorts, tag.reporting_by(fleet)) for fleet in model.fleets], axis=-1)
    # Only a fish's first return counts. One that is put back and not reported is still at large.
    ending = 1 - (1 - reporting) * [fleet.put_back.swims_on for fleet in model.fleets.values()]
    F = _while_mixing(model, _fishing(model, cohorts), cohorts.steps)

    def caught_keeping(tags: int) -> Array:
        kept_at_first = (1 - tag.initial_loss) ** tags
        by_kind = [
            share * _caught(model, population, cohorts, F * multiplier, ending, tags * tag.chronic_loss)
            for multiplier, share in _kinds_of_fish(model.catchability_cv)
        ]
        return kept_at_first * np.sum(by_kind, axis=0)

    with_a_given_tag = caught_keeping(1)
    if tag.double:
        with_both = caught_keeping(2)
        with_only_one = np.maximum(2 * (with_a_given_tag - with_both), 0)
        outcomes = [with_both, with_only_one]
    else:
        outcomes = [with_a_given_tag]
    return (1 - tag.tagging_mortality) * np.stack(outcomes, axis=-1) * reporting[..., None, None]


def _kinds_of_fish(cv: float) -> list[tuple[float, float]]:
    """Multipliers of F that stand for a gamma distribution, each with its share of the fish (Gauss-Laguerre)."""
    if cv < 0.1:
        return [(1.0, 1.0)] if cv == 0 else [(1 - cv, 0.5), (1 + cv, 0.5)]
    from scipy.special import roots_genlaguerre

    points, weights = roots_genlaguerre(8, cv**-2 - 1)
    return list(zip(points * cv**2, weights / weights.sum(), strict=True))


def caught(model: TaggingSettings, population: Population, cohorts: Cohorts) -> Array:
    """The chance that an untagged fish is caught: (sexes, cohorts, steps, fleets, regions)."""
    return _caught(model, population, cohorts, _fishing(model, cohorts), ending=1.0, loss=0.0)


def _caught(
    model: TaggingSettings, population: Population, cohorts: Cohorts, F: Array, ending: Array | float, loss: float
) -> Array:
    """Captures before death, leaving or ``loss``. The share ``ending`` of them are the last."""
    regional = _regional_multipliers(model)
    M = np.array([population.M_female[cohorts.ages], population.M_male[cohorts.ages]])

    Z = (
        M[..., None] + loss + _emigration(model, cohorts) + (F * ending) @ regional.T
    )  # (sexes, cohorts, steps, regions)
    alive = _alive(cohorts, np.exp(-Z), model.movement)
    time_at_risk = np.divide(-np.expm1(-Z), Z, out=np.ones_like(Z), where=Z > 0)
    return F[..., None] * ((alive * time_at_risk)[..., None, :] * regional.T)


def _alive(cohorts: Cohorts, survival: Array, movement: Array) -> Array:
    """The chance of being alive in each region at the start of each step: (sexes, cohorts, steps, regions)."""
    alive = np.zeros_like(survival)
    alive[:, np.arange(len(cohorts.age)), 0, cohorts.region] = 1
    for step in range(1, cohorts.steps):
        alive[:, :, step] = (alive[:, :, step - 1] * survival[:, :, step - 1]) @ movement
    return alive


def _fishing(model: TaggingSettings, cohorts: Cohorts) -> Array:
    """F before any effect of region or mixing: (sexes, cohorts, steps, fleets)."""
    F = model.own_fishing(cohorts.ages, cohorts.times)
    if F is not None:
        return F
    trend = np.stack([fleet.trend(cohorts.times) for fleet in model.fleets.values()], axis=-1)
    return fishing_at_age(model, cohorts.ages) * trend


def fishing_at_age(model: TaggingSettings, ages: Array) -> Array:
    """F before any effect of time, region or mixing: (sexes, *ages.shape, fleets)."""
    fleets = model.fleets.values()
    F = np.stack([by_sex(model, ages, fleet.F) * by_sex(model, ages, fleet.selectivity) for fleet in fleets], axis=-1)
    vulnerability = by_sex(model, ages, model.vulnerability.female, model.vulnerability.male)
    return F * vulnerability[..., None]


def _while_mixing(model: TaggingSettings, F: Array, steps: int) -> Array:
    """The F that tagged fish meet, which differs from that of the rest until they have mixed."""
    mixing = model.mixing
    liberty = np.arange(steps)
    if mixing.type == "decay" and mixing.timescale:
        initial = np.array([mixing.initial_for(fleet) for fleet in model.fleets])
        F = F * (1 + (initial - 1) * np.exp(-liberty / mixing.timescale)[:, None])
    if mixing.multipliers:
        F = F * mixing.by_step(model.fleets).take(liberty, axis=1, mode="clip").T
    return F


def _regional_multipliers(model: TaggingSettings) -> Array:
    """Of F: (regions, fleets)."""
    fleets = model.fleets.values()
    return np.array([[fleet.multiplier_in(region) for fleet in fleets] for region in model.region_names])


def _emigration(model: TaggingSettings, cohorts: Cohorts) -> Array:
    """(sexes, cohorts, steps, regions)"""
    by_age = by_sex(model, cohorts.ages, model.emigration)
    by_region = [region.emigration for region in model.regions.values()] or [0.0]
    return by_age[..., None] + by_region


def _reporting(model: TaggingSettings, cohorts: Cohorts, curve: Curve) -> Array:
    """(sexes, cohorts, steps)"""
    if curve.axis == "time":
        rate = curve(cohorts.times)
        return np.array([rate, rate])
    return by_sex(model, cohorts.ages, curve)


def by_sex(model: TaggingSettings, ages: Array, female: Curve, male: Curve | None = None) -> Array:
    """A curve at ``ages`` for each sex, through that sex's growth: (sexes, *ages.shape)."""
    every_age = np.arange(ages.max() + 1.0)
    values = []
    for sex, curve in zip(SEXES, (female, male or female), strict=True):
        growth = model.growth.of(sex) if model.growth else None
        values.append(curve.at_age(every_age, growth)[ages])
    return np.array(values)
