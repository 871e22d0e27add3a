"""From a sheet's cells to typed columns, with every bad cell reported by row."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Literal

import numpy as np

from simtest.arrays import Array
from simtest.files.errors import InputError, suggest
from simtest.files.notes import Note, some
from simtest.files.settings import MAX_AGE
from simtest.fish.data import spellings
from simtest.fish.data.cells import Cells, HeaderScore, Sheet, header_key
from simtest.fish.data.conventions import date_order, decimal_mark
from simtest.fish.data.observations import fold
from simtest.fish.data.schema import Column
from simtest.fish.data.sheets import TableSource, read_sheet
from simtest.fish.data.unused_columns import notes_on

_LISTED = 10  # rows named for each kind of problem
_NUMERIC = ("count", "positive", "steps", "time", "number", "end", "part")


@dataclass
class Parsed:
    """Typed columns, with the row of the file from which each item came."""

    place: str
    columns: dict[str, Array]
    rows: Array
    notes: list[Note] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)
    cells: dict[str, Cells] = field(default_factory=dict)
    """Each column as it was written."""
    unused: list[Cells] = field(default_factory=list)

    def __getitem__(self, name: str) -> Array:
        return self.columns[name]

    def __contains__(self, name: str) -> bool:
        return name in self.columns

    @property
    def name(self) -> str:
        return Path(self.place).name

    def flag(self, bad: Array, message: str | Callable[..., str]) -> None:
        """Record a problem for each item where ``bad`` holds. ``message`` may depend on the item's position."""
        items = np.flatnonzero(bad)
        for item in items[:_LISTED]:
            self.problems.append(
                f"{self.place}, row {self.rows[item]}: {message(item) if callable(message) else message}"
            )
        if len(items) > _LISTED:
            self.problems.append(f"{self.place}: {len(items) - _LISTED:,} more rows have the same problem.")

    def stop_if_problems(self, other: "Parsed | None" = None) -> None:
        """Those of an ``other`` table are reported with them."""
        if problems := self.problems + (other.problems if other else []):
            raise InputError(*problems)

    def some_rows(self, chosen: Array) -> str:
        """``rows 4, 9, ...``, for a note."""
        rows = self.rows[chosen]
        return f"row{'s' * (len(rows) > 1)} {some(rows)}"

    def keep(self, rows: Array) -> None:
        self.rows, self.columns = self.rows[rows], {name: column[rows] for name, column in self.columns.items()}

    def say(self, level: Literal["note", "warning"], text: str, kind: str = "") -> None:
        self.notes.append(Note(level, f"{self.name}: {text}", kind=kind))


def _keys(column: Column, source: TableSource) -> list[str]:
    """The headers under which a column is sought. The user may give it none, with an empty name."""
    if column.name in source.columns:
        return [header_key(source.columns[column.name])] if source.columns[column.name] else []
    return _not_taken((header_key(column.name), *column.aliases), source)


def _not_taken(keys: Sequence[str], source: TableSource) -> list[str]:
    taken = {header_key(theirs) for theirs in source.columns.values()}
    return [key for key in keys if key not in taken]


def header_score(source: TableSource, *layouts: Sequence[Column]) -> HeaderScore:
    wanted = {key for columns in layouts for column in columns for key in (*_keys(column, source), *column.fallbacks)}
    return lambda cells: len(wanted.intersection(map(header_key, cells[:3000])))


def candidates(sheet: Sheet, source: TableSource, column: Column) -> list[Cells]:
    """The columns of the sheet that could be this one."""
    keys = _keys(column, source)
    if found := [cells for cells in sheet.columns if header_key(cells.header) in keys]:
        return found
    fallback = None if column.name in source.columns else sheet.column(*_not_taken(column.fallbacks, source))
    return [fallback] if fallback else []


def has_column(sheet: Sheet, source: TableSource, column: Column) -> bool:
    return bool(candidates(sheet, source, column))


def read_table(source: TableSource, folder: Path, name: str, columns: Sequence[Column]) -> Parsed:
    """A table of one known layout, which must have rows."""
    return not_empty(parse(read_sheet(source, folder, name, header_score(source, columns)), source, columns))


def not_empty(table: Parsed) -> Parsed:
    if not len(table.rows):
        raise InputError(f"{table.place}: has a header and no rows. Add some.")
    return table


def parse(sheet: Sheet, source: TableSource, columns: Sequence[Column], lenient: bool = False) -> Parsed:
    """Find ``columns`` in ``sheet`` and read them. An optional column that is wholly empty counts as absent.

    If ``lenient``, a cell that cannot be read counts as empty wherever a cell may be, with a note.
    """
    parsed = Parsed(sheet.place, {}, sheet.rows, list(sheet.notes))
    found = _match(sheet, source, columns, parsed)
    parsed.stop_if_problems()
    mark = source.decimal or decimal_mark(sheet, {column: c for column, c in found.items() if column.kind in _NUMERIC})
    order = source.date_order or date_order(sheet, [c for column, c in found.items() if column.kind == "date"])
    for column, cells in found.items():
        missing = np.fromiter(map(spellings.is_missing, cells.values), bool, len(cells.values))
        if column.required or not missing[cells.codes].all():
            column = replace(column, incidental=True) if lenient and column.gaps else column
            parsed.cells[column.name] = cells
            parsed.columns[column.name] = _read_column(column, cells, missing, mark, order, source, parsed)
            if column.name.endswith("length") and "mm" in header_key(cells.header).split("_"):
                parsed.columns[column.name] /= 10
                parsed.say("note", f"turned {cells.header} from mm into cm.")
    parsed.stop_if_problems()
    return parsed


