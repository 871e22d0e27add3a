"""The public functions of a study: run it, and merge its shards."""

import os
from collections.abc import Iterable
from pathlib import Path

from simtest.api.warning import with_warnings
from simtest.arrays import TomlTable
from simtest.files.disk import locked, write_atomically
from simtest.files.document import Document, Source
from simtest.files.errors import InputError
from simtest.files.folders import (
    MANIFEST,
    Folder,
    Manifest,
    check_free,
    clear,
    given_or_temporary,
    read_manifest,
    unfinished,
    write_manifest,
)
from simtest.jobs.check.results import CheckResults
from simtest.jobs.study.file import read_study
from simtest.jobs.study.results import StudyResults
from simtest.monte_carlo.resuming import FILES, run_study
from simtest.monte_carlo.shards import chunks_of, find_shards, parse_shard
from simtest.monte_carlo.workers import Workers
from simtest.reports.any_report import write_page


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
    document = Document.open(study, ("run",))
    workers = Workers(jobs, scheduler)
    part = parse_shard(shard) if shard else None
    plan = read_study(document, replicates=replicates, seed=seed, stop=_stopping_rule(document, target_mcse))
    if part and (plan.settings.stop or out is None):
        raise InputError("--shard: needs --out, and cannot stop at a target, since no shard sees the others' results.")

    folder, temporary = given_or_temporary(out)
    if part:
        folder /= part.folder_name
    check_free(folder, True, "study")
    stored = read_manifest(folder) if (folder / MANIFEST).is_file() else {}
    for command in ("check", "solve"):
        if command in stored:
            raise InputError(f"{folder}: holds the results of `simtest {command}`. Give another folder with --out.")
    with locked(folder):
        run_study(plan, folder, workers, progress, part, overwrite)
        results = StudyResults.open(folder, temporary)
        return _finish(results, report=report and not temporary and not part)


def _stopping_rule(document: Document, target_mcse: float | None) -> TomlTable | None:
    """What takes the place of the file's ``study.stop``: the same measure and estimands, with this target."""
    if target_mcse is None:
        return None
    study = document.tables.get("study")
    if isinstance(study, dict) and isinstance(study.get("stop"), dict):
        return study["stop"] | {"mcse": target_mcse}
    return {"mcse": target_mcse}


def merge(
    folders: Folder | Iterable[Folder], out: Folder, *, report: bool = True, overwrite: bool = False
) -> StudyResults:
    """Join the shards that lie in or directly under ``folders`` into the results of an unbroken run."""
    if isinstance(folders, str | os.PathLike):
        folders = [folders]
    shards = find_shards([Path(folder) for folder in folders])
    chunks = chunks_of(shards)

    target = Path(out)
    if any(target.resolve() == path.resolve() for path in shards):
        raise InputError(f"{target}: is one of the shards. Give another folder with --out.")
    check_free(target, overwrite, "study")
    first_shard, manifest = next(iter(shards.items()))
    with locked(target), unfinished(target):
        clear(target)
        _copy_common_files(first_shard, manifest, target)
        (target / "replicates").mkdir(exist_ok=True)
        for path in chunks:
            write_atomically(target / "replicates" / path.name, path.read_bytes())
        kind = CheckResults if "check" in manifest else StudyResults
        return _finish(kind.open(target), report)


def _copy_common_files(shard: Path, manifest: Manifest, target: Path) -> None:
    """The manifest, and the tables that a check works out, are the same in each shard."""
    kept = {key: manifest[key] for key in ("study", "versions", "file", "factors", "check") if key in manifest}
    write_manifest(target, "study", files=manifest["files"], shard=None, stopped_at=None, **kept)
    for name in set(manifest["files"]) - set(FILES):
        is_a_bare_name = Path(name).name == name
        if is_a_bare_name and (shard / name).is_file():
            write_atomically(target / name, (shard / name).read_bytes())


def _finish(results: StudyResults, report: bool) -> StudyResults:
    """Write what follows from the stored replicates."""
    results.write_tables()
    if report:
        write_page(results)
    return with_warnings(results)
