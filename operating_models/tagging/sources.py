"""The data other than tags. Each source works out its expectations once, and then gives its table for any draw."""

from collections.abc import Callable

import numpy as np

from operating_models.tagging.chance import Chance, Chances
from operating_models.tagging.dynamics import Cohorts, by_sex, caught, fishing_at_age
from operating_models.tagging.settings import TaggingSettings
from operating_models.tagging.settings.samples import Catch, MortalityEstimates, SeededTags, SexRatioSamples
from simtest.arrays import Array, Table
from simtest.files.errors import SettingError
from simtest.fish.biology.growth import SEXES
from simtest.fish.biology.population import Population

Source = Callable[[Chances], dict[str, Table]]


def sex_ratio(model: TaggingSettings, population: Population, samples: SexRatioSamples) -> Source:
    ages = np.arange(max([model.oldest_age, *(samples.ages or [])]) + 1)
    Z = np.array([population.M_female[ages], population.M_male[ages]])
    if samples.fished and model.fleets:
        Z = Z + fishing_at_age(model, ages).sum(axis=-1)
    alive = np.array(Population(Z[0], Z[1], population.female_fraction).numbers(model.plus_group))
    available = alive * by_sex(model, ages, model.vulnerability.female, model.vulnerability.male)
    in_class, missexed = _sorting_of_samples(model, samples, ages)
    sampled = available[:, :, None] * in_class

    total = sampled.sum(axis=(0, 1))
    if not np.all(total > 0):
        empty = ", ".join(f"{value:g}" for value in np.array(samples.classes)[total <= 0])
        raise SettingError((("sex_ratio_samples",), f"no fish can be sampled at {empty}. Remove those classes."))
    draw = sexing(model, samples, share_called_female(sampled, missexed))
    return lambda chances: {"sex_ratio": draw(chances("sex_ratio"))}


def _sorting_of_samples(model: TaggingSettings, samples: SexRatioSamples, ages: Array) -> tuple[Array, Array]:
    """The chance that a fish is in each class, and that it is then sexed wrongly: (sexes, ages, classes)."""
    classes = np.array(samples.classes)
    curves = (samples.missexed.female, samples.missexed.male)
    missexed = by_sex(model, ages, *curves)[:, :, None]
    if not (samples.lengths and model.growth and model.length_bins):
        is_of_age = ages[:, None] == classes
        return np.array([is_of_age, is_of_age]), missexed

    lower, upper = model.length_bins.edges(classes)
    in_class = np.array([model.growth.of(sex).bin_probabilities(ages, lower, upper) for sex in SEXES])
    missexed = missexed.repeat(len(classes), axis=2)
    for sex, curve in enumerate(curves):
        if curve.axis == "length":
            missexed[sex] = curve((lower + upper) / 2)
    return in_class, missexed


def share_called_female(sampled: Array, missexed: Array) -> Array:
    """In each class, from the fish that are ``sampled``: (sexes, ages, classes)."""
    called_female = sampled[0] * (1 - missexed[0]) + sampled[1] * missexed[1]
    return np.clip(called_female.sum(axis=0) / sampled.sum(axis=(0, 1)), 0, 1)


def sexing(model: TaggingSettings, samples: SexRatioSamples, female: Array) -> Callable[[Chance], Table]:
    """What draws a table of sexed fish, given the share of each class that is recorded as ``female``."""
    classes = np.array(samples.classes)
    size = np.broadcast_to(samples.size, len(classes))
    shares = np.column_stack([female, 1 - female])

    def draw(chance: Chance) -> Table:
        females, males = chance.split(size, shares, model.schools.sex_ratio).T
        return {samples.axis: classes, "females": females, "males": males}

    return draw


def side_studies(model: TaggingSettings, population: Population) -> list[Source]:
    """Other studies' M and seeded tags, where they are asked for. They do not depend on how the fish are fished."""
    wanted = []
    if model.mortality_estimates:
        wanted.append(_mortality_estimates(model, population, model.mortality_estimates))
    if model.seeded_tags:
        wanted.append(_seeded_tags(model, model.seeded_tags))
    return wanted


