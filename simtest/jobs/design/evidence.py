"""What is known of each design: a prediction from its expected data, and perhaps a Monte Carlo confirmation."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from simtest.arrays import Array
from simtest.jobs.design.file import Aim, Candidate, Problem
from simtest.jobs.study.verdicts import LEAST_USABLE
from simtest.methods.estimates import NUMBERS, Estimates, Status
from simtest.monte_carlo.measures import MEASURES, Sample
from simtest.monte_carlo.store import Store

SEX_DIFFERENCE = "M_difference"
_RESAMPLES = 400


@dataclass
class Evidence:
    """A design's stored results. Arrays are (replicates, scenarios, estimands): the aim's, then the sex difference."""

    aim: Aim
    truth: Array
    columns: dict[str, Array]
    reason: str

    @classmethod
    def read(cls, problem: Problem, store: Store, candidate: Candidate) -> "Evidence":
        names = [*problem.settings.aim.estimands, SEX_DIFFERENCE]
        truths, found, reasons = [], [], []
        for scenario in candidate.scenarios:
            parts, truth = [], []
            for chunk in store.chunks(scenario.name, problem.estimator):
                known = chunk.estimates.names
                index = [known.index(name) if name in known else -1 for name in names]
                part = Estimates.failed(chunk.estimates.message, names)
                for column in (*NUMBERS, "status"):
                    getattr(part, column)[:] = np.where(
                        np.array(index) >= 0, getattr(chunk.estimates, column)[:, index], getattr(part, column)
                    )
                parts.append(part)
                truth.append(np.where(np.array(index) >= 0, chunk.truth[:, index], np.nan))
                lacking = [f"the estimator gives no {name}" for name in names[:-1] if name not in known]
                reasons += [
                    m or next(iter(lacking), "")
                    for m, bad in zip(part.message, part.status[:, :-1].max(axis=1) > Status.at_bound, strict=True)
                    if bad
                ]
            found.append(
                {column: np.concatenate([getattr(part, column) for part in parts]) for column in (*NUMBERS, "status")}
            )
            truths.append(np.concatenate(truth))
        columns = {column: np.stack([one[column] for one in found], axis=1) for column in found[0]}
        return cls(
            problem.settings.aim,
            np.stack(truths, axis=1),
            columns,
            max(dict.fromkeys(reasons), key=reasons.count, default=""),
        )

    @cached_property
    def errors(self) -> Array:
        return self.columns["estimate"] - self.truth

    @cached_property
    def predicted_error(self) -> float:
        """From a fit to expected data. NaN if an estimand is undetermined."""
        rmse = np.hypot(self.errors[0], self.columns["se"][0])
        return float(self.aim.error(rmse[:, :-1], self.truth[0, :, :-1]))

    @cached_property
    def is_usable(self) -> bool:
        return bool(np.isfinite(self.errors[:, :, :-1]).mean(axis=0).min() >= LEAST_USABLE)

    @cached_property
    def simulated_errors(self) -> Array:
        """The design's error, and then its values in bootstrap samples of the replicates.

        Every design gets the same samples, so differences between designs keep the benefit of common streams.
        """
        if not self.is_usable:
            return np.full(1 + _RESAMPLES, np.nan)
        count, squares = len(self.truth), self.errors[:, :, :-1] ** 2
        known, rng = np.isfinite(squares), np.random.default_rng(0)
        weights = [
            np.ones(count),
            *(np.bincount(rng.integers(count, size=count), minlength=count) for _ in range(_RESAMPLES)),
        ]
        total, used = (np.array([np.tensordot(w, x, 1) for w in weights]) for x in (np.where(known, squares, 0), known))
        return self.aim.error(np.sqrt(total / np.maximum(used, 1)), np.nanmean(self.truth[:, :, :-1], axis=0))

    def measure(self, name: str, scenario: int, estimand: int) -> tuple[float, float]:
        """One of the study's performance measures, and its Monte Carlo error."""
        columns = (self.truth, *(self.columns[column] for column in (*NUMBERS, "status")))
        values: list[Any] = [column[:, scenario, estimand] for column in columns]
        result = MEASURES[name](Sample(np.arange(len(self.truth)), *values))
        return (float(result[0]), float(result[1])) if result else (np.nan, np.nan)
