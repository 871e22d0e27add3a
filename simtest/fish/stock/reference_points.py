"""Every reference point of one stock, as defined by Harley and Maunder (2004)."""

from collections.abc import Iterator

import numpy as np

from simtest.arrays import Array
from simtest.files.notes import Note
from simtest.fish.stock.equilibrium import ADVICE, Equilibrium

_OF_A_FLEET_ALONE = ("F_multiplier", "msy", "S_msy_over_S0")


def reference_points(model: Equilibrium) -> tuple[dict[str, float], list[Note]]:
    """For a model with one schedule of M."""
    points = _of_the_whole_fishery(model)
    alone = _of_each_fleet_alone(model)
    for fleet, advice in alone.items():
        points |= {f"{name}_alone.{fleet}": advice[name] for name in _OF_A_FLEET_ALONE}
    points |= _single_age(model)
    points["msy_over_msy_ref"] = points["msy"] / points["msy_ref"]
    for name, values in lifetime_potential(model).items():
        points[f"age_of_greatest_potential_{name}"] = model.stock.ages[np.nanargmax(values)]
    return {name: float(value) for name, value in points.items()}, list(_warnings(model, points, alone))


def _of_the_whole_fishery(model: Equilibrium) -> dict[str, float]:
    R0 = model.stock.recruits
    S0 = R0 * model.unfished.spawning[0]
    B0 = R0 * model.unfished.biomass[0]
    advice = dict(zip(ADVICE, model.advice(model.best())[0], strict=True))
    B_msy = advice["B_msy_over_B0"] * B0
    now = model.at(1.0)
    recruits = R0 * now.recruits[0]
    return advice | {
        "S0": S0,
        "B0": B0,
        "S_msy": advice["S_msy_over_S0"] * S0,
        "B_msy": B_msy,
        "yield": recruits * now.catch[0],
        "B_over_B_msy": recruits * now.biomass[0] / B_msy,
        "yield_per_recruit": now.catch[0],
        "spawners_per_recruit": now.spawning[0],
        "spr": now.spawning[0] / model.unfished.spawning[0],
    }


def _of_each_fleet_alone(model: Equilibrium) -> dict[str, dict[str, float]]:
    if len(model.stock.fleets) == 1:
        return {}
    advice = {}
    for index, fleet in enumerate(model.stock.fleets):
        alone = model.only(index)
        advice[fleet] = alone.advice_by_name() if alone.F.any() else dict.fromkeys(ADVICE, np.nan)
    return advice


def _single_age(model: Equilibrium) -> dict[str, float]:
    """The age at which an unfished cohort weighs most, and the best harvest at one age, after spawning."""
    stock = model.stock
    N, _ = _numbers(model, 0.0)
    single_ages = slice(-1 if stock.plus_group else None)
    cohort_weight = (N * stock.weight).sum(axis=0)[single_ages]
    critical = cohort_weight.argmax()

    # Taking a share u at an age leaves spawning potential S0 − u × later. Yield is greatest where that is
    # S0 √((1 − h) / 4h).
    h = stock.steepness
    S0 = model.unfished.spawning[0]
    later = (S0 - np.cumsum((N * stock.output).sum(axis=0)))[single_ages].clip(0)
    taken = np.minimum((1 - np.sqrt((1 - h) / (4 * h))) * S0 / np.maximum(later, 1e-200), 1)
    left = np.maximum(S0 - taken * later, 0)
    recruits = model.recruits(left)
    yields = taken * cohort_weight * recruits
    best = yields.argmax()
    return {
        "critical_age": stock.ages[critical],
        "critical_weight": cohort_weight[critical] / N[:, critical].sum(),
        "msy_ref": stock.recruits * yields[best],
        "sbr_ref": left[best] * recruits[best] / S0,
    }


def lifetime_potential(model: Equilibrium) -> dict[str, Array]:
    """The spawning that a fish of each age has still to come at the present F, per fish and per unit of weight."""
    stock = model.stock
    N, Z = _numbers(model, 1.0)
    to_come = stock.output.copy()
    if stock.plus_group:
        to_come[:, -1] /= -np.expm1(-Z[:, -1])
    for age in reversed(range(len(stock.ages) - 1)):
        to_come[:, age] += np.exp(-Z[:, age]) * to_come[:, age + 1]
    with np.errstate(all="ignore"):
        total = (N * to_come).sum(axis=0)
        per_weight = total / (N * stock.weight).sum(axis=0)
        return {"per_fish": total / N.sum(axis=0), "per_weight": np.where(np.isfinite(per_weight), per_weight, np.nan)}


def _numbers(model: Equilibrium, multiplier: float) -> tuple[Array, Array]:
    """Fish per recruit, and Z, under the model's one schedule of M: (2, ages)."""
    N, Z = model.numbers(multiplier)
    return N[0], Z[0]


def _warnings(model: Equilibrium, points: dict[str, float], alone: dict[str, dict[str, float]]) -> Iterator[Note]:
    fisheries = {"Yield": points} | {f"Yield of {fleet} alone": advice for fleet, advice in alone.items()}
    for subject, advice in fisheries.items():
        if np.isinf(advice["F_multiplier"]):
            text = (
                f"{subject} has no maximum: it rises with F without end, or until no spawners are left, so there is no"
                " MSY. Check steepness and F at age."
            )
            yield Note("warning", text, kind="no_msy")
    if points["sbr"] == 0:
        text = "The stock collapses at the present F: spawners cannot replace themselves, so yield and SBR are 0."
        yield Note("warning", text, kind="stock_collapses")
    last_single_age = model.stock.ages[-2 if model.stock.plus_group else -1]
    if points["critical_age"] >= last_single_age:
        text = (
            "A cohort is still gaining weight at the oldest age, so the critical age and MSY_ref are limits. Raise"
            " max_age."
        )
        yield Note("warning", text, kind="critical_age_at_limit")


def yield_curve(model: Equilibrium, points: dict[str, float]) -> dict[str, Array]:
    best = points["F_multiplier"]
    highest = max(1.5, 2.5 * best) if np.isfinite(best) else 5
    multiplier = np.linspace(0, highest, 101)
    state = model.at(multiplier)
    return {
        "F_multiplier": multiplier,
        "yield": model.stock.recruits * state.recruits * state.catch,
        "sbr": state.recruits * state.spawning / model.unfished.spawning,
        "yield_per_recruit": state.catch,
        "spawners_per_recruit": state.spawning,
    }
