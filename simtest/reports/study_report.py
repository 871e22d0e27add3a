"""The report of a study."""

from collections.abc import Callable
from itertools import product
from math import nan

import pandas as pd
from matplotlib.axes import Axes

from simtest.fish import names
from simtest.fish.estimands import Estimand
from simtest.fish.stock.settings import F_IS_HELD
from simtest.jobs.study.recommending import in_order
from simtest.jobs.study.results import DRAWN, StudyResults
from simtest.reports import factor_report, study_plots, study_tables
from simtest.reports.cells import Cell, Column, number, numeric, percent
from simtest.reports.page import Page, report_page
from simtest.reports.phrases import counted, estimand_title
from simtest.reports.selecting import batches, distinct, groups, of_family, where
from simtest.reports.style import grid

_MOST_ESTIMANDS = 9
_MOST_ROWS = 60
_AT_THE_TOP = 3  # estimands whose errors are drawn under the recommendation
_MOST_ONE_BY_ONE = 12  # scenarios, beyond which those of a grid are shown by factor
_MOST_ZIPPED = 6  # estimators


def write(results: StudyResults) -> None:
    study = results.manifest["study"]
    with report_page(results.folder, f"Simulation study: {study['name']}", _subtitle(results)) as page:
        study_tables.say_if_unfinished(page, results)
        estimands = _estimands_drawn(results)
        errors_drawn = 0
        if estimands and results.factors and len(results.scenarios) > 2:
            _opening_by_factor(page, results, estimands)
        elif estimands and len(results.scenarios) == 1 and factor_report.drawn_by_scenario(results, estimands[0]):
            _opening_by_draw(page, results, estimands)
        else:
            _opening_by_scenario(page, results, estimands)
            errors_drawn = _AT_THE_TOP
        if len(results.verdicts):
            page.heading("Which estimator can be trusted for what")
            _verdicts(page, results)
            _advice(page, results.summary)
            _figures(page, results, errors_drawn)
        if results.manifest.get("stopped_at"):
            stop = study["stop"]
            text = f"The run stopped on reaching a Monte Carlo error of {stop['mcse']:g} in {stop['measure']}."
            page.say(text, "aside")
        study_tables.failures(page, results)


def _opening_by_scenario(page: Page, results: StudyResults, estimands: list[str]) -> None:
    for sentence in results.recommendation.splitlines():
        page.say(sentence, "lead")
    if estimands:
        _errors(page, results, "relative_error", estimands[:_AT_THE_TOP])
    _warnings(page, results)


def _opening_by_factor(page: Page, results: StudyResults, estimands: list[str]) -> None:
    """The first screen tells of the first estimand and the best estimator alone."""
    explained = results.explanation.splitlines()
    recommended = results.recommendation.splitlines()
    for sentence in [*explained[:1], *recommended[:1]]:
        page.say(sentence, "lead")
    factor_report.against_factors(page, results, estimands[0])
    for sentence in [*explained[1:], *recommended[1:]]:
        page.say(sentence)
    _warnings(page, results)
    factor_report.interactions(page, results, estimands[0])
    for estimand in estimands[1:_AT_THE_TOP]:
        page.heading(estimand_title(estimand))
        factor_report.against_factors(page, results, estimand)


def _opening_by_draw(page: Page, results: StudyResults, estimands: list[str]) -> None:
    explained = results.explanation.splitlines()
    for sentence in explained[:1]:
        page.say(sentence, "lead")
    (drawn,) = factor_report.drawn_by_scenario(results, estimands[0])
    factor_report.against_draws(page, results, drawn)
    for sentence in explained[1:]:
        page.say(sentence)
    _warnings(page, results)
    factor_report.maps_of_draws(page, results, drawn)
    for estimand in estimands[1:_AT_THE_TOP]:
        for drawn in factor_report.drawn_by_scenario(results, estimand):
            page.heading(estimand_title(estimand))
            factor_report.say_of_draws(page, results, drawn)
            factor_report.against_draws(page, results, drawn)
    page.heading("Over all the draws together")
    for sentence in results.recommendation.splitlines():
        page.say(sentence)


def _warnings(page: Page, results: StudyResults) -> None:
    for warning in results.warnings:
        page.say(names.explained(warning), "warning")


