"""M and growth in other terms, so that a slip of units shows."""

import numpy as np

from simtest.files.notes import Note
from simtest.files.settings import STEPS_A_YEAR, Step
from simtest.fish.biology.growth import SEXES, Growth
from simtest.fish.data.observations import Observations
from simtest.methods.estimates import Estimates

_MOST_NAMED = 8
_ENOUGH_FISH = 20
_TOLERATED = 1.5  # the factor by which growth may differ from the curve's; a slip of units gives 2 or more


def M_in_years(found: Estimates, levels: list[str], step: Step) -> list[Note]:
    named = [name for name in found.names if name in levels or name.startswith("M_from_")]
    values = dict(zip(found.names, found.estimate[0] * STEPS_A_YEAR[step], strict=True))
    if not any(np.isfinite(values[name]) for name in named):  # With one M for both sexes, it is given by age.
        named = [name for name in found.names if name.startswith("M_combined.")][-1:]
    said = [f"{name} is {values[name]:.3g}" for name in named[:_MOST_NAMED] if np.isfinite(values[name])]
    return [Note("note", f"Per year, {', '.join(said)}.")] if said else []


def growth_against_recaptures(growth: Growth, data: Observations) -> list[Note]:
    """Warn if the fish that were measured twice grew much more, or much less, than the curve says."""
    if not (table := data.tables.get("recapture_lengths")):
        return []
    ages = np.linspace(0, growth.oldest_age + table["elapsed"].max(), 2000)
    mean = np.mean([growth.of(sex).mean(ages) for sex in SEXES], axis=0)
    young = table["length"] < 0.85 * mean[-1]
    length, elapsed = table["length"][young], table["elapsed"][young]
    age = np.interp(length, mean, ages)
    expected = np.interp(age + elapsed, ages, mean) - np.interp(age, ages, mean)
    observed = table["recapture_length"][young] - length
    if len(observed) < _ENOUGH_FISH or not expected.sum() > 0:
        return []
    ratio = observed.sum() / expected.sum()
    error = np.sqrt(((observed - ratio * expected) ** 2).sum()) / expected.sum()
    if ratio + 2 * error > 1 / _TOLERATED and ratio - 2 * error < _TOLERATED:
        return []
    text = f"The {len(observed):,} fish that were measured again grew {ratio:.0%} as much as the growth curve says"
    remedy = f"Check that k is per {data.step}, and its ages in {data.step}s, or fit it with the estimator `growth`."
    return [Note("warning", f"{text}, so it is too {'fast' if ratio < 1 else 'slow'}. {remedy}")]
