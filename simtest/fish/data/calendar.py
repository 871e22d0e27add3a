"""Times that a table gives as a year with its season, month or day, or as a date."""

import re
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from simtest.arrays import Array
from simtest.files.notes import Note
from simtest.files.settings import STEPS_A_YEAR, Step
from simtest.fish.data import dates, spellings
from simtest.fish.data.cells import Cells, Sheet, header_key
from simtest.fish.data.columns import Parsed, candidates, parse
from simtest.fish.data.schema import Column
from simtest.fish.data.sheets import TableSource

RELEASE = ("release_{}", "{}_released", "{}_of_release", "{}_tagged", "tagging_{}", "tag_{}", "rel_{}", "rel{}")
RECAPTURE = (
    *("recapture_{}", "recovery_{}", "{}_recaptured", "{}_recovered", "{}_of_recapture", "{}_of_recovery"),
    *("return_{}", "recap_{}", "recap{}", "rec_{}"),
)
PLAIN = ("{}",)
"""The patterns of the headers of a year, a month and so on."""

_WORDS = {
    "date": ("date",),
    "year": ("year", "yr"),
    "month": ("month", "mon"),
    "day": ("day",),
    "quarter": ("quarter", "qtr"),
    "season": ("season", "seas"),
}


def headers(patterns: tuple[str, ...], *parts: str) -> tuple[str, ...]:
    return tuple(pattern.format(word) for part in parts or _WORDS for pattern in patterns for word in _WORDS[part])


@dataclass(frozen=True)
class Times:
    """Each row's step, and the share of that step that had passed when its day, month or season began."""

    step: Array
    offset: Array


def _parts(sheet: Sheet, source: TableSource, patterns: tuple[str, ...]) -> dict[str, Cells]:
    taken = {header_key(theirs) for theirs in source.columns.values()}
    found = {part: sheet.column(*(key for key in headers(patterns, part) if key not in taken)) for part in _WORDS}
    return {part: cells for part, cells in found.items() if cells}


def _read(sheet: Sheet, source: TableSource, parts: dict[str, Cells], gaps: bool) -> Parsed:
    """Take these columns out of the sheet, and read them."""
    sheet.replace(list(parts.values()))
    kinds = {"date": Column("date", "date"), "month": Column("month", "month")}
    columns = [replace(kinds.get(part, Column(part, "time")), gaps=gaps) for part in parts]
    own = source.model_copy(update={"columns": {part: cells.header for part, cells in parts.items()}})
    return parse(replace(sheet, columns=list(parts.values()), notes=[]), own, columns)


def take_times(sheet: Sheet, source: TableSource, patterns: tuple[str, ...], step: Step) -> Times | None:
    """The times, if the sheet has columns that are fine enough for ``step``. Those columns are used up."""
    found, steps = _parts(sheet, source, patterns), STEPS_A_YEAR[step]
    if "date" in found:
        date = _read(sheet, source, {"date": found["date"]}, False)["date"]
        return Times(dates.step_of(date, 12 // steps), dates.offset_in_step(date, 12 // steps))
    within = next((part for part in ("month", "quarter", "season") if part in found), None)
    if "year" not in found or (steps > 1 and not within) or (steps > 4 and within == "quarter"):
        return None
    if within is None or (within == "season" and steps == 1):
        year = _read(sheet, source, {"year": found["year"]}, False)["year"]
        return Times(year, np.zeros(len(year)))
    if within != "month":  # Q1, or S2
        found[within].values = [
            re.sub(r"^\s*[QqTtSs]\s*", "", v) if isinstance(v, str) else v for v in found[within].values
        ]
    table = _read(sheet, source, {part: found[part] for part in ("year", within)}, False)
    if within == "season":
        level: Literal["note", "warning"] = "warning" if steps > 4 else "note"
        sheet.notes.append(Note(level, f"{sheet.name}: took each {found[within].header} to last one {step}."))
    periods, period = {"month": 12, "quarter": 4, "season": steps}[within], table[within].astype(int) - 1
    table.flag(
        (period < 0) | (period >= periods),
        f"{found[within].header} is not from 1 to {periods}. Correct it, or give the `step` that a season lasts.",
    )
    table.stop_if_problems()
    whole, part = np.divmod(period * steps, periods)
    return Times(table["year"] * steps + whole, part / periods)


def undated_rows(sheet: Sheet, source: TableSource, patterns: tuple[str, ...]) -> Array:
    """The rows whose year or date is not known. They are given another row's, so that the rest can be read."""
    parts = _parts(sheet, source, patterns)
    undated = np.zeros(len(sheet.rows), dtype=bool)
    for cells in (parts[part] for part in ("year", "date") if part in parts):
        undated |= cells.where(lambda cell: spellings.is_missing(cell) or spellings.is_unknown(cell))
    if undated.any() and not undated.all():
        lent = np.where(undated, undated.argmin(), np.arange(len(undated)))
        sheet.replace(list(parts.values()), *(cells.only(lent) for cells in parts.values()))
    return undated


def add_time(sheet: Sheet, source: TableSource, column: Column, patterns: tuple[str, ...], step: Step) -> Times | None:
    """Give the sheet this column of times, if it has none and they can be worked out."""
    if candidates(sheet, source, column) or column.name in source.columns:
        return None
    if times := take_times(sheet, source, patterns, step):
        sheet.replace([], Cells.of(column.name, times.step))
    return times


def add_date(sheet: Sheet, source: TableSource, column: Column, patterns: tuple[str, ...], step: Step) -> bool:
    """Give the sheet this column of dates, if it has them in parts. Returns whether any of them lack the day.

    Such a date is put at the start of its month or year. Where that cannot tell the step, the date is unknown.
    """
    found = {part: cells for part, cells in _parts(sheet, source, patterns).items() if part in ("year", "month", "day")}
    if candidates(sheet, source, column) or "year" not in found or (step != "year" and "month" not in found):
        return False
    table = _read(sheet, source, found, True)
    year, month, day = (table.columns.get(part, np.full(len(sheet.rows), np.nan)) for part in ("year", "month", "day"))
    known = (year > 0) | ((year == 0) & (month > 0))
    parts = np.column_stack(
        [np.where(known, spellings.full_year(year), 0), np.nan_to_num(month), np.nan_to_num(day)]
    ).astype(int)
    different, codes = np.unique(parts, axis=0, return_inverse=True)
    written = [
        None
        if not (y or m or d)
        else "unknown"
        if not y or (not m and step != "year")
        else f"{y:04}-{m or 1:02}-{d or 1:02}"
        for y, m, d in different.tolist()
    ]
    sheet.replace([], Cells(column.name, written, codes.ravel()))
    if (rough := known & ~(day > 0)).any():
        text = f"{rough.sum():,} row(s) have no day in their {column.name}, and were put at the start of their month"
        table.say("note", f"{text} or year. Time at liberty is therefore counted in calendar steps.")
    sheet.notes += table.notes
    return bool(rough.any())