def _is_by_level(results: StudyResults) -> bool:
    return bool(results.factors) and len(results.scenarios) > _MOST_ONE_BY_ONE


def _verdicts(page: Page, results: StudyResults) -> None:
    if not _is_by_level(results):
        study_tables.verdicts(page, results, in_order(results.verdicts))
        return
    study_tables.key_to_verdicts(page)
    page.say(
        "Each row gathers the scenarios that have one level of a factor, and gives the range of their results. A"
        ' fault is a verdict of "caution" or "not trusted". verdicts.csv has every scenario.'
    )
    for estimand in in_order(results.verdicts)[:_MOST_ESTIMANDS]:
        factor_report.verdicts_by_level(page, results, estimand)


def _draws_of_some_scenarios(page: Page, results: StudyResults, estimand: str) -> None:
    for drawn in factor_report.drawn_by_scenario(results, estimand):
        page.heading(f"The values drawn in the scenario {names.option(drawn[0].scenario)}")
        factor_report.say_of_draws(page, results, drawn)
        factor_report.against_draws(page, results, drawn)


def _subtitle(results: StudyResults) -> str:
    study = results.manifest["study"]
    replicates = f"{len(results.planned):,} simulated data sets (replicates)"
    if study.get("at_most"):
        replicates = f"up to {replicates}"
    if len(results.scenarios) > 1:
        replicates += " each"
    subtitle = f"{counted(len(results.scenarios), 'scenario')}, with {replicates}, from the seed {study['seed']}."
    steps = sorted(set(results.steps.values()) - {""})
    if steps:
        subtitle += f" Rates are per {' or '.join(steps)}, and ages in {'s or '.join(steps)}s."
    return subtitle


def _advice(page: Page, summary: pd.DataFrame) -> None:
    multipliers = where(summary, estimand="F_multiplier")
    if "wrong_side" not in set(multipliers["measure"]):
        return
    page.heading("What the errors do to advice")
    cases = [rows.set_index("measure") for rows in groups(multipliers, "scenario", "estimator")]
    if len(cases) > _MOST_ROWS:
        page.say(f"These are the first {_MOST_ROWS} of {len(cases):,} cases. wide.csv has them all.")
        cases = cases[:_MOST_ROWS]

    def values(measure: str) -> list[float]:
        return [case["value"].get(measure, nan) for case in cases]

    def percentages(measure: str, sign: str = "") -> list[Cell]:
        return [numeric(percent(value, 1, sign)) for value in values(measure)]

    columns = [
        Column("Scenario", [names.option(case["scenario"].iloc[0]) for case in cases]),
        Column("Estimator", [case["estimator"].iloc[0] for case in cases]),
        Column("True F multiplier", values("truth")),
        Column("Median error", percentages("median_relative_error", "+")),
        Column("Median absolute error", percentages("median_absolute_relative_error")),
        Column("Wrong about overfishing", [_how_often_wrong(case) for case in cases]),
    ]
    caption = (
        "An F multiplier below 1 means overfishing. The advice is wrong when estimate and truth lie on opposite sides"
        " of 1."
    )
    page.table(columns, caption)
    assessments = set(where(summary, estimand="S0")["estimator"])  # These estimate F too.
    if set(multipliers["estimator"]) - assessments:
        page.say(F_IS_HELD, "warning")


def _how_often_wrong(measures: pd.DataFrame) -> Cell:
    share = measures["value"].get("wrong_side", nan)
    mcse = measures["mcse"].get("wrong_side", nan)
    return numeric(f"{percent(share, 1)} ± {number(100 * mcse, 2)}")


def _estimands_drawn(results: StudyResults) -> list[str]:
    with_truth = set(where(results.summary, measure="bias")["estimand"])
    return [name for name in in_order(results.verdicts) if name in with_truth][:_MOST_ESTIMANDS]


def _with_basis(caption: str, results: StudyResults) -> str:
    if len(results.planned) > DRAWN:
        return f"{caption} Drawn from the first {DRAWN:,} replicates."
    return caption


