"""The report of a fit: M, then the warnings, then what was assumed, and the machinery last."""

from typing import Any

import pandas as pd

from simtest.fish import names
from simtest.fish.stock.equilibrium import ADVICE
from simtest.fish.stock.settings import F_IS_HELD
from simtest.jobs.analysis.results import FitResults
from simtest.reports import assessment_report, fit_details, fit_plots, region_report, rival_report
from simtest.reports.cells import Cell, Column, estimand_cell, number, numeric, percent, span
from simtest.reports.page import Page, report_page
from simtest.reports.phrases import counted, estimand_title, overfishing_or_not
from simtest.reports.selecting import distinct, groups, where
from simtest.reports.style import balanced_columns, grid, one_panel

_MOST_TOLD = 4


def write(results: FitResults) -> None:
    step = results.about["step"]
    subtitle = f"M is natural mortality, and F is fishing mortality. Rates are per {step}, and ages in {step}s."
    estimators = distinct(results.estimates["estimator"])
    with report_page(results.folder, f"Fit: {results.about['name']}", subtitle) as page:
        _answer(page, results)
        _figure_of_M(page, results)
        _table_of_M(page, results)
        _warnings(page, results)
        _assumed(page, results)
        region_report.add(page, results)
        for estimator in distinct(results.rivals["estimator"]):
            rival_report.add(page, results, estimator)
        for estimator in estimators:
            assessment_report.add(page, results, estimator)
        fit_details.comparable_fits(page, results)
        for estimator in estimators:
            fit_details.add(page, results, estimator)
        _what_was_read(page, results)


def _answer(page: Page, results: FitResults) -> None:
    estimates = results.estimates
    levels = results.levels_of_M
    if levels["estimate"].notna().any():
        _tell_M(page, results, levels.dropna(subset="estimate"))
    elif not levels.empty or estimates["estimate"].isna().all():
        page.say("No estimate of M could be made from these data. The warnings below say why.", "lead")

    status = estimates[estimates["estimand"].isin(["depletion", "F_multiplier"])].dropna(subset="estimate")
    for rows in groups(status, "estimator"):
        _tell_status(page, results, rows)

    others = results.overview.dropna(subset="estimate")
    if levels.empty and status.empty and len(others):
        page.say(f"No M was estimated. {' '.join(_sentences(results, others.head(3)))}", "lead")

    warnings = where(results.notes, level="warning")
    if len(warnings):
        page.say(f"Read the {counted(len(warnings), 'warning')} below before you use these figures.", "lead")


def _tell_M(page: Page, results: FitResults, levels: pd.DataFrame) -> None:
    """The first estimator's M in full, and where the others disagree with it."""
    first, *others = groups(levels, "estimator")
    page.say(f"This is what the estimator {first['estimator'].iloc[0]} finds.", "lead")
    page.items(_sentences(results, first.tail(_MOST_TOLD)), "lead")
    for other in others:
        both = other.merge(first, on="estimand", suffixes=("", "_first"))
        outside = both[(both["estimate"] < both["lower_first"]) | (both["estimate"] > both["upper_first"])]
        if len(outside):
            estimator = other["estimator"].iloc[0]
            disputed = names.listed([names.label(estimand) for estimand in outside["estimand"].head(_MOST_TOLD)])
            page.say(f"The estimator {estimator} disagrees: it puts {disputed} outside those intervals.", "lead")


def _tell_status(page: Page, results: FitResults, status: pd.DataFrame) -> None:
    """One estimator's depletion and F multiplier."""
    opening = f"This is the state of the stock, by {status['estimator'].iloc[0]}."
    multiplier = where(status, estimand="F_multiplier")["estimate"]
    if len(multiplier):
        opening += f" It finds {overfishing_or_not((multiplier < 1).any())}."
    page.say(opening, "lead")
    page.items(_sentences(results, status), "lead")


def _sentences(results: FitResults, estimates: pd.DataFrame) -> list[str]:
    estimator = estimates["estimator"].iloc[0]
    level = results.about.get("intervals", {}).get(estimator, {}).get("level", 0.95)
    sentences = []
    for row in estimates.itertuples():
        value = names.stated(row.estimand, results.about["step"], row.estimate, row.lower, row.upper, level)
        sentences.append(f"{estimand_title(row.estimand)} is {value}.")
    return sentences


