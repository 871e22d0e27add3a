"""Run a study into a folder: start it, carry it on or extend it, and never mix it with another."""

import re
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from simtest.errors import InputError
from simtest.files.folders import MANIFEST, check_free, clear, read_manifest, remove_report, write_manifest, writing
from simtest.study.compatibility import changes, software_changes
from simtest.study.plan import Stop, Study
from simtest.study.runner import Workers, compute, tasks_for
from simtest.study.store import Store
from simtest.study.summarising import summarise

FILES = ["replicates/*.parquet", "summary.csv", "failures.csv", "verdicts.csv"]

Shard = tuple[int, int]
"""Which, from 1, of how many."""


def parse_shard(text: str) -> Shard:
    found = re.fullmatch(r"\s*(\d+)\s*/\s*(\d+)\s*", text)
    if not found or not 1 <= int(found[1]) <= int(found[2]):
        raise InputError(f"--shard: is '{text}'. Give I/N with I from 1 to N, such as 3/10.")
    return int(found[1]), int(found[2])


def share_of(study: dict[str, Any], shard: Shard | None) -> range:
    """The replicates that a shard computes, in every scenario. ``study`` is the manifest's."""
    index, count = shard or (1, 1)
    return range(*(study["first"] + study["replicates"] * part // count for part in (index - 1, index)))


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """The system lets go of the lock when a process ends, however it ends."""
    from filelock import FileLock, Timeout

    with writing(folder):
        try:
            lock = FileLock(folder / ".lock").acquire(blocking=False)
        except Timeout:
            raise InputError(
                f"{folder}: another run is writing here. Wait for it, or give another folder with --out."
            ) from None
        with lock:
            yield


def run_study(
    study: Study, folder: Path, workers: Workers, progress: bool, shard: Shard | None = None, overwrite: bool = False
) -> None:
    """Compute what ``folder`` lacks. The caller holds its lock."""
    described = study.description()
    stored = _stored(folder, overwrite)
    differences = changes(stored["study"], described, may_grow=not shard) if stored else []
    if stored and stored.get("shard") != (list(shard) if shard else None):
        differences.append("it was run as another shard")
    _refuse(folder, differences)

    store, wanted = Store(folder), share_of(described, shard)
    if damaged := store.discard_damaged():
        print(f"Redoing {damaged} damaged chunk(s).", file=sys.stderr)
    todo = sum(task.fits for task in tasks_for(study, store, wanted))
    if stored and todo and not stored.get("stopped_at"):
        _refuse(folder, software_changes(stored["versions"]))
    total = len(wanted) * sum(len(scenario.estimators) for scenario in study.scenarios)
    if progress and todo < total:
        print(f"{folder} already holds {total - todo:,} of the {total:,} fits, and they are kept.", file=sys.stderr)
    if workers.scheduler:
        study = replace(study, scenarios=[scenario.packed() for scenario in study.scenarios])

    def record(stopped_at: int | None) -> None:
        kept = {"versions": stored["versions"]} if stored and not todo else {}
        write_manifest(
            folder, "study", files=FILES, study=described, shard=shard, stopped_at=stopped_at, **study.about, **kept
        )

    with workers.started() as run, _progress(study.name, total, total - todo, progress) as advance:
        record(None)
        if todo:  # What was derived from fewer results must not pass for the summary of these.
            remove_report(folder)
            for name in FILES[1:]:
                (folder / name).unlink(missing_ok=True)
        for count in _checkpoints(len(wanted)) if study.settings.stop else [len(wanted)]:
            compute(study, store, wanted[:count], run, advance)
            if study.settings.stop and _precise_enough(store, described, wanted.start + count, study.settings.stop):
                record(count)
                break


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


def _checkpoints(most: int) -> Iterator[int]:
    """Fixed numbers of replicates at which to look, so that where a run stops does not depend on interruptions."""
    count = 100
    while count < most:
        yield count
        count += max(100, count // 400 * 100)
    yield most


def _precise_enough(store: Store, study: dict[str, Any], stop: int, target: Stop) -> bool:
    summary = summarise(store, study, stop)[0]
    rows = summary[summary["measure"] == target.measure]
    absent = [name for name in target.estimands or [] if name not in set(rows["estimand"])]
    if absent or rows.empty:
        what = ", ".join(absent) or "any estimand"
        raise InputError(f"study.stop: there is no {target.measure} for {what}. Name another measure or estimand.")
    rows = rows[rows["estimand"].isin(target.estimands)] if target.estimands else rows
    return bool((rows["mcse"] <= target.mcse).all())


@contextmanager
def _progress(name: str, total: int, done: int, shown: bool) -> Iterator[Callable[[int], None]]:
    if not shown or done == total:
        yield lambda fits: None
        return
    from rich import progress
    from rich.console import Console

    label = progress.TextColumn("{task.description}", markup=False)
    columns: list[Any] = [
        label,
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        "fits",
        progress.TimeRemainingColumn(elapsed_when_finished=True),
    ]
    with progress.Progress(*columns, console=Console(stderr=True), refresh_per_second=2) as bar:
        task = bar.add_task(name, total=total, completed=done)
        yield lambda fits: bar.advance(task, fits)
