"""The report of a study."""

import pandas as pd

from simtest.fish.stock.settings import F_IS_HELD
from simtest.jobs.study.results import DRAWN, StudyResults
from simtest.jobs.study.verdicts import LEAST_USABLE, TOLERATED_BIAS, TOLERATED_SHORTFALL, VERDICTS
from simtest.reports import study_plots
from simtest.reports.page import Cell, Page, number, percent, report_page
from simtest.reports.style import grid

_MOST_ESTIMANDS = 9
_MOST_ZIPPED = 6  # estimators
_MARKS = dict(zip(VERDICTS, "✓?!✗", strict=True))


def write(results: StudyResults) -> None:
    study, (done, planned) = results.manifest["study"], results.progress
    steps = sorted(set(results.steps.values()) - {""})
    count = len(results.scenarios)
    subtitle = f"{count} scenario{'s' * (count > 1)} × {len(results.planned):,} replicates; seed {study['seed']}."
    subtitle += f" Rates are per {' or '.join(steps)}, and ages in {'s or '.join(steps)}s." * bool(steps)
    with report_page(results.folder, f"Simulation study: {study['name']}", subtitle) as page:
        if done < planned:
            page.say(
                f"This run is unfinished: it holds {done:,} of its {planned:,} fits. Run the same command again to"
                " carry on.",
                "warning",
            )
        if results.manifest.get("stopped_at"):
            page.say(
                f"It stopped on reaching a Monte Carlo error of {study['stop']['mcse']:g} in"
                f" {study['stop']['measure']}.",
                "aside",
            )
        for warning in results.warnings:
            page.say(warning, "warning")
        if len(results.verdicts):
            _verdicts(page, results)
            _advice(page, results.summary)
            _figures(page, results)
        _failures(page, results)


def _verdicts(page: Page, results: StudyResults) -> None:
    page.heading("Which estimator can be trusted for what")
    said = {name: _in_words(own) for name, own in results.verdicts.groupby("estimator", sort=False)}
    used = [verdict for verdict in VERDICTS if any(words[verdict] for words in said.values())]
    header = ["Estimator", *(f"{_MARKS[verdict]} {verdict.capitalize()}" for verdict in used)]
    page.table(
        header, [[name, *(Cell("", "lines", words[verdict]) for verdict in used)] for name, words in said.items()]
    )
    attempted = results.summary.groupby(["scenario", "estimator"])["n_attempted"].max()
    for name, own in results.verdicts.groupby("estimator", sort=False):
        page.heading(name, 3)
        estimands = list(own["estimand"].unique())
        cells = {(row.scenario, row.estimand): _cell(row) for row in own.itertuples()}
        labels = {s: Cell(s, details=[f"{attempted[s, name]:,} fits"]) for s in own["scenario"].unique()}
        for part in (estimands[start : start + 6] for start in range(0, len(estimands), 6)):
            rows = [[label, *(cells.get((s, e), "") for e in part)] for s, label in labels.items()]
            page.table(["Scenario", *part], rows)
    page.say(
        "Bias and RMSE (root mean squared error) are percentages of the true value, and 'covers' is how often the"
        " interval holds it; ± is one Monte Carlo error.  A fault counts when it passes its limit by two such errors."
        f" Not trusted: coverage over {200 * TOLERATED_SHORTFALL:g} points too low, under {LEAST_USABLE:.0%} of fits"
        f" usable, or bias with no interval to allow for it. Caution: bias over {TOLERATED_BIAS:.0%}, coverage over"
        f" {100 * TOLERATED_SHORTFALL:g} points too low, or no intervals. Undecided: too few replicates to rule out"
        " twice those faults. Trusted means honest, not precise: look at the RMSE too.",
        "aside",
    )


def _in_words(verdicts: pd.DataFrame) -> dict[str, list[str]]:
    """For each verdict, its estimands. Those that have it in the same scenarios are named together."""
    every, said = verdicts["scenario"].nunique(), {verdict: list[str]() for verdict in VERDICTS}
    alike: dict[tuple[str, tuple[str, ...]], list[str]] = {}
    for (verdict, estimand), own in verdicts.groupby(["verdict", "estimand"], sort=False):
        alike.setdefault((verdict, tuple(own["scenario"])), []).append(estimand)
    for (verdict, scenarios), estimands in sorted(alike.items(), key=lambda item: -len(item[0][1])):
        where = " and ".join(scenarios) if len(scenarios) <= 2 else f"{len(scenarios)} of {every} scenarios"
        said[verdict].append(", ".join(estimands) + f" (in {where})" * (len(scenarios) < every))
    return said


def _cell(row: pd.Series) -> Cell:
    def with_error(value: float, error: float, sign: str = "") -> str:
        return percent(value, 1, sign) + ("" if pd.isna(error) else f" ±{100 * error:.1f}")

    details = [
        f"bias {with_error(row.relative_bias, row.relative_bias_mcse, '+')}" * pd.notna(row.relative_bias),
        f"covers {with_error(row.coverage, row.coverage_mcse)}" * pd.notna(row.coverage),
        f"RMSE {percent(row.relative_rmse)}" * pd.notna(row.relative_rmse),
        f"usable {percent(row.usable, 1)}" * bool(row.usable < 1),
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
        rows.append([*owner, value.iloc[0], *(Cell(text, "number") for text in figures)])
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


def _figures(page: Page, results: StudyResults) -> None:
    verdicts, scenarios = results.verdicts, list(results.scenarios)
    judged = set(results.summary.loc[results.summary["measure"] == "bias", "estimand"])
    estimands = [name for name in verdicts["estimand"].unique() if name in judged][:_MOST_ESTIMANDS]
    covered = [name for name in estimands if verdicts.loc[verdicts["estimand"] == name, "coverage"].notna().any()]
    basis = f" Drawn from the first {DRAWN:,} replicates." * (len(results.planned) > DRAWN)
    shown = min(len(scenarios), study_plots.MOST_SCENARIOS)
    some = f" Only the first {shown} scenarios are shown." * (shown < len(scenarios))
    height = 0.9 + shown * max(0.12 * len(results.estimators), 0.32)
    for title, names, draw, caption in (
        (
            "Relative error",
            estimands,
            study_plots.errors,
            f"The median error, with the middle 50% (thick) and 90% (thin) of replicates.{basis}",
        ),
        (
            "Coverage",
            covered,
            study_plots.coverage,
            (
                "How often the intervals hold the true value, ± two Monte Carlo errors. The dashed line is their"
                " nominal level."
            ),
        ),
    ):
        if names:
            page.heading(title)
            per_figure = 3 * max(1, int(10 // height))
            for start in range(0, len(names), per_figure):
                figure, panels = grid(len(part := names[start : start + per_figure]), 3, height, sharey=True)
                for name, ax in zip(part, panels, strict=True):
                    draw(results, name, ax)
                page.figure(
                    title.lower().replace(" ", "_") + f"_{start // per_figure + 1}" * bool(start),
                    figure,
                    caption + some,
                )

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
        figure, panels = grid(len(cases), 4 if len(scenarios) < 3 else len(scenarios), 2.0, sharey=True)
        for case, ax in zip(cases, panels, strict=True):
            study_plots.zip_plot(results, *case, ax)
        page.figure(f"zip_{name}", figure, f"{name}: the estimands with the lowest coverage.")


def _failures(page: Page, results: StudyResults) -> None:
    page.heading("Failures by cause")
    if results.failures.empty:
        page.say("No fit failed, warned, or ended at a bound.")
        return
    rows = [
        [
            row.scenario,
            row.estimator,
            row.status,
            row.cause,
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
