"""Apply an analysis's estimators to its data."""

from pathlib import Path
from typing import Any

from simtest.analysis.results import FitResults
from simtest.components.recipe import Recipe
from simtest.data.formats.ss3_control import mortality_blocks
from simtest.data.observations import Observations
from simtest.data.reader import DataSettings, missing_files, read_observations
from simtest.errors import describe
from simtest.estimates import Estimates, Fit, Note
from simtest.files.document import Document, Source
from simtest.files.folders import Folder, check_free
from simtest.files.merging import resolve
from simtest.study.file import estimator_tables
from simtest.study.streams import Streams


def fit(analysis: Source, out: Folder | None = None, *, report: bool = True, overwrite: bool = False) -> FitResults:
    """Fit an analysis: a TOML file, the name of a shipped one, or the same tables as a dictionary.

    In a dictionary, a DataFrame may stand for any data file, and ``Observations`` for the whole ``data`` table.
    Nothing is written without ``out``.
    """
    document = Document.open(analysis, ("fit",))
    document.allow_only("data", "estimators")
    data = _data(document)
    estimators, tables = {}, estimator_tables(document, document.tables)
    for name, table in tables.items():
        with document.gathering("estimators", name):
            recipe = Recipe.of("estimators", resolve(table, None, tables), document.folder)
            estimators[name] = recipe, recipe.build()
            if data is not None:
                estimators[name][1].check(data)
    if out is not None:
        with document.gathering():
            check_free(Path(out), overwrite, "fit")
    document.stop_if_problems()
    assert data is not None

    fits = {name: _fit_one(recipe, estimator, data) for name, (recipe, estimator) in estimators.items()}
    intervals = {
        name: {"kind": e.intervals, "level": e.level} for name, (_, e) in estimators.items() if hasattr(e, "intervals")
    }
    results = FitResults._of(data, fits, {"name": document.name, "intervals": intervals, "input": document.tables})
    if out is not None:
        control = mortality_blocks(results.mortality, data.step)
        results._write(out, overwrite, {"mortality_ss3.txt": control} if control else {})
        if report:
            results._report()
    return results


def _data(document: Document) -> Observations | None:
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


def observations(step: str, **data: Any) -> Observations:
    """A data set from DataFrames or files, given under the keys of an analysis's ``[data]`` table."""
    document = Document.open({"data": {"step": step, **data}})
    found = _data(document)
    document.stop_if_problems()
    assert found is not None
    return found


def _fit_one(recipe: Recipe, estimator: Any, data: Observations) -> Fit:
    """One estimator's failure does not cost the others their results."""
    try:
        if recipe.time_limit and not hasattr(estimator, "time_limit") and not hasattr(estimator, "model_fields_set"):
            from simtest.components.guard import apply_guarded

            found = Fit(apply_guarded(recipe, [data], [Streams(1, 1)], together=False))
        else:
            found = estimator.fit(data)
    except (Exception, SystemExit) as error:
        found = Fit(Estimates.failed([describe(error)]))
    if (message := found.estimates.message[0]) and not found.notes:
        found.notes.append(Note("warning", f"The fit failed: {message}"))
    return found
