"""The likelihood terms that several estimators use: normal errors, shares of a count, and priors."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from estimators.fitting.dual import Dual
from estimators.fitting.model import Point, Row, Term
from estimators.fitting.optimiser import Evaluation, outer
from simtest.arrays import Array

TINY = 1e-300
_LEAST_SIGMA = 1e-5


def normal(residual: Dual, count: Any, sigma: Any, information: bool) -> Evaluation:
    """``count`` ln σ + Σ residual² / 2σ². With no ``sigma``, σ takes its best value for these residuals."""
    spread = None
    if isinstance(sigma, Dual):
        residual, spread = residual / sigma, sigma.log()
        log_sigma, variance = spread.value[:, 0], np.ones(1)
    else:
        variance = np.maximum(best_sigma(residual, count), _LEAST_SIGMA) ** 2 if sigma is None else np.full(1, sigma**2)
        log_sigma = 0.5 * np.log(variance)
    jacobian = residual.rows()
    value = count * log_sigma + 0.5 * (residual.value**2).sum(axis=1) / variance
    gradient = (jacobian @ residual.value[:, :, None])[:, :, 0] / variance[:, None]
    matrix = jacobian @ jacobian.transpose(0, 2, 1) / variance[:, None, None] if information else None
    if spread is not None:
        slope, counts = spread.rows()[:, :, 0], np.reshape(count, (-1, 1))
        gradient = gradient + counts * slope
        matrix = None if matrix is None else matrix + counts[:, :, None] * outer(slope)
    return Evaluation(value, gradient, matrix)


def best_sigma(residual: Dual, count: Any) -> Array:
    """The maximum-likelihood σ: zero if the fit is as good as exact, and NaN if there is nothing to fit."""
    sigma = np.sqrt((residual.value**2).sum(axis=1) / np.maximum(count, 1))
    return np.where(np.asarray(count) > 0, np.where(sigma <= _LEAST_SIGMA, 0.0, sigma), 1.0)


def fitted_rows(
    source: str, series: str, axis: str, x: Array, observed: Array, fitted: Array, residual: Array
) -> list[Row]:
    keys = ("x", "observed", "fitted", "residual")
    return [
        {"source": source, "series": series, "axis": axis, **dict(zip(keys, row, strict=True))}
        for row in zip(x.tolist(), observed.tolist(), fitted.tolist(), residual.tolist(), strict=True)
    ]


@dataclass
class Shares(Term):
    """Counts (replicates, categories, cells) that are multinomial within each cell; binomial with two categories.

    ``probabilities`` gives each category's probability in each cell. The first category is the one that is
    shown against ``x``.
    """

    source: str
    counts: Array
    probabilities: Callable[[Point], list[Any]]
    series: str
    axis: str
    x: Array
    overstates_information: bool = False
    exposure: Array | None = None
    """If given, ``probabilities`` gives rates, and a category's share is in proportion to rate × exposure."""

    def _shares(self, point: Point) -> list[Dual]:
        shares = [point.lift(share) for share in self.probabilities(point)]
        if self.exposure is None:
            return shares
        weights = [rate * self.exposure[point.rows, category] for category, rate in enumerate(shares)]
        total = sum(weights) + 1e-100
        return [weight / total for weight in weights]

    def evaluate(self, point: Point, information: bool) -> Evaluation:
        counts = self.counts[point.rows]
        total = counts.sum(axis=1)
        # No count can show that a share is below half a fish, so the information is not made infinite by one.
        least = 0.5 / (total.sum(axis=1, keepdims=True) + 1)
        value: Any = 0.0
        gradient: Any = 0.0
        matrix: Any = 0.0 if information else None
        for category, share in enumerate(self._shares(point)):
            p, jacobian, observed = np.maximum(share.value, TINY), share.rows(), counts[:, category]
            value = value - (observed * np.log(p)).sum(axis=1)
            gradient = gradient - (jacobian @ (observed / p)[:, :, None])[:, :, 0]
            if information:
                matrix = matrix + (jacobian * (total / np.maximum(p, least))[:, None, :]) @ jacobian.transpose(0, 2, 1)
        return Evaluation(value, gradient, matrix)

    def _expected(self, point: Point) -> tuple[Array, Array]:
        counts = self.counts[point.rows]
        return counts, np.stack([share.value for share in self._shares(point)], axis=1) * counts.sum(axis=1)[:, None]

    def pearson(self, point: Point) -> tuple[Array, Array]:
        counts, expected = self._expected(point)
        chi_square = ((counts - expected) ** 2 / np.maximum(expected, TINY)).sum(axis=2).sum(axis=1)
        return chi_square, ((expected > 0).sum(axis=1) - 1).clip(0).sum(axis=1)

    def fitted(self, point: Point) -> list[Row]:
        counts, expected = (array[0] for array in self._expected(point))
        # Cells that share an x are shown together.
        x, index = np.unique(self.x, return_inverse=True)
        share = expected[0] / np.maximum(counts.sum(axis=0), TINY)
        observed, mean, total, variance = (
            np.bincount(index, cells)
            for cells in (counts[0], expected[0], counts.sum(axis=0), expected[0] * (1 - share))
        )
        used = total > 0
        residual = (observed - mean)[used] / np.sqrt(np.maximum(variance[used], TINY))
        return fitted_rows(
            self.source,
            self.series,
            self.axis,
            x[used],
            observed[used] / total[used],
            mean[used] / total[used],
            residual,
        )

    def resampled(self, point: Point, copies: int, rng: np.random.Generator, dispersion: float) -> "Shares":
        counts, expected = (array[0].T for array in self._expected(point))
        total = counts.sum(axis=1)
        drawn = redraw(total, expected / np.maximum(total, TINY)[:, None], copies, rng, dispersion)
        exposure = None if self.exposure is None else self.exposure[point.rows].repeat(copies, axis=0)
        return replace(self, counts=np.ascontiguousarray(drawn.transpose(0, 2, 1)), exposure=exposure)


