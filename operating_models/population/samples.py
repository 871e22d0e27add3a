"""What is seen of a stock's history: catches, indices, effort, length samples and sex ratios."""

import math
from collections.abc import Mapping

import numpy as np

from operating_models.population.fish_at_length import Exposure, FishAtLength
from operating_models.population.history import History
from operating_models.population.settings import AbundanceIndex, LengthSamples, PopulationSettings, SampledFleet
from operating_models.tagging.chance import Chance, Chances
from operating_models.tagging.sources import sexing, share_called_female
from simtest.arrays import Array, Table, repeated
from simtest.files.errors import SettingError
from simtest.files.settings import STEPS_A_YEAR
from simtest.fish.biology.curves import Curve
from simtest.fish.biology.growth import SEXES


def of_fleets(
    model: PopulationSettings, exposures: Mapping[str, Exposure], history: History, chances: Chances
) -> dict[str, Table]:
    parts: dict[str, list[Table]] = {"catch": [], "indices": [], "effort": [], "lengths": []}
    for name, fleet in model.fleets.items():
        exposure = exposures[name]
        tables = {}
        if exposure.effort.any():
            tables["catch"] = _catch(model, fleet, exposure, history, chances(f"catch.{name}"))
        if fleet.index:
            tables["indices"] = _index(model, fleet.index, exposure, history, chances(f"indices.{name}"))
        if fleet.effort_cv is not None:
            effort = chances(f"effort.{name}").lognormal(exposure.effort, fleet.effort_cv)
            tables["effort"] = {"time": model.times, "effort": effort}
        if fleet.lengths:
            tables["lengths"] = _lengths(model, fleet.lengths, exposure, history, chances(f"lengths.{name}"))
        for kind, table in tables.items():
            parts[kind].append({"fleet": repeated(name, len(table["time"])), **table})
    return {kind: _stacked(by_fleet) for kind, by_fleet in parts.items() if by_fleet}


def _stacked(parts: list[Table]) -> Table:
    """One table, without the columns that every fleet left blank."""
    columns = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    return {name: column for name, column in columns.items() if column.dtype != float or not np.isnan(column).all()}


def _catch(
    model: PopulationSettings, fleet: SampledFleet, exposure: Exposure, history: History, chance: Chance
) -> Table:
    fishing = exposure.effort[:, None, None] * history.on_average
    if model.catch_at_age:
        ages = np.arange(model.max_age + 1)
        number = 1000 * (fishing * exposure.number).sum(axis=1)
        return {
            "time": model.times.repeat(len(ages)),
            "age": np.tile(ages, len(model.times)),
            "number": chance.lognormal(number.ravel(), fleet.catch_cv),
        }
    per_fish = exposure.weight if fleet.catch_in == "weight" else 1000 * exposure.number
    blank = np.full(len(model.times), np.nan)
    table = {"time": model.times, "number": blank, "weight": blank}
    table[fleet.catch_in] = chance.lognormal((fishing * per_fish).sum(axis=(1, 2)), fleet.catch_cv)
    return table


def _index(
    model: PopulationSettings, index: AbundanceIndex, exposure: Exposure, history: History, chance: Chance
) -> Table:
    years = (model.times - model.first_time) / STEPS_A_YEAR[model.step]
    catchability = (1 + index.creep) ** years
    exposure = exposure.at(index.step_offset)
    per_fish = exposure.weight if index.unit == "weight" else exposure.number
    expected = (history.numbers_at(index.step_offset) * per_fish).sum(axis=(1, 2)) * catchability
    table = {
        "time": model.times,
        "index": chance.lognormal(expected / expected.mean(), index.cv),
        "se": np.full(len(years), np.sqrt(np.log1p(index.cv**2))),
        "unit": repeated(index.unit, len(years)),
        "step_offset": np.full(len(years), index.step_offset, dtype=float),
    }
    observed = _observed(model, index.times)
    return {name: column[observed] for name, column in table.items()}


def _observed(model: PopulationSettings, times: list[int] | None) -> Array:
    """Which steps have a sample. Without ``times``, all do."""
    return np.isin(model.times, model.times if times is None else times)


def _lengths(
    model: PopulationSettings, plan: LengthSamples, exposure: Exposure, history: History, chance: Chance
) -> Table:
    """A step with no fishing has no sample, unless the fleet is a survey."""
    assert model.length_classes
    lower = model.length_classes.lower
    is_survey = not exposure.effort.any()
    at_sea = (exposure.effort > 0) | is_survey
    steps = np.flatnonzero(at_sea & _observed(model, plan.times))

    numbers = history.numbers_at(plan.step_offset)
    available = (numbers[..., None] * exposure.at(plan.step_offset).at_length)[steps]  # (steps, sexes, ages, classes)
    available = available.transpose(0, 2, 1, 3).reshape(len(steps), model.max_age + 1, -1) + 1e-300
    counts = _measured(plan, available, chance).reshape(len(steps), 2, -1)
    sexes = SEXES if plan.sexed else ("",)
    if not plan.sexed:
        counts = counts.sum(axis=1)
    return {
        "time": model.times[steps].repeat(len(sexes) * len(lower)),
        "sex": np.tile(np.array(sexes, dtype=object).repeat(len(lower)), len(steps)),
        "length": np.tile(lower, len(sexes) * len(steps)),
        "number": counts.ravel().astype(float),
        "step_offset": np.full(counts.size, plan.step_offset, dtype=float),
    }


def _measured(plan: LengthSamples, available: Array, chance: Chance) -> Array:
    """Schools are drawn by age, and then their fish by sex and length.

    ``available`` is (steps, ages, sexes × classes), and the counts are summed over the ages.
    """
    schools = np.full(len(available), math.ceil(plan.size / plan.cluster))
    by_age = available.sum(axis=2)
    total = by_age.sum(axis=1, keepdims=True)
    if plan.cluster == 1:
        return chance.split(schools, available.sum(axis=1) / total)
    fish_of_age = plan.cluster * chance.split(schools, by_age / total)
    within_age = available / by_age[:, :, None]
    counts = chance.split(fish_of_age.ravel(), within_age.reshape(fish_of_age.size, -1))
    return counts.reshape(available.shape).sum(axis=1)


def sex_ratio(model: PopulationSettings, fish: FishAtLength, history: History, chance: Chance) -> Table:
    """The fish were sexed evenly through all the steps."""
    samples = model.sex_ratio_samples
    assert samples
    classes = np.array(samples.classes)
    if samples.lengths and model.length_bins:
        numbers = history.on_average.sum(axis=0)
        in_class = fish.between(*model.length_bins.edges(classes))
    else:
        numbers = history.at_start.sum(axis=0)
        in_class = fish.ages[:, None] == classes

    def at_age(*by_sex: Curve) -> Array:
        return np.array([(fish.in_middle[sex] * fish.on(curve)).sum(axis=1) for sex, curve in enumerate(by_sex)])

    available = numbers * at_age(model.vulnerability.female, model.vulnerability.male)
    sampled = available[:, :, None] * in_class
    empty = classes[sampled.sum(axis=(0, 1)) == 0]
    if empty.size:
        raise SettingError((("sex_ratio_samples",), f"no fish can be sampled at {empty[0]:g}. Remove it."))
    missexed = at_age(samples.missexed.female, samples.missexed.male)[:, :, None]
    draw = sexing(model, samples, share_called_female(sampled, missexed))
    return draw(chance)
