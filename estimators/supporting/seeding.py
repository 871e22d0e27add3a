"""Reporting from tags planted in the catch: logistic regression on length, tag type, species and fleet."""

import warnings
from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from estimators.fitting.estimator import Covariance, Estimator
from estimators.fitting.intervals import percentiles, wald
from estimators.fitting.likelihoods import fitted_rows, redraw
from estimators.tags.data import check_named
from simtest.arrays import Array, Row, Table
from simtest.files.errors import SettingError, refuse
from simtest.files.notes import Note
from simtest.files.settings import Count, Positive
from simtest.fish.biology.curves import expit
from simtest.fish.data.observations import Batch, Observations, distinct
from simtest.fish.estimands import Estimand
from simtest.fish.names import fold
from simtest.methods.estimates import Estimates, Fit, Status, normal_quantile

Covariate = Literal["length", "tag_type", "species", "fleet"]
_EXTREME = 1e-6  # a fitted rate this near to 0 or 1 means that all tags of some kind came back, or none


@dataclass(frozen=True)
class _Regression:
    """The model of one table of seeded tags. Its estimands are the rates, and then the coefficients."""

    seeded: Array
    rates: list[Estimand]
    """One for each tag type and fleet."""
    members: Array
    """Which rows of the table belong to each rate."""
    coefficients: list[Estimand]
    matrix: Array
    """(rows of the table, coefficients)"""
    contrasts: Array
    """Each estimand on the logit scale, from the coefficients: (estimands, coefficients)."""

    @property
    def names(self) -> list[str]:
        return [estimand.name for estimand in (*self.rates, *self.coefficients)]

    @property
    def is_rate(self) -> Array:
        return np.arange(len(self.contrasts)) < len(self.rates)

    def from_logits(self, logits: Array) -> Array:
        return np.where(self.is_rate, expit(logits), logits)


@dataclass(frozen=True)
class _Fitted:
    coefficients: Array
    covariance: Array
    dispersion: float
    """By which the covariance has been multiplied."""


