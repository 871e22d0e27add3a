"""The assessment's stock and its expected data, after A-SCALA (Harley and Maunder 2004).

Arrays by *class* hold the ages of females and then those of males, or the ages alone if the sexes are alike. A *gear*
is a fleet in one of its blocks of time. Numbers are in thousands, weights in kg, and so biomass is in tonnes.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from estimators.fitting.derivatives import Expression, fished_stock
from simtest.arrays import Array
from simtest.fish.biology.population import before

_ADDED = 1e-4  # to each proportion at length, so that no class is impossible


@dataclass(frozen=True)
class Life:
    """By class, apart from ``ages``, which is their number."""

    ages: int
    M: Any
    entry: Any
    """Each class's share of the recruits."""
    output: Any
    """Spawning potential, at the start of the age."""
    weight_at_start: Any
    weight: Any
    """In the middle of the age."""
    at_length: Any
    """The chance of each length class, in the middle of the age: (classes, lengths)."""


@dataclass(frozen=True)
class Stock:
    S0: Any
    N: Expression
    """At the start of each step: (steps, classes)."""
    mean: Expression
    """N on average through the step."""
    F: Expression
    """(steps, gears that fish)"""
    S: Expression


def per_recruit(life: Life, F: Any = 0.0) -> Any:
    """The numbers in each class, in equilibrium with this F."""
    Z, entry = (life.M + F).reshape(-1, life.ages), life.entry.reshape(-1, life.ages)
    is_oldest = np.arange(life.ages) == life.ages - 1
    return (entry[:, :1] * np.exp(-before(Z)) * (1 + is_oldest / np.expm1(Z[:, -1:] + 1e-9))).reshape(-1)


def steady_stock(life: Life, F: Any, steepness: Any) -> Any:
    """The same for each unfished recruit, with the fewer recruits that the smaller stock has."""
    N = per_recruit(life, F)
    recruits = (4 * steepness - (1 - steepness) * (per_recruit(life) @ life.output) / (N @ life.output)) / (
        5 * steepness - 1
    )
    return N * (recruits + np.sqrt(np.square(recruits) + 1e-6)) / 2  # A trial F may collapse it, but never below 0.


def mean_numbers(N: Any, Z: Any) -> Any:
    return N * -np.expm1(-Z) / Z


def through_time(
    life: Life, selectivity: Any, caught: Any, catch: Array, R0: Any, steepness: Any, deviations: Any, start: Any
) -> Stock:
    """``caught`` is what a fish of each class adds to each gear's ``catch``, and ``start`` is N for each recruit."""
    S0 = R0 * (per_recruit(life) @ life.output)
    inputs = fished_stock.Inputs(
        start=R0 * start * (np.arange(life.M.size) % life.ages > 0),
        M=life.M,
        output=life.output,
        entry=life.entry,
        selectivity=selectivity,
        caught=caught,
        alpha=S0 * (1 - steepness) / (4 * steepness),
        beta=(5 * steepness - 1) / (4 * steepness),
        strength=R0 * np.exp(deviations),
    )
    N, F = fished_stock.follow(inputs, catch, life.ages)
    return Stock(S0, N, mean_numbers(N, life.M + 1e-9 + F @ selectivity), F, N @ life.output)


def log_index(abundance: Any, observed: Any, se: Array) -> Any:
    """The expected log of an index. Its catchability takes its best value, which is a weighted mean."""
    log_q = (observed - np.log(abundance)) @ (se**-2 / (se**-2).sum())
    return log_q + np.log(abundance)


def proportions(numbers: Any) -> Any:
    """Of each sample, in rows, whether observed or expected."""
    shares = numbers / numbers.sum(axis=1)[:, None]
    return (shares + _ADDED) / (1 + _ADDED * numbers.shape[1])


def joined_by_sex(by_class: Any, ages: int) -> Any:
    """From (classes, lengths) to (classes, 2 × lengths), so that a sample holds females and then males."""
    sex = np.arange(2 * ages) // ages
    return (by_class[:, None, :] * (sex[:, None] == np.arange(2))[:, :, None]).reshape(2 * ages, -1)
