"""From the optimum of a model to its estimates, with their standard errors and intervals."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from estimators.fitting import intervals, profile_intervals
from estimators.fitting.derivatives import Point
from estimators.fitting.judging import Judgement
from estimators.fitting.model import Model, Problem
from estimators.fitting.objective import Objective
from estimators.fitting.optimiser import Solution
from estimators.fitting.optimum import Optimum
from estimators.fitting.results import Result, Results
from estimators.fitting.uncertainty import Uncertainty, assess
from simtest.arrays import Array
from simtest.fish.estimands import Estimand
from simtest.methods.estimates import Estimates, Status, normal_quantile

Intervals = Literal["wald", "wald_log", "profile", "bootstrap"]

_DRAWN_AT_ONCE = 250  # bootstrap samples; another number would draw other samples from the same seed


@dataclass(frozen=True)
class IntervalOptions:
    kind: Intervals
    level: float
    bootstrap_samples: int
    seed: int
    batch: int
    """The most data sets to fit together."""


@dataclass(frozen=True)
class Solved:
    """All that a fit has found, for a batch of data sets."""

    objective: Objective
    best: Solution
    attempts: list[Solution]
    found: Uncertainty
    estimates: Estimates
    estimands: list[Estimand]
    """Those of ``estimates``, in the same order."""
    problems: Mapping[int, list[Problem]]

    @property
    def model(self) -> Model:
        return self.objective.model

    @cached_property
    def point(self) -> Point:
        return self.objective.point(self.best.theta)

    @property
    def has_failed(self) -> bool:
        """For a single fit."""
        return self.estimates.status[0].min() >= Status.not_converged

    @cached_property
    def results(self) -> Results:
        """For a single fit."""
        estimates = self.estimates
        return Results(map(Result, self.estimands, estimates.estimate[0], estimates.se[0]), estimates.message[0])

    def covariance(self, columns: list[int]) -> Array:
        """Of the estimands at these positions: (replicates, k, k)."""
        slope = self.found.slope[:, :, columns]
        leading = slope.shape[1]
        return slope.transpose(0, 2, 1) @ self.found.covariance[:, :leading, :leading] @ slope


def solve(optimum: Optimum, options: IntervalOptions) -> Solved:
    objective = optimum.objective
    found = assess(objective, optimum.best.theta, optimum.information, optimum.best.gradient)
    judged = Judgement(optimum, found)
    estimates = judged.estimates

    own = slice(len(objective.model.names))
    wanted = np.isfinite(estimates.se[:, own])
    lower, upper = _ends(optimum, found, estimates.estimate[:, own], estimates.se[:, own], options)
    if objective.model.policy.intervals_within_possible:
        lower, upper = np.clip([lower, upper], *objective.model.possible)
    given = wanted & np.isfinite(lower) & ~np.isnan(upper)
    estimates.lower[:, own] = np.where(given, lower, np.nan)
    estimates.upper[:, own] = np.where(given, upper, np.nan)

    lacking = Problem("no_interval", f"some estimands have no {options.kind} interval", "Try another kind of interval.")
    for row in np.flatnonzero((wanted & ~given).any(axis=1)).tolist():
        judged.add_problem(row, lacking)
    return Solved(objective, optimum.best, optimum.attempts, found, estimates, judged.estimands, judged.problems)


def _ends(
    optimum: Optimum, found: Uncertainty, estimate: Array, se: Array, options: IntervalOptions
) -> tuple[Array, Array]:
    """The lower and the upper end of an interval for each estimate that has a standard error."""
    model = optimum.objective.model
    wanted = np.isfinite(se)
    z = normal_quantile(options.level)
    if options.kind == "profile":
        by_profile = profile_intervals.profile(optimum, found, wanted, z, 12 * options.batch)
        # Only named parameters have profiles, and those say nothing of a quantity that depends on none of them.
        stands_apart = model.skewed & ~found.slope[:, : model.parameters.named].any(axis=1)
        stands_apart[:, model.profiled] = False
        by_wald = np.clip(intervals.wald(estimate, se, z, model.skewed), *model.possible)
        lower, upper = np.where(stands_apart, by_wald, by_profile)
        return lower, upper
    if options.kind == "bootstrap":
        lower, upper = np.full((2, *se.shape), np.nan)
        at_once = min(options.batch, _DRAWN_AT_ONCE)
        for row in np.flatnonzero(wanted.any(axis=1)).tolist():
            refits = intervals.bootstrap_refits(optimum, row, options.bootstrap_samples, options.seed, at_once)
            if refits is not None:
                lower[row], upper[row] = intervals.percentiles(refits, options.level)
        return lower, upper
    on_log_scale = model.skewed
    if options.kind == "wald_log":
        on_log_scale = on_log_scale | (model.possible[0] >= 0)
    return intervals.wald(estimate, se, z, on_log_scale)
