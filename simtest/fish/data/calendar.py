"""Times that a table gives as a year with its season, month or day, or as a date."""

import re
from dataclasses import dataclass, replace

import numpy as np

from simtest.arrays import Array
from simtest.files.errors import InputError
from simtest.files.notes import Note
from simtest.files.settings import STEPS_A_YEAR, Step
from simtest.fish.data import dates, spellings
from simtest.fish.data.cells import Cells, Sheet, header_key
from simtest.fish.data.columns import Parsed, has_column, parse
from simtest.fish.data.schema import Column, Kind
from simtest.fish.data.sheets import TableSource

# The patterns of the headers of a year, a month and so on.
RELEASE = ("release_{}", "{}_released", "{}_of_release", "{}_tagged", "tagging_{}", "tag_{}", "rel_{}", "rel{}")
RECAPTURE = (
    "recapture_{}", "recovery_{}", "{}_recaptured", "{}_recovered", "{}_of_recapture", "{}_of_recovery",
    "return_{}", "recap_{}", "recap{}", "rec_{}",
)  # fmt: skip
PLAIN = ("{}",)

_WORDS = {
    "date": ("date",),
    "year": ("year", "yr"),
    "month": ("month", "mon"),
    "day": ("day",),
    "quarter": ("quarter", "qtr"),
    "season": ("season", "seas"),
}
_KIND_OF_PART: dict[str, Kind] = {"date": "date", "month": "month"}


@dataclass(frozen=True)
class Times:
    """Each row's step, and the share of that step that had passed when its day, month or season began."""

    step: Array
    offset: Array


def headers(patterns: tuple[str, ...], *parts: str) -> tuple[str, ...]:
    """Those of these parts of a time, or of every part."""
    found = []
    for part in parts or _WORDS:
        for pattern in patterns:
            found += [pattern.format(word) for word in _WORDS[part]]
    return tuple(found)


def add_time(sheet: Sheet, source: TableSource, column: Column, patterns: tuple[str, ...], step: Step) -> Times | None:
    """Give the sheet this column of times, if it has none and they can be worked out."""
    if has_column(sheet, source, column) or column.name in source.columns:
        return None
    times = _take_times(sheet, source, patterns, step)
    if times:
        sheet.columns.append(Cells.of(column.name, times.step))
    return times


def add_date(sheet: Sheet, source: TableSource, column: Column, patterns: tuple[str, ...], step: Step) -> bool:
    """Give the sheet this column of dates, if it has them in parts. Returns whether any of them lack the day.

    Such a date is put at the start of its month or year. Where that cannot tell the step, the date is unknown.
    """
    parts = find_parts(sheet, source, patterns, "year", "month", "day")
    is_fine_enough = step == "year" or "month" in parts
    if has_column(sheet, source, column) or "year" not in parts:
        return False
    if not is_fine_enough:
        problem = f"gives only the year in '{parts['year'].header}', so it cannot be followed by {step}."
        raise InputError(f'{sheet.place}: {problem} Use `step = "year"`, or add the month.')
    table = _take(sheet, source, parts, gaps=True)
    absent = np.full(len(sheet.rows), np.nan)
    year = table["year"]
    month = table.columns.get("month", absent)
    day = table.columns.get("day", absent)

    has_year = (year > 0) | ((year == 0) & (month > 0))  # With a month, the year 0 is 2000.
    year = np.where(has_year, spellings.full_year(year), 0)
    numbers = np.nan_to_num(np.column_stack([year, month, day])).astype(int)
    different, codes = np.unique(numbers, axis=0, return_inverse=True)
    written: list[object] = [_written_date(*date, step=step) for date in different.tolist()]
    sheet.columns.append(Cells(column.name, written, codes.ravel()))

    lacks_day = has_year & ~(day > 0)
    if lacks_day.any():
        text = (
            f"{lacks_day.sum():,} row(s) have no day in their {column.name}, and were put at the start of their month "
            "or year. Time at liberty is therefore counted in calendar steps."
        )
        table.say("note", text, kind="dates_without_days")
    sheet.notes += table.notes
    return bool(lacks_day.any())