def _figure_of_M(page: Page, results: FitResults) -> None:
    estimators = distinct(results.mortality.dropna(subset="M")["estimator"])
    if results.has_ages and estimators:
        highest = results.mortality.groupby("estimator")[["M", "upper"]].max().max(axis=1)
        one_scale = bool(highest.max() < 4 * highest.min())
        figure, panels = grid(len(estimators), balanced_columns(len(estimators)), height=2.6, sharey=one_scale)
        for estimator, ax in zip(estimators, panels, strict=True):
            fit_plots.mortality(results, estimator, ax)
        caption = "M at age, with its intervals."
        if not one_scale:
            caption += " The scales differ."
        page.figure("mortality_at_age", figure, caption)
    elif results.levels_of_M["estimate"].notna().any():
        figure, ax = one_panel(height=2.0)
        fit_plots.mortality(results, ax=ax)
        page.figure("mortality", figure, "M, with its intervals. The data have no ages, so it applies to all the fish.")


def _table_of_M(page: Page, results: FitResults) -> None:
    if results.levels_of_M.empty:
        return
    levels = pd.concat(groups(results.levels_of_M, "estimand"))  # The estimates of each quantity stand together.
    step = results.about["step"]
    columns = [
        Column("Quantity", levels["estimand"].map(estimand_title)),
        Column("Estimator", levels["estimator"]),
        fit_details.interval_column(f"Per {step}", levels),
    ]
    if step != "year":
        columns.append(fit_details.interval_column("Per year", levels, names.steps_a_year(step)))
    if len(results.structures):
        columns.append(Column(f"Over structures, per {step}", [_range(results, row) for row in levels.itertuples()]))
    columns.append(fit_details.status_column(levels))
    page.table(columns, "Each estimate has its interval below it.")
    if any(_advises_with_F_held(estimates) for estimates in groups(results.estimates, "estimator")):
        page.say(F_IS_HELD, "warning")


def _range(results: FitResults, level: Any) -> Cell:
    others = where(results.structures, estimator=level.estimator, estimand=level.estimand)
    if others.empty:
        return numeric("")
    estimates = [level.estimate, *others["estimate"][others["is_plausible"]]]
    return numeric(span(min(estimates), max(estimates)))


def _advises_with_F_held(estimates: pd.DataFrame) -> bool:
    """An estimator that gives S0 is an assessment, and estimates F too."""
    estimands = set(estimates["estimand"])
    return bool(estimands & set(ADVICE)) and "S0" not in estimands


def _warnings(page: Page, results: FitResults) -> None:
    warnings = where(results.notes, level="warning")
    if len(warnings):
        page.heading("Warnings")
    for warning in warnings.itertuples():
        about = "The data" if warning.about == "data" else warning.about
        page.say(f"{about}: {names.explained(warning.text)}", "warning")


def _assumed(page: Page, results: FitResults) -> None:
    if results.assumed.empty:
        return
    page.heading("The rates that were assumed")
    page.say(
        "These rates were fixed or given a prior, and a wrong one gives a wrong M that may fit just as well. Each cell"
        " shows how far M moves if that rate alone is 10% lower, and if it is 10% higher. A rate of 0 cannot be 10%"
        " off, and a share cannot pass 1: `simtest check` tries other values for those."
    )
    estimates = results.estimates.set_index(["estimator", "estimand"])["estimate"]
    for estimator, assumed in results.assumed.groupby("estimator", sort=False):
        rates = assumed.drop_duplicates("rate")
        columns = [
            Column(f"Assumed by {estimator}", [estimand_cell(rate, results.about["step"]) for rate in rates["rate"]]),
            Column("Value", map(_value_and_prior, rates["value"], rates["prior_mean"], rates["prior_sd"])),
        ]
        estimands = [estimand for estimand in distinct(assumed["estimand"]) if estimand]
        for estimand in estimands[-_MOST_TOLD:]:
            moved = where(assumed, estimand=estimand).set_index("rate")[["if_lower", "if_higher"]]
            cells = [_moves(moved.loc[rate], estimates[estimator, estimand]) for rate in rates["rate"]]
            columns.append(Column(estimand_title(estimand), cells))
        page.table(columns)


def _value_and_prior(value: float, prior_mean: float, prior_sd: float) -> Cell:
    if pd.isna(prior_sd):
        return numeric(number(value, 3))
    return numeric(number(value, 3), [f"prior {number(prior_mean)} ± {number(prior_sd)}"])


def _moves(moved: pd.Series, estimate: float) -> Cell:
    """Where an estimate goes if a rate is lower, and if it is higher: as a share, unless it is next to nothing."""
    if moved.isna().all():
        return numeric("")
    is_relative = estimate > 1e-6 and not (moved > 4 * estimate).any()
    texts = []
    for value in moved:
        if pd.isna(value):
            texts.append("–")
        elif is_relative:
            texts.append(percent(value / estimate - 1, 0, "+"))
        else:
            texts.append(f"to {number(value, 2)}")
    return numeric(" / ".join(texts))


def _what_was_read(page: Page, results: FitResults) -> None:
    notes = where(results.notes, about="data", level="note")
    if len(notes):
        page.heading("What was read, pooled and left out")
        page.items(notes["text"])