def _match(sheet: Sheet, source: TableSource, columns: Sequence[Column], parsed: Parsed) -> dict[Column, Cells]:
    names, headers = ([column.name for column in columns], [cells.header for cells in sheet.columns if cells.header])
    for ours in source.columns:
        if ours not in names:
            parsed.problems.append(
                f"{sheet.place}: `columns.{ours}` is no column of this table. {suggest(ours, names)}"
            )
    found = {}
    for column in columns:
        matches = candidates(sheet, source, column)
        wanted = source.columns.get(column.name, column.name)
        if len(matches) > 1 and column.incidental:
            continue
        if len(matches) > 1:
            rivals = " and ".join(f"'{cells.header}'" for cells in matches)
            parsed.problems.append(
                f"{sheet.place}: {rivals} could each be '{wanted}'. Keep one, or choose with `columns`."
            )
        elif matches:
            found[column] = matches[0]
        elif column.required or source.columns.get(column.name):
            parsed.problems.append(
                f"{sheet.place}: has no column '{wanted}'; its header reads: {', '.join(headers[:20])[:300]}. "
                f'Rename one, or name yours with `columns = {{ {column.name} = "..." }}`.'
            )
    parsed.unused = [c for c in sheet.columns if c.header and not any(c is used for used in found.values())]
    absent = [column.name for column in columns if column not in found]
    parsed.notes += notes_on(parsed.unused, parsed.name, absent)
    return found


def _read_column(
    column: Column, cells: Cells, missing: Array, mark: str, order: str, source: TableSource, parsed: Parsed
) -> Array:
    empty_cell = f"{cells.header} is empty. Fill it in, or remove the row."
    if column.kind == "label":
        parsed.flag(missing[cells.codes] & (not column.gaps), empty_cell)
        return np.where(missing, "", _labels(cells.values))[cells.codes]

    codes = source.sex_of_code
    readers: dict[str, tuple[Callable[[Any], Any], Any, Any]] = {
        "sex": (lambda cell: spellings.sex(cell, codes), "", object),
        "date": (lambda cell: spellings.date(cell, order), None, "datetime64[D]"),
        "month": (spellings.month, np.nan, float),
    }
    read, empty, dtype = readers.get(column.kind, (lambda cell: _quantity(column, cell, mark), np.nan, float))
    values, faults = [], {}
    for code, (cell, absent) in enumerate(zip(cells.values, missing, strict=True)):
        absent = absent or (column.kind == "date" and (spellings.is_unknown(cell) or spellings.is_no_date(cell)))
        try:
            values.append(empty if absent else read(cell))
        except ValueError as error:
            values.append(empty)
            faults[code] = f"{cells.header} '{spellings.text_of(cell)[:40]}' {error}."
        if absent and not column.gaps:
            faults[code] = empty_cell
    faulty = np.isin(cells.codes, list(faults))
    if not column.incidental:
        parsed.flag(faulty, lambda item: faults[int(cells.codes[item])])
    elif faulty.any():
        parsed.say(
            "note", f"took {faulty.sum():,} unusable cell(s) of {cells.header} as empty ({parsed.some_rows(faulty)})."
        )
    result = np.array(values, dtype=dtype)[cells.codes]
    return np.nan_to_num(result).astype(int) if column.kind in ("steps", "time") and not column.gaps else result


def _labels(values: list[Any]) -> Array:
    """Each cell as text. Those that differ only in case or spacing all take the spelling of the first."""
    joined = "\0".join(values) if set(map(type, values)) == {str} else " "
    if joined.isascii() and joined.count("\0") == len(values) - 1 and not re.search(r"[\s']|\.0+(?:\0|$)", joined):
        texts, keys = values, joined.lower().split("\0")  # Nothing to tidy, as in a million tag numbers.
    else:
        texts = list(map(spellings.text_of, values))
        keys = list(map(fold, texts))
    spelling: dict[str, str] = {}
    return np.fromiter(map(spelling.setdefault, keys, texts), object, len(texts))


def _quantity(column: Column, cell: Any, mark: str) -> float:
    if column.kind == "end" and str(cell).strip().lstrip("+-").casefold() == "inf":
        return float(cell)
    value = spellings.number(cell, mark)
    if value < 0 and column.kind in ("count", "positive", "steps"):
        early = "means a recapture before its release" if column.name == "liberty" else "is negative"
        raise ValueError(f"{early}. Correct it, or remove the row")
    if value == 0 and column.kind == "positive":
        raise ValueError("must be above zero. Correct it, or remove the row")
    if column.kind in ("steps", "time") and not value.is_integer():
        raise ValueError("is not a whole number of steps. Round it down")
    if column.kind == "part" and not 0 <= value < 1:
        raise ValueError("is not a part of a step. Give 0 or more, and less than 1")
    limit = MAX_AGE if column.kind == "steps" or column.name == "age" else 10**6 if column.kind == "time" else 10**12
    if abs(value) > limit:
        raise ValueError(f"is over the limit of {limit:,}. Check its unit")
    return value
