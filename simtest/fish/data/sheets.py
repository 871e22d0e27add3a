"""A user's table as cells: from delimited text, an Excel sheet or a DataFrame, wherever its header is."""

import re
import zipfile
import zlib
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import chain, count, islice
from pathlib import Path
from typing import Any, Literal

import numpy as np

from simtest.arrays import Array
from simtest.files.errors import InputError, suggest
from simtest.files.notes import Note
from simtest.files.settings import OneOrMore, Settings
from simtest.files.text import check_file, read_text
from simtest.fish.data.delimited import USUAL, Coded, regular_columns, split
from simtest.fish.data.observations import fold
from simtest.fish.data.schema import MAX_ROWS
from simtest.fish.data.spellings import text_of

Row = tuple[int, Sequence[Any]]
"""A row's number as an editor or a spreadsheet shows it, and its cells."""

HeaderScore = Callable[[Sequence[Any]], int]
"""How much a row looks like the header that is being sought."""

_SEARCHED_ROWS = 50
_MAX_COLUMNS = 2_500
_DELIMITERS = ",;\t| "


class TableSource(Settings):
    """Where a table is and, only if the file cannot tell, how to read it. A bare path stands for ``file``."""

    file: Any
    sheet: str | None = None
    columns: dict[str, str] = {}
    decimal: Literal[".", ","] | None = None
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    encoding: str | None = None
    where: dict[str, OneOrMore[Any]] = {}
    """Keeps only the rows that have one of the given values in each of these columns."""

    @classmethod
    def expand(cls, value: Any) -> Any:
        table = value if isinstance(value, dict) else {"file": value}
        if not isinstance(file := table.get("file", ""), str) and not hasattr(file, "itertuples"):
            raise ValueError(f"is {file!r}. Give the name of a file, in quotes.")
        return table

    def path(self, folder: Path) -> Path:
        return folder / str(self.file).replace("\\", "/")


@dataclass
class Cells:
    """A column, held as its different values and each row's index into them, so that each is parsed once."""

    header: str
    values: list[Any]
    codes: Array

    def only(self, rows: Array) -> "Cells":
        used, codes = np.unique(self.codes[rows], return_inverse=True)
        return Cells(self.header, [self.values[code] for code in used], codes)


@dataclass
class Sheet:
    """The columns under a header. ``place`` names the file, and the sheet in it, for messages."""

    place: str
    columns: list[Cells]
    rows: Array
    delimiter: str | None = None
    short: list[int] = field(default_factory=list)
    """The rows that have fewer cells than the header."""

    notes: list[Note] = field(default_factory=list)

    def keep(self, rows: Array, why_not: str) -> None:
        self.notes.append(Note("note", f"{Path(self.place).name}: left out {(~rows).sum():,} row(s) {why_not}."))
        self.rows, self.columns = self.rows[rows], [column.only(rows) for column in self.columns]


def header_key(cell: Any) -> str:
    """The form in which headers are compared: ``Tag Type``, ``tag.type`` and ``tag_type`` are one."""
    return re.sub(r"[\W_]+", "_", str(cell if cell is not None else "").casefold()).strip("_")


def read_sheet(source: TableSource, folder: Path, name: str, score: HeaderScore) -> Sheet:
    """Read the table ``name``. Its header is the first of the top rows with the best ``score``."""
    sheet = open_sheet(source, folder, name, score)
    for header, wanted in source.where.items():
        cells = next((cells for cells in sheet.columns if header_key(cells.header) == header_key(header)), None)
        if cells is None:
            raise InputError(
                f"{sheet.place}: `where` names no column. {suggest(header, [c.header for c in sheet.columns])}"
            )
        values = [fold(text_of(value)) for value in cells.values]
        for value in wanted:
            if fold(text_of(value)) not in values:
                raise InputError(f"{sheet.place}: no row has '{value}' as its {header}. {suggest(str(value), values)}")
        kept = np.isin(values, [fold(text_of(value)) for value in wanted])[cells.codes]
        sheet.keep(kept, f"whose {header} is not {' or '.join(map(str, wanted))}")
    return sheet


