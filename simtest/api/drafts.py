"""The files that `init --from` writes, by name."""

import sys
from collections.abc import Mapping
from pathlib import Path
from tempfile import TemporaryDirectory

from simtest.api.warning import warn_of
from simtest.files.document import Document, Source
from simtest.files.errors import InputError, SettingError
from simtest.files.settings import STEPS_A_YEAR
from simtest.jobs.analysis.drafting import draft
from simtest.jobs.analysis.fitting import Analysis
from simtest.jobs.from_fit.next_design import NextDesign
from simtest.jobs.from_fit.truth import Truth


def analysis(file: Source, folder: Path, step: str | None) -> dict[str, bytes]:
    if isinstance(file, Mapping) or str(file).lower().endswith(".toml"):
        raise InputError(f"--from: {file} is no data file. Name a table, a workbook or an assessment's file.")
    if step is not None and step not in STEPS_A_YEAR:
        raise InputError(f"--step: is '{step}'. Choose month, quarter, half-year or year.")
    try:
        text, notes = draft(Path(file), folder, step)
    except SettingError as error:
        raise InputError(f"{file}: {error}") from None
    warn_of(notes)
    return {"analysis.toml": text.encode()}


def design(source: Source) -> dict[str, bytes]:
    job = Analysis.read(Document.open(source, ("fit",)))
    job.document.stop_if_problems()
    truth = Truth.of(job, sys.stderr.isatty())
    plan = NextDesign(truth)
    warn_of([*truth.fit.notes, *truth.notes])
    with TemporaryDirectory(prefix="simtest-") as folder:
        plan.model.write_files(Path(folder))
        data = {name: Path(folder, name).read_bytes() for name in plan.model.files}
    return {"design.toml": plan.text().encode(), **data}
