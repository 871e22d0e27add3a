"""The two auxiliary likelihoods: sex ratios, and other studies' estimates of M."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from estimators.fitting.dual import Dual, value_of
from estimators.fitting.model import Point, Row, Term
from estimators.fitting.optimiser import Evaluation
from estimators.fitting.terms import Shares, best_sigma, fitted_rows, normal
from simtest.arrays import Array
from simtest.fish.biology.population import Population
from simtest.fish.data.observations import Table


def _numbers(point: Point, oldest: int, plus_group: bool) -> tuple[Any, Any]:
    whole, ages = point.population, slice(oldest + 1)
    return Population(whole.M_female[..., ages], whole.M_male[..., ages], whole.female_fraction).numbers(plus_group)


def sex_ratio_at_age(counts: Array, ages: Array, table: Table, plus_group: int | None) -> Shares:
    """Females are binomial, with the proportion female at age. ``counts`` is (replicates, 2, rows)."""

    def probabilities(point: Point) -> list[Any]:
        female = point.population.proportion_female[..., ages]
        if plus_group is not None:
            females, males = _numbers(point, plus_group, True)
            gathered = (females / (females + males))[..., ages]
            # A plus group's make-up says a little about the level of M, but only if the stock is unfished.
            female = female + (value_of(gathered - female) if point.identifying else gathered - female)
        return [female, 1 - female]

    axis = "age" if "age" in table else "length"
    return Shares("sex_ratio", counts, probabilities, "", axis, table[axis], plus_group is not None)


def sex_ratio_at_length(counts: Array, lengths: Array, in_class: Array, weights: str, plus_group: bool) -> Shares:
    """The same, summed over the ages in each length class. ``in_class`` is (2, ages, rows), by sex."""
    oldest, in_class = in_class.shape[1] - 1, in_class / in_class.max(axis=(0, 1))

    def probabilities(point: Point) -> list[Any]:
        female = point.population.proportion_female[..., : oldest + 1]
        females, males = _numbers(point, oldest, plus_group)
        if plus_group:
            female = female + (value_of if point.identifying else point.lift)(females / (females + males) - female)
        # The mix of ages in a class depends on the level of M, but on fishing and recruitment just as much.
        # So it counts in the fit, as published, and not in deciding whether the level can be determined.
        weight = 1.0 if weights == "equal" else value_of(females + males) if point.identifying else females + males
        females, males = (
            point.lift(weight * female).dot(in_class[0]),
            point.lift(weight * (1 - female)).dot(in_class[1]),
        )
        return [females / (females + males), males / (females + males)]

    return Shares("sex_ratio", counts, probabilities, "", "length", lengths, plus_group or weights == "abundance")


@dataclass
class OtherStudies(Term):
    """Estimates (replicates, rows) are normal about combined M, with their own ``se`` or else one common σ."""

    M: Array
    ages: Array
    se: Array | None
    source: str = "mortality_estimates"

    @classmethod
    def split(cls, M: Array, ages: Array, se: Array) -> list["OtherStudies"]:
        known = ~np.isnan(se)
        parts = [cls(M[:, known], ages[known], se[known]), cls(M[:, ~known], ages[~known], None)]
        if known.any() and not known.all():  # Only a fitted σ may be adjusted, so the two must be told apart.
            parts[0].source = "mortality_estimates_with_se"
        return [part for part in parts if len(part.ages)]

    def _residual(self, point: Point) -> Dual:
        return point.lift(self.M[point.rows] - point.population.M_combined[..., self.ages])

    def _sd(self, point: Point) -> Any:
        if self.se is not None:
            return self.se
        return np.ravel(value_of(point.values.get("sigma_M", best_sigma(self._residual(point), len(self.ages)))))

    def evaluate(self, point: Point, information: bool) -> Evaluation:
        if self.se is None:
            return normal(self._residual(point), len(self.ages), point.values.get("sigma_M"), information)
        part = normal(self._residual(point) / self.se, len(self.ages), 1.0, information)
        return part._replace(value=part.value + np.log(self.se).sum())

    def values_behind_sigma(self, point: Point) -> int:
        return len(self.ages) if self.spreads(point) else 0

    def spreads(self, point: Point) -> dict[str, Array]:
        return {"sigma_M": self._sd(point)} if self.se is None and "sigma_M" not in point.values else {}

    def fitted(self, point: Point) -> list[Row]:
        observed, residual = self.M[point.rows[0]], self._residual(point).value[0]
        return fitted_rows(
            "mortality_estimates",
            "with an se" * self.source.endswith("se"),
            "age",
            self.ages,
            observed,
            observed - residual,
            residual / self._sd(point),
        )

    def resampled(self, point: Point, copies: int, rng: np.random.Generator, dispersion: float) -> "OtherStudies":
        mean = self.M[point.rows] - self._residual(point).value
        return replace(self, M=mean + self._sd(point) * rng.standard_normal((copies, len(self.ages))))
