"""Fit again with some parameters held at other values, starting from a single fit and keeping its weights."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from estimators.fitting.model import Model
from estimators.fitting.objective import Objective
from estimators.fitting.optimiser import Solution, minimise
from estimators.fitting.solving import Solved
from estimators.fitting.variation import with_variation
from simtest.arrays import Array

_TOLERANCE = 1e-5  # in the objective: about a two-hundredth of a standard error
_MANY = 60  # parameters, with which many gradients cost less than the information


def continuing_from(solved: Solved, model: Model) -> tuple[Objective, Array]:
    """A like ``model`` under the weights of a fit, and a start for it that is that fit where they agree."""
    fitted = solved.objective
    objective = replace(Objective.of(model), dispersion=fitted.dispersion)
    objective = with_variation(objective, fitted.variation)
    for name, leaf in model.tuned.items():
        theirs = fitted.tape.constant(solved.model.tuned[name])
        objective = objective.with_data({leaf: theirs[:, : leaf.size]})

    found = {slot.estimands: solved.best.theta[0, place] for place, slot in enumerate(solved.model.parameters.slots)}
    start = model.parameters.starts(1)
    for place, slot in enumerate(model.parameters.slots):
        if slot.estimands in found:
            start[0, place] = found[slot.estimands]
    return objective, start


@dataclass(frozen=True)
class Alternative:
    """Another model of the same data, under the same weights."""

    estimates: dict[str, float]
    """Of its named parameters."""
    worse_by: float
    """In the objective."""


def alternative(
    solved: Solved, model: Model, search: Callable[[Objective, Array], Solution] | None = None
) -> Alternative | None:
    """None if the ``search``, which starts from the fit, does not converge."""
    objective, start = continuing_from(solved, model)
    with np.errstate(all="ignore"):
        best = (search or _roughly)(objective, start)
    if not best.converged[0]:
        return None
    estimates = {name: float(best.theta[0, slot]) for name, slot in model.parameters.index.items()}
    return Alternative(estimates, float(best.value[0] - solved.best.value[0]))


def _roughly(objective: Objective, start: Array) -> Solution:
    return minimise(objective.evaluate, start, objective.box(1), tolerance=1e-3, far=objective.far)


def estimates_holding(model: Model, solved: Solved, changes: Sequence[Mapping[str, float]]) -> list[dict[str, float]]:
    """In ``model``, each fixed parameter that ``changes`` can name has a slot. It keeps its value unless named."""
    index = model.parameters.index
    objective, start = continuing_from(solved, model)
    box = objective.box(len(changes))
    fixed = {name: value for name, value in solved.model.parameters.fixed.items() if name in index}
    for row, change in enumerate(changes):
        for name, value in [*fixed.items(), *change.items()]:
            box.lower[row, index[name]] = value
            box.upper[row, index[name]] = value

    free = [place for place, slot in enumerate(model.parameters.slots) if slot.name not in fixed]
    curvature = np.eye(start.shape[1])
    curvature[np.ix_(free, free)] = solved.found.hessian[0]
    far = np.inf if len(free) > _MANY else 10.0
    first = np.zeros(len(changes), dtype=int)
    with np.errstate(all="ignore"):
        best = minimise(objective.evaluate_first, start[first], box, curvature[None][first], _TOLERANCE, far=far)
        values = objective.point(best.theta, first).value(model.values)
    values = np.where(best.converged[:, None], values, np.nan)
    return [dict(zip(model.names, row, strict=True)) for row in values.tolist()]
