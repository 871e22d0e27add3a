"""The ``[data]`` table of an analysis: read its files, check them against each other, and say what was done."""

import datetime as dt
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import PlainValidator, model_validator

from simtest.arrays import Array, TomlValue
from simtest.files.errors import InputError, SettingError
from simtest.files.notes import Note
from simtest.files.settings import Age, Settings, Step
from simtest.files.text import check_file
from simtest.fish.biology.growth import Growth, oldest_by_length
from simtest.fish.data import other_tables, regions, selection, stock_tables
from simtest.fish.data.columns import Parsed
from simtest.fish.data.fleet_aliases import FleetAliases
from simtest.fish.data.formats import ss3_stock
from simtest.fish.data.formats.source import TagSource
from simtest.fish.data.formats.tag_files import read_tags, read_two_tables, refuse_keys_of_tables
from simtest.fish.data.observations import LengthBins, Observations, distinct
from simtest.fish.data.plausibility import oddities
from simtest.fish.data.regions import Extent
from simtest.fish.data.schema import TABLES, TAG_TABLES
from simtest.fish.data.sheets import Labels, TableSource
from simtest.fish.data.strays import deal_with_strays
from simtest.fish.data.tags import Tags

_KEYS_FOR_TAGS = ("fleets", "regions", "select", "end", "tag_type_from", "growth", "undated_recaptures")
_TABLES_BY_FLEET = ("seeded_tags", "catch", "effort", "indices", "lengths")


def _date_or_time(value: TomlValue) -> dt.date | int:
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
    regions: dict[str, Extent] = {}
    select: selection.Selection | None = None
    end: Annotated[dt.date | int, PlainValidator(_date_or_time)] | None = None
    tag_type_from: Literal["programme", "region"] | None = None
    growth: Growth | None = None
    max_age: Age | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.tags and (self.releases or self.recaptures):
            problem = "holds the releases and the recaptures. Remove it, or remove those two keys."
            raise SettingError((("tags",), problem))
        if bool(self.releases) != bool(self.recaptures):
            absent = "recaptures" if self.releases else "releases"
            raise SettingError(((absent,), "is missing. Name both files, or name one that holds both with `tags`."))
        if not (self.tags or self.releases or self.ss3):
            self._refuse_keys_for_tags()
        return self

    def _refuse_keys_for_tags(self) -> None:
        for key in _KEYS_FOR_TAGS:
            pools_catches = key == "fleets" and self.catch
            if getattr(self, key) and not pools_catches:
                raise SettingError(((key,), "applies to tag data, and there are none. Remove it."))


def read_observations(settings: DataSettings, folder: Path) -> Observations:
    """Read every table that ``settings`` names, with paths relative to ``folder``."""
    problems: list[str] = []
    stock = None
    if settings.ss3:
        with _collected_in(problems):
            refuse_keys_of_tables(settings.ss3, folder)
            stock = ss3_stock.read(settings.ss3.path(folder), settings.ss3, settings.step)
    tags = None
    with _collected_in(problems):
        tags = _read_tags(settings, folder, stock.tags if stock else None)
    others = _read_other_tables(settings, folder, problems)
    if problems:
        raise InputError(*problems)

    tables: dict[str, dict[str, Array]] = {}
    notes: list[Note] = []
    aliases = stock.aliases if stock else tags.fleet_aliases if tags else FleetAliases()
    settings = _with_both_names(settings, aliases)
    if tags:
        tags.recaptures["fleet"] = aliases.labels(tags.recaptures["fleet"])
        _prepare(tags, settings)
        tables |= tags.tables()
        notes += tags.notes + oddities(tags)
    if stock:
        tables |= {name: dict(table) for name, table in stock.tables.items()}
        notes += stock.notes
    for name, table in others.items():
        if "fleet" in table:
            table.columns["fleet"] = aliases.labels(table["fleet"])
        tables[name] = table.columns
        notes += table.notes
    if stock:
        notes += _notes_on_replaced(stock, others, tags)
    _pool_other_tables(tables, settings.fleets)
    data = Observations(
        settings.step, tables, settings.length_bins, tuple(notes), fleet_aliases=aliases.without(settings.fleets)
    )
    if stock:
        data = replace(data, max_age=stock.max_age, spawning_season=stock.spawning_season)
    if not tags:
        return data
    data = replace(data, regions=tuple(settings.regions), stay_pooled=tags.stay_pooled)
    return replace(data, positions=tags.positions, detail=tags.in_detail())


def _with_both_names(settings: DataSettings, aliases: FleetAliases) -> DataSettings:
    """Each list of fisheries gains the labels of those that it names in the other way."""

    def completed(members: list[str]) -> list[str]:
        others = selection.owners(list(aliases.label_of), {"": members})
        return [*members, *map(aliases.label, others)]

    fleets = {name: completed(members) for name, members in settings.fleets.items()}
    boxes = {
        name: extent.model_copy(update={"fisheries": completed(extent.fisheries)})
        for name, extent in settings.regions.items()
    }
    return settings.model_copy(update={"fleets": fleets, "regions": boxes})


