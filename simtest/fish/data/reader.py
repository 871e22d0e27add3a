"""The ``[data]`` table of an analysis: read its files, check them against each other, and say what was done."""

import datetime as dt
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Annotated, Any, Literal, Self, TypeVar

import numpy as np
from pydantic import PlainValidator, model_validator

from simtest.files.errors import InputError, SettingError
from simtest.files.notes import Note
from simtest.files.settings import Age, Settings, Step
from simtest.files.text import check_file
from simtest.fish.biology.growth import Growth, oldest_by_length
from simtest.fish.data import selection
from simtest.fish.data.columns import Parsed, has_column, header_score, not_empty, parse
from simtest.fish.data.formats import fish, matrix, mfcl, sexed_fish, ss3
from simtest.fish.data.formats.source import TagSource
from simtest.fish.data.observations import LengthBins, Observations, distinct
from simtest.fish.data.schema import NEED_AGE_OR_LENGTH, TABLES, TAG_TABLES, Column
from simtest.fish.data.sheets import Sheet, TableSource, read_sheet
from simtest.fish.data.tags import Tags

T = TypeVar("T")

_BY_SUFFIX = {".tag": "mfcl", ".ss": "ss3", ".dat": "ss3", ".ss_new": "ss3"}


def _date_or_time(value: Any) -> dt.date | int:
    if isinstance(value, int) and not isinstance(value, bool):
        return value
    try:
        return dt.date.fromisoformat(str(value)[:10])
    except ValueError:
        raise ValueError(f"is {value!r}. Give a date, such as 2020-12-31, or a time in steps.") from None


class DataSettings(Settings):
    step: Step
    tags: TagSource | None = None
    releases: TagSource | None = None
    recaptures: TagSource | None = None
    undated_recaptures: TableSource | None = None
    recapture_lengths: TableSource | None = None
    sex_ratio: TableSource | None = None
    mortality_estimates: TableSource | None = None
    double_tags: TableSource | None = None
    seeded_tags: TableSource | None = None
    catch: TableSource | None = None
    effort: TableSource | None = None
    length_bins: LengthBins | None = None
    fleets: dict[str, selection.Labels] = {}
    select: selection.Selection | None = None
    end: Annotated[dt.date | int, PlainValidator(_date_or_time)] | None = None
    tag_type_from: Literal["programme", "region"] | None = None
    growth: Growth | None = None
    max_age: Age | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.tags and (self.releases or self.recaptures):
            raise SettingError(
                (("tags",), "holds the releases and the recaptures. Remove it, or remove those two keys.")
            )
        if bool(self.releases) != bool(self.recaptures):
            absent = "recaptures" if self.releases else "releases"
            raise SettingError(((absent,), "is missing. Name both files, or name one that holds both with `tags`."))
        for key in ("fleets", "select", "end", "tag_type_from", "growth", "undated_recaptures"):
            if getattr(self, key) and not (self.tags or self.releases):
                raise SettingError(((key,), "applies to tag data, and there are none. Remove it."))
        return self


