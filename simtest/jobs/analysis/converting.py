"""Turn another program's file into simtest's data tables."""

from pathlib import Path
from typing import Any

import pandas as pd

from simtest.files.document import Document
from simtest.files.errors import InputError
from simtest.files.folders import Folder
from simtest.files.settings import STEPS_A_YEAR
from simtest.fish.biology.growth import Growth
from simtest.fish.data import calendar
from simtest.fish.data.columns import has_column, header_score
from simtest.fish.data.formats import fish, sexed_fish, tag_files
from simtest.fish.data.formats.recognising import tag_format
from simtest.fish.data.formats.source import TagSource
from simtest.fish.data.observations import Observations
from simtest.fish.data.reader import DataSettings, read_observations
from simtest.fish.data.schema import TABLES
from simtest.fish.data.sheets import TableSource, open_sheet


def read_any(
    file: Folder | pd.DataFrame, step: str | None, recaptures: Folder | None, source: dict[str, Any]
) -> tuple[Observations, Growth | None]:
    """The data in a file of any kind, and the growth curve if it is an analysis that gives one."""
    if step is not None and step not in STEPS_A_YEAR:
        raise InputError(f"--step: is '{step}'. Choose month, quarter, half-year or year.")
    is_analysis, growth = str(file).lower().endswith(".toml"), None
    document = Document.open(file, ("fit",)) if is_analysis else Document.open({"source": {"file": file, **source}})
    with document.gathering(*["data"] * is_analysis):
        table = (
            document.tables.get("data", {}) if is_analysis else data_table(document.tables["source"], step, recaptures)
        )
        settings = DataSettings.parse(table)
        data, growth = read_observations(settings, document.folder if is_analysis else Path()), settings.growth
    document.stop_if_problems()
    return data, growth


def data_table(source: dict[str, Any], step: str | None, recaptures: Folder | None) -> dict[str, Any]:
    """The ``[data]`` table that reads one file, whichever kind of data it holds."""
    tags = TagSource.parse(source)
    kind = tag_format(tags, Path())
    if kind in ("mfcl", "ss3"):
        return {"step": step or tag_files.read_tags(tags, Path(), None)[1], "tags": source}
    if step is None:
        name = tags.file if isinstance(tags.file, str) else "the DataFrame"
        raise InputError(f"{name}: does not say what the time step should be. Give it with --step.")
    if kind == "mark":
        return {"step": step, "tags": source}
    common = {key: value for key, value in source.items() if key in TableSource.model_fields}
    if recaptures is not None:
        late = {column.name for column in (*fish.RECAPTURED, *TABLES["recaptures"])} - {"group", "number"}
        early = {key: value for key, value in tags.columns.items() if key not in late}
        rest = {key: value for key, value in tags.columns.items() if key in late or key in ("tag", "group", "number")}
        second = common | {"file": str(recaptures), "columns": rest, "sheet": None, "where": {}}
        return {"step": step, "releases": source | {"columns": early}, "recaptures": second}
    named = header_score(tags, sexed_fish.SEXED, TABLES["sex_ratio"])
    sheet = open_sheet(tags, Path(), "tags", lambda row: max(named(row), tag_files.score(tags, row)), only_top=True)
    has_sexes = any(has_column(sheet, tags, column) for column in (sexed_fish.SEX, *TABLES["sex_ratio"][2:4]))
    is_of_tags = has_column(sheet, tags, fish.RELEASE_DATE) or sheet.column(*calendar.headers(calendar.RELEASE, "year"))
    if has_sexes and tags.format is None and not is_of_tags:
        return {"step": step, "sex_ratio": common}
    return {"step": step, "tags": source}
