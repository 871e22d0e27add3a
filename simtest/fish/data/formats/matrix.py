"""A release-by-recovery matrix, as textbooks print it: a row for each release, and a column for each period."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from simtest.arrays import Array
from simtest.files.errors import InputError
from simtest.files.notes import Note
from simtest.files.settings import Step
from simtest.fish.data import sizes
from simtest.fish.data.cells import Cells, Sheet, header_key
from simtest.fish.data.columns import Parsed, candidates, header_score, not_empty, parse
from simtest.fish.data.formats.source import TagSource
from simtest.fish.data.formats.tallies import refuse_lookalikes
from simtest.fish.data.formats.tokens import labels
from simtest.fish.data.plausibility import nearly_all_recaptured
from simtest.fish.data.schema import AGE, LENGTH, Column
from simtest.fish.data.spellings import full_year, is_unknown, text_of
from simtest.fish.data.tags import UNDATED, Tags, unique_rows

RELEASED = Column(
    "number",
    "count",
    aliases=("released", "releases", "tagged", "marked", "number_released", "number_tagged", "n", "r"),
    fallbacks=("n_released", "ntagged", "banded", "ringed"),
)
_TIME = Column(
    "time",
    "time",
    aliases=("year", "release_year", "year_released", "year_tagged", "release_time", "release", "cohort"),
    fallbacks=("relyr", "relyrs", "rel_year", "yr"),
)
_ROW = (
    _TIME,
    RELEASED,
    AGE,
    LENGTH,
    Column("tag_type", "label", False),
    Column("region", "label", False),
    Column("fleet", "label", False),
)

_PERIOD = re.compile(
    r"(?:(?:[xytv]|year|period)?[ _.]?(?P<number>\d{1,6})|(?P<word>[a-z][a-z_. ]*?)[ _.]?(?P<year>(?:19|20)\d\d))"
    r"(?:\.0|[/.-]\d\d|[/.-]\d{4})?",
    re.IGNORECASE,
)
_NO_COUNTS = re.compile(r"total|sum|\ball\b|percent|pct|prop|rate|effort|expected", re.IGNORECASE)


def period_of(header: Any) -> int | None:
    """The number that heads a column of recoveries: 1960, 1960/61, or R's ``X1960``, ``V1`` or ``recaptures.1960``."""
    found = _PERIOD.fullmatch(text_of(header))
    return int(found["number"] or found["year"]) if found else None


def score(source: TagSource, cells: Sequence[Any]) -> int:
    """A header names some columns, or else is a run of periods."""
    periods = [period for cell in cells[:3000] if (period := period_of(cell)) is not None]
    is_run = len(periods) > 1 and set(np.diff(periods)) == {1}
    named = header_score(source, _ROW)(cells)
    return named + bool(periods) if named else int(is_run)


def is_matrix(sheet: Sheet) -> bool:
    return sum(period_of(cells.header) is not None for cells in sheet.columns) > 1


