"""The state of a stock that has been followed through time, under the names that a fit and a truth share."""

from typing import Any

import numpy as np

from simtest.fish.stock.equilibrium import Equilibrium
from simtest.fish.stock.settings import Stock

SERIES = ("S", "recruits", "F", "depletion")
"""The quantities that are reported at each time, as ``S.60``."""


def equilibrium(
    M: Any, F: Any, caught: Any, weight: Any, output: Any, female: Any, steepness: Any, R0: Any
) -> Equilibrium:
    """The first five are (replicates, sexes, ages), and the rest (replicates,). There may be one sex for both.

    ``caught`` is F times the weight of the fish that it takes, summed over the fleets.
    """
    M, F, caught, weight, output = (np.broadcast_to(x, (len(x), 2, x.shape[2])) for x in (M, F, caught, weight, output))
    stock = Stock(
        ages=np.arange(M.shape[2]),
        weight=weight,
        output=output,
        components=[],
        fleets=["all"],
        F=F[None],
        plus_group=True,
        biomass_from_age=0,
        steepness=steepness,
        recruits=R0,
        given_M=None,
        given_female=None,
        given_catch_weight=caught / np.maximum(F, 1e-300),
    )
    return Equilibrium(stock, M, female)
