"""A table as cells under a header, from rows that may start with a title and hold blanks and comments."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain, count, islice
from pathlib import Path
from typing import Any

import numpy as np

from simtest.arrays import Array
from simtest.files import limits
from simtest.files.errors import InputError
from simtest.files.notes import Note, some

Row = tuple[int, Sequence[Any]]
"""A row's number as an editor or a spreadsheet shows it, and its cells."""

HeaderScore = Callable[[Sequence[Any]], int]
"""How much a row looks like the header that is being sought."""

SEARCHED_ROWS = 50

_TOTAL = re.compile(r"\s*((grand|sub)[ -]?)?(totals?|totaux|totales|sum):?\s*", re.IGNORECASE)


@dataclass
class Cells:
    """A column, held as its different values and each row's index into them, so that each is parsed once."""

    header: str
    values: list[Any]
    codes: Array

    @classmethod
    def of(cls, header: str, column: Array) -> "Cells":
        values, codes = np.unique(column, return_inverse=True)
        return cls(header, values.tolist(), codes)

    def where(self, test: Callable[[Any], Any]) -> Array:
        """For each row, whether its cell passes ``test``."""
        return np.fromiter(map(bool, map(test, self.values)), bool, len(self.values))[self.codes]

    def only(self, rows: Array) -> "Cells":
        codes = self.codes[rows]
        used = np.bincount(codes, minlength=len(self.values)) > 0
        values = [self.values[code] for code in np.flatnonzero(used).tolist()]
        return Cells(self.header, values, (np.cumsum(used) - 1)[codes])


@dataclass
class Sheet:
    """The columns under a header. ``place`` names the file, and the sheet in it, for messages."""

    place: str
    columns: list[Cells]
    rows: Array
    """How a message names each row."""
    delimiter: str | None = None
    short: Array = field(default_factory=lambda: np.zeros(0, dtype=int))
    """The rows that have fewer cells than the header."""
    notes: list[Note] = field(default_factory=list)

    @property
    def name(self) -> str:
        return Path(self.place).name

    def keep(self, rows: Array) -> None:
        self.rows, self.columns = self.rows[rows], [column.only(rows) for column in self.columns]

    def leave_out_totals(self) -> None:
        """A row that is labelled as a total would count its fish twice."""
        is_total = np.zeros(len(self.rows), dtype=bool)
        for cells in (cells for cells in self.columns if len(cells.values) < 100_000):
            labelled = cells.where(lambda cell: isinstance(cell, str) and _TOTAL.fullmatch(cell))
            is_total |= labelled & (not labelled.all())
        if is_total.any():
            self.notes.append(Note("note", f"{self.name}: left out the totals in row {some(self.rows[is_total])}."))
            self.keep(~is_total)

    def column(self, *keys: str) -> Cells | None:
        """The column under the first of these headers that there is."""
        return next((cells for key in keys for cells in self.columns if header_key(cells.header) == key), None)

    def replace(self, old: Sequence[Cells | None], *new: Cells) -> None:
        self.columns = [cells for cells in self.columns if not any(cells is one for one in old)] + list(new)


def header_key(cell: Any) -> str:
    """The form in which headers are compared: ``Tag Type``, ``tag.type`` and ``tag_type`` are one."""
    return re.sub(r"[\W_]+", "_", str(cell if cell is not None else "").casefold()).strip("_")


def is_blank(cell: Any) -> bool:
    return cell is None or not str(cell).strip()


def _filled(cells: Sequence[Any]) -> int:
    """The number of cells up to the last one that holds anything."""
    last = len(cells)
    while last and is_blank(cells[last - 1]):
        last -= 1
    return last


def _starts_with_hash(cell: Any) -> bool:
    return isinstance(cell, str) and "#" in cell and cell.lstrip().startswith("#") and cell.strip() != "#N/A"


def to_width(cells: Sequence[Any], width: int) -> Sequence[Any] | None:
    """A row with as many cells as the header, or None if it holds too many for that."""
    if len(cells) > width and _filled(cells) > width:
        return ["#", *[""] * (width - 1)] if _starts_with_hash(cells[0]) else None
    return [*cells, *[""] * (width - len(cells))][:width]


AtOnce = Callable[[int, list[str]], Sheet | None]
"""May give the whole body of a table, from the number of its first row and its header."""


def collect(place: str, rows: Iterator[Row], score: HeaderScore, at_once: AtOnce | None = None) -> Sheet:
    """The header is the first of the top rows with the best ``score``."""
    top = list(islice((row for row in rows if _filled(row[1])), SEARCHED_ROWS))
    if not top:
        raise InputError(f"{place}: is empty. Give it a header and rows.")
    at = max(range(len(top)), key=lambda index: score(top[index][1]))
    header = list(top[at][1])[: _filled(top[at][1])]
    if len(header) > limits.COLUMNS:
        raise InputError(f"{place}: has {limits.COLUMNS.exceeded}. Remove those not needed.")
    body = top[at + 1 :]
    if _has_row_names(len(top[at][1]), [cells for _, cells in body]):
        header.insert(0, "")

    names = ["" if cell is None else str(cell).strip() for cell in header]
    sheet = (at_once(body[0][0], names) if at_once and body else None) or _row_by_row(place, names, chain(body, rows))
    if skipped := at + _drop_blanks_and_comments(sheet):
        sheet.notes.append(Note("note", f"{sheet.name}: skipped {skipped:,} line(s) of title or comment."))
    return sheet


