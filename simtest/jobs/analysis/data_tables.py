"""The ``[data]`` table for a file that comes with no analysis."""

from pathlib import Path

from simtest.arrays import TomlTable
from simtest.files.errors import InputError
from simtest.files.folders import Folder
from simtest.fish.data import calendar
from simtest.fish.data.columns import has_column, header_score
from simtest.fish.data.formats import fish, sexed_fish, tag_files
from simtest.fish.data.formats.recognising import tag_format
from simtest.fish.data.formats.source import TagSource
from simtest.fish.data.formats.ss3_calendar import calendar_of
from simtest.fish.data.formats.ss3_layout import layout_if_any
from simtest.fish.data.formats.tokens import Tokens
from simtest.fish.data.schema import TABLES
from simtest.fish.data.sheets import TableSource, open_sheet


def data_table(source: TomlTable, step: str | None, recaptures: Folder | None) -> TomlTable:
    """The ``[data]`` table that reads one file, whichever kind of data it holds."""
    tags = TagSource.parse(source)
    layout = tag_format(tags, Path())
    if layout in ("mfcl", "ss3"):
        return {"step": step or step_of_file(tags), "tags": source}
    if step is None:
        name = tags.file if isinstance(tags.file, str) else "the DataFrame"
        raise InputError(f"{name}: does not say what the time step should be. Give it with --step.")
    if layout == "mark":
        return {"step": step, "tags": source}
    if recaptures is not None:
        return {"step": step, **_two_files(source, tags.columns, recaptures)}
    if _holds_sex_ratios(tags):
        return {"step": step, "sex_ratio": _keys_for_any_table(source)}
    return {"step": step, "tags": source}


def step_of_file(source: TagSource) -> str:
    """That of an assessment's file, if it tells one."""
    if tag_format(source, Path()) == "ss3" and layout_if_any(tokens := Tokens(source.path(Path()), source.encoding)):
        return calendar_of(tokens, None).step
    return tag_files.read_tags(source, Path(), None)[1]


def _keys_for_any_table(source: TomlTable) -> TomlTable:
    """Without those that only a file of tags can have."""
    return {key: value for key, value in source.items() if key in TableSource.model_fields}


def _two_files(source: TomlTable, headers: dict[str, str], recaptures: Folder) -> TomlTable:
    """The user gives one list of headers, which is shared out between the releases and the recaptures."""
    of_recaptures = {column.name for column in (*fish.RECAPTURED, *TABLES["recaptures"])} - {
        "group",
        "region",
        "number",
    }
    of_recaptures |= set(calendar.headers(calendar.RECAPTURE))
    in_second_file = of_recaptures | {"tag", "group", "number"}
    release_headers = {name: header for name, header in headers.items() if name not in of_recaptures}
    recapture_headers = {name: header for name, header in headers.items() if name in in_second_file}
    second_file = {"file": str(recaptures), "columns": recapture_headers, "sheet": None, "where": {}}
    return {"releases": source | {"columns": release_headers}, "recaptures": _keys_for_any_table(source) | second_file}


def _holds_sex_ratios(source: TagSource) -> bool:
    """Whether the file tells of sexes, and not of releases."""
    score_as_sexes = header_score(source, sexed_fish.SEXED, TABLES["sex_ratio"])
    sheet = open_sheet(
        source, Path(), "tags", lambda row: max(score_as_sexes(row), tag_files.score(source, row)), only_top=True
    )
    counts_by_sex = [column for column in TABLES["sex_ratio"] if column.name in ("females", "males")]
    has_sexes = any(has_column(sheet, source, column) for column in (sexed_fish.SEX, *counts_by_sex))
    year_of_release = calendar.headers(calendar.RELEASE, "year")
    has_releases = (
        has_column(sheet, source, fish.RELEASE_DATE)
        or sheet.column(*year_of_release)
        or "release_year" in source.columns
    )
    return has_sexes and source.format is None and not has_releases