def read(sheet: Sheet, source: TagSource, step: Step, released: tuple[Sheet, TagSource] | None = None) -> Tags:
    """The numbers ``released`` may be in a table of their own, as R's fisheries packages keep them."""
    sheet.leave_out_totals()
    _complete_years(sheet, source)
    heads, blocks = _blocks(sheet, source)
    if released:
        _add_releases(sheet, *released)
    _find_times(sheet, source, heads)
    columns = [Column(cells.header, "number", gaps=True) for block in blocks.values() for cells in block]
    undated = [Column(cells.header, "count", gaps=True) for cells in sheet.columns if is_unknown(cells.header)][:1]
    table = not_empty(parse(sheet, source, [*_ROW, *columns, *undated]))
    unknown = np.nan_to_num(table.columns.pop(undated[0].name)) if undated else np.zeros(len(table.rows))
    counts = np.array([[table.columns.pop(cells.header) for cells in block] for block in blocks.values()])
    counts = counts.transpose(0, 2, 1)  # (blocks, rows, periods)
    if step != "year" and 1800 < heads[0] < 2200:
        table.say(
            "warning",
            f"its columns look like years, but each is taken to be one {step}. Check `step`.",
            kind="columns_look_like_years",
        )
    start, watched = _timing(table, source, heads, counts)
    sizes.need_every_size(table)
    sizes.round_ages_down(table, table["number"])

    # With a column of fleets, a release has a row for each.
    fleet_of_row = table.columns.pop("fleet", None)
    rows = np.arange(len(start))
    first, group = (rows, rows) if fleet_of_row is None else unique_rows(*table.columns.values(), watched)
    if fleet_of_row is not None:
        refuse_lookalikes(table.place, table.rows, group, fleet_of_row)
    releases = {"tag_type": np.full(len(rows), source.tag_type, dtype=object), **table.columns}
    releases = {
        name: column[first] for name, column in (releases | {"recovery_period": watched, "row": table.rows}).items()
    }
    releases["group"] = labels(releases["time"] if len(set(releases["time"])) == len(first) else rows[: len(first)] + 1)
    # A last column holds the recaptures at an unknown time.
    every = np.concatenate([counts, np.outer(np.arange(len(blocks)) == 0, unknown)[:, :, None]], axis=2)
    block, row, column = np.nonzero(every > 0)
    liberty = np.where(column < len(heads), column - start[row], UNDATED)
    fleet = np.array(list(blocks), dtype=object)[block] if fleet_of_row is None else fleet_of_row[row]
    recaptures = {"group": group[row], "fleet": fleet, "liberty": liberty, "row": table.rows[row]}
    tags = Tags(releases, recaptures | {"number": every[block, row, column]}, (table.name, table.name), table.notes)
    tags.add_up_recaptures()
    tags.place_in_step(0, 1, source.step_offset)

    period = np.arange(len(heads))
    blanks = (np.isnan(counts) & (start[:, None] <= period) & (period < (start + watched)[:, None])).sum()
    table.say(
        "note", f"read {tags.totals()}." + (f" Took {blanks} empty cell(s) as 0." if blanks else ""), kind="tags_read"
    )
    if (void := np.isnan(counts).all(axis=(0, 1)) & (period >= start.min()) & (period < (start + watched).max())).any():
        text = f"the column {heads[void][0]} is empty, and was taken to mean that no tag came back then."
        table.say(
            "warning",
            f'{text} If none were collected, fit with `fishing.by = "time"`, or end the study before it.',
            kind="empty_period",
        )
    tags.notes += nearly_all_recaptured(releases["number"].sum(), tags.recaptures["number"].sum())
    return tags


def _complete_years(sheet: Sheet, source: TagSource) -> None:
    """Columns headed 87, 88, 89 are years if the rows have whole years, or if they run on through 99 to 00."""
    periods = [cells for cells in sheet.columns if period_of(cells.header) is not None]
    times = candidates(sheet, source, _TIME)[:1]
    has_years = any((period_of(value) or 0) > 1800 for cells in times for value in cells.values)
    if all(re.fullmatch(r"\d\d", cells.header) for cells in periods) and (has_years or sheet.column("00")):
        for cells in periods:
            cells.header = str(full_year(int(cells.header)))
        for cells in times:
            cells.values = [value if (year := period_of(value)) is None else full_year(year) for value in cells.values]


def _blocks(sheet: Sheet, source: TagSource) -> tuple[Array, dict[str, list[Cells]]]:
    """The periods, and their columns for each fleet. Matrices side by side are fleets, named by their headers."""
    by_word: dict[str, list[tuple[int, Cells]]] = {}
    for cells in sheet.columns:
        if found := _PERIOD.fullmatch(text_of(cells.header)):
            by_word.setdefault(found["word"] or "", []).append((int(found["number"] or found["year"]), cells))
        elif cells.header[:1].isdigit():
            remedy = "Split it, or remove it and end the study before it."
            raise InputError(f"{sheet.place}: the column '{cells.header}' is not one period. {remedy}")
    if "" in by_word:  # Beside plain years, columns such as "Percent 2001" are something else.
        by_word = {"": by_word[""]}
    by_word = {word: found for word, found in by_word.items() if not _NO_COUNTS.search(word)}
    ordered = {word: sorted(found, key=lambda item: item[0]) for word, found in by_word.items()}
    runs = {tuple(period for period, _ in found) for found in ordered.values()}
    if len(runs) != 1 or np.any(np.diff(heads := np.array(runs.pop())) != 1):
        raise InputError(
            f"{sheet.place}: needs a column of recoveries for each period in turn, headed 1960, 1961 and so on."
        )
    if len(ordered) > 1:
        sheet.notes.append(
            Note(
                "warning",
                f"{sheet.name}: took {', '.join(ordered)} to be the recaptures of as many fleets.",
                kind="matrices_as_fleets",
            )
        )
    names = ordered if len(ordered) > 1 else [source.fleet]
    return heads, {name: [cells for _, cells in found] for name, found in zip(names, ordered.values(), strict=True)}


