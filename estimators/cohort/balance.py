"""The likelihood of one tag type: its releases against the numbers that its recaptures imply."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from estimators.cohort import equations
from estimators.cohort.cautions import Returns, few_carry, still_at_large
from estimators.cohort.cohorts import Cohorts
from estimators.cohort.equations import Raising
from estimators.fitting.derivatives import Expression, Point, concatenate, data, stack
from estimators.fitting.likelihoods import Normal, fitted_rows
from estimators.fitting.model import Resampled, Row
from estimators.tags.data import UNSEXED
from simtest.arrays import Array
from simtest.fish.biology.growth import SEXES


class Balance(Normal):
    """``values`` are the parameters, and ``death`` undoes M for each recorded sex.

    ``watched`` is the releases still within their recovery period at each liberty, in the first replicate.
    """

    def __init__(
        self,
        tag_type: str,
        by_sex: list[Cohorts],
        fleets: list[str],
        values: Mapping[str, Any],
        death: Mapping[int, Raising],
        has_ages: bool,
        watched: Array,
    ) -> None:
        self.tag_type, self.by_sex, self.death, self.has_ages, self.watched = tag_type, by_sex, death, has_ages, watched
        self.tag_loss = Raising.undoing(values[f"chronic_loss.{tag_type}"] * np.ones(by_sex[0].shape[2]))
        self.reporting = stack([_divisor(values.get(f"reporting.{tag_type}.{fleet}", 0)) for fleet in fleets])
        self.terminal = values["terminal_exploitation"]
        self.none_left = not isinstance(self.terminal, Expression) and self.terminal == 1

        self.released = np.concatenate([cohorts.released for cohorts in by_sex], axis=1)
        losses = values[f"initial_loss.{tag_type}"], values[f"tagging_mortality.{tag_type}"]
        super().__init__(
            "tags",
            observed=equations.kept_their_tags(data(self.released), *losses),
            expected=concatenate([self._at_release(cohorts) for cohorts in by_sex]),
            scale=data(np.sqrt(np.where(self.released > 0, self.released, 1))),
            sigma=values.get(f"sigma.{tag_type}"),
            sigma_name=f"sigma.{tag_type}",
            count=data((self.released > 0).sum(axis=1)),
        )

    def _at_release(self, cohorts: Cohorts) -> Expression:
        rates = self.reporting, cohorts.ages, self.death[cohorts.sex], self.tag_loss
        N = equations.at_release(cohorts.recaptures, *rates)
        if self.none_left:
            return N
        return equations.with_survivors(N, equations.at_release(cohorts.last_recaptures, *rates), self.terminal)

    @property
    def form(self) -> str:
        return f"cohorts of {self.tag_type}"

    def fitted(self, point: Point) -> list[Row]:
        columns = np.array([point.value(self.observed)[0], point.value(self.expected)[0], self.standardised(point)])
        rows: list[Row] = []
        for cohorts in self.by_sex:
            own = np.arange(len(cohorts.ages)) + len(rows)
            series = self.tag_type if cohorts.sex == UNSEXED else f"{self.tag_type}, {SEXES[cohorts.sex]}"
            axis, x = ("release age", cohorts.ages) if self.has_ages else ("release group", own + 1)
            rows += fitted_rows("releases", series, axis, x, *columns[:, own])
        return rows

    def resampled(self, point: Point, copies: int, rng: np.random.Generator, dispersion: float) -> Resampled:
        drawn: Resampled = {}
        for cohorts in self.by_sex:
            drawn |= cohorts.resampled(point.rows[0], copies, rng)
        return drawn

    def _returns(self, point: Point) -> Returns:
        """For a model of one data set."""
        reporting, parts = point.value(self.reporting)[0], []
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
        return float(np.sqrt(max((variance + lack_of_fit) / max(point.value(self.count)[0], 1), 1e-6)))

    def warnings(self, point: Point) -> list[str]:
        returns = self._returns(point)
        if not len(returns.count):
            return [f"No tag ({self.tag_type}) was recaptured, so these releases cannot inform M."]
        found = [*few_carry(self.tag_type, returns)]
        if self.none_left:
            found += still_at_large(self.tag_type, self.watched, returns)
        return found


def _divisor(reporting: Any) -> Any:
    """A fleet with no reporting rate, or one of 0, has no recaptures to divide."""
    return reporting if isinstance(reporting, Expression) else reporting or 1.0
