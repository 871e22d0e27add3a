"""Turn another program's file into simtest's data tables."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import pandas as pd
import tomli_w

from simtest.data.columns import has_column, header_score
from simtest.data.formats import fish, matrix
from simtest.data.formats.export import export
from simtest.data.formats.source import TagSource
from simtest.data.observations import Observations
from simtest.data.reader import DataSettings, read_observations, read_tags, tag_format
from simtest.data.schema import TABLES
from simtest.data.sheets import TableSource, open_sheet
from simtest.data.writer import write_data
from simtest.errors import InputError
from simtest.files.document import Document
from simtest.files.folders import Folder, check_free, fresh_folder
from simtest.files.settings import STEPS_A_YEAR
from simtest.files.tables import write_csv

_NEXT = """
# Add an estimator, then run `simtest fit` on this file. `simtest init analysis` explains every key.
"""


def convert(
    file: Folder | pd.DataFrame,
    out: Folder | None = None,
    *,
    step: str | None = None,
    recaptures: Folder | None = None,
    formats: Iterable[str] = (),
    overwrite: bool = False,
    **source: Any,
) -> dict[str, pd.DataFrame]:
    """The data tables in ``file`` by name, and ``notes`` on what was read.

    It is a MULTIFAN-CL or Stock Synthesis file, a table, or an analysis whose ``[data]`` says how to read and pool
    others. ``source`` takes the keys of a file in an analysis, such as ``columns`` and ``date_order``. With ``out``,
    the tables are written there, and the tags in any other ``formats`` too.
    """
    if out is not None:
        check_free(Path(out), overwrite, "data")
        if any(
            isinstance(one, str | Path) and Path(one).resolve().parent == Path(out).resolve()
            for one in (file, recaptures)
        ):
            raise InputError(f"{out}: holds the file to convert. Give another folder with --out.")
    if step is not None and step not in STEPS_A_YEAR:
        raise InputError(f"--step: is '{step}'. Choose month, quarter or year.")
    is_analysis, growth = str(file).lower().endswith(".toml"), None
    document = Document.open(file, ("fit",)) if is_analysis else Document.open({"source": {"file": file, **source}})
    with document.gathering(*["data"] * is_analysis):
        table = (
            document.tables.get("data", {}) if is_analysis else _data_table(document.tables["source"], step, recaptures)
        )
        if "tags" in table and not is_analysis and tag_format(TagSource.parse(table["tags"])) in ("mfcl", "ss3"):
            tags, found = read_tags(TagSource.parse(table["tags"]), Path(), table["step"])
            data = Observations(found, tags.tables(), notes=(*tags.notes, *tags.checks()))
        else:
            settings = DataSettings.parse(table)
            data, growth = (read_observations(settings, document.folder if is_analysis else Path()), settings.growth)
    document.stop_if_problems()

    notes = pd.DataFrame([(note.level, note.text) for note in data.notes], columns=["level", "text"])
    if out is not None:
        extra = export(data, formats, growth)
        files = [*(f"{name}.csv" for name in data.tables), "notes.csv", *extra]
        with fresh_folder(out, overwrite, "data", files, step=data.step, source=str(file)[:200]) as folder:
            table = write_data(data, folder)
            if not (folder / "analysis.toml").exists():  # One that is there may hold the user's estimators.
                extra["analysis.toml"] = tomli_w.dumps({"data": table}) + _NEXT
            write_csv(notes, folder / "notes.csv")
            for name, text in extra.items():
                (folder / name).write_text(text, encoding="utf-8")
    return data.frames() | {"notes": notes}


def _data_table(source: dict[str, Any], step: str | None, recaptures: Folder | None) -> dict[str, Any]:
    """The ``[data]`` table that reads one file, whichever kind of data it holds."""
    tags = TagSource.parse(source)
    if tag_format(tags) in ("mfcl", "ss3"):
        return {"step": step, "tags": source}
    if step is None:
        raise InputError(f"{tags.file}: a table does not say what the time step should be. Give it with --step.")
    common = {key: value for key, value in source.items() if key in TableSource.model_fields}
    if recaptures is not None:
        late = {column.name for column in (*fish.RECAPTURED, *TABLES["recaptures"])} - {"group", "number"}
        early = {key: value for key, value in tags.columns.items() if key not in late}
        rest = {key: value for key, value in tags.columns.items() if key in late or key in ("tag", "group", "number")}
        second = common | {"file": str(recaptures), "columns": rest, "sheet": None, "where": {}}
        return {"step": step, "releases": source | {"columns": early}, "recaptures": second}
    named = header_score(tags, fish.RELEASED, fish.RECAPTURED, fish.SEXED, TABLES["sex_ratio"])
    sheet = open_sheet(tags, Path(), "tags", lambda row: max(named(row), matrix.score(tags, row)), only_top=True)
    has_sexes = any(has_column(sheet, tags, column) for column in (fish.SEX, *TABLES["sex_ratio"][2:4]))
    if has_sexes and tags.format is None and not has_column(sheet, tags, fish.RELEASE_DATE):
        return {"step": step, "sex_ratio": common}
    return {"step": step, "tags": source}
