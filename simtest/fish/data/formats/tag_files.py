"""Releases and recaptures from one file or two, of whichever format and layout they turn out to have."""

import datetime as dt
from collections.abc import Sequence
from functools import partial
from pathlib import Path

import numpy as np

from simtest.arrays import Table
from simtest.files.errors import InputError
from simtest.files.settings import Step
from simtest.fish.data import calendar
from simtest.fish.data.cells import Cells, HeaderScore, Sheet
from simtest.fish.data.columns import has_column, header_score
from simtest.fish.data.formats import fish, joint_tallies, mark, matrix, matrix_columns, mfcl, ss3, tallies
from simtest.fish.data.formats.matrix_columns import is_matrix
from simtest.fish.data.formats.recognising import OF_PROGRAMS, tag_format
from simtest.fish.data.formats.source import TagSource
from simtest.fish.data.formats.together import read_together
from simtest.fish.data.regions import Regions
from simtest.fish.data.schema import TABLES, Column
from simtest.fish.data.sheets import read_sheet
from simtest.fish.data.tags import Tags

End = dt.date | int | None


def score(source: TagSource, row: Sequence[object]) -> int:
    """How much a row looks like the header of any table of tags."""
    of_fish = header_score(source, fish.RELEASED, fish.RECAPTURED)
    of_tallies = header_score(source, tallies.HEADERS)
    return max(matrix_columns.score(source, row), of_fish(row), of_tallies(row))


def read_tags(
    source: TagSource, folder: Path, step: Step | None, end: End = None, regions: Regions | None = None
) -> tuple[Tags, Step]:
    """From one file. Only an assessment file can tell the step itself."""
    kind = tag_format(source, folder)
    if kind in OF_PROGRAMS:
        refuse_keys_of_tables(source, folder)
    if source.frq and kind != "mfcl":
        raise InputError(f"{source.path(folder)}: is no MULTIFAN-CL file, so `frq` does not apply. Remove it.")
    if kind == "mfcl":
        return mfcl.read(folder, source, step)
    if kind == "ss3":
        return ss3.read(source.path(folder), source, step)
    assert step
    if kind == "mark":
        return mark.read(source.path(folder), source), step

    sheet = read_sheet(source, folder, "tags", partial(score, source))
    kind = kind or _layout_of(sheet, source)
    if kind == "matrix":
        return matrix.read(sheet, source, step), step
    if kind == "tallies":
        return joint_tallies.read_one(sheet, source, step), step
    return fish.read(sheet, source, step, end, regions or {}), step


def refuse_keys_of_tables(source: TagSource, folder: Path) -> None:
    for key in ("sheet", "columns", "where"):
        if getattr(source, key):
            problem = f"is no table, so `{key}` does not apply."
            raise InputError(f"{source.path(folder)}: {problem} Choose releases with `select`.")


def _layout_of(sheet: Sheet, source: TagSource) -> str:
    if has_column(sheet, source, fish.TAG) or has_column(sheet, source, fish.RELEASE_DATE):
        return "fish"
    if is_matrix(sheet):
        return "matrix"
    if joint_tallies.holds_both(sheet):
        return "tallies"
    return "fish"


def read_releases(source: TagSource, folder: Path, step: Step) -> Table:
    """The releases of any file of tags, which need not hold recaptures."""
    if tag_format(source, folder) is None:
        sheet = read_sheet(source, folder, "releases", partial(score, source))
        if not is_matrix(sheet) and not joint_tallies.holds_both(sheet):
            return _releases_alone(sheet, source, step)
    tags, _ = read_tags(source, folder, step)
    return tags.tables()["releases"]


def _releases_alone(sheet: Sheet, source: TagSource, step: Step) -> Table:
    if not _releases_are_by_fish(sheet, source):
        return tallies.read_releases(sheet, source, step).table.columns
    if not has_column(sheet, source, fish.RECAPTURE_DATE):
        no_dates = Cells("recapture_date", [None], np.zeros(len(sheet.rows), dtype=int))
        sheet.replace([], no_dates)
    return fish.read(sheet, source, step, end=None, regions={}).tables()["releases"]


def read_two_tables(
    releases: TagSource, recaptures: TagSource, folder: Path, step: Step, end: End, regions: Regions
) -> Tags:
    """A workbook may hold both tables, so each is sought by its own columns alone."""
    released, caught = read_together(
        lambda: read_sheet(releases, folder, "releases", _score_of_releases(releases)),
        lambda: read_sheet(recaptures, folder, "recaptures", _score_of_recaptures(recaptures)),
    )
    is_by_fish = _releases_are_by_fish(released, releases)
    if is_by_fish != _recaptures_are_by_fish(caught, recaptures):
        problem = f"one of this and {released.name} has a row a fish, and the other is tallied or has no tag numbers."
        raise InputError(f"{caught.place}: {problem} Make them alike.")
    if is_by_fish:
        return fish.read_two((released, caught), (releases, recaptures), step, end, regions)
    has_counts = has_column(caught, recaptures, tallies.RECAPTURES["number"])
    if recaptures.format == "matrix" or (is_matrix(caught) and not has_counts):
        return matrix.read(caught, recaptures, step, released=(released, releases))
    return tallies.read_two((released, caught), (releases, recaptures), step)


def _score_of_releases(source: TagSource) -> HeaderScore:
    return header_score(source, list(tallies.RELEASES.values()), fish.RELEASED, _date_columns(calendar.RELEASE))


def _score_of_recaptures(source: TagSource) -> HeaderScore:
    of_fish = (fish.TAG, *fish.RECAPTURED)
    named = header_score(source, list(tallies.RECAPTURES.values()), of_fish, _date_columns(calendar.RECAPTURE))
    return lambda row: named(row) or matrix_columns.score(source, row)


def _date_columns(patterns: tuple[str, ...]) -> list[Column]:
    return [Column(header, "time") for header in calendar.headers(patterns + calendar.PLAIN, "year", "date")]


def _releases_are_by_fish(sheet: Sheet, source: TagSource) -> bool:
    return _is_by_fish(sheet, source, TABLES["releases"], tallies.RELEASES["number"], fish.RELEASE_DATE)


def _recaptures_are_by_fish(sheet: Sheet, source: TagSource) -> bool:
    return _is_by_fish(sheet, source, TABLES["recaptures"], tallies.RECAPTURES["number"], fish.RECAPTURE_DATE)


def _is_by_fish(sheet: Sheet, source: TagSource, own_layout: Sequence[Column], counts: Column, date: Column) -> bool:
    """A table in our own layout is tallied. Of any other, two signs of the three are enough."""
    if all(has_column(sheet, source, column) for column in own_layout if column.required):
        return False
    if "tag" in source.columns:
        return True
    signs = [
        has_column(sheet, source, fish.TAG),
        has_column(sheet, source, date),
        not has_column(sheet, source, counts),
    ]
    return sum(signs) >= 2
