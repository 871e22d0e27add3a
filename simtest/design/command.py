"""Find the tagging programme that best meets an aim."""

import json
import shutil
import tempfile
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from simtest.design import tables
from simtest.design.file import Problem
from simtest.design.search import Search
from simtest.errors import InputError
from simtest.files.document import Document, Source
from simtest.files.folders import MANIFEST, Folder, check_free, clear, read_manifest, write_manifest
from simtest.files.results import TableResults
from simtest.study.compatibility import differences
from simtest.study.runner import Workers
from simtest.study.running import locked


@dataclass(repr=False)
class DesignResults(TableResults):
    """Each table is also a CSV file of the same name. ``costs`` and ``releases`` are those of the best design."""

    KIND = "design"
    TEXT = (
        "design",
        "estimand",
        "scenario",
        "reason",
        "choice",
        "option",
        "instead_of",
        "item",
        "tag_type",
        "region",
        "sex",
    )

    designs: pd.DataFrame
    ranking: pd.DataFrame
    choices: pd.DataFrame
    power: pd.DataFrame
    costs: pd.DataFrame
    releases: pd.DataFrame

    @property
    def recommendation(self) -> str:
        return " ".join(self.about["recommendation"])

    def _report(self) -> None:
        from simtest.report.design_report import write_design_report

        write_design_report(self)

    @property
    def _shown(self) -> pd.DataFrame:
        columns = ["design", "status", "cost", "predicted_error", "error", "error_mcse", *self.about["text_columns"]]
        return self.ranking.head(10)[columns].astype({"cost": int})

    @property
    def _footnote(self) -> str:
        return self.recommendation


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
    settings, study = problem.settings, problem.study.description()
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

        ranking = tables.ranking(search)
        about = {
            "name": study["name"],
            "replicates": study["replicates"],
            "seed": study["seed"],
            "estimator": problem.estimator,
        }
        about |= {
            "aim": settings.aim.model_dump(),
            "currency": settings.costs.currency,
            "illustrative": settings.costs.illustrative,
        }
        about |= {
            "recommendation": tables.in_words(search, ranking),
            "text_columns": list(map(tables.column_of, settings.choices)),
        }
        results = DesignResults(
            tables.designs(search),
            ranking,
            tables.value_of_choices(search),
            tables.power(search),
            **tables.recommended(search),
            about=about,
        )
        if out is not None:
            results._write(out, True, search=described)
            if report:
                results._report()
    return results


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
