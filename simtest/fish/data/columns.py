"""From a sheet's cells to typed columns, with every bad cell reported by row."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from simtest.arrays import Array
from simtest.files.errors import InputError, suggest
from simtest.files.notes import Note
from simtest.files.settings import MAX_AGE
from simtest.fish.data import spellings
from simtest.fish.data.observations import fold
from simtest.fish.data.schema import Column
from simtest.fish.data.sheets import Cells, HeaderScore, Sheet, TableSource, header_key, read_sheet

_LISTED = 10  # rows named for each kind of problem
_OPEN = re.compile(r"\s*\d{1,2}\D{1,3}\d{1,2}\D")  # a date that starts with two small numbers
_NUMERIC = ("count", "positive", "steps", "time", "number", "end", "part")


@dataclass
class Parsed:
    """Typed columns, with the row of the file from which each item came."""

    place: str
    columns: dict[str, Array]
    rows: Array
    notes: list[Note] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)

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
        return f"row{'s' * (len(rows) > 1)} {', '.join(map(str, rows[:5]))}{', ...' * (len(rows) > 5)}"


def _keys(column: Column, source: TableSource) -> list[str]:
    """The headers under which a column is sought."""
    if column.name in source.columns:
        return [header_key(source.columns[column.name])]
    taken = {header_key(theirs) for theirs in source.columns.values()}
    return [key for key in (header_key(column.name), *column.aliases) if key not in taken]


def header_score(source: TableSource, *layouts: Sequence[Column]) -> HeaderScore:
    wanted = {key for columns in layouts for column in columns for key in _keys(column, source)}
    return lambda cells: len(wanted.intersection(map(header_key, cells[:3000])))


def has_column(sheet: Sheet, source: TableSource, column: Column) -> bool:
    return any(header_key(cells.header) in _keys(column, source) for cells in sheet.columns)


def read_table(source: TableSource, folder: Path, name: str, columns: Sequence[Column]) -> Parsed:
    """A table of one known layout, which must have rows."""
    return not_empty(parse(read_sheet(source, folder, name, header_score(source, columns)), source, columns))


def not_empty(table: Parsed) -> Parsed:
    if not len(table.rows):
        raise InputError(f"{table.place}: has a header and no rows. Add some.")
    return table


def parse(sheet: Sheet, source: TableSource, columns: Sequence[Column]) -> Parsed:
    """Find ``columns`` in ``sheet`` and read them. An optional column that is wholly empty counts as absent."""
    parsed = Parsed(sheet.place, {}, sheet.rows, list(sheet.notes))
    found = _match(sheet, source, columns, parsed)
    parsed.stop_if_problems()
    mark = source.decimal or _decimal_mark(sheet, {column: c for column, c in found.items() if column.kind in _NUMERIC})
    order = source.date_order or _date_order(sheet, [c for column, c in found.items() if column.kind == "date"])
    for column, cells in found.items():
        missing = np.fromiter(map(spellings.is_missing, cells.values), bool, len(cells.values))
        if column.required or not missing[cells.codes].all():
            parsed.columns[column.name] = _read_column(column, cells, missing, mark, order, parsed)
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
        matches = [cells for cells in sheet.columns if header_key(cells.header) in _keys(column, source)]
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
        elif column.required or column.name in source.columns:
            parsed.problems.append(
                f"{sheet.place}: has no column '{wanted}'; its header reads: {', '.join(headers[:20])[:300]}. "
                f'Rename one, or name yours with `columns = {{ {column.name} = "..." }}`.'
            )
    used = {cells.header for cells in found.values()}
    if unused := [header for header in headers if header not in used]:
        absent = [column.name for column in columns if column not in found]
        slips = [f"'{h}': {hint}" for h in unused if (hint := suggest(h, absent, cutoff=0.75)).startswith("Did")]
        text = " ".join([f"{parsed.name}: did not use the column(s) {', '.join(unused)}.", *slips])
        parsed.notes.append(Note("warning" if slips else "note", text))
    return found


def _read_column(column: Column, cells: Cells, missing: Array, mark: str, order: str, parsed: Parsed) -> Array:
    empty_cell = f"{cells.header} is empty. Fill it in, or remove the row."
    if column.kind == "label":
        parsed.flag(missing[cells.codes] & (not column.gaps), empty_cell)
        return np.where(missing, "", _labels(cells.values))[cells.codes]

    readers: dict[str, tuple[Callable[[Any], Any], Any, Any]] = {
        "sex": (spellings.sex, "", object),
        "date": (lambda cell: spellings.date(cell, order), None, "datetime64[D]"),
    }
    read, empty, dtype = readers.get(column.kind, (lambda cell: _quantity(column, cell, mark), np.nan, float))
    values, faults = [], {}
    for code, (cell, absent) in enumerate(zip(cells.values, missing, strict=True)):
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
        text = f"{parsed.name}: took {faulty.sum():,} unusable cell(s) of {cells.header} as empty"
        parsed.notes.append(Note("note", f"{text} ({parsed.some_rows(faulty)})."))
    result = np.array(values, dtype=dtype)[cells.codes]
    return np.nan_to_num(result).astype(int) if column.kind in ("steps", "time") else result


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


def _first_row(sheet: Sheet, cells: Cells, value: Any) -> str:
    row = sheet.rows[np.argmax(cells.codes == cells.values.index(value))]
    return f"{sheet.place}, row {row}: {cells.header} '{spellings.text_of(value)}'"


def _decimal_mark(sheet: Sheet, columns: dict[Column, Cells]) -> str:
    """The mark that the numbers themselves show, or else the only one that the delimiter allows."""
    votes = {".": 0, ",": 0}
    doubtful = []
    for column, cells in columns.items():
        is_count = column.kind == "count" and column.name not in ("age", "weight")
        marked = [v for v in cells.values if isinstance(v, str) and ("," in v or "." in v) and v.strip() != "."]
        unclear = [value for value in marked if spellings.is_ambiguous(value)]
        for value in marked[:2000]:
            if len(marks := spellings.decimal_marks(value)) == 1:
                votes[marks] += 1
        if sheet.delimiter in (",", None):
            unclear = [value for value in unclear if "," in value and sheet.delimiter is None]
        if unclear and is_count and _groups_thousands(cells, unclear):
            votes["." if "," in unclear[0] else ","] += 1
        else:
            doubtful += [(cells, value) for value in unclear if is_count or "," in value or sheet.delimiter == ";"]
    if any(votes.values()):
        return "." if votes["."] >= votes[","] else ","
    if doubtful:
        raise InputError(
            f"{_first_row(sheet, *doubtful[0])} could be a decimal or a number in the thousands, and nothing "
            'else in the file decides it. Give the decimal mark: `decimal = "."` or `decimal = ","`.'
        )
    return "."


def _groups_thousands(cells: Cells, unclear: list[str]) -> bool:
    """A program that writes ``20`` would write the decimal 1.3 as ``1.3``, so its ``1.300`` is thirteen hundred."""
    rest = [text for v in cells.values if not spellings.is_ambiguous(v) and (text := spellings.text_of(v))]
    small_and_whole = bool(rest) and all(text.isdigit() and len(text) <= 3 for text in rest)
    return small_and_whole and any(v.strip().endswith("0") for v in unclear)


def _date_order(sheet: Sheet, columns: list[Cells]) -> str:
    """Day or month first, or for 05-04-03 perhaps the year: whichever reads the most dates."""

    def attempt(cell: str, order: str) -> Any:
        try:
            return spellings.date(cell, order)
        except ValueError:
            return None

    open_ = {
        spellings.without_time(v): (c, v) for c in columns for v in c.values if isinstance(v, str) and _OPEN.match(v)
    }
    orders = ["dmy", "mdy", *["ymd"] * all(re.fullmatch(r"\d\d-\d\d-\d\d", text) for text in open_)]
    readings = {order: [attempt(text, order) for text in open_] for order in orders}
    failures = {order: dates.count(None) for order, dates in readings.items()}
    best = [order for order in orders if failures[order] == min(failures.values())]
    for where, *dates in zip(open_.values(), *(readings[order] for order in best), strict=True):
        if len(set(dates)) > 1:
            first = " or its ".join({"d": "day", "m": "month", "y": "year"}[order[0]] for order in best)
            keys = " or ".join(f'`date_order = "{order}"`' for order in best)
            raise InputError(
                f"{_first_row(sheet, *where)} could have its {first} first, and the other dates do not decide it. Say"
                f" which: {keys}."
            )
    return best[0]
