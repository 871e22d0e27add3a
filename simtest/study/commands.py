"""The public functions of a study: run it, and merge its shards."""

import shutil
import tempfile
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from simtest.errors import InputError
from simtest.files.document import Document, Source
from simtest.files.folders import MANIFEST, Folder, check_free, clear, read_manifest, write_manifest
from simtest.study.compatibility import changes, software_changes
from simtest.study.file import read_study
from simtest.study.results import StudyResults
from simtest.study.runner import Workers
from simtest.study.running import FILES, locked, parse_shard, run_study, share_of
from simtest.study.store import Store


def run(
    study: Source,
    out: Folder | None = None,
    *,
    replicates: int | None = None,
    seed: int | None = None,
    jobs: int | None = None,
    report: bool = True,
    overwrite: bool = False,
    scheduler: str | None = None,
    shard: str | None = None,
    target_mcse: float | None = None,
    progress: bool = True,
) -> StudyResults:
    """Run a Monte Carlo study: a TOML file, the name of a shipped one, or the same tables as a dictionary.

    If ``out`` holds part of the same study, only the rest is computed. Without ``out``, the results last only as
    long as the returned object, and there is no report. ``shard="3/10"`` computes a tenth of the replicates, in a
    subfolder of ``out``. ``target_mcse`` stops the run once every coverage is known that precisely.
    """
    document, workers, part = (
        Document.open(study, ("run",)),
        Workers(jobs, scheduler),
        parse_shard(shard) if shard else None,
    )
    given = document.tables.get("study")
    stop = given.get("stop") if isinstance(given, dict) else None
    stop = None if target_mcse is None else {**(stop if isinstance(stop, dict) else {}), "mcse": target_mcse}
    plan = read_study(document, replicates=replicates, seed=seed, stop=stop)
    if part and (plan.settings.stop or out is None):
        raise InputError("--shard: needs --out, and cannot stop at a target, since no shard sees the others' results.")

    temporary = tempfile.TemporaryDirectory(prefix="simtest-", ignore_cleanup_errors=True) if out is None else None
    folder = Path(temporary.name if temporary else out or "") / (f"shard-{part[0]}-of-{part[1]}" if part else "")
    check_free(folder, True, "study")
    with locked(folder):
        run_study(plan, folder, workers, progress, part, overwrite)
        results = finish(folder, report and not temporary and not part)
    results._keep_alive = temporary
    return results


def finish(folder: Path, report: bool) -> StudyResults:
    """Write what follows from the stored replicates."""
    results = StudyResults._open(folder)
    results._write()
    if report:
        results._report()
    return results


def merge(
    folders: Folder | Iterable[Folder], out: Folder, *, report: bool = True, overwrite: bool = False
) -> StudyResults:
    """Join the shards that lie in or directly under ``folders`` into the results of an unbroken run."""
    named = [Path(folders)] if isinstance(folders, str | Path) else [Path(folder) for folder in folders]  # type: ignore[union-attr]
    shards: dict[Path, dict[str, Any]] = {}
    for folder in named:
        inside = sorted(path.parent for path in folder.glob(f"shard-*/{MANIFEST}"))
        shards |= {path: read_manifest(path) for path in inside or [folder]}
    if problems := [
        f"{path}: is not a shard. Name folders written with --shard."
        for path, m in shards.items()
        if not m.get("shard")
    ]:
        raise InputError(*problems)
    if not shards:
        raise InputError("merge: no folders were given. Name the shards, or the folder that holds them.")
    first = next(iter(shards.values()))
    chunks = _chunks_of(shards)

    target = Path(out)
    if any(target.resolve() == path.resolve() for path in shards):
        raise InputError(f"{target}: is one of the shards. Give another folder with --out.")
    check_free(target, overwrite, "study")
    with locked(target):
        clear(target)
        kept = {key: first[key] for key in ("study", "versions", "file") if key in first}
        write_manifest(target, "study", files=FILES, shard=None, stopped_at=None, **kept)
        (target / "replicates").mkdir(exist_ok=True)
        for path in chunks:
            shutil.copyfile(path, target / "replicates" / path.name)
        return finish(target, report)


def _chunks_of(shards: dict[Path, dict[str, Any]]) -> list[Path]:
    """Every chunk, provided that the shards are whole and belong together."""
    (leader, first), problems, chunks = next(iter(shards.items())), [], []
    count, seen = first["shard"][1], dict[int, Path]()
    for path, manifest in shards.items():
        (index, total), study = manifest["shard"], manifest["study"]
        differences = changes(first["study"], study, may_grow=False) + software_changes(
            first["versions"], manifest["versions"]
        )
        differences += [f"it is one of {total} shards, not of {count}"] * (total != count)
        if differences:
            problems.append(
                f"{path}: does not match {leader}: {'; '.join(differences[:5])}. Run it again like the others."
            )
        if seen.setdefault(index, path) != path:
            problems.append(f"{path}: is shard {index}/{total}, and so is {seen[index]}. Name only one.")
        store = Store(path)
        owners = [(scenario, name) for scenario, tables in study["scenarios"].items() for name in tables["estimators"]]
        chunks += [file for owner in owners for file in store.files(*owner).values() if store.content(file)]
        if lacking := sum(
            len(gap) for owner in owners for gap in store.missing(*owner, share_of(study, (index, total)))
        ):
            problems.append(
                f"{path}: shard {index}/{total} lacks {lacking:,} fits, unfinished or damaged. Run it again."
            )
    if absent := [f"{index}/{count}" for index in range(1, count + 1) if index not in seen]:
        problems.append(
            f"{leader.parent}: missing shard(s) {', '.join(absent)}. Run them with --shard, or name their folders."
        )
    if problems:
        raise InputError(*problems)
    return chunks
