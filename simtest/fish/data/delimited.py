"""Delimited text to cells: row by row for any file, and all at once for a long one."""

import csv
import re
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import chain, islice
from pathlib import Path

import numpy as np

from simtest.files.errors import InputError
from simtest.files.notes import Note, some
from simtest.files.text import read_text
from simtest.fish.data.cells import Cells, HeaderScore, Sheet, check_size
from simtest.fish.data.rows import SEARCHED_ROWS, find_table, to_width

_DELIMITERS = ",;\t| "
_LONG = 1_000_000  # characters, below which importing Arrow takes longer than it saves
_END = "\0"  # An extra last line. A quote that never closes swallows it, which is how we know of one.


def read(path: Path, encoding: str | None, score: HeaderScore, most_rows: int | None) -> Sheet:
    """The delimiter is the one that gives the best header."""
    notes: list[Note] = []
    text = read_text(path, encoding, notes)
    delimiter = max(_DELIMITERS, key=lambda delimiter: _best_header_score(text, delimiter, score))
    rows = _split(text, delimiter, str(path))
    if most_rows is None:
        sheet = find_table(str(path), rows, score, partial(_at_once, text, delimiter, str(path)))
    else:
        sheet = find_table(str(path), islice(rows, most_rows), score)
    sheet.delimiter = delimiter
    sheet.notes = notes + sheet.notes
    if most_rows is None and len(sheet.short):
        _review_short_rows(sheet, text)
    return sheet


def _best_header_score(text: str, delimiter: str, score: HeaderScore) -> int:
    filled_rows = (cells for _, cells in _split(text, delimiter, "") if any(cells))
    try:
        top = list(islice(filled_rows, SEARCHED_ROWS))
    except InputError:  # The quotes do not pair up, which is reported once the delimiter is known.
        top = [line.split(delimiter) for line in text[:10_000].split("\n")]
    return max(map(score, top), default=0)


def _review_short_rows(sheet: Sheet, text: str) -> None:
    """Some programs leave off the empty cells at the end of a row, but it may also be damage."""
    first = sheet.short[0]
    if first == sheet.rows[-1] and not text.endswith("\n"):
        raise InputError(
            f"{sheet.place}, row {first}: stops part of the way along. The file is cut short: copy it again."
        )
    if sheet.delimiter == " ":
        raise InputError(
            f"{sheet.place}, row {first}: has too few cells, and spaces cannot show which is empty. Write NA."
        )
    warning = (
        f"{sheet.name}: {len(sheet.short):,} row(s) ({some(sheet.short)}) stop before the last column. "
        "The rest was taken as empty."
    )
    sheet.notes.append(Note("warning", warning, kind="short_rows"))


def _split(text: str, delimiter: str, place: str) -> Iterator[tuple[int, list[str]]]:
    """The line on which each row starts, and its cells."""
    lines: Iterable[str] = map(re.Match.group, re.finditer(r"[^\n]*\n|[^\n]+", text))
    if delimiter == " ":
        lines = (line.replace("\t", " ").strip() for line in lines)
    reader = csv.reader(chain(lines, [_END]), delimiter=delimiter, skipinitialspace=delimiter != "\t")
    first_line = 1
    try:
        for cells in reader:
            last_line = reader.line_num
            if last_line == first_line and cells == [_END]:
                return
            if last_line > first_line and _has_swallowed_rows(cells, delimiter):
                break
            yield first_line, cells
            first_line = last_line + 1
    except csv.Error:
        pass
    raise InputError(f"{place}, row {first_line}: a quote is never closed, or the file is cut short. Repair this row.")


def _has_swallowed_rows(cells: list[str], delimiter: str) -> bool:
    """A cell may hold a line break, but one with a row's worth of separators is two stray quotes."""
    separators_in_a_row = max(len(cells) - 1, 1)
    return cells[-1].endswith(_END) or "".join(cells).count(delimiter) >= separators_in_a_row


def _at_once(text: str, delimiter: str, place: str, first_line: int, header: list[str]) -> Sheet | None:
    """The rows from ``first_line`` on, if there are many and each is one line. Otherwise None."""
    if len(text) < _LONG or delimiter == " ":
        return None
    if any(f'{before} "' in text for before in (delimiter, "\n", " ")):  # Arrow sees no quote after a space.
        return None
    lines = text.rstrip("\n").split("\n")[first_line - 1 :]
    line_lengths = np.fromiter(map(len, lines), int, len(lines))
    numbers = first_line + np.flatnonzero(line_lengths)
    lines = [line for line in lines if line]
    check_size(place, len(lines), len(header))

    short = _even_out(lines, delimiter, len(header))
    if short is None:
        return None
    columns = _read_with_arrow(lines, delimiter, header)
    if columns is None:
        return None
    return Sheet(place, columns, numbers, short=numbers[short])


def _even_out(lines: list[str], delimiter: str, width: int) -> list[int] | None:
    """Give every line ``width`` cells. Returns which of them were short, or None if it cannot be done."""
    short = []
    uneven = [index for index, line in enumerate(lines) if line.count(delimiter) != width - 1]
    for index in uneven:
        line = lines[index]
        if len(line) > csv.field_size_limit():
            return None
        has_quotes = '"' in line
        cells = next(csv.reader([line], delimiter=delimiter)) if has_quotes else line.split(delimiter)
        if len(cells) < width:
            lines[index] += delimiter * (width - len(cells))
            short.append(index)
        elif len(cells) > width:
            fitted = to_width(cells, width)
            if has_quotes or fitted is None:
                return None
            lines[index] = delimiter.join(map(str, fitted))
    return short


def _read_with_arrow(lines: list[str], delimiter: str, header: list[str]) -> list[Cells] | None:
    """None unless each line is one row. It empties ``lines``, to free their memory."""
    import pyarrow as pa
    from pyarrow.csv import ConvertOptions, ParseOptions, ReadOptions, read_csv

    names = [str(position) for position in range(len(header))]
    lines.append(delimiter.join(names))  # Like _END, an extra row shows up a quote that never closes.
    expected_rows = len(lines)
    body = "\n".join(lines).encode()
    lines.clear()
    try:
        table = read_csv(
            pa.BufferReader(body),
            ReadOptions(column_names=names, use_threads=False),
            ParseOptions(delimiter=delimiter, newlines_in_values=True),
            ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
        )
    except pa.ArrowInvalid:
        return None
    if len(table) != expected_rows:
        return None
    columns = []
    for name, column in zip(header, table[:-1].columns, strict=True):
        coded = column.combine_chunks().dictionary_encode()
        columns.append(Cells(name, coded.dictionary.to_pylist(), np.array(coded.indices)))
    return columns
