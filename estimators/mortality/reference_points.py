"""Reference points from an estimated M and the biology that the analyst assumes."""

import numpy as np

from estimators.fitting.derivatives import Operation, concatenate, record
from estimators.fitting.model import Derived
from simtest.arrays import Array
from simtest.fish.biology.population import Population
from simtest.fish.stock.equilibrium import ADVICE, Equilibrium
from simtest.fish.stock.settings import Stock

_STEP = 1e-6


class _Advice(Operation):
    """From female M at age, male M at age and the share of recruits that is female, joined in one vector.

    The search for MSY is done once. Derivatives are differences along each parameter's effect on that vector.
    """

    def __init__(self, stock: Stock) -> None:
        self.stock = stock

    def _equilibrium(self, biology: Array) -> Equilibrium:
        return Equilibrium(self.stock, biology[:, :-1].reshape(len(biology), 2, -1), biology[:, -1])

    def value(self, *inputs: Array) -> Array:
        """The reference points, and after them the log multiplier at which the search ended."""
        model = self._equilibrium(inputs[0])
        best = model.best()
        return np.column_stack([model.advice(best), best])

    def forward(self, which: int, change: Array, *values: Array) -> Array:
        biology, result = values
        advice, best = result[:, :-1], result[:, -1]
        slopes = np.zeros((len(change), *result.shape))
        for slope, effect in zip(slopes, change, strict=True):
            if effect.any():
                slope[:, :-1] = (self._equilibrium(biology + _STEP * effect).advice(best) - advice) / _STEP
        # A collapsed stock stays collapsed nearby, so the slope is zero, but that is no certainty: it gets no error.
        return np.where(result == 0, np.nan, np.nan_to_num(slopes, posinf=0, neginf=0))


def reference_points(stock: Stock, population: Population, rests_on: list[str]) -> Derived:
    ages = stock.ages
    biology = concatenate([population.M_female[ages], population.M_male[ages], population.proportion_female[ages[0]]])
    advice = record(_Advice(stock), (len(ADVICE) + 1,), biology)[:-1]
    return Derived(ADVICE, advice, (0, np.inf), skewed=("F_multiplier", "msy"), curved=True, rests_on=rests_on)
