"""The performance measures of Morris, White and Crowther (2019), each with its Monte Carlo error.

Each takes the replicates of one estimand, uses those that have what it needs, and returns
(value, Monte Carlo error, number used), or None if there is nothing to use.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from simtest.arrays import Array
from simtest.methods.estimates import Status

Result = tuple[float, float, int] | None


@dataclass
class Sample:
    """One item a replicate, NaN where there is no value."""

    replicate: Array
    truth: Array
    estimate: Array
    se: Array
    lower: Array
    upper: Array
    status: Array
    null: float = 0.0
    reference: "Sample | None" = None

    @cached_property
    def error(self) -> Array:
        with np.errstate(invalid="ignore"):
            return self.estimate - self.truth

    @cached_property
    def deviation(self) -> Array:
        """What scatters: the error, or the estimate itself where no truth is known."""
        return self.error if np.isfinite(self.truth).any() else self.estimate

    @cached_property
    def relative_error(self) -> Array:
        """An infinite estimate, such as an F multiplier with no maximum, is kept: it still has a rank."""
        usable = np.isfinite(self.truth) & (self.truth != 0) & ~np.isnan(self.estimate)
        return self.error[usable] / self.truth[usable]

    @cached_property
    def has_interval(self) -> Array:
        return ~np.isnan(self.lower) & ~np.isnan(self.upper)

    def holds(self, target: Array | float) -> Array:
        """For each replicate with an interval and a target: whether the one holds the other, to within rounding."""
        slack = 1e-12 * np.minimum(np.abs(target), 1e100)
        return ((self.lower <= target + slack) & (target - slack <= self.upper))[self.has_interval & ~np.isnan(target)]


def _known(values: Array) -> Array:
    return values[np.isfinite(values)]


def _sd(values: Array) -> float:
    return float(values.std(ddof=1)) if len(values) > 1 else np.nan


def _mean(values: Array) -> Result:
    return (values.mean(), _sd(values) / np.sqrt(len(values)), len(values)) if len(values) else None


def _share(happened: Array) -> Result:
    if not (n := len(happened)):
        return None
    p = happened.mean()
    return p, np.sqrt(p * (1 - p) / n), n


def _median(values: Array) -> Result:
    """Its error comes from the order statistics that would bound a 95% interval for it."""
    if not (n := len(values)):
        return None
    reach = min(1.96 * 0.5 / np.sqrt(n), 0.5)
    low, middle, high = np.quantile(values.clip(-1e100, 1e100), [0.5 - reach, 0.5, 0.5 + reach])
    return middle, (high - low) / (2 * reach) * 0.5 / np.sqrt(n) if n > 1 else np.nan, n


def _root_mean_square(values: Array) -> Result:
    if not (square := _mean(values**2)):
        return None
    root = np.sqrt(square[0])
    return root, square[1] / (2 * root) if root else square[1], square[2]


def empirical_se(x: Sample) -> Result:
    values = _known(x.deviation)
    return (_sd(values), _sd(values) / np.sqrt(2 * (len(values) - 1)), len(values)) if len(values) > 1 else None


def model_se_error(x: Sample) -> Result:
    """By how many percent the model's standard error exceeds the empirical one."""
    both = np.isfinite(x.deviation) & np.isfinite(x.se)
    n, E, model = int(both.sum()), _sd(x.deviation[both]), _root_mean_square(x.se[both])
    if not model or not E > 1e-14 or not model[0]:
        return None
    ratio = model[0] / E
    return 100 * (ratio - 1), 100 * ratio * np.sqrt((model[1] / model[0]) ** 2 + 1 / (2 * (n - 1))), n


def bias_eliminated_coverage(x: Sample) -> Result:
    if not len(values := _known(x.deviation)):
        return None
    return _share(x.holds(values.mean() + (x.truth if x.deviation is x.error else 0.0)))


def relative_precision(x: Sample) -> Result:
    """By how many percent the estimator is more precise than the reference, on the replicates that both fitted."""
    if x.reference is None:
        return None
    _, ours, theirs = np.intersect1d(x.replicate, x.reference.replicate, assume_unique=True, return_indices=True)
    b, reference = x.deviation[ours], x.reference.deviation[theirs]
    b, reference = (values[np.isfinite(b) & np.isfinite(reference)] for values in (b, reference))
    if not min(_sd(b), _sd(reference)) > 1e-14:
        return None
    ratio, rho = (_sd(reference) / _sd(b)) ** 2, 1.0 if x.reference is x else np.corrcoef(b, reference)[0, 1]
    return 100 * (ratio - 1), 200 * ratio * np.sqrt(max(1 - rho**2, 0) / (len(b) - 1)), len(b)


def wrong_side(x: Sample) -> Result:
    """How often the estimate and the truth lie on opposite sides of a null value that is not zero."""
    known = ~np.isnan(x.estimate) & ~np.isnan(x.truth)
    return _share((x.estimate[known] < x.null) != (x.truth[known] < x.null)) if x.null else None


MEASURES: dict[str, Callable[[Sample], Result]] = {
    "truth": lambda x: _mean(_known(x.truth)),
    "mean": lambda x: _mean(_known(x.estimate)),
    "bias": lambda x: _mean(_known(x.error)),
    "relative_bias": lambda x: _mean(_known(x.relative_error)),
    "empirical_se": empirical_se,
    "mse": lambda x: _mean(_known(x.error) ** 2),
    "rmse": lambda x: _root_mean_square(_known(x.error)),
    "model_se": lambda x: _root_mean_square(_known(x.se)),
    "model_se_error": model_se_error,
    "coverage": lambda x: _share(x.holds(x.truth)),
    "bias_eliminated_coverage": bias_eliminated_coverage,
    "interval_width": lambda x: _mean(_known((x.upper - x.lower)[x.has_interval])),
    "power": lambda x: _share(~x.holds(x.null)),
    "wrong_side": wrong_side,
    "relative_precision": relative_precision,
    "median_relative_error": lambda x: _median(x.relative_error),
    "median_absolute_relative_error": lambda x: _median(np.abs(x.relative_error)),
    "convergence": lambda x: _share(x.status <= Status.at_bound),
    "at_bound": lambda x: _share(x.status == Status.at_bound),
}
