"""Whether a step is too long for the season in which fish are caught."""

import numpy as np

from simtest.arrays import Array
from simtest.files.notes import Note
from simtest.files.settings import STEPS_A_YEAR, Step
from simtest.fish.data import dates

_ENOUGH_FISH = 30
_LEAST_LAG = 0.08  # of a step
_LEAST_BIAS = 0.04


def season_within_steps(released_on: Array, caught_on: Array, step: Step) -> list[Note]:
    """Models take F to be steady through a step. Fishing that comes ``lag`` of a step later than that leaves more
    time for fish to die first, and raises the estimate of M by a share of about F × lag. Z stands in for F here."""
    months = 12 // STEPS_A_YEAR[step]
    later = dates.step_of(caught_on, months) > dates.step_of(released_on, months)
    if step == "month" or later.sum() < _ENOUGH_FISH:
        return []
    Z = 365.25 * months / 12 / np.mean((caught_on - released_on) / np.timedelta64(1, "D"))
    offset = dates.offset_in_step(caught_on[later], months)
    lag = offset.mean() - (1 / Z - np.exp(-Z) / -np.expm1(-Z))
    if abs(lag) < max(_LEAST_LAG, _LEAST_BIAS / Z, 3 * offset.std() / np.sqrt(len(offset))):
        return []
    when, direction = ("late", "high") if lag > 0 else ("early", "low")
    text = f"Recaptures come mostly {when} in each {step}, and the models take fishing to be steady through a step."
    return [Note("warning", f"{text} That makes M too {direction}. Use a shorter `step`.", kind="season_within_step")]
