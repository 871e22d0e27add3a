"""The part of a fit's report that shows an assessed stock."""

from simtest.fish.estimands import Estimand
from simtest.jobs.analysis.results import FitResults
from simtest.reports import assessment_plots
from simtest.reports.cells import Column
from simtest.reports.page import Page
from simtest.reports.phrases import estimand_title
from simtest.reports.selecting import groups, of_family, where
from simtest.reports.style import grid, one_panel


def add(page: Page, results: FitResults, estimator: str) -> None:
    """Whichever parts this estimator has results for."""
    if _follows_a_stock(results, estimator):
        _through_time(page, results, estimator)
    if estimator in set(results.structures["estimator"]):
        _structures(page, results, estimator)
    if estimator in set(results.status["estimator"]):
        _kobe(page, results, estimator)
    if estimator in set(results.retrospective["estimator"]):
        _retrospective(page, results, estimator)
    if estimator in set(results.correlations["estimator"]):
        _correlations(page, results, estimator)


def _follows_a_stock(results: FitResults, estimator: str) -> bool:
    estimates = where(results.estimates, estimator=estimator)
    has_S0 = where(estimates, estimand="S0")["estimate"].notna().any()
    return has_S0 and not of_family(estimates, Estimand("depletion")).empty


def _through_time(page: Page, results: FitResults, estimator: str) -> None:
    page.heading(f"The stock through time, by {estimator}")
    figure, panels = grid(4, columns=2)
    for quantity, ax in zip(("S", "depletion", "recruits", "F"), panels, strict=True):
        assessment_plots.stock(results, quantity, estimator, ax)
    caption = (
        "Bands are intervals. Spawning potential is in tonnes if it is made of weight in kg. The projection"
        " starts from the last year's F, and allows for the uncertainty of the fit and of future recruitment."
    )
    page.figure(f"stock_{estimator}", figure, caption)


def _structures(page: Page, results: FitResults, estimator: str) -> None:
    page.heading("Would another structure give the same M?", 3)
    fits = where(results.structures, estimator=estimator)
    each = fits.drop_duplicates("structure")
    columns = [Column("Fitted again with", each["words"])]
    for rows in groups(fits, "estimand"):
        columns.append(Column(estimand_title(rows["estimand"].iloc[0]), rows["estimate"]))
    columns.append(Column("Fit is worse by", each["worse_by"].round(1)))
    columns.append(Column("", ["" if is_plausible else "ruled out" for is_plausible in each["is_plausible"]]))
    caption = (
        f"M is per {results.about['step']}. The fit is the negative log-likelihood, under the same weights. A structure"
        " that is over 10 worse is ruled out, unless the tags or an index fit badly as it is."
    )
    page.table(columns, caption)


def _kobe(page: Page, results: FitResults, estimator: str) -> None:
    figure, ax = one_panel(height=3.4)
    assessment_plots.kobe(results, estimator, ax)
    caption = (
        "The Kobe plot. Above 1, F is more than would give the maximum sustainable yield (MSY): overfishing."
        " Left of 1, the stock is below its level at MSY: overfished. The bars are the last year's intervals."
    )
    page.figure(f"kobe_{estimator}", figure, caption)


def _retrospective(page: Page, results: FitResults, estimator: str) -> None:
    page.heading("Would earlier assessments have said the same?", 3)
    figure, panels = grid(2, height=2.6)
    for quantity, ax in zip(("S", "recruits"), panels, strict=True):
        assessment_plots.retrospective(results, quantity, estimator, ax)
    caption = (
        "Fits without the last years of data. Mohn's rho is the mean relative difference between their last"
        " values and the full fit. For spawning potential, −0.15 to +0.20 is usual."
    )
    page.figure(f"retrospective_{estimator}", figure, caption)


def _correlations(page: Page, results: FitResults, estimator: str) -> None:
    page.heading("Which estimates move together", 3)
    figure, ax = one_panel(height=3.6)
    assessment_plots.correlations(results, estimator, ax)
    caption = "Near −1 or 1, the data can hardly tell the two apart. All the pairs are in correlations.csv."
    page.figure(f"correlations_{estimator}", figure, caption)
