"""The public function that finds where a measure reaches a target."""

from collections.abc import Sequence

from simtest.api.warning import with_warnings
from simtest.files.disk import locked
from simtest.files.document import Document, Source
from simtest.files.errors import InputError
from simtest.files.folders import Folder, given_or_temporary
from simtest.jobs.solve.question import Question
from simtest.jobs.solve.results import SolveResults
from simtest.jobs.solve.searching import Search
from simtest.monte_carlo.workers import Workers
from simtest.reports.any_report import write_page


def solve(
    study: Source,
    out: Folder | None = None,
    *,
    vary: str,
    between: Sequence[float],
    estimand: str,
    measure: str,
    target: float,
    scenario: str | None = None,
    replicates: int | None = None,
    seed: int | None = None,
    jobs: int | None = None,
    report: bool = True,
    overwrite: bool = False,
    scheduler: str | None = None,
    progress: bool = True,
) -> SolveResults:
    """For each estimator of a study, the value of the key ``vary`` at which a ``measure`` reaches ``target``.

    The key is varied ``between`` two numbers, in one ``scenario``: by default the first, without any grid. Values near
    an answer get 1,000 ``replicates``. ``out`` holds an ordinary study, and carries on like any other.
    """
    document = Document.open(study, ("run",))
    workers = Workers(jobs, scheduler)
    if len(between) != 2:
        raise InputError("--between: give two numbers, the ends of the range.")
    question = Question(vary, float(between[0]), float(between[1]), estimand, measure, float(target))
    search = Search.read(document, question, scenario, replicates, seed)

    folder, temporary = given_or_temporary(out)
    with locked(folder):
        search.run(folder, workers, progress, overwrite)
        results = SolveResults.open(folder, temporary)
        results.write_tables()
        if report and not temporary:
            write_page(results)
    return with_warnings(results)
