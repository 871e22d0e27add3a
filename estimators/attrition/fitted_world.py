"""An attrition fit as a ``World``."""

from dataclasses import replace

import numpy as np

from estimators.attrition.assembly import Assembly
from estimators.attrition.catchability import VARIANCE
from estimators.attrition.fishing import Axis
from estimators.attrition.fitted_regions import with_regions
from estimators.fitting.derivatives import as_expression
from estimators.mortality import fitted_world
from estimators.mortality.follow_up import Fitted
from estimators.tags.clear_mixing import with_only_clear_mixing
from simtest.arrays import Array
from simtest.fish.data.schema import CUT, KEPT, RELEASED
from simtest.fish.world import Dates, Fleet, Points, PutBack, Varying, World


def world(fit: Fitted) -> World:
    built = fit.solved.model.made_by(Assembly)
    tags = built.tags
    dates = _dates(built)
    of_F = replace(fit, solved=with_only_clear_mixing(fit.solved))
    found = replace(
        fitted_world.of_biology(fit),
        fleets={fleet: _fleet(of_F, built, fleet, is_continuous=dates is not None) for fleet in tags.plain.fleets},
        emigration=_unseen_F(built),
        catchability_cv=_catchability_cv(fit, built),
        dates=dates,
        old_age=tags.groups.age_quantile(0.99),
    )
    found = fitted_world.with_tags(found, fit, built.settings.tags, tags.plain)
    assert found.tagging
    releases = found.tagging.releases
    if dates and tags.plain.next_step is not None and "recovery_period" not in built.design.tables["releases"]:
        releases = {**releases, "recovery_period": tags.times[-1] - releases["time"] + 1}
    by_cell = _early_F(of_F, built)
    by_quarter = by_cell if tags.groups.cells_a_step > 1 else {}
    early_F = {fleet: _by_step_at_liberty(values, built) for fleet, values in by_cell.items()}
    tagging = replace(found.tagging, releases=releases, early_F=early_F, early_F_by_quarter=by_quarter)
    found = replace(found, tagging=tagging)
    return with_regions(found, of_F, built)


def _dates(built: Assembly) -> Dates | None:
    """Fish are followed singly if the data have their days of release, or give their ages only through length."""
    releases = built.design.tables["releases"]
    groups = built.tags.groups
    if "time" not in releases or not ("step_offset" in releases or groups.key):
        return None
    undated = groups.undated.sum()
    followed_for_whole_steps = built.tags.plain.next_step is not None and "recovery_period" in releases
    return Dates(
        undated=float(undated / (undated + groups.counts.sum())),
        from_year_zero=bool(built.tags.times[0] >= 1800 * built.steps_a_year),
        is_tallied=built.design.detail is None,
        by_calendar=not followed_for_whole_steps,
    )


def _catchability_cv(fit: Fitted, built: Assembly) -> float | None:
    cv = built.settings.catchability_cv
    if cv == "estimate":
        (place,) = (at for at, slot in enumerate(fit.solved.model.parameters.slots) if slot.estimand == VARIANCE)
        return float(np.sqrt(fit.solved.best.theta[0, place]))
    return cv or None


def _effect(fit: Fitted, built: Assembly, catch: str, axis: Axis, points: Array) -> Array:
    logs = built.F.log_effect(catch, axis, points) + np.zeros(points.shape[-1])
    return np.exp(fit.value_of(as_expression(logs)))


def _shares_of_fates(built: Assembly, fleet: str) -> dict[str, float]:
    """Of a fleet's returns, by the name of each kind of catch."""
    groups = built.tags.groups
    returned = groups.fisheries.by_fleet(groups.counts[0].sum(axis=(1, 2))) + 1e-9
    own = {name: returned[built.rates.fleets.index(name)] for name in built.tags.split.names_of(fleet)}
    return {name: number / sum(own.values()) for name, number in own.items()}


