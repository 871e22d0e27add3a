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
from simtest.files.folders import MANIFEST, Folder, Manifest, check_free, clear, read_manifest, write_manifest
from simtest.jobs.design.file import Problem
from simtest.jobs.design.results import DesignResults
from simtest.jobs.design.search import Search
from simtest.monte_carlo.study_changes import differences
from simtest.monte_carlo.workers import Workers
from simtest.reports.any_report import write_page

_STAGES = ("screening", "allocation", "confirmation", "winner")
"""How the names of the folders of a search's own studies begin."""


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
    described = _description(problem)
    with ExitStack() as stack:
        place = out
        if place is None:
            place = stack.enter_context(tempfile.TemporaryDirectory(prefix="simtest-"))
        folder = Path(place)
        stack.enter_context(locked(folder))
        _claim(folder, described, overwrite)
        search = Search(problem, folder, workers, progress)
        search.run()
        results = DesignResults.of(search)
        if out is not None:
            results.write(out, True, write_page if report else None, search=described)
    return with_warnings(results)


def _description(problem: Problem) -> Manifest:
    """All that the search depends on, as a manifest would give it back."""
    study = problem.study.description()
    # Like the number of replicates, the tolerance only says how far to go.
    design = {key: value for key, value in problem.document.tables["design"].items() if key != "tolerance"}
    description = {"seed": study["seed"], **study["scenarios"], "design": design}
    return json.loads(json.dumps(description, default=repr))


def _claim(folder: Path, described: Manifest, overwrite: bool) -> None:
    """Start a search, or carry on one of the same file."""
    if (folder / MANIFEST).exists():
        if not overwrite:
            _refuse_another(folder, described)
            return
        _remove_stages(folder)
        clear(folder)
    write_manifest(folder, DesignResults.KIND, files=[], search=described)


def _refuse_another(folder: Path, described: Manifest) -> None:
    changed = list(differences(read_manifest(folder)["search"], described, ()))
    if changed:
        remedy = "Give another folder with --out, or add --overwrite to start again."
        raise InputError(f"{folder}: already holds a different search: {'; '.join(changed[:5])}. {remedy}")


def _remove_stages(folder: Path) -> None:
    studies = [path.parent for path in folder.glob(f"*/{MANIFEST}")]
    for study in studies:
        if study.name.partition("-")[0] in _STAGES:
            shutil.rmtree(study)
