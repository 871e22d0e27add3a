"""Profile-likelihood intervals, for all estimands and replicates of a batch at once."""

from collections.abc import Iterator

import numpy as np

from estimators.fitting.matrices import outer
from estimators.fitting.objective import Objective
from estimators.fitting.optimiser import Evaluation, Solution, minimise
from estimators.fitting.optimum import Optimum
from estimators.fitting.profile_ends import Ends
from estimators.fitting.profile_shortcut import Shortcut
from estimators.fitting.uncertainty import Uncertainty
from simtest.arrays import Array

_LEASH = 0.2  # in standard errors; see _Search
_ROUNDS = 25
_MANY_PARAMETERS = 40


def profile(optimum: Optimum, found: Uncertainty, wanted: Array, z: float, at_once: int) -> tuple[Array, Array]:
    """Where the profile of each ``wanted`` estimand has risen by z²/2, or the bound that comes first."""
    profiled = optimum.objective.model.profiled
    varies = found.se > 0
    rows, items = np.nonzero((wanted & varies)[:, profiled])
    every = Ends(optimum, found, z, rows.repeat(2), items.repeat(2), is_upper=np.tile([0, 1], len(rows)))

    ends = np.full((2, *wanted.shape), np.nan)
    for first in range(0, len(every), at_once):
        some = every.take(slice(first, first + at_once))
        ends[some.is_upper, some.row, some.column] = some.values_at(_distances(some))

    recovered = _recover(optimum, found, ends, wanted, z)
    has_own = np.isin(np.arange(wanted.shape[1]), profiled) & varies
    lower, upper = np.where(has_own, ends, recovered)
    return lower, upper


def _distances(ends: Ends) -> Array:
    """In a small model the shortcut saves nothing. And it cannot follow a direction that is flat at the optimum."""
    is_large = ends.optimum.best.theta.shape[1] > _MANY_PARAMETERS
    suits_shortcut = is_large & ~ends.found.has_flat_direction[ends.row]
    distances = np.full(len(ends), np.nan)
    if suits_shortcut.any():
        distances[suits_shortcut] = Shortcut(ends.take(suits_shortcut)).distances()
    is_left = np.isnan(distances)
    if is_left.any():
        distances[is_left] = _Search(ends.take(is_left)).distances()
    return distances


def _recover(optimum: Optimum, found: Uncertainty, ends: Array, wanted: Array, z: float) -> Array:
    """Intervals for M at age and the like, from those of the parameters.

    It is the delta method, with each parameter's standard error replaced by the reach of its own interval on
    the side that matters. So it is exact where the quantity is a parameter, and for a quadratic likelihood.
    A curved quantity is worked out afresh, at the parameter values where the delta method puts that end.
    """
    model = optimum.objective.model
    leading = found.slope.shape[1]
    covariance = found.covariance[:, :leading, :leading]
    se = np.sqrt(np.diagonal(covariance, axis1=1, axis2=2))

    # How much further each parameter's interval reaches, downwards and upwards, than Wald's.
    stretch = np.ones((2, *se.shape))
    for name, slot in model.parameters.index.items():
        column = model.names.index(name)
        reach = np.abs(ends[:, :, column] - found.estimate[:, column]) / (z * se[:, slot])
        stretch[:, :, slot] = np.where(wanted[:, column], reach, 1.0)

    result = []
    for sign, (if_rising, if_falling) in ((-1, stretch), (1, stretch[::-1])):
        stretched = np.where(found.slope > 0, if_rising[:, :, None], if_falling[:, :, None])
        slope = np.where(found.slope == 0, 0, found.slope * stretched)
        pull = covariance @ slope
        reach = np.sqrt(np.maximum((slope * pull).sum(axis=1), 0))
        end = found.estimate + sign * z * reach
        shift = sign * z * np.nan_to_num(stretched, nan=1.0) * pull / reach[:, None, :]
        for column, rows, value in _curved(optimum.objective, optimum.best.theta, shift, reach > 0):
            # Past a turning point the value says nothing of this end, and the straight line has to serve.
            onward = sign * (value - found.estimate[rows, column]) >= 0
            end[rows[onward], column] = value[onward]
        result.append(end)
    return np.clip(result, *model.possible)


def _curved(objective: Objective, theta: Array, shift: Array, varies: Array) -> Iterator[tuple[int, Array, Array]]:
    """For each curved estimand: its column, the replicates in which it varies, and its value after its own shift."""
    model = objective.model
    for derived in model.derived:
        if not derived.curved:
            continue
        for place, estimand in enumerate(derived.estimands):
            column = model.estimands.index(estimand)
            rows = np.flatnonzero(varies[:, column])
            if not len(rows):
                continue
            there = theta[rows]
            there[:, : shift.shape[1]] += shift[rows, :, column]
            box = objective.box(len(rows))
            point = objective.point(there.clip(box.lower, box.upper), rows)
            yield column, rows, point.value(derived.value)[:, place]


