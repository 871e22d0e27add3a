"""Can the estimates of an analysis be trusted?"""

import sys

from simtest.api.warning import with_warnings
from simtest.files.disk import locked
from simtest.files.document import Document, Source
from simtest.files.errors import InputError
from simtest.files.folders import Folder, given_or_temporary
from simtest.jobs.analysis.fitting import Analysis
from simtest.jobs.check.results import CheckResults
from simtest.jobs.check.running import Check, Request
from simtest.monte_carlo.plan import StudySettings
from simtest.monte_carlo.shards import parse_shard
from simtest.monte_carlo.workers import Workers
from simtest.reports.any_report import write_page


def check(
    analysis: Source,
    out: Folder | None = None,
    *,
    replicates: int | None = None,
    seed: int | None = None,
    jobs: int | None = None,
    report: bool = True,
    overwrite: bool = False,
    scheduler: str | None = None,
    shard: str | None = None,
    progress: bool = True,
) -> CheckResults:
    """Fit an analysis, simulate data like its own from the fit, and test each of its estimators on them.

    ``out`` gets an ordinary study, ``study.toml``, with its data and its results, and carries on like any other.
    Without ``replicates`` they are added in rounds until the verdicts are settled. ``shard`` needs them to be given.
    An interrupted check leaves a report of what is known so far.
    """
    document = Document.open(analysis, ("fit",))
    workers = Workers(jobs, scheduler)
    part = parse_shard(shard) if shard else None
    if part and (out is None or replicates is None):
        raise InputError("--shard: needs --out and --replicates, so that all the shards are of one study.")
    job = Analysis.read(document)
    options = {"replicates": replicates, "seed": seed}
    with document.gathering():
        given = StudySettings.parse({key: value for key, value in options.items() if value is not None})
    document.stop_if_problems()
    # From R, whole numbers arrive as floats.
    replicates = None if replicates is None else given.replicates
    seed = None if seed is None else given.seed

    folder, temporary = given_or_temporary(out)
    if part:
        folder /= part.folder_name
    prepared = Check.prepare(job, Request(folder, replicates, seed, workers, part, overwrite, progress))
    has_report = report and not temporary and not part
    with locked(folder):
        prepared.write_inputs()
        try:
            prepared.run()
        except KeyboardInterrupt:
            if not temporary:
                if progress:
                    print(f"\nWriting what is known so far to {folder}. Ctrl-C again skips that.", file=sys.stderr)
                _write(CheckResults.open(folder), prepared, has_report)
            raise
        results = CheckResults.open(folder, temporary)
        _write(results, prepared, has_report)
    return with_warnings(results)


def _write(results: CheckResults, prepared: Check, has_report: bool) -> None:
    results.write_tables()
    if has_report:
        write_page(results)
        truth = prepared.plan.truth
        truth.analysis.results(truth.fits).write(results.folder / "fit", True, write_page)
