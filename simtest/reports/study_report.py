"""The report of a study."""

from typing import Any

import pandas as pd

from simtest.fish import names
from simtest.fish.stock.settings import F_IS_HELD
from simtest.jobs.study.recommending import in_order
from simtest.jobs.study.results import DRAWN, StudyResults
from simtest.jobs.study.verdicts import LEAST_USABLE, TOLERATED_BIAS, TOLERATED_SHORTFALL, VERDICTS
from simtest.reports import study_plots
from simtest.reports.page import Cell, Page, number, percent, report_page
from simtest.reports.style import grid

_MOST_ESTIMANDS = 9
_MOST_ZIPPED = 6  # estimators
_MARKS = dict(zip(VERDICTS, "✓?!✗", strict=True))


def write(results: StudyResults) -> None:
    study, steps, count = results.manifest["study"], sorted(set(results.steps.values()) - {""}), len(results.scenarios)
    most = "up to " * bool(study.get("at_most"))
    subtitle = (
        f"{count} scenario{'s' * (count > 1)}, with {most}{len(results.planned):,} simulated data sets (replicates)"
    )
    subtitle += f"{' each' * (count > 1)}, from the seed {study['seed']}."
    subtitle += f" Rates are per {' or '.join(steps)}, and ages in {'s or '.join(steps)}s." * bool(steps)
    with report_page(results.folder, f"Simulation study: {study['name']}", subtitle) as page:
        say_if_unfinished(page, results)
        for sentence in results.recommendation.splitlines():
            page.say(sentence, "lead")
        if len(results.verdicts):
            _errors(page, results, slice(3))
        for warning in results.warnings:
            page.say(names.explained(warning), "warning")
        if len(results.verdicts):
            page.heading("Which estimator can be trusted for what")
            verdicts(page, results)
            _advice(page, results.summary)
            _figures(page, results)
        if results.manifest.get("stopped_at"):
            stop = study["stop"]
            page.say(
                f"The run stopped on reaching a Monte Carlo error of {stop['mcse']:g} in {stop['measure']}.", "aside"
            )
        failures(page, results)


def say_if_unfinished(page: Page, results: StudyResults) -> None:
    done, planned = results.progress
    if done < planned:
        text = f"This run is unfinished: it holds {done:,} of its {planned:,} fits."
        page.say(f"{text} Run the same command again to carry on.", "warning")


def verdicts(page: Page, results: StudyResults, estimands: list[str] | None = None) -> None:
    """The key, and then a table for each estimand in which the estimators stand side by side."""
    page.say(
        "Bias is the mean error, and RMSE the root mean squared error, both as a percentage of the true value. 'Covers'"
        " is how often the interval held the truth. Each ± is one Monte Carlo error: the uncertainty that comes from"
        " having only so many replicates. A fault counts only if it passes its limit by two such errors."
    )
    meanings = [
        "It shows none of the faults below. That means honest, not precise: look at the RMSE too.",
        "It shows no clear fault, but there are too few replicates to be sure. Its cell says why.",
        f"Its bias is over {TOLERATED_BIAS:.0%}, its coverage is over"
        f" {100 * TOLERATED_SHORTFALL:g} points too low, or it has no intervals.",
        f"Its coverage is over {200 * TOLERATED_SHORTFALL:g} points too low,"
        f" under {LEAST_USABLE:.0%} of its fits are usable, or it is biased and has no intervals.",
    ]
    key = [
        [Cell(f"{_MARKS[one]} {one}", one.replace(" ", "-")), text]
        for one, text in zip(VERDICTS, meanings, strict=True)
    ]
    page.table(["Verdict", "What it means"], key)
    attempted = results.summary.groupby("scenario")["n_attempted"].max()
    truth = results.summary[results.summary["measure"] == "truth"].groupby(["scenario", "estimand"])["value"].first()
    for name in estimands or in_order(results.verdicts):
        own = results.verdicts[results.verdicts["estimand"] == name]
        if own.empty:
            continue
        page.heading(names.capital(names.label(name)), 3)
        cells, estimators = (
            {(r.scenario, r.estimator): _cell(r) for r in own.itertuples()},
            list(own["estimator"].unique()),
        )
        labels = {}
        for scenario in own["scenario"].unique():
            true = truth.get((scenario, name), float("nan"))
            said = [f"truth {names.stated(name, results.steps[scenario], true, 1, 0, 0)}"] * pd.notna(true)
            labels[scenario] = Cell(names.option(scenario), details=[*said, f"{attempted[scenario]:,} replicates"])
        for part in (estimators[start : start + 5] for start in range(0, len(estimators), 5)):
            page.table(
                ["Scenario", *part], [[label, *(cells.get((s, e), "") for e in part)] for s, label in labels.items()]
            )