class Seeding(Estimator):
    """Rates are for fish of ``length`` (by default the mean of those seeded) and of ``species``.

    By default every covariate that varies in the data has a main effect.
    """

    covariates: list[Covariate] | None = None
    length: Positive | None = None
    species: str | None = None
    overdispersion: bool = False
    intervals: Literal["wald_logit", "wald", "wald_log", "bootstrap"] = "wald_logit"
    bootstrap_samples: Annotated[int, Field(ge=39, le=100_000)] = 399
    seed: Count = 1

    def check(self, data: Observations) -> None:
        self._regression(self.table(data, "seeded_tags"))

    def _covariates_used(self, table: Table) -> list[str]:
        varying = [key for key in ("length", "tag_type", "species", "fleet") if len(set(table.get(key, ()))) > 1]
        listed = varying if self.covariates is None else self.covariates
        needed = [*listed, *(key for key in ("length", "species") if getattr(self, key))]
        lacking = [key for key in needed if key not in table]
        refuse((("covariates",), f"the seeded tags have no column '{key}'. Remove it here.") for key in lacking)

        used = [key for key in listed if key in varying]
        if self.species:
            check_named("species", [self.species], table["species"], "a species")
        elif "species" in used:
            species = ", ".join(distinct(table["species"]))
            raise SettingError((("species",), f"is missing. Say whose rate is wanted: {species}."))
        return used

    def _reference_length(self, table: Table) -> float:
        return self.length or np.average(table["length"], weights=table["seeded"] + 1e-300)

    def _regression(self, table: Table) -> _Regression:
        used = self._covariates_used(table)
        seeded = table["seeded"]
        pairs = list(dict.fromkeys(zip(table["tag_type"], table["fleet"], strict=True)))
        of_rates = {
            "tag_type": [tag for tag, _ in pairs],
            "fleet": [fleet for _, fleet in pairs],
            "species": [self.species] * len(pairs),
        }

        # Each column has an item for every row of the table, and then one for every rate that is wanted.
        columns = {"intercept": np.ones(len(seeded) + len(pairs))}
        for key in used:
            if key == "length":
                columns[key] = np.concatenate([table["length"] - self._reference_length(table), np.zeros(len(pairs))])
                continue
            labels = np.array([fold(str(label)) for label in [*table[key], *of_rates[key]]])
            for level in distinct(table[key])[1:]:
                columns[f"{key}.{level}"] = 1.0 * (labels == fold(level))
        matrix, for_rates = np.split(np.column_stack(list(columns.values())), [len(seeded)])
        if seeded.any() and np.linalg.matrix_rank(matrix[seeded > 0]) < len(columns):
            raise SettingError((("covariates",), f"the effects of {', '.join(used)} cannot be told apart. List fewer."))

        members = [(table["tag_type"] == tag) & (table["fleet"] == fleet) for tag, fleet in pairs]
        return _Regression(
            seeded,
            rates=[Estimand("reporting", tag=tag, fleet=fleet) for tag, fleet in pairs],
            members=np.array(members, dtype=float),
            coefficients=[Estimand("logit", part=name) for name in columns],
            matrix=matrix,
            contrasts=np.concatenate([for_rates, np.eye(len(columns))]),
        )

    def _glm(self, model: _Regression, returned: Array) -> _Fitted:
        from statsmodels.genmod.families import Binomial
        from statsmodels.genmod.generalized_linear_model import GLM

        has_tags = model.seeded > 0
        counts = np.column_stack([returned, model.seeded - returned])
        dispersion = 1.0
        with warnings.catch_warnings(action="ignore"):
            fit = GLM(counts[has_tags], model.matrix[has_tags], family=Binomial()).fit(tol=1e-10)
            if self.overdispersion and fit.df_resid:
                dispersion = max(fit.pearson_chi2 / fit.df_resid, 1.0)
        return _Fitted(fit.params, fit.normalized_cov_params * dispersion, dispersion)

    def with_covariance(self, batch: Batch) -> tuple[Estimates, Covariance]:
        model = self._regression(self.table(batch.design, "seeded_tags"))
        result = Estimates.failed([""] * len(batch), model.names)
        covariances = np.full((len(batch), len(model.names), len(model.names)), np.nan)
        for row, returned in enumerate(batch.stack("seeded_tags", "returned")):
            if not model.seeded.any():
                result.status[row] = Status.not_identified
                result.message[row] = "no tags were seeded"
                continue
            fitted = self._glm(model, returned)
            estimate = model.from_logits(model.contrasts @ fitted.coefficients)
            result.estimate[row] = estimate
            rate = expit(model.matrix @ fitted.coefficients)[model.seeded > 0]
            if np.minimum(rate, 1 - rate).min() < _EXTREME:
                self._record_at_bound(model, returned, result, row)
                rates = slice(len(model.rates))
                covariances[row, rates, rates] = np.diag(result.se[row, rates] ** 2)
                continue
            slope = model.contrasts * np.where(model.is_rate, estimate * (1 - estimate), 1)[:, None]
            covariances[row] = slope @ fitted.covariance @ slope.T
            result.se[row] = np.sqrt(np.diagonal(covariances[row]))
            result.status[row] = Status.ok
            result.lower[row], result.upper[row] = self._interval(model, fitted, returned, result.se[row])
        return result, lambda columns: covariances[:, columns][:, :, columns]

    def _record_at_bound(self, model: _Regression, returned: Array, result: Estimates, row: int) -> None:
        """The regression's standard errors are of no use here, so each rate gets the score interval of its own tags."""
        z = normal_quantile(self.level)
        is_rate = model.is_rate
        rates = result.estimate[row, is_rate]
        lower, upper = _wilson(model.members @ returned, model.members @ model.seeded, z)
        result.lower[row, is_rate] = lower
        result.upper[row, is_rate] = upper
        result.se[row, is_rate] = np.maximum(upper - rates, rates - lower) / z
        result.estimate[row, ~is_rate] = np.nan
        result.status[row] = np.where(is_rate, Status.at_bound, Status.not_identified)
        result.message[row] = "at a bound: all seeded tags of some kind were returned, or none"

    def _interval(self, model: _Regression, fitted: _Fitted, returned: Array, se: Array) -> tuple[Array, Array]:
        z = normal_quantile(self.level)
        logits = model.contrasts @ fitted.coefficients
        if self.intervals == "wald_logit":
            logit_se = np.sqrt(np.diagonal(model.contrasts @ fitted.covariance @ model.contrasts.T))
            lower, upper = wald(logits, logit_se, z)
            return model.from_logits(lower), model.from_logits(upper)
        if self.intervals == "bootstrap":
            rng = np.random.default_rng([self.seed, *np.rint(returned).astype(int)])
            rate = expit(model.matrix @ fitted.coefficients)
            shares = np.column_stack([rate, 1 - rate])
            copies = redraw(model.seeded, shares, self.bootstrap_samples, rng, fitted.dispersion)[:, :, 0]
            refits = [model.from_logits(model.contrasts @ self._glm(model, copy).coefficients) for copy in copies]
            return percentiles(np.array(refits), self.level)
        return wald(model.from_logits(logits), se, z, log=model.is_rate & (self.intervals == "wald_log"))

    def fit(self, data: Observations) -> Fit:
        estimates = self.estimate(Batch([data]))
        if problem := estimates.message[0]:
            return Fit(
                estimates, {"fitted": []}, [Note("warning", f"The fit has a problem, {problem}.", kind="at_bound")]
            )
        table = data.tables["seeded_tags"]
        model = self._regression(table)
        rate = expit(model.matrix @ estimates.estimate[0, ~model.is_rate])
        fit = Fit(estimates, {"fitted": _fitted_rows(table, rate)})
        if Estimand("logit", part="length") in model.coefficients:
            text = f"Reporting changes with length. The rates are for fish of {self._reference_length(table):.4g} cm."
            fit.notes.append(Note("note", text, kind="reporting_by_length"))
        return fit


def _fitted_rows(table: Table, rate: Array) -> list[Row]:
    """The share returned at each length, for each kind of tag, fleet and species."""
    seeded = table["seeded"]
    labels = [table[key] for key in ("tag_type", "fleet", "species") if key in table]
    kinds = np.array([", ".join(row) for row in zip(*labels, strict=True)])
    axis = "length" if "length" in table else "all"
    rows = []
    for kind in distinct(kinds[seeded > 0]):
        own = (kinds == kind) & (seeded > 0)
        x, place = np.unique(table.get("length", 0 * seeded)[own], return_inverse=True)
        number = np.bincount(place, seeded[own])
        observed = np.bincount(place, table["returned"][own])
        expected = np.bincount(place, (seeded * rate)[own])
        variance = np.bincount(place, (seeded * rate * (1 - rate))[own])
        residual = (observed - expected) / np.sqrt(variance)
        rows += fitted_rows("seeded_tags", kind, axis, x, observed / number, expected / number, residual)
    return rows


def _wilson(returned: Array, seeded: Array, z: float) -> tuple[Array, Array]:
    """The score interval, which still has width when the regression's standard error has none."""
    reach = z * np.sqrt(returned * (seeded - returned) / np.maximum(seeded, 1) + z**2 / 4)
    lower = (returned + z**2 / 2 - reach) / (seeded + z**2)
    upper = (returned + z**2 / 2 + reach) / (seeded + z**2)
    return lower, np.minimum(upper, 1)
