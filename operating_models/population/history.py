"""One history of the stock: recruits, and the numbers that M and a given F leave of them."""

from dataclasses import dataclass

import numpy as np

from operating_models.population.settings import PopulationSettings
from simtest.arrays import Array


@dataclass(frozen=True)
class History:
    """Numbers are in thousands: (times, sexes, ages)."""

    at_start: Array
    on_average: Array
    S: Array
    S0: float


def _steady(female: float, Z: Array) -> Array:
    """Fish for each recruit, if Z has always been this."""
    fish = np.empty_like(Z)
    fish[:, 0] = female, 1 - female
    for age in range(1, Z.shape[1]):
        fish[:, age] = fish[:, age - 1] * np.exp(-Z[:, age - 1])
    fish[:, -1] /= 1 - np.exp(-Z[:, -1])
    return fish


def live(model: PopulationSettings, M: Array, F: Array, output: Array, luck: Array) -> History:
    """``luck`` multiplies the recruits of each step. It starts with the cohorts that are alive at the first time."""
    recruitment, female, before = model.recruitment, model.values["female_fraction"], model.max_age
    R0, h, Z = recruitment.R0, recruitment.steepness, M + F + 1e-12
    fish = _steady(female, M + 1e-12)
    S0 = R0 * (fish * output).sum()
    if model.start == "fished":
        fish = _steady(female, Z[0])
        fish = fish * max(4 * h - (1 - h) * S0 / (R0 * (fish * output).sum()), 1e-6) / (5 * h - 1)
        fish[:, 1:-1] *= luck[before - 1 : 0 : -1]
    fish, at_start, S = R0 * fish, [], []
    for step, strength in enumerate(luck[before:] * recruitment.trend(model.times)):
        S.append((fish * output).sum())
        recruits = strength * 4 * h * R0 * S[-1] / ((1 - h) * S0 + (5 * h - 1) * S[-1])
        fish[:, 0] = recruits * female, recruits * (1 - female)
        at_start.append(fish)
        survivors = fish * np.exp(-Z[step])
        fish = np.roll(survivors, 1, axis=1)
        fish[:, -1] += survivors[:, -1]
    return History(np.array(at_start), np.array(at_start) * -np.expm1(-Z) / Z, np.array(S), S0)
