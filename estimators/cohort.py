"""Cohort analysis of tagging data (Maunder et al. 2010), as published, bias included.

Working back from nothing left after a cohort's last recapture, with h_a = exp((M_a + chronic_loss) / 2),

    N_a = (N_{a+1} h_a + Σ_g C_{g,a} / reporting_g) h_a.

Unrolled, each recapture is raised by its reporting rate and by all losses from release to the middle of its
step, and N at release is their sum. That is normal about the releases that kept their tags.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from estimators.common.tags import UNSEXED, TagData, TagEstimator, TagRates
from estimators.fitting.dual import Dual, join, value_of
from estimators.fitting.model import Model, Point, Row, Term
from estimators.fitting.optimiser import Evaluation
from estimators.fitting.terms import TINY, best_sigma, fitted_rows, normal, redraw
from simtest.biology.parameters import Probability, Spread
from simtest.biology.population import AT_AGE, before
from simtest.data.observations import Batch, Observations, tally
from simtest.errors import SettingError, refuse
from simtest.estimates import Array, Note


class CohortTags(TagRates):
    sigma: Spread = Spread.free()


class Cohort(TagEstimator):
    """M from the balance between releases and raised recaptures, with sex ratios and other studies' M."""

    tags: dict[str, CohortTags]
    terminal_exploitation: Probability = Probability.fixed(1.0)

    def for_expected(self, data: Observations) -> Self:
        """Noise-free data cannot show σ, so fix it at what the multinomial variance of the raised returns gives."""
        quick = super().for_expected(data)
        solved = quick.solve(Batch([data]))
        point, tags = solved.model.point(solved.best.theta), dict(self.tags)
        for term in solved.model.terms:
            if isinstance(term, Balance) and term.spreads(point):
                sigma = Spread.fixed(term.expected_sigma(point))
                tags[term.tag_type] = tags[term.tag_type].model_copy(update={"sigma": sigma})
        return quick.model_copy(update={"tags": tags})

    def build(self, batch: Batch, release: str | None) -> Model:
        notes: list[Note] = []
        data, ages = self.tag_data(batch, notes)
        remedy = 'is not part of this method. Leave them out with `ignore = ["tags.{}"]`, or use attrition.'
        refuse((("tags", name, "double"), remedy.format(name)) for name in data.types if self.tags[name].double)
        if self.terminal_exploitation.value == 0:
            raise SettingError((("terminal_exploitation",), "is 0, and recaptures are divided by it. Give more."))

        returning = np.zeros((len(data.types), len(data.fleets)), dtype=bool)
        returning[data.type[data.group], data.fleet] = True
        declared = self.tag_parameters(data, returning)
        declared["terminal_exploitation"] = (("terminal_exploitation",), self.terminal_exploitation)
        for name in data.types:
            if self.tags[name].sigma.model_fields_set:
                declared[f"sigma.{name}"] = (("tags", name, "sigma"), self.tags[name].sigma)

        periods = data.timing(batch.design.tables["releases"])[1]
        terms = [Balance.of(data, index, ages, periods) for index in range(len(data.types))]
        oldest = max(block.recaptured.shape[1] - 1 for term in terms for block in term.blocks)
        model = self.assemble(
            batch, release, notes, declared, 0 if ages is None else int(ages.max()), oldest, data.has_sexes
        )
        model.terms[:0] = terms
        return model


@dataclass
class Block:
    """The cohorts of one tag type and sex. ``recaptured`` is (replicates, ages, fleets × cohorts)."""

    sex: int
    ages: Array
    released: Array
    recaptured: Array

    def by_fleet(self, array: Array) -> Array:
        return array.reshape(*array.shape[:-1], -1, len(self.ages))

    def last(self, recaptured: Array) -> Array:
        """Only the recaptures at each cohort's last age with any."""
        later = np.cumsum(self.by_fleet(recaptured).sum(axis=2)[:, ::-1] > 0, axis=1)[:, ::-1]
        return (self.by_fleet(recaptured) * (later == 1)[:, :, None]).reshape(recaptured.shape)


