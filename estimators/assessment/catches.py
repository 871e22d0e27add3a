"""The table of catches, which sets the model's times."""

from dataclasses import dataclass

import numpy as np

from simtest.arrays import Array, Table
from simtest.files import limits
from simtest.files.errors import SettingError
from simtest.files.notes import Note, some
from simtest.fish.data.observations import distinct

_SPIKE = 10  # times a fleet's next greatest catch
_FEWEST_TO_SHOW_A_SPIKE = 5


@dataclass(frozen=True)
class Catches:
    times: Array
    by_fleet: dict[str, Array]
    """In tonnes or thousands of fish in each step, for the fleets that caught anything."""
    in_weight: dict[str, bool]
    """For every fleet of the table."""


def read_catches(table: Table, last_time: int | None, notes: list[Note]) -> Catches:
    times = _times(table, last_time)
    blank = np.full(len(table["time"]), np.nan)
    weight = table.get("weight", blank)
    thousands = table.get("number", blank) / 1000
    by_fleet = {}
    in_weight = {}
    for fleet in distinct(table["fleet"]):
        own = (table["fleet"] == fleet) & (table["time"] <= times[-1])
        in_weight[fleet] = _is_in_weight(fleet, weight[own], thousands[own])
        amount = np.nan_to_num(weight[own] if in_weight[fleet] else thousands[own])
        if amount.any():
            by_fleet[fleet] = np.bincount(table["time"][own] - times[0], amount, len(times))
            notes += _spike(fleet, by_fleet[fleet], times)
    if not by_fleet:
        raise SettingError((("type",), "assessment needs a catch, and every one is 0. Check the data."))

    unlisted = times[~np.isin(times, table["time"])]
    if unlisted.size:
        text = f"No fleet has a row of catch at the time(s) {some(unlisted)}, so it was taken to be 0."
        notes.append(Note("warning", text, kind="times_without_catch"))
    return Catches(times, by_fleet, in_weight)


def _times(table: Table, last_time: int | None) -> Array:
    if "time" not in table:
        raise SettingError((("type",), "assessment needs the `time` of each catch. Add that column."))
    first = table["time"].min()
    last = table["time"].max()
    if last - first >= limits.STEPS:
        problem = f"the catches run from time {first} to {last}, or {limits.STEPS.exceeded}."
        raise SettingError((("type",), f"{problem} Correct their times, which count steps."))
    if last_time is None:
        return np.arange(first, last + 1)
    if not first < last_time <= last:
        raise SettingError((("last_time",), f"must be after {first}, and no later than {last}. Change it."))
    return np.arange(first, last_time + 1)


def _is_in_weight(fleet: str, weight: Array, number: Array) -> bool:
    """The unit that is not used may be blank or 0."""
    is_caught = (weight > 0) | (number > 0)
    if (weight[is_caught] > 0).all():
        return True
    if np.nan_to_num(number[is_caught]).all():
        return False
    problem = f"the catch of {fleet} is in weight at some times and in numbers at others."
    raise SettingError((("type",), f"{problem} Give it in one unit, or make it two fleets."))


def _spike(fleet: str, catch: Array, times: Array) -> list[Note]:
    if (catch > 0).sum() < _FEWEST_TO_SHOW_A_SPIKE:
        return []
    second, greatest = np.sort(catch)[-2:]
    if greatest <= _SPIKE * second:
        return []
    text = (
        f"The catch of {fleet} at time {times[catch.argmax()]} is {greatest / second:,.0f} times its next greatest."
        " Check its unit: the stock is made to fit it."
    )
    return [Note("warning", text, kind="catch_spike")]
