"""Fit one replicate of a finished run again, in this process, with its warnings and tracebacks."""

import traceback
import warnings
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from simtest.files.document import Document, Source
from simtest.files.errors import InputError, SimtestError, describe, suggest
from simtest.files.folders import read_manifest
from simtest.jobs.estimate_tables import estimates_table
from simtest.jobs.study.file import read_study
from simtest.jobs.study.one_replicate import Replicate, choose_scenario
from simtest.jobs.study.results import StudyResults
from simtest.methods.arithmetic import one_thread
from simtest.methods.estimates import Estimates, incomparable
from simtest.methods.processes import interrupted_after
from simtest.methods.random_streams import Streams
from simtest.methods.recipe import Recipe
from simtest.methods.user_files import located
from simtest.monte_carlo.plan import Scenario, Study, StudySettings
from simtest.monte_carlo.study_changes import changes, software_changes


@dataclass
class Replay:
    """One replicate again. ``messages`` holds the notes, warnings and tracebacks of each estimator."""

    scenario: str
    replicate: int
    data: Any
    estimates: pd.DataFrame
    messages: dict[str, list[str]]


@dataclass(frozen=True)
class PastRun:
    """A run's folder, its study as the manifest has it, and the same study as it would be run now."""

    folder: Path
    stored: dict[str, Any]
    study: Study
    versions: dict[str, str]

    @classmethod
    def open(cls, folder: Path, source: Source | None) -> "PastRun":
        manifest = read_manifest(folder)
        if manifest["kind"] != "study":
            raise InputError(f"{folder}: holds no study. Name a folder that `simtest run` wrote.")
        return cls(folder, manifest["study"], _restore(manifest, source, str(folder)), manifest["versions"])

    def draw(self, scenario: str | None, replicate: int | None, estimator: str | None) -> Replicate:
        """By default the first replicate that failed, or else the first."""
        if replicate is None:
            scenario, replicate = self._first_failure(scenario, estimator)
        chosen = choose_scenario(self.study, scenario, str(self.folder))
        first, last = self.stored["first"], self.stored["first"] + self.stored["replicates"] - 1
        if not first <= int(replicate) <= last:
            raise InputError(f"--replicate: is {replicate}. This run has replicates {first} to {last}.")
        if estimator is not None and estimator not in chosen.estimators:
            raise InputError(f"{self.folder}: has no estimator '{estimator}'. {suggest(estimator, chosen.estimators)}")
        return Replicate.draw(chosen, Streams(self.stored["seed"], int(replicate)))

    def _first_failure(self, scenario: str | None, estimator: str | None) -> tuple[str | None, int]:
        failures = StudyResults.open(self.folder).failures
        errors_first = failures.sort_values("status", key=lambda status: status != "error", kind="stable")
        for row in errors_first.itertuples():
            if row.status != "at_bound" and scenario in (None, row.scenario) and estimator in (None, row.estimator):
                return row.scenario, row.first_replicate
        return scenario, self.stored["first"]

    def changes(self) -> list[str]:
        """Why a replicate may not come out as it did in the run."""
        now = self.study.description() | {key: self.stored[key] for key in ("replicates", "seed")}
        software = software_changes(self.versions, packages=("simtest", "numpy", "scipy", "statsmodels"))
        consequence = "so the data or the estimates may differ from the run's"
        return [f"since the run, {difference}" for difference in changes(self.stored, now)] + [
            f"since the run, {difference}, {consequence}" for difference in software
        ]

    def refit(self, drawn: Replicate, estimator: str | None) -> Replay:
        assert drawn.streams
        found, messages = {}, {}
        for name in [estimator] if estimator else drawn.scenario.estimators:
            found[name], messages[name] = _fit_and_listen(drawn, name)
        if differences := self.changes():
            messages["study"] = [f"warning: {difference}" for difference in differences]
        table = estimates_table(found)
        table.insert(2, "truth", table["estimand"].map(drawn.truth))
        for name in found:
            with suppress(SimtestError):  # An estimator that cannot be built has no estimates to compare.
                other_meanings = incomparable(drawn.model, drawn.estimator(name).build())
                table.loc[(table["estimator"] == name) & table["estimand"].isin(other_meanings), "truth"] = None
        return Replay(drawn.scenario.name, drawn.streams.replicate, drawn.data, table, messages)


def _fit_and_listen(drawn: Replicate, name: str) -> tuple[Estimates, list[str]]:
    """An estimator's estimates, and all that it said: Python's warnings, then its notes or its traceback."""
    assert drawn.streams
    with warnings.catch_warnings(record=True) as caught, one_thread():
        warnings.simplefilter("always")
        try:
            recipe = drawn.estimator(name)
            estimator = recipe.build()
            drawn.streams.seed_globals("estimator")
            with interrupted_after(None if hasattr(estimator, "time_limit") else recipe.time_limit):
                fit = estimator.fit(drawn.data)
            estimates, said = fit.estimates, [f"{note.level}: {note.text}" for note in fit.notes]
        except (Exception, SystemExit) as error:
            estimates, said = Estimates.failed([describe(error)]), [traceback.format_exc()]
    return estimates, [f"{w.filename}:{w.lineno}: {w.category.__name__}: {w.message}" for w in caught] + said


def _restore(manifest: dict[str, Any], source: Source | None, place: str) -> Study:
    if source is not None:
        return read_study(Document.open(source, ("run",)))

    home = Path(manifest["file"]).parent if "file" in manifest else Path.cwd()

    def recipe(kind: Any, table: dict[str, Any]) -> Recipe:
        if str(table["type"]).startswith("<"):
            raise InputError(f"{place}: was run with Python objects. Replay it from Python, passing the same `study`.")
        if absent := [name for name in table.get("(files)", ()) if not located(home, name).is_file()]:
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
