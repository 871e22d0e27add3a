"""The assessment's searches, spared what they can be. Its information may cost as much as forty gradients."""

from dataclasses import replace

import numpy as np

from estimators.fitting.model import Model
from estimators.fitting.objective import Objective
from estimators.fitting.optimiser import Evaluation, Solution, minimise
from estimators.fitting.optimum import ROUGH, Optimum
from simtest.arrays import Array

_CLEARLY_WORSE = 1.0  # in the objective
_PROGRESS = 0.01  # a fall in the objective
_PATIENCE = 20  # evaluations without such a fall
_MANY_PARAMETERS = 200


class _Sparing:
    """Evaluates one data set for one search, and finds no information for a trial that will be turned down."""

    def __init__(self, objective: Objective, information: Array | None = None) -> None:
        self.objective = objective
        self.lowest = np.inf
        self.information = information
        """The latest that was found. It stands in for any that is spared."""

    def __call__(self, theta: Array, rows: Array, information: bool) -> Evaluation:
        trial = self.objective.evaluate(theta, rows, False)
        self.lowest = np.fmin(self.lowest, trial.value[0])
        if not information:
            return trial
        if self.information is None or trial.value[0] < self.lowest + _CLEARLY_WORSE:
            self.information = self.objective.information(theta)
        return trial._replace(information=self.information)


def refit(objective: Objective, start: Array, tolerance: float, curvature: Array | None = None) -> Solution:
    """From a fit under other weights, or to more years. A large model keeps to a given ``curvature`` for longer."""
    size = start.shape[1]
    far = float(size) if size > _MANY_PARAMETERS and curvature is not None else None
    return minimise(_Sparing(objective, curvature), start, objective.box(1), curvature, tolerance, far)


class _Stalled(Exception):
    def __init__(self, best: Solution) -> None:
        self.best = best


class _Impatient(_Sparing):
    """Also ends a search that has stalled where no parameter alone is a standard error from its best value."""

    mark = np.inf
    waited = 0

    def __call__(self, theta: Array, rows: Array, information: bool) -> Evaluation:
        trial = super().__call__(theta, rows, information)
        self.waited += 1
        if self.lowest < self.mark - _PROGRESS:
            self.mark = self.lowest
            self.waited = 0
        if self.waited >= _PATIENCE and trial.value[0] == self.lowest and self.information is not None:
            box = self.objective.box(1)
            is_free = (box.lower < theta) & (theta < box.upper)
            is_steep = trial.gradient**2 > np.diagonal(self.information[0])
            if not (is_free & is_steep).any():
                raise _Stalled(Solution(theta, trial.value, trial.gradient, self.information, np.array([False])))
        return trial


def rough_search(objective: Objective, start: Array) -> Solution:
    """One that has stalled near its optimum counts as converged."""
    try:
        return minimise(_Impatient(objective), start, objective.box(1), tolerance=1e-2)
    except _Stalled as stalled:
        return replace(stalled.best, converged=np.array([True]))


def rough_fit(model: Model) -> Optimum:
    """A fit that only serves to set the weights.

    Its optimum may lie on a corner, where two knots of a selectivity tie for the highest, and no search ends there.
    """
    objective = Objective.of(model)
    try:
        best = minimise(_Impatient(objective), model.parameters.starts(1), objective.box(1), tolerance=ROUGH)
    except _Stalled as stalled:
        best = stalled.best
    return Optimum(objective, best, [best])
