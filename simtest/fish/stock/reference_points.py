"""Every reference point of one stock, as defined by Harley and Maunder (2004)."""

from collections.abc import Iterator

import numpy as np

from simtest.arrays import Array
from simtest.files.notes import Note
from simtest.fish.stock.equilibrium import ADVICE, Equilibrium


def reference_points(model: Equilibrium) -> tuple[dict[str, float], list[Note]]:
    """For a model with one schedule of M."""
    stock, now = model.stock, model.at(1.0)
    points = dict(zip(ADVICE, model.advice(model.best())[0], strict=True))
    S0, B0 = (stock.recruits * value[0] for value in model.unfished)
    points |= {"S0": S0, "B0": B0, "S_msy": points["S_msy_over_S0"] * S0, "B_msy": points["B_msy_over_B0"] * B0}
    points |= {
        "yield": stock.recruits * now.recruits[0] * now.catch[0],
        "B_over_B_msy": stock.recruits * now.recruits[0] * now.biomass[0] / points["B_msy"],
        "yield_per_recruit": now.catch[0],
        "spawners_per_recruit": now.spawning[0],
        "spr": now.spawning[0] / model.unfished[0][0],
    }
    for index, fleet in enumerate(stock.fleets if len(stock.fleets) > 1 else []):
        alone = model.only(index)
        advice = alone.advice(alone.best())[0] if alone.F.any() else np.full(len(ADVICE), np.nan)
        points |= {f"{name}_alone.{fleet}": value for name, value in zip(ADVICE[:3], advice, strict=False)}
    points |= _single_age(model)
    points["msy_over_msy_ref"] = points["msy"] / points["msy_ref"]
    for name, values in lifetime_potential(model).items():
        points[f"age_of_greatest_potential_{name}"] = stock.ages[np.nanargmax(values)]
    return {name: float(value) for name, value in points.items()}, [
        Note("warning", t) for t in _warnings(model, points)
    ]


def _single_age(model: Equilibrium) -> dict[str, float]:
    """The age at which an unfished cohort weighs most, and the best harvest at one age, after spawning."""
    stock, h = model.stock, model.stock.steepness
    N = model.numbers(0.0)[0][0]
    ages = slice(-1 if stock.plus_group else None)
    cohort = (N * stock.weight).sum(axis=0)[ages]
    critical = cohort.argmax()

    # Taking a share u at an age leaves spawning potential S0 − u × later. Yield is greatest where that is
    # S0 √((1 − h) / 4h).
    S0 = model.unfished[0][0]
    later = (S0 - np.cumsum((N * stock.output).sum(axis=0)))[ages].clip(0)
    taken = np.minimum((1 - np.sqrt((1 - h) / (4 * h))) * S0 / np.maximum(later, 1e-200), 1)
    left = np.maximum(S0 - taken * later, 0)
    recruits = model.recruits(left)
    best = (taken * cohort * recruits).argmax()
    return {
        "critical_age": stock.ages[critical],
        "critical_weight": cohort[critical] / N[:, critical].sum(),
        "msy_ref": stock.recruits * (taken * cohort * recruits)[best],
        "sbr_ref": (left * recruits)[best] / S0,
    }


def lifetime_potential(model: Equilibrium) -> dict[str, Array]:
    """The spawning that a fish of each age has still to come at the present F, per fish and per unit of weight."""
    stock, (N, Z) = model.stock, (array[0] for array in model.numbers(1.0))
    to_come = stock.output.copy()
    if stock.plus_group:
        to_come[:, -1] /= -np.expm1(-Z[:, -1])
    for age in range(len(stock.ages) - 2, -1, -1):
        to_come[:, age] += np.exp(-Z[:, age]) * to_come[:, age + 1]
    with np.errstate(all="ignore"):
        total = (N * to_come).sum(axis=0)
        per_weight = total / (N * stock.weight).sum(axis=0)
        return {"per_fish": total / N.sum(axis=0), "per_weight": np.where(np.isfinite(per_weight), per_weight, np.nan)}


def _warnings(model: Equilibrium, points: dict[str, float]) -> Iterator[str]:
    for name, value in points.items():
        if name.startswith("F_multiplier") and np.isinf(value):
            who = f" of {name.partition('.')[2]} alone" if "." in name else ""
            yield (
                f"Yield{who} has no maximum: it rises with F without end, or until no spawners are left, so there is no"
                " MSY. Check steepness and F at age."
            )
    if points["sbr"] == 0:
        yield "The stock collapses at the present F: spawners cannot replace themselves, so yield and SBR are 0."
    if points["critical_age"] >= model.stock.ages[-1] - model.stock.plus_group:
        yield (
            "A cohort is still gaining weight at the oldest age, so the critical age and MSY_ref are limits. Raise"
            " max_age."
        )


def yield_curve(model: Equilibrium, points: dict[str, float]) -> dict[str, Array]:
    best = points["F_multiplier"]
    multiplier = np.linspace(0, max(1.5, 2.5 * best if np.isfinite(best) else 5), 101)
    state = model.at(multiplier)
    return {
        "F_multiplier": multiplier,
        "yield": model.stock.recruits * state.recruits * state.catch,
        "sbr": state.recruits * state.spawning / model.unfished[0],
        "yield_per_recruit": state.catch,
        "spawners_per_recruit": state.spawning,
    }
