"""The likelihood of sex ratios: the females in each sample are binomial."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from estimators.fitting.likelihoods import Shares
from estimators.fitting.term import untrusted
from estimators.mortality.unlike_sexes import UnlikeSexes
from simtest.arrays import Array, Quantity, Table
from simtest.fish.biology.curves import expit
from simtest.fish.biology.population import Population


@dataclass(frozen=True)
class Sampled:
    """A steady stock in which both sexes meet ``F``, at each age up to the oldest that a length can be given.

    In its methods, ``counts`` is (replicates, 2, rows): females and males.
    """

    population: Population
    F: Quantity
    plus_group: bool
    unlike: UnlikeSexes
    is_compiled: bool = False
    """Whether the rest of the model is, so that Numba is loaded anyway."""

    def _standing(self) -> tuple[Quantity, Quantity]:
        """The number of fish, and the proportion female, at each age."""
        unfished = self.population
        ages = slice(self.F.shape[0])
        fished = Population(unfished.M_female[ages] + self.F, unfished.M_male[ages] + self.F, unfished.female_fraction)
        females, males = fished.numbers(self.plus_group)
        female = unfished.proportion_female[ages]
        if self.plus_group:
            # A plus group's make-up says a little about the level of M, but only if F is known.
            female = female + untrusted(females / (females + males) - female)
        return females + males, female

    def at_age(self, counts: Array, ages: Array, table: Table) -> Shares:
        population = self.population
        whole = np.floor(ages).astype(int)
        if self.plus_group:
            _, female_at_age = self._standing()
            female = female_at_age[whole]
        elif (ages > whole).any():
            difference = population.M_female[whole] - population.M_male[whole]
            female = expit(population.log_odds_female[whole] - (ages - whole) * difference)
        else:
            female = population.proportion_female[whole]
        axis = "age" if "age" in table else "length"
        female = self.unlike.as_recorded(self.unlike.among_the_caught(female, whole), table[axis])
        return Shares("sex_ratio", counts, [female, 1 - female], "", axis, table[axis], self.is_compiled)

    def at_length(self, counts: Array, lengths: Array, in_class: Sequence[Quantity], equal_ages: bool) -> Shares:
        """Summed over the ages in each length class. ``in_class`` is the chance of the class by sex: (ages, rows)."""
        numbers, female = self._standing()
        # The mix of ages in a class depends on the level of M, but on fishing and recruitment just as much.
        # So it counts in the fit, as published, and not in deciding whether the level can be determined.
        weight = 1.0 if equal_ages else untrusted(numbers)
        caught = female if self.unlike.vulnerability is None else female * self.unlike.vulnerability
        females = (weight * caught) @ in_class[0]
        males = (weight * (1 - female)) @ in_class[1]
        both = females + males
        shares = [females / both, males / both]
        if self.unlike.missexed is not None:
            recorded = self.unlike.as_recorded(shares[0], lengths)
            shares = [recorded, 1 - recorded]
        return Shares("sex_ratio", counts, shares, "", "length", lengths, self.is_compiled)
