"""The best numbers to release by tag type, region and age or length, found continuously.

An allocation is a factor for each class of release, by which the numbers of a starting design are multiplied.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from simtest.arrays import Array
from simtest.fish.data.observations import Observations
from simtest.jobs.design.file import Candidate, Problem
from simtest.jobs.design.release_classes import ExpectedData, ReleaseClasses
from simtest.methods.batch_fitting import predict
from simtest.methods.protocols import Truth
from simtest.monte_carlo.plan import for_replicate

_LEAST = 0.01  # of a class's first numbers: never quite none, so that it can come back
_NUDGE = 0.01  # the relative step by which slopes are found
_UNDETERMINED = 1e6  # the error of an allocation that does not determine an estimand


def reallocate(problem: Problem, start: Candidate) -> Candidate | None:
    """``start`` with the best allocation. None if it has no release tables, or nothing can be worked out."""
    expected = start.expected()
    if not all(isinstance(data, Observations) for data, _ in expected):
        return None
    classes = _classes_in_every_scenario(problem, start)
    if classes is None:
        return None
    forecast = _Forecast(problem, start, classes, [truth for _, truth in expected])
    factors = _best_factors(problem, forecast)
    if factors is None:
        return None
    change = {"operating_model": {"tags": classes.tags(factors)}}
    changes = [*start.changes, (("design", "allocate"), change)]
    return problem.complete(replace(start, name=f"{start.name}-optimised", changes=changes, is_optimised=True))


def _classes_in_every_scenario(problem: Problem, start: Candidate) -> ReleaseClasses | None:
    """None if there are no classes, or if the scenarios differ in their releases."""
    models = [for_replicate(scenario.operating_model, None) for scenario in start.scenarios]
    first, *others = (ReleaseClasses.of(model.table, problem.settings.allocate) for model in models)
    if not first.members or any(other != first for other in others):
        return None
    return first


class _Forecast:
    """The cost and the error of any allocation, from its expected data. Lists have an item for each scenario."""

    def __init__(self, problem: Problem, start: Candidate, classes: ReleaseClasses, truths: list[Truth]) -> None:
        self.aim = problem.settings.aim
        self.costs = problem.settings.costs
        self.extra_cost = sum(start.extra_costs.values())
        self.classes = classes
        self.truth = np.array([[truth[name] for name in self.aim.estimands] for truth in truths])
        self.data = []
        self.estimators = []
        for scenario in start.scenarios:
            self.data.append(ExpectedData(for_replicate(scenario.operating_model, None), classes))
            self.estimators.append(for_replicate(scenario.estimators[problem.estimator], None).build())

    def cost(self, factors: Array) -> float:
        """In the dearest scenario."""
        bills = [self.costs.items(data.at(factors)) for data in self.data]
        return max(sum(bill.values()) for bill in bills) + self.extra_cost

    def cost_of_each_class(self) -> Array:
        """In the starting design. It is what doubling the class would add."""
        ones = np.ones(len(self.classes.members))
        with_one_class_doubled = np.array([self.cost(ones + one_class) for one_class in np.eye(len(ones))])
        return with_one_class_doubled - self.cost(ones)

    def log_errors(self, allocations: list[Array]) -> Array:
        rmse = np.full((len(allocations), *self.truth.shape), np.inf)
        for scenario, estimator in enumerate(self.estimators):
            fits = predict(estimator, [self.data[scenario].at(factors) for factors in allocations])
            if set(self.aim.estimands) <= set(fits.names):
                columns = [fits.names.index(name) for name in self.aim.estimands]
                bias = fits.estimate[:, columns] - self.truth[scenario]
                rmse[:, scenario] = np.hypot(bias, fits.se[:, columns])
        errors = self.aim.error(rmse, self.truth)
        return np.log(np.nan_to_num(errors, nan=_UNDETERMINED, posinf=_UNDETERMINED))


def _best_factors(problem: Problem, forecast: _Forecast) -> Array | None:
    class_costs = forecast.cost_of_each_class()
    if not np.all(class_costs > 0):
        return None
    aim = problem.settings.aim
    optimiser = _Optimiser(forecast, class_costs / class_costs.sum(), problem.settings.allocate.iterations)
    if aim.budget:
        other_costs = forecast.cost(np.ones(len(class_costs))) - class_costs.sum()
        # A little is kept back for rounding to whole fish.
        spending = optimiser.least_error((aim.budget - other_costs) / class_costs.sum() * 0.999)
    else:
        assert aim.precision is not None
        spending = optimiser.least_cost(aim.precision)
    return None if spending is None else spending / optimiser.at_start


@dataclass(frozen=True)
class _Smooth:
    """A function of the spending."""

    value: Callable[[Array], float]
    gradient: Callable[[Array], Array]


class _Optimiser:
    """Its variables are the spending on each class, as a share of what the starting design spends on them all."""

    def __init__(self, forecast: _Forecast, at_start: Array, iterations: int) -> None:
        self.forecast = forecast
        self.at_start = at_start
        self.iterations = iterations
        self._log_errors: dict[bytes, float] = {}

    def least_error(self, affordable: float) -> Array | None:
        """The best spending whose total is ``affordable``."""
        first = self.at_start * affordable
        if np.any(first <= _LEAST * self.at_start):
            return None
        unspent = _Smooth(lambda spending: affordable - spending.sum(), lambda spending: -np.ones_like(spending))
        return self._minimise(_Smooth(self._log_error, self._slope), first, not_negative=unspent)

    def least_cost(self, precision: float) -> Array | None:
        """The least spending that reaches the precision, with 1% to spare."""
        target = np.log(0.99 * precision)
        to_spare = _Smooth(lambda spending: target - self._log_error(spending), lambda spending: -self._slope(spending))
        best = self._minimise(_Smooth(np.sum, np.ones_like), self.at_start, not_negative=to_spare)
        if best is None or self._log_error(best) > np.log(precision):
            return None
        return best

    def _minimise(self, objective: _Smooth, first: Array, not_negative: _Smooth) -> Array | None:
        from scipy.optimize import minimize

        most = 100 * max(first.sum(), 1)
        best = minimize(
            objective.value,
            first,
            jac=objective.gradient,
            method="SLSQP",
            bounds=[(_LEAST * share, most) for share in self.at_start],
            constraints={"type": "ineq", "fun": not_negative.value, "jac": not_negative.gradient},
            options={"maxiter": self.iterations, "ftol": 1e-4},
        )
        return best.x if np.all(np.isfinite(best.x)) else None

    def _log_error(self, spending: Array) -> float:
        """It is remembered, because it takes a fit and the slope needs it again."""
        key = spending.tobytes()
        if key not in self._log_errors:
            self._log_errors[key] = self.forecast.log_errors([spending / self.at_start])[0]
        return self._log_errors[key]

    def _slope(self, spending: Array) -> Array:
        """Of the log error, by forward differences."""
        steps = _NUDGE * (spending + 0.1 * self.at_start)
        nudged = [point / self.at_start for point in spending + np.diag(steps)]
        return (self.forecast.log_errors(nudged) - self._log_error(spending)) / steps
