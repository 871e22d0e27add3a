"""Delimited text to cells: row by row for any file, and all at once for a long one with nothing odd in it."""

import csv
import re
from collections.abc import Iterable, Iterator
from itertools import chain

import numpy as np

from simtest.arrays import Array
from simtest.files.errors import InputError
from simtest.fish.data.schema import MAX_ROWS

Coded = list[tuple[list[str], Array]]
"""For each column, its different values and each row's position among them."""

USUAL = "#~"
"""A row whose first cell sorts after this is neither blank nor a comment."""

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


def regular_columns(text: str, delimiter: str, first: int, width: int) -> Coded | None:
    """The rows from line ``first`` on, if there are many and each is one line of ``width`` cells. Otherwise None."""
    if len(text) < _LONG or delimiter == " " or ' "' in text:
        return None
    body = text.split("\n", first - 1)[-1].rstrip("\n")
    if (rows := body.count("\n") + 1) > MAX_ROWS:
        return None

    import pyarrow as pa
    from pyarrow.csv import ConvertOptions, ParseOptions, ReadOptions, read_csv

    names = list(map(str, range(width)))
    try:
        # As in ``split``, an extra row shows up a quote that never closes.
        table = read_csv(
            pa.BufferReader(f"{body}\n{delimiter.join(names)}".encode()),
            ReadOptions(column_names=names, use_threads=False),
            ParseOptions(delimiter=delimiter, newlines_in_values=True),
            ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
        )
    except pa.ArrowInvalid:
        return None
    if len(table) != rows + 1:
        return None
    coded = (column.combine_chunks().dictionary_encode() for column in table[:rows].columns)
    columns = [(column.dictionary.to_pylist(), np.array(column.indices)) for column in coded]
    return columns if min(columns[0][0]) > USUAL else None
