"""What a fitted stock has been through, against its reference points."""

import numpy as np

from estimators.assessment import reported
from estimators.assessment.assembly import Assembly
from estimators.fitting.derivatives import Point
from estimators.fitting.solving import Solved
from simtest.arrays import Array, Row

_TRIAL_F = 0.1  # The search for MSY multiplies each year's F, scaled to this sum over the gears.


def status_rows(solved: Solved) -> list[Row]:
    """For a Kobe plot. Each year's F is set against the multiple of it that gives MSY, and its last S against S_msy."""
    estimates = solved.estimates
    S_msy = estimates.estimate[0, estimates.names.index(reported.S_MSY.name)]
    if not np.isfinite(S_msy):
        return []
    built = solved.model.made_by(Assembly)
    times = built.fishery.times
    steps_a_year = built.fishery.steps_a_year
    F = solved.point.value(built.stock.F)[0]
    S = solved.point.value(built.stock.S)[0]

    # Years are counted back from the last step, so the first may be short.
    ends = np.arange(len(times), 0, -steps_a_year)[::-1]
    yearly_F = np.array([F[max(end - steps_a_year, 0) : end].mean(axis=0) for end in ends])
    ratios = _over_F_msy(built, solved.point, yearly_F)
    return [
        {"time": times[end - 1], "S_over_S_msy": S[end - 1] / S_msy, "F_over_F_msy": ratio}
        for end, ratio in zip(ends, ratios, strict=True)
    ]


def _over_F_msy(built: Assembly, point: Point, F: Array) -> Array:
    """For each row of ``F`` (years, gears), with its own mix of gears."""
    gears = F.shape[1]
    # The basis is a straight line in F, so its value at each gear's alone gives it for every year.
    unfished = point.value(reported.basis(built, np.zeros(gears)))
    slopes = np.concatenate([point.value(reported.basis(built, one_gear)) - unfished for one_gear in np.eye(gears)])
    total_F = F.sum(axis=1)
    trial_F = _TRIAL_F * F / total_F[:, None]
    log_multiplier = reported.equilibrium_of(unfished + trial_F @ slopes, built.life.ages).best()
    return total_F / (_TRIAL_F * np.exp(log_multiplier))
