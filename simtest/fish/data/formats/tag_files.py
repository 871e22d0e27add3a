"""Releases and recaptures from one file or two, of whichever format and layout they turn out to have."""

import datetime as dt
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from simtest.arrays import Table
from simtest.files.errors import InputError
from simtest.files.settings import Step
from simtest.fish.data import calendar
from simtest.fish.data.cells import Cells, Sheet
from simtest.fish.data.columns import has_column, header_score
from simtest.fish.data.formats import fish, mark, matrix, mfcl, ss3, tallies
from simtest.fish.data.formats.recognising import OF_PROGRAMS, tag_format
from simtest.fish.data.formats.source import TagSource
from simtest.fish.data.schema import TABLES, Column
from simtest.fish.data.sheets import read_sheet
from simtest.fish.data.tags import Tags

End = dt.date | int | None


def score(source: TagSource, row: Sequence[Any]) -> int:
    """How much a row looks like the header of any table of tags."""
    layouts = ((*fish.RELEASED, *fish.RECAPTURED), tallies.HEADERS)
    return max(matrix.score(source, row), *(header_score(source, layout)(row) for layout in layouts))


def read_tags(source: TagSource, folder: Path, step: Step | None, end: End = None) -> tuple[Tags, Step]:
    """From one file. Only an assessment file can tell the step itself."""
    kind = tag_format(source, folder)
    if kind in OF_PROGRAMS and (unusable := [key for key in ("sheet", "columns", "where") if getattr(source, key)]):
        problem = f"is no table, so `{unusable[0]}` does not apply."
        raise InputError(f"{source.path(folder)}: {problem} Choose releases with `select`.")
    if kind in ("mfcl", "ss3"):
        return (mfcl if kind == "mfcl" else ss3).read(source.path(folder), source, step)
    assert step
    if kind == "mark":
        return mark.read(source.path(folder), source), step
    sheet = read_sheet(source, folder, "tags", partial(score, source))
    if kind is None and not any(has_column(sheet, source, column) for column in (fish.TAG, fish.RELEASE_DATE)):
        kind = "matrix" if matrix.is_matrix(sheet) else "tallies" if tallies.holds_both(sheet, source) else "fish"
    if kind == "matrix":
        return matrix.read(sheet, source, step), step
    if kind == "tallies":
        late = {ours: theirs for ours, theirs in source.columns.items() if ours in ("fleet", "liberty")}
        early = {ours: theirs for ours, theirs in source.columns.items() if ours not in late}
        sources = source.model_copy(update={"columns": early}), source.model_copy(update={"columns": late})
        return _join_tallies(tallies.split(sheet, source), sources, step), step
    return fish.read(sheet, source, step, end), step


def read_releases(source: TagSource, folder: Path, step: Step) -> Table:
    """The releases of any file of tags, which need not hold recaptures."""
    if tag_format(source, folder) is None:
        sheet = read_sheet(source, folder, "releases", partial(score, source))
        has_recaptures = matrix.is_matrix(sheet) or tallies.holds_both(sheet, source)
        if not has_recaptures and _is_by_fish(sheet, source, "releases", fish.RELEASE_DATE):
            if not has_column(sheet, source, fish.RECAPTURE_DATE):
                sheet.replace([], Cells("recapture_date", [None], np.zeros(len(sheet.rows), dtype=int)))
            return fish.read(sheet, source, step, None).tables()["releases"]
        if not has_recaptures:
            return tallies.read_releases(sheet, source, step)[0].columns
    return read_tags(source, folder, step)[0].tables()["releases"]


def read_two_tables(releases: TagSource, recaptures: TagSource, folder: Path, step: Step, end: End) -> Tags:
    sources = releases, recaptures
    sheets = _both(
        lambda: read_sheet(releases, folder, "releases", _score_of(releases, "releases")),
        lambda: read_sheet(recaptures, folder, "recaptures", _score_of(recaptures, "recaptures")),
    )
    is_by_fish = [
        _is_by_fish(sheets[0], releases, "releases", fish.RELEASE_DATE),
        _is_by_fish(sheets[1], recaptures, "recaptures", fish.RECAPTURE_DATE),
    ]
    if all(is_by_fish):
        return fish.read_two(sheets, sources, step, end)
    if any(is_by_fish):
        problem = f"one of this and {sheets[0].name} has a row a fish, and the other is tallied or has no tag numbers."
        raise InputError(f"{sheets[1].place}: {problem} Make them alike.")
    has_counts = has_column(sheets[1], recaptures, tallies.RECAPTURES["number"])
    if recaptures.format == "matrix" or (matrix.is_matrix(sheets[1]) and not has_counts):
        return matrix.read(sheets[1], recaptures, step, (sheets[0], releases))
    return _join_tallies(sheets, sources, step)


def _score_of(source: TagSource, name: str) -> Callable[[Sequence[Any]], int]:
    """A workbook may hold both tables, so each is sought by its own columns alone."""
    patterns = calendar.RELEASE if name == "releases" else calendar.RECAPTURE
    dated = [Column(key, "time") for key in calendar.headers(patterns + calendar.PLAIN, "year", "date")]
    if name == "releases":
        return header_score(source, list(tallies.RELEASES.values()), fish.RELEASED, dated)
    named = header_score(source, list(tallies.RECAPTURES.values()), (fish.TAG, *fish.RECAPTURED), dated)
    return lambda row: named(row) or matrix.score(source, row)


def _is_by_fish(sheet: Sheet, source: TagSource, name: str, date: Column) -> bool:
    if all(has_column(sheet, source, column) for column in TABLES[name] if column.required):
        return False
    has_counts = has_column(
        sheet, source, tallies.RELEASES["number"] if name == "releases" else tallies.RECAPTURES["number"]
    )
    has_tags, has_dates = has_column(sheet, source, fish.TAG), has_column(sheet, source, date)
    return "tag" in source.columns or (has_tags + has_dates + (not has_counts) >= 2)


def _join_tallies(sheets: tuple[Sheet, Sheet], sources: tuple[TagSource, TagSource], step: Step) -> Tags:
    (releases, times), recaptures = _both(
        lambda: tallies.read_releases(sheets[0], sources[0], step),
        lambda: tallies.read_recaptures(sheets[1], sources[1], step),
    )
    return tallies.join(releases, times, recaptures, sources[0])


def _both(*readers: Callable[[], Any]) -> tuple[Any, Any]:
    """The problems of the two files are reported together."""
    found, problems = [], list[str]()
    for reader in readers:
        try:
            found.append(reader())
        except InputError as error:
            problems += error.problems
    if problems:
        raise InputError(*problems)
    return found[0], found[1]
