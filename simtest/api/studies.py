"""The public functions of a study: run it, and merge its shards."""

import os
import tempfile
from collections.abc import Iterable
from pathlib import Path

from simtest.api.warning import with_warnings
from simtest.files.disk import locked, write_atomically
from simtest.files.document import Document, Source
from simtest.files.errors import InputError
from simtest.files.folders import MANIFEST, Folder, check_free, clear, read_manifest, unfinished, write_manifest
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
    folder = Path(temporary.name if temporary else out or "")
    if part:
        folder /= f"shard-{part[0]}-of-{part[1]}"
    check_free(folder, True, "study")
    if (folder / MANIFEST).is_file() and "check" in read_manifest(folder):
        raise InputError(f"{folder}: holds the results of `simtest check`. Give another folder with --out.")
    with locked(folder):
        run_study(plan, folder, workers, progress, part, overwrite)
        return _finish(StudyResults.open(folder, temporary), report and not temporary and not part)


def merge(
    folders: Folder | Iterable[Folder], out: Folder, *, report: bool = True, overwrite: bool = False
) -> StudyResults:
    """Join the shards that lie in or directly under ``folders`` into the results of an unbroken run."""
    named = [Path(folders)] if isinstance(folders, str | os.PathLike) else [Path(folder) for folder in folders]
    shards = find_shards(named)
    chunks = chunks_of(shards)

    target = Path(out)
    if any(target.resolve() == path.resolve() for path in shards):
        raise InputError(f"{target}: is one of the shards. Give another folder with --out.")
    check_free(target, overwrite, "study")
    with locked(target), unfinished(target):
        clear(target)
        first = next(iter(shards.values()))
        kept = {key: first[key] for key in ("study", "versions", "file", "check") if key in first}
        write_manifest(target, "study", files=first["files"], shard=None, stopped_at=None, **kept)
        for name in set(first["files"]) - set(FILES):  # What a check works out is the same in each of its shards.
            if Path(name).name == name and (path := next(iter(shards)) / name).is_file():
                write_atomically(target / name, path.read_bytes())
        (target / "replicates").mkdir(exist_ok=True)
        for path in chunks:
            write_atomically(target / "replicates" / path.name, path.read_bytes())
        return _finish((CheckResults if "check" in first else StudyResults).open(target), report)


def _finish(results: StudyResults, report: bool) -> StudyResults:
    """Write what follows from the stored replicates."""
    results.write_tables()
    if report:
        write_page(results)
    return with_warnings(results)
