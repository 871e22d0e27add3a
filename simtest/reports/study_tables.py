"""What the reports of a study and of a check share: its progress, its verdicts and its failures."""

from math import nan

import pandas as pd

from simtest.arrays import Row
from simtest.fish import names
from simtest.jobs.study.coverage import LEAST_USABLE, SHORTFALL
from simtest.jobs.study.results import StudyResults
from simtest.jobs.study.verdicts import CAUTION, NOT_TRUSTED, SLIGHT_SHORTFALL, TOLERATED_BIAS, TRUSTED, UNDECIDED
from simtest.reports.cells import Cell, Column, numeric, percent
from simtest.reports.page import Page
from simtest.reports.phrases import estimand_title
from simtest.reports.selecting import batches, distinct, where

_MOST_ESTIMATORS = 5  # side by side in a table
_MOST_SCENARIOS = 40
_MOST_FAILURES = 30

_MARKS = {TRUSTED: "✓", UNDECIDED: "?", CAUTION: "!", NOT_TRUSTED: "✗"}
_MEANINGS = {
    TRUSTED: "Its intervals hold, and it has little bias. That means honest, not precise: look at the RMSE too.",
    UNDECIDED: "It shows no clear fault, but there are too few replicates to be sure. Its cell says why.",
    CAUTION: (
        f"Its bias is over {TOLERATED_BIAS:.0%}, its intervals hold but cover over {100 * SLIGHT_SHORTFALL:g} points"
        " too little, or it has no intervals."
    ),
    NOT_TRUSTED: (
        f"Its intervals fail, covering over {50 * SHORTFALL:g} points too little; or under {LEAST_USABLE:.0%} of its"
        " fits are usable; or it is biased and has no intervals."
    ),
}


def say_if_unfinished(page: Page, results: StudyResults) -> None:
    done, planned = results.progress
    if done < planned:
        text = f"This run is unfinished: it holds {done:,} of its {planned:,} fits."
        page.say(f"{text} Run the same command again to carry on.", "warning")


def verdicts(page: Page, results: StudyResults, estimands: list[str]) -> None:
    """The key, and then a table for each estimand in which the estimators stand side by side."""
    key_to_verdicts(page)
    for estimand in estimands:
        _verdicts_on(page, results, estimand)


def key_to_verdicts(page: Page) -> None:
    page.say(
        "Bias is the mean error, and RMSE the root mean squared error, both as a percentage of the true value. 'Covers'"
        " is how often the interval held the truth. Each ± is one Monte Carlo error: the uncertainty that comes from"
        " having only so many replicates. A fault counts only if chance cannot explain it."
    )
    key = [
        Column("Verdict", [_marked(verdict, []) for verdict in _MEANINGS]),
        Column("What it means", _MEANINGS.values()),
    ]
    page.table(key)


def _verdicts_on(page: Page, results: StudyResults, estimand: str) -> None:
    judged = where(results.verdicts, estimand=estimand)
    if judged.empty:
        return
    page.heading(estimand_title(estimand), 3)
    scenarios = distinct(judged["scenario"])
    if len(scenarios) > _MOST_SCENARIOS:
        page.say(f"These are the first {_MOST_SCENARIOS} of {len(scenarios):,} scenarios. verdicts.csv has them all.")
        scenarios = scenarios[:_MOST_SCENARIOS]
    labels = Column("Scenario", _scenario_labels(results, scenarios, estimand))
    columns = []
    for estimator, rows in judged.groupby("estimator", sort=False):
        cells = {row["scenario"]: _verdict_with_figures(row) for row in rows.to_dict("records")}
        columns.append(Column(estimator, [cells.get(scenario, "") for scenario in scenarios]))
    for side_by_side in batches(columns, _MOST_ESTIMATORS):
        page.table([labels, *side_by_side])


def _scenario_labels(results: StudyResults, scenarios: list[str], estimand: str) -> list[Cell]:
    """Each with its true value and its number of replicates."""
    attempted = results.summary.groupby("scenario")["n_attempted"].max()
    truths = where(results.summary, measure="truth", estimand=estimand).groupby("scenario")["value"].first()
    labels = []
    for scenario in scenarios:
        details = []
        truth = truths.get(scenario, nan)
        if pd.notna(truth):
            without_interval = names.stated(estimand, results.steps[scenario], truth, nan, nan, nan)
            details.append(f"truth {without_interval}")
        details.append(f"{attempted[scenario]:,} replicates")
        labels.append(Cell(names.option(scenario), details=details))
    return labels


def _verdict_with_figures(row: Row) -> Cell:
    details = []
    if pd.notna(row["relative_bias"]):
        details.append(f"bias {_with_error(row['relative_bias'], row['relative_bias_mcse'], '+')}")
    if pd.notna(row["coverage"]):
        details.append(f"covers {_with_error(row['coverage'], row['coverage_mcse'])}")
    if pd.notna(row["relative_rmse"]):
        details.append(f"RMSE {percent(row['relative_rmse'])}")
    if row["usable"] < 1:
        details.append(f"usable {percent(row['usable'], 1)}")
    if row["verdict"] != TRUSTED and row["reason"]:
        details.append(row["reason"])
    return _marked(row["verdict"], details)


def _with_error(share: float, mcse: float, sign: str = "") -> str:
    text = percent(share, 1, sign)
    if pd.notna(mcse):
        text += f" ±{100 * mcse:.1f}"
    return text


def _marked(verdict: str, details: list[str]) -> Cell:
    """``page.html`` has a style for each verdict."""
    return Cell(f"{_MARKS[verdict]} {verdict}", verdict.replace(" ", "-"), details)


def failures(page: Page, results: StudyResults) -> None:
    page.heading("Failures by cause")
    if results.failures.empty:
        page.say("No fit failed, warned, or ended at a bound.")
        return
    shown = results.failures
    if len(shown) > _MOST_FAILURES:
        shown = shown.nlargest(_MOST_FAILURES, "count")
    columns = [
        Column("Scenario", shown["scenario"]),
        Column("Estimator", shown["estimator"]),
        Column("Status", [status.replace("_", " ") for status in shown["status"]]),
        Column("Cause", shown["cause"].map(names.explained)),
        Column("Fits", [numeric(f"{row.count:,} of {row.n_attempted:,}") for row in shown.itertuples()]),
        Column("First replicate", [numeric(str(replicate)) for replicate in shown["first_replicate"]]),
    ]
    caption = (
        "Fits that warned or ended at a bound stay in the summary. The other kinds give no estimate, and are never"
        " redrawn. To see one again: simtest replay FOLDER --scenario NAME --replicate NUMBER."
    )
    if len(results.failures) > len(shown):
        caption += " These are the commonest, and failures.csv has the rest."
    page.table(columns, caption)
