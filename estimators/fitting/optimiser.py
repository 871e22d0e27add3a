"""Minimise many small, bounded problems of one shape at once.

Far from the optimum a step is damped Fisher scoring. Near it, where scoring slows if residuals are large,
the curvature is corrected from successive gradients (BFGS). Each replicate takes its own decisions and leaves
when it has converged, so its result does not depend on the rest of the batch. Stragglers go to SciPy.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from estimators.fitting.matrices import add_products, diagonals, solve, times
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
_GOOD_ENOUGH = 1e-6  # Rounding can keep a replicate from the tolerance, and this is a thousandth of a standard error.
_ITERATIONS = 100
_LONGEST_STRIDE = 3  # large changes of any one parameter, in one step

_COLD_DAMPING = 1.0
_WARM_DAMPING = 1e-3
_LEAST_DAMPING = 1e-8
_HOPELESS_DAMPING = 1e14

_NEAR = 0.3  # A step that promises less than this fall in the objective is near the optimum.
_WELL_ON = 10.0
_STALE = 25  # BFGS that has not finished in so many steps has lost its way, and starts again from the information.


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


@dataclass
class _Steps:
    """For some ``rows`` of the batch: a change in the parameters, and the fall in the objective that it promises."""

    rows: Array
    change: Array
    promise: Array

    def take(self, chosen: Array) -> "_Steps":
        return _Steps(self.rows[chosen], self.change[chosen], self.promise[chosen])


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
    if not far:
        far = _WELL_ON if is_warm else near

    with np.errstate(all="ignore"):
        rows = np.arange(len(start))
        theta = np.clip(start, box.lower, box.upper)
        at_start = objective(theta, rows, not is_warm)
        best = Solution(
            theta,
            value=np.array(at_start.value),
            gradient=np.array(at_start.gradient),
            curvature=np.array(curvature if is_warm else at_start.information),
            converged=np.zeros(len(rows), bool),
        )
        damping = _WARM_DAMPING if is_warm else _COLD_DAMPING
        _Descent(objective, best, box, tolerance, damping).run(rows, far)

        for row in rows[~best.converged & np.isfinite(best.value)]:
            _rescue(objective, best, row, box)
            _Descent(objective, best, box, tolerance, _COLD_DAMPING).run(np.array([row]), near)
    return best


class _Descent:
    """Improves ``best`` in place. Each replicate has its own damping."""

    def __init__(self, objective: Objective, best: Solution, box: Box, tolerance: float, damping: float) -> None:
        self.objective = objective
        self.best = best
        self.box = box
        self.tolerance = tolerance
        self.damping = np.full(len(best.value), damping)

    def run(self, rows: Array, far: float) -> None:
        best = self.best
        usable = rows[_finite(best.value[rows], best.gradient[rows], best.curvature[rows])]
        if len(self.box.scale):
            self._iterate(usable, far)
        unfinished = usable[~best.converged[usable]]
        if len(unfinished):
            best.converged[unfinished] = self._full_steps(unfinished).promise < max(self.tolerance, _GOOD_ENOUGH)

    def _iterate(self, rows: Array, far: float) -> None:
        parameters = len(self.box.scale)
        stale = max(_STALE, parameters // 6) if far > _WELL_ON else _STALE
        for iteration in range(1, _ITERATIONS + 1):
            steps = self._next_steps(rows)
            self.best.converged[rows[steps.promise < self.tolerance]] = True
            steps = steps.take((steps.promise >= self.tolerance) & (self.damping[rows] < _HOPELESS_DAMPING))
            rows = steps.rows
            if not len(rows):
                return
            wants_information = (steps.promise > far) | (iteration % stale == 0)
            if wants_information.any():
                self._try(steps.take(wants_information), with_information=True)
            if not wants_information.all():
                self._try(steps.take(~wants_information), with_information=False)

    def _next_steps(self, rows: Array) -> _Steps:
        """A step may promise little only because it is damped, so there the full step is taken."""
        steps = _newton_steps(self.best, rows, self.box, self.damping[rows])
        held_back = (steps.promise < self.tolerance) & (self.damping[rows] > _LEAST_DAMPING)
        if held_back.any():
            full = self._full_steps(rows[held_back])
            steps.change[held_back] = full.change
            steps.promise[held_back] = full.promise
        return steps

    def _full_steps(self, rows: Array) -> _Steps:
        return _newton_steps(self.best, rows, self.box, np.full(len(rows), _LEAST_DAMPING))

    def _try(self, steps: _Steps, with_information: bool) -> None:
        """Take the steps that lower the objective, and damp the next step of those that do not."""
        best = self.best
        rows = steps.rows
        theta = np.clip(best.theta[rows] + steps.change, self.box.lower[rows], self.box.upper[rows])
        trial = self.objective(theta, rows, with_information)
        if trial.information is None:
            predicted = times(best.curvature, steps.change, rows)
            news = _bfgs(predicted, steps.change, trial.gradient - best.gradient[rows])
        else:
            news = (trial.information,)
        rounding = 1e-14 * np.abs(trial.value)
        fall = best.value[rows] - trial.value + rounding
        is_better = _finite(trial.value, trial.gradient, *news) & (fall > 1e-4 * steps.promise)

        moved = rows[is_better]
        best.theta[moved] = theta[is_better]
        best.value[moved] = trial.value[is_better]
        best.gradient[moved] = trial.gradient[is_better]
        if trial.information is None:
            add_products(best.curvature, moved, *(factor[is_better] for factor in news))
        else:
            best.curvature[moved] = trial.information[is_better]

        kept_promise = rows[is_better & (fall > 0.25 * steps.promise)]
        self.damping[kept_promise] = np.maximum(self.damping[kept_promise] / 10, _LEAST_DAMPING)
        if not is_better.all():
            self._damp(steps.take(~is_better))

    def _damp(self, failed: _Steps) -> None:
        """Adding the curvature along a step about halves the next one, however little it was damped before."""
        change = failed.change
        bend = (change * times(self.best.curvature, change, failed.rows)).sum(axis=1)
        squared_length = ((change / self.box.scale) ** 2).sum(axis=1)
        self.damping[failed.rows] = 4 * self.damping[failed.rows] + np.nan_to_num(bend / squared_length)


def _newton_steps(best: Solution, rows: Array, box: Box, damping: Array) -> _Steps:
    """Damped, within the bounds, and no longer than ``_LONGEST_STRIDE``."""
    gradient = best.gradient[rows]
    ridge = damping[:, None] / box.scale**2 + 1e-12 * np.abs(diagonals(best.curvature)[rows])
    theta = best.theta[rows]
    change = _walk_to_optimum(best, rows, ridge, down=box.lower[rows] - theta, up=box.upper[rows] - theta)

    stride = np.abs(change / box.scale).max(axis=1, initial=0)
    is_long = stride > _LONGEST_STRIDE
    change[is_long] *= _LONGEST_STRIDE / stride[is_long, None]
    promise = -(change * (gradient + 0.5 * times(best.curvature, change, rows))).sum(axis=1)
    return _Steps(rows, change, promise)


def _walk_to_optimum(best: Solution, rows: Array, ridge: Array, down: Array, up: Array) -> Array:
    """Of a quadratic, where each parameter can go only so far ``down`` and ``up``. One that meets a bound stays."""
    gradient = best.gradient[rows]
    slope = gradient
    replicates, parameters = gradient.shape
    is_held = ((down >= 0) & (gradient >= 0)) | ((up <= 0) & (gradient <= 0))
    change = np.zeros_like(gradient)
    walking = np.arange(replicates)
    for _ in range(parameters):
        so_far = change[walking]
        move = -solve(best.curvature, rows[walking], ridge[walking], is_held[walking], slope)

        # Room and reach are shares of the move.
        bound = np.where(move > 0, up[walking], down[walking])
        room = np.where(move != 0, (bound - so_far) / move, np.inf)
        reach = np.minimum(room.min(axis=1, keepdims=True), 1)
        meets_bound = room <= reach
        change[walking] = np.where(meets_bound, bound, so_far + reach * move)
        is_held[walking] |= meets_bound
        walking = walking[reach[:, 0] < 1]
        if not len(walking):
            break
        bend = times(best.curvature, change[walking], rows[walking]) + ridge[walking] * change[walking]
        slope = gradient[walking] + bend
    return change


def _bfgs(predicted: Array, step: Array, change_in_gradient: Array) -> tuple[Array, ...]:
    """Two factors for ``add_products``, given the change in gradient that the curvature ``predicted``.

    They make the curvature agree with the change that was found, as far as keeps it positive (Powell).
    """
    predicted_bend = (step * predicted).sum(axis=1)
    found_bend = (step * change_in_gradient).sum(axis=1)
    is_too_flat = found_bend < 0.2 * predicted_bend
    trust = np.where(is_too_flat, 0.8 * predicted_bend / (predicted_bend - found_bend), 1.0)[:, None]
    blended = trust * change_in_gradient + (1 - trust) * predicted
    blended_bend = (step * blended).sum(axis=1)
    directions = np.stack([blended, predicted], axis=1)
    weights = np.stack([1 / blended_bend, -1 / predicted_bend], axis=1)
    is_too_short = ~(predicted_bend > 1e-14)
    directions[is_too_short] = 0
    weights[is_too_short] = 0
    return directions, weights[:, :, None] * directions


def _rescue(objective: Objective, best: Solution, row: int, box: Box) -> None:
    """Carry on from the best point so far with L-BFGS-B."""
    from scipy.optimize import Bounds, minimize

    rows = np.array([row])
    unit = 1 / np.sqrt(np.nan_to_num(np.abs(np.diagonal(best.curvature[row]))) + 1 / box.scale**2)

    def scaled(x: Array) -> tuple[float, Array]:
        value, gradient, _ = objective((x * unit)[None], rows, False)
        if not _finite(value, gradient)[0]:
            return 1e100, np.zeros_like(x)
        return value[0], gradient[0] * unit

    bounds = Bounds(box.lower[row] / unit, box.upper[row] / unit)
    options = {"maxiter": 300, "ftol": 1e-15, "gtol": 1e-7, "maxcor": 30}
    found = minimize(scaled, best.theta[row] / unit, jac=True, method="L-BFGS-B", bounds=bounds, options=options)
    if found.fun < best.value[row]:
        best.theta[row] = np.clip(found.x * unit, box.lower[row], box.upper[row])
    best.value[rows], best.gradient[rows], best.curvature[rows] = objective(best.theta[rows], rows, True)


def _finite(*arrays: Array) -> Array:
    """For each replicate, whether all its numbers are."""
    is_finite = np.ones(len(arrays[0]), dtype=bool)
    for array in arrays:
        is_finite &= np.isfinite(array).all(axis=tuple(range(1, array.ndim)))
    return is_finite