def _cell(row: pd.Series) -> Cell:
    def with_error(value: float, error: float, sign: str = "") -> str:
        return percent(value, 1, sign) + ("" if pd.isna(error) else f" ±{100 * error:.1f}")

    details = [
        f"bias {with_error(row.relative_bias, row.relative_bias_mcse, '+')}" * pd.notna(row.relative_bias),
        f"covers {with_error(row.coverage, row.coverage_mcse)}" * pd.notna(row.coverage),
        f"RMSE {percent(row.relative_rmse)}" * pd.notna(row.relative_rmse),
        f"usable {percent(row.usable, 1)}" * bool(row.usable < 1),
        row.reason * (row.verdict != "trusted"),
    ]
    return Cell(f"{_MARKS[row.verdict]} {row.verdict}", row.verdict.replace(" ", "-"), list(filter(None, details)))


def _advice(page: Page, summary: pd.DataFrame) -> None:
    own = summary[summary["estimand"] == "F_multiplier"]
    if "wrong_side" not in set(own["measure"]):
        return
    page.heading("What the errors do to advice")
    rows = []
    for owner, measures in own.groupby(["scenario", "estimator"], sort=False):
        value, error = (
            measures.set_index("measure")[c].reindex(
                ["truth", "median_relative_error", "median_absolute_relative_error", "wrong_side"]
            )
            for c in ("value", "mcse")
        )
        figures = [
            percent(value.iloc[1], 1, "+"),
            percent(value.iloc[2], 1),
            f"{percent(value.iloc[3], 1)} ± {number(100 * error.iloc[3], 2)}",
        ]
        rows.append([names.option(owner[0]), owner[1], value.iloc[0], *(Cell(text, "number") for text in figures)])
    header = [
        "Scenario",
        "Estimator",
        "True F multiplier",
        "Median error",
        "Median absolute error",
        "Wrong about overfishing",
    ]
    page.table(
        header,
        rows,
        "An F multiplier below 1 means overfishing. The advice is wrong when estimate and truth lie on opposite sides"
        " of 1.",
    )
    assessed = set(summary.loc[summary["estimand"] == "S0", "estimator"])  # These estimate F too.
    if set(own["estimator"]) - assessed:
        page.say(F_IS_HELD, "warning")


def _drawn(results: StudyResults) -> list[str]:
    judged = set(results.summary.loc[results.summary["measure"] == "bias", "estimand"])
    return [name for name in in_order(results.verdicts) if name in judged][:_MOST_ESTIMANDS]


def _basis(results: StudyResults) -> str:
    return f" Drawn from the first {DRAWN:,} replicates." * (len(results.planned) > DRAWN)


