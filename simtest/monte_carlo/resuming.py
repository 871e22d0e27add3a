"""Run a study into a folder: start it, carry it on or extend it, and never mix it with another."""

import sys
from dataclasses import replace
from pathlib import Path
from typing import Any

from simtest.files.disk import remove
from simtest.files.errors import InputError
from simtest.files.folders import MANIFEST, check_free, clear, read_manifest, remove_report, write_manifest
from simtest.monte_carlo.dispatch import compute, tasks_for
from simtest.monte_carlo.early_stopping import checkpoints, precise_enough
from simtest.monte_carlo.plan import Study
from simtest.monte_carlo.progress import progress_bar
from simtest.monte_carlo.shards import Shard, share_of
from simtest.monte_carlo.store import Store
from simtest.monte_carlo.study_changes import changes, software_changes
from simtest.monte_carlo.workers import Workers

FILES = ["replicates/*.parquet", "summary.csv", "failures.csv", "verdicts.csv"]


def run_study(
    study: Study, folder: Path, workers: Workers, progress: bool, shard: Shard | None = None, overwrite: bool = False
) -> None:
    """Compute what ``folder`` lacks. The caller holds its lock."""
    described = study.description()
    stored = _stored(folder, overwrite)
    if stored:
        refuse_another(study, folder, shard)

    store, wanted = Store(folder), share_of(described, shard)
    if damaged := store.discard_damaged():
        print(f"Redoing {damaged} damaged chunk(s).", file=sys.stderr)
    todo = sum(task.fits for task in tasks_for(study, store, wanted))
    if stored and todo and not stored.get("stopped_at"):
        _refuse(folder, software_changes(stored["versions"]))
    total = sum(len(study.replicates_of(one, wanted)) * len(one.estimators) for one in study.scenarios)
    if progress and todo < total:
        print(f"{folder} already holds {total - todo:,} of the {total:,} fits, and they are kept.", file=sys.stderr)
    if workers.scheduler:
        study = replace(study, scenarios=[scenario.packed() for scenario in study.scenarios])

    def record(stopped_at: int | None) -> None:
        kept = {"versions": stored["versions"]} if stored and not todo else {}
        about = {"files": FILES} | study.about | kept
        write_manifest(folder, "study", study=described, shard=shard, stopped_at=stopped_at, **about)

    with workers.started() as run, progress_bar(study.name, total, total - todo, progress) as advance:
        record(None)
        if todo:  # What was derived from fewer results must not pass for the summary of these.
            remove_report(folder)
            for name in FILES[1:]:
                remove(folder / name)
        for count in checkpoints(len(wanted)) if study.settings.stop else [len(wanted)]:
            compute(study, store, wanted[:count], run, advance)
            if study.settings.stop and precise_enough(store, described, wanted.start + count, study.settings.stop):
                record(count)
                break


def refuse_another(study: Study, folder: Path, shard: Shard | None) -> None:
    """Stop unless ``study`` carries on the one whose results the folder holds."""
    stored = read_manifest(folder)
    differences = changes(stored["study"], study.description(), may_grow=not shard)
    if stored.get("shard") != (list(shard) if shard else None):
        differences.append("it was run as another shard")
    _refuse(folder, differences)


def _stored(folder: Path, overwrite: bool) -> dict[str, Any] | None:
    """The manifest of the run to carry on, if there is one."""
    check_free(folder, True, "study")
    if overwrite:
        clear(folder)
    return read_manifest(folder) if (folder / MANIFEST).exists() and not overwrite else None


def _refuse(folder: Path, differences: list[str]) -> None:
    if differences:
        listed = "; ".join(differences[:10]) + f"; and {len(differences) - 10} more" * (len(differences) > 10)
        raise InputError(
            f"{folder}: already holds the results of a different study: {listed}. "
            "Undo that to carry on, give another folder with --out, or add --overwrite to start again."
        )
