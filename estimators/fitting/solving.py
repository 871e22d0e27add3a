"""From a model to its estimates: optimise, allow for overdispersion, and judge each result."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from estimators.fitting.derivatives import Point
from estimators.fitting.model import Model
from estimators.fitting.optimiser import TOLERANCE, Solution, minimise
from estimators.fitting.uncertainty import Uncertainty
from estimators.fitting.variation import estimate_variation, random_effects
from simtest.arrays import Array
from simtest.methods.estimates import NUMBERS, Estimates, Status


@dataclass
class Solved:
    model: Model
    best: Solution
    attempts: list[Solution]
    found: Uncertainty
    estimates: Estimates


def optimise(model: Model, restarts: int, seed: int) -> tuple[Solution, list[Solution]]:
    """The best result from the usual start and from ``restarts`` jittered ones, and each attempt."""
    box, start = model.box(model.replicates), model.parameters.column("start", model.replicates)
    is_first = random_effects(model) or model.is_large  # This fit then only serves to estimate variances.
    tolerance = 1e-4 if is_first else TOLERANCE
    attempts = [minimise(model.evaluate, start, box, tolerance=tolerance, far=model.far)]
    for shift in np.random.default_rng(seed).normal(0, 0.5, (restarts, start.shape[1])) * box.scale:
        jittered = box.lower + np.abs(start + shift - box.lower)
        attempts.append(minimise(model.evaluate, box.upper - np.abs(box.upper - jittered), box, tolerance=tolerance))
    # A later attempt has to be clearly better, so that restarts do not disturb the last digits.
    scores = np.array([np.where(a.converged, a.value - 1e-6 * (a is attempts[0]), np.inf) for a in attempts])
    winner = (scores.argmin(axis=0), np.arange(model.replicates))
    return Solution(*(np.array([getattr(a, name) for a in attempts])[winner] for name in vars(attempts[0]))), attempts


def goodness_of_fit(model: Model, point: Point, used: dict[str, Array]) -> dict[str, tuple[Array, Array]]:
    """For each source of counts: Pearson's χ² and its degrees of freedom."""
    totals: dict[str, Any] = {}
    for term in model.terms:
        if pearson := term.pearson(point):
            chi_square, freedom = totals.get(term.source, (0.0, -used[term.source]))
            totals[term.source] = (chi_square + pearson[0], freedom + pearson[1])
    return totals


def parameters_used(information: dict[str, Array], scale: Array) -> dict[str, Array]:
    """How many parameters' worth of the fit each source determines: tr(its information / all information).

    One that hardly matters, such as the F of a step in which no recapture is expected, does not count.
    """
    total = np.sum(list(information.values()), axis=0)
    idle = np.diagonal(total, axis1=1, axis2=2) * scale**2 < 1e-3
    inverse = np.linalg.inv(total + np.eye(total.shape[1]) * (1e-10 * total + 1e-12 + 1e6 * idle[:, None]))
    return {source: (matrix * inverse).sum(axis=2).sum(axis=1) for source, matrix in information.items()}


def reweigh(model: Model, best: Solution, overdispersion: bool) -> tuple[Solution, Array | None]:
    """Estimate the overdispersion, if asked, and the variance of any random effects, and fit again.

    Also returns the information at the first fit, with the new weights, if anything has changed.
    """
    if not (overdispersion or random_effects(model)):
        return best, None
    information, box = model.information_by_source(best.theta), model.box(model.replicates)
    if overdispersion:
        model.dispersion = dispersion_by_source(model, model.point(best.theta), parameters_used(information, box.scale))
    weights = {source: model.dispersion.get(source, np.ones(1))[:, None, None] for source in information}
    curvature = np.sum([matrix / weights[source] for source, matrix in information.items()], axis=0)
    if random_effects(model):
        curvature = estimate_variation(model, best.theta, curvature)
    return minimise(model.evaluate, best.theta, box, curvature, far=model.far), curvature


