"""Each source of data works out its expectations once, and then gives its tables for any draw."""

from collections.abc import Callable

import numpy as np

from operating_models.tagging.chance import Chance
from operating_models.tagging.dynamics import Cohorts, by_sex, caught, fishing_at_age
from operating_models.tagging.releases import ReleaseSet, planned
from operating_models.tagging.settings import Catch, MortalityEstimates, SeededTags, SexRatioSamples, TaggingSettings
from simtest.arrays import Array, Table
from simtest.files.errors import SettingError
from simtest.fish.biology.growth import SEXES
from simtest.fish.biology.population import Population

Chances = Callable[[str], Chance]
"""The chance that governs each named random stream."""

Source = Callable[[Chances], dict[str, Table]]


def _labels(values: list[str]) -> Array:
    return np.array(values, dtype=object)


def tags(model: TaggingSettings, population: Population) -> Source:
    sets = [ReleaseSet(model, population, name, *plan) for name in model.tags for plan in planned(model, name)]
    releases = {key: np.concatenate([one.labels[key] for one in sets]) for key in sets[0].labels}
    releases["group"] = _labels([str(number + 1) for number in range(len(releases["tag_type"]))])
    timed = model.end is not None or any(plan.times for tag in model.tags.values() for plan in tag.plans)
    for key, used in {"time": timed, "sex": any(releases["sex"]), "region": model.regions}.items():
        if not used:
            del releases[key]

    starts = np.cumsum([0] + [one.shape[0] for one in sets])
    group, liberty, fleet = np.concatenate(
        [np.argwhere(one.open) + np.array([start, 0, 0]) for one, start in zip(sets, starts, strict=False)]
    ).T
    cells = {"group": releases["group"][group], "fleet": _labels(list(model.fleets))[fleet], "liberty": liberty}
    doubles = [(one.tag_type, step) for one in sets if one.double for step in range(one.shape[1])]
    pairs = {"tag_type": _labels([name for name, _ in doubles]), "liberty": np.array([step for _, step in doubles])}

    def observe(chances: Chances) -> dict[str, Table]:
        by_type = {name: chances(f"tags.{name}") for name in model.tags}
        released, seen = zip(*(one.observe(by_type[one.tag_type]) for one in sets), strict=True)
        returns = [
            one.within_period(counts.sum(axis=3) if one.double else counts[..., 0])
            for one, counts in zip(sets, seen, strict=True)
        ]
        tables: dict[str, Table] = {
            "releases": {**releases, "number": np.concatenate(released)},
            "recaptures": {**cells, "number": np.concatenate(returns)},
        }
        if doubles:
            both, single = np.concatenate(
                [c.sum(axis=(0, 2)) for one, c in zip(sets, seen, strict=True) if one.double]
            ).T
            tables["double_tags"] = {**pairs, "both": both, "one": single}
        return tables

    return observe


def sex_ratio(model: TaggingSettings, population: Population, samples: SexRatioSamples) -> Source:
    ages = np.arange(max([model.oldest_age, *(samples.ages or [])]) + 1)
    Z = np.array([population.M_female[ages], population.M_male[ages]])
    if samples.fished and model.fleets:
        Z = Z + fishing_at_age(model, ages).sum(axis=-1)
    alive = np.array(Population(Z[0], Z[1], population.female_fraction).numbers(model.plus_group))
    available = alive * by_sex(model, ages, model.vulnerability.female, model.vulnerability.male)
    wrong = by_sex(model, ages, samples.missexed.female, samples.missexed.male)[:, :, None]

    classes = np.array(samples.classes)
    if samples.lengths and model.growth and model.length_bins:
        edges = model.length_bins.edges(classes)
        in_class = np.array([model.growth.of(sex).bin_probabilities(ages, *edges) for sex in SEXES])
        curves = (samples.missexed.female, samples.missexed.male)
        at_length = [curve((edges[0] + edges[1]) / 2) if curve.axis == "length" else None for curve in curves]
        wrong = np.array(
            [w + 0 * classes if own is None else own + 0 * w for w, own in zip(wrong, at_length, strict=True)]
        )
    else:
        in_class = np.array([ages[:, None] == classes] * 2)
    sampled = available[:, :, None] * in_class
    total = sampled.sum(axis=(0, 1))
    if not np.all(total > 0):
        empty = ", ".join(f"{value:g}" for value in classes[total <= 0])
        raise SettingError((("sex_ratio_samples",), f"no fish can be sampled at {empty}. Remove those classes."))
    female = np.clip((sampled[0] * (1 - wrong[0]) + sampled[1] * wrong[1]).sum(axis=0) / total, 0, 1)
    size, shares = np.broadcast_to(samples.size, len(classes)), np.column_stack([female, 1 - female])

    def observe(chances: Chances) -> dict[str, Table]:
        females, males = chances("sex_ratio").split(size, shares, model.schools.sex_ratio).T
        return {"sex_ratio": {"age" if samples.ages else "length": classes, "females": females, "males": males}}

    return observe


