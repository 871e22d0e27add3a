"""Dates as steps of time. ``months`` is the length of a step."""

import datetime as dt

import numpy as np

from simtest.arrays import Array
from simtest.files.errors import SettingError


def _month(dates: Array) -> Array:
    """Months since the start of year 0."""
    return np.where(np.isnat(dates), 0, dates.astype("datetime64[M]").astype(int)) + 1970 * 12


def step_of(dates: Array, months: int) -> Array:
    return _month(dates) // months


def first_day(steps: Array, months: int) -> Array:
    return (steps * months - 1970 * 12).astype("datetime64[M]").astype("datetime64[D]")


def last_day(time: int, months: int) -> dt.date:
    year, month = divmod((time + 1) * months, 12)
    if not 1800 <= year <= 2200:
        raise SettingError((("end",), f"is {time}, which is no time on the calendar. Give a date, such as 2020-12-31."))
    return dt.date(year, month + 1, 1) - dt.timedelta(days=1)


def offset_in_step(dates: Array, months: int) -> Array:
    """The share of its step that had passed when each day began."""
    step = step_of(dates, months)
    start = first_day(step, months)
    return (dates - start) / (first_day(step + 1, months) - start)


def whole_steps(start: Array, end: Array, months: int) -> Array:
    """The whole steps that have elapsed from one day to another. The last day of a month completes it."""
    start_day, end_day = (dates - dates.astype("datetime64[M]") for dates in (start, end))
    end_month = _month(end)
    falls_short = (end_day < start_day) & (_month(end + 1) == end_month)
    return (end_month - _month(start) - falls_short) // months