def redraw(total: Array, probabilities: Array, copies: int, rng: np.random.Generator, dispersion: float) -> Array:
    """Multinomial draws (copies, rows, categories) for totals that may be fractional, with inflated variance."""
    units = np.maximum(np.rint(total / dispersion), 1).astype(int)
    probabilities = np.clip(probabilities, 0, 1)
    probabilities = probabilities / np.maximum(probabilities.sum(axis=1, keepdims=True), 1)
    return rng.multinomial(units, probabilities, size=(copies, len(units))) * (total / units)[:, None]


@dataclass
class Gaussian(Term):
    """½ (θ − mean)ᵀ precision (θ − mean) over the parameters at ``index``: a prior, or a smoothing penalty."""

    source: str
    index: Array
    mean: Array
    precision: Array
    is_knowledge: bool = True
    """Whether the mean is itself an estimate, which a bootstrap should vary."""
    is_data = False

    def evaluate(self, point: Point, information: bool) -> Evaluation:
        mean, precision = (array[point.rows] if len(array) > 1 else array for array in (self.mean, self.precision))
        offset = np.ascontiguousarray(point.theta[:, self.index] - mean)
        pull = (precision @ offset[:, :, None])[:, :, 0]
        size = self.index.max() + 1
        gradient, matrix = np.zeros((len(offset), size)), None
        gradient[:, self.index] = pull
        if information:
            matrix = np.zeros((len(precision), size, size))
            matrix[:, self.index[:, None], self.index] = precision
        return Evaluation(0.5 * (offset * pull).sum(axis=1), gradient, matrix)

    def assumed_information(self, size: int) -> Array | float:
        if self.is_knowledge:
            return 0.0
        matrix = np.zeros((size, size))
        matrix[self.index[:, None], self.index] = self.precision[0]
        return matrix

    def resampled(self, point: Point, copies: int, rng: np.random.Generator, dispersion: float) -> "Gaussian":
        if not self.is_knowledge:
            return self
        mean, precision = (array[point.rows] if len(array) > 1 else array for array in (self.mean, self.precision))
        means = rng.multivariate_normal(mean[0], np.linalg.inv(precision[0]), copies, method="cholesky")
        return replace(self, mean=means, precision=precision)
