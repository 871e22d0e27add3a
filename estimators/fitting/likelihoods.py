"""The likelihoods, each written once. They leave out the constants that no parameter affects.

Given what was observed and what is expected, each has its value and its information, and can be sampled afresh.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from estimators.fitting.derivatives import Expression, Operation, Point, as_expression, data, held, record, total
from estimators.fitting.model import Resampled, Row, Term
from simtest.arrays import Array

TINY = 1e-300
_LEAST_SIGMA = 1e-5


def _dot(a: Array, b: Array) -> Array:
    """Σ a × b over all the items of each replicate."""
    return np.vecdot(*(np.ascontiguousarray(array).reshape(len(array), -1) for array in (a, b)))


def _each(number: Array, like: Array) -> Array:
    """A number for each replicate, shaped to multiply an array."""
    return number.reshape(-1, *(1,) * (like.ndim - 1))


class _CountsTimesLog(Operation):
    """−Σ count × log(expected), from the expected values and the counts."""

    def value(self, *inputs: Array) -> Array:
        expected, counts = inputs
        logs = expected + TINY
        return -_dot(counts, np.log(logs, out=logs))

    def backward(self, which: int, weight: Array, *values: Array) -> Array:
        expected, counts, _ = values
        slope = counts / (expected + TINY)
        return slope * _each(-weight, slope)


class _HalfSquares(Operation):
    """½ Σ z²."""

    def value(self, *inputs: Array) -> Array:
        return _dot(inputs[0], inputs[0]) / 2

    def backward(self, which: int, weight: Array, *values: Array) -> Array:
        return values[0] * _each(weight, values[0])


class _AtBestSigma(Operation):
    """n log σ + Σ residual² / 2σ², from the residuals and n. At its best value the sum is flat in σ."""

    def value(self, *inputs: Array) -> Array:
        residual, count = inputs
        squares = _dot(residual, residual)
        variance = _best_variance(squares, count)
        return (count * np.log(variance) + squares / variance) / 2

    def backward(self, which: int, weight: Array, *values: Array) -> Array:
        residual, count, _ = values
        return residual * _each(weight / _best_variance(_dot(residual, residual), count), residual)


def _best_variance(squares: Any, count: Any) -> Any:
    return np.maximum(squares / np.maximum(count, 1), _LEAST_SIGMA**2)


class Normal(Term):
    """``observed`` is normal about ``expected``, with the standard deviation σ × ``scale``.

    Without a ``sigma``, σ takes its best value, and is reported under ``sigma_name``. ``count`` is the number of
    values that carry information, if some do not.
    """

    def __init__(
        self, source: str, observed: Any, expected: Any, scale: Any, sigma: Any, sigma_name: str, count: Any = None
    ) -> None:
        self.source, self.observed, self.expected, self.scale = source, observed, expected, scale
        self.sigma_name, self.is_profiled = sigma_name, sigma is None
        self.residual = as_expression(observed - expected) / scale
        self.count = as_expression(self.residual.size if count is None else count)

        if sigma is None:
            self.sigma = held(np.sqrt(_best_variance(self.residual @ self.residual, self.count)))
            self.scores = [self.residual / self.sigma]
            misfit = record(_AtBestSigma(), (), self.residual, self.count)
        else:
            self.sigma = as_expression(sigma)
            self.scores = [self.residual / self.sigma, np.sqrt(self.count) * np.log(self.sigma)]
            misfit = self.count * np.log(self.sigma) + record(_HalfSquares(), (), self.scores[0])
        self.value = misfit + np.log(scale).sum()
        if isinstance(scale, Expression) and scale.varies:
            self.scores.append(np.log(scale))

    def spreads(self, point: Point) -> dict[str, Array]:
        if not self.is_profiled:
            return {}
        sigma = point.value(self.sigma)
        exact_as_zero = np.where(sigma <= _LEAST_SIGMA * (1 + 1e-9), 0.0, sigma)
        return {self.sigma_name: np.where(point.value(self.count) > 0, exact_as_zero, 1.0)}

    def _sigma(self, point: Point) -> float:
        return self.spreads(point).get(self.sigma_name, point.value(self.sigma))[0]

    def standardised(self, point: Point) -> Array:
        """The residuals of the one replicate in ``point``, in standard deviations."""
        return point.value(self.residual)[0] / self._sigma(point)

    def resampled(self, point: Point, copies: int, rng: np.random.Generator, dispersion: float) -> Resampled:
        noise = self._sigma(point) * point.value(self.scale) * rng.standard_normal((copies, self.residual.size))
        return {self.observed: point.value(self.expected) + noise}


class Multinomial(Term):
    """The fish of each sample, along ``axis``, are shared among outcomes. With two outcomes it is the binomial.

    ``counts`` and ``probabilities`` have an item for each outcome, or for a whole array of outcomes that lie along
    its other axes. No probability counts as less than ``least`` in the information.
    """

    def __init__(
        self, source: str, counts: Sequence[Expression], probabilities: Sequence[Any], axis: int = 0, least: Any = TINY
    ) -> None:
        self.source, self.counts = source, counts
        self.probabilities: list[Any] = [as_expression(p) for p in probabilities]
        self.axis, others = axis, tuple(other for other in range(len(counts[0].shape)) if other != axis)
        self.size = total(count.sum(others) for count in counts)
        sizes = self.size.reshape(-1, *(1 for other in others if other > axis))
        outcomes = list(zip(counts, self.probabilities, strict=True))
        self.value = total(record(_CountsTimesLog(), (), p, count) for count, p in outcomes)
        self.scores = [p * held(np.sqrt(sizes / np.maximum(p, least))) for _, p in outcomes]

    def tables(self, point: Point) -> tuple[Array, Array]:
        """The observed and the expected counts: each (replicates, samples, outcomes)."""
        size = point.value(self.size)

        def joined(parts: Sequence[Expression]) -> Array:
            by_sample = [np.moveaxis(point.value(part), 1 + self.axis, 1) for part in parts]
            return np.concatenate([part.reshape(*size.shape, -1) for part in by_sample], axis=2)

        return joined(self.counts), joined(self.probabilities) * size[:, :, None]

    def pearson(self, point: Point) -> tuple[Array, Array]:
        observed, expected = self.tables(point)
        chi_square = ((observed - expected) ** 2 / np.maximum(expected, TINY)).sum(axis=2).sum(axis=1)
        return chi_square, ((expected > 0).sum(axis=2) - 1).clip(0).sum(axis=1)

    def resampled(self, point: Point, copies: int, rng: np.random.Generator, dispersion: float) -> Resampled:
        size, expected = point.value(self.size)[0], self.tables(point)[1][0]
        drawn = redraw(size, expected / np.maximum(size, TINY)[:, None], copies, rng, dispersion)
        replaced = {}
        for count in self.counts:
            own, drawn = np.split(drawn, [count.size // len(size)], axis=2)
            by_sample = own.reshape(copies, len(size), *np.delete(count.shape, self.axis))
            replaced[count] = np.moveaxis(by_sample, 1, 1 + self.axis)
        return replaced


class Poisson(Term):
    """Independent counts, of any shape."""

    def __init__(self, source: str, counts: Expression, expected: Expression) -> None:
        self.source, self.counts, self.expected = source, counts, expected
        self.value = expected.sum() + record(_CountsTimesLog(), (), expected, counts)
        self.scores = [expected * held(1 / np.sqrt(expected + TINY))]

    def resampled(self, point: Point, copies: int, rng: np.random.Generator, dispersion: float) -> Resampled:
        expected = point.value(self.expected)[0]
        return {self.counts: dispersion * rng.poisson(expected / dispersion, (copies, *expected.shape))}


class Penalty(Term):
    """Half the sum of squares of ``standardised``, which is taken to be standard normal."""

    is_data = False

    def __init__(self, source: str, standardised: Expression, is_knowledge: bool = True) -> None:
        self.is_knowledge = is_knowledge
        self.centre = data(np.zeros((1, *standardised.shape)))
        self.source, self.scores = source, [standardised - self.centre]
        self.value = record(_HalfSquares(), (), self.scores[0])

    def resampled(self, point: Point, copies: int, rng: np.random.Generator, dispersion: float) -> Resampled:
        """What is known only to within its own spread varies by as much between bootstrap samples."""
        return {self.centre: rng.standard_normal((copies, *self.centre.shape))} if self.is_knowledge else {}


class Prior(Penalty):
    """``values`` are jointly normal. The ``mean`` and ``covariance`` have a leading replicate axis."""

    def __init__(self, values: Expression, mean: Array, covariance: Array) -> None:
        self.mean, self.covariance = data(mean), data(covariance)
        super().__init__("priors", data(np.linalg.inv(np.linalg.cholesky(covariance))) @ (values - self.mean))

    def resampled(self, point: Point, copies: int, rng: np.random.Generator, dispersion: float) -> Resampled:
        mean, covariance = point.value(self.mean)[0], point.value(self.covariance)[0]
        return {self.mean: rng.multivariate_normal(mean, covariance, copies, method="cholesky")}


class Shares(Multinomial):
    """``counts`` is (replicates, outcomes, samples), and the first outcome's share is shown against ``x``."""

    def __init__(self, source: str, counts: Array, probabilities: Sequence[Any], series: str, axis: str, x: Array):
        # No count can show that a share is below half a fish, so the information is not made infinite by one.
        least = data(0.5 / (counts.sum(axis=1).sum(axis=1) + 1))
        super().__init__(source, [data(outcome) for outcome in counts.transpose(1, 0, 2)], probabilities, least=least)
        self.series, self.label, self.x = series, axis, x

    def fitted(self, point: Point) -> list[Row]:
        """Cells that share an x are shown together."""
        counts, expected = (table[0].T for table in self.tables(point))
        x, index = np.unique(self.x, return_inverse=True)
        share = expected[0] / np.maximum(counts.sum(axis=0), TINY)
        observed, mean = np.bincount(index, counts[0]), np.bincount(index, expected[0])
        size, variance = np.bincount(index, counts.sum(axis=0)), np.bincount(index, expected[0] * (1 - share))
        residual = (observed - mean) / np.sqrt(np.maximum(variance, TINY))
        used = size > 0
        shares = observed[used] / size[used], mean[used] / size[used]
        return fitted_rows(self.source, self.series, self.label, x[used], *shares, residual[used])