def _add_releases(sheet: Sheet, released: Sheet, source: TagSource) -> None:
    """Row for row. R heads a bare vector with ``x``."""
    numbers = candidates(released, source, replace(RELEASED, fallbacks=(*RELEASED.fallbacks, "x", "v1")))
    if len(numbers) != 1 or len(released.rows) != len(sheet.rows):
        problem = f"needs one column 'number', with a row for each of the {len(sheet.rows)} rows of {sheet.name}."
        raise InputError(f"{released.place}: {problem} Correct it.")
    own, theirs = candidates(sheet, source, _TIME) or _row_names(sheet), candidates(released, source, _TIME)
    if not theirs and any((period_of(name) or 0) > 1800 for cells in _row_names(released) for name in cells.values):
        theirs = [replace(released.columns[0], header="time")]
    years = [[text_of(cells.values[code]) for code in cells.codes] for cells in own[:1] + theirs[:1]]
    if len(years) == 2 and years[0] not in (years[1], [str(row + 1) for row in range(len(sheet.rows))]):
        raise InputError(f"{released.place}: its years are not those of the rows of {sheet.name}. Make them alike.")
    others = [cells for column in _ROW[2:-1] for cells in candidates(released, source, column)]
    sheet.replace(own if theirs else [], replace(numbers[0], header="number"), *theirs[:1], *others)


def _row_names(sheet: Sheet) -> list[Cells]:
    """R gives them no header, and calls them X when it reads them back."""
    return [cells for cells in sheet.columns[:1] if header_key(cells.header) in ("", "x", "unnamed_0", "index")]


def _find_times(sheet: Sheet, source: TagSource, heads: Array) -> None:
    """The time of each release may be its row's name, and may be written as a period is."""
    named = candidates(sheet, source, _TIME)
    found = named or _row_names(sheet)
    if len(found) == 1:
        periods = [value if (period := period_of(value)) is None else period for value in found[0].values]
        times = Cells(found[0].header if named else "time", periods, found[0].codes)
        if named or [periods[code] for code in times.codes] != list(range(1, len(sheet.rows) + 1)):
            sheet.replace(found, times)
            return
    if not named and "time" not in source.columns and (found or len(sheet.rows) <= len(heads)):
        text = (
            f"{sheet.name}: has no times of release, so its rows were taken to be {heads[0]}, {heads[0] + 1} and so on."
        )
        sheet.notes.append(Note("note", text, kind="release_times_assumed"))
        sheet.replace(found, Cells.of("time", heads[0] + np.arange(len(sheet.rows))))


def _timing(table: Parsed, source: TagSource, heads: Array, counts: Array) -> tuple[Array, Array]:
    """For each row: the column of its release, and the number of periods for which it was watched."""
    time = table["time"]
    by_time = heads[0] <= time.min() + 1 and time.max() <= heads[-1] and time.min() >= heads[0] - 1
    start = time - (heads[0] if by_time or 1800 < heads[0] < 2200 else time.min())
    early = np.arange(len(heads)) < start[:, None]
    is_clear = (
        (1800 < heads[0] < 2200) or (by_time and heads[0] > 100) or (early.any() and not (counts[:, early] > 0).any())
    )
    if source.recoveries_by is None and not is_clear:
        raise InputError(
            f"{table.place}: its columns could be times of recovery or steps at liberty. Say which: `recoveries_by ="
            ' "time"` or `recoveries_by = "liberty"`, whose first column is the release step.'
        )
    watched = len(heads) - start
    if source.recoveries_by == "liberty":
        start, early = 0 * start, early & False
        watched = len(heads) - np.argmax((counts[:, :, ::-1] >= 0).any(axis=0), axis=1)
    # R's fisheries packages fill the cells that cannot be observed with -1.
    observable = ~early & (np.arange(len(heads)) < (start + watched)[:, None])
    table.flag((observable & (counts < 0)).any(axis=(0, 2)), "has a negative count after its release. Correct it.")
    table.flag((early & (counts > 0)).any(axis=(0, 2)), "has a recovery before its release. Correct the row.")
    table.flag(
        start < 0, "is released before the first column of recoveries. Add that column, with 0 if none came back."
    )
    table.flag(watched < 1, "is released after the last column of recoveries. Remove the row.")
    table.stop_if_problems()
    return start, watched
