"""The best numbers to release by tag type, region and age, found continuously.

Expected data are linear in the releases, so a new allocation is the old data with each group rescaled.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from simtest.arrays import Array
from simtest.fish.data.observations import Observations, positions
from simtest.jobs.design.file import Candidate, Problem
from simtest.methods.batch_fitting import predict
from simtest.monte_carlo.plan import for_replicate

_LEAST = 0.01  # of a class's first numbers: never quite none, so that it can come back
_NUDGE = 0.01


def reallocate(problem: Problem, start: Candidate) -> Candidate | None:
    """``start`` with the best allocation. None if its releases are not by age, or nothing can be worked out."""
    from scipy.optimize import minimize

    aim, costs = problem.settings.aim, problem.settings.costs
    expected = start.expected()
    if not all(isinstance(data, Observations) and "age" in data.tables.get("releases", {}) for data, _ in expected):
        return None
    releases, tags = (expected[0][0].tables["releases"], start.scenarios[0].operating_model.table.get("tags", {}))
    if not tags or any(not np.array_equal(data.tables["releases"]["age"], releases["age"]) for data, _ in expected):
        return None
    # Tags that are a share of another type follow it.
    source = np.array([tags[name].get("share", {}).get("of", name) for name in releases["tag_type"]], dtype=object)
    member = _classes(problem, releases, source)
    if not member.size:
        return None
    estimators = [for_replicate(scenario.estimators[problem.estimator], None).build() for scenario in start.scenarios]
    truth = np.array([[values[name] for name in aim.estimands] for _, values in expected])

    def factors(x: Array) -> Array:
        return 1 + (x - 1) @ member

    def errors(points: list[Array]) -> Array:
        rmse = np.full((len(points), *truth.shape), np.inf)
        for s, ((data, _), estimator) in enumerate(zip(expected, estimators, strict=True)):
            found = predict(estimator, [_rescaled(data, factors(x)) for x in points])
            if set(aim.estimands) <= set(found.names):
                columns = [found.names.index(name) for name in aim.estimands]
                rmse[:, s] = np.hypot(found.estimate[:, columns] - truth[s], found.se[:, columns])
        return np.log(np.nan_to_num(aim.error(rmse, truth), nan=1e6, posinf=1e6))

    def cost(x: Array) -> float:
        return max(sum(costs.items(_rescaled(data, factors(x))).values()) for data, _ in expected) + sum(
            start.extra_costs.values()
        )

    # The variables are what is spent on each class, as a share of what was spent on all of them.
    ones = np.ones(len(member))
    spent = np.array([cost(ones + unit) for unit in np.eye(len(ones))]) - cost(ones)
    if not np.all(spent > 0):
        return None
    rest, share = cost(ones) - spent.sum(), spent / spent.sum()

    def log_error(y: Array) -> float:
        return errors([y / share])[0]

    def slope(y: Array) -> Array:
        steps = _NUDGE * (y + 0.1 * share)
        here, *moved = errors([point / share for point in (y, *(y + np.diag(steps)))])
        return (np.array(moved) - here) / steps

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
        options={"maxiter": 15, "ftol": 1e-4},
    )
    if not np.all(np.isfinite(best.x)) or (aim.precision and log_error(best.x) > np.log(aim.precision)):
        return None
    plans = _plans(releases, source, factors(best.x / share), tags, set(source[member.any(axis=0)]))
    changes = [*start.changes, (("design", "allocate"), {"operating_model": {"tags": plans}})]
    return problem.complete(replace(start, name=f"{start.name}-optimised", changes=changes))


def _classes(problem: Problem, releases: Any, source: Array) -> Array:
    """Which groups belong to each class: (classes, groups)."""
    settings, rows = problem.settings.allocate, []
    region = releases.get("region", np.full(len(source), ""))
    for name, place in dict.fromkeys(zip(source, region, strict=True)):
        own = (source == name) & (region == place) & (releases["number"] > 0)
        if own.any() and name in (settings.tag_types or [name]):
            ages = np.unique(releases["age"][own])
            rows += [
                own & np.isin(releases["age"], part)
                for part in np.array_split(ages, min(settings.age_classes, len(ages)))
            ]
    return np.array(rows, dtype=float)


def _rescaled(data: Observations, factors: Array) -> Observations:
    releases, recaptures = data.tables["releases"], data.tables["recaptures"]
    scaled = {
        "releases": {**releases, "number": releases["number"] * factors},
        "recaptures": {
            **recaptures,
            "number": recaptures["number"] * factors[positions(recaptures["group"], releases["group"])],
        },
    }
    if doubles := data.tables.get("double_tags"):
        kinds = positions(doubles["tag_type"], releases["tag_type"])
        own = releases["tag_type"] == releases["tag_type"][kinds, None]
        growth = (own @ scaled["releases"]["number"]) / np.maximum(own @ releases["number"], 1e-100)
        scaled["double_tags"] = {**doubles, "both": doubles["both"] * growth, "one": doubles["one"] * growth}
    return replace(data, tables={**data.tables, **scaled})


def _plans(releases: Any, source: Array, factors: Array, tags: dict[str, Any], changed: set[str]) -> dict[str, Any]:
    """The allocation as release tables of the operating model, in whole fish."""
    plans: dict[str, Any] = {name: {"releases": []} for name in tags if name in changed}
    time, region = (releases.get(key, np.full(len(source), None)) for key in ("time", "region"))
    sexed = releases.get("sex", np.full(len(source), "")) != ""
    for name, when, place, by_sex in dict.fromkeys(zip(source, time.tolist(), region, sexed.tolist(), strict=True)):
        if name in changed:
            own = (source == name) & (time == when) & (region == place) & (sexed == by_sex)
            ages, index = np.unique(releases["age"][own], return_inverse=True)
            numbers = np.floor(np.bincount(index, (releases["number"] * factors)[own]) + 1e-6).astype(int)
            table = {
                "ages": ages.tolist(),
                "numbers": numbers.tolist(),
                "times": when,
                "regions": place,
                "sexed": by_sex,
            }
            plans[name]["releases"].append({key: value for key, value in table.items() if value is not None})
    return plans
