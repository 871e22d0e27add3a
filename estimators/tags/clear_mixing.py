"""A fit without the mixing that chance alone could have put into it.

A slowly fading multiplier of F looks much like a change in M, so noise often gives a fit a little of one. Were that
simulated as the truth, most replicates would rightly take it for noise, and their M would all be off in one direction.
"""

from dataclasses import replace

import numpy as np

from estimators.fitting.optimiser import minimise
from estimators.fitting.solving import Solved
from estimators.fitting.variation import random_effects
from estimators.tags import fading
from simtest.arrays import Array

_LEVEL = 0.05


def with_only_clear_mixing(solved: Solved) -> Solved:
    """F is fitted again without the slowest parts of the mixing, as many as the data can spare. M stays as it was."""
    for effect in random_effects(solved.model):
        if effect.estimand.part != "mixing":
            continue
        sd = solved.objective.variation[effect.estimand][0]
        from_quick_to_slow = effect.slots.reshape(-1, fading.PARTS)
        for kept in range(from_quick_to_slow.shape[1]):
            slower = from_quick_to_slow[:, kept:].ravel()
            if not _are_clear(solved, slower, sd):
                return _without(solved, slower)
    return solved


def _are_clear(solved: Solved, slots: Array, sd: float) -> bool:
    """A Wald test of some random coefficients. Each counts as a degree of freedom as far as the data determine it."""
    from scipy.special import chdtrc

    coefficients = solved.best.theta[0, slots]
    covariance = solved.found.covariance[0][np.ix_(slots, slots)]
    chi_square = coefficients @ np.linalg.pinv(covariance) @ coefficients
    freedom = len(slots) - np.trace(covariance) / sd**2
    return bool(chdtrc(max(freedom, 1.0), chi_square) < _LEVEL)


def _without(solved: Solved, slots: Array) -> Solved:
    """With these at 0, and every named parameter at its fitted value. Only its ``best`` is new."""
    objective = solved.objective
    start = solved.best.theta.copy()
    start[0, slots] = 0
    held = [*range(solved.model.parameters.named), *slots]
    box = objective.box(1)
    box.lower[0, held] = start[0, held]
    box.upper[0, held] = start[0, held]
    with np.errstate(all="ignore"):
        best = minimise(objective.evaluate, start, box, solved.found.hessian, far=objective.far)
    return replace(solved, best=best) if best.converged[0] else solved
