"""M for each number of steps in which the F of newly tagged fish is left free."""

from dataclasses import dataclass, replace

import numpy as np

from estimators.attrition.settings import AttritionSettings
from estimators.fitting.holding import continuing_from
from estimators.fitting.objective import Objective
from estimators.fitting.optimiser import minimise
from estimators.fitting.overdispersion import Scatter
from estimators.fitting.results import Result, Results
from estimators.fitting.solving import Solved
from estimators.tags.recaptures import Recaptures
from simtest.arrays import Array
from simtest.fish.data.observations import Batch
from simtest.fish.estimands import Estimand

_TRIED = np.array([0, 1, 2, 3, 4, 6, 8, 12, 16, 24, 36])
_LEAST_LEFT = 0.08  # the share of recaptures that must come after a mixing period, for it to be tried


@dataclass(frozen=True)
class Scan:
    by_steps: dict[int, Results]
    """The levels of M, for each mixing period."""
    fitted: Results
    """The fit itself, with its standard errors on the same footing as those."""


def scan(settings: AttritionSettings, batch: Batch, solved: Solved) -> Scan:
    """Unmixed fish inflate the fit's dispersion, which would hide them. So all take that of the longest period."""
    tried = _periods_to_try(solved)
    levels = [level for level in settings.mortality.levels if solved.results.se(level.name) > 0]
    if len(tried) < 2 or not levels:
        return Scan({}, solved.results)

    model = settings.model_copy(update={"mixing_steps": int(tried[-1])}).model(batch)
    objective, start = continuing_from(solved, model)
    longest = minimise(objective.evaluate, start, objective.box(1), tolerance=1e-2, far=objective.far).theta
    inflated = objective.dispersion_of("tags")
    if settings.overdispersion:
        once_mixed = Scatter.about(objective, longest).dispersion()["tags"]
        objective = objective.with_dispersion({"tags": np.minimum(inflated, once_mixed)})
    narrowing = float(np.sqrt(objective.dispersion_of("tags")[0] / inflated[0]))
    fitted = Results(replace(result, se=result.se * narrowing) for result in solved.results)
    return Scan(_fit_each(tried, levels, objective, longest), fitted)


def _periods_to_try(solved: Solved) -> Array:
    (recaptures,) = (term for term in solved.model.terms if isinstance(term, Recaptures))
    by_cell = recaptures.counts[0].sum(axis=(0, 1))
    by_step = np.bincount(np.arange(len(by_cell)) // recaptures.groups.cells_a_step, by_cell)
    share_from_then_on = np.cumsum(by_step[::-1])[::-1] / max(by_step.sum(), 1)
    return _TRIED[np.isin(_TRIED, np.flatnonzero(share_from_then_on >= _LEAST_LEFT))]


def _fit_each(tried: Array, levels: list[Estimand], objective: Objective, longest: Array) -> dict[int, Results]:
    """A shorter period is the ``longest`` with its later multipliers held at 1, which is 0 on the log scale."""
    parameters = objective.model.parameters
    liberty = np.array([slot.estimand.liberty if slot.estimand.kind == "F_mixing" else -1 for slot in parameters.slots])
    held = liberty >= tried[:, None]
    box = objective.box(len(tried))
    box.lower[held] = 0.0
    box.upper[held] = 0.0

    # Each starts where the quadratic approximation puts it.
    information = objective.information(longest)[0]
    start = np.repeat(longest, len(tried), axis=0)
    se = []
    for theta, is_held in zip(start, held, strict=True):
        of_free = information[~is_held][:, ~is_held]
        covariance = np.linalg.inv(of_free + np.diag(1e-10 * np.diag(of_free) + 1e-8))
        theta[~is_held] += covariance @ information[~is_held][:, is_held] @ theta[is_held]
        se.append(np.sqrt(np.diag(covariance)))
    curvature = np.repeat(information[None], len(tried), axis=0)
    best = minimise(objective.evaluate_first, start, box, curvature, tolerance=1e-3, far=objective.far)

    slot_of = {level: parameters.index[level.name] for level in levels}
    return {
        int(tried[row]): Results(Result(level, best.theta[row, slot], se[row][slot]) for level, slot in slot_of.items())
        for row in np.flatnonzero(best.converged)
    }
