"""A user's table as cells: from delimited text, a workbook or a DataFrame."""

from contextlib import suppress
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, model_validator

from simtest.arrays import Array
from simtest.files.errors import InputError, SettingError, suggest
from simtest.files.notes import Note, some
from simtest.files.settings import OneOrMore, Settings, is_number
from simtest.files.text import read_bytes, read_text
from simtest.fish.data import workbooks
from simtest.fish.data.cells import SEARCHED_ROWS, Cells, HeaderScore, Sheet, check_size, collect, header_key
from simtest.fish.data.delimited import at_once, split
from simtest.fish.data.observations import fold
from simtest.fish.data.spellings import number, text_of

Labels = OneOrMore[Annotated[str, BeforeValidator(lambda value: text_of(value) if is_number(value) else value)]]
"""Names or numbers."""

_DELIMITERS = ",;\t| "
_NOT_TABLES = {
    b"\x1f\x8b": "is compressed, as R's own data files are. Unpack it, or save the table with write.csv()",
    b"<": "is a web page or XML, whatever its name. Open it in a spreadsheet, and save it as .xlsx or .csv",
}


class TableSource(Settings):
    """Where a table is and, only if the file cannot tell, how to read it. A bare path stands for ``file``."""

    file: Any
    sheet: Labels | None = None
    columns: dict[str, str] = {}
    decimal: Literal[".", ","] | None = None
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    encoding: str | None = None
    sex_codes: dict[Literal["female", "male", "unknown"], Labels] = {}
    where: dict[str, OneOrMore[Any]] = {}
    """Keeps only the rows that have one of the given values in each of these columns."""

    @classmethod
    def expand(cls, value: Any) -> Any:
        table = value if isinstance(value, dict) else {"file": value}
        if not isinstance(file := table.get("file", ""), str) and not hasattr(file, "itertuples"):
            raise ValueError(f"is {file!r}. Give the name of a file, in quotes.")
        return table

    @model_validator(mode="after")
    def _one_sex_a_code(self) -> Self:
        if len(self.sex_of_code) < sum(len(set(map(fold, codes))) for codes in self.sex_codes.values()):
            raise SettingError((("sex_codes",), "gives one code to two sexes. List each once."))
        return self

    @property
    def sex_of_code(self) -> dict[str, str]:
        return {fold(code): sex.replace("unknown", "") for sex, codes in self.sex_codes.items() for code in codes}

    def path(self, folder: Path) -> Path:
        return folder / str(self.file).replace("\\", "/")


def read_sheet(source: TableSource, folder: Path, name: str, score: HeaderScore) -> Sheet:
    """Read the table ``name``. Its header is the first of the top rows with the best ``score``."""
    sheet = open_sheet(source, folder, name, score)
    for header, wanted in source.where.items():
        if (cells := sheet.column(header_key(header))) is None:
            raise InputError(
                f"{sheet.place}: `where` names no column. {suggest(header, [c.header for c in sheet.columns])}"
            )
        values = [fold(text_of(value)) for value in cells.values]
        for value in wanted:
            if fold(text_of(value)) not in values:
                raise InputError(f"{sheet.place}: no row has '{value}' as its {header}. {suggest(str(value), values)}")
        kept = np.isin(values, [fold(text_of(value)) for value in wanted])[cells.codes]
        why = f"whose {header} is not {' or '.join(map(str, wanted))}"
        sheet.notes.append(Note("note", f"{sheet.name}: left out {_amount(sheet, source, ~kept)} {why}."))
        sheet.keep(kept)
    return sheet


def _amount(sheet: Sheet, source: TableSource, rows: Array) -> str:
    """So many rows, and the fish in them if a column counts those."""
    counts = [
        sheet.column(header_key(source.columns.get(name, name))) for name in ("number", "count", "females", "males")
    ]
    with suppress(ValueError):
        if own := [cells.only(rows) for cells in counts if cells]:
            total = sum(np.array([number(v, source.decimal or ".") for v in c.values])[c.codes].sum() for c in own)
            return f"{rows.sum():,} row(s), of {total:,.10g} fish,"
    return f"{rows.sum():,} row(s)"


def is_workbook(path: Path) -> bool:
    return read_bytes(path, 4) in (workbooks.ZIP, workbooks.OLD_EXCEL)


def open_sheet(source: TableSource, folder: Path, name: str, score: HeaderScore, only_top: bool = False) -> Sheet:
    """The table before any ``where``. If only its header is wanted, ``only_top`` saves reading a long file."""
    if not isinstance(source.file, str):
        return _from_frame(source.file, name)
    path = source.path(folder)
    if is_workbook(path):
        return workbooks.read(path, source.sheet, name, score, 4 * SEARCHED_ROWS if only_top else None)
    for start, problem in _NOT_TABLES.items():
        if read_bytes(path, 2).startswith(start):
            raise InputError(f"{path}: {problem}.")
    return _from_text(path, source.encoding, score, only_top)


def _from_text(path: Path, encoding: str | None, score: HeaderScore, only_top: bool) -> Sheet:
    notes: list[Note] = []
    text = read_text(path, encoding, notes)

    def best_row(delimiter: str) -> int:
        try:
            rows = filter(any, (cells for _, cells in split(text, delimiter, "")))
            return max(map(score, islice(rows, SEARCHED_ROWS)), default=0)
        except InputError:
            return max((score(line.split(delimiter)) for line in text[:10_000].split("\n")), default=0)

    delimiter = max(_DELIMITERS, key=best_row)
    rows = islice(split(text, delimiter, str(path)), 4 * SEARCHED_ROWS if only_top else None)
    sheet = collect(str(path), rows, score, None if only_top else partial(at_once, text, delimiter, str(path)))
    sheet.delimiter, sheet.notes = delimiter, notes + sheet.notes
    # Some programs leave off the empty cells at the end of a row. Where only a few rows are short, suspect damage.
    if len(short := sheet.short) and not only_top:
        if short[0] == sheet.rows[-1] and not text.endswith("\n"):
            raise InputError(
                f"{path}, row {short[0]}: stops part of the way along. The file is cut short: copy it again."
            )
        if delimiter == " ":
            raise InputError(
                f"{path}, row {short[0]}: has too few cells, and spaces cannot show which is empty. Write NA."
            )
        said = f"{path.name}: {len(short):,} row(s) ({some(short)}) stop before the last column."
        sheet.notes.append(Note("warning", f"{said} The rest was taken as empty."))
    return sheet


def _from_frame(frame: Any, name: str) -> Sheet:
    import pandas as pd

    place = f"the {name} DataFrame"
    check_size(place, *frame.shape)
    if frame.index.names == [None] and not frame.index.equals(pd.RangeIndex(len(frame))) and "" not in frame:
        frame = frame.rename_axis("")  # It may hold the years of a matrix, as R's row names do.
    frame = frame.reset_index(drop=all(level is None or level in frame for level in frame.index.names))
    columns = []
    for header, column in frame.items():
        try:
            codes, values = pd.factorize(column)
        except TypeError:  # Its cells are lists or the like.
            codes, values = pd.factorize(column.astype(str))
        columns.append(Cells(str(header), [*values.tolist(), None], np.where(codes < 0, len(values), codes)))
    if not columns:
        raise InputError(f"{place}: is empty. Give it a header and rows.")
    return Sheet(place, columns, np.arange(1, len(frame) + 1))
