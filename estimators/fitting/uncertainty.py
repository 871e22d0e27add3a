"""Standard errors from the observed Hessian, by the delta method, and what the data cannot determine."""

from dataclasses import dataclass

import numpy as np

from estimators.fitting.model import Model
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
    rows = np.arange(len(theta))
    box = model.box(len(theta))
    named, has_nuisance = model.parameters.named, model.parameters.named < theta.shape[1]
    _, gradient, hessian = model.evaluate(theta, rows, True, observed=has_nuisance)
    if information is None:
        information = model.evaluate(theta, rows, True).information if has_nuisance else hessian
    assert hessian is not None and information is not None
    information = _finite_or_identity(information)

    # Work in units of each parameter's conditional standard error, so that thresholds mean the same for all.
    unit = 1 / np.sqrt(np.maximum(np.diagonal(information, axis1=1, axis2=2), 1e-6 / box.scale**2))
    scaling = unit[:, :, None] * unit[:, None, :]
    flat = _flat_directions(information * scaling)
    steep = np.eye(theta.shape[1]) - flat

    # The rows of the named parameters are differences of the exact gradient.
    for index in range(named):
        nudged = theta.copy()
        size = 1e-6 * np.minimum(unit[:, index], box.scale[index])
        nudged[:, index] += np.where(theta[:, index] + size > box.upper[:, index], -size, size)
        change = model.evaluate(nudged, rows, False).gradient - gradient
        hessian[:, index] = change / (nudged[:, index] - theta[:, index])[:, None]
    hessian[:, named:, :named] = hessian[:, :named, named:].transpose(0, 2, 1)
    hessian = (hessian + hessian.transpose(0, 2, 1)) / 2
    finite = np.isfinite(hessian).all(axis=(1, 2))
    values, vectors = np.linalg.eigh(steep @ (_finite_or_identity(hessian) * scaling) @ steep + flat)
    is_minimum = finite & (values > 0).all(axis=1)
    bounded = ((theta <= box.lower) | (theta >= box.upper)).any(axis=1) & model.expected_at_bound
    if (doubtful := ~is_minimum | bounded).any():
        hessian[doubtful] = information[doubtful]
        values[doubtful], vectors[doubtful] = np.linalg.eigh((information * scaling + flat)[doubtful])
    covariance = steep @ (vectors / values[:, None, :]) @ vectors.transpose(0, 2, 1) @ steep * scaling

    estimands = model.estimands(model.point(theta))
    slope, leading = estimands.rows(), len(estimands.jacobian)
    se = np.sqrt(np.maximum((slope * (covariance[:, :leading, :leading] @ slope)).sum(axis=1), 0))

    def along(directions: Array) -> Array:
        scaled = slope * unit[:, :leading, None]
        leak = (scaled * (directions[:, :leading, :leading] @ scaled)).sum(axis=1)
        return leak > _LEAK**2 * (scaled**2).sum(axis=1)

    lowest, highest = model.possible
    undetermined = (se > highest - lowest) | [name in model.withheld for name in model.names]
    if np.any(assumed := sum(term.assumed_information(theta.shape[1]) for term in model.terms)):
        flat = _flat_directions((information - assumed) * scaling)
    undetermined |= along(flat) if flat.any() else False
    if any(term.overstates_information for term in model.terms):
        trusted = model.evaluate(theta, rows, True, identifying=True).information
        assert trusted is not None
        # If the fit has leant on information that cannot be trusted, every estimate in it has.
        lost = along(_flat_directions((_finite_or_identity(trusted) - assumed) * scaling)) & ~along(flat)
        undetermined |= lost.any(axis=1, keepdims=True) & slope.any(axis=1)
    model.pass_on(undetermined)
    return Uncertainty(np.array(estimands.value), slope, se, undetermined, covariance, hessian, information, is_minimum)


def _flat_directions(scaled: Array) -> Array:
    """The projection on to the directions in which the likelihood does not change."""
    values, vectors = np.linalg.eigh(scaled)
    return (vectors * (values < _NULL)[:, None, :]) @ vectors.transpose(0, 2, 1)


def _finite_or_identity(matrices: Array) -> Array:
    return np.where(np.isfinite(matrices).all(axis=(1, 2), keepdims=True), matrices, np.eye(matrices.shape[1]))
