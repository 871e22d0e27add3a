"""A quick way to the ends of profile intervals, after Venzon and Moolgavkar (1988). It gives up on awkward ones.

At an end, the objective has risen by z²/2, and its gradient is a multiple of the estimand's. Each step goes to where a
quadratic says that both hold. The quadratic's inverse curvature starts as the covariance and is corrected by BFGS, so
no step has to solve equations in all the parameters.
"""

from dataclasses import dataclass, fields

import numpy as np

from estimators.fitting.matrices import add_products, times
from estimators.fitting.profile_ends import Ends
from simtest.arrays import Array

_STEPS = 15
# Sizes of steps. An end is far more exact than its last step, since errors enter squared.
_CLOSE = 1e-3
_BENT = 0.2  # After a correction this large, the curvature is in doubt, and the last step must be closer still.
_CLOSER = 5e-5
_WILD = 5.0  # A correction larger than this is not tried.


@dataclass
class _Place:
    """Where each search is. ``rise`` is in the objective, and ``distance`` is the estimand's, outward."""

    theta: Array
    rise: Array
    gradient: Array
    distance: Array
    slope: Array
    """Of the distance."""

    def take(self, chosen: Array) -> "_Place":
        return _Place(*(getattr(self, part.name)[chosen] for part in fields(self)))


@dataclass
class _Step:
    change: Array
    tension: Array
    """The slope of the profile where the step ends."""
    size: Array
    """Half its squared length, in standard errors."""


class Shortcut:
    """Its methods take the ends that are still ``todo``."""

    def __init__(self, ends: Ends) -> None:
        self.ends = ends
        self.box = ends.optimum.objective.box(len(ends))
        self.inverse = ends.found.covariance[ends.row]
        self.is_held = np.zeros(self.box.lower.shape, dtype=bool)

    def distances(self) -> Array:
        """NaN for an end that was not found."""
        ends = self.ends
        best = ends.optimum.best
        distances = np.full(len(ends), np.nan)
        tolerance = np.full(len(ends), _CLOSE)
        todo = np.arange(len(ends))
        theta = best.theta[ends.row]
        here = _Place(theta, np.zeros(len(ends)), best.gradient[ends.row], *ends.distance(theta, todo))
        for number in range(_STEPS):
            step = self._step_within_bounds(here, todo)
            limit = ends.limit[todo]
            reached = here.distance + np.vecdot(here.slope, step.change)
            correction = step.size if number else np.zeros(len(todo))
            tolerance[todo[correction > _BENT]] = _CLOSER
            has_arrived = step.size < tolerance[todo]
            is_between = (step.tension > 0) & (reached > 0) & (reached < limit)
            is_found = has_arrived & is_between & self._bounds_still_push(here, step, todo)
            distances[todo[is_found]] = reached[is_found]
            includes_limit = (here.distance >= limit - 1e-9) & (here.rise < ends.z**2 / 2)
            distances[todo[includes_limit]] = limit[includes_limit]

            goes_on = ~has_arrived & ~includes_limit & np.isfinite(step.size) & (correction < _WILD)
            todo = todo[goes_on]
            if not len(todo):
                break
            here = self._advance(here.take(goes_on), step.change[goes_on], step.tension[goes_on], todo)
        return distances

    def _visit(self, theta: Array, todo: Array) -> _Place:
        optimum = self.ends.optimum
        row = self.ends.row[todo]
        value, gradient, _ = optimum.objective.evaluate(theta, row, False)
        return _Place(theta, value - optimum.best.value[row], gradient, *self.ends.distance(theta, todo))

    def _step(self, here: _Place, todo: Array) -> _Step:
        """If bounds hold the estimand, the step just goes downhill."""
        downhill = -times(self.inverse, here.gradient, todo)
        outward = times(self.inverse, here.slope, todo)
        variance = np.vecdot(here.slope, outward)
        least_rise = here.rise + np.vecdot(here.gradient, downhill) / 2
        tension = np.where(variance > 1e-9, np.sqrt((self.ends.z**2 - 2 * least_rise) / variance), 0)
        change = np.where(self.is_held[todo], 0, downhill + tension[:, None] * outward)
        change_in_gradient = tension[:, None] * here.slope - here.gradient
        return _Step(change, tension, size=np.abs(np.vecdot(change, change_in_gradient)) / 2)

    def _step_within_bounds(self, here: _Place, todo: Array) -> _Step:
        """A parameter that is on a bound, and would pass it, is held there from now on."""
        while True:
            step = self._step(here, todo)
            is_blocked = self._outward(here, todo) * step.change > 0
            blocked = np.flatnonzero(is_blocked.any(axis=1))
            if not len(blocked):
                return step
            rows = todo[blocked]
            slot = is_blocked[blocked].argmax(axis=1)
            with_it = self.inverse[rows, slot]
            variance = self.inverse[rows, slot, slot]
            add_products(self.inverse, rows, with_it[:, None], -(with_it / variance[:, None])[:, None])
            self.is_held[rows, slot] = True

    def _outward(self, here: _Place, todo: Array) -> Array:
        """1 for a parameter on its upper bound, −1 for one on its lower bound, and otherwise 0."""
        return 1.0 * (here.theta >= self.box.upper[todo]) - (here.theta <= self.box.lower[todo])

    def _bounds_still_push(self, here: _Place, step: _Step, todo: Array) -> Array:
        """Whether no parameter that is held would now rather leave its bound."""
        downhill = step.tension[:, None] * here.slope - here.gradient
        would_leave = self.is_held[todo] & (self._outward(here, todo) * downhill < 0)
        return ~would_leave.any(axis=1)

    def _advance(self, here: _Place, change: Array, tension: Array, todo: Array) -> _Place:
        """Take the step as far as the first bound, and learn the curvature along it."""
        bound = np.where(change > 0, self.box.upper[todo], self.box.lower[todo])
        room = np.where(change != 0, (bound - here.theta) / change, np.inf)
        reach = np.minimum(room.min(axis=1, keepdims=True), 1)
        change = reach * change
        there = self._visit(np.where(room <= reach, bound, here.theta + change), todo)

        change_in_gradient = there.gradient - here.gradient - tension[:, None] * (there.slope - here.slope)
        bend = np.vecdot(change, change_in_gradient)[:, None]
        predicted = times(self.inverse, change_in_gradient, todo) / bend
        weight = (1 + np.vecdot(change_in_gradient, predicted))[:, None] / bend
        left = np.stack([change, predicted], axis=1)
        right = np.stack([weight * change - predicted, -change], axis=1)
        is_convex = bend[:, 0] > 0
        add_products(self.inverse, todo[is_convex], left[is_convex], right[is_convex])
        return there
