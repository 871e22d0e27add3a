"""The part of a fit's report that shows an assessed stock."""

import pandas as pd

from simtest.jobs.analysis.results import FitResults
from simtest.reports import assessment_plots
from simtest.reports.page import Page
from simtest.reports.style import grid


def add(page: Page, results: FitResults, name: str) -> None:
    def has(table: pd.DataFrame) -> bool:
        return name in set(table["estimator"])

    if has(results.estimates[results.estimates["estimand"] == "S0"].dropna(subset="estimate")) and has(
        results.estimates[results.estimates["estimand"].str.fullmatch(r"depletion\.-?\d+")]
    ):
        page.heading(f"The stock through time, by {name}")
        figure, panels = grid(4, 2, 2.3)
        for quantity, ax in zip(("S", "depletion", "recruits", "F"), panels, strict=True):
            assessment_plots.stock(results, quantity, name, ax)
        caption = (
            "Bands are intervals. Spawning potential is in tonnes if it is made of weight in kg. The projection"
            " starts from the last year's F, and allows for the uncertainty of the fit and of future recruitment."
        )
        page.figure(f"stock_{name}", figure, caption)
    if has(results.status):
        figure, (ax,) = grid(1, 1, 3.4)
        assessment_plots.kobe(results, name, ax)
        caption = (
            "The Kobe plot. Above 1, F is more than would give the maximum sustainable yield (MSY): overfishing."
            " Left of 1, the stock is below its level at MSY: overfished. The bars are the last year's intervals."
        )
        page.figure(f"kobe_{name}", figure, caption)
    if has(results.retrospective):
        page.heading("Would earlier assessments have said the same?", 3)
        figure, panels = grid(2, 2, 2.6)
        for quantity, ax in zip(("S", "recruits"), panels, strict=True):
            assessment_plots.retrospective(results, quantity, name, ax)
        caption = (
            "Fits without the last years of data. Mohn's rho is the mean relative difference between their last"
            " values and the full fit. For spawning potential, −0.15 to +0.20 is usual."
        )
        page.figure(f"retrospective_{name}", figure, caption)
    if has(results.correlations):
        page.heading("Which estimates move together", 3)
        figure, (ax,) = grid(1, 1, 3.6)
        assessment_plots.correlations(results, name, ax)
        caption = "Near −1 or 1, the data can hardly tell the two apart. All the pairs are in correlations.csv."
        page.figure(f"correlations_{name}", figure, caption)
