"""Reference points from an estimated M and the biology that the analyst assumes."""

import numpy as np

from estimators.fitting.dual import Dual
from estimators.fitting.model import Derived, Point
from simtest.management.equilibrium import ADVICE, Equilibrium
from simtest.management.stock import Stock

_STEP = 1e-6


def advice(stock: Stock, rests_on: list[str]) -> Derived:
    """The search for MSY is done once. Derivatives are differences along each parameter's effect on M."""

    def reference_points(point: Point) -> Dual:
        population = point.population
        female, male = (point.lift(M[..., stock.ages]) for M in (population.M_female, population.M_male))
        share = point.lift(population.proportion_female[..., stock.ages[:1]])
        M, slopes = (np.stack([female.value, male.value], axis=1), np.stack([female.rows(), male.rows()], axis=2))
        model = Equilibrium(stock, M, share.value[:, 0])
        best = model.best()
        value = model.advice(best)
        jacobian = np.zeros((slopes.shape[1], *value.shape))
        for index, in_share in enumerate(share.rows()[:, :, 0].T):
            if slopes[:, index].any() or in_share.any():
                nudged = Equilibrium(stock, M + _STEP * slopes[:, index], model.female + _STEP * in_share)
                jacobian[index] = (nudged.advice(best) - value) / _STEP
        # A collapsed stock stays collapsed nearby, so the slope is zero, but that is no certainty: it gets no error.
        return Dual(value, np.where(value == 0, np.nan, np.nan_to_num(jacobian, posinf=0, neginf=0)))

    return Derived(ADVICE, reference_points, (0, np.inf), skewed=("F_multiplier", "msy"), rests_on=rests_on)