def check_size(place: str, rows: int, columns: int) -> None:
    for size, limit in ((rows, limits.ROWS), (rows * columns, limits.TABLE_CELLS)):
        if size > limit:
            raise InputError(f"{place}: has {limit.exceeded}. Tally it first, or remove the columns not needed.")


def _row_by_row(place: str, header: list[str], body: Iterator[Row]) -> Sheet:
    width = len(header)
    seen: list[dict[Any, int]] = [defaultdict(count().__next__) for _ in header]  # numbers each new value
    codes: list[list[Array]] = [[np.empty(0, np.int32)] for _ in header]
    numbers, short = list[int](), list[int]()
    while block := list(islice(body, 500)):  # Few enough to stay in the cache, and to keep the garbage collector idle.
        kept = []
        for number, cells in block:
            if not cells:
                continue
            if (fitted := cells if len(cells) == width else to_width(cells, width)) is None:
                raise InputError(
                    f"{place}, row {number}: has {_filled(cells)} cells under a header of {width}. "
                    "Remove the extra ones, or put quotes round a value that holds the separator."
                )
            if len(cells) < width:
                short.append(number)
            kept.append(fitted)
            numbers.append(number)
        check_size(place, len(numbers), width)
        for known, parts, column in zip(seen, codes, zip(*kept, strict=True), strict=False):
            parts.append(np.fromiter(map(known.__getitem__, column), np.int32, len(column)))

    columns = [
        Cells(name, list(known), np.concatenate(parts)) for name, known, parts in zip(header, seen, codes, strict=True)
    ]
    return Sheet(place, columns, np.array(numbers, dtype=int), short=np.array(short, dtype=int))


def _drop_blanks_and_comments(sheet: Sheet) -> int:
    """Returns the number of comments. A tag number may start with # too, so a comment must not look like a row."""
    first, *others = sheet.columns
    odd = np.flatnonzero(first.where(lambda cell: cell is None or (isinstance(cell, str) and cell < "$")))
    if not len(odd):
        return 0
    first = first.only(odd)
    is_bare = np.all([cells.only(odd).where(is_blank) for cells in others], axis=0) & np.ones(len(odd), dtype=bool)
    hashed = first.where(_starts_with_hash) & bool(others)
    is_rare = hashed.sum() < (len(sheet.rows) - len(odd))
    is_prose = first.where(lambda cell: re.match(r"\s*#[#\s]", str(cell))) | np.isin(sheet.rows[odd], sheet.short)
    comment = hashed & (is_bare | (is_prose & is_rare))
    if is_rare and (doubtful := hashed & ~comment).any():
        text = f"{sheet.name}: {doubtful.sum():,} row(s) ({some(sheet.rows[odd[doubtful]])}) start with #"
        remedy = "To make them comments, put a space after the #."
        sheet.notes.append(Note("warning", f"{text} but are filled like the others, and were read. {remedy}"))
    kept = np.ones(len(sheet.rows), dtype=bool)
    kept[odd[comment | (is_bare & first.where(is_blank))]] = False
    sheet.short = sheet.short[~np.isin(sheet.short, sheet.rows[~kept])]
    sheet.keep(kept)
    return int(comment.sum())


def _has_row_names(header_cells: int, rows: list[Sequence[Any]]) -> bool:
    """R's ``write.table`` starts each row with its name, and gives that column no header."""
    if not rows or any(len(cells) != header_cells + 1 for cells in rows) or not any(_filled(c) == len(c) for c in rows):
        return False
    firsts = [str(cells[0]) for cells in rows]
    return all(re.fullmatch(r"\D{0,8}\d+", first) for first in firsts) and len(set(firsts)) == len(firsts)


def stacked(place: str, sheets: dict[str, Sheet]) -> Sheet:
    """The sheets of a workbook, by title, one under another. Their columns may come in any order."""
    headers = {header_key(c.header): c.header for sheet in sheets.values() for c in sheet.columns if c.header}
    check_size(place, sum(len(sheet.rows) for sheet in sheets.values()), len(headers))
    for title, sheet in sheets.items():
        keys = [header_key(cells.header) for cells in sheet.columns if cells.header]
        if odd := [header for key, header in headers.items() if keys.count(key) != 1]:
            problem = f"the sheet '{title}' must have one column '{odd[0]}', as another has."
            raise InputError(f"{place}: {problem} Give the sheets the same headers.")
    columns = []
    for key, header in headers.items():
        parts = [cells for sheet in sheets.values() if (cells := sheet.column(key))]
        starts = np.cumsum([0, *(len(cells.values) for cells in parts)])
        codes = np.concatenate([cells.codes + start for cells, start in zip(parts, starts, strict=False)])
        columns.append(Cells(header, [value for cells in parts for value in cells.values], codes))
    rows = [f"{row} of sheet '{title}'" for title, sheet in sheets.items() for row in sheet.rows.tolist()]
    whole = Sheet(place, columns, np.array(rows, dtype=object))
    sizes = ", ".join(f"{title} ({len(sheet.rows):,} rows)" for title, sheet in sheets.items())
    whole.notes = [Note("note", f"{whole.name}: stacked the sheets {sizes}.")]
    whole.notes += [note for sheet in sheets.values() for note in sheet.notes]
    return whole
