"""Run a check: fit the analysis, write a study whose truth is that fit, and run the study."""

import sys
import tempfile
import warnings
from dataclasses import dataclass, replace
from pathlib import Path

import pandas as pd

from simtest.files.disk import write_atomically, writing
from simtest.files.errors import InputError
from simtest.files.folders import Manifest, check_free, clear, contents, read_manifest, write_manifest
from simtest.files.notes import SimtestWarning
from simtest.files.tables import write_csv
from simtest.jobs.analysis.fitting import Analysis
from simtest.jobs.check import resemblance, tipping
from simtest.jobs.check.results import TABLES
from simtest.jobs.check.shifts import shifts
from simtest.jobs.check.study_file import STUDY, Replicates, StudyFile
from simtest.jobs.from_fit.truth import Truth, subjects, why_not
from simtest.jobs.from_fit.writing import OperatingModel
from simtest.methods.arithmetic import one_thread
from simtest.methods.user_files import digest
from simtest.monte_carlo.plan import Study
from simtest.monte_carlo.resuming import FILES, refuse_another, run_study
from simtest.monte_carlo.shards import Shard
from simtest.monte_carlo.workers import Workers


@dataclass(frozen=True)
class Request:
    """Where and how a check is to be run."""

    folder: Path
    replicates: int | None
    seed: int | None
    workers: Workers
    shard: Shard | None
    overwrite: bool
    progress: bool


@dataclass(frozen=True)
class Check:
    """All that is worked out before the folder is touched."""

    request: Request
    plan: StudyFile
    text: str
    """Of the study's file."""
    replicates: Replicates
    study: Study
    tables: dict[str, pd.DataFrame]
    carries_on: bool

    @staticmethod
    def prepare(analysis: Analysis, request: Request) -> "Check":
        earlier = _earlier_check(request.folder, request.overwrite)
        truth = Truth.of(analysis, request.progress)
        model = OperatingModel(truth.world, truth.real_tables)
        with tempfile.TemporaryDirectory(prefix="simtest-") as name, warnings.catch_warnings():
            warnings.simplefilter("ignore", SimtestWarning)  # The analysis has given them all, about the same data.
            scratch = Path(name)
            model.write_files(scratch)
            plan = StudyFile.of(truth, model, scratch)
            if request.replicates:
                replicates = Replicates(request.replicates, request.replicates)
            elif earlier:
                replicates = Replicates(*earlier["replicates"])
            else:
                replicates = plan.affordable(scratch)
            seed = earlier.get("seed", 1) if request.seed is None else request.seed
            text = plan.text(seed, replicates)
            study = plan.read(text, scratch)
            if earlier:
                refuse_another(study, request.folder, request.shard)
            tables = _before_the_study(plan, study, request)
        return Check(request, plan, text, replicates, study, tables, carries_on=bool(earlier))

    def run(self) -> None:
        """Write the study into its folder, and compute what that lacks. The caller holds the folder's lock."""
        request = self.request
        folder = request.folder
        written = [STUDY, *self.plan.model.files, *(f"{name}.csv" for name in TABLES), "findings.csv"]
        about = {"check": self._about(), "file": str((folder / STUDY).resolve()), "files": [*FILES, *written]}
        with writing(folder):
            if request.overwrite:
                clear(folder)
            if not self.carries_on:
                write_manifest(folder, "study", study=self.study.description(), shard=request.shard, **about)
            write_atomically(folder / STUDY, self.text.encode())
            self.plan.model.write_files(folder)
            for name, table in self.tables.items():
                write_csv(table, folder / f"{name}.csv")
        study = replace(self.plan.read(self.text, folder), about=about)
        run_study(study, folder, request.workers, request.progress, request.shard)

    def _about(self) -> Manifest:
        truth = self.plan.truth
        judged = _subjects(self.plan)
        reasons = {name: why_not(truth.fits[name]) for name, own in judged.items() if not own}
        return {
            "step": truth.data.step,
            "truth": truth.name,
            "model": truth.world.operating_model,
            "subjects": judged,
            "without_verdict": {name: reason for name, reason in reasons.items() if reason},
            "departures": {departure.name: departure.words for departure in self.plan.departures},
            "scatter": truth.world.scatter,
            "replicates": list(self.replicates),
            "seed": self.study.settings.seed,
            "digest": digest(self.text.encode()),
        }


def _subjects(plan: StudyFile) -> dict[str, list[str]]:
    """For each estimator that is checked, the estimands that get a verdict."""
    return {name: subjects(fit) for name, fit in plan.truth.fits.items() if name in plan.estimators}


def _earlier_check(folder: Path, overwrite: bool) -> Manifest:
    """What is known of a check that is to be carried on. It is empty if there is none."""
    check_free(folder, True, "study")
    if not contents(folder):
        return {}
    about = read_manifest(folder).get("check")
    if about is None:
        raise InputError(f"{folder}: holds the results of a study, and not of a check. Give another folder with --out.")
    file = folder / STUDY
    if file.is_file() and digest(file.read_bytes()) != about["digest"]:
        remedy = "Move it, or give another folder with --out. To run it as it is, use `simtest run`."
        raise InputError(f"{file}: has been edited, and would be replaced. {remedy}")
    return {} if overwrite else about


def _before_the_study(plan: StudyFile, study: Study, request: Request) -> dict[str, pd.DataFrame]:
    """The ``TABLES``, none of which needs the study's replicates."""
    truth = plan.truth
    judged = _subjects(plan)
    fitted = truth.analysis.results(truth.fits)
    if request.progress:
        print("Looking for tipping points, and comparing the real data with simulated ones.", file=sys.stderr)
    with one_thread():
        points = []
        for name, estimands in judged.items():
            points += tipping.tipping_points(name, truth.fits[name], estimands, truth.world.steps_a_year)
        as_fitted = study.scenarios[0].operating_model
        compared = resemblance.compare(truth.data, truth.world, as_fitted, study.settings.seed, request.workers.jobs)
    own_notes = pd.DataFrame([("check", note.level, note.text) for note in plan.notes], columns=fitted.notes.columns)
    return {
        "estimates": fitted.estimates,
        "sensitivity": shifts(study, plan.departures, judged, request.workers, request.progress),
        "tipping_points": pd.DataFrame(points, columns=tipping.COLUMNS),
        "resemblance": compared,
        "notes": pd.concat([own_notes, fitted.notes], ignore_index=True),
    }
