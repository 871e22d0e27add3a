"""The state of a stock that has been followed through time, under the names that a fit and a truth share."""

import numpy as np

from simtest.arrays import Array, Quantity
from simtest.fish.stock.equilibrium import Equilibrium
from simtest.fish.stock.settings import Stock

SERIES = ("S", "recruits", "F", "depletion")
"""The quantities that are reported at each time, as ``S.60``."""


def equilibrium(
    M: Array, F: Array, caught: Array, weight: Array, output: Array, female: Array, steepness: Quantity, R0: Quantity
) -> Equilibrium:
    """The first five are (replicates, sexes, ages), and the rest (replicates,). There may be one sex for both.

    ``caught`` is F times the weight of the fish that it takes, summed over the fleets.
    """
    M = _for_both_sexes(M)
    F = _for_both_sexes(F)
    stock = Stock(
        ages=np.arange(M.shape[2]),
        weight=_for_both_sexes(weight),
        output=_for_both_sexes(output),
        components=[],
        fleets=["all"],
        F=F[None],
        plus_group=True,
        biomass_from_age=0,
        steepness=steepness,
        recruits=R0,
        given_M=None,
        given_female=None,
        given_catch_weight=_for_both_sexes(caught) / np.maximum(F, 1e-300),
    )
    return Equilibrium(stock, M, female)


def _for_both_sexes(values: Array) -> Array:
    replicates, _, ages = values.shape
    return np.broadcast_to(values, (replicates, 2, ages))
