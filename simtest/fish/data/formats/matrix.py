"""A release-by-recovery matrix, as textbooks print it: a row for each release, and a column for each period."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from simtest.files.errors import InputError
from simtest.files.notes import Note
from simtest.fish.data.columns import header_score, not_empty, parse
from simtest.fish.data.formats.source import TagSource
from simtest.fish.data.formats.tokens import labels
from simtest.fish.data.schema import AGE, LENGTH, Column
from simtest.fish.data.sheets import Sheet, header_key
from simtest.fish.data.tags import Tags

RELEASED = Column(
    "number",
    "count",
    aliases=("released", "releases", "tagged", "marked", "number_released", "number_tagged", "n", "r"),
)
_ROW = (
    Column(
        "time",
        "time",
        aliases=("year", "release_year", "year_released", "year_tagged", "release_time", "release", "cohort"),
    ),
    RELEASED,
    AGE,
    LENGTH,
    Column("tag_type", "label", required=False),
)


def period_of(header: Any) -> int | None:
    """The number that heads a column of recoveries: 1960, or R's ``X1960``."""
    found = re.fullmatch(r"(?:x|y|t|year|period)?[ _.]?(\d{1,6})(?:\.0|[/-]\d\d)?", str(header).strip(), re.IGNORECASE)
    return int(found[1]) if found else None


def score(source: TagSource, cells: Sequence[Any]) -> int:
    named = header_score(source, _ROW)(cells)
    return named and named + any(period_of(cell) is not None for cell in cells)


def read(sheet: Sheet, source: TagSource) -> Tags:
    periods = {number: cells.header for cells in sheet.columns if (number := period_of(cells.header)) is not None}
    if odd := [
        cells.header for cells in sheet.columns if cells.header[:1].isdigit() and period_of(cells.header) is None
    ]:
        raise InputError(
            f"{sheet.place}: the column '{odd[0]}' is not one period. Split it, or remove it and end the study"
            " before it."
        )
    total = np.array(
        [header_key(value) in ("total", "totals", "sum") for value in sheet.columns[0].values], dtype=bool
    )[sheet.columns[0].codes]
    if total.any():
        sheet.keep(~total, "that hold totals")
    heads = np.array(list(periods))
    if not len(heads) or np.any(np.diff(heads) != 1):
        raise InputError(
            f"{sheet.place}: needs a column of recoveries for each period in turn, headed 1960, 1961 and so on."
        )
    columns = [Column(header, "count", gaps=True) for header in periods.values()]
    table = not_empty(parse(sheet, source, [*_ROW, *columns]))
    counts, time = np.column_stack([table.columns.pop(column.name) for column in columns]), table["time"]

    by_time = heads[0] <= time.min() + 1 and time.max() <= heads[-1] and time.min() >= heads[0] - 1
    start = time - (heads[0] if by_time else time.min())
    early = np.arange(len(heads)) < start[:, None]
    if (
        source.recoveries_by is None
        and not (by_time and heads[0] > 100)
        and (not early.any() or np.nansum(counts[early]))
    ):
        raise InputError(
            f"{sheet.place}: its columns could be times of recovery or steps at liberty. Say which: `recoveries_by ="
            ' "time"` or `recoveries_by = "liberty"`, whose first column is the release step.'
        )
    if source.recoveries_by == "liberty":
        start, early = 0 * start, early & False
        watched = len(heads) - np.argmax(~np.isnan(counts[:, ::-1]), axis=1)
    else:
        watched = len(heads) - start
    table.flag((early & (counts > 0)).any(axis=1), "has a recovery before its release. Correct the row.")
    table.flag(
        start < 0, "is released before the first column of recoveries. Add that column, with 0 if none came back."
    )
    table.flag(watched < 1, "is released after the last column of recoveries. Remove the row.")
    table.stop_if_problems()

    releases = {
        "tag_type": np.full(len(time), source.tag_type, dtype=object),
        **table.columns,
        "recovery_period": watched,
    }
    releases["group"] = labels(time if len(set(time)) == len(time) else np.arange(len(time)) + 1)
    if "age" in releases:
        releases["age"] = np.floor(releases["age"]).astype(int)
    row, column = np.nonzero(np.nan_to_num(counts))
    fleet = np.full(len(row), source.fleet, dtype=object)
    tags = Tags(
        releases,
        {"group": row, "fleet": fleet, "liberty": column - start[row], "number": counts[row, column]},
        table.notes,
    )
    tags.place_in_step(0, 1, source.step_offset)
    blanks = int((np.isnan(counts) & ~early & (np.arange(len(heads)) < (start + watched)[:, None])).sum())
    tags.notes.append(
        Note("note", f"{table.name}: read {tags.totals()}." + f" Took {blanks} empty cell(s) as 0." * bool(blanks))
    )
    return tags
