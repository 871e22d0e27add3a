"""Find the best fit of a model, estimate the weights of its data from that, and fit again."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace

import numpy as np

from estimators.fitting.model import Model
from estimators.fitting.objective import Objective
from estimators.fitting.optimiser import TOLERANCE, Box, Solution, minimise
from estimators.fitting.overdispersion import Scatter
from estimators.fitting.variation import estimate_variation, random_effects
from simtest.arrays import Array

ROUGH = 1e-4  # the tolerance of a first fit that only serves to estimate variances
_CLEARLY_BETTER = 1e-6  # A restart must beat the first attempt by this, so that it does not disturb the last digits.


@dataclass(frozen=True)
class Optimum:
    """The ``best`` fit under the weights of ``objective``, and each attempt at the first fit."""

    objective: Objective
    best: Solution
    attempts: list[Solution]
    information: Array | None = None
    """The expected information near the best fit, if it is at hand."""
    failures: Mapping[int, str] = field(default_factory=dict)
    """Replicates whose fit turned out to be impossible, with the reason."""


def first_fit(model: Model, restarts: int, seed: int) -> Optimum:
    """The best result from the usual start and from ``restarts`` jittered ones."""
    objective = Objective.of(model)
    box = objective.box(model.replicates)
    start = model.parameters.starts(model.replicates)
    is_rough = model.policy.rough_first_fit or bool(random_effects(model))
    tolerance = ROUGH if is_rough else TOLERANCE

    attempts = [minimise(objective.evaluate, start, box, tolerance=tolerance, far=objective.far)]
    shifts = np.random.default_rng(seed).normal(0, 0.5, (restarts, start.shape[1])) * box.scale
    for shift in shifts:
        attempts.append(minimise(objective.evaluate, _reflected(start + shift, box), box, tolerance=tolerance))
    return Optimum(objective, _best_of(attempts), attempts)


def _reflected(theta: Array, box: Box) -> Array:
    """Values beyond a bound come back inside by as much."""
    above_lower = box.lower + np.abs(theta - box.lower)
    return box.upper - np.abs(box.upper - above_lower)


def _best_of(attempts: list[Solution]) -> Solution:
    """Each replicate takes its own best attempt."""
    scores = np.array([np.where(attempt.converged, attempt.value, np.inf) for attempt in attempts])
    scores[0] -= _CLEARLY_BETTER
    winner = scores.argmin(axis=0)
    replicate = np.arange(len(winner))
    chosen = {}
    for part in fields(Solution):
        by_attempt = np.array([getattr(attempt, part.name) for attempt in attempts])
        chosen[part.name] = by_attempt[winner, replicate]
    return Solution(**chosen)


def reweighed(first: Optimum, overdispersion: bool) -> Optimum:
    """Estimate the overdispersion, if asked, and the variance of any random effects, and fit again."""
    objective = first.objective
    theta = first.best.theta
    has_effects = bool(random_effects(objective.model))
    if not (overdispersion or has_effects):
        return first

    scatter = Scatter.about(objective, theta)
    if overdispersion:
        objective = objective.with_dispersion(scatter.dispersion())
    parts = [matrix / objective.dispersion_of(source)[:, None, None] for source, matrix in scatter.information.items()]
    information = np.sum(parts, axis=0)
    box = objective.box(len(theta))
    if not has_effects:
        best = minimise(objective.evaluate, theta, box, information, far=objective.far)
        return replace(first, objective=objective, best=best, information=information)

    # A variance that has shrunk promises a great fall, but the information already allows for it.
    objective, information = estimate_variation(objective, theta, information)
    best = minimise(objective.evaluate, theta, box, information, far=np.inf)
    # New variances move the fit too far for the information at the first one to stand.
    return replace(first, objective=objective, best=best, information=None)
