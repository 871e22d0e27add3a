"""The base of every estimator that maximises a likelihood. A subclass only has to build its model."""

from collections.abc import Collection, Iterable, Iterator
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field

from estimators.fitting import diagnostics, intervals
from estimators.fitting.estimator import Covariance, Estimator
from estimators.fitting.model import Model
from estimators.fitting.optimiser import Solution
from estimators.fitting.priors import add_priors
from estimators.fitting.solving import Solved, judge, optimise, reweigh
from estimators.fitting.uncertainty import assess
from simtest.arrays import Array
from simtest.files.errors import SettingError, refuse, suggest
from simtest.files.notes import Note
from simtest.files.settings import Count
from simtest.fish.data.observations import Batch, Observations
from simtest.methods.estimates import Estimates, Fit, Status, normal_quantile

Intervals = Literal["wald", "wald_log", "profile", "bootstrap"]

_DRAWN_AT_ONCE = 250  # bootstrap samples; another number would draw other samples from the same seed


def _profile_table(value: Any) -> Any:
    """A list of names stands for a table without values. Unquoted dotted names arrive as nested tables."""
    if isinstance(value, list):
        return {str(name): [] for name in value}
    while isinstance(value, dict) and any(isinstance(item, dict) for item in value.values()):
        pairs = [
            (f"{key}.{inner}", leaf) if isinstance(item, dict) else (key, leaf)
            for key, item in value.items()
            for inner, leaf in (item.items() if isinstance(item, dict) else [("", item)])
        ]
        value = dict(pairs)
    return value


