"""The likelihood of other studies' estimates of M."""

import numpy as np

from estimators.fitting.derivatives import Point, data
from estimators.fitting.likelihoods import Normal, fitted_rows
from simtest.arrays import Array, Quantity, Row
from simtest.fish.biology.population import Population
from simtest.fish.estimands import Estimand

_SOURCE = "mortality_estimates"
_WITH_SE = "mortality_estimates_with_se"


class OtherStudies(Normal):
    """The estimates ``M`` (replicates, rows) are normal about combined M at their ages."""

    def __init__(self, source: str, population: Population, M: Array, ages: Array, se: Array, sigma: Quantity) -> None:
        super().__init__(source, data(M), population.M_combined[ages], se, sigma, Estimand("sigma_M"))
        self.ages = ages

    def values_behind_sigma(self) -> int:
        return len(self.ages) if self.is_profiled else 0

    def fitted(self, point: Point) -> list[Row]:
        series = "with an se" if self.source == _WITH_SE else ""
        observed = point.value(self.observed)[0]
        expected = point.value(self.expected)[0]
        return fitted_rows(_SOURCE, series, "age", self.ages, observed, expected, self.standardised(point))


def other_studies(population: Population, M: Array, ages: Array, se: Array, sigma: Quantity) -> list[OtherStudies]:
    """Estimates have their own ``se``, or else one ``sigma`` in common. If that is None, it takes its best value."""
    has_se = ~np.isnan(se)
    terms = []
    if has_se.any():
        # Only a fitted σ may be adjusted for overdispersion, so the two kinds must be told apart.
        source = _SOURCE if has_se.all() else _WITH_SE
        terms.append(OtherStudies(source, population, M[:, has_se], ages[has_se], se[has_se], 1.0))
    if not has_se.all():
        rest = ages[~has_se]
        terms.append(OtherStudies(_SOURCE, population, M[:, ~has_se], rest, np.ones(len(rest)), sigma))
    return terms
