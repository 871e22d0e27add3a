"""The size of the stock and its state at the start, and then the stock through time."""

from dataclasses import dataclass

import numpy as np

from estimators.assessment import equations
from estimators.assessment.equations import Fishing, Life, Stock
from estimators.assessment.fishery import Fishery
from estimators.assessment.gears import Gears
from estimators.assessment.recruitment import STEEPNESS, Deviations
from estimators.fitting.derivatives import fished_stock
from estimators.fitting.likelihoods import Penalty
from estimators.fitting.model import Draft
from estimators.fitting.parameters import Slot
from simtest.arrays import Array, Quantity
from simtest.files import limits
from simtest.files.errors import SettingError
from simtest.files.notes import Note
from simtest.fish.estimands import Estimand

_FIRST_F = 0.15  # a year, in the years of greatest catch: low, so that the search starts from a stock that can bear it
_SHORTFALL_SD = 0.01
_INITIAL_CATCH_SD = 0.3


@dataclass(frozen=True)
class Start:
    R0: Quantity
    N: Quantity
    """The fish of each class for each unfished recruit, before any deviations of recruitment."""


def fishing_of(fishery: Fishery, gears: Gears) -> Fishing:
    in_weight = np.array([fishery.in_weight[gear.fleet] for gear in fishery.fishing_gears])[:, None]
    selectivity = gears.selectivity[: len(in_weight)]
    caught = gears.weight[: len(in_weight)] * in_weight + selectivity * ~in_weight
    return Fishing(selectivity, caught, fishery.catch)


def declare_start(draft: Draft, fishery: Fishery, life: Life, fishing: Fishing, is_fished: bool) -> Start:
    """Declares R0, and the F of each fleet before the first step if the stock ``is_fished`` by then."""
    available = draft.start().value(fishing.caught @ equations.per_recruit(life))[0]  # to each gear, per recruit
    _check_that_fish_are_selected(fishery, available)
    usual_R0 = _usual_R0(fishery, available)
    log_R0 = float(np.log(usual_R0))
    slot = Slot(Estimand("log_R0"), log_R0, lower=log_R0 - 12, upper=log_R0 + 12, scale=0.3)
    R0 = np.exp(draft.add_nuisance([slot])[0])

    # The catch of the first two years, as F times the recruits of an unfished stock.
    early_take = fishery.catch[: 2 * fishery.steps_a_year].mean(axis=0) / available
    if not is_fished or not early_take.any():
        return Start(R0, equations.per_recruit(life))

    gears = np.flatnonzero(early_take)
    F = _declare_initial_F(draft, fishery, gears, early_take / usual_R0)
    F_at_age = F @ fishing.selectivity[gears]
    N = equations.steady_stock(life, F_at_age, draft.parameters.values[STEEPNESS.name])
    steady_catch = R0 * F * (fishing.caught[gears] @ equations.mean_numbers(N, life.M + F_at_age))
    early_catch = (early_take * available)[gears]
    draft.terms.append(Penalty("initial_catch", (np.log(steady_catch) - np.log(early_catch)) / _INITIAL_CATCH_SD))
    text = "The stock was taken to be fished before the first catch, about as much as in the first two years."
    remedy = 'If the catches start with the fishery, set `start = "unfished"`.'
    draft.notes.append(Note("note", f"{text} {remedy}", kind="fished_start"))
    return Start(R0, N)


def _check_that_fish_are_selected(fishery: Fishery, available: Array) -> None:
    for gear, catch, fish in zip(fishery.fishing_gears, fishery.catch.T, available, strict=True):
        if fish <= 0 and catch.any():
            time = fishery.times[catch.argmax()]
            problem = f"selects no fish, so no stock could give the catch of {gear.fleet}, such as that at time {time}."
            raise SettingError((("fleets", gear.fleet, "selectivity"), f"{problem} Check its curve."))


def _usual_R0(fishery: Fishery, available: Array) -> float:
    """One for which the greatest catches, of three years or of one step, are a modest share of the unfished stock."""
    take = (fishery.catch / available).sum(axis=1)  # F times recruits, in each step
    window = min(3 * fishery.steps_a_year, len(take))
    greatest_mean = np.convolve(take, np.ones(window) / window, "valid").max()
    return max(greatest_mean * fishery.steps_a_year / _FIRST_F, 3 * take.max())


def _declare_initial_F(draft: Draft, fishery: Fishery, gears: Array, usual_F: Array) -> Quantity:
    slots = []
    for gear in gears:
        estimand = Estimand("log_initial_F", fleet=fishery.gears[gear].fleet)
        slots.append(Slot(estimand, float(np.log(usual_F[gear])), lower=-40, upper=1, scale=0.5))
    return np.exp(draft.add_nuisance(slots))


def follow_stock(draft: Draft, life: Life, fishing: Fishing, start: Start, deviations: Deviations) -> Stock:
    """Adds a penalty on any catch that the stock cannot give."""
    size = len(draft.parameters.slots) * len(fishing.catch) * life.classes
    if size > limits.SIMULATED_CELLS:
        problem = f"makes parameters × steps × ages × sexes {size:,}, or {limits.SIMULATED_CELLS.exceeded}."
        raise SettingError((("max_age",), f"{problem} Lower it, or use a longer step."))
    first_N = start.N * deviations.strength_at_age[life.age]
    steepness = draft.parameters.values[STEEPNESS.name]
    stock = equations.through_time(life, fishing, start.R0, steepness, deviations.strength, first_N)
    draft.terms.append(Penalty("catch", fished_stock.shortfall(stock.F) / _SHORTFALL_SD))
    return stock
