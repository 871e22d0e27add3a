"""The report that belongs to each kind of results."""

from simtest.files.table_results import TableResults
from simtest.jobs.study.results import StudyResults


def write_page(results: StudyResults | TableResults) -> None:
    """Write ``report.html`` and its figures into the folder of ``results``."""
    # Imported here because Matplotlib is slow to load, and many runs ask for no report.
    from simtest.reports import check_report, design_report, fit_report, solve_report, stock_report, study_report

    reports = {
        "study": study_report,
        "solve": solve_report,
        "fit": fit_report,
        "check": check_report,
        "refpoints": stock_report,
        "design": design_report,
    }
    reports[results.KIND].write(results)
