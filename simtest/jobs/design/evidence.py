"""What is known of each design: a prediction from its expected data, and perhaps a Monte Carlo confirmation."""

from collections import Counter
from collections.abc import Sequence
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
_WITHIN_TWO_ERRORS = 0.97725  # the chance that a normal value is not two standard errors above its mean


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
    def read(cls, problem: Problem, store: Store, candidate: Candidate, replicates: int) -> Self:
        """The first ``replicates``, although the store may hold more."""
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
            by_replicate = [reason for chunk in chunks for reason in _reasons_for_failure(aim.estimands, chunk)]
            reasons.update(reason for reason in by_replicate[:replicates] if reason is not None)
        return cls(
            aim=aim,
            truth=np.stack(truth, axis=1)[:replicates],
            columns={column: np.stack(parts, axis=1)[:replicates] for column, parts in columns.items()},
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
        return SimulatedValue.from_bootstrap(self.bootstrapped_errors)

    @property
    def margin(self) -> float:
        """The Monte Carlo errors that make a difference clear: two, or more where few replicates estimate them."""
        from scipy.special import stdtrit

        freedom = max(len(self.truth) - 1, 1)
        return float(stdtrit(freedom, _WITHIN_TWO_ERRORS) * np.sqrt(1 + 1 / freedom))

    def is_tied_with(self, other: "Evidence") -> bool:
        behind = self.behind(other)
        is_single = len(self.truth) == 1 and np.isfinite(behind.value)  # One replicate shows no scatter.
        return bool(is_single or abs(behind.value) <= self.margin * behind.mcse)

    def behind(self, other: "Evidence") -> SimulatedValue:
        """How much greater its simulated error is than that of another design, on the same replicates."""
        return SimulatedValue.from_bootstrap(self.bootstrapped_errors - other.bootstrapped_errors)

    @cached_property
    def bootstrapped_errors(self) -> Array:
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


@dataclass(frozen=True)
class Correction:
    """The simulated error of the confirmed designs, as a multiple of their predicted error."""

    median: SimulatedValue
    by_design: list[float]

    @classmethod
    def of(cls, predicted: Sequence[Evidence], simulated: Sequence[Evidence]) -> Self:
        """The two are of the same designs. With nothing to compare, the multiple is 1."""
        ratios = []
        for prediction, simulation in zip(predicted, simulated, strict=True):
            if simulation.is_usable and prediction.predicted_error > 0:
                ratios.append(simulation.bootstrapped_errors / prediction.predicted_error)
        if not ratios:
            return cls(SimulatedValue(1.0), [])
        return cls(SimulatedValue.from_bootstrap(np.median(ratios, axis=0)), [ratio[0] for ratio in ratios])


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


def _reasons_for_failure(names: list[str], chunk: Chunk) -> list[str | None]:
    """Why each fit lacks a usable estimate of any of these estimands. None for a fit that has them all."""
    lacking = [name for name in names if name not in chunk.estimates.names]
    if_unsaid = f"the estimator gives no {lacking[0]}" if lacking else ""
    estimates = _estimates_of(names, chunk)
    has_failed = estimates.status.max(axis=1) > Status.at_bound
    return [(why or if_unsaid) if failed else None for why, failed in zip(estimates.message, has_failed, strict=True)]