class _Search:
    """For many ``Ends`` at once, however awkward.

    The estimand is tied to a target by a spring, and all parameters are optimised. Wherever it settles is a
    point on its profile, and the spring's tension is the profile's slope there. Newton's method on the root of
    the deviance then moves the target.
    """

    def __init__(self, ends: Ends) -> None:
        optimum = ends.optimum
        found = ends.found
        self.objective = optimum.objective
        self.row = row = ends.row
        self.z = z = ends.z
        self.limit = ends.limit
        self._distance = ends.distance
        count = len(ends)
        self.box = self.objective.box(count)
        self.least = optimum.best.value[row]
        self.loose = 0.03 if len(self.box.scale) > 12 else 0.002  # An end is far more exact: errors enter squared.

        self.todo = np.arange(count)
        self.end = np.full(count, np.nan)
        # The last point of each profile, its distance, and how the parameters move along the profile there.
        self.theta = optimum.best.theta[row]
        self.at = np.zeros(count)
        _, slope = self._distance(self.theta, self.todo)
        self.direction = (found.covariance[row] @ slope[:, :, None])[:, :, 0]
        self.curvature = found.hessian[row] + outer(slope) / _LEASH**2
        # The end is known to lie between these two.
        self.inside = np.zeros(count)
        self.outside = np.full(count, np.inf)
        # The distance to try next, and the tension that is expected there.
        self.aim = np.minimum(z, self.limit)
        self.tension = np.full(count, z)

    def distances(self) -> Array:
        """NaN for one that was not found."""
        for _ in range(_ROUNDS):
            todo = self.todo
            target = self.aim[todo] + _LEASH**2 * self.tension[todo]
            settled = self._settle(target)
            with np.errstate(all="ignore"):
                self._learn_from(settled, target)
            self.todo = todo[np.isnan(self.end[todo])]
            if not len(self.todo):
                break
        return self.end

    def _settle(self, target: Array) -> Solution:
        """Fit with each estimand tied to its target."""
        todo = self.todo

        def with_spring(theta: Array, among_todo: Array, information: bool) -> Evaluation:
            which = todo[among_todo]
            value, gradient, matrix = self.objective.evaluate(theta, self.row[which], information)
            reached, slope = self._distance(theta, which)
            stretch = (reached - target[among_todo]) / _LEASH
            if matrix is not None:
                matrix = matrix + outer(slope) / _LEASH**2
            return Evaluation(value + 0.5 * stretch**2, gradient + slope * (stretch / _LEASH)[:, None], matrix)

        start = self.theta[todo] + self.direction[todo] * (self.aim - self.at)[todo, None]
        return minimise(with_spring, start, self.box.take(todo), self.curvature[todo], tolerance=self.loose**2)

    def _learn_from(self, settled: Solution, target: Array) -> None:
        todo = self.todo
        z = self.z
        good = settled.converged
        here, _ = self._distance(settled.theta, todo)
        rise = (target - here) / _LEASH**2
        in_spring = 0.5 * (_LEASH * rise) ** 2
        root = np.sqrt(np.maximum(2 * (settled.value - in_spring - self.least[todo]), 0))
        newton = np.where((rise > 0) & (root > 0), here + (z - root) * root / rise, np.inf)

        self._accept_ends(good, here, root, newton)
        self._move_to(settled, here)
        self._narrow(good, here, root)

        further = np.minimum(newton, 3 * here + 1)
        is_bracketed = good & (further > self.inside[todo]) & (further < self.outside[todo])
        half_way = (self.inside + self.outside)[todo] / 2
        self.aim[todo] = np.minimum(np.where(is_bracketed, further, half_way), self.limit[todo])
        self.tension[todo] = np.where(good, np.clip(rise * np.minimum(z / root, 3), 0, 50), 0)

    def _accept_ends(self, good: Array, here: Array, root: Array, newton: Array) -> None:
        """An end is found if the profile has about the right height, or if a bound stops it short of that."""
        todo = self.todo
        limit = self.limit[todo]
        is_close = good & (np.abs(root - self.z) < self.loose) & (np.abs(newton - here) < 0.05 * (1 + here))
        is_at_limit = here >= limit - 1e-9
        cannot_move = (np.abs(here - self.at[todo]) < 1e-6) & (self.aim[todo] > here + 1e-3)
        is_stopped = good & (root < self.z) & (is_at_limit | cannot_move)
        self.end[todo[is_close]] = np.minimum(newton, limit)[is_close]
        self.end[todo[is_stopped]] = here[is_stopped]

    def _move_to(self, settled: Solution, here: Array) -> None:
        todo = self.todo
        good = settled.converged
        travelled = here - self.at[todo]
        has_moved = good & (np.abs(travelled) > 0.05)
        direction = (settled.theta - self.theta[todo]) / travelled[:, None]
        self.direction[todo[has_moved]] = direction[has_moved]
        self.theta[todo[good]] = settled.theta[good]
        self.at[todo[good]] = here[good]
        self.curvature[todo[good]] = settled.curvature[good]

    def _narrow(self, good: Array, here: Array, root: Array) -> None:
        todo = self.todo
        is_inside = good & (root < self.z)
        is_outside = good & ~is_inside
        self.inside[todo[is_inside]] = here[is_inside]
        self.outside[todo[is_outside]] = here[is_outside]
        self.outside[todo[~good]] = self.aim[todo[~good]]
        # The profile can jump where another optimum takes over, and then it never equals its target.
        is_tight = np.abs(self.outside - self.inside)[todo] < 0.02
        jumps = todo[np.isnan(self.end[todo]) & good & is_tight]
        self.end[jumps] = self.outside[jumps]
