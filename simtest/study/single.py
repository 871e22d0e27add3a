"""One replicate of a study: write its data, or fit it again in this process."""

import traceback
import warnings
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd
import tomli_w

from simtest.analysis.results import estimates_table
from simtest.components.processes import interrupted_after
from simtest.components.recipe import Recipe
from simtest.data.formats.export import export
from simtest.data.observations import Observations
from simtest.data.writer import as_frames, write_data
from simtest.errors import InputError, describe, suggest
from simtest.estimates import Estimates
from simtest.files.document import Document, Source
from simtest.files.folders import Folder, fresh_folder, read_manifest
from simtest.files.tables import write_csv
from simtest.study.compatibility import changes
from simtest.study.file import read_study
from simtest.study.plan import Scenario, Study, StudySettings, for_replicate
from simtest.study.results import StudyResults
from simtest.study.streams import Streams
from simtest.study.tasks import one_thread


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
    chosen = _choose(plan, scenario, str(document.path or "input"))
    if replicate < 1:
        raise InputError(f"--replicate: is {replicate}. Replicates are numbered from 1.")
    streams = None if expected else Streams(plan.settings.seed, replicate)
    with document.gathering("operating_model"):
        data, truth = for_replicate(chosen.operating_model, streams).build().simulate(streams)
    document.stop_if_problems()
    if out is not None:
        _write(out, overwrite, chosen, streams, data, truth, formats)
    return as_frames(data) | {"truth": _truth_table(truth, data)}


def _choose(study: Study, name: str | None, place: str) -> Scenario:
    scenarios = {scenario.name: scenario for scenario in study.scenarios}
    if name is not None and name not in scenarios:
        raise InputError(f"{place}: has no scenario '{name}'. {suggest(name, scenarios)}")
    return study.scenarios[0] if name is None else scenarios[name]


def _truth_table(truth: dict[str, float], data: Any) -> pd.DataFrame:
    table = pd.DataFrame(list(truth.items()), columns=["estimand", "value"])
    return table.assign(step=data.step) if isinstance(data, Observations) else table


def _write(
    out: Folder,
    overwrite: bool,
    scenario: Scenario,
    streams: Streams | None,
    data: Any,
    truth: Any,
    formats: Iterable[str],
) -> None:
    extra = export(data, formats, getattr(for_replicate(scenario.operating_model, streams).build(), "growth", None))
    files = [*(f"{name}.csv" for name in as_frames(data)), "truth.csv", "analysis.toml", *extra]
    about = {"scenario": scenario.name, "replicate": streams and streams.replicate, "seed": streams and streams.seed}
    with fresh_folder(out, overwrite, "data", files, **about) as folder:
        table = write_data(data, folder)
        write_csv(_truth_table(truth, data), folder / "truth.csv")
        for name, text in extra.items():
            (folder / name).write_text(text, encoding="utf-8")
        if isinstance(data, Observations):
            recipes = {name: for_replicate(recipe, streams) for name, recipe in scenario.estimators.items()}
            estimators = {name: r.with_full_paths() for name, r in recipes.items() if isinstance(r.table["type"], str)}
            what = f"replicate {streams.replicate}" if streams else "the expected data"
            text = tomli_w.dumps({"data": table, "estimators": estimators})
            (folder / "analysis.toml").write_text(
                f"# Fits {what} of the scenario {scenario.name!r}.\n\n{text}", encoding="utf-8"
            )


@dataclass
class Replay:
    """One replicate again. ``messages`` holds the notes, warnings and tracebacks of each estimator."""

    scenario: str
    replicate: int
    data: Any
    estimates: pd.DataFrame
    messages: dict[str, list[str]]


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
    manifest = read_manifest(Path(folder))
    if manifest["kind"] != "study":
        raise InputError(f"{folder}: holds no study. Name a folder that `simtest run` wrote.")
    plan, stored = _restore(manifest, study, str(folder)), manifest["study"]
    if replicate is None:
        failures = StudyResults._open(Path(folder)).failures.sort_values(
            "status", key=lambda s: s != "error", kind="stable"
        )
        for row in failures[failures["status"] != "at_bound"].itertuples():
            if scenario in (None, row.scenario) and estimator in (None, row.estimator):
                scenario, replicate = row.scenario, row.first_replicate
                break
    chosen, numbers = (
        _choose(plan, scenario, str(folder)),
        range(stored["first"], stored["first"] + stored["replicates"]),
    )
    if (replicate := numbers[0] if replicate is None else int(replicate)) not in numbers:
        raise InputError(f"--replicate: is {replicate}. This run has replicates {numbers[0]} to {numbers[-1]}.")
    if estimator is not None and estimator not in chosen.estimators:
        raise InputError(f"{folder}: has no estimator '{estimator}'. {suggest(estimator, chosen.estimators)}")

    streams = Streams(stored["seed"], replicate)
    data, truth = for_replicate(chosen.operating_model, streams).build().simulate(streams)
    if out is not None:
        _write(out, overwrite, chosen, streams, data, truth, ())
    found, messages = {}, {}
    for name in [estimator] if estimator else chosen.estimators:
        with warnings.catch_warnings(record=True) as caught, one_thread():
            warnings.simplefilter("always")
            try:
                built = for_replicate(chosen.estimators[name], streams).build()
                streams.seed_globals("estimator")
                with interrupted_after(None if hasattr(built, "time_limit") else chosen.estimators[name].time_limit):
                    fit = built.fit(data)
                found[name], said = fit.estimates, [f"{note.level}: {note.text}" for note in fit.notes]
            except (Exception, SystemExit) as error:
                found[name], said = Estimates.failed([describe(error)]), [traceback.format_exc()]
        messages[name] = [f"{w.filename}:{w.lineno}: {w.category.__name__}: {w.message}" for w in caught] + said
    if differences := changes(
        stored, plan.description() | {"replicates": stored["replicates"], "seed": stored["seed"]}
    ):
        messages["study"] = [f"warning: since the run, {difference}" for difference in differences]
    table = estimates_table(found)
    table.insert(2, "truth", table["estimand"].map(truth))
    return Replay(chosen.name, replicate, data, table, messages)


def _restore(manifest: dict[str, Any], source: Source | None, place: str) -> Study:
    if source is not None:
        return read_study(Document.open(source, ("run",)))

    home = Path(manifest["file"]).parent if "file" in manifest else Path.cwd()

    def recipe(kind: Any, table: dict[str, Any]) -> Recipe:
        if str(table["type"]).startswith("<"):
            raise InputError(f"{place}: was run with Python objects. Replay it from Python, passing the same `study`.")
        if absent := [name for name in table.get("(files)", ()) if not (home / name).is_file()]:
            raise InputError(f"{home / absent[0]}: was used by this run, and is gone. Name the study with --study.")
        return Recipe.of(kind, {key: value for key, value in table.items() if not key.startswith("(")}, home)

    scenarios = [
        Scenario(
            name,
            recipe("operating_models", t["operating_model"]),
            {k: recipe("estimators", e) for k, e in t["estimators"].items()},
        )
        for name, t in manifest["study"]["scenarios"].items()
    ]
    return Study(manifest["study"]["name"], StudySettings(), scenarios, manifest["study"]["first"])
