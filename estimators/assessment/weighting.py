"""The weight of each source of data, and the variances of recruitment: stated, or estimated from a first fit."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from estimators.assessment.assembly import Assembly
from estimators.assessment.searching import refit
from estimators.assessment.settings import AssessmentSettings
from estimators.fitting.model import Draft
from estimators.fitting.objective import Objective
from estimators.fitting.optimum import Optimum
from estimators.fitting.overdispersion import Scatter
from estimators.fitting.variation import estimate_variation, random_effects
from simtest.arrays import Array
from simtest.files.errors import refuse, suggest
from simtest.fish.names import fold

_ROUNDS = 5
_SETTLED = 0.35  # the change in a log variance below which another round is not worth its time
_TOLERANCE = 1e-5  # in the objective: about a two-hundredth of a standard error


def _stated(source: str, weights: Mapping[str, float | str]) -> float | str | None:
    """The weight of ``lengths.longline``, or else that of all ``lengths``."""
    by_name = {fold(name): weight for name, weight in weights.items()}
    return by_name.get(fold(source), by_name.get(source.partition(".")[0]))


def state_weights(draft: Draft, weights: Mapping[str, float | str], kinds: Sequence[str]) -> None:
    sources = [term.source for term in draft.terms if term.is_data]
    known = [*kinds, *sources]
    refuse(
        (("weights", name), f"is no source of these data. {suggest(name, known)}")
        for name in weights
        if fold(name) not in map(fold, known)
    )
    for source in sources:
        weight = _stated(source, weights)
        if isinstance(weight, float):
            draft.stated_dispersion[source] = np.array([1 / weight])


def settle(first: Optimum, settings: AssessmentSettings) -> Optimum:
    """Estimate the variances from the fit and fit again, until they hardly move."""
    objective = first.objective
    best = first.best
    deviations = objective.model.made_by(Assembly).deviations
    for _ in range(_ROUNDS):
        if not np.isfinite(best.value[0]):
            break
        before = objective
        objective, curvature = _reweighted(objective, best.theta, settings)
        if random_effects(objective.model):
            objective, curvature = estimate_variation(objective, best.theta, curvature)
        if settings.recruitment.bias_adjustment == "estimate":
            informed = deviations.informed(objective, best.theta, curvature)
            objective = objective.with_data({deviations.adjustment: informed[None]})
        best = refit(objective, best.theta, _TOLERANCE, curvature)
        if _has_settled(before, objective):
            break
    return replace(first, objective=objective, best=best)


def _reweighted(objective: Objective, theta: Array, settings: AssessmentSettings) -> tuple[Objective, Array]:
    """With the variance that the residuals show, for each source whose weight is estimated; and its information."""
    scatter = Scatter.about(objective, theta)
    shown = scatter.dispersion()
    sources = [term.source for term in objective.model.terms if term.is_data]
    found = {source: shown[source] for source in sources if source in shown and _is_estimated(source, settings)}
    information = dict(scatter.information)
    for source, dispersion in found.items():
        information[source] = information[source] * (objective.dispersion_of(source) / dispersion)
    return objective.with_dispersion(found), np.sum(list(information.values()), axis=0)


def _is_estimated(source: str, settings: AssessmentSettings) -> bool:
    weight = _stated(source, settings.weights)
    if weight is None:
        return settings.overdispersion
    return weight == "estimate"


def _has_settled(before: Objective, now: Objective) -> bool:
    ratios = [value / before.dispersion_of(source) for source, value in now.dispersion.items()]
    ratios += [sd / before.variation.get(estimand, 1.0) for estimand, sd in now.variation.items()]
    return all(abs(np.log(ratio)) < _SETTLED for ratio in ratios)
