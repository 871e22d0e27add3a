"""Dates as steps of time. ``months`` is the length of a step."""

import datetime as dt
from collections.abc import Callable

import numpy as np

from simtest.arrays import Array
from simtest.files.errors import SettingError

_EPOCH = 1970 * 12  # NumPy counts months from the start of 1970.
_FEW = 1000
_DAYS = np.dtype("datetime64[D]")


def _day_by_day(function: Callable[[Array], Array], dates: Array) -> Array:
    """The calendar is slow, and many fish share a day. So where it is quicker, each day is worked out only once."""
    if dates.size > _FEW and dates.dtype == _DAYS and not np.isnat(dates).any():
        day = dates.view(np.int64)
        first = day.min()
        last = day.max()
        if last - first < dates.size:
            return function(np.arange(first, last + 1).view(_DAYS))[day - first]
    return function(dates)


def _month(dates: Array) -> Array:
    """Months since the start of year 0."""
    since_epoch = np.where(np.isnat(dates), 0, dates.astype("datetime64[M]").astype(int))
    return since_epoch + _EPOCH


def _days_into_month(dates: Array) -> Array:
    return dates - dates.astype("datetime64[M]")


def step_of(dates: Array, months: int) -> Array:
    return _day_by_day(_month, dates) // months


def first_day(steps: Array, months: int) -> Array:
    since_epoch = steps * months - _EPOCH
    return since_epoch.astype("datetime64[M]").astype("datetime64[D]")


def last_day(time: int, months: int) -> dt.date:
    year, month = divmod((time + 1) * months, 12)
    if not 1800 <= year <= 2200:
        raise SettingError((("end",), f"is {time}, which is no time on the calendar. Give a date, such as 2020-12-31."))
    return dt.date(year, month + 1, 1) - dt.timedelta(days=1)


def offset_in_step(dates: Array, months: int) -> Array:
    """The share of its step that had passed when each day began."""

    def offset(days: Array) -> Array:
        step = step_of(days, months)
        start = first_day(step, months)
        return (days - start) / (first_day(step + 1, months) - start)

    return _day_by_day(offset, dates)


def whole_steps(start: Array, end: Array, months: int) -> Array:
    """The whole steps that have elapsed from one day to another. The last day of a month completes it."""
    end_month = _month(end)
    is_last_of_month = _month(end + 1) != end_month
    falls_short = (_days_into_month(end) < _day_by_day(_days_into_month, start)) & ~is_last_of_month
    whole_months = end_month - _day_by_day(_month, start) - falls_short
    return whole_months // months
