"""The public functions for one replicate of a study: write its data, or fit it again."""

from collections.abc import Iterable
from pathlib import Path

import pandas as pd
import tomli_w

from simtest.api.warning import warn_of
from simtest.arrays import TomlTable
from simtest.files.document import Document, Source
from simtest.files.errors import InputError
from simtest.files.folders import Folder, fresh_folder
from simtest.files.notes import Note, warn
from simtest.files.tables import write_csv
from simtest.fish.data.formats.export import export
from simtest.fish.data.observations import Observations
from simtest.fish.data.writer import write_data
from simtest.jobs.study.file import read_study
from simtest.jobs.study.one_replicate import Replicate, choose_scenario
from simtest.jobs.study.replaying import PastRun, Replay
from simtest.methods.random_streams import Streams


def simulate(
    study: Source,
    out: Folder | None = None,
    *,
    scenario: str | None = None,
    replicate: int = 1,
    seed: int | None = None,
    expected: bool = False,
    formats: Iterable[str] = (),
    overwrite: bool = False,
) -> dict[str, pd.DataFrame]:
    """The data tables of one replicate, or the ``expected`` ones, and ``truth``, by name.

    With ``out``, they are written there with an ``analysis.toml`` that fits them, and in any other ``formats``.
    The scenario is by default the first.
    """
    document = Document.open(study, ("run",))
    plan = read_study(document, seed=seed)
    chosen = choose_scenario(plan, scenario, str(document.path or "input"))
    if replicate < 1:
        raise InputError(f"--replicate: is {replicate}. Replicates are numbered from 1.")
    streams = None if expected else Streams(plan.settings.seed, int(replicate))
    with document.gathering("operating_model"):
        drawn = Replicate.draw(chosen, streams)
    document.stop_if_problems()
    if out is not None:
        _write(drawn, out, overwrite, formats)
    return drawn.tables()


def replay(
    folder: Folder,
    out: Folder | None = None,
    *,
    scenario: str | None = None,
    replicate: int | None = None,
    estimator: str | None = None,
    study: Source | None = None,
    overwrite: bool = False,
) -> Replay:
    """Rerun one replicate of the run in ``folder``, in this process.

    By default it is the first that failed, or else the first. The study's tables come from the manifest, and a
    user's files as they are now, so that a repair can be tried. Pass ``study`` if it held Python objects.
    """
    past = PastRun.open(Path(folder), study)
    drawn = past.draw(scenario, replicate, estimator)
    if out is not None:
        _write(drawn, out, overwrite, ())
    again = past.refit(drawn, estimator)
    for change in past.changes():
        warn(change)
    return again


def _write(drawn: Replicate, out: Folder, overwrite: bool, formats: Iterable[str]) -> None:
    tables = drawn.tables()
    notes: list[Note] = []
    texts = export(drawn.data, formats, getattr(drawn.model, "growth", None), notes)
    files = [*(f"{name}.csv" for name in tables), "analysis.toml", *texts]
    replicate = drawn.streams.replicate if drawn.streams else None
    seed = drawn.streams.seed if drawn.streams else None
    scenario = drawn.scenario.name
    with fresh_folder(out, overwrite, "data", files, scenario=scenario, replicate=replicate, seed=seed) as folder:
        data_table = write_data(drawn.data, folder)
        for name in tables.keys() - data_table.keys():
            write_csv(tables[name], folder / f"{name}.csv")
        if isinstance(drawn.data, Observations):
            texts["analysis.toml"] = _analysis(drawn, data_table)
        for name, text in texts.items():
            (folder / name).write_text(text, encoding="utf-8")
    warn_of(notes)


def _analysis(drawn: Replicate, data_table: TomlTable) -> str:
    """An analysis file that fits the data with every estimator that a file can name."""
    estimators = {}
    for name in drawn.scenario.estimators:
        recipe = drawn.estimator(name)
        if isinstance(recipe.table["type"], str):
            estimators[name] = recipe.with_full_paths()
    what = f"replicate {drawn.streams.replicate}" if drawn.streams else "the expected data"
    heading = f"# Fits {what} of the scenario {drawn.scenario.name!r}.\n"
    if drawn.data.database:
        heading += "# The tags were tallied from fish.csv, which has a row for each fish.\n"
    return heading + "\n" + tomli_w.dumps({"data": data_table, "estimators": estimators})
