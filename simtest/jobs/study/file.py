"""Read a study file, and find every problem in it before any work starts."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

from simtest.arrays import TomlTable, TomlValue
from simtest.files import limits
from simtest.files.document import Document
from simtest.files.errors import KeyPath, SettingError, SimtestError, describe, suggest
from simtest.files.merging import Case, cases, resolve
from simtest.jobs.study import factors
from simtest.methods.estimates import incomparable
from simtest.methods.protocols import DataSet, Estimator, OperatingModel
from simtest.methods.random_streams import Streams
from simtest.methods.recipe import Recipe, estimator_tables
from simtest.monte_carlo.drawn_values import name_streams
from simtest.monte_carlo.measures import MEASURES
from simtest.monte_carlo.plan import Scenario, Study, StudySettings, for_replicate

TABLES = ("operating_model", "estimators")

Examine = Callable[[OperatingModel], DataSet]
"""Takes each operating model, and gives the data against which the estimators are checked."""


@dataclass(frozen=True)
class _Trial:
    """An operating model that has been built, and has given data."""

    recipe: Recipe
    model: OperatingModel
    data: DataSet


def read_study(document: Document, **options: object) -> Study:
    """``options`` from the command line replace keys of ``[study]``."""
    document.allow_only("study", *TABLES, "scenarios", "grid")
    all_cases = cases(document, TABLES)
    study = make_study(document, all_cases, options)
    document.stop_if_problems()
    return replace(study, about=study.about | {"factors": factors.of_cases(all_cases)})


def make_study(
    document: Document,
    all_cases: Sequence[Case],
    options: Mapping[str, object],
    examine: Examine | None = None,
    only: str | None = None,
    checked: bool = True,
) -> Study:
    """Problems are left in ``document``.

    Without ``examine``, estimators are checked against the first replicate. ``only`` names the one estimator to keep.
    Unless ``checked``, the estimators are read, but are not set against the data.
    """
    settings = _settings(document, options)

    def first_replicate(model: OperatingModel) -> DataSet:
        data, _ = model.simulate(Streams(settings.seed, 1))
        return data

    scenarios = []
    for case in all_cases:
        scenario = _scenario(document, case, examine or first_replicate, only, checked)
        if scenario:
            scenarios.append(scenario)
    _check_settings(document, settings, all_cases)
    about = {"file": str(document.path.resolve())} if document.path else {}
    return Study(settings.name or document.name, settings, scenarios, about=about)


def _settings(document: Document, options: Mapping[str, object]) -> StudySettings:
    """The file's ``[study]``, and then the options. If either is wrong, the reading goes on without it."""
    settings = StudySettings()
    with document.gathering("study"):
        settings = StudySettings.parse(document.tables.get("study", {}))
    given = {key: value for key, value in options.items() if value is not None}
    try:
        settings = StudySettings.parse(settings.model_dump() | given)
    except SettingError as error:
        for path, text in error.problems:
            flag = "target-mcse" if path[0] == "stop" else path[0]
            document.problems.append(f"--{flag}: {text}")
    return settings


def _check_settings(document: Document, settings: StudySettings, all_cases: Sequence[Case]) -> None:
    """What ``[study]`` names must exist, and the study must not be too large."""
    estimators = {name for case in all_cases for name in estimator_tables(document, case.tables)}
    scenarios = {case.name for case in all_cases}
    reference = settings.reference
    if reference is not None and reference not in estimators:
        document.report(("study", "reference"), f"'{reference}' is no estimator. {suggest(reference, estimators)}")
    for name in settings.at_most:
        if name not in scenarios:
            document.report(("study", "at_most", name), f"is no scenario. {suggest(name, scenarios)}")
    if settings.stop and settings.stop.measure not in MEASURES:
        document.report(("study", "stop", "measure"), f"is no measure. {suggest(settings.stop.measure, MEASURES)}")
    if settings.replicates * len(all_cases) * len(estimators) > limits.FITS:
        document.report(("study", "replicates"), f"makes {limits.FITS.exceeded}. Ask for fewer.")


def _scenario(document: Document, case: Case, examine: Examine, only: str | None, checked: bool) -> Scenario | None:
    """None if its operating model does not work. The estimators are read even then, to find their problems too."""
    truth = _true_values(case)
    trial = None
    if "operating_model" in case.tables:
        with document.gathering("operating_model", locate=case.locate):
            recipe = Recipe.of("operating_models", resolve(truth, truth, {}), document.folder)
            trial = _try_model(recipe, examine)
    else:
        document.report(("operating_model",), "is missing. Add it; `simtest init study` writes an example.")

    tables = name_streams(estimator_tables(document, case.tables), ("estimators",))
    kept = [only] if only and only in tables else list(tables)
    estimators = {}
    other_meanings = {}
    for name in kept:
        with document.gathering("estimators", name, locate=case.locate):
            recipe = Recipe.of("estimators", resolve(tables[name], truth, tables), document.folder)
            estimator = _build_estimator(recipe, tables[name], is_truth_sound=trial is not None)
            if trial and checked:
                estimator.check(trial.data)
            if trial:
                estimators[name] = recipe
                other_meanings[name] = incomparable(trial.model, estimator)
    if not trial:
        return None
    return Scenario(case.name, trial.recipe, estimators, other_meanings)


def _true_values(case: Case) -> TomlTable:
    """The table of the operating model. From Python, a bare function may stand for it."""
    given = case.tables.get("operating_model", {})
    return name_streams({"type": given} if callable(given) else given)


def _try_model(recipe: Recipe, examine: Examine) -> _Trial:
    try:
        model = for_replicate(recipe, None).build()
        return _Trial(recipe, model, examine(model))
    except SimtestError:
        raise
    except (Exception, SystemExit) as error:
        text = f"failed on its first draw with {describe(error)}. Repair that first."
        raise SettingError((("type",), text)) from error


def _build_estimator(recipe: Recipe, as_written: TomlValue, is_truth_sound: bool) -> Estimator:
    try:
        return for_replicate(recipe, None).build()
    except SettingError as error:
        problems = list(error.problems)
        if not is_truth_sound:  # A bad true value has been reported where it stands, and not again where @ copies it.
            problems = [(path, text) for path, text in problems if not _is_copied(as_written, path)]
        raise SettingError(*problems) from None


def _is_copied(table: TomlValue, path: KeyPath) -> bool:
    """Whether the value at ``path``, or a table on the way to it, is given with @."""
    value = table
    for key in path:
        if not isinstance(value, dict) or key not in value:
            break
        value = value[key]
    return isinstance(value, str) and value.startswith("@")
