"""The balance between a cohort's releases and its raised recaptures.

Working back from nothing left after a cohort's last recapture, with h_a = exp((M_a + chronic_loss) / 2),

    N_a = (N_{a+1} h_a + Σ_g C_{g,a} / reporting_g) h_a.

Unrolled, each recapture is raised by its reporting rate and by all losses from release to the middle of its
step, and N at release is their sum. That is normal about the releases that kept their tags.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from estimators.cohort.cautions import few_carry, still_at_large
from estimators.common.tags import UNSEXED, TagData
from estimators.fitting.dual import Dual, join, value_of
from estimators.fitting.model import Point, Row, Term
from estimators.fitting.optimiser import Evaluation
from estimators.fitting.terms import TINY, best_sigma, fitted_rows, normal, redraw
from simtest.arrays import Array
from simtest.fish.biology.population import AT_AGE, before
from simtest.fish.data.observations import tally

_TERMINAL = ("terminal_exploitation",)


@dataclass
class Cohorts:
    """The cohorts of one tag type and sex, and the rows of their recaptures. Numbers have a leading replicate axis."""

    tag_type: str
    sex: int
    fleets: list[str]
    fixed: Mapping[str, float]
    # One item a cohort:
    ages: Array
    released: Array
    # One item a row:
    cohort: Array
    fleet: Array
    liberty: Array
    recaptured: Array

    def __post_init__(self) -> None:
        """Raise the recaptures once by every rate that is fixed, and keep them apart by any that is not.

        A fleet with no rate, or one of 0, has no recaptures to raise.
        """
        self.rates = [f"reporting.{self.tag_type}.{fleet}" for fleet in self.fleets]
        known = np.array([self.fixed.get(rate) or 1.0 for rate in self.rates])
        loss, terminal = self.fixed.get(f"chronic_loss.{self.tag_type}", 0.0), self.fixed.get("terminal_exploitation")
        raised = self.recaptured * (np.exp(loss * (self.liberty + 0.5)) / known[self.fleet])
        parts: dict[tuple[str, ...], Array] = {(): raised}
        if terminal != 1:
            last = np.zeros(self.released.shape)
            np.maximum.at(last.T, self.cohort, ((self.recaptured > 0) * self.liberty).T)
            final = raised * (self.liberty == last[:, self.cohort])
            parts = {(): raised + final * (1 / terminal - 1)} if terminal else {(): raised - final, _TERMINAL: final}

        # Each block of columns is still to be divided by the parameters that it names.
        unknown = [() if rate in self.fixed else (rate,) for rate in self.rates]
        kinds = list(dict.fromkeys(unknown))
        caught_at = self.ages[self.cohort] + self.liberty
        shape = (max(caught_at.max(initial=0), self.ages.max()) + 1, len(kinds) * len(self.ages))
        column = np.array([kinds.index(kind) for kind in unknown])[self.fleet] * len(self.ages) + self.cohort
        blocks = [
            tally(caught_at * shape[1] + column, part, shape[0] * shape[1]).reshape(-1, *shape)
            for part in parts.values()
        ]
        self.by_age = blocks[0] if len(blocks) == 1 else np.concatenate(blocks, axis=2)
        self.divisors = [(*kind, *part) for part in parts for kind in kinds]

    def _raising(self, point: Point) -> tuple[Dual, Any]:
        """The factor that undoes M and any estimated loss, from age 0 to each mid-age; and survival to release."""

        def through(loss: Any) -> tuple[Dual, Any]:
            lost = before(loss)
            return point.lift(np.exp(lost + loss / 2)), lost

        M, chronic = getattr(point.population, AT_AGE[self.sex]), point[f"chronic_loss.{self.tag_type}"]
        raising, lost = (
            through(M + chronic) if isinstance(chronic, Dual) else point.shared(self.sex, lambda: through(M))
        )
        return raising[..., : self.by_age.shape[1]], np.exp(-lost[..., self.ages])

    def at_release(self, point: Point) -> Dual:
        """N at release: (replicates, cohorts)."""
        raising, survival = self._raising(point)
        raised, total = raising.dot(point.of(self.by_age)), None
        for block, names in enumerate(self.divisors):
            part = raised[..., block * len(self.ages) : (block + 1) * len(self.ages)]
            for name in names:
                part = part / point.values.get(name, 1.0)
            total = part if total is None else total + part
        return total * survival

    def returns(self, point: Point) -> Array:
        """For each row with recaptures: their number, the fish that each stands for, the releases, and the liberty."""
        raising, survival = (np.ravel(value_of(x)) for x in self._raising(point))
        reporting = np.array([np.ravel(value_of(point.values.get(rate) or 1.0))[0] for rate in self.rates])
        stands_for = raising[self.ages[self.cohort] + self.liberty] * survival[self.cohort] / reporting[self.fleet]
        stands_for *= np.exp(self.fixed.get(f"chronic_loss.{self.tag_type}", 0.0) * (self.liberty + 0.5))
        return np.array([self.recaptured[0], stands_for, self.released[0, self.cohort], self.liberty])[
            :, self.recaptured[0] > 0
        ]

    def resampled(self, row: int, copies: int, rng: np.random.Generator) -> "Cohorts":
        """The method has no model of recapture, so resample the tagged fish of each cohort."""
        seen = np.flatnonzero(self.recaptured[row])
        cohort, drawn = self.cohort[seen], np.zeros((copies, len(seen)))
        for index in np.unique(cohort):
            counts = self.recaptured[row, seen[cohort == index]]
            total = max(self.released[row, index], counts.sum())
            shares = np.append(counts, total - counts.sum())[None] / max(total, TINY)
            drawn[:, cohort == index] = redraw(np.array([total]), shares, copies, rng, 1.0)[:, 0, :-1]
        rows = {"cohort": cohort, "fleet": self.fleet[seen], "liberty": self.liberty[seen], "recaptured": drawn}
        return replace(self, released=np.tile(self.released[row], (copies, 1)), **rows)  # type: ignore[arg-type]


@dataclass
class Balance(Term):
    """The releases of one tag type against their raised recaptures, with standard deviation σ √releases."""

    tag_type: str
    by_sex: list[Cohorts]
    has_ages: bool
    watched: Array
    """The releases still within their recovery period at each liberty, in the first replicate."""
    source = "tags"

    @classmethod
    def of(cls, data: TagData, index: int, ages: Array | None, periods: Array, fixed: Mapping[str, float]) -> "Balance":
        """A cohort is every fish of one release age and sex. Without ages, each group is one."""
        age = np.zeros(len(data.rows), dtype=int) if ages is None else ages
        first, pool, released = data.pool(data.type, data.sex, data.rows if ages is None else ages)
        by_sex = []
        for sex in np.unique(data.sex[data.type == index]).tolist():
            inside = (data.type[first] == index) & (data.sex[first] == sex)
            rows = np.flatnonzero(inside[pool[data.group]])
            cohort = (np.cumsum(inside) - 1)[pool[data.group[rows]]]
            recaptures = (cohort, data.fleet[rows], data.liberty[rows], data.recaptured.take(rows, axis=1))
            by_sex.append(
                Cohorts(
                    data.types[index],
                    sex,
                    data.fleets,
                    fixed,
                    age[first][inside],
                    released.compress(inside, axis=1),
                    *recaptures,
                )
            )
        ended = np.bincount(periods[data.type == index], data.released[0, data.type == index])
        return cls(data.types[index], by_sex, ages is not None, np.cumsum(ended[::-1])[::-1][1:])

    def __post_init__(self) -> None:
        self.released = np.concatenate([cohorts.released for cohorts in self.by_sex], axis=1)
        self.count, self.root = (self.released > 0).sum(axis=1), np.sqrt(np.where(self.released > 0, self.released, 1))
        self.constant = np.log(self.root).sum(axis=1)

    @property
    def form(self) -> str:
        return f"cohorts of {self.tag_type}"

    def _at_release(self, point: Point) -> Dual:
        return join([cohorts.at_release(point) for cohorts in self.by_sex])

    def _residual(self, point: Point) -> Dual:
        kept = (1 - point[f"initial_loss.{self.tag_type}"]) * (1 - point[f"tagging_mortality.{self.tag_type}"])
        return (self._at_release(point) - point.of(self.released) * kept) / point.of(self.root)

    def evaluate(self, point: Point, information: bool) -> Evaluation:
        part = normal(
            self._residual(point), point.of(self.count), point.values.get(f"sigma.{self.tag_type}"), information
        )
        return part._replace(value=part.value + point.of(self.constant))

    def spreads(self, point: Point) -> dict[str, Array]:
        name = f"sigma.{self.tag_type}"
        return {} if name in point.values else {name: best_sigma(self._residual(point), point.of(self.count))}

    def fitted(self, point: Point) -> list[Row]:
        residual, N = self._residual(point).value[0], self._at_release(point).value[0]
        sigma = np.ravel(value_of((point.values | self.spreads(point))[f"sigma.{self.tag_type}"]))
        rows: list[Row] = []
        for cohorts in self.by_sex:
            own = np.arange(len(cohorts.ages)) + len(rows)
            series = self.tag_type + ("" if cohorts.sex == UNSEXED else f", {AT_AGE[cohorts.sex][2:]}")
            axis, x = ("release age", cohorts.ages) if self.has_ages else ("release group", own + 1)
            rows += fitted_rows(
                "releases", series, axis, x, (N - residual * self.root[0])[own], N[own], -residual[own] / sigma
            )
        return rows

    def resampled(self, point: Point, copies: int, rng: np.random.Generator, dispersion: float) -> "Balance":
        return replace(self, by_sex=[cohorts.resampled(point.rows[0], copies, rng) for cohorts in self.by_sex])

    def _returns(self, point: Point) -> Array:
        return np.concatenate([cohorts.returns(point) for cohorts in self.by_sex], axis=1)

    def expected_sigma(self, point: Point) -> float:
        """What σ would be on average, given noise-free data: the multinomial variance of N, and the lack of fit."""
        count, stands_for, released, _ = self._returns(point)
        variance = count @ (stands_for**2 / released) - ((self._at_release(point).value / self.root**2) ** 2).sum()
        return float(np.sqrt(max((variance + (self._residual(point).value ** 2).sum()) / max(self.count[0], 1), 1e-6)))

    def warnings(self, point: Point) -> list[str]:
        count, stands_for, released, liberty = self._returns(point)
        if not len(count):
            return [f"No tag ({self.tag_type}) was recaptured, so these releases cannot inform M."]
        found = [*few_carry(self.tag_type, count, stands_for, released)]
        if point.model.parameters.fixed.get("terminal_exploitation") == 1:
            found += still_at_large(self.tag_type, self.watched, count, count * stands_for, liberty.astype(int))
        return found