def missing_files(table: TomlValue, folder: Path) -> list[str]:
    """For a ``[data]`` table that has other faults, so that these are reported with them."""
    if not isinstance(table, dict):
        return []
    problems: list[str] = []
    for key in ("tags", "ss3", *TABLES):
        source = table.get(key)
        file = source.get("file") if isinstance(source, dict) else source
        if isinstance(file, str):
            with _collected_in(problems):
                check_file(TableSource(file=file).path(folder))
    return problems


@contextmanager
def _collected_in(problems: list[str]) -> Iterator[None]:
    """Carry on after a bad file, so that the problems of all the files are reported together."""
    try:
        yield
    except InputError as error:
        problems += error.problems


def _read_tags(settings: DataSettings, folder: Path, from_ss3: Tags | None) -> Tags | None:
    tags = from_ss3
    if settings.tags:
        tags, _ = read_tags(settings.tags, folder, settings.step, settings.end, settings.regions)
    elif settings.releases and settings.recaptures:
        files = (settings.releases, settings.recaptures)
        tags = read_two_tables(*files, folder, settings.step, settings.end, settings.regions)
    if tags and settings.undated_recaptures:
        undated = other_tables.read_as_given("undated_recaptures", settings.undated_recaptures, folder, settings.step)
        tags.add_undated(undated)
    return tags


def _read_other_tables(settings: DataSettings, folder: Path, problems: list[str]) -> dict[str, Parsed]:
    tables = {}
    for name in TABLES:
        source = getattr(settings, name)
        if source and name not in TAG_TABLES:
            with _collected_in(problems):
                tables[name] = other_tables.read(name, source, folder, settings.step, settings.length_bins)
    return tables


def _notes_on_replaced(stock: ss3_stock.StockData, others: dict[str, Parsed], tags: Tags | None) -> list[Note]:
    replaced = [name for name in stock.tables if name in others]
    if stock.tags and tags is not stock.tags:
        replaced.append("tags")
    return [
        Note("note", f"Used your own {name} in place of those in the `ss3` file.", kind="ss3_table_replaced")
        for name in replaced
    ]


def _pool_other_tables(tables: dict[str, dict[str, Array]], fleets: dict[str, list[str]]) -> None:
    if "indices" in tables:
        fisheries = tables["indices"]["fleet"]
        stock_tables.keep_indices_apart(fisheries, selection.pooled(fisheries, fleets))
    for name in _TABLES_BY_FLEET:
        if name in tables:
            tables[name]["fleet"] = selection.pooled(tables[name]["fleet"], fleets)


def _prepare(tags: Tags, settings: DataSettings) -> None:
    """Ages first, so that groups can be selected by age."""
    before = tags.totals()
    if settings.growth and "age" not in tags.releases:
        _add_ages(tags, settings.growth, settings.max_age, settings.step)
    if settings.select:
        selection.select(tags, settings.select, settings.step)
    if settings.end is not None and not tags.ended:
        selection.end_study(tags, settings.end, settings.step)
    deal_with_strays(tags, settings.step)
    for tally in (tags, tags.detail.tags) if tags.detail else (tags,):
        regions.place_by_fishery(tally, settings.regions)
        if settings.fleets:
            selection.pool_fleets(tally, settings.fleets)
    if settings.regions:
        regions.check_names(tags, settings.regions)
        tags.stay_pooled = False
    if settings.tag_type_from:
        _take_tag_types_from(tags, settings.tag_type_from)
    if tags.totals() != before:
        tags.notes.append(Note("note", f"That leaves {tags.totals()}.", kind="tags_remaining"))


def _add_ages(tags: Tags, growth: Growth, max_age: int | None, step: Step) -> None:
    if "length" not in tags.releases:
        raise SettingError((("growth",), "turns lengths into ages, and the releases have no lengths. Remove it."))
    oldest = oldest_by_length(max_age, growth)
    tags.releases["age"], notes = growth.ages_of_rows(tags.releases, oldest, "releases")
    tags.notes += [*notes, growth.in_years(step)]


def _take_tag_types_from(tags: Tags, column: str) -> None:
    if column not in tags.releases or not all(tags.releases[column]):
        problem = f"not every release has a {column}. Select those that have, or remove this."
        raise SettingError((("tag_type_from",), problem))
    tags.releases["tag_type"] = tags.releases[column]
    text = f"Each {column} is a tag type: {', '.join(distinct(tags.releases[column]))}."
    tags.notes.append(Note("note", text, kind="tag_types_from_column"))
