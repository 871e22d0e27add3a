"""Run a study into a folder: start it, carry it on or extend it, and never mix it with another."""

import sys
from pathlib import Path

from simtest.files.disk import remove
from simtest.files.errors import InputError
from simtest.files.folders import (
    MANIFEST,
    Manifest,
    check_free,
    clear,
    read_manifest,
    refuse_to_replace,
    remove_report,
    write_manifest,
)
from simtest.monte_carlo.dispatch import compute, tasks_for
from simtest.monte_carlo.early_stopping import checkpoints, precise_enough
from simtest.monte_carlo.plan import Study
from simtest.monte_carlo.progress import progress_bar
from simtest.monte_carlo.shards import Shard, share_of
from simtest.monte_carlo.store import Store
from simtest.monte_carlo.study_changes import changes, software_changes
from simtest.monte_carlo.workers import Workers

_DERIVED = ["summary.csv", "failures.csv", "verdicts.csv", "scenarios.csv", "wide.csv", "effects.csv", "draws.csv"]
FILES = ["replicates/*.parquet", *_DERIVED]

_MOST_LISTED = 10


def run_study(
    study: Study,
    folder: Path,
    workers: Workers,
    progress: bool,
    shard: Shard | None = None,
    overwrite: bool = False,
    says_what_is_kept: bool = True,
    title: str | None = None,
) -> None:
    """Compute what ``folder`` lacks. The caller holds its lock. ``title`` is that of the progress bar."""
    described = study.description()
    wanted = share_of(described, shard)
    stored = _stored(folder, overwrite)
    if stored:
        refuse_another(study, folder, shard)
        refuse_to_replace(folder, FILES)
    store = _repaired_store(folder)

    total = _count_fits(study, wanted)
    to_do = sum(task.fits for task in tasks_for(study, store, wanted))
    done = total - to_do
    if stored and to_do and not stored.get("stopped_at"):
        _refuse(folder, software_changes(stored["versions"]))
    if progress and done > 0 and says_what_is_kept:
        print(f"{folder} already holds {done:,} of the {total:,} fits, and they are kept.", file=sys.stderr)

    about: Manifest = {"files": FILES} | study.about
    if stored and not to_do:
        about["versions"] = stored["versions"]
    if workers.scheduler:
        study = study.packed()

    with workers.started() as performer, progress_bar(title or study.name, total, done, progress) as advance:
        write_manifest(folder, "study", study=described, shard=shard, stopped_at=None, **about)
        if to_do:
            _remove_derived(folder)
        target = study.settings.stop
        if target is None:
            compute(study, store, wanted, performer, advance)
            return
        for count in checkpoints(len(wanted)):
            compute(study, store, wanted[:count], performer, advance)
            if precise_enough(store, described, wanted.start + count, target):
                write_manifest(folder, "study", study=described, shard=shard, stopped_at=count, **about)
                return


def refuse_another(study: Study, folder: Path, shard: Shard | None) -> None:
    """Stop unless ``study`` carries on the one whose results the folder holds."""
    stored = read_manifest(folder)
    differences = changes(stored["study"], study.description(), may_grow=not shard)
    shard_as_stored = list(shard) if shard else None
    if stored.get("shard") != shard_as_stored:
        differences.append("it was run as another shard")
    _refuse(folder, differences)


def _stored(folder: Path, overwrite: bool) -> Manifest | None:
    """The manifest of the run to carry on, if there is one."""
    check_free(folder, True, "study")
    if overwrite:
        clear(folder)
        return None
    return read_manifest(folder) if (folder / MANIFEST).exists() else None


def _count_fits(study: Study, wanted: range) -> int:
    return sum(len(study.replicates_of(scenario, wanted)) * len(scenario.estimators) for scenario in study.scenarios)


def _repaired_store(folder: Path) -> Store:
    store = Store(folder)
    if damaged := store.discard_damaged():
        print(f"Redoing {damaged} damaged chunk(s).", file=sys.stderr)
    return store


def _remove_derived(folder: Path) -> None:
    """What was derived from fewer results must not pass for the summary of more."""
    remove_report(folder)
    for name in _DERIVED:
        remove(folder / name)


def _refuse(folder: Path, differences: list[str]) -> None:
    if not differences:
        return
    listed = "; ".join(differences[:_MOST_LISTED])
    if len(differences) > _MOST_LISTED:
        listed += f"; and {len(differences) - _MOST_LISTED} more"
    raise InputError(
        f"{folder}: already holds the results of a different study: {listed}. "
        "Undo that to carry on, give another folder with --out, or add --overwrite to start again."
    )