def _by_scenario(page: Page, results: StudyResults, file: str, estimands: list[str], draw: Any, caption: str) -> None:
    """A panel for each estimand, in as many figures as fit a page."""
    shown = min(len(results.scenarios), study_plots.MOST_SCENARIOS)
    caption += f" Only the first {shown} scenarios are shown." * (shown < len(results.scenarios))
    height = 1.0 + shown * max(0.12 * len(results.estimators), 0.32)
    per_figure = 3 * max(1, int(10 // height))
    for start in range(0, len(estimands), per_figure):
        figure, panels = grid(len(part := estimands[start : start + per_figure]), 3, height, sharey=True)
        for name, ax in zip(part, panels, strict=True):
            draw(results, name, ax)
        page.figure(file + f"_{start // per_figure + 1}" * bool(start), figure, caption)


def _errors(page: Page, results: StudyResults, which: slice) -> None:
    caption = f"The median error, with the middle 50% (thick) and 90% (thin) of replicates.{_basis(results)}"
    file = "relative_error" + "_others" * bool(which.start)
    _by_scenario(page, results, file, _drawn(results)[which], study_plots.errors, caption)


def _figures(page: Page, results: StudyResults) -> None:
    verdicts, estimands, basis = results.verdicts, _drawn(results), _basis(results)
    if len(estimands) > 3:
        page.heading("Relative error of the other estimands")
        _errors(page, results, slice(3, None))
    if covered := [name for name in estimands if verdicts.loc[verdicts["estimand"] == name, "coverage"].notna().any()]:
        page.heading("Coverage")
        caption = (
            "How often the intervals hold the true value, ± two Monte Carlo errors. The dashed line is what they claim."
        )
        _by_scenario(page, results, "coverage", covered, study_plots.coverage, caption)

    summary = results.summary[
        results.summary["estimand"].str.fullmatch(r"M_female\.\d+") & (results.summary["measure"] == "bias")
    ]
    owners = list(dict.fromkeys(zip(summary["scenario"], summary["estimator"], strict=True)))
    if owners:
        page.heading("Estimated against true M at age")
        columns = min(len({estimator for _, estimator in owners}), 4)
        columns = columns if columns > 1 else 3
        figure, panels = grid(len(kept := owners[: 4 * columns]), columns, sharey=True)
        for owner, ax in zip(kept, panels, strict=True):
            study_plots.true_mortality(results, *owner, ax)
        caption = f"Lines are medians, and bands hold the middle 90% of replicates.{basis}"
        page.figure(
            "mortality_at_age",
            figure,
            caption + f" The first {len(kept)} of {len(owners)} cases." * (len(kept) < len(owners)),
        )
    _zip_plots(page, results, covered)


def _zip_plots(page: Page, results: StudyResults, covered: list[str]) -> None:
    """For each estimator, the two estimands with the lowest coverage, in up to four scenarios."""
    verdicts = results.verdicts[results.verdicts["estimand"].isin(covered)].dropna(subset="coverage")
    if len(verdicts):
        page.heading("Zip plots")
        page.say(
            "Each line is one replicate's interval, less the true value, ranked by how near it came to missing. If the "
            "intervals are right, only those above the dashed line miss, about equally on each side."
        )
    for name, own in list(verdicts.groupby("estimator", sort=False))[:_MOST_ZIPPED]:
        worst = own.groupby("estimand", sort=False)["coverage"].mean().nsmallest(2).index
        scenarios = own["scenario"].unique()[:4]
        cases = [(scenario, name, estimand) for estimand in worst for scenario in scenarios]
        figure, panels = grid(len(cases), 4 if len(scenarios) < 3 else len(scenarios), 2.3, sharey=True)
        for case, ax in zip(cases, panels, strict=True):
            study_plots.zip_plot(results, *case, ax)
        page.figure(f"zip_{name}", figure, f"{name}: the estimands with the lowest coverage.")


def failures(page: Page, results: StudyResults) -> None:
    page.heading("Failures by cause")
    if results.failures.empty:
        page.say("No fit failed, warned, or ended at a bound.")
        return
    rows = [
        [
            row.scenario,
            row.estimator,
            row.status.replace("_", " "),
            names.explained(row.cause),
            Cell(f"{row.count:,} of {row.n_attempted:,}", "number"),
            Cell(str(row.first_replicate), "number"),
        ]
        for row in results.failures.head(100).itertuples(index=False)
    ]
    caption = (
        "Fits that warned or ended at a bound stay in the summary. The other kinds give no estimate, and are never"
        " redrawn. To see one again: "
    )
    caption += "simtest replay FOLDER --scenario NAME --replicate NUMBER." + " The rest are in failures.csv." * (
        len(results.failures) > 100
    )
    page.table(["Scenario", "Estimator", "Status", "Cause", "Fits", "First replicate"], rows, caption)
