"""From a sheet's cells to typed columns, with every bad cell reported by row."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Literal

import numpy as np

from simtest.arrays import Array
from simtest.files.errors import InputError, suggest
from simtest.files.notes import Note, some
from simtest.fish.data import spellings
from simtest.fish.data.cells import Cells, HeaderScore, Sheet, header_key
from simtest.fish.data.conventions import Conventions, conventions_of
from simtest.fish.data.schema import Column
from simtest.fish.data.sheets import TableSource, read_sheet
from simtest.fish.data.unused_columns import notes_on
from simtest.fish.data.values import read_cells

_LISTED = 10  # rows named for each kind of problem
_SCORED = 3000  # cells of a row that may be the header
_PART_OF_TIME = re.compile("year|season|quarter|month|day")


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
    not_selected: list[Cells] = field(default_factory=list)
    """As in ``Sheet``."""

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
            text = message(item) if callable(message) else message
            self.problems.append(f"{self.place}, row {self.rows[item]}: {text}")
        if len(items) > _LISTED:
            self.problems.append(f"{self.place}: {len(items) - _LISTED:,} more rows have the same problem.")

    def stop_if_problems(self, other: "Parsed | None" = None) -> None:
        """Those of an ``other`` table are reported with them."""
        problems = list(self.problems)
        if other:
            problems += other.problems
        if problems:
            raise InputError(*problems)

    def some_rows(self, chosen: Array) -> str:
        """``rows 4, 9, ...``, for a note."""
        rows = self.rows[chosen]
        noun = "rows" if len(rows) > 1 else "row"
        return f"{noun} {some(rows)}"

    def keep(self, rows: Array) -> None:
        self.rows = self.rows[rows]
        self.columns = {name: column[rows] for name, column in self.columns.items()}
        self.unused = [cells.only(rows) for cells in self.unused]

    def say(self, level: Literal["note", "warning"], text: str, *, kind: str) -> None:
        self.notes.append(Note(level, f"{self.name}: {text}", kind=kind))


def header_score(source: TableSource, *layouts: Sequence[Column]) -> HeaderScore:
    """A row scores one for each header that it has of any of these layouts."""
    wanted = {header_key(header) for header in source.columns.values() if header}
    for columns in layouts:
        for column in columns:
            wanted.update(_keys(column, source), column.fallbacks)

    def score(cells: Sequence[object]) -> int:
        return len(wanted.intersection(map(header_key, cells[:_SCORED])))

    return score


def candidates(sheet: Sheet, source: TableSource, column: Column) -> list[Cells]:
    """The columns of the sheet that could be this one."""
    keys = _keys(column, source)
    found = [cells for cells in sheet.columns if header_key(cells.header) in keys]
    if found or column.name in source.columns:
        return found
    fallback = sheet.column(*source.unclaimed(column.fallbacks))
    return [fallback] if fallback else []


def has_column(sheet: Sheet, source: TableSource, column: Column) -> bool:
    return bool(candidates(sheet, source, column))


def _keys(column: Column, source: TableSource) -> list[str]:
    """The headers under which a column is sought. The user may give it none, with an empty name."""
    if column.name not in source.columns:
        return source.unclaimed((header_key(column.name), *column.aliases))
    given = source.columns[column.name]
    return [header_key(given)] if given else []


def read_table(source: TableSource, folder: Path, name: str, columns: Sequence[Column]) -> Parsed:
    """A table of one known layout, which must have rows."""
    sheet = read_sheet(source, folder, name, header_score(source, columns))
    return not_empty(parse(sheet, source, columns))


def not_empty(table: Parsed) -> Parsed:
    if not len(table.rows):
        raise InputError(f"{table.place}: has a header and no rows. Add some.")
    return table


def parse(sheet: Sheet, source: TableSource, columns: Sequence[Column], bad_rows: str | None = None) -> Parsed:
    """Find ``columns`` in ``sheet`` and read them. An optional column that is wholly empty counts as absent.

    ``bad_rows`` is that key, for a table that has it. To leave them out, a cell that cannot be read counts as empty.
    """
    found = _find_columns(sheet, source, columns)
    table = Parsed(sheet.place, {}, sheet.rows, list(sheet.notes), not_selected=sheet.not_selected)
    table.unused = [cells for cells in sheet.columns if cells.header and cells not in found.values()]
    absent = [column.name for column in columns if column not in found]
    table.notes += notes_on(table.unused, table.name, absent, list(source.where))

    conventions = conventions_of(sheet, source, found)
    for column, cells in found.items():
        if bad_rows == "leave_out" and column.gaps:
            column = replace(column, incidental=True)
        earlier_problems = len(table.problems)
        _add_column(table, column, cells, conventions)
        if bad_rows == "stop" and column.gaps and len(table.problems) > earlier_problems:
            table.problems.append(f"{table.place}: {_if_it_cannot_be_mended(column, cells)}")
    table.stop_if_problems()
    return table


def _find_columns(sheet: Sheet, source: TableSource, columns: Sequence[Column]) -> dict[Column, Cells]:
    names = [column.name for column in columns]
    problems = [_has_no_effect(sheet, name, header, names) for name, header in _keys_left_over(sheet, source, names)]
    found = {}
    for column in columns:
        matches = candidates(sheet, source, column)
        wanted = source.columns.get(column.name, column.name)
        is_needed = column.required or source.columns.get(column.name)
        if len(matches) == 1:
            found[column] = matches[0]
        elif matches and not column.incidental:
            problems.append(_too_many_columns(sheet, matches, wanted))
        elif not matches and is_needed:
            problems.append(_no_such_column(sheet, column, wanted))
    if problems:
        raise InputError(*problems)
    return found


def _keys_left_over(sheet: Sheet, source: TableSource, names: list[str]) -> list[tuple[str, str]]:
    used_up = set(map(header_key, sheet.used_up))
    return [
        (name, header)
        for name, header in source.columns.items()
        if name not in names and header_key(header) not in used_up and (header or not _PART_OF_TIME.search(name))
    ]


def _has_no_effect(sheet: Sheet, name: str, header: str, names: list[str]) -> str:
    if not _PART_OF_TIME.search(name):
        return f"{sheet.place}: `columns.{name}` is no column of this table. {suggest(name, names)}"
    if not sheet.column(header_key(header)):
        headers = [cells.header for cells in sheet.columns]
        return f"{sheet.place}: `columns.{name}` names '{header}', which it does not have. {suggest(header, headers)}"
    return f"{sheet.place}: `columns.{name}` has no effect, since other columns give its times. Remove it."


def _too_many_columns(sheet: Sheet, matches: list[Cells], wanted: str) -> str:
    rivals = " and ".join(f"'{cells.header}'" for cells in matches)
    return f"{sheet.place}: {rivals} could each be '{wanted}'. Keep one, or choose with `columns`."


def _no_such_column(sheet: Sheet, column: Column, wanted: str) -> str:
    headers = [cells.header for cells in sheet.columns if cells.header]
    listed = ", ".join(headers[:20])
    return (
        f"{sheet.place}: has no column '{wanted}'; its header reads: {listed[:300]}. "
        f'Rename one, or name yours with `columns = {{ {column.name} = "..." }}`.'
    )


def _if_it_cannot_be_mended(column: Column, cells: Cells) -> str:
    outcomes = {
        "recapture_date": "those fish then count as recaptured at an unknown time",
        "release_date": "those fish are then left out",
        "length": "those fish are then left out",
        "age": "those fish are then left out",
    }
    outcome = outcomes.get(column.name, "those cells then count as empty")
    return f'if you cannot mend {cells.header}, write `bad_rows = "leave_out"`: {outcome}.'


def _add_column(table: Parsed, column: Column, cells: Cells, conventions: Conventions) -> None:
    is_missing = np.fromiter(map(spellings.is_missing, cells.values), bool, len(cells.values))
    if not column.required and is_missing[cells.codes].all():
        return
    reading = read_cells(column, cells, is_missing, conventions)
    table.cells[column.name] = cells
    table.columns[column.name] = reading.values

    is_faulty = np.isin(cells.codes, list(reading.faults))
    if not column.incidental or column.kind == "label":
        table.flag(is_faulty, lambda item: reading.faults[int(cells.codes[item])])
    elif is_faulty.any():
        text = f"took {is_faulty.sum():,} unusable cell(s) of {cells.header} as empty ({table.some_rows(is_faulty)})."
        table.say("note", text, kind="unusable_cells")

    if column.name.endswith("length") and "mm" in header_key(cells.header).split("_"):
        table.columns[column.name] /= 10
        table.say("note", f"turned {cells.header} from mm into cm.", kind="mm_converted")
