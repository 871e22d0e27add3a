"""Fit again with some parameters held at other values, starting from the fit and keeping its weights."""

from collections.abc import Mapping, Sequence

import numpy as np

from estimators.fitting.diagnostics import continuing_from
from estimators.fitting.model import Model
from estimators.fitting.optimiser import minimise
from estimators.fitting.solving import Solved

_TOLERANCE = 1e-5  # in the objective: about a two-hundredth of a standard error
_MANY = 60  # parameters, with which many gradients cost less than the information


def estimates_holding(model: Model, solved: Solved, changes: Sequence[Mapping[str, float]]) -> list[dict[str, float]]:
    """In ``model``, each fixed parameter that ``changes`` can name has a slot. It keeps its value unless named."""
    fitted, index, rows = solved.model.parameters, model.parameters.index, np.zeros(len(changes), dtype=int)
    start, box = continuing_from(model, solved)[rows], model.box(len(changes))
    fixed = {name: value for name, value in fitted.fixed.items() if name in index}
    for row, change in enumerate(changes):
        for name, value in [*fixed.items(), *change.items()]:
            box.lower[row, index[name]] = box.upper[row, index[name]] = value

    free = [place for place, slot in enumerate(model.parameters.slots) if slot.names[0] not in fixed]
    curvature = np.eye(start.shape[1])
    curvature[np.ix_(free, free)] = solved.found.hessian[0]
    with np.errstate(all="ignore"):
        best = minimise(
            lambda theta, which, more: model.evaluate(theta, rows[which], more),
            start,
            box,
            curvature[None][rows],
            _TOLERANCE,
            far=np.inf if len(free) > _MANY else 10.0,
        )
        values = np.where(best.converged[:, None], model.point(best.theta, rows).value(model.estimands), np.nan)
    return [dict(zip(model.names, row, strict=True)) for row in values.tolist()]