def open_sheet(source: TableSource, folder: Path, name: str, score: HeaderScore, only_top: bool = False) -> Sheet:
    """The table before any ``where``. If only its header is wanted, ``only_top`` saves reading a long file."""
    if not isinstance(source.file, str):
        return _from_frame(source.file, name)
    path, most = source.path(folder), _SEARCHED_ROWS if only_top else None
    check_file(path)
    with path.open("rb") as file:
        magic = file.read(4)
    if magic == b"PK\x03\x04":
        try:
            return _from_workbook(path, source.sheet, name, score, most)
        except (zipfile.BadZipFile, zlib.error, KeyError, OSError, SyntaxError, ValueError):
            raise InputError(f"{path}: is damaged, or is not an Excel workbook. Save it as .xlsx or .csv.") from None
    if magic == b"\xd0\xcf\x11\xe0":
        raise InputError(f"{path}: is an old (.xls) or encrypted Excel file. Save it as .xlsx or .csv.")
    text = read_text(path, source.encoding)

    def best_row(delimiter: str) -> int:
        try:
            return max((score(cells) for _, cells in islice(split(text, delimiter, ""), _SEARCHED_ROWS)), default=0)
        except InputError:
            return max((score(line.split(delimiter)) for line in text[:10_000].split("\n")), default=0)

    delimiter = max(_DELIMITERS, key=best_row)
    rows = islice(split(text, delimiter, str(path)), most)
    sheet = _collect(str(path), rows, score, None if only_top else partial(regular_columns, text, delimiter))
    sheet.delimiter = delimiter
    # Some programs leave off the empty cells at the end of a row. Where only a few rows are short, suspect damage.
    if (short := sheet.short) and not only_top:
        if short == [sheet.rows[-1]] and not text.endswith("\n"):
            raise InputError(
                f"{path}, row {short[0]}: stops part of the way along. The file is cut short: copy it again."
            )
        if delimiter == " ":
            raise InputError(
                f"{path}, row {short[0]}: has too few cells, and spaces cannot show which is empty. Write NA."
            )
        listed = ", ".join(map(str, short[:5])) + ", ..." * (len(short) > 5)
        said = (
            f"{path.name}: {len(short):,} row(s) ({listed}) stop before the last column. The rest was taken as empty."
        )
        sheet.notes.append(Note("warning", said))
    return sheet


def _from_workbook(path: Path, wanted: str | None, name: str, score: HeaderScore, most: int | None) -> Sheet:
    import warnings

    from openpyxl import load_workbook

    with path.open("rb") as file, warnings.catch_warnings(action="ignore", category=UserWarning):
        book = load_workbook(file, read_only=True, data_only=True)
        for page in book.worksheets:
            page.reset_dimensions()  # Some programs record a wrong size, which would hide rows.
        pages = [page for page in book.worksheets if header_key(page.title) == header_key(wanted or name)]
        if wanted and not pages:
            raise InputError(f"{path}: has no sheet '{wanted}'. {suggest(wanted, book.sheetnames)}")
        if not pages:
            tops = (islice(page.iter_rows(values_only=True), _SEARCHED_ROWS) for page in book.worksheets)
            scores = [max(map(score, top), default=0) for top in tops]
            pages = [page for page, found in zip(book.worksheets, scores, strict=True) if found >= 0.75 * max(scores)]
        if len(pages) > 1:
            titles = ", ".join(page.title for page in pages)
            raise InputError(f"{path}: the {name} could be on any of the sheets {titles}. Name one with `sheet`.")
        place = f"{path}, sheet '{pages[0].title}'"
        return _collect(place, islice(enumerate(pages[0].iter_rows(values_only=True), 1), most), score)


def _from_frame(frame: Any, name: str) -> Sheet:
    import pandas as pd

    if len(frame) > MAX_ROWS:
        raise InputError(f"the {name} DataFrame: has over {MAX_ROWS:,} rows, which is the limit. Tally it first.")
    frame = frame.reset_index(drop=all(level is None or level in frame for level in frame.index.names))
    columns = []
    for header, column in frame.items():
        codes, values = pd.factorize(column)
        columns.append(Cells(str(header), [*values.tolist(), None], np.where(codes < 0, len(values), codes)))
    return Sheet(f"the {name} DataFrame", columns, np.arange(1, len(frame) + 1))


