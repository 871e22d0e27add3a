"""The stock through time and its reference points, as estimands."""

from typing import Any

import numpy as np

from estimators.fitting.derivatives import concatenate
from estimators.fitting.model import Derived, Model
from estimators.mortality.reference_points import advice
from simtest.arrays import Array
from simtest.fish.stock.equilibrium import ADVICE, Equilibrium
from simtest.fish.stock.status import SERIES, equilibrium

_POSITIVE = (0, np.inf)


def add(model: Model, built: Any) -> None:
    stock, life, times = built.stock, built.life, built.fishery.times
    depletion = stock.S / stock.S0
    points = advice(lambda vector: equilibrium_of(vector, life.ages), basis(built, last_year_F(built)))
    S_msy = points[ADVICE.index("S_msy_over_S0")] * stock.S0
    model.derived[:0] = [
        _positive(["S0", "R0", "depletion"], concatenate([stock.S0, built.R0, depletion[-1]]), profiled=True),
        _positive([*ADVICE, "S_msy", "S_last_over_S_msy"], concatenate([points, S_msy, stock.S[-1] / S_msy])),
    ]
    yields = ((stock.F @ built.gears.weight[: stock.F.shape[1]]) * stock.mean).sum(axis=1)
    series = (stock.S, stock.N[:, :: life.ages].sum(axis=1), yields / (stock.mean @ life.weight), depletion)
    model.derived += [
        _positive([f"{name}.{t}" for t in times], values) for name, values in zip(SERIES, series, strict=True)
    ]
    for fleet in built.fishery.in_weight:
        if own := [g for g in built.fishery.gears_of(fleet) if g < stock.F.shape[1]]:
            fishing = np.flatnonzero(built.fishery.catch[:, own].sum(axis=1))
            model.details.append(
                _positive([f"F.{fleet}.{t}" for t in times[fishing]], stock.F[fishing][:, own].sum(axis=1))
            )


def _positive(names: list[str], value: Any, profiled: bool = False) -> Derived:
    return Derived(names, value, _POSITIVE, profiled, skewed=names)


def last_year_F(built: Any) -> Any:
    F = built.stock.F[-built.steps_a_year :]
    return F.sum(axis=0) / F.shape[0]


def basis(built: Any, F: Any) -> Any:
    """All that the reference points rest on, as one vector, given each gear's F."""
    life = built.life
    by_class = [life.M, F @ built.selectivity, F @ built.gears.weight[: F.size], life.weight_at_start, life.output]
    return concatenate(
        [
            *by_class,
            life.entry[0] / (1 + (life.M.size == life.ages)),
            built.model.parameters.values["steepness"],
            built.R0,
        ]
    )


def equilibrium_of(vector: Array, ages: int) -> Equilibrium:
    by_class = vector[:, :-3].reshape(len(vector), 5, -1, ages).transpose(1, 0, 2, 3)
    return equilibrium(*by_class, *vector[:, -3:].T)
