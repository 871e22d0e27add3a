"""A table as cells under a header, before any of them is read as a number or a date."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from simtest.arrays import Array
from simtest.files import limits
from simtest.files.errors import InputError
from simtest.files.notes import Note, some

HeaderScore = Callable[[Sequence[object]], int]
"""How much a row looks like the header that is being sought."""

_TOTAL = re.compile(r"\s*((grand|sub)[ -]?)?(totals?|totaux|totales|sum):?\s*", re.IGNORECASE)
_TOO_VARIED_FOR_TOTALS = 100_000  # different values in a column, as of tag numbers


@dataclass(eq=False)
class Cells:
    """A column, held as its different values and each row's index into them, so that each is parsed once."""

    header: str
    values: list[object]
    codes: Array

    @classmethod
    def of(cls, header: str, column: Array) -> "Cells":
        values, codes = np.unique(column, return_inverse=True)
        return cls(header, values.tolist(), codes)

    def where(self, test: Callable[[object], object]) -> Array:
        """For each row, whether its cell passes ``test``."""
        passes = np.array([bool(test(value)) for value in self.values], dtype=bool)
        return passes[self.codes]

    def only(self, rows: Array) -> "Cells":
        """The column in these rows, without the values that none of them has."""
        codes = self.codes[rows]
        is_used = np.bincount(codes, minlength=len(self.values)) > 0
        values = [self.values[code] for code in np.flatnonzero(is_used).tolist()]
        new_code = np.cumsum(is_used) - 1
        return Cells(self.header, values, new_code[codes])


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
    used_up: list[str] = field(default_factory=list)
    """The headers of the columns that were taken out, to make a time of."""
    not_selected: list[Cells] = field(default_factory=list)
    """The columns in the rows that ``where`` left out."""

    @property
    def name(self) -> str:
        return Path(self.place).name

    def keep(self, rows: Array) -> None:
        self.rows = self.rows[rows]
        self.columns = [cells.only(rows) for cells in self.columns]

    def leave_out_totals(self) -> None:
        """A row that is labelled as a total would count its fish twice."""
        is_total = np.zeros(len(self.rows), dtype=bool)
        for cells in self.columns:
            if len(cells.values) >= _TOO_VARIED_FOR_TOTALS:
                continue
            labelled = cells.where(_says_total)
            if not labelled.all():
                is_total |= labelled
        if is_total.any():
            text = f"{self.name}: left out the totals in row {some(self.rows[is_total])}."
            self.notes.append(Note("note", text, kind="totals_left_out"))
            self.keep(~is_total)

    def column(self, *keys: str) -> Cells | None:
        """The column under the first of these headers that there is."""
        for key in keys:
            for cells in self.columns:
                if header_key(cells.header) == key:
                    return cells
        return None

    def replace(self, old: Sequence[Cells | None], *new: Cells) -> None:
        kept = [cells for cells in self.columns if cells not in old]
        self.columns = [*kept, *new]


def _says_total(cell: object) -> bool:
    return isinstance(cell, str) and _TOTAL.fullmatch(cell) is not None


def header_key(cell: object) -> str:
    """The form in which headers are compared: ``Tag Type``, ``tag.type`` and ``tag_type`` are one."""
    if cell is None:
        return ""
    return re.sub(r"[\W_]+", "_", str(cell).casefold()).strip("_")


def check_size(place: str, rows: int, columns: int) -> None:
    for size, limit in ((rows, limits.ROWS), (rows * columns, limits.TABLE_CELLS)):
        if size > limit:
            raise InputError(f"{place}: has {limit.exceeded}. Tally it first, or remove the columns not needed.")