def _filled(cells: Sequence[Any]) -> int:
    """The number of cells up to the last one that holds anything."""
    last = len(cells)
    while last and (cells[last - 1] is None or not str(cells[last - 1]).strip()):
        last -= 1
    return last


def _collect(
    place: str, rows: Iterator[Row], score: HeaderScore, at_once: Callable[[int, int], Coded | None] | None = None
) -> Sheet:
    """``at_once`` may give the whole body, from the number of its first row and its width."""
    top = [row for row in islice(rows, _SEARCHED_ROWS) if _filled(row[1])]
    if not top:
        raise InputError(f"{place}: is empty. Give it a header and rows.")
    at = max(range(len(top)), key=lambda index: score(top[index][1]))
    header = list(top[at][1])[: _filled(top[at][1])]
    if len(header) > _MAX_COLUMNS:
        raise InputError(f"{place}: has over {_MAX_COLUMNS:,} columns, which is the limit. Remove those not needed.")
    if _has_row_names(len(top[at][1]), [cells for _, cells in top[at + 1 :]]):
        header.insert(0, "")

    names, body, comments = ["" if cell is None else str(cell).strip() for cell in header], top[at + 1 :], 0
    if coded := at_once and body and at_once(body[0][0], len(names)):
        columns = [Cells(name, *column) for name, column in zip(names, coded, strict=True)]
        sheet = Sheet(place, columns, body[0][0] + np.arange(len(columns[0].codes)))
    else:
        sheet, comments = _row_by_row(place, names, chain(body, rows))
    if at or comments:
        sheet.notes.append(Note("note", f"{Path(place).name}: skipped {at + comments} line(s) of title or comment."))
    return sheet


def _row_by_row(place: str, header: list[str], body: Iterator[Row]) -> tuple[Sheet, int]:
    """The sheet, and the number of comments in it."""
    width = len(header)
    seen: list[dict[Any, int]] = [defaultdict(count().__next__) for _ in header]  # numbers each new value
    codes: list[list[Array]] = [[np.empty(0, np.int32)] for _ in header]
    numbers: list[int] = []
    comments, short = 0, []
    while block := list(islice(body, 500)):  # Few enough to stay in the cache, and to keep the garbage collector idle.
        kept = []
        for number, cells in block:
            if len(cells) == width and type(cells[0]) is str and cells[0] > USUAL:  # the usual row, quickly
                kept.append(cells)
                numbers.append(number)
                continue
            filled = _filled(cells)

            if filled > width:
                raise InputError(
                    f"{place}, row {number}: has {filled} cells under a header of {width}. "
                    "Remove the extra ones, or put quotes round a value that holds the separator."
                )
            if filled == 1 and width > 1 and str(cells[0]).startswith("#"):
                comments += 1
            elif filled:
                if len(cells) < width:
                    short.append(number)
                kept.append(cells if len(cells) == width else [*cells, *[None] * width][:width])
                numbers.append(number)
        if len(numbers) > MAX_ROWS:
            raise InputError(f"{place}: has over {MAX_ROWS:,} rows, which is the limit. Tally it first.")
        for known, parts, column in zip(seen, codes, zip(*kept, strict=True), strict=False):
            parts.append(np.fromiter(map(known.__getitem__, column), np.int32, len(column)))

    columns = [
        Cells(name, list(known), np.concatenate(parts)) for name, known, parts in zip(header, seen, codes, strict=True)
    ]
    return Sheet(place, columns, np.array(numbers, dtype=int), short=short), comments


def _has_row_names(header_cells: int, rows: list[Sequence[Any]]) -> bool:
    """R's ``write.table`` starts each row with its number, and gives that column no header."""
    if not rows or any(len(cells) != header_cells + 1 for cells in rows) or not any(_filled(c) == len(c) for c in rows):
        return False
    firsts = [str(cells[0]) for cells in rows]
    return all(first.isdigit() for first in firsts) and len(set(firsts)) == len(firsts)
