"""Standard errors from the observed Hessian, by the delta method, and what the data cannot determine."""

from dataclasses import dataclass

import numpy as np

from estimators.fitting.matrices import diagonals, inverse, is_steeper_than, outer
from estimators.fitting.objective import Objective
from estimators.fitting.optimiser import Box
from simtest.arrays import Array

_NULL = 1e-10  # an eigenvalue of the information, scaled to a unit diagonal, below which a direction is flat
_LEAK = 1e-4  # the part of an estimand's gradient that may lie along flat directions
_NUDGE = 1e-6  # of a standard error, for differences of the gradient
_MOST_NUDGED = 100  # points in one pass


@dataclass
class Uncertainty:
    """Arrays with a leading replicate axis."""

    estimate: Array
    slope: Array
    """Of each estimand in the leading parameters: (replicates, parameters, estimands)."""
    se: Array
    undetermined: Array
    covariance: Array
    hessian: Array
    """Positive definite where ``is_minimum``; elsewhere the expected information stands in for it."""
    information: Array
    is_minimum: Array
    has_flat_direction: Array
    """The covariance leaves any such direction out."""


def assess(
    objective: Objective, theta: Array, information: Array | None = None, gradient: Array | None = None
) -> Uncertainty:
    """``information`` may be given, from a point near ``theta``: it serves only for scale and for flat directions.

    So may the ``gradient`` at ``theta``, to save finding it again.
    """
    model = objective.model
    box = objective.box(len(theta))
    trusted = None
    if objective.untrusted_terms:
        here, trusted = objective.information_and_trusted(theta)
        information = here if information is None else information
    elif information is None:
        information = objective.information(theta)
    information = _finite_or_identity(information)

    # Work in units of each parameter's conditional standard error, so that thresholds mean the same for all.
    precision = diagonals(information)
    unit = 1 / np.sqrt(np.maximum(precision, 1e-6 / box.scale**2))
    flat = _flat_directions(information * outer(unit))

    if objective.variation or model.policy.expected_information_always:
        # As is usual with random effects, whose many coefficients would make the observed Hessian slow to find.
        hessian = information
    else:
        if gradient is None:
            gradient = objective.evaluate(theta, np.arange(len(theta)), False).gradient
        hessian = _observed_hessian(objective, theta, gradient, unit, box)
    at_bound = np.asarray(((theta <= box.lower) | (theta >= box.upper)).any(axis=1))
    misleads = at_bound & model.policy.expected_information_at_bound
    inverted = _invert(hessian, information, flat, unit, misleads)

    point = objective.point(theta)
    slope = point.jacobian(model.values, model.parameters.named)
    se = np.sqrt(np.maximum(_variances(slope, inverted.covariance), 0))

    lowest, highest = model.possible
    undetermined = se > highest - lowest
    undetermined |= model.among(model.withheld)
    undetermined |= _uninformed(objective, theta, information, trusted, flat, slope, unit)
    return Uncertainty(
        estimate=np.array(point.value(model.values)),
        slope=slope,
        se=se,
        undetermined=model.with_dependants(undetermined),
        covariance=inverted.covariance,
        hessian=inverted.hessian,
        information=information,
        is_minimum=inverted.is_minimum,
        has_flat_direction=np.asarray(flat.any(axis=(1, 2))),
    )


@dataclass(frozen=True)
class _Inverse:
    covariance: Array
    hessian: Array
    """The matrix that was inverted."""
    is_minimum: Array


def _invert(hessian: Array, information: Array, flat: Array, unit: Array, misleads: Array) -> _Inverse:
    """Invert in the directions that are not flat.

    The information stands in for a Hessian that ``misleads``, or that is not that of a minimum.
    """
    scaling = outer(unit)
    has_flat = flat.any(axis=(1, 2))
    steep = np.eye(unit.shape[1]) - flat[has_flat]
    scaled = _finite_or_identity(hessian) * scaling
    scaled[has_flat] = steep @ scaled[has_flat] @ steep + flat[has_flat]
    is_minimum = np.isfinite(hessian).all(axis=(1, 2)) & is_steeper_than(scaled, 0.0)

    doubtful = ~is_minimum | misleads
    hessian = hessian.copy()
    hessian[doubtful] = information[doubtful]
    scaled[doubtful] = information[doubtful] * scaling[doubtful] + flat[doubtful]
    covariance = inverse(scaled)
    covariance[has_flat] = steep @ covariance[has_flat] @ steep
    return _Inverse(covariance * scaling, hessian, is_minimum)