def in_proportion(rates: Sequence[Any], exposure: Array) -> list[Expression]:
    """Shares in proportion to each outcome's rate times its ``exposure``, which is (replicates, outcomes, cells)."""
    weights = [data(exposure[:, outcome]) * rate for outcome, rate in enumerate(rates)]
    whole = sum(weights) + 1e-100
    return [weight / whole for weight in weights]


def redraw(size: Array, probabilities: Array, copies: int, rng: np.random.Generator, dispersion: float) -> Array:
    """Multinomial draws (copies, rows, categories) for sizes that may be fractional, with inflated variance."""
    units = np.maximum(np.rint(size / dispersion), 1).astype(int)
    probabilities = np.clip(probabilities, 0, 1)
    probabilities = probabilities / np.maximum(probabilities.sum(axis=1, keepdims=True), 1)
    return rng.multinomial(units, probabilities, size=(copies, len(units))) * (size / units)[:, None]


def fitted_rows(
    source: str, series: str, axis: str, x: Array, observed: Array, fitted: Array, residual: Array
) -> list[Row]:
    keys = ("x", "observed", "fitted", "residual")
    return [
        {"source": source, "series": series, "axis": axis, **dict(zip(keys, row, strict=True))}
        for row in zip(x.tolist(), observed.tolist(), fitted.tolist(), residual.tolist(), strict=True)
    ]
