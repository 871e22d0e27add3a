"""The report of a fit: M, then the warnings, then what was assumed, and the machinery last."""

import pandas as pd

from simtest.fish import names
from simtest.fish.stock.equilibrium import ADVICE
from simtest.fish.stock.settings import F_IS_HELD
from simtest.jobs.analysis.results import FitResults
from simtest.reports import assessment_report, fit_details, fit_plots
from simtest.reports.page import Cell, Page, estimand, interval, number, percent, report_page
from simtest.reports.style import grid

_MOST_TOLD = 4


def write(results: FitResults) -> None:
    step, notes = results.about["step"], results.notes
    subtitle = f"M is natural mortality, and F is fishing mortality. Rates are per {step}, and ages in {step}s."
    with report_page(results.folder, f"Fit: {results.about['name']}", subtitle) as page:
        _answer(page, results)
        _figure(page, results)
        _table_of_M(page, results)
        if len(warned := notes[notes["level"] == "warning"]):
            page.heading("Warnings")
            for row in warned.itertuples():
                about = "The data" if row.about == "data" else row.about
                page.say(f"{about}: {names.explained(row.text)}", "warning")
        _assumed(page, results)
        estimators = list(results.estimates["estimator"].unique())
        for name in estimators:
            assessment_report.add(page, results, name)
        fit_details.comparable_fits(page, results)
        for name in estimators:
            fit_details.add(page, results, name)
        if len(said := notes[(notes["about"] == "data") & (notes["level"] == "note")]):
            page.heading("What was read, pooled and left out")
            page.items(said["text"])


def _answer(page: Page, results: FitResults) -> None:
    """The first estimator's M in full, and where the others disagree with it."""
    levels, step, estimates = results.levels_of_M, results.about["step"], results.estimates
    found = levels.dropna(subset="estimate")

    def told(rows: pd.DataFrame) -> list[str]:
        level = results.about.get("intervals", {}).get(rows["estimator"].iloc[0], {}).get("level", 0.95)
        return [
            (
                f"{names.capital(names.label(r.estimand))} is"
                f" {names.stated(r.estimand, step, r.estimate, r.lower, r.upper, level)}."
            )
            for r in rows.itertuples()
        ]

    if len(found):
        first = found[found["estimator"] == found["estimator"].iloc[0]]
        page.say(f"This is what the estimator {first['estimator'].iloc[0]} finds.", "lead")
        page.items(told(first.tail(_MOST_TOLD)), "lead")
        for name, own in found.drop(first.index).groupby("estimator", sort=False):
            both = own.merge(first, on="estimand", suffixes=("", "_first"))
            apart = both[(both["estimate"] < both["lower_first"]) | (both["estimate"] > both["upper_first"])]
            if len(apart):
                what = names.listed([names.label(one) for one in apart["estimand"][:_MOST_TOLD]])
                page.say(f"The estimator {name} disagrees: it puts {what} outside those intervals.", "lead")
    elif not levels.empty or estimates["estimate"].isna().all():
        page.say("No estimate of M could be made from these data. The warnings below say why.", "lead")
    status = estimates[estimates["estimand"].isin(["depletion", "F_multiplier"])].dropna(subset="estimate")
    for name, own in status.groupby("estimator", sort=False):
        overfishing = (own.loc[own["estimand"] == "F_multiplier", "estimate"] < 1).any()
        verdict = f" It finds {'' if overfishing else 'no '}overfishing." * ("F_multiplier" in set(own["estimand"]))
        page.say(f"This is the state of the stock, by {name}.{verdict}", "lead")
        page.items(told(own), "lead")
    if levels.empty and status.empty and len(others := results.overview.dropna(subset="estimate")):
        page.say(f"No M was estimated. {' '.join(told(others.head(3)))}", "lead")
    if count := int((results.notes["level"] == "warning").sum()):
        page.say(f"Read the {count} warning{'s' * (count > 1)} below before you use these figures.", "lead")


def _figure(page: Page, results: FitResults) -> None:
    if results.has_ages and (drawn := list(results.mortality.dropna(subset="M")["estimator"].unique())):
        tops = results.mortality.groupby("estimator")[["M", "upper"]].max().max(axis=1)
        alike = bool(tops.max() < 4 * tops.min())
        figure, panels = grid(len(drawn), 3 if len(drawn) != 4 else 2, 2.6, sharey=alike)
        for name, ax in zip(drawn, panels, strict=True):
            fit_plots.mortality(results, name, ax)
        page.figure("mortality_at_age", figure, "M at age, with its intervals." + " The scales differ." * (not alike))
    elif results.levels_of_M["estimate"].notna().any():
        figure, (ax,) = grid(1, 1, 2.0)
        fit_plots.mortality(results, None, ax)
        page.figure("mortality", figure, "M, with its intervals. The data have no ages, so it applies to all the fish.")


def _table_of_M(page: Page, results: FitResults) -> None:
    levels, step = results.levels_of_M, results.about["step"]
    if levels.empty:
        return
    scales = {f"Per {step}": 1, "Per year": names.steps_a_year(step)}
    order = {name: place for place, name in enumerate(levels["estimand"].unique())}
    rows = [
        [
            estimand(r.estimand).text,
            r.estimator,
            *(interval(r.estimate, r.lower, r.upper, scale) for scale in scales.values()),
            fit_details.STATUS.get(r.status, ""),
        ]
        for r in levels.sort_values("estimand", key=lambda column: column.map(order), kind="stable").itertuples()
    ]
    page.table(["Quantity", "Estimator", *scales, ""], rows, "Each estimate has its interval below it.")
    advised = results.estimates.groupby("estimator")["estimand"].agg(
        lambda own: own.isin(ADVICE).any() and "S0" not in set(own)
    )
    if advised.any():
        page.say(F_IS_HELD, "warning")


def _assumed(page: Page, results: FitResults) -> None:
    if results.assumed.empty:
        return
    step, fitted = results.about["step"], results.estimates.set_index(["estimator", "estimand"])["estimate"]
    page.heading("The rates that were assumed")
    page.say(
        "These rates were fixed or given a prior, and a wrong one gives a wrong M that may fit just as well. Each cell"
        " shows how far M moves if that rate alone is 10% lower,"
        " and if it is 10% higher. A rate of 0 cannot be 10% off,"
        " and a share cannot pass 1: `simtest check` tries other values for those."
    )
    for name, own in results.assumed.groupby("estimator", sort=False):
        shown = [one for one in own["estimand"].unique() if one][-_MOST_TOLD:]
        rows = []
        for rate, moves in own.groupby("rate", sort=False):
            first, moves = moves.iloc[0], moves.set_index("estimand")
            prior = [f"prior {number(first['prior_mean'])} ± {number(first['prior_sd'])}"] * pd.notna(first["prior_sd"])
            cells = [_moves(moves.loc[one, ["if_lower", "if_higher"]], fitted[name, one]) for one in shown]
            rows.append([estimand(rate, step), Cell(number(first["value"], 3), "number", prior), *cells])
        page.table([f"Assumed by {name}", "Value", *(estimand(one).text for one in shown)], rows)


def _moves(others: pd.Series, estimate: float) -> Cell:
    """As a share of the estimate, unless that is next to nothing."""
    if others.isna().all():
        return Cell("", "number")
    is_relative = estimate > 1e-6 and not (others > 4 * estimate).any()
    texts = [percent(one / estimate - 1, 0, "+") if is_relative else f"to {number(one, 2)}" for one in others]
    return Cell(" / ".join(text if pd.notna(one) else "–" for text, one in zip(texts, others, strict=True)), "number")
