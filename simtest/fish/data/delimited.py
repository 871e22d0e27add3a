"""Delimited text to cells: row by row for any file, and all at once for a long one."""

import csv
import re
from collections.abc import Iterable, Iterator
from itertools import chain

import numpy as np

from simtest.files.errors import InputError
from simtest.fish.data.cells import Cells, Sheet, check_size, to_width

_LONG = 1_000_000  # characters, below which importing Arrow takes longer than it saves


def split(text: str, delimiter: str, place: str) -> Iterator[tuple[int, list[str]]]:
    """The line on which each row starts, and its cells."""
    lines: Iterable[str] = map(re.Match.group, re.finditer(r"[^\n]*\n|[^\n]+", text))
    if delimiter == " ":
        lines = (line.replace("\t", " ").strip() for line in lines)
    # The extra line is swallowed by a quote that never closes, which is how we know of one.
    reader = csv.reader(chain(lines, ["\0"]), delimiter=delimiter, skipinitialspace=delimiter != "\t")
    start = 1
    try:
        for cells in reader:
            if (end := reader.line_num) > start:
                # A cell may hold a line break, but one with a row's worth of separators is two stray quotes.
                if cells[-1].endswith("\0") or "".join(cells).count(delimiter) >= max(len(cells) - 1, 1):
                    break
            elif cells == ["\0"]:
                return
            yield start, cells
            start = end + 1
    except csv.Error:
        pass
    raise InputError(f"{place}, row {start}: a quote is never closed, or the file is cut short. Repair this row.")


def at_once(text: str, delimiter: str, place: str, first: int, header: list[str]) -> Sheet | None:
    """The rows from line ``first`` on, if there are many and each is one line. Otherwise None."""
    if len(text) < _LONG or delimiter == " " or f'{delimiter} "' in text or '\n "' in text or '  "' in text:
        return None
    lines, width = text.rstrip("\n").split("\n")[first - 1 :], len(header)
    numbers = first + np.flatnonzero(np.fromiter(map(len, lines), int, len(lines)))
    lines = list(filter(None, lines))
    check_size(place, len(lines), width)
    short = []
    for index in np.flatnonzero([line.count(delimiter) != width - 1 for line in lines]).tolist():
        line = lines[index]
        if len(line) > csv.field_size_limit():
            return None
        cells = next(csv.reader([line], delimiter=delimiter)) if '"' in line else line.split(delimiter)
        if len(cells) < width:
            lines[index] += delimiter * (width - len(cells))
            short.append(index)
        elif len(cells) > width:
            if '"' in line or (fitted := to_width(cells, width)) is None:
                return None
            lines[index] = delimiter.join(fitted)

    import pyarrow as pa
    from pyarrow.csv import ConvertOptions, ParseOptions, ReadOptions, read_csv

    names = list(map(str, range(width)))
    lines.append(delimiter.join(names))  # As in ``split``, an extra row shows up a quote that never closes.
    body = "\n".join(lines).encode()
    del lines
    try:
        table = read_csv(
            pa.BufferReader(body),
            ReadOptions(column_names=names, use_threads=False),
            ParseOptions(delimiter=delimiter, newlines_in_values=True),
            ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
        )
    except pa.ArrowInvalid:
        return None
    if len(table) != len(numbers) + 1:
        return None
    coded = (column.combine_chunks().dictionary_encode() for column in table[:-1].columns)
    columns = [
        Cells(name, column.dictionary.to_pylist(), np.array(column.indices))
        for name, column in zip(header, coded, strict=True)
    ]
    return Sheet(place, columns, numbers, short=numbers[short])
