"""One history of the stock: recruits, and the numbers that M and a given F leave of them."""

from dataclasses import dataclass

import numpy as np

from operating_models.population.settings import PopulationSettings
from simtest.arrays import Array
from simtest.fish.stock.seasons import recruits_by_season

_TINY = 1e-12  # keeps Z above zero


@dataclass(frozen=True)
class History:
    """Numbers are in thousands: (times, sexes, ages)."""

    at_start: Array
    on_average: Array
    S: Array
    S0: float
    Z: Array

    def numbers_at(self, step_offset: float | None) -> Array:
        return self.on_average if step_offset is None else self.at_start * np.exp(-self.Z * step_offset)


def live(model: PopulationSettings, M: Array, F: Array, output: Array, luck: Array) -> History:
    """``luck`` multiplies the recruits of each step. It starts with the cohorts that are alive at the first time."""
    R0 = model.recruitment.R0
    h = model.recruitment.steepness
    female = model.values["female_fraction"]
    Z = M + F + _TINY

    per_recruit = _steady(female, M + _TINY)
    S0 = R0 * (per_recruit * output).sum()
    if model.start == "fished":
        per_recruit = _steady(female, Z[0])
        S_at_R0 = R0 * (per_recruit * output).sum()
        per_recruit = per_recruit * max(4 * h - (1 - h) * S0 / S_at_R0, 1e-6) / (5 * h - 1)
        per_recruit[:, 1:-1] *= luck[model.max_age - 1 : 0 : -1]
    by_season = recruits_by_season(model.recruitment.seasons, model.step)
    births = model.first_time - np.arange(model.max_age)
    fish = R0 * per_recruit * np.append(by_season[births % len(by_season)], 1.0)
    strengths = luck[model.max_age :] * model.recruitment.trend(model.times) * by_season[model.times % len(by_season)]

    numbers = []
    spawning = []
    for step, strength in enumerate(strengths):
        S = (fish * output).sum()
        recruits = strength * 4 * h * R0 * S / ((1 - h) * S0 + (5 * h - 1) * S)
        fish[:, 0] = [recruits * female, recruits * (1 - female)]
        numbers.append(fish)
        spawning.append(S)
        fish = _a_step_older(fish * np.exp(-Z[step]))

    at_start = np.array(numbers)
    return History(at_start, on_average=at_start * -np.expm1(-Z) / Z, S=np.array(spawning), S0=S0, Z=Z)


def _steady(female: float, Z: Array) -> Array:
    """Fish for each recruit, if Z has always been this."""
    fish = np.empty_like(Z)
    fish[:, 0] = [female, 1 - female]
    for age in range(1, Z.shape[1]):
        fish[:, age] = fish[:, age - 1] * np.exp(-Z[:, age - 1])
    fish[:, -1] /= 1 - np.exp(-Z[:, -1])
    return fish


def _a_step_older(survivors: Array) -> Array:
    """The last age is a plus group. Age 0 is left for the recruits to overwrite."""
    fish = np.roll(survivors, 1, axis=1)
    fish[:, -1] += survivors[:, -1]
    return fish
