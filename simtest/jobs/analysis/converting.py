"""Turn another program's file into simtest's data tables."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import pandas as pd

from simtest.arrays import TomlTable
from simtest.files import toml_text
from simtest.files.document import Document
from simtest.files.errors import InputError
from simtest.files.folders import Folder
from simtest.files.notes import Note
from simtest.files.settings import STEPS_A_YEAR
from simtest.fish.biology.growth import Growth
from simtest.fish.data.observations import Observations
from simtest.fish.data.reader import DataSettings, read_observations
from simtest.jobs.analysis.column_guesses import guess_columns
from simtest.jobs.analysis.data_tables import data_table


def read_any(
    file: Folder | pd.DataFrame, step: str | None, recaptures: Folder | None, source: TomlTable
) -> tuple[Observations, Growth | None]:
    """The data in a file of any kind, and the growth curve if it is an analysis that gives one."""
    if step is not None and step not in STEPS_A_YEAR:
        raise InputError(f"--step: is '{step}'. Choose month, quarter, half-year or year.")
    if str(file).lower().endswith(".toml"):
        document = Document.open(file, ("fit",))
        with document.gathering("data"):
            settings = DataSettings.parse(document.tables.get("data", {}))
            data = read_observations(settings, document.folder)
        document.stop_if_problems()
        return data, settings.growth
    try:
        return _read_file(file, step, recaptures, source), None
    except InputError as error:
        lacks_columns = any("has no column" in problem for problem in error.problems)
        guessed = {}
        if lacks_columns and not recaptures and not source.get("columns") and isinstance(file, str | Path):
            with suppress(InputError):
                guessed = guess_columns(Path(file))
        if not {"release_date", "release_year"} & guessed.keys():
            raise
    data = _read_file(file, step, None, source | {"columns": guessed})
    text = f"Guessed the columns, as {toml_text.value(guessed)}. If that is wrong, name them with --column."
    return replace(data, notes=(Note("warning", text, kind="columns_guessed"), *data.notes)), None


def _read_file(
    file: Folder | pd.DataFrame, step: str | None, recaptures: Folder | None, source: TomlTable
) -> Observations:
    document = Document.open({"source": {"file": file, **source}})
    with document.gathering():
        settings = DataSettings.parse(data_table(document.tables["source"], step, recaptures))
        data = read_observations(settings, Path())
    document.stop_if_problems()
    return data
