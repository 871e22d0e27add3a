"""Open a result folder of any kind, and write its report again."""

from pathlib import Path

from simtest.api.warning import with_warnings
from simtest.files.errors import InputError
from simtest.files.folders import Folder, read_manifest
from simtest.jobs.advice.results import StockResults
from simtest.jobs.analysis.results import FitResults
from simtest.jobs.check.results import CheckResults
from simtest.jobs.design.results import DesignResults
from simtest.jobs.solve.results import SolveResults
from simtest.jobs.study.results import StudyResults
from simtest.reports.any_report import write_page

Results = StudyResults | FitResults | StockResults | DesignResults

_BY_KIND: dict[str, type[Results]] = {
    "study": StudyResults,
    "fit": FitResults,
    "refpoints": StockResults,
    "design": DesignResults,
}


def load(folder: Folder) -> Results:
    """The results in a folder that ``run``, ``fit``, ``check``, ``refpoints`` or ``design`` wrote, finished or not."""
    manifest = read_manifest(Path(folder))
    if manifest.get("kind") not in _BY_KIND:
        raise InputError(
            f"{folder}: holds only CSV files, with no report. Name a folder from run, fit, refpoints or design."
        )
    if "check" in manifest:
        return CheckResults.open(Path(folder))
    if "solve" in manifest:
        return SolveResults.open(Path(folder))
    return _BY_KIND[manifest["kind"]].open(Path(folder))


def write_report(folder: Folder) -> Results:
    """Write ``report.html`` and its figures again, and for a study its summary too."""
    results = load(folder)
    if isinstance(results, StudyResults):
        results.write_tables()
    write_page(results)
    return with_warnings(results)
