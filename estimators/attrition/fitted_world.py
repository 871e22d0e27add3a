"""An attrition fit as a ``World``."""

from dataclasses import replace

import numpy as np

from estimators.attrition.assembly import Assembly
from estimators.attrition.clear_mixing import with_only_clear_mixing
from estimators.attrition.fishing import Axis
from estimators.attrition.fitted_regions import with_regions
from estimators.fitting.derivatives import as_expression
from estimators.mortality import fitted_world
from estimators.mortality.follow_up import Fitted
from simtest.arrays import Array
from simtest.fish.world import Dates, Fleet, Points, Varying, World


def world(fit: Fitted) -> World:
    built = fit.solved.model.made_by(Assembly)
    tags = built.tags
    dates = _dates(built)
    of_F = replace(fit, solved=with_only_clear_mixing(fit.solved))
    found = replace(
        fitted_world.of_biology(fit),
        fleets={fleet: _fleet(of_F, built, fleet, is_continuous=dates is not None) for fleet in tags.data.fleets},
        emigration=_unseen_F(built),
        dates=dates,
        old_age=tags.groups.age_quantile(0.99),
    )
    found = fitted_world.with_tags(found, fit, built.settings.tags, tags.data)
    assert found.tagging
    releases = found.tagging.releases
    if dates and tags.data.next_step is not None and "recovery_period" not in built.design.tables["releases"]:
        releases = {**releases, "recovery_period": tags.times[-1] - releases["time"] + 1}
    found = replace(found, tagging=replace(found.tagging, releases=releases, early_F=_early_F(of_F, built)))
    return with_regions(found, of_F, built)


def _dates(built: Assembly) -> Dates | None:
    """Fish are followed singly if the data have their days of release, or give their ages only through length."""
    releases = built.design.tables["releases"]
    groups = built.tags.groups
    if "time" not in releases or not ("step_offset" in releases or groups.key):
        return None
    undated = groups.undated.sum()
    followed_for_whole_steps = built.tags.data.next_step is not None and "recovery_period" in releases
    return Dates(
        undated=float(undated / (undated + groups.counts.sum())),
        from_year_zero=bool(built.tags.times[0] >= 1800 * built.steps_a_year),
        by_calendar=not followed_for_whole_steps,
    )


def _effect(fit: Fitted, built: Assembly, fleet: str, axis: Axis, points: Array) -> Array:
    logs = built.F.log_effect(fleet, axis, points) + np.zeros(points.shape[-1])
    return np.exp(fit.value_of(as_expression(logs)))


def _fleet(fit: Fitted, built: Assembly, fleet: str, is_continuous: bool) -> Fleet:
    groups = built.tags.groups
    times = built.tags.times
    in_time = _effect(fit, built, fleet, "time", times)
    trend = Points("times", times.tolist(), (in_time / in_time.mean()).tolist())
    ages = np.arange(int(groups.age.min()), built.oldest + 1)
    F = _effect(fit, built, fleet, "age", ages) * in_time.mean()

    # In the fit, an age's F lasts for the step that starts then. A fish of a whole age is half a step older still.
    to_middle = 0.5 if groups.key else 1.0 - groups.events.offset.mean()
    middles = ages + (to_middle if is_continuous else 0.0)
    curve = Points("ages", middles.tolist(), F.tolist())
    if built.F.by_length is not None and fit.value_of(built.F.by_length)[0] > 0.5:
        assert built.settings.growth
        lengths, first = np.unique(np.round(built.settings.growth.mean(middles), 1), return_index=True)
        curve = Points("lengths", lengths.tolist(), F[first].tolist())
    return Fleet(_varying(curve), trend=trend if np.ptp(in_time) > 1e-9 else None)


def _early_F(fit: Fitted, built: Assembly) -> dict[str, list[float]]:
    if not built.unmixed:
        return {}
    cells = np.arange(built.unmixed)
    points = np.array([cells, np.full(len(cells), _mean_offset(built))])
    early_F = {fleet: _effect(fit, built, fleet, "liberty", points) for fleet in built.tags.data.fleets}
    return {fleet: values.tolist() for fleet, values in early_F.items() if (values != 1).any()}


def _mean_offset(built: Assembly) -> float:
    """How far through its step the mean fish was released."""
    groups = built.tags.groups
    return float(np.average(groups.events.offset[groups.event], weights=groups.released[0]))


def _unseen_F(built: Assembly) -> Varying | None:
    """To the tags, a fleet that returns none is like a way out of the stock."""
    if not built.settings.fishing.known:
        return None
    ages = np.arange(built.oldest + 1)
    F = built.unseen_F(ages, built.tags.times[:, None]).mean(axis=0)
    return _varying(Points("ages", ages.tolist(), F.tolist()))


def _varying(curve: Points) -> Varying:
    """A flat curve is one number."""
    return curve if np.ptp(curve.values) > 1e-12 else curve.values[0]
