"""Standard errors from the observed Hessian, by the delta method, and what the data cannot determine."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from estimators.fitting.model import Model
from estimators.fitting.optimiser import Box, outer
from simtest.arrays import Array

_NULL = 1e-10  # an eigenvalue of the information, scaled to a unit diagonal, below which a direction is flat
_LEAK = 1e-4  # the part of an estimand's gradient that may lie along flat directions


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


def assess(model: Model, theta: Array, information: Array | None = None) -> Uncertainty:
    """``information`` may be given, from a point near ``theta``: it serves only for scale and for flat directions."""
    box = model.box(len(theta))
    information = None if model.variation and not model.is_large else information
    _, gradient, fresh = model.evaluate(theta, np.arange(len(theta)), information is None)
    information = _finite_or_identity(fresh if fresh is not None else np.asarray(information))

    # Work in units of each parameter's conditional standard error, so that thresholds mean the same for all.
    unit = 1 / np.sqrt(np.maximum(np.diagonal(information, axis1=1, axis2=2), 1e-6 / box.scale**2))
    scaling = outer(unit)
    flat = _flat_directions(information * scaling)
    steep = np.eye(theta.shape[1]) - flat

    # As is usual with random effects, whose many coefficients would make the observed Hessian slow to find.
    hessian = (
        information.copy()
        if model.variation or model.is_large
        else _observed_hessian(model, theta, gradient, unit, box)
    )
    finite = np.isfinite(hessian).all(axis=(1, 2))
    values, vectors = np.linalg.eigh(steep @ (_finite_or_identity(hessian) * scaling) @ steep + flat)
    is_minimum = np.asarray(finite & (values > 0).all(axis=1))
    bounded = ((theta <= box.lower) | (theta >= box.upper)).any(axis=1) & model.expected_at_bound
    if (doubtful := ~is_minimum | bounded).any():
        hessian[doubtful] = information[doubtful]
        values[doubtful], vectors[doubtful] = np.linalg.eigh((information * scaling + flat)[doubtful])
    covariance = steep @ (vectors / values[:, None, :]) @ vectors.mT @ steep * scaling

    point = model.point(theta)
    slope = point.jacobian(model.estimands, model.parameters.named)
    leading = slope.shape[1]
    se = np.sqrt(np.maximum((slope * (covariance[:, :leading, :leading] @ slope)).sum(axis=1), 0))
    lowest, highest = model.possible
    undetermined = (se > highest - lowest) | [name in model.withheld for name in model.names]
    undetermined |= _uninformed(model, theta, information, flat, slope, unit)
    model.pass_on(undetermined)
    estimate = np.array(point.value(model.estimands))
    return Uncertainty(estimate, slope, se, undetermined, covariance, hessian, information, is_minimum)


def _observed_hessian(model: Model, theta: Array, gradient: Array, unit: Array, box: Box) -> Array:
    """Differences of the exact gradient. A small batch takes the steps of several parameters in one pass."""
    replicates, size = theta.shape
    step = 1e-6 * np.minimum(unit, box.scale)
    hessian, moved = np.empty((replicates, size, size)), theta + np.where(theta + step > box.upper, -step, step)
    together = max(1, min(model.at_once(), 100) // replicates)
    for first in range(0, size, together):
        which = np.arange(first, min(first + together, size))
        nudged = np.where(np.eye(size, dtype=bool)[which, None], moved, theta)  # (which, replicates, parameters)
        rows = np.tile(np.arange(replicates), len(which))
        change = model.evaluate(nudged.reshape(-1, size), rows, False).gradient.reshape(nudged.shape) - gradient
        hessian[:, which] = change.transpose(1, 0, 2) / (moved - theta)[:, which, None]
    # Each cross term is found twice. Rounding matters least in the step that is the larger share of a standard error.
    trust = ((step / unit) ** 2)[:, :, None]
    return (trust * hessian + (trust * hessian).mT) / (trust + trust.mT)


def _uninformed(model: Model, theta: Array, information: Array, flat: Array, slope: Array, unit: Array) -> Array:
    """Which estimands change along a direction on which the data and the priors say nothing."""
    leading, scaling = slope.shape[1], outer(unit)

    def along(directions: Array) -> Array:
        if not directions.any():
            return np.zeros((len(slope), slope.shape[2]), dtype=bool)
        scaled = slope * unit[:, :leading, None]
        leak = (scaled * (directions[:, :leading, :leading] @ scaled)).sum(axis=1)
        return leak > _LEAK**2 * (scaled**2).sum(axis=1)

    assumed: Array | float = 0.0
    if penalties := [term for term in model.terms if not term.is_knowledge]:
        assumed = model.information(theta, penalties)
        flat = _flat_directions((information - assumed) * scaling)
    uninformed = along(flat)
    if wary := model.trusting_less():
        trusted = _finite_or_identity(wary.information(theta))
        lost = along(_flat_directions((trusted - assumed) * scaling)) & ~uninformed
        # If the fit has leant on information that cannot be trusted, every estimate in it has.
        uninformed |= lost.any(axis=1, keepdims=True) & slope.any(axis=1)
    return uninformed


def _flat_directions(scaled: Array) -> Array:
    """The projection on to the directions in which the likelihood does not change."""
    with suppress(np.linalg.LinAlgError):  # Usually there are none, which this shows at a tenth of the cost.
        np.linalg.cholesky(scaled - 100 * _NULL * np.eye(scaled.shape[1]))
        return np.zeros(scaled.shape)
    values, vectors = np.linalg.eigh(scaled)
    return (vectors * (values < _NULL)[:, None, :]) @ vectors.mT


def _finite_or_identity(matrices: Array) -> Array:
    return np.where(np.isfinite(matrices).all(axis=(1, 2), keepdims=True), matrices, np.eye(matrices.shape[1]))