def dispersion_by_source(model: Model, point: Point, used: dict[str, Array]) -> dict[str, Array]:
    """Each source of counts is to be divided by its χ² per degree of freedom, where that is over 1.

    A σ fitted to n values overstates their precision too: the unbiased 1 / σ² has n − p − 2 in place of n.
    """
    dispersion = {}
    for source, (chi_square, freedom) in goodness_of_fit(model, point, used).items():
        inflation = chi_square / np.maximum(freedom, 0.5)
        if model.few_cells:
            from scipy.special import stdtrit

            inflation *= (stdtrit(np.maximum(freedom, 2), 0.975) / 1.96) ** 2
        dispersion[source] = np.where((freedom > 0.5) & (inflation > 1) & np.isfinite(inflation), inflation, 1.0)
    for term in model.terms:
        if (own := term.own_dispersion(point)) is not None:
            dispersion[term.source] = np.fmax(own, 1.0)
        if count := term.values_behind_sigma():
            dispersion[term.source] = count / np.fmax(count - used[term.source] - 2, 1)
    return dispersion


def judge(model: Model, best: Solution, found: Uncertainty) -> Estimates:
    """Give each estimate its status, and blank those that should not be used. Intervals are left empty."""
    point, parameters = model.point(best.theta), model.parameters
    spreads = {name: value for term in model.terms for name, value in term.spreads(point).items()}
    extras = spreads | {f"dispersion.{source}": value for source, value in model.dispersion.items()} | model.variation
    result = Estimates.failed([""] * model.replicates, [*model.names, *extras])
    own = slice(len(model.names))
    result.estimate[:] = np.column_stack([found.estimate, *extras.values()])
    result.se[:, own], result.status[:] = found.se, Status.ok

    box = model.box(model.replicates)
    bounded = ((best.theta <= box.lower + 1e-9) | (best.theta >= box.upper - 1e-9))[:, : parameters.named]
    exact = np.array([value == 0 for value in spreads.values()], dtype=bool).reshape(-1, model.replicates).T
    failed = ~best.converged | ~(
        found.is_minimum | bounded.any(axis=1) | found.undetermined.any(axis=1) | exact.any(axis=1)
    )
    for row in np.flatnonzero(bounded.any(axis=1) | exact.any(axis=1) | found.undetermined.any(axis=1)):
        unknown = [name for name, flat in zip(model.names, found.undetermined[row], strict=True) if flat]
        at_bound = [name for name, index in parameters.index.items() if bounded[row, index] and name not in unknown]
        zero = [name for name, fits in zip(spreads, exact[row], strict=True) if fits]
        causes = {
            "the data cannot determine": [name for name in unknown if name in parameters.index] or unknown[:1],
            "at a bound:": at_bound,
            "an exact fit leaves no standard errors, with zero for": zero,
        }
        result.message[row] = "; ".join(f"{cause} {', '.join(names)}" for cause, names in causes.items() if names)
        result.status[row] = Status.at_bound if at_bound or zero else Status.ok
        result.status[row, own][found.undetermined[row]] = Status.not_identified
        if zero:
            result.se[row] = np.nan
    # A reference point may not exist. An infinite F multiplier still says which way the advice goes.
    absent = ~np.isfinite(found.estimate)
    result.se[:, own][absent] = np.nan
    result.status[:, own][absent] = np.where(
        np.isinf(found.estimate) & ~found.undetermined, Status.at_bound, Status.not_identified
    )[absent]
    for row in np.flatnonzero(absent.any(axis=1)):
        result.message[row] = "; ".join(filter(None, [result.message[row], "yield has no maximum"]))
    for row in np.flatnonzero(failed):
        result.status[row] = Status.not_converged
        result.message[row] = "the optimiser found no minimum" if np.isfinite(best.value[row]) else _NOT_FINITE
    for failure, reason in model.failures.items():
        result.status[failure], result.message[failure] = Status.error, reason
    for column in NUMBERS:
        getattr(result, column)[result.status > Status.at_bound] = np.nan
    return result


_NOT_FINITE = "the likelihood is not finite at the starting values; check fixed rates of zero, or give `start`"