def undated_rows(sheet: Sheet, source: TableSource, patterns: tuple[str, ...]) -> Array:
    """The rows whose year or date is not known. They are given another row's, so that the rest can be read."""
    parts = find_parts(sheet, source, patterns, *_WORDS)
    undated = np.zeros(len(sheet.rows), dtype=bool)
    for part in ("year", "date"):
        if part in parts:
            undated |= parts[part].where(spellings.says_nothing)
    if undated.any() and not undated.all():
        first_dated = undated.argmin()
        lender = np.where(undated, first_dated, np.arange(len(undated)))
        filled = [cells.only(lender) for cells in parts.values()]
        sheet.replace(list(parts.values()), *filled)
    return undated


def _written_date(year: int, month: int, day: int, *, step: Step) -> str | None:
    """As a cell would hold it. A part that is 0 was not given."""
    if not (year or month or day):
        return None
    if not year or (not month and step != "year"):
        return "unknown"
    return f"{year:04}-{month or 1:02}-{day or 1:02}"


def find_parts(sheet: Sheet, source: TableSource, patterns: tuple[str, ...], *parts: str) -> dict[str, Cells]:
    """The columns of those of these parts of a time that the sheet has."""
    found = {}
    for part in parts:
        keys = headers(patterns, part)
        named = [header_key(source.columns[key]) for key in keys if source.columns.get(key)]
        not_disowned = tuple(key for key in keys if key not in source.columns)
        if cells := sheet.column(*(named or source.unclaimed(not_disowned))):
            found[part] = cells
    return found


def _take(sheet: Sheet, source: TableSource, parts: dict[str, Cells], gaps: bool = False) -> Parsed:
    """Take these columns out of the sheet, and read them."""
    sheet.replace(list(parts.values()))
    sheet.used_up += [cells.header for cells in parts.values()]
    columns = [Column(part, _KIND_OF_PART.get(part, "time"), gaps=gaps) for part in parts]
    their_headers = {part: cells.header for part, cells in parts.items()}
    their_sheet = replace(sheet, columns=list(parts.values()), notes=[])
    return parse(their_sheet, source.model_copy(update={"columns": their_headers}), columns)


def _take_times(sheet: Sheet, source: TableSource, patterns: tuple[str, ...], step: Step) -> Times | None:
    """The times, if the sheet has columns that are fine enough for ``step``. Those columns are used up."""
    parts = find_parts(sheet, source, patterns, *_WORDS)
    steps_a_year = STEPS_A_YEAR[step]
    if "date" in parts:
        date = _take(sheet, source, {"date": parts["date"]})["date"]
        months = 12 // steps_a_year
        return Times(dates.step_of(date, months), dates.offset_in_step(date, months))
    if "year" not in parts:
        return None
    if "month" in parts:
        return _year_and_period(sheet, source, parts, "month", 12, steps_a_year)
    if "quarter" in parts:
        if steps_a_year > 4:
            return None
        return _year_and_period(sheet, source, parts, "quarter", 4, steps_a_year)
    if steps_a_year == 1:
        year = _take(sheet, source, {"year": parts["year"]})["year"]
        return Times(year, np.zeros(len(year)))
    if "season" in parts:
        text = f"{sheet.name}: took each {parts['season'].header} to last one {step}."
        sheet.notes.append(Note("warning" if steps_a_year > 4 else "note", text, kind="season_taken_as_step"))
        return _year_and_period(sheet, source, parts, "season", steps_a_year, steps_a_year)
    return None


def _year_and_period(
    sheet: Sheet, source: TableSource, parts: dict[str, Cells], name: str, periods_a_year: int, steps_a_year: int
) -> Times:
    """``name`` is that of the period: a month, a quarter or a season."""
    cells = parts[name]
    if name != "month":
        cells.values = [_without_letter(value) for value in cells.values]
    table = _take(sheet, source, {"year": parts["year"], name: cells})
    period = table[name].astype(int) - 1
    table.flag(
        (period < 0) | (period >= periods_a_year),
        f"{cells.header} is not from 1 to {periods_a_year}. Correct it, or give the `step` that a season lasts.",
    )
    table.stop_if_problems()
    step_of_year, remainder = np.divmod(period * steps_a_year, periods_a_year)
    return Times(table["year"] * steps_a_year + step_of_year, remainder / periods_a_year)


def _without_letter(cell: object) -> object:
    """A quarter or a season may be written as Q1, T1 or S1."""
    if isinstance(cell, str):
        return re.sub(r"^\s*[QqTtSs]\s*", "", cell)
    return cell
