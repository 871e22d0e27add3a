"""The likelihood of the recaptures.

A cell's probability is the share of its group that starts with a tag, times s for each earlier step, times c_g.
"""

from dataclasses import dataclass, replace

import numpy as np

from estimators.attrition.chances import Chances
from estimators.attrition.layout import Layout, running_total
from estimators.fitting.dual import value_of
from estimators.fitting.model import Point, Row, Term
from estimators.fitting.optimiser import Evaluation
from estimators.fitting.terms import TINY, fitted_rows, redraw
from simtest.arrays import Array

_BLOCK = 400_000  # numbers in one block of the Jacobian
_NEGLIGIBLE = 1e-3  # an expected count below which the late steps add nothing to the information
_ENOUGH_TIMES = 10
_POOLED = 2.0  # the expected count to which sparse cells are pooled for χ²


@dataclass
class Recaptures(Term):
    """``released`` is (replicates, groups) and ``counts`` is (replicates, fleets, liberty, groups)."""

    types: list[str]
    fleets: list[str]
    layout: Layout
    basis: Array
    released: Array
    counts: Array
    poisson: bool
    source = "tags"

    def __post_init__(self) -> None:
        """The data enter only through these totals."""
        cells = self.counts.transpose(1, 2, 3, 0)
        self.caught = np.stack([self.layout.by_situation(fleet) for fleet in cells], axis=1)
        so_far = running_total(cells.sum(axis=0))
        self.outlived = self.layout.by_situation(so_far[-1] - so_far[1:])
        self.returned = np.ascontiguousarray(so_far[-1].T)

    @property
    def form(self) -> str:
        return (
            f"{'Poisson' if self.poisson else 'multinomial'} recaptures of {', '.join(self.types)} in"
            f" {self.counts[0].size} cells"
        )

    def chances(self, point: Point) -> Chances:
        return Chances(point, self.layout, self.basis, self.types, self.fleets)

    def evaluate(self, point: Point, information: bool) -> Evaluation:
        x, at, rows = self.chances(point), self.layout, point.rows
        caught, outlived, returned, released = (
            self.caught[rows],
            self.outlived[rows],
            self.returned[rows],
            self.released[rows],
        )
        so_far = running_total(x.alive * at.along_paths(x.c.sum(axis=1)))
        seen = np.ascontiguousarray(so_far[-1].T)
        value = -(caught * x.log_c).sum(axis=2).sum(axis=1) - (outlived * x.log_s).sum(axis=1)
        if self.poisson:
            by_group, cost = released * seen - returned * np.log(released + TINY), released
        else:
            by_group, cost = -(released - returned) * np.log1p(-seen), (released - returned) / (1 - seen)
        value += (by_group - returned * value_of(x.log_kept)).sum(axis=1)

        # The slope of the value in each log probability is an expected count less an observed one.
        in_c = x.c * at.by_situation(x.alive * cost.T)[:, None] - caught
        in_s = at.by_situation((so_far[-1] - so_far[1:]) * cost.T) - outlived
        gradient = x.gradient(cost * seen - returned, in_s, in_c)
        if not information:
            return Evaluation(value, gradient, None)
        exposed = cost if point.observed else released
        matrix = self._information(
            x, exposed, None if self.poisson else exposed / (1 - seen), 0 if point.observed else _NEGLIGIBLE
        )
        if point.observed:
            named = point.model.parameters.named
            matrix[:, named:, named:] += x.bend_in_F(in_s, in_c)
        return Evaluation(value, gradient, matrix)

    def _information(self, x: Chances, exposed: Array, unseen: Array | None, negligible: float) -> Array:
        """Σ expected count × (slope of its log)², as the part due to all fleets together plus their shares.

        ``exposed`` is the number in each group. ``unseen`` weights the tags that never return, if they are a cell.
        """
        at, matrices = self.layout, []
        for r, (kept, of_s, of_c, apart) in enumerate(x.slopes()):
            size, p = of_s.shape[1], x.alive[:, :, r] * np.append(x.c[r].sum(axis=0), 0)[at.path]
            expected, matrix = p * exposed[r], np.zeros((size, size))
            block = max(1, _BLOCK // (len(at.path) * size))
            for groups in (slice(start, start + block) for start in range(0, p.shape[1], block)):
                steps = slice(np.flatnonzero((expected[:, groups] > negligible).any(axis=1)).max(initial=0) + 1)
                jacobian = running_total(of_s.take(at.path[steps, groups], axis=0), kept[groups])[:-1]
                jacobian += of_c.take(at.path[steps, groups], axis=0)
                if unseen is not None:
                    weight = p[steps, groups] * np.sqrt(unseen[r, groups])
                    never = (weight.T[:, None] @ jacobian.transpose(1, 0, 2))[:, 0]
                    matrix += never.T @ never
                jacobian *= np.sqrt(expected[steps, groups])[:, :, None]
                flat = jacobian.reshape(-1, size)
                matrix += flat.T @ flat
            for rows in apart(at.by_situation(expected[:, :, None])[0]):
                matrix += rows.T @ rows
            matrices.append(matrix)
        return np.array(matrices)

    def probabilities(self, point: Point) -> Array:
        """Of each cell: (replicates, fleets, liberty, groups)."""
        x = self.chances(point)
        cells = [x.alive * self.layout.along_paths(x.c[:, g]) for g in range(len(self.fleets))]
        return np.ascontiguousarray(np.transpose(cells, (3, 0, 1, 2)))

    def pearson(self, point: Point) -> tuple[Array, Array]:
        """Each group's late, sparse cells are pooled first, or a lone old return would swamp χ².

        Fish released together share their luck whatever their age, so where there are enough times of release,
        the groups of each are pooled too.
        """
        events, event = np.unique([self.layout.group_type, self.layout.group_time], axis=1, return_inverse=True)
        together = np.eye(events.shape[1])[event.ravel()] if len(set(events[1])) >= _ENOUGH_TIMES else None
        results = []
        for row, p in zip(point.rows, np.nan_to_num(self.probabilities(point)), strict=True):
            tables = (self.released[row], self.counts[row], p * self.released[row])
            released, *cells_of = tables if together is None else (table @ together for table in tables)
            observed, expected = (cells[:, ::-1].transpose(2, 0, 1) for cells in cells_of)
            pool = np.floor((np.cumsum(expected, axis=2) - expected) / _POOLED)
            starts = np.flatnonzero(np.diff(pool, axis=2, prepend=-1))
            observed, expected = (np.add.reduceat(cells.ravel(), starts) for cells in (observed, expected))
            used = expected >= _POOLED / 2
            observed, expected, group = observed[used], expected[used], starts[used] // pool[0].size
            chi_square = ((observed - expected) ** 2 / expected).sum()
            if not self.poisson:
                gap, total = (np.bincount(group, cells, len(released)) for cells in (observed - expected, expected))
                chi_square += (gap**2 / np.maximum(released - total, TINY)).sum()
            results.append((chi_square, used.sum()))
        chi_squares, cells = np.array(results).T
        return chi_squares, cells

    def fitted(self, point: Point) -> list[Row]:
        """Totals by time at liberty, for each tag type and fleet."""
        expected = self.probabilities(point)[0] * self.released[0]
        rows: list[Row] = []
        for index, name in enumerate(self.types):
            own = self.layout.group_type == index
            for fleet, *tables in zip(self.fleets, self.counts[0], expected, strict=True):
                observed, mean = (table[:, own].sum(axis=1) for table in tables)
                shown = np.arange(np.flatnonzero((observed > 0) | (mean > 0.05)).max(initial=-1) + 1)
                residual = (observed - mean) / np.sqrt(np.maximum(mean, TINY))
                rows += fitted_rows(
                    "recaptures", f"{name}, {fleet}", "liberty", shown, observed[shown], mean[shown], residual[shown]
                )
        return rows

    def resampled(self, point: Point, copies: int, rng: np.random.Generator, dispersion: float) -> "Recaptures":
        p, released = self.probabilities(point)[0], self.released[point.rows[0]]
        if self.poisson:
            counts = dispersion * rng.poisson(p * released / dispersion, (copies, *p.shape))
        else:
            seen = p.reshape(-1, len(released)).T
            drawn = redraw(released, np.column_stack([seen, 1 - seen.sum(axis=1)]), copies, rng, dispersion)
            counts = drawn[:, :, :-1].transpose(0, 2, 1).reshape(copies, *p.shape)
        return replace(self, released=np.tile(released, (copies, 1)), counts=counts)
