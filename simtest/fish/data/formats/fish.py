"""One row a fish, as a tagging database exports it: its columns, in one table or in two."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from simtest.files.errors import InputError
from simtest.files.notes import Note
from simtest.files.settings import Step
from simtest.fish.data import calendar
from simtest.fish.data.cells import Sheet
from simtest.fish.data.columns import Parsed, candidates, has_column, not_empty, parse
from simtest.fish.data.formats.fish_tally import tally_tags
from simtest.fish.data.formats.recapture_signs import says_no
from simtest.fish.data.formats.source import TagSource
from simtest.fish.data.formats.tag_numbers import FURTHER_TAGS
from simtest.fish.data.formats.together import read_together
from simtest.fish.data.regions import Regions, place_by_position
from simtest.fish.data.schema import FATE, OTHER_LENGTHS, Column
from simtest.fish.data.tags import Tags

TAG = Column("tag", "label", required=False, gaps=True, aliases=("tag_number", "tag_no", "tag_id"))
COUNT = Column("count", "count", required=False, fallbacks=("frequency", "freq", "number_of_fish", "n_fish"))
RELEASE_DATE = Column("release_date", "date", gaps=True, fallbacks=calendar.headers(calendar.RELEASE, "date"))
RECAPTURE_DATE = Column(
    "recapture_date",
    "date",
    gaps=True,
    aliases=("recovery_date",),
    fallbacks=calendar.headers(calendar.RECAPTURE, "date"),
)


def _degrees(name: str, *fallbacks: str) -> Column:
    return Column(name, "number", required=False, gaps=True, incidental=True, fallbacks=fallbacks)


_AT_RELEASE = (
    Column(
        "length",
        "positive",
        required=False,
        gaps=True,
        aliases=("release_length", "release_length_cm", "length_cm"),
        fallbacks=("release_length_mm", *OTHER_LENGTHS),
    ),
    Column("age", "count", required=False, gaps=True, aliases=("release_age",)),
    Column("tag_type", "label", required=False, gaps=True),
    # Not plain "sex": in a database that is mostly known only for recaptured fish, and would bias M badly.
    Column("release_sex", "sex", required=False, gaps=True),
    Column("region", "label", required=False, gaps=True, aliases=("release_region",)),
    _degrees("latitude", "release_latitude", "release_lat", "rel_lat", "lat"),
    _degrees("longitude", "release_longitude", "release_lon", "release_long", "rel_lon", "rel_long", "lon", "long"),
    Column("programme", "label", required=False, gaps=True, aliases=("program",)),
    Column("watched_for", "steps", required=False),
)
_AT_RECAPTURE = (
    Column("recaptured", "label", required=False, gaps=True, fallbacks=("recovered", "returned", "recapture", "recap")),
    Column("fleet", "label", required=False, gaps=True, aliases=("gear", "recapture_gear", "recovery_gear")),
    FATE,
    Column("recapture_region", "label", required=False, gaps=True, fallbacks=("recovery_region",)),
    _degrees("recapture_latitude", "recovery_latitude", "recapture_lat", "rec_lat"),
    _degrees("recapture_longitude", "recovery_longitude", "recapture_lon", "recapture_long", "rec_lon", "rec_long"),
    Column(
        "recapture_length",
        "positive",
        required=False,
        gaps=True,
        aliases=("recapture_length_cm",),
        incidental=True,
        fallbacks=("recapture_length_mm",),
    ),
)
RELEASED = (TAG, *FURTHER_TAGS, RELEASE_DATE, *_AT_RELEASE)
RECAPTURED = (RECAPTURE_DATE, *_AT_RECAPTURE)
_PLAIN_IN_A_TABLE_OF_RECAPTURES = {
    "recapture_region": ("region",),
    "recapture_latitude": ("latitude", "lat"),
    "recapture_longitude": ("longitude", "lon", "long"),
}


def read(sheet: Sheet, source: TagSource, step: Step, end: dt.date | int | None, regions: Regions) -> Tags:
    """One table, with the release and any recapture of a fish in the same row."""
    columns = [*RELEASED, *RECAPTURED]
    if COUNT.name in source.columns:
        columns.append(COUNT)
    elif has_column(sheet, source, TAG):
        _warn_of_unused_counts(sheet, source)
    else:
        columns.append(COUNT)
        _ask_about_numbers(sheet, source)
    is_rough = calendar.add_date(sheet, source, RELEASE_DATE, calendar.RELEASE + calendar.PLAIN, step)
    is_rough |= calendar.add_date(sheet, source, RECAPTURE_DATE, calendar.RECAPTURE, step)
    table = not_empty(parse(sheet, source, columns, source.bad_rows))
    place_by_position(table, regions, "")
    place_by_position(table, regions, "recapture_")
    return tally_tags(table, None, source, step, end, is_rough)


def _warn_of_unused_counts(sheet: Sheet, source: TagSource) -> None:
    if counts := candidates(sheet, source, COUNT):
        header = counts[0].header
        remedy = f'If {header} counts fish, write `columns = {{ count = "{header}" }}`.'
        text = f"{sheet.name}: has tag numbers, so each row was taken as one fish. {remedy}"
        sheet.notes.append(Note("warning", text, kind="count_column_unused"))


def _ask_about_numbers(sheet: Sheet, source: TagSource) -> None:
    """In a table with neither tags nor counts, a column such as ``number`` could be either."""
    if has_column(sheet, source, COUNT) or not has_column(sheet, source, RELEASE_DATE):
        return
    cells = sheet.column("number", "n", "released", "number_released", "number_tagged")
    if cells and cells.header not in source.columns.values():
        choices = f'`columns = {{ count = "{cells.header}" }}`, `{{ tag = "{cells.header}" }}`, or `{{ count = "" }}`'
        problem = f"'{cells.header}' could be a count of fish, a tag number or neither."
        raise InputError(f"{sheet.place}: {problem} Say which: {choices}.")


@dataclass(frozen=True)
class _DatedTable:
    table: Parsed
    is_rough: bool
    """Whether some dates tell their step, but not their day."""


def read_two(
    sheets: tuple[Sheet, Sheet],
    sources: tuple[TagSource, TagSource],
    step: Step,
    end: dt.date | int | None,
    regions: Regions,
) -> Tags:
    """A table of releases and one of recaptures, joined on the tag number."""
    source = _keys_of_both(*sources)

    def read_one(
        sheet: Sheet, own: TagSource, date: Column, patterns: tuple[str, ...], others: Sequence[Column]
    ) -> _DatedTable:
        date = replace(date, fallbacks=(*date.fallbacks, "date"))
        is_rough = calendar.add_date(sheet, own, date, patterns + calendar.PLAIN, step)
        columns = [replace(TAG, required=True), *FURTHER_TAGS, date, *others]
        return _DatedTable(parse(sheet, own, columns, source.bad_rows), is_rough)

    at_recapture = [
        replace(column, fallbacks=column.fallbacks + _PLAIN_IN_A_TABLE_OF_RECAPTURES.get(column.name, ()))
        for column in _AT_RECAPTURE
    ]
    released, caught = read_together(
        lambda: read_one(sheets[0], sources[0], RELEASE_DATE, calendar.RELEASE, _AT_RELEASE),
        lambda: read_one(sheets[1], sources[1], RECAPTURE_DATE, calendar.RECAPTURE, at_recapture),
    )
    fish = not_empty(released.table)
    if "recaptured" in caught.table:
        _leave_out_the_unseen(caught.table)
    place_by_position(fish, regions, "")
    place_by_position(caught.table, regions, "recapture_")
    return tally_tags(fish, caught.table, source, step, end, released.is_rough or caught.is_rough)


def _keys_of_both(releases: TagSource, recaptures: TagSource) -> TagSource:
    """Three keys concern both tables, and may stand with either."""
    changes: dict[str, str] = {}
    for key in ("several_recaptures", "fleet"):
        if key in recaptures.model_fields_set:
            changes[key] = getattr(recaptures, key)
    if recaptures.bad_rows == "leave_out":
        changes["bad_rows"] = "leave_out"
    return releases.model_copy(update=changes)


def _leave_out_the_unseen(caught: Parsed) -> None:
    """A table of recaptures may list every tag, with a flag for those that came back."""
    unseen = np.isnat(caught["recapture_date"]) & caught.cells["recaptured"].where(says_no)
    if unseen.any():
        text = f"{unseen.sum():,} row(s) are of fish that were not recaptured ({caught.some_rows(unseen)})."
        caught.say("note", text, kind="not_recaptured")
    caught.keep(~unseen)
