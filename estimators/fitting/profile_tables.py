"""The rows of ``profiles.csv``: the likelihood and the other estimates, with one parameter held."""

import numpy as np

from estimators.fitting.holding import continuing_from
from estimators.fitting.model import Model
from estimators.fitting.objective import Objective
from estimators.fitting.optimiser import Solution, minimise
from estimators.fitting.parameters import Slot
from estimators.fitting.solving import Solved
from simtest.arrays import Array, Row

_POINTS = 21


def profile_rows(name: str, values: list[float], model: Model, solved: Solved) -> list[Row]:
    """Refit with ``name`` held at each value. ``model`` is one in which that parameter is free."""
    index = model.parameters.index[name]
    objective, start = continuing_from(solved, model)
    if values:
        grid = np.array(sorted(values))
    else:
        grid = _grid(model.parameters.slots[index], start[0, index], solved.results.se(name))

    box = objective.box(len(grid))
    box.lower[:, index] = grid
    box.upper[:, index] = grid
    best = minimise(objective.evaluate_first, start.repeat(len(grid), axis=0), box, tolerance=1e-8)
    return rows_at(name, grid.tolist(), objective, best)


def _grid(slot: Slot, centre: float, se: float) -> Array:
    """Three standard errors each way; without one, most of a proportion's range, or half to twice the value."""
    if se > 0:
        ends = [centre - 3 * se, centre + 3 * se]
    elif slot.possible[1] <= 1:
        ends = [min(0.05, centre / 2), 1]
    else:
        ends = sorted([centre / 2, 2 * centre or slot.scale])
    low = max(ends[0], slot.lower)
    if slot.lower > 0:
        low = max(low, centre / 20)
    return np.linspace(low, min(ends[1], slot.upper), _POINTS)


def rows_at(name: str, grid: list[float], objective: Objective, best: Solution) -> list[Row]:
    """``best`` has a fit of the first data set for each value in ``grid``."""
    point = objective.point(best.theta, np.zeros(len(grid), dtype=int))
    series = [("likelihood", "total", best.value)]
    series += [("likelihood", source, values) for source, values in objective.by_source(point).items()]
    for other, slot in objective.model.parameters.index.items():
        if other != name:
            series.append(("estimate", other, best.theta[:, slot]))

    rows = []
    for item, at in enumerate(grid):
        for kind, label, values in series:
            value = values[item] if best.converged[item] else np.nan
            rows.append({"parameter": name, "at": at, "kind": kind, "name": label, "value": value})
    return rows
