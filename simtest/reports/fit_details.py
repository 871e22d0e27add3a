"""The machinery of a fit's report: every estimate, the likelihood, the residuals and the profiles."""

import pandas as pd

from simtest.fish import names
from simtest.jobs.analysis.results import FitResults
from simtest.reports import fit_plots
from simtest.reports.page import Cell, Page, estimand, interval
from simtest.reports.style import grid, legend_below

STATUS = {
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


def _fixed(value: float) -> Cell:
    return Cell("" if pd.isna(value) else f"{value:z,.2f}".replace("-", "−"), "number")


def comparable_fits(page: Page, results: FitResults) -> None:
    """AIC appears only among fits of one likelihood to the same data."""
    totals = results.likelihood[results.likelihood["component"] == "total"]
    for number, (_, own) in enumerate(one for one in totals.groupby("form", sort=False) if len(one[1]) > 1):
        if not number:
            page.heading("Which model fits best")
        rows = [[r.estimator, _fixed(r.parameters), _fixed(r.AIC - own["AIC"].min())] for r in own.itertuples()]
        caption = (
            "These fit the same likelihood to the same data. A lower AIC (Akaike's information criterion) is better."
            " It makes no allowance for overdispersion, which makes its differences too large."
        )
        page.table(["Estimator", "Parameters, in effect", "AIC above the best"], rows, caption)


def add(page: Page, results: FitResults, name: str) -> None:
    page.heading(f"Details of {name}")
    notes = results.notes[(results.notes["about"] == name) & (results.notes["level"] == "note")]
    page.items(names.explained(text) for text in notes["text"] if not text.startswith("Per year, "))
    _estimates(page, results, name)
    _fitted(page, results, name)
    _profiles(page, results, name)


def _estimates(page: Page, results: FitResults, name: str) -> None:
    estimates, step = results.overview[results.overview["estimator"] == name], results.about["step"]
    method = results.about.get("intervals", {}).get(name)
    caption = f"Intervals are {100 * method['level']:g}%, {_INTERVALS[method['kind']]}. " if method else ""
    rows = [
        [estimand(r.estimand, step), interval(r.estimate, r.lower, r.upper), r.se, STATUS.get(r.status, "")]
        for r in estimates[~estimates["estimand"].str.startswith("dispersion.")].itertuples()
    ]
    header = ["Quantity", "Estimate and interval", "Standard error", ""]
    page.table(header, rows, caption + "Values at each age and time are in estimates.csv.")
    if len(parts := results.likelihood[results.likelihood["estimator"] == name]):
        columns = ["component", "negative_log_likelihood", "chi_square", "degrees_of_freedom", "dispersion"]
        rows = [
            [names.source(part), _fixed(value), *rest] for part, value, *rest in parts[columns].itertuples(index=False)
        ]
        header = [
            "Part of the model",
            "Negative log-likelihood",
            "Pearson's χ²",
            "Degrees of freedom",
            "Variance inflation",
        ]
        page.table(
            header,
            rows,
            "Chance alone gives a χ² near its degrees of freedom. The intervals allow for any inflation shown.",
        )


def _fitted(page: Page, results: FitResults, name: str) -> None:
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


def _profiles(page: Page, results: FitResults, name: str) -> None:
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
        figure, panels = grid(1 + len(others), 3, 3.6)
        legend_below(fit_plots.profile(results, parameter, name, panels[0]))
        for of, ax in zip(others, panels[1:], strict=True):
            fit_plots.profile_estimates(results, parameter, name, of, ax)
        caption = (
            f"The profile of {names.label(parameter)}:"
            " the model is refitted with it held at each value. Sources that pull opposite"
            " ways disagree."
        )
        page.figure(f"profile_{name}_{parameter}", figure, caption)
