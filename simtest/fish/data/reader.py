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
from simtest.fish.data import calendar, selection, sizes, stock_tables
from simtest.fish.data.cells import Sheet
from simtest.fish.data.columns import Parsed, has_column, header_score, not_empty, parse
from simtest.fish.data.formats import sexed_fish, ss3_stock
from simtest.fish.data.formats.source import TagSource
from simtest.fish.data.formats.tag_files import read_tags, read_two_tables
from simtest.fish.data.observations import LengthBins, Observations, distinct
from simtest.fish.data.plausibility import oddities
from simtest.fish.data.schema import NEED_AGE_OR_LENGTH, TABLES, TAG_TABLES, Column
from simtest.fish.data.sheets import Labels, TableSource, read_sheet
from simtest.fish.data.strays import deal_with_strays
from simtest.fish.data.tags import Tags

T = TypeVar("T")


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
    ss3: TagSource | None = None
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
    indices: TableSource | None = None
    lengths: stock_tables.LengthSource | None = None
    covariate: TableSource | None = None
    length_bins: LengthBins | None = None
    fleets: dict[str, Labels] = {}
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
            if getattr(self, key) and not (self.tags or self.releases or self.ss3 or (key == "fleets" and self.catch)):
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

    stock = attempt(ss3_stock.read, settings.ss3.path(folder), settings.ss3, settings.step) if settings.ss3 else None
    tags, end = stock.tags if stock else None, settings.end
    if settings.tags:
        found = attempt(read_tags, settings.tags, folder, settings.step, end)
        tags = found[0] if found else None
    elif settings.releases and settings.recaptures:
        tags = attempt(read_two_tables, settings.releases, settings.recaptures, folder, settings.step, end)
    if tags and settings.undated_recaptures:
        undated = attempt(_read_table, "undated_recaptures", settings.undated_recaptures, folder, settings.step)
        if undated:
            attempt(tags.add_undated, undated)
    names = [name for name in TABLES if name not in TAG_TABLES and getattr(settings, name)]
    others = {
        name: attempt(_read_other, name, getattr(settings, name), folder, settings.step, settings.length_bins)
        for name in names
    }
    if problems:
        raise InputError(*problems)

    tables = {name: table.columns for name, table in others.items() if table}
    notes = [note for table in others.values() if table for note in table.notes]
    if stock:
        replaced = [name for name in stock.tables if name in tables] + ["tags"] * bool(
            stock.tags and tags is not stock.tags
        )
        notes += [Note("note", f"Used your own {name} in place of those in the `ss3` file.") for name in replaced]
        tables, notes = {name: dict(table) for name, table in stock.tables.items()} | tables, stock.notes + notes
    if tags:
        _prepare(tags, settings)
        tables, notes = tags.tables() | tables, tags.notes + oddities(tags) + notes
    if "indices" in tables:
        stock_tables.keep_indices_apart(
            tables["indices"]["fleet"], selection.pooled(tables["indices"]["fleet"], settings.fleets)
        )
    for table in (tables[name] for name in ("seeded_tags", "catch", "effort", "indices", "lengths") if name in tables):
        table["fleet"] = selection.pooled(table["fleet"], settings.fleets)
    return Observations(
        settings.step, tables, settings.length_bins, tuple(notes), max_age=stock.max_age if stock else None
    )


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
    deal_with_strays(tags, settings.step)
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


def _read_table(name: str, source: TableSource, folder: Path, step: Step) -> Parsed:
    """A table in its usual layout; or for sex ratios, with one row a fish if its header looks more like that."""
    columns = TABLES[name]
    sheet = read_sheet(source, folder, name, header_score(source, columns, sexed_fish.SEXED * (name == "sex_ratio")))
    sheet.leave_out_totals()
    if name == "sex_ratio" and _is_by_fish(sheet, source):
        columns = sexed_fish.SEXED
    for column in columns:
        if column.name == "time":
            calendar.add_time(sheet, source, column, calendar.PLAIN, step)
    return parse(sheet, source, columns)


def _is_by_fish(sheet: Sheet, source: TableSource) -> bool:
    def lacking(columns: Sequence[Column]) -> int:
        strangers = set(source.columns) - {column.name for column in columns}
        return len(strangers) + sum(column.required and not has_column(sheet, source, column) for column in columns)

    return has_column(sheet, source, sexed_fish.SEX) and lacking(sexed_fish.SEXED) < lacking(TABLES["sex_ratio"])


def _read_other(name: str, source: TableSource, folder: Path, step: Step, bins: LengthBins | None) -> Parsed:
    table = not_empty(_read_table(name, source, folder, step))
    if name in NEED_AGE_OR_LENGTH and "age" not in table and "length" not in table:
        raise InputError(f"{table.place}: has no column 'age' or 'length'. Add one, or name yours with `columns`.")
    if name == "lengths":
        stock_tables.tally_lengths(table, getattr(source, "bins", None))
    elif name == "indices":
        stock_tables.check_indices(table)
    elif "sex" in table:
        table = sexed_fish.tally_sexes(table, bins, "length" in source.columns and "age" not in source.columns)
    else:
        sizes.need_every_size(table)
        if name == "sex_ratio":
            sizes.impossible_lengths(table, table["females"] + table["males"])
    if name != "sex_ratio" or "age" not in table or not (table["age"] % 1).any():  # A sex ratio may be of any age.
        sizes.round_ages_down(table, table.columns.get("number"))
    if name == "catch":
        stock_tables.check_catch(table)
    if name == "seeded_tags":
        table.flag(table["returned"] > table["seeded"], "more were returned than seeded. Correct the row.")
        table.stop_if_problems()
    if name != "sex_ratio":
        table.say("note", f"read {len(table.rows):,} rows.")
        return table
    fish = f"{table['females'].sum():,.10g} females and {table['males'].sum():,.10g} males"
    table.say("note", f"read {fish} in {len(table.rows):,} rows.")
    if bins and "age" not in table and np.any(np.diff(np.unique(table["length"])) < 0.999 * bins.width):
        text = f"some lengths are less than {bins.width:g} cm apart, so their classes overlap."
        table.say("warning", f"{text} Check `length_bins`.")
    return table


def missing_files(table: Any, folder: Path) -> list[str]:
    """For a ``[data]`` table that has other faults, so that these are reported with them."""
    problems: list[str] = []
    for key in ("tags", "ss3", *TABLES) if isinstance(table, dict) else ():
        file = given.get("file") if isinstance(given := table.get(key), dict) else given
        try:
            if isinstance(file, str):
                check_file(TableSource(file=file).path(folder))
        except InputError as error:
            problems += error.problems
    return problems
