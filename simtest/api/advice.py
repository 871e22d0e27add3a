"""The public function of a stock file."""

from pathlib import Path

from simtest.api.warning import with_warnings
from simtest.files.document import Document, Source
from simtest.files.folders import Folder, check_free
from simtest.jobs.advice.file import read_scenarios
from simtest.jobs.advice.results import StockResults
from simtest.jobs.advice.scenarios import advise
from simtest.reports.any_report import write_page


def refpoints(
    stock: Source, out: Folder | None = None, *, report: bool = True, overwrite: bool = False
) -> StockResults:
    """Reference points and projections for a TOML file, a shipped one, or the same tables as a dictionary."""
    document = Document.open(stock, ("refpoints",))
    scenarios = read_scenarios(document)
    if out is not None:
        with document.gathering():
            check_free(Path(out), overwrite, StockResults.KIND)
    document.stop_if_problems()

    results = advise(document, scenarios)
    if out is not None:
        results.write(out, overwrite, write_page if report else None)
    return with_warnings(results)
