"""The report of a check."""

from math import nan

import pandas as pd

from simtest.fish import names
from simtest.jobs.check import wording
from simtest.jobs.check.resemblance import UNLIKELY
from simtest.jobs.check.results import CheckResults
from simtest.jobs.from_fit.departures import AS_FITTED
from simtest.reports import check_plots, study_tables
from simtest.reports.cells import Cell, Column, number, numeric, percent
from simtest.reports.page import Page, report_page
from simtest.reports.phrases import estimand_title
from simtest.reports.selecting import distinct, groups, where
from simtest.reports.style import grid

_RATES = {"reporting": "Reporting", "initial_loss": "Initial tag loss", "chronic_loss": "Later tag loss"}
_MOST_SHOWN = 4  # estimands of one estimator


def write(results: CheckResults) -> None:
    about = results.about
    subtitle = (
        f"Data like yours were simulated from the fit of {about['truth']}, and your estimators were tried on them."
        f" M is natural mortality, and F is fishing mortality. Rates are per {about['step']}."
    )
    findings = results.findings
    with report_page(results.folder, f"Check: {results.manifest['study']['name']}", subtitle) as page:
        _conclusion(page, results)
        for estimator, shifts in results.sensitivity.dropna(subset="shift").groupby("estimator", sort=False):
            estimands = distinct(shifts["estimand"])[-_MOST_SHOWN:]
            _tornadoes(page, results, estimator, estimands, shifts["assumption"].nunique())
            _departures(page, results, estimator, estimands)
        _tipping_points(page, results)
        _resemblance(page, results)
        _warnings(page, results)
        if len(findings) and len(results.verdicts):
            _study(page, results)
        study_tables.failures(page, results)


def _conclusion(page: Page, results: CheckResults) -> None:
    doubts = [wording.UNFINISHED, *wording.too_kind(results.resemblance)]
    for paragraph in results.conclusion.splitlines():
        page.say(paragraph, "warning" if paragraph in doubts else "lead")


def _tornadoes(page: Page, results: CheckResults, estimator: str, estimands: list[str], assumptions: int) -> None:
    figure, panels = grid(len(estimands), columns=2, height=1.0 + 0.3 * assumptions)
    for estimand, ax in zip(estimands, panels, strict=True):
        check_plots.tornado(results, estimand, estimator, ax)
    caption = (
        "The error that each assumption would cause if it were wrong by the amounts in the table below."
        " A bar that leaves the grey band matters more than chance."
    )
    page.figure(f"tornado_{estimator}", figure, caption)


def _departures(page: Page, results: CheckResults, estimator: str, estimands: list[str]) -> None:
    effects = {}
    for scenario in results.about["departures"]:
        cells = {estimand: _effect(results, scenario, estimator, estimand) for estimand in estimands}
        if any(cell.text or cell.details for cell in cells.values()):
            effects[scenario] = cells

    in_words = [results.about["departures"][scenario] for scenario in effects]
    columns = [Column("If in truth", [words[0].upper() + words[1:] for words in in_words])]
    for estimand in estimands:
        columns.append(Column(estimand_title(estimand), [cells[estimand] for cells in effects.values()]))
    caption = (
        f"The error that this adds to the estimate of {estimator}, from a fit to data without noise. Below it is how"
        " often the interval covered the truth, in so many simulated data sets."
    )
    page.table(columns, caption)


def _effect(results: CheckResults, scenario: str, estimator: str, estimand: str) -> Cell:
    """How far a departure moves an estimate: as a share of the true value, unless that is small beside it."""
    shifts = where(results.sensitivity, estimator=estimator, scenario=scenario).set_index("estimand")["shift"]
    shift = shifts.get(estimand, nan)
    truth = results.performance(AS_FITTED, estimator, estimand)["truth"]
    moved = percent(shift / truth, 0, "+") if abs(shift) < 3 * truth else number(shift, 2)
    performance = results.performance(scenario, estimator, estimand)
    if pd.isna(performance["coverage"]):
        return numeric(moved)
    return numeric(moved, [f"covers {percent(performance['coverage'])} of {performance['replicates']}"])


def _tipping_points(page: Page, results: CheckResults) -> None:
    table = results.tipping_points
    if table.empty:
        return
    page.heading("How wrong would the assumed rates have to be?")
    page.say(
        "Your real data were fitted again with other rates. Each cell says how far all the rates of that kind would"
        " have to be from those you assumed for the estimate to leave its present interval."
    )
    estimates = groups(table, "estimator", "estimand")
    columns = [
        Column("Estimate", [_what_tips(points["estimand"].iloc[0]) for points in estimates]),
        Column("Estimator", [points["estimator"].iloc[0] for points in estimates]),
    ]
    for rate, heading in _RATES.items():
        if rate in set(table["rate"]):
            columns.append(Column(heading, [_when_it_tips(where(points, rate=rate)) for points in estimates]))
    caption = (
        "No reporting rate is raised above 100%. Initial loss is in percentage points of the tags."
        " Deaths from tagging act in the same way for single tags."
    )
    if "F_multiplier" not in set(table["estimand"]):
        caption += " To see when the advice about overfishing would change, give the estimator a `stock`."
    page.table(columns, caption)


def _what_tips(estimand: str) -> str:
    if estimand == "F_multiplier":
        return "The advice about overfishing is reversed"
    return estimand_title(estimand)


def _when_it_tips(points: pd.DataFrame) -> str:
    return "; ".join(sorted(wording.tipping_point(point) for point in points.itertuples()))


def _resemblance(page: Page, results: CheckResults) -> None:
    ways = distinct(results.resemblance["by"])
    if not ways:
        return
    page.heading("Do the real data look like the simulated ones?")
    doubts = list(wording.too_kind(results.resemblance))
    page.say(doubts[0] if doubts else "Yes, in each of these ways. That cannot show that the assumed rates are right.")
    figure, panels = grid(len(ways), columns=2)
    for way, ax in zip(ways, panels, strict=True):
        check_plots.resemblance(results, way, ax)
    caption = (
        "p is the share of the data sets that lie as far from the simulated mean as the real one does."
        f" At {UNLIKELY:g} or less, the real data are unlike the simulated ones."
    )
    page.figure("resemblance", figure, caption)


def _warnings(page: Page, results: CheckResults) -> None:
    if results.warnings:
        page.heading("Warnings")
    for warning in results.warnings:
        page.say(names.explained(warning), "warning")


def _study(page: Page, results: CheckResults) -> None:
    page.heading("The simulation study")
    page.say("It is in study.toml, which you can edit and run. The fit itself has a report in the folder fit.")
    page.items(where(results.notes, about="check", level="note")["text"])
    study_tables.verdicts(page, results, distinct(results.findings["estimand"]))