@dataclass
class Balance(Term):
    """The releases of one tag type against their raised recaptures, with standard deviation σ √releases."""

    tag_type: str
    fleets: list[str]
    blocks: list[Block]
    has_ages: bool
    watched: Array
    """The releases still within their recovery period at each liberty, in the first replicate."""
    source = "tags"

    @classmethod
    def of(cls, data: TagData, index: int, ages: Array | None, periods: Array) -> "Balance":
        """A cohort is every fish of one release age and sex. Without ages, each group is one."""
        age = np.zeros(len(data.rows), dtype=int) if ages is None else ages
        first, pool, released = data.pool(data.type, data.sex, data.rows if ages is None else ages)
        blocks = []
        for sex in np.unique(data.sex[data.type == index]).tolist():
            inside = (data.type[first] == index) & (data.sex[first] == sex)
            cohorts, rows = int(inside.sum()), inside[pool[data.group]]
            caught_at = (age[data.group] + data.liberty)[rows]
            shape = (max(caught_at.max(initial=0), age[first][inside].max()) + 1, len(data.fleets) * cohorts)
            cell = caught_at * shape[1] + data.fleet[rows] * cohorts + (np.cumsum(inside) - 1)[pool[data.group[rows]]]
            recaptured = tally(cell, data.recaptured[:, rows], shape[0] * shape[1]).reshape(-1, *shape)
            blocks.append(Block(sex, age[first][inside], released[:, inside], recaptured))
        ended = np.bincount(periods[data.type == index], data.released[0, data.type == index])
        return cls(data.types[index], data.fleets, blocks, ages is not None, np.cumsum(ended[::-1])[::-1][1:])

    @property
    def form(self) -> str:
        return f"cohorts of {self.tag_type}"

    def _raising(self, point: Point, block: Block) -> tuple[Dual, Any]:
        """The factor that undoes all losses from age 0 to the middle of each age, and survival to each release."""
        M = getattr(point.population, AT_AGE[block.sex])[..., : block.recaptured.shape[1]]
        loss = M + point[f"chronic_loss.{self.tag_type}"]
        lost = before(loss)
        return point.lift(np.exp(lost + loss / 2)), np.exp(-lost[..., block.ages])

    def _reporting(self, point: Point) -> list[Any]:
        """A fleet with no rate, or one of 0, has no recaptures to raise."""
        return [point.values.get(f"reporting.{self.tag_type}.{fleet}") or 1.0 for fleet in self.fleets]

    def _at_release(self, point: Point, block: Block) -> Dual:
        """N at release: (replicates, cohorts)."""
        raising, survival = self._raising(point, block)
        recaptured, terminal = block.recaptured[point.rows], point["terminal_exploitation"]
        raised = raising.dot(recaptured)
        if isinstance(terminal, Dual) or terminal != 1:
            raised = raised + raising.dot(block.last(recaptured)) * (1 / terminal - 1)
        size = len(block.ages)
        return (
            sum(raised[..., g * size : (g + 1) * size] / rate for g, rate in enumerate(self._reporting(point)))
            * survival
        )

    def _residual(self, point: Point) -> tuple[Dual, Array]:
        """(N − expected) / √releases, and the releases."""
        N = join([self._at_release(point, block) for block in self.blocks])
        released = np.concatenate([block.released[point.rows] for block in self.blocks], axis=1)
        kept = (1 - point[f"initial_loss.{self.tag_type}"]) * (1 - point[f"tagging_mortality.{self.tag_type}"])
        return (N - released * kept) / np.sqrt(np.where(released > 0, released, 1)), released

    def evaluate(self, point: Point, information: bool) -> Evaluation:
        residual, released = self._residual(point)
        part = normal(residual, (released > 0).sum(axis=1), point.values.get(f"sigma.{self.tag_type}"), information)
        return part._replace(value=part.value + 0.5 * np.log(np.where(released > 0, released, 1)).sum(axis=1))

    def spreads(self, point: Point) -> dict[str, Array]:
        residual, released = self._residual(point)
        name = f"sigma.{self.tag_type}"
        return {} if name in point.values else {name: best_sigma(residual, (released > 0).sum(axis=1))}

    def fitted(self, point: Point) -> list[Row]:
        residual = self._residual(point)[0].value[0]
        sigma = np.ravel(value_of((point.values | self.spreads(point))[f"sigma.{self.tag_type}"]))
        rows: list[Row] = []
        for block in self.blocks:
            own, N = residual[len(rows) :][: len(block.ages)], self._at_release(point, block).value[0]
            series = self.tag_type + ("" if block.sex == UNSEXED else f", {AT_AGE[block.sex][2:]}")
            axis, x = ("release age", block.ages) if self.has_ages else ("release group", np.arange(len(N)) + 1)
            rows += fitted_rows("releases", series, axis, x, N - own * np.sqrt(block.released[0]), N, -own / sigma)
        return rows

    def resampled(self, point: Point, copies: int, rng: np.random.Generator, dispersion: float) -> "Balance":
        """The method has no model of recapture, so resample the tagged fish of each cohort."""
        blocks = []
        for block in self.blocks:
            released, observed = (block.released[point.rows[0]], block.by_fleet(block.recaptured[point.rows[0]]))
            counts = observed.reshape(-1, len(released)).T
            total = np.maximum(released, counts.sum(axis=1))
            shares = np.column_stack([counts, total - counts.sum(axis=1)]) / np.maximum(total, TINY)[:, None]
            drawn = redraw(total, shares, copies, rng, 1.0)[:, :, :-1].transpose(0, 2, 1)
            recaptured = np.ascontiguousarray(drawn).reshape(copies, *block.recaptured.shape[1:])
            blocks.append(replace(block, released=np.tile(released, (copies, 1)), recaptured=recaptured))
        return replace(self, blocks=blocks)

    def _returns(self, point: Point) -> Array:
        """For each cell with recaptures: their number, the fish that each stands for, the releases, and the liberty."""
        cells = []
        for block in self.blocks:
            raising, survival = (np.ravel(value_of(x)) for x in self._raising(point, block))
            reporting = np.array([np.ravel(value_of(rate))[0] for rate in self._reporting(point)])
            counts = block.by_fleet(block.recaptured[0])
            age, fleet, cohort = np.nonzero(counts)
            stands_for = raising[age] * survival[cohort] / reporting[fleet]
            cells.append([counts[age, fleet, cohort], stands_for, block.released[0, cohort], age - block.ages[cohort]])
        return np.concatenate(cells, axis=1)

    def expected_sigma(self, point: Point) -> float:
        count, stands_for, released, _ = self._returns(point)
        residual, sizes = self._residual(point)
        N = np.concatenate([self._at_release(point, block).value[0] for block in self.blocks])
        variance = count @ (stands_for**2 / released) - ((N / np.maximum(sizes[0], TINY)) ** 2).sum()
        return float(np.sqrt(max((variance + (residual.value**2).sum()) / max((sizes > 0).sum(), 1), 1e-6)))

    def warnings(self, point: Point) -> list[str]:
        count, stands_for, released, liberty = self._returns(point)
        if not len(count):
            return [f"No {self.tag_type} tag was recaptured, so these releases cannot inform M."]
        found = [*self._few_carry(count, stands_for, released)]
        if not isinstance(point["terminal_exploitation"], Dual) and point["terminal_exploitation"] == 1:
            found += self._still_at_large(count, count * stands_for, liberty.astype(int))
        return found

    def _few_carry(self, count: Array, stands_for: Array, released: Array) -> Iterator[str]:
        """Warn if five recaptures, one of them ten times as heavy as usual, give a quarter of the variance."""
        variance = stands_for**2 / released
        order = np.argsort(-variance)
        among_five = np.clip(5 - before(count[order]), 0, count[order])
        share = among_five @ variance[order] / (count @ variance)
        if share > 0.25 and stands_for.max() > 10 * np.average(stands_for, weights=count):
            yield (
                f"A few recaptures carry this fit: 5 of the {count.sum():,.0f} {self.tag_type} returns give "
                f"{share:.0%} of the noise, and one stands for {stands_for.max():,.0f} released fish. The method "
                "lowers adult M to damp such returns, and its intervals do not show it. Compare with attrition."
            )

    def _still_at_large(self, count: Array, raised: Array, liberty: Array) -> Iterator[str]:
        """Carry the rate of raised returns to the groups that were watched less long, and beyond the last step."""
        watched = self.watched[self.watched > 0]
        rate = np.bincount(liberty, raised, len(watched))[: len(watched)] / watched
        span = max(len(rate) // 4, 1)
        last, earlier = rate[-span:].sum(), rate[-2 * span : -span].sum()
        decline = min(last / earlier, 0.8) if earlier else 0.5
        beyond = last * decline / (1 - decline) * (count[liberty >= len(rate) - span].sum() >= 3)
        missing = (rate @ (1 - watched / watched[0]) + beyond) / (rate.sum() + beyond)
        if missing > 0.02:
            yield (
                f"Some {self.tag_type} tags were probably still at large when recoveries ended: roughly {missing:.0%} "
                "of the raised returns may be yet to come. The method counts them as natural deaths, which raises M. "
                "Use older releases only, give `terminal_exploitation`, or use attrition."
            )
