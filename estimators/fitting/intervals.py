"""Wald and bootstrap intervals."""

import numpy as np

from estimators.fitting.optimiser import minimise
from estimators.fitting.optimum import Optimum
from simtest.arrays import Array

_LEAST_CONVERGED = 0.9


def wald(estimate: Array, se: Array, z: float, log: Array | bool = False) -> tuple[Array, Array]:
    """Symmetric on the natural scale, or on the log scale where ``log``. There, an estimate of 0 has none."""
    with np.errstate(all="ignore"):
        factor = np.where(estimate > 0, np.exp(z * se / estimate), np.nan)
        factor = np.where(se == 0, 1.0, factor)
        lower = np.where(log, estimate / factor, estimate - z * se)
        upper = np.where(log, estimate * factor, estimate + z * se)
    return lower, upper


def bootstrap_refits(optimum: Optimum, row: int, copies: int, seed: int, at_once: int) -> Array | None:
    """Estimates from resampled copies of one data set: (samples, estimands). None if over a tenth of the fits fail.

    The random stream is keyed by the fit itself: a data set gets the same interval alone as in a study, and
    different data sets get independent draws.
    """
    objective = optimum.objective
    key = int(abs(optimum.best.value[row]) * 1e4) % 2**62
    rng = np.random.default_rng([seed, key])
    rows = np.array([row])
    theta = optimum.best.theta[rows]
    parts = []
    for done in range(0, copies, at_once):
        count = min(at_once, copies - done)
        resampled = objective.resampled(objective.point(theta, rows), count, rng)
        refit = minimise(resampled.evaluate, theta.repeat(count, axis=0), resampled.box(count), tolerance=1e-6)
        parts.append(resampled.point(refit.theta).value(objective.model.values)[refit.converged])
    refits = np.concatenate(parts)
    return refits if len(refits) >= _LEAST_CONVERGED * copies else None


def percentiles(refits: Array, level: float) -> tuple[Array, Array]:
    """The ends of a bootstrap interval, from (samples, estimands)."""
    lower, upper = np.quantile(refits, [0.5 - level / 2, 0.5 + level / 2], axis=0, method="weibull")
    return lower, upper
