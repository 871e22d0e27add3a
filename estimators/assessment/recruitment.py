"""The deviations of log recruitment from the Beverton-Holt curve: in time, and in the ages of the first step."""

import numpy as np

from estimators.assessment.settings import AssessmentSettings
from estimators.fitting.derivatives import Expression, as_expression, concatenate, data
from estimators.fitting.likelihoods import Penalty
from estimators.fitting.model import Draft
from estimators.fitting.objective import Objective
from estimators.fitting.parameters import Declared, Slot
from estimators.fitting.variation import RandomEffect, RandomEffects
from simtest.arrays import Array, Quantity
from simtest.files.errors import SettingError
from simtest.files.notes import Note
from simtest.fish.data.observations import Observations
from simtest.fish.estimands import Estimand
from simtest.fish.stock.seasons import recruits_by_season

STEEPNESS = Estimand("steepness")
_COVARIATE_EFFECT = Estimand("covariate_effect")


def recruitment_parameters(settings: AssessmentSettings, observed: Observations) -> list[Declared]:
    recruitment = settings.recruitment
    declared = [Declared(STEEPNESS, ("recruitment", "steepness"), recruitment.steepness)]
    if settings.table_in_use(observed, "covariate") is not None:
        declared.append(Declared(_COVARIATE_EFFECT, ("recruitment", "covariate"), recruitment.covariate))
    return declared


class Deviations:
    """Each is named by the time of its birth, which for the starting ages is before the first step."""

    def __init__(
        self, draft: Draft, settings: AssessmentSettings, observed: Observations, times: Array, ages: int
    ) -> None:
        births = np.arange(times[0] - ages + 1, times[-1] + 1)
        self.by_season = _by_season(settings, observed, draft.notes)
        """What each step of the year multiplies the mean number of recruits by."""
        seasonal = self.by_season[births % len(self.by_season)]
        seasonal[0] = 1.0  # The plus group holds many cohorts.
        is_free = _is_free(settings, births, times) & (seasonal > 0)
        slots = [Slot(Estimand("deviation", time=time), 0.0, lower=-8, upper=8, scale=0.5) for time in births[is_free]]
        self._slots = len(draft.parameters.slots) + np.arange(len(slots))
        free = draft.add_nuisance(slots)
        self.sd = self._add_penalty(draft, settings, free)

        self.adjustment = data(np.ones((1, len(slots))))
        """The share of sd² / 2 that is taken off each, so that mean recruitment is that of the curve."""
        draft.tuned["bias_adjustment"] = self.adjustment
        adjusted = free - self.adjustment * np.square(self.sd) / 2

        # A cohort without a deviation of its own takes a 0 from the end.
        place = np.full(len(births), len(slots))
        place[is_free] = np.arange(len(slots))
        by_birth = concatenate([adjusted, 0.0])[place]
        self.strength_at_age = np.exp(by_birth[ages - 1 :: -1]) * seasonal[ages - 1 :: -1]
        self.in_time = by_birth[ages - 1 :]
        values = draft.parameters.values
        if _COVARIATE_EFFECT.name in values:
            self.in_time += values[_COVARIATE_EFFECT.name] * _covariate(observed, times, draft.notes)
        self.strength = np.exp(self.in_time) * seasonal[ages - 1 :]

    def _add_penalty(self, draft: Draft, settings: AssessmentSettings, free: Expression) -> Quantity:
        """The deviations are normal. Returns their standard deviation, stated or estimated."""
        if settings.recruitment.sd == "estimate":
            effect = RandomEffect(Estimand("recruitment_sd"), self._slots)
            draft.terms.append(RandomEffects("recruitment", [effect]))
            return effect.sd
        draft.terms.append(Penalty("recruitment", free / settings.recruitment.sd))
        return settings.recruitment.sd

    def informed(self, objective: Objective, theta: Array, information: Array) -> Array:
        """The share of each deviation's variance that the data account for (Methot and Taylor 2011)."""
        covariance = np.linalg.inv(information[0] + 1e-9 * np.eye(theta.shape[1]))
        sd = objective.point(theta).value(as_expression(self.sd))[0]
        return np.clip(1 - np.diagonal(covariance)[self._slots] / sd**2, 0, 1)


def _by_season(settings: AssessmentSettings, observed: Observations, notes: list[Note]) -> Array:
    seasons = settings.recruitment.seasons
    if seasons is None and observed.spawning_season:
        seasons = [observed.spawning_season]
        text = (
            f"Recruits were taken to come once a year, in {observed.step} {seasons[0]}, when the data file spawns."
            " Its control file may spread them over the year, which changes M. Say when they come, as in"
            f" `recruitment.seasons = {seasons}`."
        )
        notes.append(Note("warning", text, kind="recruits_once_a_year"))
    return recruits_by_season(seasons, observed.step)


def _is_free(settings: AssessmentSettings, births: Array, times: Array) -> Array:
    """Whether the cohort of each birth has a deviation to estimate."""
    recruitment = settings.recruitment
    earliest = births[1] if settings.start == "fished" else times[0]  # The plus group holds many cohorts.
    is_free = births >= earliest
    if recruitment.first is not None:
        is_free &= births >= recruitment.first
    if recruitment.last is not None:
        is_free &= births <= recruitment.last
    if not is_free.any():
        problem = f"and `last` leave no time from {times[0]} to {times[-1]}. Widen them."
        raise SettingError((("recruitment", "first"), problem))
    return is_free


def _covariate(observed: Observations, times: Array, notes: list[Note]) -> Array:
    """In standard deviations from its mean. Where it is missing, the deviation alone moves recruitment."""
    table = observed.tables["covariate"]
    is_known = np.isin(table["time"], times) & ~np.isnan(table["value"])
    time = table["time"][is_known]
    value = table["value"][is_known]
    if len(set(time)) < len(time) or len(set(value)) < 2:
        problem = f"needs one value for each of several times from {times[0]} to {times[-1]}."
        raise SettingError((("recruitment", "covariate"), f"{problem} Check its table."))
    text = (
        f"The covariate has values in {len(time)} of {len(times)} steps, and its mean is used in the others."
        f" Its effect is that of one standard deviation, {value.std():.3g}."
    )
    notes.append(Note("note", text, kind="covariate_coverage"))
    return np.bincount(time - times[0], (value - value.mean()) / value.std(), len(times))
