"""The report of a check."""

from simtest.fish import names
from simtest.jobs.check import wording
from simtest.jobs.check.resemblance import UNLIKELY
from simtest.jobs.check.results import CheckResults
from simtest.jobs.from_fit.departures import AS_FITTED
from simtest.reports import check_plots, study_report
from simtest.reports.page import Cell, Page, estimand, number, percent, report_page
from simtest.reports.style import grid

_RATES = {"reporting": "Reporting", "initial_loss": "Initial tag loss", "chronic_loss": "Later tag loss"}
_MOST_SHOWN = 4  # estimands of one estimator


def write(results: CheckResults) -> None:
    about, findings = results.about, results.findings
    subtitle = (
        f"Data like yours were simulated from the fit of {about['truth']}, and your estimators were tried on them."
        f" M is natural mortality, and F is fishing mortality. Rates are per {about['step']}."
    )
    with report_page(results.folder, f"Check: {results.manifest['study']['name']}", subtitle) as page:
        study_report.say_if_unfinished(page, results)
        for paragraph in results.conclusion.splitlines():
            page.say(paragraph, "warning" if paragraph.startswith("This check is too kind") else "lead")
        for name, own in results.sensitivity.dropna(subset="shift").groupby("estimator", sort=False):
            shown = list(own["estimand"].unique())[-_MOST_SHOWN:]
            figure, panels = grid(len(shown), 2, 1.0 + 0.3 * own["assumption"].nunique())
            for one, ax in zip(shown, panels, strict=True):
                check_plots.tornado(results, one, name, ax)
            caption = "The error that each assumption would cause if it were wrong by the amounts in the table below."
            page.figure(
                f"tornado_{name}", figure, f"{caption} A bar that leaves the grey band matters more than chance."
            )
            _departures(page, results, name, shown)
        _tipping_points(page, results)
        _resemblance(page, results)
        if results.warnings:
            page.heading("Warnings")
            for warning in results.warnings:
                page.say(names.explained(warning), "warning")
        if len(findings) and len(results.verdicts):
            page.heading("The simulation study")
            page.say("It is in study.toml, which you can edit and run. The fit itself has a report in the folder fit.")
            page.items(results.notes.query("about == 'check' and level == 'note'")["text"])
            study_report.verdicts(page, results, list(findings["estimand"].unique()))
        study_report.failures(page, results)


def _departures(page: Page, results: CheckResults, name: str, shown: list[str]) -> None:
    shifts = results.sensitivity.query("estimator == @name").set_index(["scenario", "estimand"])["shift"]
    rows = []
    for scenario, words in results.about["departures"].items():
        cells = []
        for one in shown:
            found, shift = results.performance(scenario, name, one), shifts.get((scenario, one), float("nan"))
            base = results.performance(AS_FITTED, name, one)["truth"]
            moved = percent(shift / base, 0, "+") if abs(shift) < 3 * base else number(shift, 2)
            covers = [f"covers {percent(found['coverage'])} of {found['replicates']}"] * bool(found["coverage"] >= 0)
            cells.append(Cell(moved, "number", covers))
        if any(cell.text or cell.details for cell in cells):
            rows.append([f"{words[0].upper()}{words[1:]}", *cells])
    caption = (
        f"The error that this adds to the estimate of {name}, from a fit to data without noise. Below it is how often"
        " the interval covered the truth, in so many simulated data sets."
    )
    page.table(["If in truth", *(estimand(one).text for one in shown)], rows, caption)


def _tipping_points(page: Page, results: CheckResults) -> None:
    table = results.tipping_points
    if table.empty:
        return
    page.heading("How wrong would the assumed rates have to be?")
    page.say(
        "Your real data were fitted again with other rates. Each cell says how far all the rates of that kind would"
        " have to be from those you assumed for the estimate to leave its present interval."
    )
    kinds, rows = [kind for kind in _RATES if kind in set(table["rate"])], []
    for (name, quantity), own in table.groupby(["estimator", "estimand"], sort=False):
        what = "The advice about overfishing is reversed" if quantity == "F_multiplier" else estimand(quantity).text
        cells = [[wording.tipping_point(row) for row in own[own["rate"] == kind].itertuples()] for kind in kinds]
        rows.append([what, name, *("; ".join(sorted(texts)) for texts in cells)])
    caption = (
        "No reporting rate is raised above 100%. Initial loss is in percentage points of the tags."
        " Deaths from tagging act in the same way for single tags."
    )
    if "F_multiplier" not in set(table["estimand"]):
        caption += " To see when the advice about overfishing would change, give the estimator a `stock`."
    page.table(["Estimate", "Estimator", *(_RATES[kind] for kind in kinds)], rows, caption)


def _resemblance(page: Page, results: CheckResults) -> None:
    if not (ways := list(results.resemblance["by"].unique())):
        return
    page.heading("Do the real data look like the simulated ones?")
    unlike = list(wording.too_kind(results.resemblance))
    page.say(unlike[0] if unlike else "Yes, in each of these ways. That cannot show that the assumed rates are right.")
    figure, panels = grid(len(ways), 2, 2.3)
    for by, ax in zip(ways, panels, strict=True):
        check_plots.resemblance(results, by, ax)
    caption = "p is the share of the data sets that lie as far from the simulated mean as the real one does."
    page.figure(
        "resemblance", figure, f"{caption} At {UNLIKELY:g} or less, the real data are unlike the simulated ones."
    )
