"""Tallies in one table, which is split into one of releases and one of recaptures."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from simtest.arrays import Array
from simtest.files.errors import InputError
from simtest.files.settings import Step
from simtest.fish.data import calendar
from simtest.fish.data.cells import Cells, Sheet, header_key
from simtest.fish.data.columns import candidates
from simtest.fish.data.formats.source import TagSource
from simtest.fish.data.formats.tallies import RECAPTURES, RELEASES, WORDS_FOR_RECAPTURED, WORDS_FOR_RELEASED, read_two
from simtest.fish.data.spellings import is_missing
from simtest.fish.data.tags import Tags, unique_rows

_ONLY_OF_RECAPTURES = ("fleet", "liberty", "fate")


def holds_both(sheet: Sheet) -> bool:
    """Whether each row is a count of recaptures, with the size of its release repeated beside it."""
    return bool(sheet.column(*WORDS_FOR_RELEASED) and _count_of_recaptures(sheet))


def read_one(sheet: Sheet, source: TagSource, step: Step) -> Tags:
    """A table that ``holds_both``."""
    keys = {*_ONLY_OF_RECAPTURES, *_headers_of_time_of_recapture(sheet, source)}
    of_releases = {ours: theirs for ours, theirs in source.columns.items() if ours not in keys}
    of_recaptures = {ours: theirs for ours, theirs in source.columns.items() if ours in keys}
    release_source = source.model_copy(update={"columns": of_releases})
    recapture_source = source.model_copy(update={"columns": of_recaptures})
    return read_two(_split(sheet, source), (release_source, recapture_source), step)


def _count_of_recaptures(sheet: Sheet) -> Cells | None:
    return sheet.column(*WORDS_FOR_RECAPTURED, "number")


def _split(sheet: Sheet, source: TagSource) -> tuple[Sheet, Sheet]:
    """Into a table of releases and one of recaptures, which are joined by a new column ``group``."""
    sheet.leave_out_totals()
    of_recapture = _columns_of_recapture(sheet, source)
    releases = replace(sheet, columns=list(sheet.columns))
    releases.replace(of_recapture)

    first, group = unique_rows(*(cells.codes for cells in _columns_of_release(releases, source)))
    counts = _count_of_recaptures(sheet)
    when_and_by_whom = [cells.codes for cells in of_recapture if cells is not counts]
    refuse_lookalikes(sheet.place, sheet.rows, group, *when_and_by_whom)
    releases.keep(first)
    releases.replace([releases.column("group")], Cells.of("group", np.arange(len(first)) + 1))

    recaptures = replace(sheet, columns=[*of_recapture, Cells.of("group", group + 1)], notes=[])
    is_release_alone = np.all([cells.where(is_missing) for cells in of_recapture], axis=0)
    recaptures.keep(~is_release_alone)
    return releases, recaptures


def _headers_of_time_of_recapture(sheet: Sheet, source: TagSource) -> list[str]:
    """A plain year is that of the recapture if another column dates the release."""
    headers = [*calendar.headers(calendar.RECAPTURE), "recapture_time"]
    if _columns_under(sheet, source, [*calendar.headers(calendar.RELEASE), "release_time"]):
        headers += [*calendar.headers(calendar.PLAIN), "time"]
    return headers


def _columns_of_recapture(sheet: Sheet, source: TagSource) -> list[Cells]:
    columns = _columns_under(sheet, source, _headers_of_time_of_recapture(sheet, source))
    columns += [cells for cells in map(sheet.column, (*WORDS_FOR_RECAPTURED, "number")) if cells]
    columns += _columns_under(sheet, source, RECAPTURES["region"].fallbacks)
    for name in _ONLY_OF_RECAPTURES:
        columns += candidates(sheet, source, RECAPTURES[name])
    return columns


def _columns_of_release(sheet: Sheet, source: TagSource) -> list[Cells]:
    columns = []
    for column in RELEASES.values():
        columns += candidates(sheet, source, column)
    return columns + _columns_under(sheet, source, calendar.headers(calendar.RELEASE + calendar.PLAIN))


def _columns_under(sheet: Sheet, source: TagSource, keys: Iterable[str]) -> list[Cells]:
    found = [sheet.column(header_key(source.columns.get(key) or key)) for key in keys]
    return [cells for cells in found if cells]


def refuse_lookalikes(place: str, rows: Array, *keys: Array) -> None:
    """Where the size of a release is repeated on each of its rows, two releases that look alike would become one."""
    first, combination = unique_rows(*keys)
    first_alike = first[combination]
    repeats = np.flatnonzero(first_alike != np.arange(len(rows)))
    if len(repeats):
        repeat = repeats[0]
        problem = f"looks like the same release and recaptures as row {rows[first_alike[repeat]]}."
        remedy = 'Name the column that tells them apart, as in `columns = { region = "area" }`, or add them up.'
        raise InputError(f"{place}, row {rows[repeat]}: {problem} {remedy}")
