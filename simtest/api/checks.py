"""Can the estimates of an analysis be trusted?"""

import sys
import tempfile
import tomllib
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from simtest.api.warning import with_warnings
from simtest.files.disk import locked, write_atomically, writing
from simtest.files.document import Document, Source
from simtest.files.errors import InputError
from simtest.files.folders import Folder, check_free, clear, contents, read_manifest, write_manifest
from simtest.files.notes import SimtestWarning
from simtest.files.tables import write_csv
from simtest.fish import names
from simtest.jobs.analysis.fitting import Analysis
from simtest.jobs.check import resemblance, tipping
from simtest.jobs.check.results import TABLES, CheckResults
from simtest.jobs.check.shifts import shifts
from simtest.jobs.check.study_file import StudyFile
from simtest.jobs.from_fit.truth import Truth, subjects, why_not
from simtest.jobs.from_fit.writing import is_writable, write_tables
from simtest.jobs.study.file import read_study
from simtest.methods.arithmetic import one_thread
from simtest.methods.user_files import digest
from simtest.monte_carlo.plan import Study, StudySettings
from simtest.monte_carlo.resuming import FILES, refuse_another, run_study
from simtest.monte_carlo.shards import parse_shard
from simtest.monte_carlo.workers import Workers
from simtest.reports.any_report import write_page

STUDY = "study.toml"


def check(
    analysis: Source,
    out: Folder | None = None,
    *,
    replicates: int | None = None,
    seed: int | None = None,
    jobs: int | None = None,
    report: bool = True,
    overwrite: bool = False,
    scheduler: str | None = None,
    shard: str | None = None,
    progress: bool = True,
) -> CheckResults:
    """Fit an analysis, simulate data like its own from the fit, and test each of its estimators on them.

    ``out`` gets an ordinary study, ``study.toml``, with its data and its results, and carries on like any other.
    Without ``replicates`` there are as many as take a minute or two. ``shard`` needs them to be given.
    """
    document, workers, part = (
        Document.open(analysis, ("fit",)),
        Workers(jobs, scheduler),
        parse_shard(shard) if shard else None,
    )
    if part and (out is None or replicates is None):
        raise InputError("--shard: needs --out and --replicates, so that all the shards are of one study.")
    job = Analysis.read(document)
    with document.gathering():
        StudySettings.parse(
            {key: one for key, one in {"replicates": replicates, "seed": seed}.items() if one is not None}
        )
    document.stop_if_problems()
    temporary = tempfile.TemporaryDirectory(prefix="simtest-", ignore_cleanup_errors=True) if out is None else None
    folder = Path(temporary.name if temporary else out or "") / (f"shard-{part[0]}-of-{part[1]}" if part else "")
    earlier = _earlier_check(folder, overwrite)

    truth = Truth.of(job, progress)
    table, files = truth.operating_model()
    with tempfile.TemporaryDirectory(prefix="simtest-") as name, warnings.catch_warnings():
        warnings.simplefilter("ignore", SimtestWarning)  # The analysis has given them all, about the same data.
        draft = Path(name)  # Nothing in the folder is touched until the study is known to belong there.
        write_tables(files, draft)
        plan = StudyFile.of(truth, table, draft)
        counts = (replicates, replicates) if replicates else earlier.get("replicates") or plan.affordable()
        text = plan.text(earlier.get("seed", 1) if seed is None else seed, *counts)
        study = _read(text, plan, draft)
        if earlier:
            refuse_another(study, folder, part)
        judged = {name: subjects(fit) for name, fit in truth.fits.items() if name in plan.estimators}
        tables = _before_the_study(plan, study, judged, workers, progress)

    written = [STUDY, *files, *(f"{name}.csv" for name in TABLES)]
    about = {
        "step": truth.data.step,
        "truth": truth.name,
        "model": table["type"],
        "subjects": judged,
        "without_verdict": {
            name: why for name, own in judged.items() if not own and (why := why_not(truth.fits[name]))
        },
        "departures": {one.name: one.words for one in plan.departures},
        "scatter": table.get("schools", {}),
        "replicates": counts,
        "seed": study.settings.seed,
        "digest": digest(text.encode()),
    }
    about_study = {"check": about, "file": str((folder / STUDY).resolve()), "files": [*FILES, *written, "findings.csv"]}
    with locked(folder):
        with writing(folder):
            if overwrite:
                clear(folder)
            if not earlier:
                write_manifest(folder, "study", study=study.description(), shard=part, **about_study)
            write_atomically(folder / STUDY, text.encode())
            write_tables(files, folder)
            for name, frame in tables.items():
                write_csv(frame, folder / f"{name}.csv")
        run_study(replace(_read(text, plan, folder), about=about_study), folder, workers, progress, part)
        results = CheckResults.open(folder, temporary)
        results.write_tables()
        if report and not temporary and not part:
            write_page(results)
            truth.analysis.results(truth.fits).write(folder / "fit", True, write_page)
    return with_warnings(results)


def _earlier_check(folder: Path, overwrite: bool) -> dict[str, Any]:
    """What is known of a check that is to be carried on."""
    check_free(folder, True, "study")
    if not contents(folder):
        return {}
    about = read_manifest(folder).get("check")
    if about is None:
        raise InputError(f"{folder}: holds the results of a study, and not of a check. Give another folder with --out.")
    if (folder / STUDY).is_file() and digest((folder / STUDY).read_bytes()) != about["digest"]:
        remedy = "Move it, or give another folder with --out. To run it as it is, use `simtest run`."
        raise InputError(f"{folder / STUDY}: has been edited, and would be replaced. {remedy}")
    return {} if overwrite else about


def _read(text: str, plan: StudyFile, folder: Path) -> Study:
    """As `simtest run` would, but with any estimators that came from Python."""
    tables = tomllib.loads(text)
    tables["estimators"] = {
        name: tables["estimators"][name] if is_writable(one) else one for name, one in plan.estimators.items()
    }
    return read_study(Document(tables, folder / STUDY, text))


def _before_the_study(
    plan: StudyFile, study: Study, judged: dict[str, list[str]], workers: Workers, progress: bool
) -> dict[str, pd.DataFrame]:
    truth = plan.truth
    fitted, steps = truth.analysis.results(truth.fits), names.steps_a_year(truth.data.step)
    if progress:
        print("Looking for tipping points, and comparing the real data with simulated ones.", file=sys.stderr)
    with one_thread():
        points = [
            row for name, own in judged.items() for row in tipping.tipping_points(name, truth.fits[name], own, steps)
        ]
        compared = resemblance.compare(
            truth.data, truth.world, study.scenarios[0].operating_model, study.settings.seed, workers.jobs
        )
    own_notes = pd.DataFrame([("check", note.level, note.text) for note in plan.notes], columns=fitted.notes.columns)
    return {
        "estimates": fitted.estimates,
        "sensitivity": shifts(study, plan.departures, judged, workers, progress),
        "tipping_points": pd.DataFrame(points, columns=tipping.COLUMNS),
        "resemblance": compared,
        "notes": pd.concat([own_notes, fitted.notes], ignore_index=True),
    }
