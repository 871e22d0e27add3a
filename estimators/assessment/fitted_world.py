"""An assessment as the table of an operating model."""

from typing import Any

import numpy as np

from estimators.assessment.assembly import Assembly
from estimators.fitting.derivatives import as_expression
from estimators.mortality import fitted_world
from estimators.mortality.follow_up import Fitted
from simtest.files.notes import Note
from simtest.fish.data.observations import fold
from simtest.methods.follow_up import World


def world(fit: Fitted) -> World:
    """The stock has the fitted recruits and F in every replicate, so that it is the stock that was assessed."""
    built: Assembly = fit.solved.model.builder
    settings, fishery, found = fit.estimator, built.fishery, fitted_world.of_biology(fit)
    table, times = found.table, fishery.times.tolist()
    table |= {"type": "population", "first_time": times[0], "end": times[-1], "max_age": built.life.ages - 1}
    table |= {"start": settings.start, "growth": fitted_world.as_table(settings.fitted_growth(fit.values))}
    table |= {name: fitted_world.as_table(curve) for name, curve in settings.spawning_curves.items()}
    table |= {"spawning": settings.spawning} if settings.spawning else {}
    table["recruitment"] = {
        "R0": float(fit.value_of(built.R0)),
        "steepness": fit.values["steepness"],
        "sd": 0.0,
        "trend": {"times": times, "values": np.exp(fit.value_of(built.deviations.in_time)).tolist()},
    }
    if fishery.edges is not None:
        lower = fishery.edges[:-1].tolist()
        table["length_classes"] = {"first": lower[0], "last": lower[-1], "width": float(np.median(np.diff(lower)))}
    table["fleets"] = {fleet: _fleet(fit, built, fleet, found.notes) for fleet in fishery.fleets}
    table.get("sex_ratio_samples", {}).pop("fished", None)
    if built.tagged:
        fitted_world.add_tags(found, fit, built.tagged.data, fishery.fleets)
        found.first_liberty = built.tagged.mixing
    return found


def _fleet(fit: Fitted, built: Assembly, fleet: str, notes: list[Note]) -> dict[str, Any]:
    fishery, gears = built.fishery, built.fishery.gears_of(fleet)
    curves = [built.curves[fishery.gears[g].curve] for g in gears]
    steps = [fishery.gears[g].when.sum() for g in gears]
    selectivity = np.average([fit.value_of(as_expression(curve)) for _, curve in curves], axis=0, weights=steps)
    if len(gears) > 1:
        notes.append(Note("warning", f"The simulated selectivity of {fleet} is the mean of its blocks of time."))
    axis = {"ages": list(range(built.life.ages))} if curves[0][0] else {"lengths": built.living.middles.tolist()}
    table: dict[str, Any] = {"F": 0.0, "selectivity": axis | {"values": np.minimum(selectivity, 1).tolist()}}
    if gears[0] < fishery.catch.shape[1]:
        F = fit.value_of(built.stock.F)[:, gears].sum(axis=1)
        table |= {"F": 1.0, "trend": {"times": fishery.times.tolist(), "values": F.tolist()}}
        table["catch_in"] = "weight" if fishery.in_weight[fishery.gears[gears[0]].fleet] else "number"

    for index in (one for one in fishery.indices if fold(one.fleet) == fold(fleet)):
        variance = fit.scatter.get(f"indices.{index.fleet}", 1.0) / np.mean(index.se**-2.0)
        table["index"] = {
            "cv": min(float(np.sqrt(np.expm1(variance))), 3.0),
            "times": fishery.times[index.step].tolist(),
        }
        table["index"]["unit"] = index.unit.replace("spawning", "weight")
        if index.unit == "spawning":
            notes.append(
                Note("warning", f"The simulated index of {fleet} is of the weight it selects, not of spawners.")
            )
    if samples := [one for one in fishery.samples if one.gear in gears]:
        step = np.unique(np.concatenate([one.step for one in samples]))
        fish, sexed = (sum(one.size.sum() for one in samples if len(one.sexes) >= least) for least in (0, 2))
        table["lengths"] = {
            "size": max(round(fish / len(step)), 1),
            "sexed": bool(sexed > fish / 2),
            "cluster": max(round(fit.scatter.get(f"lengths.{fleet}", 1.0)), 1),
            "times": fishery.times[step].tolist(),
        }
    return table
