"""Reporting from tags planted in the catch: logistic regression on length, tag type, species and fleet."""

import warnings
from dataclasses import dataclass
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from estimators.fitting.estimator import Covariance, Estimator
from estimators.fitting.intervals import percentiles, wald
from estimators.fitting.likelihoods import fitted_rows, redraw
from estimators.tags.data import check_named
from simtest.arrays import Array, Table
from simtest.files.errors import SettingError, refuse
from simtest.files.notes import Note
from simtest.files.settings import Count, Positive
from simtest.fish.biology.curves import expit
from simtest.fish.data.observations import Batch, Observations, distinct, fold
from simtest.methods.estimates import Estimates, Fit, Status, normal_quantile

Covariate = Literal["length", "tag_type", "species", "fleet"]
_EXTREME = 1e-6  # a fitted rate this near to 0 or 1 means that all tags of some kind came back, or none


@dataclass
class _Regression:
    """The model matrices of the seeded rows, and of the tag types and fleets for which a rate is wanted."""

    coefficients: list[str]
    matrix: Array
    rates: list[str]
    wanted: Array
    members: Array
    """Which rows belong to each rate."""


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

    def _regression(self, table: Table) -> _Regression:
        varying = [key for key in ("length", "tag_type", "species", "fleet") if len(set(table.get(key, ()))) > 1]
        used = varying if self.covariates is None else self.covariates
        asked = [*used, *(key for key in ("length", "species") if getattr(self, key))]
        refuse(
            (("covariates",), f"the seeded tags have no column '{key}'. Remove it here.")
            for key in asked
            if key not in table
        )
        used = [key for key in used if key in varying]
        if "species" in used and not self.species:
            raise SettingError(
                (("species",), f"is missing. Say whose rate is wanted: {', '.join(distinct(table['species']))}.")
            )
        check_named("species", [self.species] if self.species else [], table.get("species", np.array([])), "a species")

        pairs = list(dict.fromkeys(zip(table["tag_type"], table["fleet"], strict=True)))
        target = {
            "tag_type": [tag for tag, _ in pairs],
            "fleet": [fleet for _, fleet in pairs],
            "species": [self.species] * len(pairs),
        }
        members = np.array([(table["tag_type"] == t) & (table["fleet"] == f) for t, f in pairs], dtype=float)
        columns = {"intercept": np.ones(len(table["seeded"]) + len(pairs))}
        for key in used:
            if key == "length":
                centre = self.length or np.average(table["length"], weights=table["seeded"] + 1e-300)
                columns["length"] = np.concatenate([table["length"] - centre, np.zeros(len(pairs))])
            else:
                labels = np.array([fold(str(label)) for label in [*table[key], *target[key]]])
                columns |= {f"{key}.{level}": 1.0 * (labels == fold(level)) for level in distinct(table[key])[1:]}
        matrix, wanted = np.split(np.column_stack(list(columns.values())), [len(table["seeded"])])
        if np.linalg.matrix_rank(matrix[table["seeded"] > 0]) < len(columns) and table["seeded"].any():
            raise SettingError((("covariates",), f"the effects of {', '.join(used)} cannot be told apart. List fewer."))
        return _Regression(
            [f"logit.{name}" for name in columns], matrix, [f"reporting.{t}.{f}" for t, f in pairs], wanted, members
        )

    def _glm(self, matrix: Array, returned: Array, seeded: Array) -> tuple[Array, Array, float]:
        """Coefficients, their covariance, and the dispersion by which it has been multiplied."""
        from statsmodels.genmod.families import Binomial
        from statsmodels.genmod.generalized_linear_model import GLM

        counts = np.column_stack([returned, seeded - returned])[seeded > 0]
        with warnings.catch_warnings(action="ignore"):
            fit = GLM(counts, matrix[seeded > 0], family=Binomial()).fit(tol=1e-10)
            dispersion = max(fit.pearson_chi2 / fit.df_resid, 1.0) if self.overdispersion and fit.df_resid else 1.0
        return fit.params, fit.normalized_cov_params * dispersion, dispersion

    def with_covariance(self, batch: Batch) -> tuple[Estimates, Covariance]:
        table, z = self.table(batch.design, "seeded_tags"), normal_quantile(self.level)
        model = self._regression(table)
        result = Estimates.failed([""] * len(batch), model.rates + model.coefficients)
        covariances = np.full((len(batch), len(result.names), len(result.names)), np.nan)
        is_rate = np.arange(len(result.names)) < len(model.rates)
        linear = np.concatenate([model.wanted, np.eye(len(model.coefficients))])

        def estimands(values: Array) -> Array:
            return np.where(is_rate, expit(values), values)

        for row, returned in enumerate(batch.stack("seeded_tags", "returned")):
            if not table["seeded"].any():
                result.status[row], result.message[row] = Status.not_identified, "no tags were seeded"
                continue
            beta, covariance, dispersion = self._glm(model.matrix, returned, table["seeded"])
            result.estimate[row] = estimate = estimands(linear @ beta)
            fitted = expit(model.matrix @ beta)
            if np.minimum(fitted, 1 - fitted)[table["seeded"] > 0].min() < _EXTREME:
                result.status[row], result.estimate[row, ~is_rate] = (
                    np.where(is_rate, Status.at_bound, Status.not_identified),
                    np.nan,
                )
                result.message[row] = "at a bound: all seeded tags of some kind were returned, or none"
                lower, upper = _wilson(model.members @ returned, model.members @ table["seeded"], z)
                se = np.maximum(upper - estimate[is_rate], estimate[is_rate] - lower) / z
                result.lower[row, is_rate], result.upper[row, is_rate], result.se[row, is_rate] = lower, upper, se
                covariances[row, : len(se), : len(se)] = np.diag(se**2)
                continue
            slope = linear * np.where(is_rate, estimate * (1 - estimate), 1)[:, None]
            covariances[row] = slope @ covariance @ slope.T
            result.se[row], result.status[row] = np.sqrt(np.diagonal(covariances[row])), Status.ok
            if self.intervals == "bootstrap":
                rng = np.random.default_rng([self.seed, *np.rint(returned).astype(int)])
                shares = np.column_stack([fitted, 1 - fitted])
                copies = redraw(table["seeded"], shares, self.bootstrap_samples, rng, dispersion)[:, :, 0]
                refits = [estimands(linear @ self._glm(model.matrix, copy, table["seeded"])[0]) for copy in copies]
                ends: Any = percentiles(np.array(refits), self.level)
            elif self.intervals == "wald_logit":
                ends = map(estimands, wald(linear @ beta, np.sqrt(np.diagonal(linear @ covariance @ linear.T)), z))
            else:
                ends = wald(estimate, result.se[row], z, is_rate & (self.intervals == "wald_log"))
            result.lower[row], result.upper[row] = ends
        return result, lambda columns: covariances[:, columns][:, :, columns]

    def fit(self, data: Observations) -> Fit:
        table, estimates = data.tables["seeded_tags"], self.estimate(Batch([data]))
        fit = Fit(
            estimates, {"fitted": []}, [Note("warning", f"The fit has a problem, {m}.") for m in estimates.message if m]
        )
        if estimates.message[0]:
            return fit
        model, seeded = self._regression(table), table["seeded"]
        p = expit(model.matrix @ estimates.estimate[0, len(model.rates) :])
        kinds = np.array(
            [
                ", ".join(row)
                for row in zip(*(table[k] for k in ("tag_type", "fleet", "species") if k in table), strict=True)
            ]
        )
        for kind in distinct(kinds[seeded > 0]):
            own = (kinds == kind) & (seeded > 0)
            x, index = np.unique(table.get("length", 0 * seeded)[own], return_inverse=True)
            n, observed, mean, variance = (
                np.bincount(index, v[own]) for v in (seeded, table["returned"], seeded * p, seeded * p * (1 - p))
            )
            axis = "length" if "length" in table else "all"
            fit.tables["fitted"] += fitted_rows(
                "seeded_tags", kind, axis, x, observed / n, mean / n, (observed - mean) / np.sqrt(variance)
            )
        if "logit.length" in model.coefficients:
            length = self.length or np.average(table["length"], weights=seeded)
            fit.notes.append(Note("note", f"Reporting changes with length. The rates are for fish of {length:.4g} cm."))
        return fit


def _wilson(returned: Array, seeded: Array, z: float) -> tuple[Array, Array]:
    """The score interval, which still has width when the regression's standard error has none."""
    reach = z * np.sqrt(returned * (seeded - returned) / np.maximum(seeded, 1) + z**2 / 4)
    return (returned + z**2 / 2 - reach) / (seeded + z**2), np.minimum(
        (returned + z**2 / 2 + reach) / (seeded + z**2), 1
    )
