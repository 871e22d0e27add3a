"""The machinery of a fit's report: every estimate, the likelihood, the residuals and the profiles."""

from collections.abc import Sequence
from math import ceil

import pandas as pd
from matplotlib.figure import Figure

from simtest.fish import names
from simtest.fish.estimands import Estimand
from simtest.jobs.analysis.results import FitResults
from simtest.reports import fit_plots
from simtest.reports.cells import Cell, Column, estimand_cell, interval, numeric
from simtest.reports.page import Page
from simtest.reports.selecting import batches, distinct, groups, where
from simtest.reports.style import balanced_columns, grid, legend_below

_MOST_PANELS = 6
_STATUS = {
    "at_bound": "some parameter is at a bound",
    "not_identified": "the data cannot determine it",
    "not_converged": "the fit failed",
    "error": "the fit failed",
}
_INTERVALS = {
    "wald": "from standard errors (Wald)",
    "wald_log": "from standard errors on the log scale",
    "wald_logit": "from standard errors on the logit scale",
    "profile": "from the profile likelihood",
    "bootstrap": "from the bootstrap",
}


def interval_column(heading: str, estimates: pd.DataFrame, scale: float = 1) -> Column:
    return Column(heading, [interval(row.estimate, row.lower, row.upper, scale) for row in estimates.itertuples()])


def status_column(estimates: pd.DataFrame) -> Column:
    """What is amiss with each estimate, if anything."""
    return Column("", [_STATUS.get(status, "") for status in estimates["status"]])


def _two_decimals(value: float) -> Cell:
    if pd.isna(value):
        return numeric("")
    return numeric(f"{value:z,.2f}".replace("-", "−"))


def comparable_fits(page: Page, results: FitResults) -> None:
    """AIC appears only among fits of one likelihood to the same data."""
    totals = where(results.likelihood, component="total")
    comparable = [fits for fits in groups(totals, "form") if len(fits) > 1]
    if comparable:
        page.heading("Which model fits best")
    caption = (
        "These fit the same likelihood to the same data. A lower AIC (Akaike's information criterion) is better."
        " It makes no allowance for overdispersion, which makes its differences too large."
    )
    for fits in comparable:
        above_the_best = fits["AIC"] - fits["AIC"].min()
        columns = [
            Column("Estimator", fits["estimator"]),
            Column("Parameters, in effect", fits["parameters"].map(_two_decimals)),
            Column("AIC above the best", above_the_best.map(_two_decimals)),
        ]
        page.table(columns, caption)


def add(page: Page, results: FitResults, estimator: str) -> None:
    page.heading(f"Details of {estimator}")
    notes = where(results.notes, about=estimator, level="note")["text"]
    # The table of M has already given it per year. Stored notes have no kind, so that note is known by its words.
    page.items(names.explained(note) for note in notes if not note.startswith("Per year, "))
    _estimates(page, results, estimator)
    _likelihood(page, results, estimator)
    _fitted(page, results, estimator)
    _mixing(page, results, estimator)
    _profiles(page, results, estimator)


def _estimates(page: Page, results: FitResults, estimator: str) -> None:
    estimates = where(results.overview, estimator=estimator)
    inflations = [name for name in estimates["estimand"] if _is_inflation(Estimand.parse(name))]
    estimates = estimates[~estimates["estimand"].isin(inflations)]  # The table of the likelihood has those.
    columns = [
        Column("Quantity", [estimand_cell(name, results.about["step"]) for name in estimates["estimand"]]),
        interval_column("Estimate and interval", estimates),
        Column("Standard error", estimates["se"]),
        status_column(estimates),
    ]
    caption = "Values at each age and time are in estimates.csv."
    method = results.about.get("intervals", {}).get(estimator)
    if method:
        caption = f"Intervals are {100 * method['level']:g}%, {_INTERVALS[method['kind']]}. {caption}"
    page.table(columns, caption)


def _is_inflation(estimand: Estimand) -> bool:
    return estimand.kind == "dispersion" and estimand.part is not None


def _likelihood(page: Page, results: FitResults, estimator: str) -> None:
    parts = where(results.likelihood, estimator=estimator)
    if parts.empty:
        return
    columns = [
        Column("Part of the model", parts["component"].map(names.source)),
        Column("Negative log-likelihood", parts["negative_log_likelihood"].map(_two_decimals)),
        Column("Pearson's χ²", parts["chi_square"]),
        Column("Degrees of freedom", parts["degrees_of_freedom"]),
        Column("Variance inflation", parts["dispersion"]),
    ]
    caption = "Chance alone gives a χ² near its degrees of freedom. The intervals allow for any inflation shown."
    page.table(columns, caption)


def _fitted(page: Page, results: FitResults, estimator: str) -> None:
    fitted = where(results.fitted, estimator=estimator)
    all_series = list(dict.fromkeys(zip(fitted["source"], fitted["series"], strict=True)))
    caption = (
        "Observed against fitted, each with its residuals below. Chance alone leaves most residuals in the grey band."
    )
    for part, shown in enumerate(batches(all_series, _MOST_PANELS), start=1):
        page.figure(f"fitted_{estimator}", _fitted_over_residuals(results, estimator, shown), caption, part)


def _fitted_over_residuals(results: FitResults, estimator: str, shown: Sequence[tuple[str, str]]) -> Figure:
    """Two panels for each (source, series), one above the other."""
    columns = balanced_columns(len(shown))
    rows = ceil(len(shown) / columns)
    figure, panels = grid(2 * rows * columns, columns, height=1.7, height_ratios=[3, 2] * rows)
    for index in range(rows * columns):
        row, column = divmod(index, columns)
        above = panels[2 * row * columns + column]
        below = panels[(2 * row + 1) * columns + column]
        if index < len(shown):
            source, series = shown[index]
            fit_plots.fitted(results, estimator, source, series, above)
            above.set_xlabel("")
            fit_plots.residuals(results, estimator, source, series, below)
        else:
            above.remove()
            below.remove()
    return figure


def _mixing(page: Page, results: FitResults, estimator: str) -> None:
    refits = where(results.profiles, estimator=estimator, parameter="mixing_steps")
    levels_of_M = distinct(refits["name"])[:_MOST_PANELS]
    if not levels_of_M:
        return
    figure, panels = grid(len(levels_of_M), balanced_columns(len(levels_of_M)), height=2.4)
    for estimand, ax in zip(levels_of_M, panels, strict=True):
        fit_plots.mixing(results, estimator, estimand, ax)
    caption = (
        "M when the F of tagged fish is left free for so many steps after release (mixing_steps), with Wald"
        " intervals. Once the fish have mixed, M stops moving and only its interval grows."
    )
    page.figure(f"mixing_{estimator}", figure, caption)


def _profiles(page: Page, results: FitResults, estimator: str) -> None:
    profiles = where(results.profiles, estimator=estimator)
    profiles = profiles[profiles["parameter"] != "mixing_steps"]
    for parameter, rows in profiles.groupby("parameter", sort=False):
        estimates = where(rows, kind="estimate")
        topics = [topic for topic in ("M", "reporting") if len(fit_plots.on_topic(estimates, topic))]
        figure, panels = grid(1 + len(topics), height=3.6)
        fit_plots.profile(results, parameter, estimator, panels[0])
        legend_below(panels[0])
        for topic, ax in zip(topics, panels[1:], strict=True):
            fit_plots.profile_estimates(results, parameter, estimator, topic, ax)
        caption = (
            f"The profile of {names.label(parameter)}: the model is refitted with it held at each value."
            " Sources that pull opposite ways disagree."
        )
        page.figure(f"profile_{estimator}_{parameter}", figure, caption)
