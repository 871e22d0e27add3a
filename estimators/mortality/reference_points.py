"""Reference points from an estimated M and the biology that the analyst assumes."""

from collections.abc import Callable

import numpy as np

from estimators.fitting.derivatives import Expression, Operation, concatenate, record
from estimators.fitting.model import Derived, Problem
from simtest.arrays import Array, Quantity
from simtest.fish.biology.population import Population
from simtest.fish.estimands import Estimand
from simtest.fish.stock.equilibrium import ADVICE, Equilibrium
from simtest.fish.stock.settings import Stock

OF_ADVICE = [Estimand(kind) for kind in ADVICE]
NO_MSY = Problem("no_msy", "yield has no maximum", "With this M, more F always gives more yield, so there is no MSY.")

_STEP = 1e-6


class _Advice(Operation):
    """From one vector, of which ``equilibrium`` makes the stock.

    The search for MSY is done once. Derivatives are differences along each parameter's effect on that vector.
    """

    def __init__(self, equilibrium: Callable[[Array], Equilibrium]) -> None:
        self.equilibrium = equilibrium

    def value(self, *inputs: Array) -> Array:
        """The reference points, and after them the log multiplier at which the search ended."""
        stock = self.equilibrium(inputs[0])
        best = stock.best()
        return np.column_stack([stock.advice(best), best])

    def forward(self, which: int, change: Array, *values: Array) -> Array:
        biology, result = values
        advice = result[:, :-1]
        best = result[:, -1]
        slopes = np.zeros((len(change), *result.shape))
        has_effect = change.any(axis=(1, 2))
        if has_effect.any():
            nudged = (biology + _STEP * change[has_effect]).reshape(-1, biology.shape[1])
            moved = self.equilibrium(nudged).advice(np.tile(best, has_effect.sum()))
            slopes[has_effect, :, :-1] = (moved.reshape(-1, *advice.shape) - advice) / _STEP
        # A collapsed stock stays collapsed nearby, so the slope is zero, but that is no certainty: it gets no error.
        return np.where(result == 0, np.nan, np.nan_to_num(slopes, posinf=0, neginf=0))


def advice(equilibrium: Callable[[Array], Equilibrium], biology: Quantity) -> Expression:
    """The values of ``OF_ADVICE``."""
    return record(_Advice(equilibrium), (len(ADVICE) + 1,), biology)[:-1]


def reference_points(stock: Stock, population: Population, rests_on: list[Estimand]) -> Derived:
    def equilibrium(biology: Array) -> Equilibrium:
        M_by_sex = biology[:, :-1].reshape(len(biology), 2, -1)
        return Equilibrium(stock, M_by_sex, biology[:, -1])

    ages = stock.ages
    biology = concatenate([population.M_female[ages], population.M_male[ages], population.proportion_female[ages[0]]])
    return Derived(
        OF_ADVICE,
        advice(equilibrium, biology),
        possible=(0, np.inf),
        skewed=[Estimand("F_multiplier"), Estimand("msy")],
        curved=True,
        rests_on=rests_on,
        if_not_finite=NO_MSY,
    )
