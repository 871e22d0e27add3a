"""The decimal mark and the order of day and month, which a table shows only as a whole."""

import re
from typing import Any

import numpy as np

from simtest.files.errors import InputError
from simtest.fish.data import spellings
from simtest.fish.data.cells import Cells, Sheet
from simtest.fish.data.schema import Column

_OPEN = re.compile(r"\s*\d{1,2}\D{1,3}\d{1,2}\D")  # a date that starts with two small numbers


def _first_row(sheet: Sheet, cells: Cells, value: Any) -> str:
    row = sheet.rows[np.argmax(cells.codes == cells.values.index(value))]
    return f"{sheet.place}, row {row}: {cells.header} '{spellings.text_of(value)}'"


def decimal_mark(sheet: Sheet, columns: dict[Column, Cells]) -> str:
    """The mark that the numbers themselves show, or else the only one that the delimiter allows."""
    votes = {".": 0, ",": 0}
    doubtful = []
    for column, cells in columns.items():
        is_count = column.kind == "count" and column.name not in ("age", "weight")
        marked = [v for v in cells.values if isinstance(v, str) and ("," in v or "." in v) and v.strip() != "."]
        unclear = [value for value in marked if spellings.is_ambiguous(value)]
        for value in marked[:2000]:
            if len(marks := spellings.decimal_marks(value)) == 1:
                votes[marks] += 1
        if sheet.delimiter in (",", None):
            unclear = [value for value in unclear if "," in value and sheet.delimiter is None]
        if unclear and is_count and _groups_thousands(cells, unclear):
            votes["." if "," in unclear[0] else ","] += 1
        else:
            doubtful += [(cells, value) for value in unclear if is_count or "," in value or sheet.delimiter == ";"]
    if any(votes.values()):
        return "." if votes["."] >= votes[","] else ","
    if doubtful:
        raise InputError(
            f"{_first_row(sheet, *doubtful[0])} could be a decimal or a number in the thousands, and nothing "
            'else in the file decides it. Give the decimal mark: `decimal = "."` or `decimal = ","`.'
        )
    return "."


def _groups_thousands(cells: Cells, unclear: list[str]) -> bool:
    """A program that writes ``20`` would write the decimal 1.3 as ``1.3``, so its ``1.300`` is thirteen hundred."""
    rest = [text for v in cells.values if not spellings.is_ambiguous(v) and (text := spellings.text_of(v))]
    small_and_whole = bool(rest) and all(text.isdigit() and len(text) <= 3 for text in rest)
    return small_and_whole and any(v.strip().endswith("0") for v in unclear)


def date_order(sheet: Sheet, columns: list[Cells]) -> str:
    """Day or month first, or for 05-04-03 perhaps the year: whichever reads the most dates."""

    def attempt(cell: str, order: str) -> Any:
        try:
            return spellings.date(cell, order)
        except ValueError:
            return None

    open_ = {
        spellings.without_time(v): (c, v) for c in columns for v in c.values if isinstance(v, str) and _OPEN.match(v)
    }
    orders = ["dmy", "mdy", *["ymd"] * all(re.fullmatch(r"\d\d-\d\d-\d\d", text) for text in open_)]
    readings = {order: [attempt(text, order) for text in open_] for order in orders}
    failures = {order: dates.count(None) for order, dates in readings.items()}
    best = [order for order in orders if failures[order] == min(failures.values())]
    for where, *dates in zip(open_.values(), *(readings[order] for order in best), strict=True):
        if len(set(dates)) > 1:
            first = " or its ".join({"d": "day", "m": "month", "y": "year"}[order[0]] for order in best)
            keys = " or ".join(f'`date_order = "{order}"`' for order in best)
            raise InputError(
                f"{_first_row(sheet, *where)} could have its {first} first, and the other dates do not decide it. Say"
                f" which: {keys}."
            )
    return best[0]
