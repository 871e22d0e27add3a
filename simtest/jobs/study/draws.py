"""The values that were drawn in each replicate, and error and coverage as smooth curves of them."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from simtest.arrays import Array
from simtest.files.errors import dotted
from simtest.files.folders import Manifest
from simtest.jobs.study.meta_model import products, spline_basis
from simtest.methods.random_streams import Streams
from simtest.monte_carlo.drawn_values import distributions
from simtest.monte_carlo.shards import limited

FEWEST_FITS = 50
"""Fewer give no curve."""
_POINTS = 41  # of a curve
_NEARLY_THE_SAME = 0.99
_NEAR_ZERO = 0.05  # of the mean truth


def draws_table(study: Manifest, replicates: range) -> pd.DataFrame:
    """``scenario``, ``replicate``, and a column for each drawn value, under its full key."""
    frames = []
    for scenario, tables in study["scenarios"].items():
        drawn = distributions(tables)
        if not drawn:
            continue
        own = limited(replicates, study, scenario)
        streams = [Streams(study["seed"], replicate) for replicate in own]
        columns = {dotted(path): [distribution.draw(one) for one in streams] for path, distribution in drawn.items()}
        frames.append(pd.DataFrame({"scenario": scenario, "replicate": own, **columns}))
    return pd.concat(frames, ignore_index=True) if frames else pd.DataFrame(columns=["scenario", "replicate"])


@dataclass(frozen=True)
class Curve:
    """A mean at each ``x``, with two Monte Carlo errors each way."""

    x: Array
    mean: Array
    lower: Array
    upper: Array


@dataclass(frozen=True)
class DrawnFits:
    """One estimator's fits of one estimand in one scenario, and what was drawn for them. Both are by replicate."""

    scenario: str
    estimator: str
    estimand: str
    fits: pd.DataFrame
    drawn: pd.DataFrame

    @staticmethod
    def each(replicates: pd.DataFrame, draws: pd.DataFrame) -> Iterator["DrawnFits"]:
        """Those with enough fits, from tables of replicates and of draws."""
        for scenario, of_scenario in replicates.groupby("scenario", sort=False):
            drawn = _independent(draws[draws["scenario"] == scenario].set_index("replicate").drop(columns="scenario"))
            for (estimator, estimand), fits in of_scenario.groupby(["estimator", "estimand"], sort=False):
                found = DrawnFits(scenario, estimator, estimand, fits.set_index("replicate"), drawn)
                if len(found.error) >= FEWEST_FITS and found.error.std() > 1e-12:
                    yield found

    @property
    def truth(self) -> pd.Series:
        return self.fits["truth"]

    @cached_property
    def is_relative(self) -> bool:
        """An error is a share of the truth, unless that can be near 0, or less."""
        return bool(self.truth.min() > _NEAR_ZERO * abs(self.truth.mean()))

    @property
    def bias_measure(self) -> str:
        return "relative_bias" if self.is_relative else "bias"

    @cached_property
    def error(self) -> pd.Series:
        error = self.fits["estimate"] - self.truth
        if self.is_relative:
            error = error / self.truth
        return error[np.isfinite(error)]

    @cached_property
    def covered(self) -> pd.Series:
        """1 or 0, for each fit that has an interval."""
        fits = self.fits.dropna(subset=["truth", "lower", "upper"])
        return 1.0 * fits["truth"].between(fits["lower"], fits["upper"])

    def drawn_in(self, values: pd.Series) -> dict[str, pd.Series]:
        """The draws of the replicates that have these values, by key."""
        return {key: self.drawn.loc[values.index, key] for key in self.drawn}

    def grid(self, key: str) -> Array:
        """Points over all but the rarest draws that gave a usable fit. Where every fit fails, nothing is known."""
        low, high = np.quantile(self.drawn.loc[self.error.index, key], [0.01, 0.99])
        return np.linspace(low, high, _POINTS)

    def _values(self, measure: str) -> pd.Series:
        return self.covered if measure == "coverage" else self.error

    def can_map(self, measure: str) -> bool:
        return len(self._values(measure)) >= 4 * FEWEST_FITS

    def curve(self, key: str, measure: str) -> Curve | None:
        """Coverage, or else the bias, on average over the other draws."""
        values = self._values(measure)
        if len(values) < FEWEST_FITS:
            return None
        sample = self.drawn.loc[values.index, key].to_numpy()
        x = self.grid(key)
        x = x[(x >= sample.min()) & (x <= sample.max())]  # Some of those fits may have no interval.
        mean, lower, upper = _smooth(values, spline_basis(sample, sample), spline_basis(sample, x), measure)
        return Curve(x, mean, lower, upper)

    def surface(self, across: str, up: str, measure: str) -> Array | None:
        """The same over the grids of two keys: (up, across)."""
        if not self.can_map(measure):
            return None
        values = self._values(measure)
        x = self.drawn.loc[values.index, across].to_numpy()
        y = self.drawn.loc[values.index, up].to_numpy()

        def basis(at_x: Array, at_y: Array) -> Array:
            return products(spline_basis(x, at_x, knots=False), spline_basis(y, at_y, knots=False))

        grid_x, grid_y = np.meshgrid(self.grid(across), self.grid(up))
        mean, _, _ = _smooth(values, basis(x, y), basis(grid_x.ravel(), grid_y.ravel()), measure)
        return mean.reshape(grid_x.shape)


def _independent(drawn: pd.DataFrame) -> pd.DataFrame:
    """Of values that share a stream, and so rise and fall together, only the first."""
    drawn = drawn.dropna(axis=1, how="all")
    alike = np.triu(drawn.corr(method="spearman").abs() > _NEARLY_THE_SAME, k=1)
    return drawn.loc[:, ~alike.any(axis=0)]


def _smooth(values: pd.Series, basis: Array, wanted: Array, measure: str) -> tuple[Array, Array, Array]:
    """The fitted mean at the rows of ``wanted``, and its band. For coverage the regression is logistic."""
    from statsmodels.genmod import families
    from statsmodels.genmod.generalized_linear_model import GLM

    with warnings.catch_warnings(action="ignore"):
        if measure == "coverage":
            # A little of each outcome is added, as Firth's method does, so that a run of only hits has a finite fit.
            nudge = basis.shape[1] / (2 * len(values))
            model = GLM((values.to_numpy() + nudge) / (1 + 2 * nudge), basis, families.Binomial()).fit()
        else:
            model = GLM(values.to_numpy(), basis).fit(cov_type="HC0")
        predicted = model.get_prediction(wanted)
        lower, upper = predicted.conf_int(alpha=0.0455).T
    return predicted.predicted_mean, lower, upper
