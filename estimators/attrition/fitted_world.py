"""An attrition fit as the table of an operating model."""

from typing import Any

import numpy as np

from estimators.attrition.assembly import Assembly
from estimators.fitting.derivatives import as_expression
from estimators.mortality import fitted_world
from estimators.mortality.follow_up import Fitted
from simtest.arrays import Array
from simtest.methods.follow_up import World


def world(fit: Fitted) -> World:
    """Fish are followed singly if the data have their days of release, or give their ages only through length."""
    built: Assembly = fit.solved.model.builder
    found, releases = fitted_world.of_biology(fit), built.releases
    table, is_timed = found.table, "time" in releases
    if is_timed and ("step_offset" in releases or built.groups.key):
        table["type"] = "individual"
        undated = built.groups.undated.sum()
        table["undated"] = undated / (undated + built.groups.counts.sum())
        table |= {"first_year": 0} if built.times[0] >= 1800 * built.steps_a_year else {}
    table["fleets"] = {fleet: _fleet(fit, built, fleet, table["type"] == "individual") for fleet in built.data.fleets}
    cells = np.arange(built.unmixed)
    if len(cells):
        early = {
            fleet: _effect(fit, built, fleet, "liberty", np.array([cells, 0 * cells])) for fleet in table["fleets"]
        }
        table["mixing"] = {"type": "none", "multipliers": {fleet: one.tolist() for fleet, one in early.items()}}
    if fit.estimator.fishing.known:  # To the tags, a fleet that returns none is like a way out of the stock.
        ages = np.arange(built.oldest + 1)
        table["emigration"] = _curve("ages", ages, built.unseen_F(ages, built.times[:, None]).mean(axis=0))
    fitted_world.add_tags(found, fit, built.data, built.data.fleets)
    if table["type"] == "individual" and not (built.data.next_step is not None and "recovery_period" in releases):
        _by_calendar(found, built)
    found.old_age = built.groups.age_quantile(0.99)
    return found


def _by_calendar(found: World, built: Assembly) -> None:
    """The real fish were followed to the end of a calendar step, and not for whole steps from their release."""
    assert found.releases is not None
    found.table["liberty"] = "calendar"
    if "recovery_period" not in built.releases and built.data.next_step is not None:
        found.releases = {**found.releases, "recovery_period": built.times[-1] - found.releases["time"] + 1}


def _effect(fit: Fitted, built: Assembly, fleet: str, axis: Any, points: Array) -> Array:
    logs = built.F.log_effect(fleet, axis, points) + np.zeros(points.shape[-1])
    return np.exp(fit.value_of(as_expression(logs)))


def _fleet(fit: Fitted, built: Assembly, fleet: str, is_continuous: bool) -> dict[str, Any]:
    ages, times = np.arange(int(built.groups.age.min()), built.oldest + 1), built.times
    F, trend = _effect(fit, built, fleet, "age", ages), _effect(fit, built, fleet, "time", times)
    # In the fit, an age's F lasts for the step that starts then. A fish of a whole age is half a step older still.
    middles = ages + (0.5 if built.groups.key else 1.0 - built.groups.events.offset.mean()) * is_continuous
    curve = _curve("ages", middles, F * trend.mean())
    if built.F.by_length is not None and fit.value_of(built.F.by_length)[0] > 0.5:
        lengths, first = np.unique(np.round(fit.estimator.growth.mean(middles), 1), return_index=True)
        curve = _curve("lengths", lengths, F[first] * trend.mean())
    return {"F": curve} | ({"trend": _curve("times", times, trend / trend.mean())} if np.ptp(trend) > 1e-9 else {})


def _curve(axis: str, points: Array, values: Array) -> Any:
    return {axis: points.tolist(), "values": values.tolist()} if np.ptp(values) > 1e-12 else float(values[0])
