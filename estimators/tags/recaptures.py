"""The likelihood of the recaptures, and how well they are fitted."""

import numpy as np

from estimators.fitting.derivatives import Expression, Point, data, total
from estimators.fitting.likelihoods import TINY, Multinomial, Poisson, fitted_rows
from estimators.fitting.term import Resampled, Term
from estimators.tags.groups import Groups
from estimators.tags.rates import Rates
from simtest.arrays import Array, Row
from simtest.files.errors import SettingError
from simtest.files.notes import Note

_ENOUGH_TIMES = 10
_POOLED = 2.0  # the expected count to which sparse cells are pooled for χ²


def is_poisson(groups: Groups, asked: str | None, notes: list[Note]) -> bool:
    overfull = groups.counts.sum(axis=(1, 3)) + groups.undated.sum(axis=1) > groups.released * (1 + 1e-9)
    problem = f"{overfull[0].sum()} group(s) have more recaptures than releases, which a multinomial cannot give."
    if overfull.any() and asked == "multinomial":
        raise SettingError((("likelihood",), f'{problem} Use "poisson".'))
    if overfull.any() and asked is None:
        notes.append(Note("note", f"Used the Poisson likelihood: {problem}", kind="poisson"))
    return asked == "poisson" or bool(overfull.any())


class Recaptures(Term):
    """A fish is recaptured in one of its group's cells, or recaptured at an unknown time, or never seen.

    ``chances`` holds those of a recapture in each cell, for each block of groups.
    """

    source = "tags"

    def __init__(self, groups: Groups, rates: Rates, chances: list[tuple[slice, Expression]], poisson: bool) -> None:
        self.groups = groups
        self.released = groups.released
        self.counts = groups.counts
        self.types = rates.types
        self.fleets = rates.fleets
        self.chances = chances
        self.poisson = poisson
        # A fishery's share of recaptures that lack a date is a factor of its own in the likelihood, estimated so.
        undated = groups.undated.sum(axis=2)
        dated = groups.counts.sum(axis=(2, 3))
        self.lacking = (undated / np.maximum(undated + dated, TINY))[:, :, None, None]
        self.observed: list[list[Expression]] = []
        """For each block, its recaptures with dates, and those without if there are any."""
        self.blocks = [term for block, chance in chances for term in self._likelihoods(block, chance)]
        self.value = total(block.value for block in self.blocks)
        self.scores = [score for block in self.blocks for score in block.scores]

    def _likelihoods(self, block: slice, chance: Expression) -> list[Term]:
        released = self.released[:, block]
        by_fleet = chance.sum(axis=2)
        counts = [self.counts[:, :, block, : chance.shape[2]]]
        chances = [chance]
        if self.lacking.any():
            counts.append(self.groups.undated[:, :, block, None])
            chances = [chance * data(1 - self.lacking), by_fleet[:, :, None] * data(self.lacking)]
        observed = [data(count) for count in counts]
        self.observed.append(observed)
        if self.poisson:
            expected = [data(released[:, :, None]) * one for one in chances]
            return [Poisson(self.source, count, mean) for count, mean in zip(observed, expected, strict=True)]
        unseen = released - sum(count.sum(axis=3).sum(axis=1) for count in counts)
        chances.append(1 - by_fleet.sum(axis=0)[None, :, None])
        return [Multinomial(self.source, [*observed, data(unseen[:, None, :, None])], chances, axis=1)]

    @property
    def form(self) -> str:
        kind = "Poisson" if self.poisson else "multinomial"
        return f"{kind} recaptures of {', '.join(self.types)} in {self.counts[0].size} cells"

    def resampled(self, point: Point, copies: int, rng: np.random.Generator, dispersion: float) -> Resampled:
        drawn: Resampled = {}
        for block in self.blocks:
            drawn |= block.resampled(point, copies, rng, dispersion)
        return drawn

    def expected(self, point: Point) -> Array:
        """Shaped like ``counts``, for the replicates in ``point``."""
        chances = np.zeros((len(point.rows), *self.counts.shape[1:]))
        for block, chance in self.chances:
            chances[:, :, block, : chance.shape[2]] = point.value(chance)
        return np.nan_to_num(chances) * (1 - self.lacking[point.rows]) * self.released[point.rows, None, :, None]

    def pearson(self, point: Point) -> tuple[Array, Array]:
        """Fish released together share their luck whatever their age, so where there are enough times of release,
        the groups of each are pooled."""
        released_together = [self.groups.type, self.groups.time, self.groups.region]
        events, event = np.unique(released_together, axis=1, return_inverse=True)
        is_pooled = len(set(events[1])) >= _ENOUGH_TIMES
        together = np.arange(events.shape[1])[:, None] == event.ravel()
        results = []
        for row, expected in zip(point.rows, self.expected(point), strict=True):
            tables = [self.released[row], self.counts[row], expected]
            if is_pooled:
                tables = [together @ table for table in tables]
            results.append(self._chi_square(*tables))
        chi_squares, cells = np.array(results).T
        return chi_squares, cells

    def _chi_square(self, released: Array, observed: Array, expected: Array) -> tuple[float, int]:
        """Each group's late, sparse cells are pooled first, or a lone old return would swamp χ²."""
        # Arranged by group and then by fleet, with the latest cell first.
        observed = observed[:, :, ::-1].transpose(1, 0, 2)
        expected = expected[:, :, ::-1].transpose(1, 0, 2)
        pool = np.floor((np.cumsum(expected, axis=2) - expected) / _POOLED)
        starts = np.flatnonzero(np.diff(pool, axis=2, prepend=-1))
        observed = np.add.reduceat(observed.ravel(), starts)
        expected = np.add.reduceat(expected.ravel(), starts)

        used = expected >= _POOLED / 2
        observed = observed[used]
        expected = expected[used]
        chi_square = ((observed - expected) ** 2 / expected).sum()
        if not self.poisson:  # The fish that were never seen are a cell too.
            group = starts[used] // pool[0].size
            gap = np.bincount(group, observed - expected, len(released))
            seen = np.bincount(group, expected, len(released))
            chi_square += (gap**2 / np.maximum(released - seen, TINY)).sum()
        return chi_square, used.sum()

    def fitted(self, point: Point) -> list[Row]:
        """Totals by time at liberty, for each tag type and fleet."""
        expected = self.groups.fisheries.by_fleet(self.expected(point)[0])
        counts = self.groups.fisheries.by_fleet(self.counts[0])
        rows: list[Row] = []
        for index, name in enumerate(self.types):
            own = self.groups.type == index
            for g, fleet in enumerate(self.fleets):
                observed = counts[g, own].sum(axis=0)
                mean = expected[g, own].sum(axis=0)
                last = np.flatnonzero((observed > 0) | (mean > 0.05)).max(initial=-1)
                shown = np.arange(last + 1)
                residual = (observed - mean) / np.sqrt(np.maximum(mean, TINY))
                liberty = shown if self.groups.cells_a_step == 1 else shown / self.groups.cells_a_step
                rows += fitted_rows(
                    "recaptures", f"{name}, {fleet}", "liberty", liberty, observed[shown], mean[shown], residual[shown]
                )
        return rows