class LikelihoodEstimator(Estimator):
    intervals: Intervals = "wald"
    bootstrap_samples: Annotated[int, Field(ge=39, le=100_000)] = 399
    overdispersion: bool = False
    restarts: Annotated[int, Field(ge=0, le=1000)] = 0
    seed: Count = 1
    profiles: Annotated[dict[str, list[float]], BeforeValidator(_profile_table)] = {}

    def build(self, batch: Batch, release: Collection[str]) -> Model:
        """The model without its priors. ``release`` is passed on to ``Parameters``."""
        raise NotImplementedError

    def searched(self) -> tuple[str, dict[float, Self]] | None:
        """A setting that is reported like a parameter, and the estimator for each of its candidate values."""
        return None

    def model(self, batch: Batch, release: Collection[str] = ()) -> Model:
        model = self.build(batch, release)
        add_priors(model, batch)
        return model

    def check(self, data: Observations) -> None:
        model = self.model(Batch([data]))
        if not model.names:
            refuse([((), 'has nothing to estimate, since every rate is fixed. Set one to "estimate".')])
        parameters = model.parameters
        known = [*parameters.index, *parameters.fixed]
        refuse(
            (("profiles",), f"'{name}' is no parameter here. {suggest(name, known)}")
            for name in self.profiles
            if name not in known
        )
        for name, values in self.profiles.items():
            released = self.build(Batch([data]), [name]).parameters
            low, high = released.slots[released.index[name]].possible
            if not all(low <= value <= high for value in values):
                refuse([(("profiles", name), f"holds impossible values. Keep them from {low:g} to {high:g}.")])

    def for_expected(self, data: Observations) -> Self:
        """The estimator that predicts this one's standard errors from noise-free ``data``, as cheaply as it can."""
        return self.model_copy(update={"intervals": "wald", "restarts": 0})

    def optimum(self, batch: Batch) -> tuple[Model, Solution, list[Solution], Array | None]:
        """The model with its final weights, its best fit, each attempt at that, and perhaps the information there."""
        model = self.model(batch)
        best, attempts = optimise(model, self.restarts, self.seed)
        best, information = reweigh(model, best, self.overdispersion)
        return model, best, attempts, information

    def solve(self, batch: Batch, details: bool = False) -> Solved:
        with np.errstate(all="ignore"):
            model, best, attempts, information = self.optimum(batch)
            model.derived += model.details if details else []
            found = assess(model, best.theta, information)
            solved = Solved(model, best, attempts, found, judge(model, best, found))
            self._add_intervals(solved)
        return solved

    def with_covariance(self, batch: Batch) -> tuple[Estimates, Covariance]:
        solved = self.solve(batch)
        leading = solved.found.slope.shape[1]

        def covariance(columns: list[int]) -> Array:
            slope = solved.found.slope[:, :, columns]
            return slope.transpose(0, 2, 1) @ solved.found.covariance[:, :leading, :leading] @ slope

        return solved.estimates, covariance

    def estimate(self, batch: Batch) -> Estimates:
        if not (search := self.searched()):
            return self.solve(batch).estimates
        name, candidates = search
        scores = _scores(_try_each(candidates, batch), batch)
        winner = scores.argmin(axis=0)
        parts, order = [], []
        for index, (value, candidate) in enumerate(candidates.items()):
            if len(rows := np.flatnonzero(winner == index)):
                estimates = candidate.solve(Batch([batch.members[row] for row in rows.tolist()])).estimates
                parts.append(_with_setting(estimates, name, value, scores[:, rows]))
                order += rows.tolist()
        return Estimates.stack(parts).take(np.argsort(order))

    def fit(self, data: Observations) -> Fit:
        batch = Batch([data])
        if not (search := self.searched()):
            return self._fit(batch, 0)
        name, candidates = search
        trials = list(_try_each(candidates, batch))
        values, scores = list(candidates), _scores(trials, batch)[:, 0]
        value = values[scores.argmin()]
        fit = candidates[value]._fit(batch, len(values) > 1)
        fit.estimates = _with_setting(fit.estimates, name, value, scores[:, None])
        if trials:
            for tried, (model, best) in zip(values, trials, strict=True):
                fit.tables["profiles"] += diagnostics.search_rows(name, tried, model, best)
            text = f"The best {name} of those tried is {value:g}. Standard errors and intervals take it as known."
            fit.notes.append(Note("note", text))
            if value == max(values) or 0 < value == min(values):
                fit.notes.append(Note("warning", f"The best {name} is at the end of the list. Try values beyond it."))
        return fit

    def _fit(self, batch: Batch, searched: int) -> Fit:
        solved = self.solve(batch, details=True)
        with np.errstate(all="ignore"):
            fit = diagnostics.describe(solved, searched)
            for name, values in self.profiles.items() if solved.best.converged[0] else ():
                fit.tables["profiles"] += diagnostics.profile_rows(name, values, self.model(batch, [name]), solved)
            if solved.estimates.status[0].min() < Status.not_converged:
                self.review(batch, solved, fit)
        return fit

    def review(self, batch: Batch, solved: Solved, fit: Fit) -> None:
        """Add to a single fit, which has converged, what it assumed and whether that matters."""

    def refit(self, batch: Batch, details: bool = False, **changes: Any) -> Estimates:
        """Estimates and standard errors with other settings. There are none if those do not suit the data."""
        other = self.model_copy(update={"intervals": "wald", "restarts": 0, **changes})
        try:
            return other.solve(batch, details).estimates
        except SettingError as error:
            return Estimates.failed([str(error)])

    def _add_intervals(self, solved: Solved) -> None:
        model, result, z = solved.model, solved.estimates, normal_quantile(self.level)
        own = slice(len(model.names))
        estimate, se = result.estimate[:, own], result.se[:, own]
        wanted = np.isfinite(se)
        if self.intervals == "profile":
            lower, upper = intervals.profile(model, solved.best, solved.found, wanted, z, 12 * self.BATCH)
        elif self.intervals == "bootstrap":
            lower, upper = np.full((2, *se.shape), np.nan)
            for row in np.flatnonzero(wanted.any(axis=1)).tolist():
                lower[row], upper[row] = intervals.bootstrap(
                    model,
                    solved.best,
                    row,
                    self.bootstrap_samples,
                    self.level,
                    self.seed,
                    min(self.BATCH, _DRAWN_AT_ONCE),
                )
        else:
            lower, upper = intervals.wald(
                estimate, se, z, model.skewed | (self.intervals == "wald_log") & (model.possible[0] >= 0)
            )
        if model.is_large:  # Other models keep the plain Wald intervals of their papers.
            lower, upper = np.clip([lower, upper], *model.possible)
        given = wanted & np.isfinite(lower) & ~np.isnan(upper)
        result.lower[:, own], result.upper[:, own] = (np.where(given, lower, np.nan), np.where(given, upper, np.nan))
        for row in np.flatnonzero((wanted & ~given).any(axis=1)).tolist():
            lacking = f"some estimands have no {self.intervals} interval"
            result.message[row] = "; ".join(filter(None, [result.message[row], lacking]))


def _try_each(candidates: dict[float, Any], batch: Batch) -> Iterator[tuple[Model, Solution]]:
    """Each candidate's model and its optimum. A lone candidate needs no trial."""
    for one in candidates.values() if len(candidates) > 1 else ():
        model = one.model(batch)
        yield model, optimise(model, one.restarts, one.seed)[0]


def _scores(trials: Iterable[tuple[Model, Solution]], batch: Batch) -> Array:
    """The least objective under each candidate: (candidates, replicates)."""
    return np.array([np.where(best.converged, best.value, np.inf) for _, best in trials] or [np.zeros(len(batch))])


def _with_setting(estimates: Estimates, name: str, value: float, scores: Array) -> Estimates:
    """Report a searched setting as a first estimand, with no standard error. A tie leaves it undetermined."""
    result = Estimates.failed(estimates.message, [name, *estimates.names])
    result.put(np.arange(len(result)), estimates)
    tied = (scores <= scores.min(axis=0) + 1e-6).sum(axis=0) > 1
    result.status[:, 0] = np.maximum(estimates.status.min(axis=1), tied * Status.not_identified)
    result.estimate[:, 0] = np.where(result.status[:, 0] <= Status.at_bound, value, np.nan)
    return result
