"""The report of reference points and projections."""

from dataclasses import replace
from math import isfinite

import numpy as np
import pandas as pd

from simtest.fish import names
from simtest.fish.stock.settings import F_IS_HELD
from simtest.jobs.advice.results import StockResults
from simtest.reports import stock_plots
from simtest.reports.cells import Cell, Column, number, numeric, percent, span, unit_below
from simtest.reports.page import Page, report_page
from simtest.reports.phrases import overfishing_or_not, with_unit
from simtest.reports.selecting import batches, distinct, groups, where
from simtest.reports.stock_quantities import StockQuantity
from simtest.reports.style import grid, one_panel

_MOST_SCENARIOS = 5  # side by side in a table
_MOST_FLEETS = 6
_MSY = StockQuantity.parse("msy")


def write(results: StockResults) -> None:
    results = _without_repeats(results)
    step = results.about["step"]
    subtitle = (
        "MSY is the maximum sustainable yield, M is natural mortality and F is fishing mortality."
        f" Yields and rates are per {step}, and ages in {step}s."
    )
    is_projected = not results.projection.empty
    with report_page(results.folder, f"Reference points: {results.about['name']}", subtitle) as page:
        _answer(page, results)
        if is_projected:
            page.say(_spawning_at_the_end(results), "lead")
            _projected_spawning(page, results)
        else:
            _yield_curves(page, results)
        page.say(F_IS_HELD, "warning")
        for warning in where(results.notes, level="warning").itertuples():
            page.say(f"{names.option(warning.scenario)}: {warning.text}", "warning")
        _overfishing(page, results)
        _comparison(page, results)
        if is_projected:
            _projections(page, results)
            _end_of_the_projection(page, results)
            page.heading("Yield curves")
            _yield_curves(page, results)
        _schedules(page, results)
        _all_reference_points(page, results)


def _by_scenario(results: StockResults) -> pd.DataFrame:
    """A row for each scenario, and a column for each reference point."""
    return results.overview.set_index(" ").T


def _without_repeats(results: StockResults) -> StockResults:
    """Scenarios that differ only in their projections share one equilibrium, which is shown once."""
    points = _by_scenario(results)
    if len(points) == 1 or len(points.drop_duplicates()) > 1:
        return results
    first = points.index[0]
    shared_name = "every scenario"

    def shown_once(table: pd.DataFrame) -> pd.DataFrame:
        return where(table, scenario=first).assign(scenario=shared_name)

    return replace(
        results,
        reference_points=shown_once(results.reference_points),
        yield_curves=shown_once(results.yield_curves),
        at_age=shown_once(results.at_age),
        notes=shown_once(results.notes),
        about=results.about | {"spawning": {shared_name: results.about["spawning"][first]}},
    )


def _answer(page: Page, results: StockResults) -> None:
    points = _by_scenario(results)
    first = points.iloc[0]
    opening = f"In the scenario {names.option(first.name)}, there" if len(points) > 1 else "There"
    if isfinite(first["F_multiplier"]):
        page.say(
            f"{opening} is {overfishing_or_not(first['F_multiplier'] < 1)}: MSY comes at"
            f" {number(first['F_multiplier'], 3)} times the present F, and is {number(first['msy'], 3)}"
            f" {_MSY.unit(results)}. In the long run the present F leaves {percent(first['sbr'])} of the unfished"
            f" spawning potential, against {percent(first['S_msy_over_S0'])} at MSY.",
            "lead",
        )
    else:
        page.say(f"{opening} is no MSY, because more fishing always gives more yield.", "lead")
    if len(points) > 1:
        multipliers = points["F_multiplier"]
        page.say(
            f"Across the {len(points)} scenarios, MSY comes at {span(multipliers.min(), multipliers.max())} times the"
            f" present F, and {(multipliers < 1).sum()} of them show overfishing.",
            "lead",
        )


def _spawning_at_the_end(results: StockResults) -> str:
    paths = where(results.projection, quantity="sbr").sort_values("time")
    last = paths.groupby("scenario", sort=False)["median"].last()
    shares = percent(last.max())
    if len(last) > 1:
        shares += f" ({names.option(last.idxmax())})"
    if percent(last.min()) != percent(last.max()):
        shares = f"{percent(last.min())} ({names.option(last.idxmin())}) to {shares}"
    return f"At the end of the projection, spawning potential is {shares} of its unfished level."


def _overfishing(page: Page, results: StockResults) -> None:
    page.heading("Is there overfishing?")
    points = _by_scenario(results)
    spawning = [" × ".join(results.about["spawning"][scenario]) for scenario in points.index]
    columns = [
        Column("Scenario", points.index.map(names.option)),
        Column("Overfishing", ["yes" if multiplier < 1 else "no" for multiplier in points["F_multiplier"]]),
        Column("F at MSY / present F", points["F_multiplier"]),
        Column(f"MSY ({_MSY.unit(results)})", points["msy"]),
        Column("Spawning left at MSY", points["S_msy_over_S0"]),
        Column("Spawning left at the present F", points["sbr"]),
        Column("Spawning potential is", [product.replace("_", " ") for product in spawning]),
    ]
    page.table(columns, "Spawning left is the long-run spawning potential, as a share of the unfished level.")


def _yield_curves(page: Page, results: StockResults) -> None:
    figure, panels = grid(2, height=3.2)
    for quantity, ax in zip(("yield", "sbr"), panels, strict=True):
        stock_plots.yield_curve(results, quantity, ax)
    caption = "Long-run yield and spawning. Dots mark MSY, and the dotted line the present F."
    page.figure("yield_curves", figure, caption)


