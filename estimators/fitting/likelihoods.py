"""The likelihoods, each written once. They leave out the constants that no parameter affects.

Given what was observed and what is expected, each has its value and its information, and can be sampled afresh.
"""

from collections.abc import Sequence

import numpy as np

from estimators.fitting.compiled.replay import in_one_step
from estimators.fitting.derivatives import Expression, Operation, Point, as_expression, data, held, record, stack, total
from estimators.fitting.term import Resampled, Term
from simtest.arrays import Array, Quantity, Row
from simtest.fish.estimands import Estimand

TINY = 1e-300
_LEAST_SIGMA = 1e-5


def _dot(a: Array, b: Array) -> Array:
    """Σ a × b over all the items of each replicate."""
    return np.vecdot(_flat(a), _flat(b))


def _flat(array: Array) -> Array:
    return np.ascontiguousarray(array).reshape(len(array), -1)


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
    """½ Σ (z − centre)², from z and the centre."""

    def value(self, *inputs: Array) -> Array:
        z, centre = inputs
        gap = z - centre
        return _dot(gap, gap) / 2

    def backward(self, which: int, weight: Array, *values: Array) -> Array:
        z, centre, _ = values
        return (z - centre) * _each(weight, z)


class _AtBestSigma(Operation):
    """n log σ + Σ residual² / 2σ², from the residuals and n. At its best value the sum is flat in σ."""

    def value(self, *inputs: Array) -> Array:
        residual, count = inputs
        squares = _dot(residual, residual)
        variance = _best_variance(squares, count)
        return (count * np.log(variance) + squares / variance) / 2

    def backward(self, which: int, weight: Array, *values: Array) -> Array:
        residual, count, _ = values
        variance = _best_variance(_dot(residual, residual), count)
        return residual * _each(weight / variance, residual)


def _best_variance(squares: Quantity, count: Quantity) -> Quantity:
    return np.maximum(squares / np.maximum(count, 1), _LEAST_SIGMA**2)


class Normal(Term):
    """``observed`` is normal about ``expected``, with the standard deviation σ × ``scale``.

    Without a ``sigma``, σ takes its best value, and is reported under ``sigma_estimand``. ``count`` is the number of
    values that carry information, if some do not.
    """

    def __init__(
        self,
        source: str,
        observed: Quantity,
        expected: Quantity,
        scale: Quantity,
        sigma: Quantity,
        sigma_estimand: Estimand,
        count: Quantity = None,
    ) -> None:
        self.source = source
        self.observed = observed
        self.expected = expected
        self.scale = scale
        self.sigma_estimand = sigma_estimand
        self.is_profiled = sigma is None
        self.residual = as_expression(observed - expected) / scale
        self.count = as_expression(self.residual.size if count is None else count)

        if sigma is None:
            self.sigma = held(np.sqrt(_best_variance(self.residual @ self.residual, self.count)))
            self.scores = [self.residual / self.sigma]
            misfit = record(_AtBestSigma(), (), self.residual, self.count)
        else:
            self.sigma = as_expression(sigma)
            z = self.residual / self.sigma
            self.scores = [z, np.sqrt(self.count) * np.log(self.sigma)]
            misfit = self.count * np.log(self.sigma) + record(_HalfSquares(), (), z, np.zeros(z.shape))
        self.value = misfit + np.log(scale).sum()
        if isinstance(scale, Expression) and scale.varies:
            self.scores.append(np.log(scale))

    def spreads(self, point: Point) -> dict[Estimand, Array]:
        if not self.is_profiled:
            return {}
        sigma = point.value(self.sigma)
        exact_as_zero = np.where(sigma <= _LEAST_SIGMA * (1 + 1e-9), 0.0, sigma)
        return {self.sigma_estimand: np.where(point.value(self.count) > 0, exact_as_zero, 1.0)}

    def _sigma(self, point: Point) -> float:
        if self.is_profiled:
            return self.spreads(point)[self.sigma_estimand][0]
        return point.value(self.sigma)[0]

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
        self,
        source: str,
        counts: Sequence[Expression],
        probabilities: Sequence[Quantity],
        axis: int = 0,
        least: Quantity = TINY,
    ) -> None:
        self.source = source
        self.counts = counts
        self.probabilities: list[Quantity] = [as_expression(p) for p in probabilities]
        self.axis = axis

        dimensions = len(counts[0].shape)
        outcome_axes = tuple(other for other in range(dimensions) if other != axis)
        self.size = total(count.sum(outcome_axes) for count in counts)
        later_axes = [1] * (dimensions - axis - 1)
        sizes = self.size.reshape(-1, *later_axes)

        outcomes = list(zip(counts, self.probabilities, strict=True))
        self.value = total(record(_CountsTimesLog(), (), p, count) for count, p in outcomes)
        self.scores = [p * held(np.sqrt(sizes / np.maximum(p, least))) for p in self.probabilities]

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
        possible_outcomes = (expected > 0).sum(axis=2)
        return chi_square, (possible_outcomes - 1).clip(0).sum(axis=1)

    def resampled(self, point: Point, copies: int, rng: np.random.Generator, dispersion: float) -> Resampled:
        size = point.value(self.size)[0]
        _, expected = self.tables(point)
        probabilities = expected[0] / np.maximum(size, TINY)[:, None]
        drawn = redraw(size, probabilities, copies, rng, dispersion)
        replaced: Resampled = {}
        for count in self.counts:
            outcomes = count.size // len(size)
            own, drawn = np.split(drawn, [outcomes], axis=2)
            by_sample = own.reshape(copies, len(size), *np.delete(count.shape, self.axis))
            replaced[count] = np.moveaxis(by_sample, 1, 1 + self.axis)
        return replaced


