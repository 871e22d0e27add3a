"""M and growth in other terms, so that a slip of units shows."""

import numpy as np

from estimators.fitting.results import Results
from simtest.files.notes import Note
from simtest.files.settings import STEPS_A_YEAR, Step
from simtest.fish.biology.growth import SEXES, Growth
from simtest.fish.data.observations import Observations

_MOST_NAMED = 8
_ENOUGH_FISH = 20
_TOLERATED = 1.5  # the factor by which growth may differ from the curve's; a slip of units gives 2 or more


def M_in_years(results: Results, levels: list[str], step: Step) -> list[Note]:
    named = [result for result in results if result.name in levels or result.estimand.kind == "M_from"]
    if not any(np.isfinite(result.estimate) for result in named):  # With one M for both sexes, it is given by age.
        named = results.of_kind("M", sex="combined")[-1:]
    said = [
        f"{result.name} is {result.estimate * STEPS_A_YEAR[step]:.3g}"
        for result in named[:_MOST_NAMED]
        if np.isfinite(result.estimate)
    ]
    if not said:
        return []
    return [Note("note", f"Per year, {', '.join(said)}.", kind="M_in_years")]


def growth_against_recaptures(growth: Growth, data: Observations) -> list[Note]:
    """Warn if the fish that were measured twice grew much more, or much less, than the curve says."""
    table = data.tables.get("recapture_lengths")
    if not table:
        return []
    ages = np.linspace(0, growth.oldest_age + table["elapsed"].max(), 2000)
    mean = np.mean([growth.of(sex).mean(ages) for sex in SEXES], axis=0)
    is_young = table["length"] < 0.85 * mean[-1]
    length = table["length"][is_young]
    age = np.interp(length, mean, ages)
    expected = np.interp(age + table["elapsed"][is_young], ages, mean) - np.interp(age, ages, mean)
    observed = table["recapture_length"][is_young] - length
    if len(observed) < _ENOUGH_FISH or not expected.sum() > 0:
        return []

    ratio = observed.sum() / expected.sum()
    error = np.sqrt(((observed - ratio * expected) ** 2).sum()) / expected.sum()
    if ratio + 2 * error > 1 / _TOLERATED and ratio - 2 * error < _TOLERATED:
        return []
    text = (
        f"The {len(observed):,} fish that were measured again grew {ratio:.0%} as much as the growth curve says, so it"
        f" is too {'fast' if ratio < 1 else 'slow'}. Check that k is per {data.step}, and its ages in {data.step}s, or"
        " fit it with the estimator `growth`."
    )
    return [Note("warning", text, kind="growth_disagrees")]