def _mortality_estimates(model: TaggingSettings, population: Population, studies: MortalityEstimates) -> Source:
    classes = np.array(studies.classes)
    ages = model.growth.age_of(classes, model.oldest_age) if studies.lengths and model.growth else classes
    M = population.M_combined[ages]
    sd = np.array(np.broadcast_to(studies.sd, len(classes)), dtype=float)

    def observe(chances: Chances) -> dict[str, Table]:
        chance = chances("mortality_estimates")
        table = {studies.axis: classes, "M": chance.normal(M, sd)}
        # Noise-free values cannot show their own spread, so they come with it.
        if studies.report_se or chance.generator is None:
            table["se"] = sd
        return {"mortality_estimates": table}

    return observe


def _seeded_tags(model: TaggingSettings, seedings: list[SeededTags]) -> Source:
    rows = [(seeding, length) for seeding in seedings for length in seeding.lengths or [0.0]]
    labels = {
        "fleet": np.array([seeding.fleet for seeding, _ in rows], dtype=object),
        "tag_type": np.array([seeding.tag_type for seeding, _ in rows], dtype=object),
        "seeded": np.array([seeding.number for seeding, _ in rows]),
    }
    if seedings[0].lengths:
        labels["length"] = np.array([length for _, length in rows], dtype=float)

    def chance_of_return(seeding: SeededTags, length: float) -> Array:
        reporting = model.tags[seeding.tag_type].reporting_by(seeding.fleet)
        return (1 - seeding.shed) * reporting(np.array(length))

    returned = np.array([chance_of_return(seeding, length) for seeding, length in rows])
    fates = np.column_stack([returned, 1 - returned])

    def observe(chances: Chances) -> dict[str, Table]:
        counts = chances("seeded_tags").split(labels["seeded"], fates)
        return {"seeded_tags": {**labels, "returned": counts[:, 0]}}

    return observe


def catch(model: TaggingSettings, population: Population, settings: Catch) -> Source:
    """Catch at age. It is by time too if F has a trend."""
    by_time = any(fleet.trend.axis == "time" for fleet in model.fleets.values())
    first, last = _times_of_tagging(model)
    oldest = len(population.M_female) - 1
    births = np.arange(first - oldest, last + 1) if by_time else np.zeros(1, dtype=int)
    mean = settings.recruits * _catch_per_recruit(model, population, births)

    cohort, age, fleet = np.indices(mean.shape).reshape(3, -1)
    labels = {"fleet": np.array(list(model.fleets), dtype=object)[fleet], "age": age}
    expected = mean.ravel()
    if by_time:
        labels["time"] = births[cohort] + age
        wanted = (first <= labels["time"]) & (labels["time"] <= last)
        labels = {name: column[wanted] for name, column in labels.items()}
        expected = expected[wanted]
    return lambda chances: {"catch": {**labels, "number": chances("catch").lognormal(expected, settings.cv)}}


def _times_of_tagging(model: TaggingSettings) -> tuple[int, int]:
    """The time of the first release, and the last in which recaptures are collected."""
    starts = []
    ends = []
    for tag in model.tags.values():
        for plan in tag.plans:
            starts += plan.release_times
            ends += [time + model.period(tag, time, plan) - 1 for time in plan.release_times]
    return min(starts, default=0), max(ends, default=0)


def _catch_per_recruit(model: TaggingSettings, population: Population, births: Array) -> Array:
    """Of the fish born at each time, which are shared equally among the regions: (births, ages, fleets)."""
    ages = len(population.M_female)
    regions = len(model.region_names)
    cohorts = Cohorts(
        age=np.zeros(len(births) * regions, int),
        time=births.repeat(regions),
        region=np.tile(range(regions), len(births)),
        steps=ages,
    )
    sex_shares = [population.female_fraction, 1 - population.female_fraction]
    by_sex = caught(model, population, cohorts).sum(axis=-1)
    by_cohort = np.tensordot(sex_shares, by_sex, 1)
    return by_cohort.reshape(len(births), regions, ages, -1).mean(axis=1)
