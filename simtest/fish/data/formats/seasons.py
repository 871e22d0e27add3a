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
    """Models take F to be steady through a step.

    Fishing that comes ``lag`` of a step later than that leaves more time for fish to die first, and raises the
    estimate of M by a share of about F × lag. Z stands in for F here.
    """
    months = 12 // STEPS_A_YEAR[step]
    in_later_step = dates.step_of(caught_on, months) > dates.step_of(released_on, months)
    if step == "month" or in_later_step.sum() < _ENOUGH_FISH:
        return []

    days_at_liberty = (caught_on - released_on) / np.timedelta64(1, "D")
    Z = 365.25 * months / 12 / np.mean(days_at_liberty)
    mean_offset_if_steady = 1 / Z - np.exp(-Z) / -np.expm1(-Z)
    offset = dates.offset_in_step(caught_on[in_later_step], months)
    lag = offset.mean() - mean_offset_if_steady
    lag_by_chance = 3 * offset.std() / np.sqrt(len(offset))
    if abs(lag) < max(_LEAST_LAG, _LEAST_BIAS / Z, lag_by_chance):
        return []

    when = "late" if lag > 0 else "early"
    direction = "high" if lag > 0 else "low"
    text = (
        f"Recaptures come mostly {when} in each {step}, and the models take fishing to be steady through a step."
        f" That makes M too {direction}. Use a shorter `step`."
    )
    return [Note("warning", text, kind="season_within_step")]
