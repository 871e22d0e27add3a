"""Run a check: fit the analysis, write a study whose truth is that fit, and run the study in rounds."""

import sys
import tempfile
import time
import warnings
from dataclasses import dataclass, replace
from pathlib import Path

import pandas as pd

from simtest.files.disk import remove, write_atomically, writing
from simtest.files.errors import InputError
from simtest.files.folders import Manifest, check_free, clear, contents, read_manifest, update_manifest, write_manifest
from simtest.files.notes import SimtestWarning
from simtest.files.tables import write_csv
from simtest.jobs.analysis.fitting import Analysis
from simtest.jobs.check import resemblance, rounds, tipping
from simtest.jobs.check.results import TABLES, CheckResults
from simtest.jobs.check.rounds import Replicates
from simtest.jobs.check.shifts import shifts
from simtest.jobs.check.study_file import STUDY, StudyFile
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
    replicates: Replicates
    """Those with which it starts, or carries on."""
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
                replicates = rounds.FIRST
            seed = earlier.get("seed", 1) if request.seed is None else request.seed
            study = plan.read(plan.text(seed, replicates), scratch)
            if earlier:
                refuse_another(study, request.folder, request.shard)
            tables = _before_the_study(plan, study, request)
        return Check(request, plan, replicates, study, tables, carries_on=bool(earlier))

    def write_inputs(self) -> None:
        """Write the study's data and the ``TABLES`` into the folder. The caller holds its lock."""
        request = self.request
        folder = request.folder
        with writing(folder):
            if request.overwrite:
                clear(folder)
            if not self.carries_on:
                about = self._for_manifest(self.replicates)
                write_manifest(folder, "study", study=self.study.description(), shard=request.shard, **about)
            self.plan.model.write_files(folder)
            for name, table in self.tables.items():
                write_csv(table, folder / f"{name}.csv")

    def run(self) -> None:
        """Compute what the folder lacks, and add rounds until the verdicts are settled."""
        folder = self.request.folder
        replicates = self.replicates
        study = self.plan.read(self._text(replicates), folder)
        is_first = True
        while True:
            started = time.monotonic()
            self._compute(study, replicates, says_what_is_kept=is_first)
            seconds = time.monotonic() - started
            is_settled = not replicates.may_grow or CheckResults.open(folder).is_settled
            following = rounds.following(replicates, is_settled, self.plan.estimator_types)
            if following is None:
                break
            was_a_whole_round = not (is_first and self.carries_on)
            if self.request.progress and was_a_whole_round:
                print(self._time_left(replicates, following, seconds), file=sys.stderr)
            replicates = following
            is_first = False
        with writing(folder):
            update_manifest(folder, check=self._about(replicates) | {"may_grow": False})

    def _compute(self, study: Study, replicates: Replicates, says_what_is_kept: bool) -> None:
        request = self.request
        self._write_study_file(replicates)
        counts = {"replicates": replicates.as_fitted, "at_most": self.plan.at_most(replicates)}
        grown = replace(study, settings=study.settings.model_copy(update=counts), about=self._for_manifest(replicates))
        run_study(
            grown,
            request.folder,
            request.workers,
            request.progress,
            request.shard,
            says_what_is_kept=says_what_is_kept,
            title=rounds.title(replicates),
        )

    def _write_study_file(self, replicates: Replicates) -> None:
        """In this order, an interruption never leaves a file that seems to have been edited."""
        folder = self.request.folder
        content = self._text(replicates).encode()
        with writing(folder):
            remove(folder / STUDY)
            update_manifest(folder, check=read_manifest(folder)["check"] | {"digest": digest(content)})
            write_atomically(folder / STUDY, content)

    def _time_left(self, now: Replicates, following: Replicates, seconds_a_round: float) -> str:
        """Only this message depends on the clock."""
        seconds_a_replicate = seconds_a_round / rounds.ROUND
        last = rounds.with_departures(following, self.plan.estimator_types)
        departures = sum(self.plan.at_most(last).values()) - sum(self.plan.at_most(now).values())
        least = _duration(seconds_a_replicate * (following.as_fitted - now.as_fitted + departures))
        most = _duration(seconds_a_replicate * (rounds.MOST - now.as_fitted + departures))
        if following.as_fitted == now.as_fitted:
            return f"The rounds ended at {now.as_fitted} data sets. The departures will take about {least}."
        left = least if least == most else f"{least} to {most}"
        return f"After {now.as_fitted} data sets a verdict is still open. About {left} to go."

    def _text(self, replicates: Replicates) -> str:
        return self.plan.text(self.study.settings.seed, replicates)

    def _for_manifest(self, replicates: Replicates) -> Manifest:
        written = [STUDY, *self.plan.model.files, *(f"{name}.csv" for name in TABLES), "findings.csv"]
        file = (self.request.folder / STUDY).resolve()
        return {"check": self._about(replicates), "file": str(file), "files": [*FILES, *written]}

    def _about(self, replicates: Replicates) -> Manifest:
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
            "replicates": list(replicates),
            "may_grow": replicates.may_grow,
            "seed": self.study.settings.seed,
            "digest": digest(self._text(replicates).encode()),
        }


def _duration(seconds: float) -> str:
    if seconds < 100:
        return f"{max(seconds, 1):.0f} s"
    if seconds < 100 * 60:
        return f"{seconds / 60:.0f} min"
    return f"{seconds / 3600:.1f} h"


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