def read_observations(settings: DataSettings, folder: Path) -> Observations:
    """Read every table that ``settings`` names, with paths relative to ``folder``."""
    problems: list[str] = []

    def attempt(reader: Callable[..., T], *arguments: Any) -> T | None:
        try:
            return reader(*arguments)
        except InputError as error:
            problems.extend(error.problems)
            return None

    tags, end = None, settings.end
    if settings.tags:
        found = attempt(read_tags, settings.tags, folder, settings.step, end)
        tags = found[0] if found else None
    elif settings.releases and settings.recaptures:
        releases = attempt(_read_table, "releases", settings.releases, folder, fish.RELEASED)
        recaptures = attempt(_read_table, "recaptures", settings.recaptures, folder, (fish.TAG, *fish.RECAPTURED))
        if releases and recaptures:
            lenient = {"bad_rows": "leave_out"} if settings.recaptures.bad_rows == "leave_out" else {}
            tags = attempt(
                _join, releases, recaptures, settings.releases.model_copy(update=lenient), settings.step, end
            )
    if tags and settings.undated_recaptures:
        undated = attempt(_read_table, "undated_recaptures", settings.undated_recaptures, folder)
        if undated:
            attempt(tags.add_undated, undated)
    names = [name for name in TABLES if name not in TAG_TABLES and getattr(settings, name)]
    others = {name: attempt(_read_other, name, getattr(settings, name), folder, settings.length_bins) for name in names}
    if problems:
        raise InputError(*problems)

    tables = {name: table.columns for name, table in others.items() if table}
    notes = [note for table in others.values() if table for note in table.notes]
    if tags:
        _prepare(tags, settings)
        tables, notes = tags.tables() | tables, tags.notes + tags.checks() + notes
    for table in (tables[name] for name in ("seeded_tags", "catch", "effort") if name in tables):
        table["fleet"] = selection.pooled(table["fleet"], settings.fleets)
    return Observations(settings.step, tables, settings.length_bins, tuple(notes))


def tag_format(source: TagSource) -> str | None:
    """The format, as far as the user or the file's name tells it."""
    return source.format or (_BY_SUFFIX.get(Path(source.file).suffix.lower()) if isinstance(source.file, str) else None)


def read_tags(
    source: TagSource, folder: Path, step: Step | None, end: dt.date | int | None = None
) -> tuple[Tags, Step]:
    """Releases and recaptures from one file. Only an assessment file can tell the step itself."""
    if (kind := tag_format(source)) in ("mfcl", "ss3"):
        if unusable := [key for key in ("sheet", "columns", "where") if getattr(source, key)]:
            raise InputError(
                f"{source.path(folder)}: is no table, so `{unusable[0]}` does not apply. Choose releases with `select`."
            )
        return (mfcl if kind == "mfcl" else ss3).read(source.path(folder), source, step)
    assert step
    per_fish = (*fish.RELEASED, *fish.RECAPTURED)
    sheet = read_sheet(
        source, folder, "tags", lambda row: max(header_score(source, per_fish)(row), matrix.score(source, row))
    )
    looks_like_matrix = sum(matrix.period_of(cells.header) is not None for cells in sheet.columns) > 1
    if kind == "matrix" or (kind is None and looks_like_matrix and not has_column(sheet, source, fish.TAG)):
        return matrix.read(sheet, source), step
    table = not_empty(parse(sheet, source, per_fish))
    tags = fish.tally_tags(table, None, source, step, end)
    tags.notes[:0] = table.notes
    return tags, step


def _join(releases: Parsed, recaptures: Parsed, source: TagSource, step: Step, end: dt.date | int | None) -> Tags:
    if ("tag" in releases) != ("tag" in recaptures):
        raise InputError(
            f"{recaptures.place}: one of this and {releases.name} has a row a fish, and the other is tallied. Make them"
            " alike."
        )
    not_empty(releases)
    if "tag" in releases:
        tags = fish.tally_tags(releases, recaptures, source, step, end)
    else:
        if "step_offset" in releases and source.step_offset is not None:
            raise InputError(f"{releases.place}: has a column step_offset, so the key does not apply. Remove one.")
        tags = Tags.join(_whole_ages(releases), recaptures)
        tags.place_in_step(0, 1, source.step_offset)
    tags.notes[:0] = releases.notes + recaptures.notes
    return tags