def _fleet(fit: Fitted, built: Assembly, fleet: str, is_continuous: bool) -> Fleet:
    """The fates of its catch have the same shares at all ages and times."""
    groups = built.tags.groups
    moments = built.tags.moments
    parts = built.F.effects[0].parts
    ages = np.arange(parts * int(groups.age.min()), parts * built.oldest + 1) / parts
    shares = _shares_of_fates(built, fleet)
    F = np.zeros(len(ages))
    in_time = np.zeros(len(moments))
    for catch, share in shares.items():
        own = _effect(fit, built, catch, "time", moments)
        F += _effect(fit, built, catch, "age", ages) * own.mean()
        in_time += share * own / own.mean()

    season = None
    if groups.cells_a_step > 1:
        part = moments % built.cells_a_year
        season = (np.bincount(part, in_time, built.cells_a_year) + 1e-9) / (
            np.bincount(part, None, built.cells_a_year) + 1e-9
        )
        in_time = _by_step(in_time / season[part], moments // groups.cells_a_step)
    trend = Points("times", built.tags.times.tolist(), in_time.tolist()) if np.ptp(in_time) > 1e-9 else None
    return Fleet(
        _varying(_by_size(fit, built, ages, F, is_continuous)),
        trend=trend,
        season=None if season is None else season.tolist(),
        put_back=_put_back(fit, built, shares),
    )


def _by_step(values: Array, step: Array) -> Array:
    """The mean of each."""
    return np.bincount(step - step[0], values) / np.bincount(step - step[0])


def _by_size(fit: Fitted, built: Assembly, ages: Array, F: Array, is_continuous: bool) -> Points:
    """In the fit, an age's F lasts for the step that starts then. A fish of a whole age is half a step older still."""
    groups = built.tags.groups
    through_step = (groups.events.time % groups.cells_a_step + groups.events.offset) / groups.cells_a_step
    to_middle = 0.5 if groups.key else 1.0 - through_step.mean()
    middles = ages + (to_middle if is_continuous else 0.0)
    if built.F.by_length is not None and fit.value_of(built.F.by_length)[0] > 0.5:
        assert built.settings.growth
        lengths, first = np.unique(np.round(built.settings.growth.mean(middles), 1), return_index=True)
        return Points("lengths", lengths.tolist(), F[first].tolist())
    return Points("ages", middles.tolist(), F.tolist())


def _put_back(fit: Fitted, built: Assembly, shares: dict[str, float]) -> PutBack | None:
    by_fate = {built.tags.split.catches[catch].fate: float(share) for catch, share in shares.items()}
    if set(by_fate) == {KEPT}:
        return None
    share = min(by_fate.get(RELEASED, 0.0) + by_fate.get(CUT, 0.0), 1.0)
    mortality = fit.value_of(as_expression(built.rates.mortality)).item()
    return PutBack(share, cut=by_fate.get(CUT, 0.0) / share, mortality=mortality)


def _early_F(fit: Fitted, built: Assembly) -> dict[str, list[float]]:
    """By fleet, and by cell since release."""
    if not built.unmixed:
        return {}
    cells = np.arange(built.unmixed)
    points = np.array([cells, np.full(len(cells), _mean_offset(built))])
    early_F = {}
    for fleet in built.tags.plain.fleets:
        shares = _shares_of_fates(built, fleet)
        by_catch = [_effect(fit, built, catch, "liberty", points) for catch in shares]
        values = np.average(by_catch, axis=0, weights=list(shares.values()))
        if (np.abs(values - 1) > 1e-12).any():
            early_F[fleet] = values.tolist()
    return early_F


def _by_step_at_liberty(by_cell: list[float], built: Assembly) -> list[float]:
    """Where a calendar step has several cells, the mean fish has missed some of those of its first."""
    groups = built.tags.groups
    missed = round(np.average((groups.time - groups.earlier) % groups.cells_a_step, weights=groups.released[0]))
    return _by_step(np.array(by_cell), (np.arange(len(by_cell)) + missed) // groups.cells_a_step).tolist()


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
