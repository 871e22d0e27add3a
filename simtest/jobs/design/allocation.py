"""The best numbers to release by tag type, region and age or length, found continuously.

Expected data are linear in the releases. So those of any allocation follow from the data that each class adds.
"""

from dataclasses import replace

import numpy as np

from simtest.arrays import Array
from simtest.fish.data.observations import Observations
from simtest.jobs.design.file import Candidate, Problem
from simtest.jobs.design.release_classes import ReleaseClasses
from simtest.methods.batch_fitting import predict
from simtest.monte_carlo.plan import for_replicate

_LEAST = 0.01  # of a class's first numbers: never quite none, so that it can come back
_NUDGE = 0.01


def reallocate(problem: Problem, start: Candidate) -> Candidate | None:
    """``start`` with the best allocation. None if it has no release tables, or nothing can be worked out."""
    from scipy.optimize import minimize

    aim, costs = problem.settings.aim, problem.settings.costs
    expected = start.expected()
    if not all(isinstance(data, Observations) for data, _ in expected):
        return None
    models = [for_replicate(scenario.operating_model, None) for scenario in start.scenarios]
    classes, *others = (ReleaseClasses.of(model.table, problem.settings.allocate) for model in models)
    if not classes.members or any(other != classes for other in others):
        return None
    data_for = [classes.expected_data(model) for model in models]
    estimators = [for_replicate(scenario.estimators[problem.estimator], None).build() for scenario in start.scenarios]
    truth = np.array([[values[name] for name in aim.estimands] for _, values in expected])

    def errors(points: list[Array]) -> Array:
        rmse = np.full((len(points), *truth.shape), np.inf)
        for s, (data_at, estimator) in enumerate(zip(data_for, estimators, strict=True)):
            found = predict(estimator, [data_at(x) for x in points])
            if set(aim.estimands) <= set(found.names):
                columns = [found.names.index(name) for name in aim.estimands]
                rmse[:, s] = np.hypot(found.estimate[:, columns] - truth[s], found.se[:, columns])
        return np.log(np.nan_to_num(aim.error(rmse, truth), nan=1e6, posinf=1e6))

    def cost(x: Array) -> float:
        return max(sum(costs.items(data_at(x)).values()) for data_at in data_for) + sum(start.extra_costs.values())

    # The variables are what is spent on each class, as a share of what was spent on all of them.
    ones = np.ones(len(classes.members))
    spent = np.array([cost(ones + unit) for unit in np.eye(len(ones))]) - cost(ones)
    if not np.all(spent > 0):
        return None
    rest, share = cost(ones) - spent.sum(), spent / spent.sum()

    tried: dict[bytes, float] = {}

    def log_error(y: Array) -> float:
        if y.tobytes() not in tried:
            tried[y.tobytes()] = errors([y / share])[0]
        return tried[y.tobytes()]

    def slope(y: Array) -> Array:
        steps = _NUDGE * (y + 0.1 * share)
        return (errors([point / share for point in y + np.diag(steps)]) - log_error(y)) / steps

    if aim.budget:
        room = (aim.budget - rest) / spent.sum() * 0.999  # A little is kept back for rounding to whole fish.
        objective, gradient, first = log_error, slope, share * room
        limit = {"type": "ineq", "fun": lambda y: room - y.sum(), "jac": lambda y: -ones}
    else:
        target = np.log(0.99 * (aim.precision or 0))
        objective, gradient, first = np.sum, lambda y: ones, share  # type: ignore[assignment]
        limit = {"type": "ineq", "fun": lambda y: target - log_error(y), "jac": lambda y: -slope(y)}
    if np.any(first <= _LEAST * share):
        return None
    bounds = [(_LEAST * part, 100 * max(first.sum(), 1)) for part in share]
    best = minimize(
        objective,
        first,
        jac=gradient,
        method="SLSQP",
        bounds=bounds,
        constraints=limit,
        options={"maxiter": problem.settings.allocate.iterations, "ftol": 1e-4},
    )
    if not np.all(np.isfinite(best.x)) or (aim.precision and log_error(best.x) > np.log(aim.precision)):
        return None
    changes = [*start.changes, (("design", "allocate"), {"operating_model": {"tags": classes.tags(best.x / share)}})]
    return problem.complete(replace(start, name=f"{start.name}-optimised", changes=changes))
