"""What the estimators of M that take growth as known add to a single fit."""

import numpy as np

from estimators.fitting.comparing import shifts
from estimators.fitting.results import Results
from estimators.mortality import restating
from estimators.mortality.assembly import M_DIFFERENCE
from estimators.mortality.estimator import MortalityEstimator
from estimators.mortality.follow_up import Fitted
from estimators.mortality.sex_ratios import SexRatios
from simtest.files.notes import Note
from simtest.fish.biology.curves import Curve
from simtest.fish.data.observations import Batch
from simtest.methods.estimates import Fit


def review_M(fitted: Fitted, fit: Fit) -> None:
    settings = fitted.settings
    data = fitted.batch.design
    results = fitted.solved.results
    fitted.attach_to(fit)
    fit.notes += restating.M_in_years(results, settings.levels_of_M, data.step)
    if settings.growth:
        fit.notes += restating.growth_against_recaptures(settings.growth, data)
    if settings.uses_sex_ratios(data) and settings.sexes_differ and not settings.F:
        fit.notes += _mix_of_ages(settings, fitted.batch, results)


def _mix_of_ages(settings: MortalityEstimator, batch: Batch, results: Results) -> list[Note]:
    """Would the difference between the sexes change if the fish that were sexed came from a fished stock?"""
    samples = SexRatios(settings, batch.design)
    is_by_age = "age" in samples.table
    if samples.weights == "fished" or (is_by_age and not settings.plus_group):
        return []
    if not is_by_age and not samples.can_spread:
        text = (
            "Each length class of the sex ratios was given one age, which can halve the difference between the"
            " sexes. Give the growth curve's `cv` or `sd`, and `length_bins`."
        )
        return [Note("warning", text, kind="sliced_sex_ratios")]

    if settings.AGE_WEIGHTS == "fished":
        fished = settings.refit(batch, age_weights="fished")
        condition = "With the mix of ages that the fitted F leaves"
        remedy = "Remove `age_weights`."
    else:
        M = [result.estimate for result in results.of_kind("M", sex="combined")]
        if not np.isfinite(M).any():
            return []
        F = float(np.nanmin(M))
        fished = settings.refit(batch, age_weights="fished", F=Curve.constant(F))
        condition = f"If the fish that were sexed had met an F of {F:.2g}, as high as M"
        remedy = "Give the stock's `F`, even if it is 0."

    moved = shifts(results, fished, [M_DIFFERENCE.name])
    if not moved or moved[0].size < 1:
        return []
    size = "small" if abs(moved[0].estimate) < abs(moved[0].other) else "large"
    text = f"{condition}, {moved[0]}. So the difference is probably too {size}. {remedy}"
    return [Note("warning", text, kind="mix_of_ages")]
