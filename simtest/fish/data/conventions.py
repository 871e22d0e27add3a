"""The decimal mark and the order of day and month, which a table shows only as a whole."""

import datetime as dt
import re
from dataclasses import dataclass

import numpy as np

from simtest.files.errors import InputError
from simtest.fish.data import spellings
from simtest.fish.data.cells import Cells, Sheet
from simtest.fish.data.schema import Column
from simtest.fish.data.sheets import TableSource

_NUMERIC = ("count", "positive", "steps", "time", "number", "end", "part")
_VOTERS = 2000  # the most values of one column that have a say in the decimal mark
_TWO_SMALL_NUMBERS = re.compile(r"\s*\d{1,2}\D{1,3}\d{1,2}\D")
_FIRST_PART = {"dmy": "day", "mdy": "month", "ymd": "year"}


@dataclass(frozen=True)
class Conventions:
    """How one table writes its numbers, dates and sexes."""

    decimal_mark: str
    date_order: str
    sex_of_code: dict[str, str]


@dataclass(frozen=True)
class _Doubt:
    """A value that can be read in two ways, and its column."""

    cells: Cells
    value: str

    def place_in(self, sheet: Sheet) -> str:
        has_value = self.cells.codes == self.cells.values.index(self.value)
        first_row = sheet.rows[np.argmax(has_value)]
        return f"{sheet.place}, row {first_row}: {self.cells.header} '{spellings.text_of(self.value)}'"


def conventions_of(sheet: Sheet, source: TableSource, columns: dict[Column, Cells]) -> Conventions:
    """Those that the user gave, or else those that these columns show."""
    numbers = {column: cells for column, cells in columns.items() if column.kind in _NUMERIC}
    dates = [cells for column, cells in columns.items() if column.kind == "date"]
    return Conventions(
        decimal_mark=source.decimal or _decimal_mark(sheet, numbers),
        date_order=source.date_order or _date_order(sheet, dates),
        sex_of_code=source.sex_of_code,
    )


def _decimal_mark(sheet: Sheet, columns: dict[Column, Cells]) -> str:
    """The mark that the numbers themselves show, or else the only one that the delimiter allows."""
    votes = []
    doubts = []
    for column, cells in columns.items():
        marked = _with_marks(cells)
        votes += _clear_marks(marked)
        ambiguous = _ambiguous(marked, sheet.delimiter)
        is_count = column.kind == "count" and column.name not in ("age", "weight")
        if is_count and _groups_thousands(cells, ambiguous):
            votes.append("." if "," in ambiguous[0] else ",")
        elif is_count or sheet.delimiter == ";":
            doubts += [_Doubt(cells, value) for value in ambiguous]
        else:  # A measurement such as 1.234 is taken at its word.
            doubts += [_Doubt(cells, value) for value in ambiguous if "," in value]
    if doubts and not votes:
        raise InputError(
            f"{doubts[0].place_in(sheet)} could be a decimal or a number in the thousands, and nothing "
            'else in the file decides it. Give the decimal mark: `decimal = "."` or `decimal = ","`.'
        )
    return "," if votes.count(",") > votes.count(".") else "."


def _texts(cells: Cells) -> list[str]:
    return [value for value in cells.values if isinstance(value, str)]


def _with_marks(cells: Cells) -> list[str]:
    """The values that hold a point or a comma. A point alone stands for nothing."""
    return [text for text in _texts(cells) if ("," in text or "." in text) and text.strip() != "."]


def _clear_marks(values: list[str]) -> list[str]:
    """The decimal mark of each value that reads as a number under only one."""
    possible = map(spellings.decimal_marks, values[:_VOTERS])
    return [marks for marks in possible if len(marks) == 1]


def _ambiguous(values: list[str], delimiter: str | None) -> list[str]:
    if delimiter == ",":
        return []
    ambiguous = [value for value in values if spellings.is_ambiguous(value)]
    if delimiter is None:  # In a workbook or a DataFrame, only a comma raises the question.
        return [value for value in ambiguous if "," in value]
    return ambiguous


def _groups_thousands(cells: Cells, ambiguous: list[str]) -> bool:
    """A program that writes ``20`` would write the decimal 1.3 as ``1.3``, so its ``1.300`` is thirteen hundred."""
    if not any(value.strip().endswith("0") for value in ambiguous):
        return False
    others = [spellings.text_of(value) for value in cells.values if not spellings.is_ambiguous(value)]
    filled = [text for text in others if text]
    return bool(filled) and all(text.isdigit() and len(text) <= 3 for text in filled)


def _date_order(sheet: Sheet, columns: list[Cells]) -> str:
    """Day or month first, or for 05-04-03 perhaps the year: whichever reads the most dates."""
    doubts = _dates_in_doubt(columns)
    orders = ["dmy", "mdy"]
    if all(re.fullmatch(r"\d\d-\d\d-\d\d", text) for text in doubts):
        orders.append("ymd")
    failures = {order: _unreadable(list(doubts), order) for order in orders}
    best = [order for order in orders if failures[order] == min(failures.values())]
    for text, doubt in doubts.items():
        readings = {_date_or_none(text, order) for order in best}
        if len(readings) > 1:
            raise _undecided_order(doubt.place_in(sheet), best)
    return best[0]


def _dates_in_doubt(columns: list[Cells]) -> dict[str, _Doubt]:
    """Those that start with two small numbers, by their text without the time of day."""
    doubts = {}
    for cells in columns:
        for value in _texts(cells):
            if _TWO_SMALL_NUMBERS.match(value):
                doubts[spellings.without_time(value)] = _Doubt(cells, value)
    return doubts


def _date_or_none(text: str, order: str) -> dt.date | None:
    try:
        return spellings.date(text, order)
    except ValueError:
        return None


def _unreadable(texts: list[str], order: str) -> int:
    return sum(_date_or_none(text, order) is None for text in texts)


def _undecided_order(place: str, orders: list[str]) -> InputError:
    first = " or its ".join(_FIRST_PART[order] for order in orders)
    keys = " or ".join(f'`date_order = "{order}"`' for order in orders)
    return InputError(f"{place} could have its {first} first, and the other dates do not decide it. Say which: {keys}.")
