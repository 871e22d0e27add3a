"""The likelihood of one tag type: its releases against the numbers that its recaptures imply."""

from collections.abc import Mapping

import numpy as np

from estimators.cohort import equations
from estimators.cohort.cautions import Returns, few_carry, still_at_large
from estimators.cohort.cohorts import Cohorts
from estimators.cohort.equations import Raising
from estimators.fitting.derivatives import Expression, Point, concatenate, data, stack
from estimators.fitting.likelihoods import Normal, fitted_rows
from estimators.fitting.term import Resampled
from estimators.tags.data import UNSEXED
from simtest.arrays import Array, Quantity, Row
from simtest.files.notes import Note
from simtest.fish.biology.growth import SEXES
from simtest.fish.estimands import Estimand


class Balance(Normal):
    """``values`` are the parameters, and ``death`` undoes M for each recorded sex.

    ``watched`` is the releases still within their recovery period at each liberty, in the first replicate.
    """

    def __init__(
        self,
        tag_type: str,
        by_sex: list[Cohorts],
        fleets: list[str],
        values: Mapping[str, Quantity],
        death: Mapping[int, Raising],
        has_ages: bool,
        watched: Array,
    ) -> None:
        def rate(kind: str, fleet: str | None = None) -> Quantity:
            return values.get(Estimand(kind, tag=tag_type, fleet=fleet).name)

        self.tag_type = tag_type
        self.by_sex = by_sex
        self.death = death
        self.has_ages = has_ages
        self.watched = watched
        self.tag_loss = Raising.undoing(rate("chronic_loss") * np.ones(by_sex[0].shape[2]))
        self.reporting = stack([_divisor(rate("reporting", fleet)) for fleet in fleets])
        self.terminal = values["terminal_exploitation"]
        self.none_left = not isinstance(self.terminal, Expression) and self.terminal == 1

        released = np.concatenate([cohorts.released for cohorts in by_sex], axis=1)
        super().__init__(
            "tags",
            equations.kept_their_tags(data(released), rate("initial_loss"), rate("tagging_mortality")),
            expected=concatenate([self._at_release(cohorts) for cohorts in by_sex]),
            scale=data(np.sqrt(np.where(released > 0, released, 1))),
            sigma=rate("sigma"),
            sigma_estimand=Estimand("sigma", tag=tag_type),
            count=data((released > 0).sum(axis=1)),
        )

    def _at_release(self, cohorts: Cohorts) -> Expression:
        def raised(recaptures: Quantity) -> Expression:
            return equations.at_release(
                recaptures, self.reporting, cohorts.ages, self.death[cohorts.sex], self.tag_loss
            )

        N = raised(cohorts.recaptures)
        if self.none_left:
            return N
        return equations.with_survivors(N, raised(cohorts.last_recaptures), self.terminal)

    @property
    def form(self) -> str:
        return f"cohorts of {self.tag_type}"

    def fitted(self, point: Point) -> list[Row]:
        observed = point.value(self.observed)[0]
        expected = point.value(self.expected)[0]
        residual = self.standardised(point)
        axis = "release age" if self.has_ages else "release group"
        rows: list[Row] = []
        for cohorts in self.by_sex:
            own = len(rows) + np.arange(len(cohorts.ages))
            series = self.tag_type if cohorts.sex == UNSEXED else f"{self.tag_type}, {SEXES[cohorts.sex]}"
            x = cohorts.ages if self.has_ages else own + 1
            rows += fitted_rows("releases", series, axis, x, observed[own], expected[own], residual[own])
        return rows

    def resampled(self, point: Point, copies: int, rng: np.random.Generator, dispersion: float) -> Resampled:
        drawn: Resampled = {}
        for cohorts in self.by_sex:
            drawn |= cohorts.resampled(point.rows[0], copies, rng)
        return drawn

    def _returns(self, point: Point) -> Returns:
        """For a model of one data set."""
        reporting = point.value(self.reporting)[0]
        parts = []
        for cohorts in self.by_sex:
            death = self.death[cohorts.sex]
            to_middle = point.value(death.to_middle * self.tag_loss.to_middle)[0, cohorts.caught_at]
            to_release = point.value(death.to_start * self.tag_loss.to_start)[0, cohorts.ages[cohorts.cohort]]
            stands_for = to_middle / to_release / reporting[cohorts.fleet]
            parts.append([cohorts.number, stands_for, cohorts.released[0, cohorts.cohort], cohorts.liberty])
        count, stands_for, released, liberty = np.concatenate(parts, axis=1)
        return Returns(count, stands_for, released, liberty.astype(int))

    def expected_sigma(self, point: Point) -> float:
        """What σ would be on average, given noise-free data: the multinomial variance of N, and the lack of fit."""
        returns = self._returns(point)
        share = point.value(self.expected) / point.value(self.scale) ** 2
        variance = returns.count @ (returns.stands_for**2 / returns.released) - (share**2).sum()
        lack_of_fit = (point.value(self.residual) ** 2).sum()
        cohorts = max(point.value(self.count)[0], 1)
        return float(np.sqrt(max((variance + lack_of_fit) / cohorts, 1e-6)))

    def warnings(self, point: Point) -> list[Note]:
        returns = self._returns(point)
        if not len(returns.count):
            text = f"No tag ({self.tag_type}) was recaptured, so these releases cannot inform M."
            return [Note("warning", text, kind="no_recaptures")]
        notes = [Note("warning", text, kind="few_carry") for text in few_carry(self.tag_type, returns)]
        if self.none_left:
            for text in still_at_large(self.tag_type, self.watched, returns):
                notes.append(Note("warning", text, kind="still_at_large"))
        return notes


def _divisor(reporting: Quantity) -> Quantity:
    """A fleet with no reporting rate, or one of 0, has no recaptures to divide."""
    if isinstance(reporting, Expression):
        return reporting
    return reporting or 1.0
