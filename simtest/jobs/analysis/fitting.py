"""Apply an analysis's estimators to its data."""

from dataclasses import dataclass
from typing import NamedTuple, Self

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
from simtest.methods.protocols import Estimator
from simtest.methods.random_streams import Streams
from simtest.methods.recipe import Recipe, estimator_tables


class BuiltEstimator(NamedTuple):
    recipe: Recipe
    estimator: Estimator


@dataclass(frozen=True)
class Analysis:
    """The data, and each estimator with the recipe that built it. ``data`` is None if the file has problems."""

    document: Document
    data: Observations | None
    estimators: dict[str, BuiltEstimator]

    @classmethod
    def read(cls, document: Document) -> Self:
        """Problems are left in ``document``."""
        document.allow_only("data", "estimators")
        data = read_data(document)
        tables = estimator_tables(document, document.tables)
        estimators = {}
        for name, table in tables.items():
            with document.gathering("estimators", name):
                settings = resolve(table, None, tables)
                if data is not None:
                    settings = data.fleet_aliases.respelled(settings)
                recipe = Recipe.of("estimators", settings, document.folder)
                estimator = recipe.build()
                estimators[name] = BuiltEstimator(recipe, estimator)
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
        intervals = {}
        for name, (_, estimator) in self.estimators.items():
            if hasattr(estimator, "intervals"):
                level = estimator.level  # type: ignore[attr-defined]
                intervals[name] = {"kind": estimator.intervals, "level": level}
        about = {"name": self.document.name, "intervals": intervals, "input": self.document.tables}
        return FitResults.of(self.data, fits, about)


def read_data(document: Document) -> Observations | None:
    """None if there are problems, which are left in ``document``."""
    given = document.tables.get("data")
    if isinstance(given, Observations):
        return given
    if given is None:
        document.report(("data",), "is missing. Add it; `simtest init analysis` writes an example.")
        return None
    with document.gathering("data"):
        return read_observations(DataSettings.parse(given), document.folder)
    # Reading stops at its first problem, and other files may be missing too.
    document.problems += missing_files(given, document.folder)
    return None


def fit_one(recipe: Recipe, estimator: Estimator, data: Observations) -> Fit:
    """One estimator's failure does not cost the others their results."""
    with listening() as python_warnings:
        try:
            fit = _fit_within_time_limit(recipe, estimator, data)
        except (Exception, SystemExit) as error:
            fit = Fit(Estimates.failed([describe(error)]))
    reason, own_warning = split_warning(fit.estimates.message[0])
    if reason and not fit.notes:
        fit.notes.append(Note("warning", f"The fit failed: {reason}", kind="fit_failed"))
    for text in (own_warning, *python_warnings):
        if text:
            fit.notes.append(Note("warning", f"The estimator warned: {text}", kind="estimator_warned"))
    return fit


def _fit_within_time_limit(recipe: Recipe, estimator: Estimator, data: Observations) -> Fit:
    """A user's function with a time limit runs in another process, from which only its estimates come back."""
    keeps_its_own_time = hasattr(estimator, "time_limit")
    is_a_table_of_settings = hasattr(estimator, "model_fields_set")
    if recipe.time_limit and not keeps_its_own_time and not is_a_table_of_settings:
        return Fit(apply_guarded(recipe, [data], [Streams(1, 1)], together=False))
    return estimator.fit(data)