def _variances(slope: Array, covariance: Array) -> Array:
    """The delta method, for estimands with these slopes in the leading parameters: (replicates, estimands)."""
    leading = slope.shape[1]
    return (slope * (covariance[:, :leading, :leading] @ slope)).sum(axis=1)


def _observed_hessian(objective: Objective, theta: Array, gradient: Array, unit: Array, box: Box) -> Array:
    """Differences of the exact gradient. A small batch takes the steps of several parameters in one pass."""
    replicates, size = theta.shape
    step = _NUDGE * np.minimum(unit, box.scale)
    moved = theta + np.where(theta + step > box.upper, -step, step)
    hessian = np.empty((replicates, size, size))
    together = max(1, min(objective.at_once(), _MOST_NUDGED) // replicates)
    for first in range(0, size, together):
        which = np.arange(first, min(first + together, size))
        is_nudged = np.eye(size, dtype=bool)[which, None]
        nudged = np.where(is_nudged, moved, theta)  # (which, replicates, parameters)
        rows = np.tile(np.arange(replicates), len(which))
        there = objective.evaluate(nudged.reshape(-1, size), rows, False)
        change = there.gradient.reshape(nudged.shape) - gradient
        hessian[:, which] = change.transpose(1, 0, 2) / (moved - theta)[:, which, None]
    # Each cross term is found twice. Rounding matters least in the step that is the larger share of a standard error.
    trust = ((step / unit) ** 2)[:, :, None]
    return (trust * hessian + (trust * hessian).mT) / (trust + trust.mT)


def _uninformed(
    objective: Objective,
    theta: Array,
    information: Array,
    trusted: Array | None,
    flat: Array,
    slope: Array,
    unit: Array,
) -> Array:
    """Which estimands change along a direction on which the data and the priors say nothing."""
    scaling = outer(unit)
    smoothing: Array | float = 0.0
    penalties = [term for term in objective.model.terms if not term.is_knowledge]
    if penalties:
        smoothing = objective.information(theta, penalties)
        flat = _flat_directions((information - smoothing) * scaling)
    uninformed = _changes_along(flat, slope, unit)

    if trusted is not None:
        flat = _flat_directions((_finite_or_identity(trusted) - smoothing) * scaling)
        lost = _changes_along(flat, slope, unit) & ~uninformed
        # If the fit has leant on information that cannot be trusted, every estimate in it has.
        uninformed |= lost.any(axis=1, keepdims=True) & slope.any(axis=1)
    return uninformed


def _changes_along(directions: Array, slope: Array, unit: Array) -> Array:
    """Whether each estimand does: (replicates, estimands)."""
    if not directions.any():
        return np.zeros((len(slope), slope.shape[2]), dtype=bool)
    scaled = slope * unit[:, : slope.shape[1], None]
    return _variances(scaled, directions) > _LEAK**2 * (scaled**2).sum(axis=1)


def _flat_directions(scaled: Array) -> Array:
    """The projection on to the directions in which the likelihood does not change."""
    scaled = _finite_or_identity(scaled)
    projection = np.zeros(scaled.shape)
    has_any = ~is_steeper_than(scaled, _NULL)
    values, vectors = np.linalg.eigh(scaled[has_any])
    projection[has_any] = (vectors * (values < _NULL)[:, None, :]) @ vectors.mT
    return projection


def _finite_or_identity(matrices: Array) -> Array:
    is_finite = np.isfinite(matrices).all(axis=(1, 2), keepdims=True)
    return np.where(is_finite, matrices, np.eye(matrices.shape[1]))
