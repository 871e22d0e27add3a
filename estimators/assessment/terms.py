"""The likelihoods of indices and of length samples, and how well each is fitted."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from estimators.assessment import equations
from estimators.assessment.fishery import Index, Samples
from estimators.fitting.derivatives import Point, concatenate, data, total
from estimators.fitting.likelihoods import Multinomial, Normal, fitted_rows
from estimators.fitting.term import Resampled, Term
from simtest.arrays import Array, Row
from simtest.files.notes import Note
from simtest.fish.estimands import Estimand

_IMPOSSIBLE = 1e-9  # the expected share of a sample at a length or beyond it


class Indices(Normal):
    """Lognormal indices that have one catchability. ``abundance`` has what each of them follows."""

    def __init__(self, indices: Sequence[Index], abundance: Sequence[Any], times: Array) -> None:
        self.indices, self.times = indices, times
        observed = data(np.log(np.concatenate([index.value for index in indices]))[None])
        se = np.concatenate([index.se for index in indices])
        expected = equations.log_index(concatenate(abundance), observed, se)
        super().__init__(f"indices.{indices[0].fleet}", observed, expected, se, 1.0, Estimand("sigma"))

    def pearson(self, point: Point) -> tuple[Array, Array]:
        return (point.value(self.residual) ** 2).sum(axis=1), np.full(len(point.rows), self.residual.size - 1.0)

    def fitted(self, point: Point) -> list[Row]:
        ends = np.cumsum([len(index.step) for index in self.indices])[:-1]
        parts = (np.split(x, ends) for x in (np.exp(point.value(self.expected)[0]), self.standardised(point)))
        return [
            row
            for index, fitted, residual in zip(self.indices, *parts, strict=True)
            for row in fitted_rows(
                "indices", index.fleet, "time", self.times[index.step], index.value, fitted, residual
            )
        ]


class Lengths(Term):
    """All the samples of one fleet. ``numbers`` has what is expected for each set of them, in any unit."""

    def __init__(
        self, fleet: str, samples: Sequence[Samples], numbers: Sequence[Any], middles: Array, times: Array
    ) -> None:
        self.fleet, self.samples, self.numbers, self.middles, self.times = fleet, samples, numbers, middles, times
        self.parts = [
            Multinomial("", [data((one.size[:, None] * equations.proportions(one.counts))[None])], [shares])
            for one, shares in zip(samples, map(equations.proportions, numbers), strict=True)
        ]
        self.source, self.value = f"lengths.{fleet}", total(part.value for part in self.parts)
        self.scores = [score for part in self.parts for score in part.scores]

    def resampled(self, point: Point, copies: int, rng: np.random.Generator, dispersion: float) -> Resampled:
        return {k: v for part in self.parts for k, v in part.resampled(point, copies, rng, dispersion).items()}

    def _at_length(self, point: Point) -> tuple[Array, Array]:
        """Observed and expected numbers with the sexes together, for the first replicate: (samples, lengths)."""
        tables = [[table[0] for table in part.tables(point)] for part in self.parts]
        observed, expected = (
            np.concatenate([table.reshape(len(table), -1, len(self.middles)).sum(axis=1) for table in side])
            for side in zip(*tables, strict=True)
        )
        return observed, expected

    def _mean_lengths(self, point: Point) -> tuple[Array, Array, Array]:
        """Of each sample: observed, expected, and their difference in standard errors."""
        observed, expected = self._at_length(point)
        size = observed.sum(axis=1)
        mean, fitted = observed @ self.middles / size, expected @ self.middles / size
        return mean, fitted, (mean - fitted) / np.sqrt((expected @ self.middles**2 / size - fitted**2) / size)

    def own_dispersion(self, point: Point) -> Array:
        """Fish that are sampled together are alike, which shows best in mean length (Francis 2011, TA1.8)."""
        residual = self._mean_lengths(point)[2]
        return np.array([residual.var(ddof=1) if len(residual) > 2 else 1.0])

    def fitted(self, point: Point) -> list[Row]:
        observed, expected = (table.sum(axis=0) for table in self._at_length(point))
        shares, times = (observed / observed.sum(), expected / observed.sum()), self._sample_times
        rows = fitted_rows(
            "lengths", self.fleet, "length", self.middles, *shares, (observed - expected) / np.sqrt(expected)
        )
        return rows + fitted_rows("mean_length", self.fleet, "time", times, *self._mean_lengths(point))

    @property
    def _sample_times(self) -> Array:
        return self.times[np.concatenate([one.step for one in self.samples])]

    def warnings(self, point: Point) -> list[Note]:
        """A sample in which many fish have lengths that the fit gives to none."""
        found = []
        for one, numbers in zip(self.samples, self.numbers, strict=True):
            expected = point.value(numbers)[0]
            odd = one.counts * (expected < _IMPOSSIBLE * expected.sum(axis=1, keepdims=True))
            share = odd.sum(axis=1) / one.counts.sum(axis=1)
            found += [(share[row], self.times[one.step[row]]) for row in np.flatnonzero(share > 0.2)]
        if not found:
            return []
        share, time = max(found)
        text = f"In the sample of {self.fleet} at time {time}, {share:.0%} of the fish have lengths that the fit cannot"
        text += f" give. {len(found)} sample(s) are like that. Check their unit, and the growth curve."
        return [Note("warning", text, kind="impossible_lengths")]
