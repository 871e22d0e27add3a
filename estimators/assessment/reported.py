"""The stock through time and its reference points, as estimands."""

from dataclasses import replace
from functools import partial

import numpy as np

from estimators.assessment.assembly import Assembly
from estimators.fitting.derivatives import Expression, concatenate
from estimators.fitting.model import Derived
from estimators.mortality.reference_points import NO_MSY, OF_ADVICE, advice
from simtest.arrays import Array, Quantity
from simtest.fish.estimands import Estimand
from simtest.fish.stock.equilibrium import Equilibrium
from simtest.fish.stock.status import SERIES, equilibrium

S0 = Estimand("S0")
S_MSY = Estimand("S_msy")


def add_estimands(built: Assembly) -> None:
    stock = built.stock
    depletion = stock.S / stock.S0
    reference_points = _reference_points(built)
    size = concatenate([stock.S0, stock.R0, depletion[-1]])
    state = _positive([S0, Estimand("R0"), Estimand("depletion")], size, profiled=True)
    draft = built.draft
    draft.derived = [state, reference_points, *draft.derived, *_through_time(built, depletion)]
    draft.details += _F_by_fleet(built)


def _positive(estimands: list[Estimand], value: Quantity, profiled: bool = False) -> Derived:
    return Derived(estimands, value, (0, np.inf), profiled, skewed=estimands)


def _reference_points(built: Assembly) -> Derived:
    stock = built.stock
    points = advice(partial(equilibrium_of, ages=built.life.ages), basis(built, last_year_F(built)))
    S_msy = points[OF_ADVICE.index(Estimand("S_msy_over_S0"))] * stock.S0
    estimands = [*OF_ADVICE, S_MSY, Estimand("S_last_over_S_msy")]
    values = concatenate([points, S_msy, stock.S[-1] / S_msy])
    return replace(_positive(estimands, values), if_not_finite=NO_MSY)


def _through_time(built: Assembly, depletion: Expression) -> list[Derived]:
    stock = built.stock
    catch_weight = ((stock.F @ fished_weight(built)) * stock.mean).sum(axis=1)
    recruits = stock.N[:, :: built.life.ages].sum(axis=1)
    biomass = stock.mean @ built.life.weight
    series = {"S": stock.S, "recruits": recruits, "F": catch_weight / biomass, "depletion": depletion}
    times = built.fishery.times
    has_recruits = built.deviations.by_season[times % built.fishery.steps_a_year] > 0
    found = []
    for kind in SERIES:
        steps = np.flatnonzero(has_recruits | (kind != "recruits"))
        found.append(_positive([Estimand(kind, time=time) for time in times[steps].tolist()], series[kind][steps]))
    return found


def _F_by_fleet(built: Assembly) -> list[Derived]:
    """On the fish that it fully selects, in the steps in which it has a catch."""
    fishery = built.fishery
    found = []
    for fleet in fishery.in_weight:
        gears = fishery.fishing_gears_of(fleet)
        if gears:
            steps = np.flatnonzero(fishery.catch_of(fleet))
            estimands = [Estimand("F", fleet=fleet, time=time) for time in fishery.times[steps].tolist()]
            found.append(_positive(estimands, built.stock.F[steps][:, gears].sum(axis=1)))
    return found


def fished_weight(built: Assembly) -> Expression:
    """Selectivity times weight: (gears that fish, classes)."""
    return built.gears.weight[: len(built.fishery.fishing_gears)]


def last_year_F(built: Assembly) -> Expression:
    """The mean of each gear that fishes."""
    F = built.stock.F[-built.fishery.steps_a_year :]
    return F.sum(axis=0) / F.shape[0]


def basis(built: Assembly, F: Quantity) -> Expression:
    """All that the reference points rest on, as one vector, given each gear's F. ``equilibrium_of`` reads it."""
    life = built.life
    by_class = [life.M, F @ built.fishing.selectivity, F @ fished_weight(built), life.weight_at_start, life.output]
    female = life.entry[0] if life.has_sexes else life.entry[0] / 2
    return concatenate([*by_class, female, built.stock.steepness, built.stock.R0])


def equilibrium_of(vectors: Array, ages: int) -> Equilibrium:
    """Each row of ``vectors`` is a ``basis``."""
    by_class = vectors[:, :-3].reshape(len(vectors), 5, -1, ages)
    M, F, caught, weight, output = by_class.swapaxes(0, 1)
    female, steepness, R0 = vectors[:, -3:].T
    return equilibrium(M, F, caught, weight, output, female, steepness, R0)
