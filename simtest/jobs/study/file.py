"""Read a study file, and find every problem in it before any work starts."""

from collections.abc import Callable, Sequence
from typing import Any

from simtest.files import limits
from simtest.files.document import Document
from simtest.files.errors import SettingError, SimtestError, describe, suggest
from simtest.files.merging import Case, cases, resolve
from simtest.methods.estimates import incomparable
from simtest.methods.random_streams import Streams
from simtest.methods.recipe import Recipe, estimator_tables
from simtest.monte_carlo.drawn_values import name_streams
from simtest.monte_carlo.measures import MEASURES
from simtest.monte_carlo.plan import Scenario, Study, StudySettings, for_replicate

TABLES = ("operating_model", "estimators")


def read_study(document: Document, **options: Any) -> Study:
    """``options`` from the command line replace keys of ``[study]``."""
    document.allow_only("study", *TABLES, "scenarios", "grid")
    study = make_study(document, cases(document, TABLES), options)
    document.stop_if_problems()
    return study


def make_study(
    document: Document,
    found: Sequence[Case],
    options: dict[str, Any],
    examine: Callable[[Any], Any] | None = None,
    only: str | None = None,
) -> Study:
    """Problems are left in ``document``.

    ``examine`` takes each operating model and gives the data against which the estimators are checked: by default,
    the first replicate. ``only`` names the one estimator to keep.
    """
    settings, table = StudySettings(), document.tables.get("study", {})
    options = {key: value for key, value in options.items() if value is not None}
    with document.gathering("study"):
        settings = StudySettings.parse(table)
    try:
        settings = StudySettings.parse(settings.model_dump() | options)
    except SettingError as error:
        document.problems += [
            f"--{path[0] if path[0] != 'stop' else 'target-mcse'}: {text}" for path, text in error.problems
        ]

    examine = examine or (lambda model: model.simulate(Streams(settings.seed, 1))[0])
    scenarios = [scenario for case in found if (scenario := _scenario(document, case, examine, only))]
    names = {name for case in found for name in estimator_tables(document, case.tables)}
    if settings.reference is not None and settings.reference not in names:
        document.report(
            ("study", "reference"), f"'{settings.reference}' is no estimator. {suggest(settings.reference, names)}"
        )
    for name in set(settings.at_most) - (known := {case.name for case in found}):
        document.report(("study", "at_most", name), f"is no scenario. {suggest(name, known)}")
    if settings.stop and settings.stop.measure not in MEASURES:
        document.report(("study", "stop", "measure"), f"is no measure. {suggest(settings.stop.measure, MEASURES)}")
    if settings.replicates * len(found) * len(names) > limits.FITS:
        document.report(("study", "replicates"), f"makes {limits.FITS.exceeded}. Ask for fewer.")
    about = {"file": str(document.path.resolve())} if document.path else {}
    return Study(settings.name or document.name, settings, scenarios, about=about)


def _scenario(document: Document, case: Case, examine: Callable[[Any], Any], only: str | None) -> Scenario | None:
    if "operating_model" not in case.tables:
        document.report(("operating_model",), "is missing. Add it; `simtest init study` writes an example.")
    given = case.tables.get("operating_model", {})
    truth = name_streams({"type": given} if callable(given) else given)
    model, built, data, estimators, other_meanings = None, None, None, {}, {}
    if "operating_model" in case.tables:
        with document.gathering("operating_model", locate=case.locate):
            recipe = Recipe.of("operating_models", resolve(truth, truth, {}), document.folder)
            built, data = _first_data(recipe, examine)
            model = recipe

    tables = name_streams(estimator_tables(document, case.tables), ("estimators",))
    for name, table in ({only: tables[only]} if only and only in tables else tables).items():
        # A bad true value has been reported where it stands, and need not be again where @ copies it.
        with document.gathering("estimators", name, locate=case.locate):
            recipe = Recipe.of("estimators", resolve(table, truth, tables), document.folder)
            try:
                estimator = for_replicate(recipe, None).build()
            except SettingError as error:
                own = [(path, text) for path, text in error.problems if model or not _is_copied(table, path)]
                raise SettingError(*own) from None
            if model:
                estimator.check(data)
            estimators[name], other_meanings[name] = recipe, incomparable(built, estimator)
    return Scenario(case.name, model, estimators, other_meanings) if model else None


def _first_data(recipe: Recipe, examine: Callable[[Any], Any]) -> tuple[Any, Any]:
    """The operating model, and what ``examine`` makes of it."""
    try:
        model = for_replicate(recipe, None).build()
        return model, examine(model)
    except SimtestError:
        raise
    except (Exception, SystemExit) as error:
        raise SettingError(
            (("type",), f"failed on its first draw with {describe(error)}. Repair that first.")
        ) from error


def _is_copied(table: Any, path: tuple[Any, ...]) -> bool:
    for key in path:
        if not isinstance(table, dict) or key not in table:
            break
        table = table[key]
    return isinstance(table, str) and table.startswith("@")
