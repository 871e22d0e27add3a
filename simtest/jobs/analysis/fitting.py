"""Apply an analysis's estimators to its data."""

from dataclasses import dataclass
from typing import Any, Self

from simtest.files.document import Document
from simtest.files.errors import describe
from simtest.files.merging import resolve
from simtest.files.notes import Note
from simtest.fish.data.observations import Observations
from simtest.fish.data.reader import DataSettings, missing_files, read_observations
from simtest.jobs.analysis.results import FitResults
from simtest.methods.arithmetic import one_thread
from simtest.methods.batch_fitting import listening
from simtest.methods.estimates import Estimates, Fit, split_warning
from simtest.methods.isolation import apply_guarded
from simtest.methods.progress import showing
from simtest.methods.random_streams import Streams
from simtest.methods.recipe import Recipe, estimator_tables


@dataclass(frozen=True)
class Analysis:
    """The data, and each estimator with the recipe that built it. ``data`` is None if the file has problems."""

    document: Document
    data: Observations | None
    estimators: dict[str, tuple[Recipe, Any]]

    @classmethod
    def read(cls, document: Document) -> Self:
        """Problems are left in ``document``."""
        document.allow_only("data", "estimators")
        data = read_data(document)
        estimators, tables = {}, estimator_tables(document, document.tables)
        for name, table in tables.items():
            with document.gathering("estimators", name):
                recipe = Recipe.of("estimators", resolve(table, None, tables), document.folder)
                estimator = recipe.build()
                estimators[name] = recipe, estimator
                if data is not None:
                    estimator.check(data)
        return cls(document, data, estimators)

    def fits(self, progress: bool = False) -> dict[str, Fit]:
        assert self.data is not None
        found = {}
        for name, (recipe, estimator) in self.estimators.items():
            with showing(name, progress), one_thread():
                found[name] = fit_one(recipe, estimator, self.data)
        return found

    def results(self, fits: dict[str, Fit]) -> FitResults:
        assert self.data is not None
        intervals = {
            name: {"kind": estimator.intervals, "level": estimator.level}
            for name, (_, estimator) in self.estimators.items()
            if hasattr(estimator, "intervals")
        }
        about = {"name": self.document.name, "intervals": intervals, "input": self.document.tables}
        return FitResults.of(self.data, fits, about)


def read_data(document: Document) -> Observations | None:
    given = document.tables.get("data")
    if given is None:
        document.report(("data",), "is missing. Add it; `simtest init analysis` writes an example.")
    elif isinstance(given, Observations):
        return given
    else:
        with document.gathering("data"):
            return read_observations(DataSettings.parse(given), document.folder)
        document.problems += missing_files(given, document.folder)
    return None


def fit_one(recipe: Recipe, estimator: Any, data: Observations) -> Fit:
    """One estimator's failure does not cost the others their results."""
    with listening() as heard:
        try:
            if (
                recipe.time_limit
                and not hasattr(estimator, "time_limit")
                and not hasattr(estimator, "model_fields_set")
            ):
                found = Fit(apply_guarded(recipe, [data], [Streams(1, 1)], together=False))
            else:
                found = estimator.fit(data)
        except (Exception, SystemExit) as error:
            found = Fit(Estimates.failed([describe(error)]))
    reason, warning = split_warning(found.estimates.message[0])
    if reason and not found.notes:
        found.notes.append(Note("warning", f"The fit failed: {reason}"))
    found.notes += [Note("warning", f"The estimator warned: {text}") for text in (warning, *heard) if text]
    return found
