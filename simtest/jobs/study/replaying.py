"""Fit one replicate of a finished run again, in this process, with its warnings and tracebacks."""

import traceback
import warnings
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from simtest.arrays import TomlTable
from simtest.files.document import Document, Source
from simtest.files.errors import InputError, SimtestError, describe, suggest
from simtest.files.folders import read_manifest
from simtest.jobs.estimate_tables import estimates_table
from simtest.jobs.study.file import read_study
from simtest.jobs.study.one_replicate import Replicate, choose_scenario
from simtest.jobs.study.results import StudyResults
from simtest.methods.arithmetic import one_thread
from simtest.methods.estimates import Estimates, Fit, incomparable
from simtest.methods.plugins import Kind
from simtest.methods.processes import interrupted_after
from simtest.methods.protocols import DataSet, get_ready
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
    data: DataSet
    estimates: pd.DataFrame
    messages: dict[str, list[str]]


@dataclass(frozen=True)
class PastRun:
    """A run's folder, its study as the manifest has it, and the same study as it would be run now."""

    folder: Path
    stored: TomlTable
    study: Study
    versions: dict[str, str]

    @classmethod
    def open(cls, folder: Path, source: Source | None) -> "PastRun":
        manifest = read_manifest(folder)
        if manifest["kind"] != "study":
            raise InputError(f"{folder}: holds no study. Name a folder that `simtest run` wrote.")
        if source is None:
            home = Path(manifest["file"]).parent if "file" in manifest else Path.cwd()
            study = _restore_study(manifest["study"], home, folder)
        else:
            study = read_study(Document.open(source, ("run",)))
        return cls(folder, manifest["study"], study, manifest["versions"])

    def draw(self, scenario: str | None, replicate: int | None, estimator: str | None) -> Replicate:
        """By default the first replicate that failed, or else the first."""
        if replicate is None:
            scenario, replicate = self._first_failure(scenario, estimator)
        chosen = choose_scenario(self.study, scenario, str(self.folder))
        first = self.stored["first"]
        last = first + self.stored["replicates"] - 1
        if not first <= int(replicate) <= last:
            raise InputError(f"--replicate: is {replicate}. This run has replicates {first} to {last}.")
        if estimator is not None and estimator not in chosen.estimators:
            raise InputError(f"{self.folder}: has no estimator '{estimator}'. {suggest(estimator, chosen.estimators)}")
        return Replicate.draw(chosen, Streams(self.stored["seed"], int(replicate)))

    def _first_failure(self, scenario: str | None, estimator: str | None) -> tuple[str | None, int]:
        """Its scenario and its replicate."""
        failures = StudyResults.open(self.folder).failures
        errors_first = failures.sort_values("status", key=lambda status: status != "error", kind="stable")
        for row in errors_first.itertuples():
            is_wanted = scenario in (None, row.scenario) and estimator in (None, row.estimator)
            if is_wanted and row.status != "at_bound":
                return row.scenario, row.first_replicate
        return scenario, self.stored["first"]

    def changes(self) -> list[str]:
        """Why a replicate may not come out as it did in the run."""
        now = self.study.description() | {"replicates": self.stored["replicates"], "seed": self.stored["seed"]}
        reasons = [f"since the run, {change}" for change in changes(self.stored, now)]
        for change in software_changes(self.versions, packages=("simtest", "numpy", "scipy", "statsmodels")):
            reasons.append(f"since the run, {change}, so the data or the estimates may differ from the run's")
        return reasons

    def refit(self, drawn: Replicate, estimator: str | None) -> Replay:
        assert drawn.streams
        names = [estimator] if estimator else list(drawn.scenario.estimators)
        estimates = {}
        messages = {}
        for name in names:
            estimates[name], messages[name] = _fit_and_listen(drawn, name)
        reasons = self.changes()
        if reasons:
            messages["study"] = [f"warning: {reason}" for reason in reasons]
        return Replay(drawn.scenario.name, drawn.streams.replicate, drawn.data, _with_truth(estimates, drawn), messages)


def _fit_and_listen(drawn: Replicate, name: str) -> tuple[Estimates, list[str]]:
    """An estimator's estimates, and all that it said: Python's warnings, then its notes or its traceback."""
    with warnings.catch_warnings(record=True) as caught, one_thread():
        warnings.simplefilter("always")
        try:
            fit = _fit(drawn, name)
            estimates = fit.estimates
            said = [f"{note.level}: {note.text}" for note in fit.notes]
        except (Exception, SystemExit) as error:
            estimates = Estimates.failed([describe(error)])
            said = [traceback.format_exc()]
    warned = [f"{one.filename}:{one.lineno}: {one.category.__name__}: {one.message}" for one in caught]
    return estimates, warned + said


def _fit(drawn: Replicate, name: str) -> Fit:
    assert drawn.streams
    recipe = drawn.estimator(name)
    estimator = recipe.build()
    drawn.streams.seed_globals("estimator")
    keeps_its_own_time = hasattr(estimator, "time_limit")
    if recipe.time_limit:
        get_ready(estimator)
    with interrupted_after(None if keeps_its_own_time else recipe.time_limit):
        return estimator.fit(drawn.data)


def _with_truth(estimates: dict[str, Estimates], drawn: Replicate) -> pd.DataFrame:
    """A table of each estimator's estimates, beside the true values that mean the same."""
    table = estimates_table(estimates)
    table.insert(2, "truth", table["estimand"].map(drawn.truth))
    for name in estimates:
        with suppress(SimtestError):  # An estimator that cannot be built has no estimates to compare.
            other_meanings = incomparable(drawn.model, drawn.estimator(name).build())
            table.loc[(table["estimator"] == name) & table["estimand"].isin(other_meanings), "truth"] = None
    return table


def _restore_study(stored: TomlTable, home: Path, folder: Path) -> Study:
    """The study of the run in ``folder``, from its manifest. The user's files are relative to ``home``."""
    scenarios = []
    for name, tables in stored["scenarios"].items():
        model = _restore_recipe("operating_models", tables["operating_model"], home, folder)
        estimators = {}
        for estimator, table in tables["estimators"].items():
            estimators[estimator] = _restore_recipe("estimators", table, home, folder)
        scenarios.append(Scenario(name, model, estimators))
    return Study(stored["name"], StudySettings(), scenarios, stored["first"])


def _restore_recipe(kind: Kind, description: TomlTable, home: Path, folder: Path) -> Recipe:
    """Undo ``Recipe.description``, which writes a Python object as <NAME DIGEST>, and adds keys in parentheses."""
    if str(description["type"]).startswith("<"):
        raise InputError(f"{folder}: was run with Python objects. Replay it from Python, passing the same `study`.")
    for file in description.get("(files)", ()):
        if not located(home, file).is_file():
            raise InputError(f"{home / file}: was used by this run, and is gone. Name the study with --study.")
    table = {key: value for key, value in description.items() if not key.startswith("(")}
    return Recipe.of(kind, table, home)
