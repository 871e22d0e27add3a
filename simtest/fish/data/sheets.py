"""A user's table as cells: from delimited text, a workbook or a DataFrame."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal, Self

import numpy as np
from pydantic import BeforeValidator, model_validator

from simtest.arrays import Array, TomlValue
from simtest.files.errors import InputError, SettingError, suggest
from simtest.files.notes import Note
from simtest.files.settings import OneOrMore, Settings, is_number
from simtest.files.text import read_bytes
from simtest.fish.data import delimited, workbooks
from simtest.fish.data.cells import Cells, HeaderScore, Sheet, check_size, header_key
from simtest.fish.data.rows import SEARCHED_ROWS
from simtest.fish.data.spellings import number, text_of
from simtest.fish.names import fold

if TYPE_CHECKING:
    import pandas as pd


def _number_as_text(value: TomlValue) -> TomlValue:
    return text_of(value) if is_number(value) else value


Labels = OneOrMore[Annotated[str, BeforeValidator(_number_as_text)]]
"""Names or numbers."""

_NOT_TABLES = {  # by their first bytes
    b"\x1f\x8b": "is compressed, as R's own data files are. Unpack it, or save the table with write.csv()",
    b"<": "is a web page or XML, whatever its name. Open it in a spreadsheet, and save it as .xlsx or .csv",
}
_COUNTS_OF_FISH = ("number", "count", "females", "males")


class TableSource(Settings):
    """Where a table is and, only if the file cannot tell, how to read it. A bare path stands for ``file``."""

    file: object  # a path, or from Python a DataFrame
    sheet: Labels | None = None
    columns: dict[str, str] = {}
    decimal: Literal[".", ","] | None = None
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    encoding: str | None = None
    sex_codes: dict[Literal["female", "male", "unknown"], Labels] = {}
    where: dict[str, OneOrMore[TomlValue]] = {}
    """Keeps only the rows that have one of the given values in each of these columns."""

    @classmethod
    def expand(cls, value: TomlValue) -> TomlValue:
        table = value if isinstance(value, dict) else {"file": value}
        file = table.get("file", "")
        is_frame = hasattr(file, "itertuples")
        if not isinstance(file, str) and not is_frame:
            raise ValueError(f"is {file!r}. Give the name of a file, in quotes.")
        return table

    @model_validator(mode="after")
    def _one_sex_a_code(self) -> Self:
        listed = sum(len(set(map(fold, codes))) for codes in self.sex_codes.values())
        if len(self.sex_of_code) < listed:
            raise SettingError((("sex_codes",), "gives one code to two sexes. List each once."))
        return self

    @property
    def sex_of_code(self) -> dict[str, str]:
        """An unknown sex is an empty string."""
        sex_of: dict[str, str] = {}
        for sex, codes in self.sex_codes.items():
            for code in codes:
                sex_of[fold(code)] = "" if sex == "unknown" else sex
        return sex_of

    def unclaimed(self, keys: tuple[str, ...]) -> list[str]:
        """Those of these headers that the user has not given to some column."""
        claimed = {header_key(header) for header in self.columns.values()}
        return [key for key in keys if key not in claimed]

    def path(self, folder: Path) -> Path:
        return folder / str(self.file).replace("\\", "/")


def read_sheet(source: TableSource, folder: Path, name: str, score: HeaderScore) -> Sheet:
    """Read the table ``name``. Its header is the first of the top rows with the best ``score``."""
    sheet = open_sheet(source, folder, name, score)
    for header, wanted in source.where.items():
        kept = _rows_with(sheet, header, wanted)
        amount = _amount(sheet, source, ~kept)
        text = f"{sheet.name}: left out {amount} whose {header} is not {' or '.join(map(str, wanted))}."
        if not kept.all():
            sheet.notes.append(Note("note", text, kind="rows_not_selected"))
        sheet.not_selected += [cells.only(~kept) for cells in sheet.columns]
        sheet.keep(kept)
    return sheet


def open_sheet(source: TableSource, folder: Path, name: str, score: HeaderScore, only_top: bool = False) -> Sheet:
    """The table before any ``where``. If only its header is wanted, ``only_top`` saves reading a long file."""
    if not isinstance(source.file, str):
        return _from_frame(source.file, name)
    path = source.path(folder)
    most_rows = 4 * SEARCHED_ROWS if only_top else None
    if is_workbook(path):
        return workbooks.read(path, source.sheet, name, score, most_rows)
    for start, problem in _NOT_TABLES.items():
        if read_bytes(path, 2).startswith(start):
            raise InputError(f"{path}: {problem}.")
    return delimited.read(path, source.encoding, score, most_rows)


def is_workbook(path: Path) -> bool:
    return read_bytes(path, 4) in (workbooks.ZIP, workbooks.OLD_EXCEL)


def _rows_with(sheet: Sheet, header: str, wanted: list[TomlValue]) -> Array:
    """For each row, whether it has one of the ``wanted`` values under this header."""
    cells = sheet.column(header_key(header))
    if cells is None:
        headers = [column.header for column in sheet.columns]
        raise InputError(f"{sheet.place}: `where` names no column. {suggest(header, headers)}")
    labels = [fold(text_of(value)) for value in cells.values]
    wanted_labels = [fold(text_of(value)) for value in wanted]
    for value, label in zip(wanted, wanted_labels, strict=True):
        if label not in labels:
            raise InputError(f"{sheet.place}: no row has '{value}' as its {header}. {suggest(str(value), labels)}")
    return np.isin(labels, wanted_labels)[cells.codes]


def _amount(sheet: Sheet, source: TableSource, rows: Array) -> str:
    """So many rows, and the fish in them if a column counts those."""
    in_rows = f"{rows.sum():,} row(s)"
    totals = []
    for name in _COUNTS_OF_FISH:
        cells = sheet.column(header_key(source.columns.get(name, name)))
        if cells is None:
            continue
        cells = cells.only(rows)
        try:
            counts = np.array([number(value, source.decimal or ".") for value in cells.values])
        except ValueError:
            return in_rows
        totals.append(counts[cells.codes].sum())
    if not totals:
        return in_rows
    return f"{in_rows}, of {sum(totals):,.10g} fish,"


def _from_frame(frame: "pd.DataFrame", name: str) -> Sheet:
    import pandas as pd

    place = f"the {name} DataFrame"
    check_size(place, *frame.shape)
    columns = []
    for header, column in _with_index_as_columns(frame).items():
        try:
            codes, values = pd.factorize(column)
        except TypeError:  # Its cells are lists or the like.
            codes, values = pd.factorize(column.astype(str))
        code_of_none = len(values)
        columns.append(Cells(str(header), [*values.tolist(), None], np.where(codes < 0, code_of_none, codes)))
    if not columns:
        raise InputError(f"{place}: is empty. Give it a header and rows.")
    return Sheet(place, columns, np.arange(1, len(frame) + 1))


def _with_index_as_columns(frame: "pd.DataFrame") -> "pd.DataFrame":
    """Even an index with no name may hold the years of a matrix, as R's row names do."""
    import pandas as pd

    only_counts_rows = frame.index.equals(pd.RangeIndex(len(frame)))
    if frame.index.names == [None] and not only_counts_rows and "" not in frame:
        frame = frame.rename_axis("")
    adds_nothing = all(name is None or name in frame for name in frame.index.names)
    return frame.reset_index(drop=adds_nothing)
