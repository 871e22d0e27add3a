"""The deviations of log recruitment from the Beverton-Holt curve, in time and in the ages that the stock starts
with."""

from typing import Any

import numpy as np

from estimators.assessment.settings import AssessmentSettings
from estimators.fitting.derivatives import as_expression, concatenate, data
from estimators.fitting.likelihoods import Penalty
from estimators.fitting.model import Draft
from estimators.fitting.objective import Objective
from estimators.fitting.parameters import Slot
from estimators.fitting.variation import RandomEffect
from simtest.arrays import Array
from simtest.files.errors import SettingError
from simtest.files.notes import Note
from simtest.fish.data.observations import Observations
from simtest.fish.estimands import Estimand


class Deviations:
    """Each is named by the time of its birth, which for the starting ages is before the first step."""

    def __init__(
        self, draft: Draft, settings: AssessmentSettings, observed: Observations, times: Array, ages: int
    ) -> None:
        given, births = settings.recruitment, np.arange(times[0] - ages + 1, times[-1] + 1)
        earliest = births[1] if settings.start == "fished" else times[0]  # The plus group holds many cohorts.
        first, last = max(earliest, -np.inf if given.first is None else given.first), given.last
        self.free = np.flatnonzero((births >= first) & (births <= (times[-1] if last is None else last)))
        if not len(self.free):
            raise SettingError(
                (("recruitment", "first"), f"and `last` leave no time from {times[0]} to {times[-1]}. Widen them.")
            )
        self.slots = len(draft.parameters.slots) + np.arange(len(self.free))
        vector = draft.add_nuisance([Slot(Estimand("deviation", time=t), 0.0, -8, 8, 0.5) for t in births[self.free]])
        self.sd: Any = given.sd
        if given.sd == "estimate":
            draft.terms.append(effect := RandomEffect("recruitment", Estimand("recruitment_sd"), vector, self.slots))
            self.sd = effect.sd
        else:
            draft.terms.append(Penalty("recruitment", vector / given.sd))
        self.adjustment = data(np.ones((1, len(self.free))))
        """The share of sd² / 2 that is taken off each, so that mean recruitment is that of the curve."""
        draft.tuned["bias_adjustment"] = self.adjustment
        place = np.full(len(births), len(self.free))
        place[self.free] = np.arange(len(self.free))
        every = concatenate([vector - self.adjustment * np.square(self.sd) / 2, 0.0])[place]
        self.at_age, self.in_time = every[ages - 1 :: -1], every[ages - 1 :]
        if "covariate_effect" in draft.parameters.values:
            self.in_time += draft.parameters.values["covariate_effect"] * _covariate(observed, times, draft.notes)

    def informed(self, objective: Objective, theta: Array, information: Array) -> Array:
        """The share of each deviation's variance that the data account for (Methot and Taylor 2011)."""
        covariance = np.linalg.inv(information[0] + 1e-9 * np.eye(theta.shape[1]))
        sd = objective.point(theta).value(as_expression(self.sd))[0]
        return np.clip(1 - np.diagonal(covariance)[self.slots] / sd**2, 0, 1)


def _covariate(observed: Observations, times: Array, notes: list[Note]) -> Array:
    """In standard deviations from its mean. Where it is missing, the deviation alone moves recruitment."""
    table = observed.tables["covariate"]
    known = np.isin(table["time"], times) & ~np.isnan(table["value"])
    time, value = table["time"][known], table["value"][known]
    if len(set(time)) < len(time) or len(set(value)) < 2:
        problem = f"needs one value for each of several times from {times[0]} to {times[-1]}."
        raise SettingError((("recruitment", "covariate"), f"{problem} Check its table."))
    text = f"The covariate has values in {len(time)} of {len(times)} steps, and its mean is used in the others."
    notes.append(
        Note(
            "note",
            f"{text} Its effect is that of one standard deviation, {value.std():.3g}.",
            kind="covariate_coverage",
        )
    )
    return np.bincount(time - times[0], (value - value.mean()) / value.std(), len(times))
