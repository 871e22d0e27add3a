"""Reference points from an estimated M and the biology that the analyst assumes."""

from collections.abc import Callable
from typing import Any

import numpy as np

from estimators.fitting.derivatives import Expression, Operation, concatenate, record
from estimators.fitting.model import Derived
from simtest.arrays import Array
from simtest.fish.biology.population import Population
from simtest.fish.stock.equilibrium import ADVICE, Equilibrium
from simtest.fish.stock.settings import Stock

_STEP = 1e-6


class _Advice(Operation):
    """From one vector, of which ``equilibrium`` makes the stock.

    The search for MSY is done once. Derivatives are differences along each parameter's effect on that vector.
    """

    def __init__(self, equilibrium: Callable[[Array], Equilibrium]) -> None:
        self.equilibrium = equilibrium

    def value(self, *inputs: Array) -> Array:
        """The reference points, and after them the log multiplier at which the search ended."""
        model = self.equilibrium(inputs[0])
        best = model.best()
        return np.column_stack([model.advice(best), best])

    def forward(self, which: int, change: Array, *values: Array) -> Array:
        biology, result = values
        advice, best = result[:, :-1], result[:, -1]
        slopes, active = np.zeros((len(change), *result.shape)), change.any(axis=(1, 2))
        nudged = (biology + _STEP * change[active]).reshape(-1, biology.shape[1])
        if active.any():
            moved = self.equilibrium(nudged).advice(np.tile(best, active.sum()))
            slopes[active, :, :-1] = (moved.reshape(-1, *advice.shape) - advice) / _STEP
        # A collapsed stock stays collapsed nearby, so the slope is zero, but that is no certainty: it gets no error.
        return np.where(result == 0, np.nan, np.nan_to_num(slopes, posinf=0, neginf=0))


def advice(equilibrium: Callable[[Array], Equilibrium], biology: Any) -> Expression:
    """The quantities of ``ADVICE``."""
    return record(_Advice(equilibrium), (len(ADVICE) + 1,), biology)[:-1]


def reference_points(stock: Stock, population: Population, rests_on: list[str]) -> Derived:
    def equilibrium(biology: Array) -> Equilibrium:
        return Equilibrium(stock, biology[:, :-1].reshape(len(biology), 2, -1), biology[:, -1])

    ages = stock.ages
    biology = concatenate([population.M_female[ages], population.M_male[ages], population.proportion_female[ages[0]]])
    points = advice(equilibrium, biology)
    return Derived(ADVICE, points, (0, np.inf), skewed=("F_multiplier", "msy"), curved=True, rests_on=rests_on)
