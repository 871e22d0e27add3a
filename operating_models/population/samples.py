"""What is seen of a stock's history: catches, indices, effort, length samples and sex ratios."""

from collections.abc import Iterable, Mapping

import numpy as np

from operating_models.population.fish_at_length import Exposure, FishAtLength
from operating_models.population.history import History
from operating_models.population.settings import LengthSamples, PopulationSettings, SampledFleet
from operating_models.tagging.chance import Chance
from operating_models.tagging.sources import Chances
from simtest.arrays import Array, Table
from simtest.files.errors import SettingError
from simtest.files.settings import STEPS_A_YEAR
from simtest.fish.biology.curves import Curve
from simtest.fish.biology.growth import SEXES


def of_fleets(
    model: PopulationSettings, exposures: Mapping[str, Exposure], history: History, chances: Chances
) -> dict[str, Table]:
    found: dict[str, list[Table]] = {"catch": [], "indices": [], "effort": [], "lengths": []}
    for name, fleet in model.fleets.items():
        seen, columns = exposures[name], {}
        if seen.effort.any():
            columns["catch"] = _catch(model, fleet, seen, history, chances(f"catch.{name}"))
        if fleet.index:
            columns["indices"] = _index(model, fleet, seen, history, chances(f"indices.{name}"))
        if fleet.effort_cv is not None:
            columns["effort"] = {
                "time": model.times,
                "effort": chances(f"effort.{name}").lognormal(seen.effort, fleet.effort_cv),
            }
        if fleet.lengths:
            columns["lengths"] = _lengths(model, fleet.lengths, seen, history, chances(f"lengths.{name}"))
        for table, own in columns.items():
            found[table].append({"fleet": np.full(len(own["time"]), name, dtype=object), **own})
    return {table: _stacked(parts) for table, parts in found.items() if parts}


def _stacked(parts: list[Table]) -> Table:
    columns = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    return {name: column for name, column in columns.items() if column.dtype != float or not np.isnan(column).all()}


def _catch(model: PopulationSettings, fleet: SampledFleet, seen: Exposure, history: History, chance: Chance) -> Table:
    fishing = seen.effort[:, None, None] * history.on_average
    if model.catch_at_age:
        number, ages = 1000 * (fishing * seen.number).sum(axis=1), np.arange(model.max_age + 1)
        labels = {"time": model.times.repeat(len(ages)), "age": np.tile(ages, len(model.times))}
        return labels | {"number": chance.lognormal(number.ravel(), fleet.catch_cv)}
    per_fish = seen.weight if fleet.catch_in == "weight" else 1000 * seen.number
    blank = np.full(len(model.times), np.nan)
    catch = chance.lognormal((fishing * per_fish).sum(axis=(1, 2)), fleet.catch_cv)
    return {"time": model.times, "number": blank, "weight": blank} | {fleet.catch_in: catch}


def _index(model: PopulationSettings, fleet: SampledFleet, seen: Exposure, history: History, chance: Chance) -> Table:
    assert fleet.index
    index, years = fleet.index, (model.times - model.first_time) / STEPS_A_YEAR[model.step]
    abundance = (history.on_average * getattr(seen, index.unit)).sum(axis=(1, 2)) * (1 + index.creep) ** years
    table = {
        "time": model.times,
        "index": chance.lognormal(abundance / abundance.mean(), index.cv),
        "se": np.full(len(years), np.sqrt(np.log1p(index.cv**2))),
        "unit": np.full(len(years), index.unit, dtype=object),
    }
    return {name: column[_observed(model, index.times)] for name, column in table.items()}


def _observed(model: PopulationSettings, times: list[int] | None) -> Array:
    """Which steps have a sample. Without ``times``, all do."""
    return np.isin(model.times, model.times if times is None else times)


def _lengths(model: PopulationSettings, plan: LengthSamples, seen: Exposure, history: History, chance: Chance) -> Table:
    """Schools are drawn by age, and then their fish by sex and length. A step with no fishing has no sample."""
    assert model.length_classes
    lower, steps = (
        model.length_classes.lower,
        np.flatnonzero(((seen.effort > 0) | ~seen.effort.any()) & _observed(model, plan.times)),
    )
    fish = (history.on_average[..., None] * seen.at_length)[steps].transpose(0, 2, 1, 3)
    fish = fish.reshape(len(steps), model.max_age + 1, -1) + 1e-300
    by_age, schools = fish.sum(axis=2), -(-plan.size // plan.cluster)
    if plan.cluster == 1:
        counts = chance.split(np.full(len(steps), schools), fish.sum(axis=1) / by_age.sum(axis=1, keepdims=True))
    else:
        of_age = plan.cluster * chance.split(np.full(len(steps), schools), by_age / by_age.sum(axis=1, keepdims=True))
        counts = chance.split(of_age.ravel(), (fish / by_age[:, :, None]).reshape(of_age.size, -1))
        counts = counts.reshape(fish.shape).sum(axis=1)
    counts = counts.reshape(len(steps), 2, -1)
    counts, sexes = (counts, SEXES) if plan.sexed else (counts.sum(axis=1), ("",))
    return {
        "time": model.times[steps].repeat(len(sexes) * len(lower)),
        "sex": np.tile(np.array(sexes, dtype=object).repeat(len(lower)), len(steps)),
        "length": np.tile(lower, len(sexes) * len(steps)),
        "number": counts.ravel().astype(float),
    }


def sex_ratio(model: PopulationSettings, fish: FishAtLength, history: History, chance: Chance) -> Table:
    """The fish were sexed evenly through all the steps."""
    samples = model.sex_ratio_samples
    assert samples
    classes = np.array(samples.classes)
    if samples.lengths and model.length_bins:
        numbers, in_class = history.on_average.sum(axis=0), fish.between(*model.length_bins.edges(classes))
    else:
        numbers, in_class = history.at_start.sum(axis=0), fish.ages[:, None] == classes

    def at_age(curves: Iterable[Curve]) -> Array:
        return np.array([(fish.in_middle[sex] * fish.on(curve)).sum(axis=1) for sex, curve in enumerate(curves)])

    sampled = (numbers * at_age([model.vulnerability.female, model.vulnerability.male]))[:, :, None] * in_class
    if not (total := sampled.sum(axis=(0, 1))).all():
        raise SettingError(
            (("sex_ratio_samples",), f"no fish can be sampled at {classes[total == 0][0]:g}. Remove it.")
        )
    wrong = at_age([samples.missexed.female, samples.missexed.male])[:, :, None]
    female = np.clip((sampled[0] * (1 - wrong[0]) + sampled[1] * wrong[1]).sum(axis=0) / total, 0, 1)
    size = np.broadcast_to(samples.size, len(classes))
    females, males = chance.split(size, np.column_stack([female, 1 - female]), model.schools.sex_ratio).T
    return {"age" if samples.ages else "length": classes, "females": females, "males": males}
