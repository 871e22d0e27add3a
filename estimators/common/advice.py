"""Reference points from an estimated M and the biology that the analyst assumes."""

import numpy as np

from estimators.fitting.dual import Dual
from estimators.fitting.model import Derived, Point
from simtest.arrays import Array
from simtest.fish.stock.equilibrium import ADVICE, Equilibrium
from simtest.fish.stock.settings import Stock

_STEP = 1e-6


def advice(stock: Stock, rests_on: list[str]) -> Derived:
    """The search for MSY is done once. Derivatives are differences along each parameter's effect on M."""

    def biology(point: Point) -> tuple[Dual, Dual, Dual]:
        population = point.population
        female, male = (point.lift(M[..., stock.ages]) for M in (population.M_female, population.M_male))
        return female, male, point.lift(population.proportion_female[..., stock.ages[:1]])

    def values(point: Point) -> Array:
        female, male, share = biology(point)
        model = Equilibrium(stock, np.stack([female.value, male.value], axis=1), share.value[:, 0])
        return model.advice(model.best())

    def reference_points(point: Point) -> Dual:
        female, male, share = biology(point)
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

    return Derived(
        ADVICE, reference_points, (0, np.inf), skewed=("F_multiplier", "msy"), curved=values, rests_on=rests_on
    )
