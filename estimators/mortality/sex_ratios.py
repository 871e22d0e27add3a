"""The likelihood of sex ratios: the females in each sample are binomial. ``counts`` is (replicates, 2, rows)."""

from typing import Any

import numpy as np

from estimators.fitting.likelihoods import Shares
from estimators.fitting.model import untrusted
from simtest.arrays import Array
from simtest.fish.biology.population import Population
from simtest.fish.data.observations import Table


def _unfished(population: Population, oldest: int, plus_group: bool) -> tuple[Any, Any]:
    """The number of fish, and the proportion female, at each age up to ``oldest``."""
    ages = slice(oldest + 1)
    younger = Population(population.M_female[ages], population.M_male[ages], population.female_fraction)
    females, males = younger.numbers(plus_group)
    female = population.proportion_female[ages]
    if plus_group:
        # A plus group's make-up says a little about the level of M, but only if the stock is unfished.
        female = female + untrusted(females / (females + males) - female)
    return females + males, female


def at_age(population: Population, counts: Array, ages: Array, table: Table, plus_group: int | None) -> Shares:
    at_each_age = population.proportion_female if plus_group is None else _unfished(population, plus_group, True)[1]
    female, axis = at_each_age[ages], "age" if "age" in table else "length"
    return Shares("sex_ratio", counts, [female, 1 - female], "", axis, table[axis])


def at_length(
    population: Population, counts: Array, lengths: Array, in_class: Array, weights: str, plus_group: bool
) -> Shares:
    """Summed over the ages in each length class. ``in_class`` is the chance of the class: (2, ages, rows), by sex."""
    in_class = in_class / np.max(in_class, axis=(0, 1))
    numbers, female = _unfished(population, in_class.shape[1] - 1, plus_group)
    # The mix of ages in a class depends on the level of M, but on fishing and recruitment just as much.
    # So it counts in the fit, as published, and not in deciding whether the level can be determined.
    weight = 1.0 if weights == "equal" else untrusted(numbers)
    females, males = (weight * female) @ in_class[0], (weight * (1 - female)) @ in_class[1]
    return Shares("sex_ratio", counts, [females / (females + males), males / (females + males)], "", "length", lengths)
