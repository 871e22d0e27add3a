"""The public functions for real data: fit them, build them from tables, and convert them."""

from collections.abc import Iterable
from pathlib import Path

import pandas as pd
import tomli_w

from simtest.api.warning import warn_of, with_warnings
from simtest.arrays import TomlValue
from simtest.files.document import Document, Source
from simtest.files.errors import InputError
from simtest.files.folders import Folder, check_free, fresh_folder
from simtest.files.notes import Note
from simtest.files.tables import write_csv
from simtest.fish.data.formats.export import export
from simtest.fish.data.formats.ss3_control import mortality_blocks
from simtest.fish.data.observations import Observations
from simtest.fish.data.writer import write_data
from simtest.jobs.analysis.converting import read_any
from simtest.jobs.analysis.fitting import Analysis, read_data
from simtest.jobs.analysis.results import FitResults
from simtest.reports.any_report import write_page

_NEXT = """
# Add an estimator, then run `simtest fit` on this file. `simtest init analysis` explains every key.
"""


def fit(
    analysis: Source, out: Folder | None = None, *, report: bool = True, overwrite: bool = False, progress: bool = True
) -> FitResults:
    """Fit an analysis: a TOML file, the name of a shipped one, or the same tables as a dictionary.

    In a dictionary, a DataFrame may stand for any data file, and ``Observations`` for the whole ``data`` table.
    Nothing is written without ``out``. With ``progress``, a long fit shows how it is getting on.
    """
    document = Document.open(analysis, ("fit",))
    job = Analysis.read(document)
    if out is not None:
        with document.gathering():
            check_free(Path(out), overwrite, FitResults.KIND)
    document.stop_if_problems()

    results = job.results(job.fits(progress))
    if out is not None:
        control = mortality_blocks(results.mortality, results.about["step"])
        texts = {"mortality_ss3.txt": control} if control else {}
        results.write(out, overwrite, write_page if report else None, texts)
    return with_warnings(results)


def observations(step: str, **data: TomlValue) -> Observations:
    """A data set from DataFrames or files, given under the keys of an analysis's ``[data]`` table."""
    document = Document.open({"data": {"step": step, **data}})
    data_set = read_data(document)
    document.stop_if_problems()
    assert data_set is not None
    warn_of(data_set.notes)
    return data_set


def convert(
    file: Folder | pd.DataFrame,
    out: Folder | None = None,
    *,
    step: str | None = None,
    recaptures: Folder | None = None,
    formats: Iterable[str] = (),
    overwrite: bool = False,
    **source: TomlValue,
) -> dict[str, pd.DataFrame]:
    """The data tables in ``file`` by name, and ``notes`` on what was read.

    It is a MULTIFAN-CL or Stock Synthesis file, a table, or an analysis whose ``[data]`` says how to read and pool
    others. ``source`` takes the keys of a file in an analysis, such as ``columns`` and ``date_order``. With ``out``,
    the tables are written there, and the tags in any other ``formats`` too.
    """
    if out is not None:
        check_free(Path(out), overwrite, "data")
        if _holds(out, file) or _holds(out, recaptures):
            raise InputError(f"{out}: holds the file to convert. Give another folder with --out.")
    data, growth = read_any(file, step, recaptures, source)
    notes = list(data.notes)
    if out is not None:
        texts = export(data, formats, growth, notes)
        files = [*(f"{name}.csv" for name in data.tables), "notes.csv", *texts]
        with fresh_folder(out, overwrite, "data", files, step=data.step, source=str(file)[:200]) as folder:
            data_table = write_data(data, folder)
            if not (folder / "analysis.toml").exists():  # One that is there may hold the user's estimators.
                texts["analysis.toml"] = tomli_w.dumps({"data": data_table}) + _NEXT
            write_csv(_as_table(notes), folder / "notes.csv")
            for name, text in texts.items():
                (folder / name).write_text(text, encoding="utf-8")
    warn_of(notes)
    return data.frames() | {"notes": _as_table(notes)}


def _holds(folder: Folder, file: object) -> bool:
    return isinstance(file, str | Path) and Path(file).resolve().parent == Path(folder).resolve()


def _as_table(notes: list[Note]) -> pd.DataFrame:
    return pd.DataFrame([(note.level, note.text) for note in notes], columns=["level", "text"])
