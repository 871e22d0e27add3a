"""What is known of each design: a prediction from its expected data, and perhaps a Monte Carlo confirmation."""

from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from simtest.arrays import Array
from simtest.jobs.design.file import Candidate, Problem
from simtest.jobs.design.settings import Aim
from simtest.jobs.study.coverage import LEAST_USABLE
from simtest.methods.estimates import NUMBERS, Estimates, Status
from simtest.monte_carlo.measures import MEASURES, Sample
from simtest.monte_carlo.store import Chunk, Store

SEX_DIFFERENCE = "M_difference"
_COLUMNS = (*NUMBERS, "status")
_RESAMPLES = 400


@dataclass(frozen=True)
class SimulatedValue:
    """A figure from a simulation, and its Monte Carlo error."""

    value: float = np.nan
    mcse: float = np.nan

    @classmethod
    def from_bootstrap(cls, values: Array) -> Self:
        """From the figure itself, followed by its values in bootstrap samples."""
        return cls(values[0], values[1:].std())


@dataclass
class Evidence:
    """A design's stored results. Arrays are (replicates, scenarios, estimands): the aim's, then the sex difference."""

    aim: Aim
    truth: Array
    columns: dict[str, Array]
    """The estimates, their standard errors, their intervals and their status."""
    reason: str
    """The commonest reason why a fit failed."""

    @classmethod
    def read(cls, problem: Problem, store: Store, candidate: Candidate) -> Self:
        aim = problem.settings.aim
        names = [*aim.estimands, SEX_DIFFERENCE]
        truth = []
        columns: dict[str, list[Array]] = {column: [] for column in _COLUMNS}
        reasons: Counter[str] = Counter()
        for scenario in candidate.scenarios:
            chunks = list(store.chunks(scenario.name, problem.estimator))
            truth.append(np.concatenate([_truth_of(names, chunk) for chunk in chunks]))
            parts = [_estimates_of(names, chunk) for chunk in chunks]
            for column in _COLUMNS:
                columns[column].append(np.concatenate([getattr(part, column) for part in parts]))
            for chunk in chunks:
                reasons.update(_reasons_for_failure(aim.estimands, chunk))
        return cls(
            aim=aim,
            truth=np.stack(truth, axis=1),
            columns={column: np.stack(by_scenario, axis=1) for column, by_scenario in columns.items()},
            reason=reasons.most_common(1)[0][0] if reasons else "",
        )

    @cached_property
    def errors(self) -> Array:
        return self.columns["estimate"] - self.truth

    @cached_property
    def predicted_error(self) -> float:
        """From a fit to expected data, whose error is the bias. NaN if an estimand is undetermined."""
        rmse = np.hypot(self.errors[0], self.columns["se"][0])
        return float(self.aim.error(_of_the_aim(rmse), _of_the_aim(self.truth[0])))

    @cached_property
    def is_usable(self) -> bool:
        share_usable = np.isfinite(_of_the_aim(self.errors)).mean(axis=0)
        return bool(share_usable.min() >= LEAST_USABLE)

    @property
    def simulated_error(self) -> SimulatedValue:
        return SimulatedValue.from_bootstrap(self._bootstrapped_errors)

    def behind(self, other: "Evidence") -> SimulatedValue:
        """How much greater its simulated error is than that of another design, on the same replicates."""
        return SimulatedValue.from_bootstrap(self._bootstrapped_errors - other._bootstrapped_errors)

    @cached_property
    def _bootstrapped_errors(self) -> Array:
        """The design's error, and then its values in bootstrap samples of the replicates."""
        if not self.is_usable:
            return np.full(1 + _RESAMPLES, np.nan)
        squares = _of_the_aim(self.errors) ** 2
        is_known = np.isfinite(squares)
        squares = np.where(is_known, squares, 0)
        samples = _bootstrap_weights(len(self.truth))
        sum_of_squares = np.array([np.tensordot(weights, squares, 1) for weights in samples])
        count = np.array([np.tensordot(weights, is_known, 1) for weights in samples])
        rmse = np.sqrt(sum_of_squares / np.maximum(count, 1))
        return self.aim.error(rmse, np.nanmean(_of_the_aim(self.truth), axis=0))

    def measure(self, name: str, scenario: int, estimand: int) -> SimulatedValue:
        """One of a study's performance measures."""
        sample = Sample(
            replicate=np.arange(len(self.truth)),
            truth=self.truth[:, scenario, estimand],
            estimate=self.columns["estimate"][:, scenario, estimand],
            se=self.columns["se"][:, scenario, estimand],
            lower=self.columns["lower"][:, scenario, estimand],
            upper=self.columns["upper"][:, scenario, estimand],
            status=self.columns["status"][:, scenario, estimand],
        )
        result = MEASURES[name](sample)
        return SimulatedValue(float(result.value), float(result.mcse)) if result else SimulatedValue()


def _of_the_aim(values: Array) -> Array:
    """Without the sex difference, which is the last estimand."""
    return values[..., :-1]


def _bootstrap_weights(replicates: int) -> list[Array]:
    """How often each replicate counts: once each, and then as in each bootstrap sample.

    Every design gets the same samples, so differences between designs keep the benefit of common streams.
    """
    generator = np.random.default_rng(0)
    weights: list[Array] = [np.ones(replicates)]
    for _ in range(_RESAMPLES):
        drawn = generator.integers(replicates, size=replicates)
        weights.append(np.bincount(drawn, minlength=replicates))
    return weights


def _positions(names: list[str], chunk: Chunk) -> Array:
    """The column of each estimand in the chunk, or -1 if the estimator does not give it."""
    given = chunk.estimates.names
    return np.array([given.index(name) if name in given else -1 for name in names])


def _truth_of(names: list[str], chunk: Chunk) -> Array:
    position = _positions(names, chunk)
    return np.where(position >= 0, chunk.truth[:, position], np.nan)


def _estimates_of(names: list[str], chunk: Chunk) -> Estimates:
    """An estimand that the estimator does not give has failed."""
    position = _positions(names, chunk)
    is_given = position >= 0
    estimates = Estimates.failed(chunk.estimates.message, names)
    for column in _COLUMNS:
        getattr(estimates, column)[:, is_given] = getattr(chunk.estimates, column)[:, position[is_given]]
    return estimates


def _reasons_for_failure(names: list[str], chunk: Chunk) -> list[str]:
    """One for each fit that lacks a usable estimate of any of these estimands."""
    lacking = [name for name in names if name not in chunk.estimates.names]
    if_unsaid = f"the estimator gives no {lacking[0]}" if lacking else ""
    estimates = _estimates_of(names, chunk)
    has_failed = estimates.status.max(axis=1) > Status.at_bound
    return [estimates.message[row] or if_unsaid for row in np.flatnonzero(has_failed)]
