"""The likelihood of other studies' estimates of M."""

from typing import Any

import numpy as np

from estimators.fitting.derivatives import Point, data
from estimators.fitting.likelihoods import Normal, fitted_rows
from estimators.fitting.model import Row
from simtest.arrays import Array
from simtest.fish.biology.population import Population


class OtherStudies(Normal):
    """The estimates ``M`` (replicates, rows) are normal about combined M at their ages."""

    def __init__(self, source: str, population: Population, M: Array, ages: Array, se: Array, sigma: Any) -> None:
        super().__init__(source, data(M), population.M_combined[ages], se, sigma, "sigma_M")
        self.ages = ages

    def values_behind_sigma(self) -> int:
        return len(self.ages) if self.is_profiled else 0

    def fitted(self, point: Point) -> list[Row]:
        series = "with an se" if self.source.endswith("with_se") else ""
        observed, expected = point.value(self.observed)[0], point.value(self.expected)[0]
        return fitted_rows(
            "mortality_estimates", series, "age", self.ages, observed, expected, self.standardised(point)
        )


def other_studies(population: Population, M: Array, ages: Array, se: Array, sigma: Any) -> list[OtherStudies]:
    """Estimates have their own ``se``, or else one ``sigma`` in common. If that is None, it takes its best value."""
    known, terms = ~np.isnan(se), []
    if known.any():
        # Only a fitted σ may be adjusted for overdispersion, so the two kinds must be told apart.
        source = "mortality_estimates" if known.all() else "mortality_estimates_with_se"
        terms.append(OtherStudies(source, population, M[:, known], ages[known], se[known], 1.0))
    if not known.all():
        rest = ages[~known]
        terms.append(OtherStudies("mortality_estimates", population, M[:, ~known], rest, np.ones(len(rest)), sigma))
    return terms