def _prepare(tags: Tags, settings: DataSettings) -> None:
    """Ages first, so that groups can be selected by age."""
    before = tags.totals()
    if settings.growth and "age" not in tags.releases:
        if "length" not in tags.releases:
            raise SettingError((("growth",), "turns lengths into ages, and the releases have no lengths. Remove it."))
        oldest = oldest_by_length(settings.max_age, settings.growth)
        tags.releases["age"], notes = settings.growth.ages_of_rows(tags.releases, oldest, "releases")
        tags.notes += [*notes, settings.growth.in_years(settings.step)]
    if settings.select:
        selection.select(tags, settings.select, settings.step)
    if settings.end is not None and not tags.ended:
        selection.end_study(tags, settings.end, settings.step)
    if settings.fleets:
        selection.pool_fleets(tags, settings.fleets)
    if key := settings.tag_type_from:
        if key not in tags.releases or not all(tags.releases[key]):
            raise SettingError(
                (("tag_type_from",), f"not every release has a {key}. Select those that have, or remove this.")
            )
        tags.releases["tag_type"] = tags.releases[key]
        tags.notes.append(Note("note", f"Each {key} is a tag type: {', '.join(distinct(tags.releases[key]))}."))
    if tags.totals() != before:
        tags.notes.append(Note("note", f"That leaves {tags.totals()}."))


def _read_table(name: str, source: TableSource, folder: Path, per_fish: Sequence[Column] = ()) -> Parsed:
    """A table in its usual layout, or with one row a fish if its header looks more like that."""
    sheet = read_sheet(source, folder, name, header_score(source, TABLES[name], per_fish))

    def lacking(sheet: Sheet, columns: Sequence[Column]) -> int:
        strangers = set(source.columns) - {column.name for column in columns}
        return len(strangers) + sum(column.required and not has_column(sheet, source, column) for column in columns)

    by_fish = (
        per_fish
        and lacking(sheet, per_fish) < lacking(sheet, TABLES[name])
        and any(has_column(sheet, source, c) for c in per_fish if c.required)
    )
    return parse(sheet, source, per_fish if by_fish else TABLES[name])


def _read_other(name: str, source: TableSource, folder: Path, bins: LengthBins | None) -> Parsed:
    table = not_empty(_read_table(name, source, folder, sexed_fish.SEXED if name == "sex_ratio" else ()))
    if name in NEED_AGE_OR_LENGTH and "age" not in table and "length" not in table:
        raise InputError(f"{table.place}: has no column 'age' or 'length'. Add one, or name yours with `columns`.")
    table = sexed_fish.tally_sexes(table, bins) if "sex" in table else table
    if name != "sex_ratio" or "age" not in table or not (table["age"] % 1).any():  # A sex ratio may be of any age.
        table = _whole_ages(table)
    if name == "seeded_tags":
        table.flag(table["returned"] > table["seeded"], "more were returned than seeded. Correct the row.")
        table.stop_if_problems()
    read = (
        f"{table['females'].sum():,.10g} females and {table['males'].sum():,.10g} males in "
        if name == "sex_ratio"
        else ""
    )
    table.notes.append(Note("note", f"{table.name}: read {read}{len(table.rows):,} rows."))
    if (
        name == "sex_ratio"
        and bins
        and "age" not in table
        and np.any(np.diff(np.unique(table["length"])) < 0.999 * bins.width)
    ):
        table.notes.append(
            Note(
                "warning",
                f"{table.name}: some lengths are less than {bins.width:g} cm apart, so their classes overlap. Check"
                " `length_bins`.",
            )
        )
    return table


def _whole_ages(table: Parsed) -> Parsed:
    if "age" in table:
        if (fractional := table["age"] % 1 > 0).any():
            table.notes.append(
                Note("note", f"{table.name}: rounded the age down to whole steps in {table.some_rows(fractional)}.")
            )
        table.columns["age"] = np.floor(table["age"]).astype(int)
    return table


def missing_files(table: Any, folder: Path) -> list[str]:
    """For a ``[data]`` table that has other faults, so that these are reported with them."""
    problems: list[str] = []
    for key in ("tags", *TABLES) if isinstance(table, dict) else ():
        file = given.get("file") if isinstance(given := table.get(key), dict) else given
        try:
            if isinstance(file, str):
                check_file(TableSource(file=file).path(folder))
        except InputError as error:
            problems += error.problems
    return problems
