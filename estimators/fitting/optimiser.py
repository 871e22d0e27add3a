"""Minimise many small, bounded problems of one shape at once.

Far from the optimum a step is damped Fisher scoring. Near it, where scoring slows if residuals are large,
the curvature is corrected from successive gradients (BFGS). Each replicate takes its own decisions and leaves
when it has converged, so its result does not depend on the rest of the batch. Stragglers go to SciPy.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from simtest.arrays import Array


class Evaluation(NamedTuple):
    """(replicates,), (replicates, parameters) and, if asked for, (replicates, parameters, parameters)."""

    value: Array
    gradient: Array
    information: Array | None

    def take(self, rows: Array) -> "Evaluation":
        information = None if self.information is None else self.information[rows]
        return Evaluation(self.value[rows], self.gradient[rows], information)


Objective = Callable[[Array, Array, bool], Evaluation]
"""Takes parameter values, the replicates to which they belong, and whether the information is wanted."""

TOLERANCE = 1e-11
_LEAST_DAMPING = 1e-8
_NEAR = 0.3  # A step that promises less than this fall in the objective is near the optimum.
_WELL_ON = 10.0
_STALE = 25  # BFGS that has not finished in so many steps has lost its way, and starts again from the information.
_ITERATIONS = 100


@dataclass
class Box:
    """Bounds (replicates, parameters), and for each parameter the size of a large change."""

    lower: Array
    upper: Array
    scale: Array

    def take(self, rows: Array) -> "Box":
        return Box(self.lower[rows], self.upper[rows], self.scale)


@dataclass
class Solution:
    theta: Array
    value: Array
    gradient: Array
    curvature: Array
    converged: Array


def minimise(
    objective: Objective,
    start: Array,
    box: Box,
    curvature: Array | None = None,
    tolerance: float = TOLERANCE,
    far: float | None = None,
) -> Solution:
    """Stop each replicate when a full step promises a fall of less than ``tolerance``.

    A given ``curvature`` is taken to be about right already. The information is computed afresh after a step that
    promises a fall of more than ``far``.
    """
    # The information costs a gradient for every few parameters, so a larger model turns to BFGS sooner.
    near = float(np.clip(_NEAR * (start.shape[1] - 5), _NEAR, _WELL_ON))
    is_warm = curvature is not None
    far = far or (_WELL_ON if is_warm else near)
    with np.errstate(all="ignore"):
        rows = np.arange(len(start))
        theta = np.clip(start, box.lower, box.upper)
        value, gradient, information = objective(theta, rows, curvature is None)
        first = np.array(information if curvature is None else curvature)
        solution = Solution(theta, np.array(value), np.array(gradient), first, np.zeros(len(rows), bool))
        _descend(objective, solution, rows, box, tolerance, far, is_warm)
        for row in rows[~solution.converged & np.isfinite(solution.value)]:
            _rescue(objective, solution, row, box)
            _descend(objective, solution, np.array([row]), box, tolerance, near, False)
    return solution


def _descend(
    objective: Objective, s: Solution, rows: Array, box: Box, tolerance: float, far: float, is_warm: bool
) -> None:
    usable = rows = rows[_finite(s.value[rows], s.gradient[rows], s.curvature[rows])]
    damping = np.full(len(s.value), 1e-3 if is_warm else 1.0)
    stale = max(_STALE, s.theta.shape[1] // 6) if far > _WELL_ON else _STALE
    for iteration in range(1, _ITERATIONS + 1 if s.theta.shape[1] else 0):
        step, promise = _step(s, rows, box, damping[rows])
        if (quiet := promise < tolerance).any():  # Is it quiet only because it is damped?
            if (damped := quiet & (damping[rows] > _LEAST_DAMPING)).any():
                step[damped], promise[damped] = _step(s, rows[damped], box, np.full(damped.sum(), _LEAST_DAMPING))
            s.converged[rows[promise < tolerance]] = True
        going = (promise >= tolerance) & (damping[rows] < 1e14)
        rows, step, promise = rows[going], step[going], promise[going]
        if not len(rows):
            break
        wants_information = (promise > far) | (iteration % stale == 0)
        for fresh in (True, False):
            if (chosen := wants_information == fresh).any():
                _try(objective, s, rows[chosen], step[chosen], promise[chosen], box, damping, fresh)
    # Rounding can keep a replicate from the tolerance, and a few thousandths of a standard error is no failure.
    if len(rest := usable[~s.converged[usable]]):
        s.converged[rest] = _step(s, rest, box, np.full(len(rest), _LEAST_DAMPING))[1] < max(tolerance, 1e-6)


def _try(
    objective: Objective, s: Solution, rows: Array, step: Array, promise: Array, box: Box, damping: Array, fresh: bool
) -> None:
    """Take the steps that lower the objective, and damp the next step of those that do not."""
    trial = np.clip(s.theta[rows] + step, box.lower[rows], box.upper[rows])
    value, gradient, information = objective(trial, rows, fresh)
    old = s.curvature[rows]
    new = information if information is not None else _bfgs(old, step, gradient - s.gradient[rows])
    fall = s.value[rows] - value + 1e-14 * np.abs(value)
    better = _finite(value, gradient, new) & (fall > 1e-4 * promise)

    moved = rows[better]
    s.theta[moved], s.value[moved] = trial[better], value[better]
    s.gradient[moved], s.curvature[moved] = gradient[better], new[better]
    kept_its_promise = rows[better & (fall > 0.25 * promise)]
    damping[kept_its_promise] = np.maximum(damping[kept_its_promise] / 10, _LEAST_DAMPING)
    if not better.all():
        bend = (step * _times(old, step)).sum(axis=1) / ((step / box.scale) ** 2).sum(axis=1)
        damping[rows[~better]] = 4 * damping[rows[~better]] + np.nan_to_num(bend[~better])


def _step(s: Solution, rows: Array, box: Box, damping: Array) -> tuple[Array, Array]:
    """The damped Newton step within the bounds, and the fall in the objective that it promises."""
    gradient, curvature, scale = s.gradient[rows], s.curvature[rows], box.scale
    down, up = box.lower[rows] - s.theta[rows], box.upper[rows] - s.theta[rows]
    identity = np.eye(len(scale))
    ridge = damping[:, None] / scale**2 + 1e-12 * np.abs(np.diagonal(curvature, axis1=1, axis2=2))
    damped = curvature + identity * ridge[:, None, :]

    # Walk towards the optimum of the quadratic model. A parameter that meets a bound stays there.
    held = ((down >= 0) & (gradient >= 0)) | ((up <= 0) & (gradient <= 0))
    step = np.zeros_like(gradient)
    todo = np.arange(len(rows))
    for _ in range(len(scale)):
        free = ~held[todo]
        matrix = np.where(free[:, :, None] & free[:, None, :], damped[todo], identity)
        slope = (gradient[todo] + _times(damped[todo], step[todo])) * free
        move = -_solve(matrix, slope)
        wall = np.where(move > 0, up[todo], down[todo])
        room = np.where(move != 0, (wall - step[todo]) / move, np.inf)
        reach = np.minimum(room.min(axis=1, keepdims=True), 1)
        met = room <= reach
        step[todo] = np.where(met, wall, step[todo] + reach * move)
        held[todo] |= met
        if not len(todo := todo[reach[:, 0] < 1]):
            break
    promise = _promise(gradient, curvature, step)
    stride = np.abs(step / scale).max(axis=1, initial=0)
    if (long := stride > 3).any():
        step[long] *= 3 / stride[long, None]
        promise[long] = _promise(gradient[long], curvature[long], step[long])
    return step, promise


def _promise(gradient: Array, curvature: Array, step: Array) -> Array:
    return -(step * (gradient + 0.5 * _times(curvature, step))).sum(axis=1)


def _bfgs(curvature: Array, step: Array, change: Array) -> Array:
    """Make the curvature agree with the last change in gradient, as far as keeps it positive (Powell)."""
    predicted = _times(curvature, step)
    expected, found = (step * predicted).sum(axis=1), (step * change).sum(axis=1)
    trust = np.where(found < 0.2 * expected, 0.8 * expected / (expected - found), 1.0)[:, None]
    change = trust * change + (1 - trust) * predicted
    found = (step * change).sum(axis=1)
    update = outer(change) / found[:, None, None] - outer(predicted) / expected[:, None, None]
    return curvature + np.where((expected > 1e-14)[:, None, None], update, 0)


def _rescue(objective: Objective, s: Solution, row: int, box: Box) -> None:
    """Carry on from the best point so far with L-BFGS-B."""
    from scipy.optimize import Bounds, minimize

    rows = np.array([row])
    unit = 1 / np.sqrt(np.nan_to_num(np.abs(np.diagonal(s.curvature[row]))) + 1 / box.scale**2)

    def scaled(x: Array) -> tuple[float, Array]:
        value, gradient, _ = objective((x * unit)[None], rows, False)
        return (value[0], gradient[0] * unit) if _finite(value, gradient)[0] else (1e100, np.zeros_like(x))

    bounds = Bounds(box.lower[row] / unit, box.upper[row] / unit)
    options = {"maxiter": 300, "ftol": 1e-15, "gtol": 1e-7, "maxcor": 30}
    found = minimize(scaled, s.theta[row] / unit, jac=True, method="L-BFGS-B", bounds=bounds, options=options)
    if found.fun < s.value[row]:
        s.theta[row] = np.clip(found.x * unit, box.lower[row], box.upper[row])
    s.value[rows], s.gradient[rows], s.curvature[rows] = objective(s.theta[rows], rows, True)


def _solve(matrices: Array, vectors: Array) -> Array:
    try:
        return np.linalg.solve(matrices, vectors[:, :, None])[:, :, 0]
    except np.linalg.LinAlgError:
        if len(matrices) == 1:
            return np.full_like(vectors, np.nan)
        return np.concatenate([_solve(matrices[i : i + 1], vectors[i : i + 1]) for i in range(len(matrices))])


def _finite(*arrays: Array) -> Array:
    return np.all([np.isfinite(array).all(axis=tuple(range(1, array.ndim))) for array in arrays], axis=0)


def _times(matrices: Array, vectors: Array) -> Array:
    return (matrices @ vectors[:, :, None])[:, :, 0]


def outer(vectors: Array) -> Array:
    return vectors[:, :, None] * vectors[:, None, :]
