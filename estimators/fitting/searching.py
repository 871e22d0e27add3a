"""A setting that is chosen by trying each of its values, such as a lag, and is then reported like a parameter."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np

from estimators.fitting.optimum import Optimum
from simtest.arrays import Array
from simtest.files.notes import Note
from simtest.methods.estimates import Estimates, Status

Candidate = TypeVar("Candidate", covariant=True)


@dataclass(frozen=True)
class Search(Generic[Candidate]):
    """The setting's name, and the estimator that has each of its values."""

    name: str
    candidates: Mapping[float, Candidate]

    def reported_with(self, estimates: Estimates, value: float, scores: Array) -> Estimates:
        """The setting is a first estimand, with no standard error. A tie in ``scores`` leaves it undetermined."""
        result = Estimates.failed(estimates.message, [self.name, *estimates.names])
        result.put(np.arange(len(result)), estimates)
        is_tied = (scores <= scores.min(axis=0) + 1e-6).sum(axis=0) > 1
        own_status = np.where(is_tied, Status.not_identified, Status.ok)
        result.status[:, 0] = np.maximum(estimates.status.min(axis=1), own_status)
        result.estimate[:, 0] = np.where(result.status[:, 0] <= Status.at_bound, value, np.nan)
        return result

    def notes(self, best: float) -> list[Note]:
        text = f"The best {self.name} of those tried is {best:g}. Standard errors and intervals take it as known."
        notes = [Note("note", text, kind="searched")]
        if best == max(self.candidates) or 0 < best == min(self.candidates):
            text = f"The best {self.name} is at the end of the list. Try values beyond it."
            notes.append(Note("warning", text, kind="search_too_narrow"))
        return notes


def scores_of(trials: Iterable[Optimum], replicates: int) -> Array:
    """The least objective under each candidate: (candidates, replicates). A lone candidate needs no trial."""
    scores = [np.where(trial.best.converged, trial.best.value, np.inf) for trial in trials]
    return np.array(scores) if scores else np.zeros((1, replicates))