class Poisson(Term):
    """Independent counts, of any shape."""

    def __init__(self, source: str, counts: Expression, expected: Expression) -> None:
        self.source = source
        self.counts = counts
        self.expected = expected
        self.value = expected.sum() + record(_CountsTimesLog(), (), expected, counts)
        self.scores = [expected * held(1 / np.sqrt(expected + TINY))]

    def resampled(self, point: Point, copies: int, rng: np.random.Generator, dispersion: float) -> Resampled:
        expected = point.value(self.expected)[0]
        return {self.counts: dispersion * rng.poisson(expected / dispersion, (copies, *expected.shape))}


class Penalty(Term):
    """Half the sum of squares of ``standardised``, which is taken to be standard normal."""

    is_data = False

    def __init__(self, source: str, standardised: Expression, is_knowledge: bool = True) -> None:
        self.source = source
        self.is_knowledge = is_knowledge
        self.centre = data(np.zeros((1, *standardised.shape)))
        self.scores = [standardised]
        self.value = record(_HalfSquares(), (), standardised, self.centre)

    def resampled(self, point: Point, copies: int, rng: np.random.Generator, dispersion: float) -> Resampled:
        """What is known only to within its own spread varies by as much between bootstrap samples."""
        if not self.is_knowledge:
            return {}
        return {self.centre: rng.standard_normal((copies, *self.centre.shape))}


class Prior(Penalty):
    """``values`` are jointly normal. The ``mean`` and ``covariance`` have a leading replicate axis."""

    def __init__(self, values: Expression, mean: Array, covariance: Array) -> None:
        self.mean = data(mean)
        self.covariance = data(covariance)
        standardising = data(np.linalg.inv(np.linalg.cholesky(covariance)))
        super().__init__("priors", standardising @ (values - self.mean))

    def resampled(self, point: Point, copies: int, rng: np.random.Generator, dispersion: float) -> Resampled:
        mean = point.value(self.mean)[0]
        covariance = point.value(self.covariance)[0]
        return {self.mean: rng.multivariate_normal(mean, covariance, copies, method="cholesky")}


class Shares(Multinomial):
    """``counts`` is (replicates, outcomes, samples), and the first outcome's share is shown against ``x``."""

    def __init__(
        self,
        source: str,
        counts: Array,
        probabilities: Sequence[Quantity],
        series: str,
        axis: str,
        x: Array,
        is_compiled: bool = False,
    ) -> None:
        # No count can show that a share is below half a fish, so the information is not made infinite by one.
        least = data(0.5 / (counts.sum(axis=1).sum(axis=1) + 1))
        if is_compiled:
            super().__init__(source, [data(counts)], [in_one_step(stack(probabilities))], axis=1, least=least)
        else:
            by_outcome = [data(outcome) for outcome in counts.transpose(1, 0, 2)]
            super().__init__(source, by_outcome, probabilities, least=least)
        self.series = series
        self.label = axis
        self.x = x

    def fitted(self, point: Point) -> list[Row]:
        """Cells that share an x are shown together."""
        counts, expected = (table[0].T for table in self.tables(point))
        x, index = np.unique(self.x, return_inverse=True)
        sampled = counts.sum(axis=0)
        share = expected[0] / np.maximum(sampled, TINY)
        size = np.bincount(index, sampled)
        observed = np.bincount(index, counts[0])
        mean = np.bincount(index, expected[0])
        variance = np.bincount(index, expected[0] * (1 - share))
        residual = (observed - mean) / np.sqrt(np.maximum(variance, TINY))
        used = size > 0
        observed_share = observed[used] / size[used]
        fitted_share = mean[used] / size[used]
        return fitted_rows(self.source, self.series, self.label, x[used], observed_share, fitted_share, residual[used])


def in_proportion(rates: Sequence[Quantity], exposure: Array) -> list[Expression]:
    """Shares in proportion to each outcome's rate times its ``exposure``, which is (replicates, outcomes, cells)."""
    weights = [data(exposure[:, outcome]) * rate for outcome, rate in enumerate(rates)]
    whole = sum(weights) + 1e-100
    return [weight / whole for weight in weights]


def redraw(size: Array, probabilities: Array, copies: int, rng: np.random.Generator, dispersion: float) -> Array:
    """Multinomial draws (copies, rows, categories) for sizes that may be fractional, with inflated variance."""
    # Fish come in clusters of about ``dispersion``, and each cluster falls in one category.
    clusters = np.maximum(np.rint(size / dispersion), 1).astype(int)
    probabilities = np.clip(probabilities, 0, 1)
    probabilities = probabilities / np.maximum(probabilities.sum(axis=1, keepdims=True), 1)
    drawn = rng.multinomial(clusters, probabilities, size=(copies, len(clusters)))
    return drawn * (size / clusters)[:, None]


def fitted_rows(
    source: str, series: str, axis: str, x: Array, observed: Array, fitted: Array, residual: Array
) -> list[Row]:
    labels = {"source": source, "series": series, "axis": axis}
    names = ("x", "observed", "fitted", "residual")
    rows = zip(x.tolist(), observed.tolist(), fitted.tolist(), residual.tolist(), strict=True)
    return [labels | dict(zip(names, row, strict=True)) for row in rows]
