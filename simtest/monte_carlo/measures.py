"""The performance measures of Morris, White and Crowther (2019), each with its Monte Carlo error.

Each takes the replicates of one estimand, and uses those that have what it needs. It is None if there are none.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from simtest.arrays import Array
from simtest.methods.estimates import Status

_NO_SPREAD = 1e-14
"""A standard deviation this small is only rounding error."""

_HUGE = 1e100
"""Stands for infinity where arithmetic must stay finite."""


class Measured(NamedTuple):
    """A measure, its Monte Carlo standard error, and the number of replicates that it used."""

    value: float
    mcse: float
    n_used: int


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
    def has_truth(self) -> bool:
        return bool(np.isfinite(self.truth).any())

    @cached_property
    def error(self) -> Array:
        with np.errstate(invalid="ignore"):
            return self.estimate - self.truth

    @property
    def deviation(self) -> Array:
        """What scatters: the error, or the estimate itself where no truth is known."""
        return self.error if self.has_truth else self.estimate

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
        slack = 1e-12 * np.minimum(np.abs(target), _HUGE)
        is_inside = (self.lower <= target + slack) & (target - slack <= self.upper)
        return is_inside[self.has_interval & ~np.isnan(target)]


def _known(values: Array) -> Array:
    return values[np.isfinite(values)]


def _sd(values: Array) -> float:
    return float(values.std(ddof=1)) if len(values) > 1 else np.nan


def _mean(values: Array) -> Measured | None:
    n = len(values)
    if n == 0:
        return None
    return Measured(values.mean(), _sd(values) / np.sqrt(n), n)


def _share(happened: Array) -> Measured | None:
    n = len(happened)
    if n == 0:
        return None
    p = happened.mean()
    return Measured(p, np.sqrt(p * (1 - p) / n), n)


def _median(values: Array) -> Measured | None:
    """Its error comes from the order statistics that would bound a 95% interval for it."""
    n = len(values)
    if n == 0:
        return None
    reach = min(1.96 * 0.5 / np.sqrt(n), 0.5)
    low, median, high = np.quantile(values.clip(-_HUGE, _HUGE), [0.5 - reach, 0.5, 0.5 + reach])
    if n == 1:
        return Measured(median, np.nan, n)
    slope_of_quantiles = (high - low) / (2 * reach)
    return Measured(median, slope_of_quantiles * 0.5 / np.sqrt(n), n)


def _root_mean_square(values: Array) -> Measured | None:
    """Its error is that of the mean square, by the delta method."""
    mean_square = _mean(values**2)
    if mean_square is None:
        return None
    root = np.sqrt(mean_square.value)
    mcse = mean_square.mcse / (2 * root) if root else mean_square.mcse
    return Measured(root, mcse, mean_square.n_used)


def empirical_se(sample: Sample) -> Measured | None:
    deviations = _known(sample.deviation)
    n = len(deviations)
    if n < 2:
        return None
    sd = _sd(deviations)
    return Measured(sd, sd / np.sqrt(2 * (n - 1)), n)


def model_se_error(sample: Sample) -> Measured | None:
    """By how many percent the model's standard error exceeds the empirical one."""
    has_both = np.isfinite(sample.deviation) & np.isfinite(sample.se)
    empirical = _sd(sample.deviation[has_both])
    model = _root_mean_square(sample.se[has_both])
    if model is None or model.value == 0 or not empirical > _NO_SPREAD:
        return None
    n = model.n_used
    ratio = model.value / empirical
    cv_of_ratio = np.sqrt((model.mcse / model.value) ** 2 + 1 / (2 * (n - 1)))
    return Measured(100 * (ratio - 1), 100 * ratio * cv_of_ratio, n)


def bias_eliminated_coverage(sample: Sample) -> Measured | None:
    """How often the interval holds the truth plus the bias, or where no truth is known, the mean estimate."""
    deviations = _known(sample.deviation)
    if len(deviations) == 0:
        return None
    centre = deviations.mean()
    if sample.has_truth:
        centre = centre + sample.truth
    return _share(sample.holds(centre))


def interval_width(sample: Sample) -> Measured | None:
    widths = sample.upper - sample.lower
    return _mean(_known(widths[sample.has_interval]))


def relative_precision(sample: Sample) -> Measured | None:
    """By how many percent the estimator is more precise than the reference, on the replicates that both fitted."""
    if sample.reference is None:
        return None
    own, reference = _paired_deviations(sample, sample.reference)
    if not min(_sd(own), _sd(reference)) > _NO_SPREAD:
        return None
    n = len(own)
    ratio = (_sd(reference) / _sd(own)) ** 2
    correlation = 1.0 if sample.reference is sample else np.corrcoef(own, reference)[0, 1]
    mcse = 200 * ratio * np.sqrt(max(1 - correlation**2, 0) / (n - 1))
    return Measured(100 * (ratio - 1), mcse, n)


def _paired_deviations(one: Sample, other: Sample) -> tuple[Array, Array]:
    _, in_one, in_other = np.intersect1d(one.replicate, other.replicate, assume_unique=True, return_indices=True)
    of_one = one.deviation[in_one]
    of_other = other.deviation[in_other]
    has_both = np.isfinite(of_one) & np.isfinite(of_other)
    return of_one[has_both], of_other[has_both]


def wrong_side(sample: Sample) -> Measured | None:
    """How often the estimate and the truth lie on opposite sides of a null value that is not zero."""
    if sample.null == 0:
        return None
    known = ~np.isnan(sample.estimate) & ~np.isnan(sample.truth)
    estimate_is_below = sample.estimate[known] < sample.null
    truth_is_below = sample.truth[known] < sample.null
    return _share(estimate_is_below != truth_is_below)


MEASURES: dict[str, Callable[[Sample], Measured | None]] = {
    "truth": lambda sample: _mean(_known(sample.truth)),
    "mean": lambda sample: _mean(_known(sample.estimate)),
    "bias": lambda sample: _mean(_known(sample.error)),
    "relative_bias": lambda sample: _mean(_known(sample.relative_error)),
    "empirical_se": empirical_se,
    "mse": lambda sample: _mean(_known(sample.error) ** 2),
    "rmse": lambda sample: _root_mean_square(_known(sample.error)),
    "model_se": lambda sample: _root_mean_square(_known(sample.se)),
    "model_se_error": model_se_error,
    "coverage": lambda sample: _share(sample.holds(sample.truth)),
    "bias_eliminated_coverage": bias_eliminated_coverage,
    "interval_width": interval_width,
    "power": lambda sample: _share(~sample.holds(sample.null)),
    "wrong_side": wrong_side,
    "relative_precision": relative_precision,
    "median_relative_error": lambda sample: _median(sample.relative_error),
    "median_absolute_relative_error": lambda sample: _median(np.abs(sample.relative_error)),
    "convergence": lambda sample: _share(sample.status <= Status.at_bound),
    "at_bound": lambda sample: _share(sample.status == Status.at_bound),
}

SHARES = ("coverage", "bias_eliminated_coverage", "power", "wrong_side", "convergence", "at_bound")
"""The measures that are a share of the replicates."""
