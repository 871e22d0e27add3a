"""The assessment's stock and its expected data, after A-SCALA (Harley and Maunder 2004).

Arrays by *class* hold the ages of females and then those of males, or the ages alone if the sexes are alike. A *gear*
is a fleet in one of its blocks of time. Numbers are in thousands, weights in kg, and so biomass is in tonnes.
"""

from dataclasses import dataclass

import numpy as np

from estimators.assessment.compiled import following
from estimators.fitting.derivatives import Expression, fished_stock
from estimators.fitting.derivatives.fished_stock import LEAST_Z
from simtest.arrays import Array, Quantity
from simtest.fish.biology.population import before

_ADDED = 1e-4  # to each proportion at length, so that no class is impossible


@dataclass(frozen=True)
class Life:
    """By class, apart from ``ages``, which is their number."""

    ages: int
    M: Quantity
    entry: Quantity
    """Each class's share of the recruits."""
    output: Quantity
    """Spawning potential, at the start of the age."""
    weight_at_start: Quantity
    weight: Quantity
    """In the middle of the age."""
    at_length: Quantity
    """The chance of each length class, in the middle of the age: (classes, lengths)."""

    @property
    def classes(self) -> int:
        return self.M.size

    @property
    def has_sexes(self) -> bool:
        return self.classes > self.ages

    @property
    def age(self) -> Array:
        """Of each class."""
        return np.arange(self.classes) % self.ages


@dataclass(frozen=True)
class Fishing:
    """Of the gears that fish."""

    selectivity: Expression
    """(gears, classes)"""
    caught: Expression
    """Selectivity times what one fish adds to the gear's catch, which is its weight or 1: (gears, classes)."""
    catch: Array
    """(steps, gears)"""


@dataclass(frozen=True)
class Stock:
    R0: Quantity
    steepness: Quantity
    S0: Quantity
    N: Expression
    """At the start of each step: (steps, classes)."""
    mean: Expression
    """N on average through the step."""
    F: Expression
    """(steps, gears that fish)"""
    Z: Expression
    S: Expression

    def numbers_at(self, step_offset: float | None) -> Expression:
        """N when this share of each step has passed; or without one, on average through it."""
        return self.mean if step_offset is None else self.N * np.exp(-step_offset * self.Z)


def per_recruit(life: Life, F: Quantity = 0.0) -> Quantity:
    """The numbers in each class, in equilibrium with this F."""
    Z = (life.M + F).reshape(-1, life.ages)
    recruits = life.entry.reshape(-1, life.ages)[:, :1]
    survivors = recruits * np.exp(-before(Z))
    is_oldest = np.arange(life.ages) == life.ages - 1
    with_plus_group = 1 + is_oldest / np.expm1(Z[:, -1:] + LEAST_Z)
    return (survivors * with_plus_group).reshape(-1)


def steady_stock(life: Life, F: Quantity, steepness: Quantity) -> Quantity:
    """The same for each unfished recruit, with the fewer recruits that the smaller stock has."""
    N = per_recruit(life, F)
    S_unfished = per_recruit(life) @ life.output
    S_fished = N @ life.output
    recruits = (4 * steepness - (1 - steepness) * S_unfished / S_fished) / (5 * steepness - 1)
    # A trial F may collapse the stock, but never below 0.
    return N * (recruits + np.sqrt(np.square(recruits) + 1e-6)) / 2


def mean_numbers(N: Quantity, Z: Quantity) -> Quantity:
    return N * -np.expm1(-Z) / Z


def through_time(
    life: Life, fishing: Fishing, R0: Quantity, steepness: Quantity, strength: Quantity, start: Quantity
) -> Stock:
    """``start`` is N for each unfished recruit, and ``strength`` multiplies the recruits of each step."""
    S0 = R0 * (per_recruit(life) @ life.output)
    inputs = fished_stock.Inputs(
        start=R0 * start * (life.age > 0),
        M=life.M,
        output=life.output,
        entry=life.entry,
        selectivity=fishing.selectivity,
        caught=fishing.caught,
        alpha=S0 * (1 - steepness) / (4 * steepness),
        beta=(5 * steepness - 1) / (4 * steepness),
        strength=R0 * strength,
    )
    follow = following.follow if len(fishing.catch) >= following.WORTH_COMPILING else fished_stock.follow
    N, F = follow(inputs, fishing.catch, life.ages)
    Z = life.M + LEAST_Z + F @ fishing.selectivity
    return Stock(R0, steepness, S0, N=N, mean=mean_numbers(N, Z), F=F, Z=Z, S=N @ life.output)


def log_index(abundance: Quantity, observed: Quantity, se: Array) -> Quantity:
    """The expected log of an index. Its catchability takes its best value, which is a weighted mean."""
    precision = se**-2
    log_q = (observed - np.log(abundance)) @ (precision / precision.sum())
    return log_q + np.log(abundance)


def proportions(numbers: Quantity) -> Quantity:
    """Of each sample, in rows, whether observed or expected."""
    shares = numbers / numbers.sum(axis=1)[:, None]
    return (shares + _ADDED) / (1 + _ADDED * numbers.shape[1])
