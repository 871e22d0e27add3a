"""The likelihoods of indices and of length samples, and how well each is fitted."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from estimators.assessment import equations
from estimators.assessment.fishery import Samples
from estimators.assessment.indices import Index
from estimators.fitting.derivatives import Expression, Point, concatenate, data, total
from estimators.fitting.likelihoods import Multinomial, Normal, fitted_rows
from estimators.fitting.term import Resampled, Term
from simtest.arrays import Array, Row
from simtest.files.notes import Note
from simtest.fish.estimands import Estimand

_IMPOSSIBLE = 1e-9  # the expected share of a sample at a length or beyond it
_MANY = 0.2  # the share of a sample, at such lengths, that is worth a warning


class Indices(Normal):
    """Lognormal indices that have one catchability. ``abundance`` has what each of them follows."""

    def __init__(self, indices: Sequence[Index], abundance: Sequence[Expression], times: Array) -> None:
        self.indices = indices
        self.times = times
        values = np.concatenate([index.value for index in indices])
        observed = data(np.log(values)[None])
        se = np.concatenate([index.se for index in indices])
        expected = equations.log_index(concatenate(abundance), observed, se)
        super().__init__(f"indices.{indices[0].fleet}", observed, expected, se, 1.0, Estimand("sigma"))

    def pearson(self, point: Point) -> tuple[Array, Array]:
        """The catchability takes one degree of freedom."""
        squares = (point.value(self.residual) ** 2).sum(axis=1)
        return squares, np.full(len(point.rows), self.residual.size - 1.0)

    def fitted(self, point: Point) -> list[Row]:
        ends = np.cumsum([len(index.step) for index in self.indices])[:-1]
        expected = np.split(np.exp(point.value(self.expected)[0]), ends)
        residuals = np.split(self.standardised(point), ends)
        rows = []
        for index, fitted, residual in zip(self.indices, expected, residuals, strict=True):
            rows += fitted_rows("indices", index.fleet, "time", self.times[index.step], index.value, fitted, residual)
        return rows


@dataclass(frozen=True)
class _MeanLengths:
    """Of each sample."""

    observed: Array
    expected: Array
    residual: Array
    """Their difference, in standard errors."""


@dataclass(frozen=True, order=True)
class _OddSample:
    share: float
    """Of its fish, whose lengths the fit gives to none."""
    time: int


class Lengths(Term):
    """All the samples of one fleet. ``numbers`` has what is expected for each set of them, in any unit."""

    def __init__(
        self, fleet: str, samples: Sequence[Samples], numbers: Sequence[Expression], middles: Array, times: Array
    ) -> None:
        self.fleet = fleet
        self.samples = samples
        self.numbers = numbers
        self.middles = middles
        self.times = times
        self.parts = [_multinomial(one, expected) for one, expected in zip(samples, numbers, strict=True)]
        self.source = f"lengths.{fleet}"
        self.value = total(part.value for part in self.parts)
        self.scores = [score for part in self.parts for score in part.scores]

    def resampled(self, point: Point, copies: int, rng: np.random.Generator, dispersion: float) -> Resampled:
        drawn: Resampled = {}
        for part in self.parts:
            drawn.update(part.resampled(point, copies, rng, dispersion))
        return drawn

    def _at_length(self, point: Point) -> tuple[Array, Array]:
        """Observed and expected numbers, for the first replicate: (samples, lengths)."""
        observed = []
        expected = []
        for part in self.parts:
            counts, fitted = part.tables(point)
            observed.append(self._sexes_together(counts[0]))
            expected.append(self._sexes_together(fitted[0]))
        return np.concatenate(observed), np.concatenate(expected)

    def _sexes_together(self, table: Array) -> Array:
        return table.reshape(len(table), -1, len(self.middles)).sum(axis=1)

    def _mean_lengths(self, point: Point) -> _MeanLengths:
        observed, expected = self._at_length(point)
        size = observed.sum(axis=1)
        observed_mean = observed @ self.middles / size
        expected_mean = expected @ self.middles / size
        variance = expected @ self.middles**2 / size - expected_mean**2
        return _MeanLengths(observed_mean, expected_mean, (observed_mean - expected_mean) / np.sqrt(variance / size))

    def own_dispersion(self, point: Point) -> Array:
        """Fish that are sampled together are alike, which shows best in mean length (Francis 2011, TA1.8)."""
        residual = self._mean_lengths(point).residual
        return np.array([residual.var(ddof=1) if len(residual) > 2 else 1.0])

    def fitted(self, point: Point) -> list[Row]:
        return [*self._rows_by_length(point), *self._rows_by_time(point)]

    def _rows_by_length(self, point: Point) -> list[Row]:
        """The share at each length, of all the samples together."""
        observed, expected = (table.sum(axis=0) for table in self._at_length(point))
        fish = observed.sum()
        residual = (observed - expected) / np.sqrt(expected)
        return fitted_rows("lengths", self.fleet, "length", self.middles, observed / fish, expected / fish, residual)

    def _rows_by_time(self, point: Point) -> list[Row]:
        times = self.times[np.concatenate([one.step for one in self.samples])]
        means = self._mean_lengths(point)
        return fitted_rows("mean_length", self.fleet, "time", times, means.observed, means.expected, means.residual)

    def warnings(self, point: Point) -> list[Note]:
        """A sample in which many fish have lengths that the fit gives to none."""
        odd = []
        for one, numbers in zip(self.samples, self.numbers, strict=True):
            expected = point.value(numbers)[0]
            is_impossible = expected < _IMPOSSIBLE * expected.sum(axis=1, keepdims=True)
            share = (one.counts * is_impossible).sum(axis=1) / one.counts.sum(axis=1)
            odd += [_OddSample(share[row], self.times[one.step[row]]) for row in np.flatnonzero(share > _MANY)]
        if not odd:
            return []
        worst = max(odd)
        text = (
            f"In the sample of {self.fleet} at time {worst.time}, {worst.share:.0%} of the fish have lengths that the"
            f" fit cannot give. {len(odd)} sample(s) are like that. Check their unit, and the growth curve."
        )
        return [Note("warning", text, kind="impossible_lengths")]


def _multinomial(samples: Samples, numbers: Expression) -> Multinomial:
    shares = equations.proportions(numbers)
    counts = samples.size[:, None] * equations.proportions(samples.counts)
    return Multinomial("", [data(counts[None])], [shares])
