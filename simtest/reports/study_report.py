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
from simtest.reports import study_plots, study_tables
from simtest.reports.cells import Cell, Column, number, numeric, percent
from simtest.reports.page import Page, report_page
from simtest.reports.phrases import counted
from simtest.reports.selecting import batches, distinct, groups, of_family, where
from simtest.reports.style import grid

_MOST_ESTIMANDS = 9
_AT_THE_TOP = 3  # estimands whose errors are drawn under the recommendation
_MOST_ZIPPED = 6  # estimators


def write(results: StudyResults) -> None:
    study = results.manifest["study"]
    with report_page(results.folder, f"Simulation study: {study['name']}", _subtitle(results)) as page:
        study_tables.say_if_unfinished(page, results)
        for sentence in results.recommendation.splitlines():
            page.say(sentence, "lead")
        if len(results.verdicts):
            _errors(page, results, "relative_error", _estimands_drawn(results)[:_AT_THE_TOP])
        for warning in results.warnings:
            page.say(names.explained(warning), "warning")
        if len(results.verdicts):
            page.heading("Which estimator can be trusted for what")
            study_tables.verdicts(page, results, in_order(results.verdicts))
            _advice(page, results.summary)
            _figures(page, results)
        if results.manifest.get("stopped_at"):
            stop = study["stop"]
            text = f"The run stopped on reaching a Monte Carlo error of {stop['mcse']:g} in {stop['measure']}."
            page.say(text, "aside")
        study_tables.failures(page, results)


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


def _figures(page: Page, results: StudyResults) -> None:
    estimands = _estimands_drawn(results)
    if len(estimands) > _AT_THE_TOP:
        page.heading("Relative error of the other estimands")
        _errors(page, results, "relative_error_others", estimands[_AT_THE_TOP:])
    with_intervals = set(results.verdicts.dropna(subset="coverage")["estimand"])
    covered = [name for name in estimands if name in with_intervals]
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
