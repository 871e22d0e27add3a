"""The report of a fit."""

import pandas as pd

from simtest.fish.stock.equilibrium import ADVICE
from simtest.fish.stock.settings import F_IS_HELD
from simtest.jobs.analysis.results import FitResults
from simtest.reports import assessment_report, fit_plots
from simtest.reports.page import Cell, Page, report_page
from simtest.reports.style import grid

_INTERVALS = {
    "wald": "Wald",
    "wald_log": "Wald on the log scale",
    "wald_logit": "Wald on the logit scale",
    "profile": "profile likelihood",
}


def write(results: FitResults) -> None:
    step, notes = results.about["step"], results.notes
    with report_page(
        results.folder, f"Fit: {results.about['name']}", f"Rates are per {step}, and ages in {step}s."
    ) as page:
        if names := list(results.mortality.dropna(subset="M")["estimator"].unique()):
            page.heading("M at age")
            tops = results.mortality.groupby("estimator")[["M", "upper"]].max().max(axis=1)
            alike = bool(tops.max() < 4 * tops.min())
            figure, panels = grid(len(names), 3 if len(names) != 4 else 2, 2.6, sharey=alike)
            for name, ax in zip(names, panels, strict=True):
                fit_plots.mortality(results, name, ax)
            page.figure(
                "mortality_at_age",
                figure,
                f"Estimates and their intervals.{'' if alike else ' The scales differ.'} Read each estimator's warnings"
                " below before using them.",
            )
        if results.comparison.shape[1] > 2:
            _side_by_side(page, results.comparison)
        for name in results.estimates["estimator"].unique():
            _estimator(page, results, name)
        if len(said := notes[notes["about"] == "data"]):
            page.heading("What was read, pooled and left out")
            _notes(page, said)


def _notes(page: Page, notes: pd.DataFrame) -> None:
    for text in notes.loc[notes["level"] == "warning", "text"]:
        page.say(text, "warning")
    page.items(notes.loc[notes["level"] == "note", "text"])


def _side_by_side(page: Page, table: pd.DataFrame) -> None:
    page.heading("Estimators side by side")
    for start in range(1, table.shape[1], 6):
        part = table.iloc[:, [0, *range(start, min(start + 6, table.shape[1]))]]
        rows = [
            [name, *(_fixed(value) if name.startswith("nll.") or name.endswith("AIC") else value for value in values)]
            for name, *values in part.itertuples(index=False)
        ]
        page.table(["", *part.columns[1:]], rows)
    page.say(
        "nll is the negative log-likelihood of each data source. AIC can be compared only between fits of the same "
        "likelihood to the same data, and delta_AIC is shown only for those. It makes no allowance for overdispersion.",
        "aside",
    )


def _fixed(value: float) -> Cell:
    return Cell("" if pd.isna(value) else f"{value:,.2f}".replace("-", "−"), "number")


def _estimator(page: Page, results: FitResults, name: str) -> None:
    page.heading(f"Estimator: {name}")
    _notes(page, results.notes[results.notes["about"] == name])
    estimates = results.overview[results.overview["estimator"] == name]
    method = results.about.get("intervals", {}).get(name, {})
    caption = (
        f"Intervals are {100 * method['level']:g}%, {_INTERVALS.get(method['kind'], method['kind'])}. "
        if method
        else ""
    )
    rows = estimates[["estimand", "estimate", "se", "lower", "upper", "status"]].itertuples(index=False)
    page.table(
        ["Estimand", "Estimate", "SE", "Lower", "Upper", "Status"],
        rows,
        caption + "Values at each age are in estimates.csv.",
    )
    if estimates["estimand"].isin(ADVICE).any() and "S0" not in set(estimates["estimand"]):
        page.say(F_IS_HELD, "warning")
    if len(parts := results.likelihood[results.likelihood["estimator"] == name]):
        columns = ["component", "negative_log_likelihood", "chi_square", "degrees_of_freedom", "dispersion"]
        rows = [[source, _fixed(value), *rest] for source, value, *rest in parts[columns].itertuples(index=False)]
        page.table(
            ["Source", "Negative log-likelihood", "Pearson's χ²", "Degrees of freedom", "Variance inflation used"], rows
        )

    assessment_report.add(page, results, name)
    fitted = results.fitted[results.fitted["estimator"] == name]
    series = list(dict.fromkeys(zip(fitted["source"], fitted["series"], strict=True)))
    for start in range(0, len(series), 6):
        part = series[start : start + 6]
        columns_shown = 1 if len(part) == 1 else 2 if len(part) in (2, 4) else 3
        slots = -(-len(part) // columns_shown) * columns_shown
        figure, panels = grid(2 * slots, columns_shown, 1.7, height_ratios=[3, 2] * (slots // columns_shown))
        for index in range(slots):
            above = index // columns_shown * 2 * columns_shown + index % columns_shown
            if index < len(part):
                fit_plots.fitted(results, name, *part[index], panels[above]).set_xlabel("")
                fit_plots.residuals(results, name, *part[index], panels[above + columns_shown])
            else:
                panels[above].remove()
                panels[above + columns_shown].remove()
        caption = (
            "Observed against fitted, each with its residuals below. Chance alone leaves most residuals in the grey"
            " band."
        )
        page.figure(f"fitted_{name}" + f"_{start // 6 + 1}" * bool(start), figure, caption)

    profiles = results.profiles[results.profiles["estimator"] == name]
    is_mixing = profiles["parameter"] == "mixing_steps"
    if levels := list(profiles.loc[is_mixing, "name"].unique())[:6]:
        figure, panels = grid(len(levels), 2 if len(levels) == 4 else 3, 2.4)
        for level, ax in zip(levels, panels, strict=True):
            fit_plots.mixing(results, name, level, ax)
        caption = (
            "M when the F of tagged fish is left free for so many steps after release (mixing_steps), with Wald"
            " intervals. Once the fish have mixed, M stops moving and only its interval grows."
        )
        page.figure(f"mixing_{name}", figure, caption)

    for parameter, rows in profiles[~is_mixing].groupby("parameter", sort=False):
        others = [
            of for of in ("M", "reporting") if rows.loc[rows["kind"] == "estimate", "name"].str.startswith(of).any()
        ]
        figure, panels = grid(1 + len(others), 3, 2.8)
        fit_plots.profile(results, parameter, name, panels[0]).legend(fontsize=7)
        for of, ax in zip(others, panels[1:], strict=True):
            fit_plots.profile_estimates(results, parameter, name, of, ax)
        caption = (
            f"The profile of {parameter}: the model is refitted with it held at each value. Sources that pull opposite"
            " ways disagree."
        )
        page.figure(f"profile_{name}_{parameter}", figure, caption)