def _schedules(page: Page, results: StockResults) -> None:
    page.heading("Mortality and reproduction at age")
    for scenario, at_age in results.at_age.groupby("scenario", sort=False):
        if at_age["M_female"].equals(at_age["M_male"]) and np.ptp(at_age["proportion_female"]) > 0.01:
            page.say(
                f"In {names.option(scenario)}, the two sexes have the same M, and yet the share of females changes with"
                " age. That is because the stock file gives that share directly, beside one M for both sexes together."
            )
            break
    quantities = ("proportion_female", "M_female", "M_male", "output", "potential_per_fish", "potential_per_weight")
    figure, panels = grid(len(quantities), height=2.4)
    panel_of = dict(zip(quantities, panels, strict=True))
    for quantity, ax in panel_of.items():
        stock_plots.schedule(results, quantity, ax)
    panel_of["M_male"].sharey(panel_of["M_female"])
    caption = (
        "The lower row is what a fish of each age adds to spawning now, and over the rest of its life at the present F."
    )
    page.figure("schedules", figure, caption)


def _comparison(page: Page, results: StockResults) -> None:
    table = results.comparison
    if table.empty:
        return
    page.heading("Changes between scenarios")
    pairs = table.drop_duplicates(["scenario", "relative_to"])
    columns = [
        Column("Scenario", pairs["scenario"].map(names.option)),
        Column("Relative to", pairs["relative_to"].map(names.option)),
    ]
    for quantity, rows in table.groupby("quantity", sort=False):
        cells = {row.scenario: _ratio(row.ratio, row.published, row.agrees) for row in rows.itertuples()}
        heading = StockQuantity.parse(quantity).label
        columns.append(Column(heading, [cells.get(scenario, "") for scenario in pairs["scenario"]]))

    caption = "Each value is a ratio to the other scenario's."
    compared = table[table["agrees"] != ""]
    if len(compared):
        agreeing = where(compared, agrees="yes")
        caption += f" {len(agreeing)} of {len(compared)} directions agree; ratios within 0.015 of each other always do."
    page.table(columns, caption)


def _ratio(ratio: float, published: float, agrees: str) -> Cell:
    text = f"{ratio:.2f}" if isfinite(ratio) else number(ratio)
    if agrees == "yes":
        return Cell(text, "trusted", [f"published {published:.2f}", "✓ same direction"])
    if agrees == "no":
        return Cell(text, "caution", [f"published {published:.2f}", "! differs"])
    return numeric(text)


def _projected_spawning(page: Page, results: StockResults) -> None:
    figure, ax = one_panel(height=3.8)
    stock_plots.projection(results, "sbr", ax)
    paths = where(results.projection, quantity="sbr")
    differ = stock_plots.scenarios_differ(paths)
    if differ.any():  # Show the years in which the scenarios differ.
        parting_year = differ.idxmax()
        shown = paths[paths["year"] >= parting_year - 2]
        ax.set(xlim=(shown["year"].min(), shown["year"].max()), ylim=(0, 1.05 * shown["upper"].max()))
    caption = (
        "Projected spawning potential: medians over future recruitment, in black until the scenarios part."
        " The band is the first scenario's interval, and allows for no other uncertainty."
    )
    page.figure("projected_sbr", figure, caption)


def _of_each_fleet(results: StockResults, kind: str) -> list[str]:
    """The names of the projected quantities of this kind."""
    quantities = distinct(results.projection["quantity"])
    return [name for name in quantities if StockQuantity.parse(name).kind == kind][:_MOST_FLEETS]


def _projections(page: Page, results: StockResults) -> None:
    page.heading("Projections")
    quantities = ["biomass", "depletion", *_of_each_fleet(results, "catch")]
    shares = _of_each_fleet(results, "depletion_share")
    if len(shares) > 1:
        quantities += shares
    figure, panels = grid(len(quantities), height=2.4)
    for quantity, ax in zip(quantities, panels, strict=True):
        stock_plots.projection(results, quantity, ax)
    caption = "A fleet's share is what its removal alone would restore, scaled to add up to 1."
    page.figure("projections", figure, caption)


def _end_of_the_projection(page: Page, results: StockResults) -> None:
    scenarios = groups(results.projection, "scenario")
    columns = [
        Column("Scenario", [names.option(rows["scenario"].iloc[0]) for rows in scenarios]),
        Column("Year", [numeric(f"{rows['year'].max():g}") for rows in scenarios]),
    ]
    for name in ["sbr", "biomass", *_of_each_fleet(results, "catch")]:
        quantity = StockQuantity.parse(name)
        steps = names.steps_a_year(results.about["step"]) if quantity.kind == "catch" else 1
        cells = [_mean_of_last(rows, name, steps) for rows in scenarios]
        columns.append(Column(with_unit(quantity.words, quantity.unit(results)), cells))
    page.table(columns, "The end of the projection: medians and intervals. Catches are averaged over the last year.")


def _mean_of_last(projection: pd.DataFrame, quantity: str, steps: int) -> Cell:
    last = where(projection, quantity=quantity).tail(steps)
    mean = last[["median", "lower", "upper"]].mean()
    return numeric(number(mean["median"], 3), [span(mean["lower"], mean["upper"])])


def _all_reference_points(page: Page, results: StockResults) -> None:
    page.heading("All reference points")
    points = _by_scenario(results)
    quantities = [StockQuantity.parse(name) for name in points.columns]
    labels = Column("Quantity", [unit_below(quantity.label, quantity.unit(results)) for quantity in quantities])
    columns = [Column(names.option(scenario), values) for scenario, values in points.iterrows()]
    for side_by_side in batches(columns, _MOST_SCENARIOS):
        page.table([labels, *side_by_side])
