"""The weight of each source of data, and the variances of recruitment: stated, or estimated from a first fit."""

from collections.abc import Mapping, Sequence

import numpy as np

from estimators.assessment.settings import AssessmentSettings
from estimators.fitting.model import Model
from estimators.fitting.optimiser import Solution, minimise
from estimators.fitting.solving import dispersion_by_source, parameters_used
from estimators.fitting.variation import estimate_variation, random_effects
from simtest.files.errors import refuse, suggest
from simtest.fish.data.observations import fold

_ROUNDS = 5
_SETTLED = 0.35  # the change in a log variance below which another round is not worth its time
_TOLERANCE = 1e-5  # in the objective: about a two-hundredth of a standard error


def _stated(source: str, weights: Mapping[str, float | str]) -> float | str | None:
    """The weight of ``lengths.longline``, or else that of all ``lengths``."""
    by_name = {fold(name): weight for name, weight in weights.items()}
    return by_name.get(fold(source), by_name.get(source.partition(".")[0]))


def state_weights(model: Model, weights: Mapping[str, float | str], kinds: Sequence[str]) -> None:
    sources = [term.source for term in model.terms if term.is_data]
    known = [*kinds, *sources]
    refuse(
        (("weights", name), f"is no source of these data. {suggest(name, known)}")
        for name in weights
        if fold(name) not in map(fold, known)
    )
    for source in sources:
        if isinstance(weight := _stated(source, weights), float):
            model.dispersion[source] = np.array([1 / weight])


def settle(model: Model, best: Solution, settings: AssessmentSettings) -> Solution:
    """Estimate the variances from the fit and fit again, until they hardly move."""
    box, deviations, recruitment = model.box(1), model.builder.deviations, settings.recruitment
    usual = "estimate" if settings.overdispersion else 1.0
    estimated = [
        t.source for t in model.terms if t.is_data and (_stated(t.source, settings.weights) or usual) == "estimate"
    ]
    for _ in range(_ROUNDS):
        if not np.isfinite(best.value[0]):
            return best
        information, before = model.information_by_source(best.theta), model.dispersion | model.variation
        found = dispersion_by_source(model, model.point(best.theta), parameters_used(information, box.scale))
        for source in set(estimated) & set(found):
            information[source] *= model.dispersion.get(source, 1.0) / found[source]
        model.dispersion |= {source: found[source] for source in estimated if source in found}
        curvature = np.sum(list(information.values()), axis=0)
        if random_effects(model):
            curvature = estimate_variation(model, best.theta, curvature)
        if recruitment.bias_adjustment == "estimate":
            informed = deviations.informed(model, best.theta, curvature)
            model.tape = model.tape.replacing({deviations.adjustment: informed[None]})
        best = minimise(model.evaluate, best.theta, box, curvature, _TOLERANCE)
        now = model.dispersion | model.variation
        if all(abs(np.log(value / before.get(name, 1.0))) < _SETTLED for name, value in now.items()):
            break
    return best
