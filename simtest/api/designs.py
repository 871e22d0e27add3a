"""Find the tagging programme that best meets an aim."""

import json
import shutil
import tempfile
from contextlib import ExitStack
from pathlib import Path

from simtest.api.warning import with_warnings
from simtest.files.disk import locked
from simtest.files.document import Document, Source
from simtest.files.errors import InputError
from simtest.files.folders import MANIFEST, Folder, check_free, clear, read_manifest, write_manifest
from simtest.jobs.design.file import Problem
from simtest.jobs.design.results import DesignResults
from simtest.jobs.design.search import Search
from simtest.monte_carlo.study_changes import differences
from simtest.monte_carlo.workers import Workers
from simtest.reports.any_report import write_page


def search_designs(
    file: Source,
    out: Folder | None = None,
    *,
    replicates: int | None = None,
    seed: int | None = None,
    jobs: int | None = None,
    report: bool = True,
    overwrite: bool = False,
    scheduler: str | None = None,
    progress: bool = True,
) -> DesignResults:
    """Search a design file: a TOML file, the name of a shipped one, or the same tables as a dictionary.

    Like a study, it carries on from what ``out`` holds. Nothing is kept without ``out``.
    """
    workers = Workers(jobs, scheduler)
    if out is not None:
        check_free(Path(out), True, DesignResults.KIND)
    problem = Problem(Document.open(file, ("design",)), replicates=replicates, seed=seed)
    study = problem.study.description()
    described = json.loads(
        json.dumps(
            {"seed": study["seed"], **study["scenarios"], "design": problem.document.tables["design"]}, default=repr
        )
    )
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="simtest-")) if out is None else out)
        stack.enter_context(locked(folder))
        _claim(folder, described, overwrite)
        search = Search(problem, folder, workers, progress)
        search.run()
        results = DesignResults.of(search)
        if out is not None:
            results.write(out, True, write_page if report else None, search=described)
    return with_warnings(results)


def _claim(folder: Path, described: dict[str, object], overwrite: bool) -> None:
    """Carry on a search of the same file, and refuse another's."""
    if (folder / MANIFEST).exists():
        if overwrite:
            for stage in [path.parent for path in folder.glob(f"*/{MANIFEST}")]:
                if stage.name.partition("-")[0] in ("screening", "allocation", "confirmation", "winner"):
                    shutil.rmtree(stage)
            clear(folder)
        elif changed := list(differences(read_manifest(folder)["search"], described, ())):
            remedy = "Give another folder with --out, or add --overwrite to start again."
            raise InputError(f"{folder}: already holds a different search: {'; '.join(changed[:5])}. {remedy}")
        else:
            return
    write_manifest(folder, DesignResults.KIND, files=[], search=described)