def mortality_estimates(model: TaggingSettings, population: Population, studies: MortalityEstimates) -> Source:
    classes = np.array(studies.classes)
    ages = model.growth.age_of(classes, model.oldest_age) if studies.lengths and model.growth else classes
    M, sd = population.M_combined[ages], np.array(np.broadcast_to(studies.sd, len(classes)), dtype=float)

    def observe(chances: Chances) -> dict[str, Table]:
        chance = chances("mortality_estimates")
        table = {"age" if studies.ages else "length": classes, "M": chance.normal(M, sd)}
        # Noise-free values cannot show their own spread, so they come with it.
        return {"mortality_estimates": table | ({"se": sd} if studies.report_se or not chance.generator else {})}

    return observe


def seeded_tags(model: TaggingSettings, seedings: list[SeededTags]) -> Source:
    rows = [(seeding, length) for seeding in seedings for length in seeding.lengths or [0.0]]
    labels = {
        "fleet": _labels([seeding.fleet for seeding, _ in rows]),
        "tag_type": _labels([seeding.tag_type for seeding, _ in rows]),
        "seeded": np.array([seeding.number for seeding, _ in rows]),
    }
    if seedings[0].lengths:
        labels["length"] = np.array([length for _, length in rows], dtype=float)
    rate = np.array([(1 - s.shed) * model.tags[s.tag_type].reporting_by(s.fleet)(np.array(x)) for s, x in rows])

    def observe(chances: Chances) -> dict[str, Table]:
        outcomes = chances("seeded_tags").split(labels["seeded"], np.column_stack([rate, 1 - rate]))
        return {"seeded_tags": {**labels, "returned": outcomes[:, 0]}}

    return observe


def catch(model: TaggingSettings, population: Population, settings: Catch) -> Source:
    """Catch at age, with recruits shared equally among regions. It is by time too if F has a trend."""
    steps, regions = len(population.M_female), max(len(model.regions), 1)
    timed = any(fleet.trend.axis == "time" for fleet in model.fleets.values())
    starts = [(tag, t, plan) for tag in model.tags.values() for plan in tag.plans for t in plan.times or [0]]
    first = min((time for _, time, _ in starts), default=0)
    last = max((time + model.period(tag, time, plan) - 1 for tag, time, plan in starts), default=0)
    births = np.arange(first - steps + 1, last + 1) if timed else np.zeros(1, dtype=int)
    cohorts = Cohorts(
        np.zeros(len(births) * regions, int), births.repeat(regions), np.tile(range(regions), len(births)), steps
    )

    female = population.female_fraction
    by_cohort = np.tensordot([female, 1 - female], caught(model, population, cohorts, 0.0, False), 1)
    mean = settings.recruits * by_cohort.reshape(len(births), regions, steps, -1).mean(axis=1)
    birth, age, fleet = np.indices(mean.shape).reshape(3, -1)
    time = births[birth] + age
    rows = (first <= time) & (time <= last) if timed else np.full(len(age), True)
    labels = {
        "fleet": _labels(list(model.fleets))[fleet[rows]],
        "age": age[rows],
        **({"time": time[rows]} if timed else {}),
    }
    expected = mean.ravel()[rows]
    return lambda chances: {"catch": {**labels, "number": chances("catch").lognormal(expected, settings.cv)}}