def _figures(page: Page, results: StudyResults, errors_drawn: int) -> None:
    """The opening has drawn the errors of so many estimands."""
    estimands = _estimands_drawn(results)
    if estimands and len(results.scenarios) > 1:
        _draws_of_some_scenarios(page, results, estimands[0])
    with_intervals = set(results.verdicts.dropna(subset="coverage")["estimand"])
    covered = [name for name in estimands if name in with_intervals]
    if not _is_by_level(results):
        if not_yet_drawn := estimands[errors_drawn:]:
            page.heading("Relative error of the other estimands" if errors_drawn else "Relative error")
            _errors(page, results, "relative_error_others" if errors_drawn else "relative_error", not_yet_drawn)
        _coverage(page, results, covered)
    _mortality_at_age(page, results)
    _zip_plots(page, results, covered)


def _errors(page: Page, results: StudyResults, file: str, estimands: list[str]) -> None:
    caption = _with_basis("The median error, with the middle 50% (thick) and 90% (thin) of replicates.", results)
    _by_scenario(page, results, file, estimands, study_plots.errors, caption)


def _coverage(page: Page, results: StudyResults, estimands: list[str]) -> None:
    if not estimands:
        return
    page.heading("Coverage")
    caption = (
        "How often the intervals hold the true value, ± two Monte Carlo errors. The dashed line is what they claim."
    )
    _by_scenario(page, results, "coverage", estimands, study_plots.coverage, caption)


def _by_scenario(
    page: Page,
    results: StudyResults,
    file: str,
    estimands: list[str],
    draw: Callable[[StudyResults, str, Axes], Axes],
    caption: str,
) -> None:
    """A panel for each estimand, in as many figures as fit a page."""
    scenarios = min(len(results.scenarios), study_plots.MOST_SCENARIOS)
    if scenarios < len(results.scenarios):
        caption += f" Only the first {scenarios} scenarios are shown."
    height = 1.0 + scenarios * max(0.12 * len(results.estimators), 0.32)
    rows_a_page = max(1, int(10 // height))
    for part, shown in enumerate(batches(estimands, 3 * rows_a_page), start=1):
        figure, panels = grid(len(shown), columns=3, height=height, sharey=True)
        for estimand, ax in zip(shown, panels, strict=True):
            draw(results, estimand, ax)
        page.figure(file, figure, caption, part)


def _mortality_at_age(page: Page, results: StudyResults) -> None:
    biases = of_family(where(results.summary, measure="bias"), Estimand("M", sex="female"))
    cases = biases.drop_duplicates(["scenario", "estimator"])
    if cases.empty:
        return
    page.heading("Estimated against true M at age")
    estimators = cases["estimator"].nunique()
    columns = min(estimators, 4) if estimators > 1 else 3
    shown = cases.head(4 * columns)
    figure, panels = grid(len(shown), columns, sharey=True)
    for case, ax in zip(shown.itertuples(), panels, strict=True):
        study_plots.true_mortality(results, case.scenario, case.estimator, ax)
    caption = _with_basis("Lines are medians, and bands hold the middle 90% of replicates.", results)
    if len(shown) < len(cases):
        caption += f" The first {len(shown)} of {len(cases)} cases."
    page.figure("mortality_at_age", figure, caption)


def _zip_plots(page: Page, results: StudyResults, estimands: list[str]) -> None:
    """For each estimator, the two estimands with the lowest coverage, in up to four scenarios."""
    verdicts = results.verdicts[results.verdicts["estimand"].isin(estimands)].dropna(subset="coverage")
    if verdicts.empty:
        return
    page.heading("Zip plots")
    page.say(
        "Each line is one replicate's interval, less the true value, ranked by how near it came to missing. If the "
        "intervals are right, only those above the dashed line miss, about equally on each side."
    )
    for estimator in distinct(verdicts["estimator"])[:_MOST_ZIPPED]:
        rows = where(verdicts, estimator=estimator)
        worst = rows.groupby("estimand", sort=False)["coverage"].mean().nsmallest(2).index
        scenarios = distinct(rows["scenario"])[:4]
        cases = list(product(worst, scenarios))
        columns = 4 if len(scenarios) < 3 else len(scenarios)
        figure, panels = grid(len(cases), columns, sharey=True)
        for (estimand, scenario), ax in zip(cases, panels, strict=True):
            study_plots.zip_plot(results, scenario, estimator, estimand, ax)
        page.figure(f"zip_{estimator}", figure, f"{estimator}: the estimands with the lowest coverage.")
