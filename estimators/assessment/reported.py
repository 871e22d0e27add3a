"""The stock through time and its reference points, as estimands."""

from dataclasses import replace
from typing import Any

import numpy as np

from estimators.fitting.derivatives import concatenate
from estimators.fitting.model import Derived, Draft
from estimators.mortality.reference_points import NO_MSY, OF_ADVICE, advice
from simtest.arrays import Array
from simtest.fish.estimands import Estimand
from simtest.fish.stock.equilibrium import ADVICE, Equilibrium
from simtest.fish.stock.status import SERIES, equilibrium

_POSITIVE = (0, np.inf)


def add(draft: Draft, built: Any) -> None:
    stock, life, times = built.stock, built.life, built.fishery.times
    depletion = stock.S / stock.S0
    points = advice(lambda vector: equilibrium_of(vector, life.ages), basis(built, last_year_F(built)))
    S_msy = points[ADVICE.index("S_msy_over_S0")] * stock.S0
    draft.derived[:0] = [
        _positive(
            [Estimand("S0"), Estimand("R0"), Estimand("depletion")],
            concatenate([stock.S0, built.R0, depletion[-1]]),
            profiled=True,
        ),
        replace(
            _positive(
                [*OF_ADVICE, Estimand("S_msy"), Estimand("S_last_over_S_msy")],
                concatenate([points, S_msy, stock.S[-1] / S_msy]),
            ),
            if_not_finite=NO_MSY,
        ),
    ]
    yields = ((stock.F @ built.gears.weight[: stock.F.shape[1]]) * stock.mean).sum(axis=1)
    series = (stock.S, stock.N[:, :: life.ages].sum(axis=1), yields / (stock.mean @ life.weight), depletion)
    draft.derived += [
        _positive([Estimand(name, time=t) for t in times.tolist()], values)
        for name, values in zip(SERIES, series, strict=True)
    ]
    for fleet in built.fishery.in_weight:
        if own := [g for g in built.fishery.gears_of(fleet) if g < stock.F.shape[1]]:
            fishing = np.flatnonzero(built.fishery.catch[:, own].sum(axis=1))
            draft.details.append(
                _positive(
                    [Estimand("F", fleet=fleet, time=t) for t in times[fishing].tolist()],
                    stock.F[fishing][:, own].sum(axis=1),
                )
            )


def _positive(estimands: list[Estimand], value: Any, profiled: bool = False) -> Derived:
    return Derived(estimands, value, _POSITIVE, profiled, skewed=estimands)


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
            built.draft.parameters.values["steepness"],
            built.R0,
        ]
    )


def equilibrium_of(vector: Array, ages: int) -> Equilibrium:
    by_class = vector[:, :-3].reshape(len(vector), 5, -1, ages).transpose(1, 0, 2, 3)
    return equilibrium(*by_class, *vector[:, -3:].T)
