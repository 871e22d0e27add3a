"""Reasons to doubt a fitted assessment, or to reject it."""

from dataclasses import dataclass

import numpy as np

from estimators.assessment.assembly import Assembly
from estimators.assessment.settings import AssessmentSettings
from estimators.fitting.derivatives import Point
from estimators.fitting.likelihoods import Prior
from estimators.fitting.model import Model
from estimators.fitting.solving import Solved
from estimators.tags import pooling
from simtest.files.notes import Note
from simtest.fish.data.observations import Observations
from simtest.fish.names import figure, listed, source
from simtest.fish.sources import source_named

_HIGH_F = 1.5  # in one step, which takes 78% of the fish that are fully selected
_IMPOSSIBLE_F = 3.0  # which takes 95%
_SUPPORTED = 0.5  # the share of the information on M
_MUCH_LESS = 1.5  # the factor by which a weight is lowered
_WELL_INFORMED = 0.6  # the share of the variance of recruitment that the data account for


@dataclass(frozen=True)
class _Catch:
    fleet: str
    time: int
    F: float


def impossible_catch(model: Model, point: Point) -> str | None:
    """Why the fit fails, if its stock cannot give one of the catches."""
    catch = _hardest_catch(model, point)
    if catch.F <= _IMPOSSIBLE_F:
        return None
    return (
        f"the catch of {catch.fleet} at time {catch.time} is more than the stock that fits the other data could give."
        " Check that catch and its unit, and the fleet's selectivity"
    )


def review(settings: AssessmentSettings, solved: Solved) -> list[Note]:
    return [
        *_high_F(solved),
        *_weights(solved),
        *_M_without_support(settings, solved),
        *_too_much_adjustment(settings, solved),
    ]


def of_regions(settings: AssessmentSettings, data: Observations) -> list[Note]:
    if not settings.uses("tags") or not pooling.has_regions(data):
        return []
    one_area = Note("note", "The assessment has one area, so the regions of the tags were pooled.", kind="one_area")
    types = [name for name in settings.tags if settings.uses(f"tags.{name}")]
    return [one_area, *pooling.cautions(data, types, "Compare with attrition, with `movement = true`.")]


def _hardest_catch(model: Model, point: Point) -> _Catch:
    """That with the highest F."""
    built = model.made_by(Assembly)
    F = np.nan_to_num(point.value(built.stock.F)[0])
    step, gear = np.unravel_index(F.argmax(), F.shape)
    return _Catch(built.fishery.gears[gear].fleet, int(built.fishery.times[step]), F.max())


def _high_F(solved: Solved) -> list[Note]:
    catch = _hardest_catch(solved.model, solved.point)
    if catch.F <= _HIGH_F:
        return []
    text = (
        f"The catch of {catch.fleet} at time {catch.time} needs an F of {catch.F:.2g}, which takes most of the fish it"
        " selects. The size of the stock may rest on that one catch. Check it."
    )
    return [Note("warning", text, kind="high_F")]


def _weights(solved: Solved) -> list[Note]:
    lowered = [
        f"{source(name)} {figure(dispersion[0], 2)}-fold"
        for name, dispersion in solved.objective.dispersion.items()
        if dispersion[0] >= _MUCH_LESS
    ]
    if not lowered:
        return []
    return [Note("note", f"The fit gave less weight to some data: {listed(lowered)}.", kind="weights")]


def _M_without_support(settings: AssessmentSettings, solved: Solved) -> list[Note]:
    """The share of tags, other studies and priors is the part of the precision of M that would go without them."""
    model = solved.model
    of_M = [model.parameters.index[name] for name in settings.levels_of_M if solved.results.se(name) > 0]
    if not of_M:
        return []
    direct = [term for term in model.terms if source_named(term.source).informs_M or isinstance(term, Prior)]
    every = solved.found.information[0]
    without = every - solved.objective.information(solved.best.theta, direct)[0] if direct else every
    ridge = np.diag(1e-10 * np.diag(every) + 1e-10)
    with_them, without_them = (np.diag(np.linalg.inv(matrix + ridge))[of_M] for matrix in (every, without))
    share = float(np.max(1 - with_them / without_them))
    if share >= _SUPPORTED:
        return []
    text = "M is estimated without tags, other studies or priors."
    if direct:
        text = f"Tags, other studies and priors supply only {share:.0%} of the information on M."
    if (dispersion := solved.objective.dispersion_of("tags")[0]) >= _MUCH_LESS:
        text += f" The tags fit badly, and were down-weighted {figure(dispersion, 2)}-fold."
    text += " M can then be far off, with too narrow an interval. Run `simtest check`."
    return [Note("warning", text, kind="M_without_support")]


def _too_much_adjustment(settings: AssessmentSettings, solved: Solved) -> list[Note]:
    deviations = solved.model.made_by(Assembly).deviations
    informed = deviations.informed(solved.objective, solved.best.theta, solved.found.information).mean()
    if settings.recruitment.bias_adjustment == "full" and informed < _WELL_INFORMED:
        text = (
            f"The data account for only {informed:.0%} of the variance of recruitment, but each deviation has the"
            ' full bias adjustment. So S0 and MSY are too high. Set `recruitment.bias_adjustment = "estimate"`.'
        )
        return [Note("warning", text, kind="full_bias_adjustment")]
    return []
