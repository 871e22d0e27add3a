"""The report of reference points and projections."""

from collections.abc import Iterator
from dataclasses import replace
from math import isfinite

import numpy as np
import pandas as pd

from simtest.files.settings import STEPS_A_YEAR
from simtest.fish import names
from simtest.fish.stock.settings import F_IS_HELD
from simtest.jobs.advice.results import StockResults
from simtest.reports import stock_plots
from simtest.reports.page import Cell, Page, number, percent, report_page
from simtest.reports.style import grid

_MEANINGS = {
    "F_multiplier": "Multiple of the present F that gives MSY",
    "msy": "Maximum sustainable yield",
    "S_msy_over_S0": "Spawning potential at MSY, over unfished",
    "B_msy_over_B0": "Biomass at MSY, over unfished",
    "sbr": "Spawning potential, over unfished",
    "S_over_S_msy": "Spawning potential at the present F, over that at MSY",
    "S0": "Unfished spawning potential",
    "B0": "Unfished biomass",
    "S_msy": "Spawning potential at MSY",
    "B_msy": "Biomass at MSY",
    "yield": "Yield at the present F",
    "B_over_B_msy": "Biomass at the present F, over that at MSY",
    "yield_per_recruit": "Yield per recruit, at the present F",
    "spawners_per_recruit": "Spawning per recruit, at the present F",
    "spr": "Spawning per recruit, over unfished",
    "F_multiplier_alone": "Multiple of F that gives MSY, if only {fleet} fished",
    "msy_alone": "MSY, if only {fleet} fished",
    "S_msy_over_S0_alone": "Spawning potential at MSY, over unfished, if only {fleet} fished",
    "critical_age": "Age at which an unfished cohort weighs most",
    "critical_weight": "Weight of a fish at that age",
    "msy_ref": "Yield from the best harvest at a single age",
    "sbr_ref": "Spawning potential under that harvest, over unfished",
    "msy_over_msy_ref": "MSY, over the yield of that harvest",
    "biomass": "Biomass",
    "catch": "Catch of {fleet}",
    "age_of_greatest_potential_per_fish": "Best age at which to spare one fish",
    "age_of_greatest_potential_per_weight": "Best age at which to spare one kg",
}


def write(results: StockResults) -> None:
    results = _without_repeats(results)
    step, wide = results.about["step"], results.overview.set_index(" ")
    subtitle = (
        "MSY is the maximum sustainable yield, M is natural mortality and F is fishing mortality."
        f" Yields and rates are per {step}, and ages in {step}s."
    )
    with report_page(results.folder, f"Reference points: {results.about['name']}", subtitle) as page:
        for sentence in _answer(results, wide):
            page.say(sentence, "lead")
        (_yield_curves if results.projection.empty else _projected_spawning)(page, results)
        page.say(F_IS_HELD, "warning")
        for row in results.notes[results.notes["level"] == "warning"].itertuples():
            page.say(f"{names.option(row.scenario)}: {row.text}", "warning")
        _overfishing(page, results, wide)
        _comparison(page, results)
        if not results.projection.empty:
            _projection(page, results)
            page.heading("Yield curves")
            _yield_curves(page, results)
        _schedules(page, results)
        page.heading("All reference points")
        for start in range(0, wide.shape[1], 5):
            part = wide.iloc[:, start : start + 5]
            rows = [[_quantity(results, name), *values] for name, values in part.iterrows()]
            page.table(["Quantity", *map(names.option, part.columns)], rows)


def _unit(results: StockResults, quantity: str) -> str:
    step, mass = results.about["step"], results.about["biomass_unit"] or "weight × recruits"
    by_unit = {
        f"{mass} per {step}": ("msy", "yield", "msy_alone", "msy_ref", "catch"),
        mass: ("B0", "B_msy", "biomass"),
        "spawning output × recruits": ("S0", "S_msy"),
        "spawning output": ("spawners_per_recruit",),
        "the unit of weight at age": ("yield_per_recruit", "critical_weight"),
        f"{step}s": ("critical_age", "age_of_greatest_potential_per_fish", "age_of_greatest_potential_per_weight"),
    }
    return next((unit for unit, quantities in by_unit.items() if quantity.partition(".")[0] in quantities), "")


def _quantity(results: StockResults, name: str) -> Cell:
    kind, _, fleet = name.partition(".")
    words = _MEANINGS.get(kind, kind).format(fleet=fleet)
    return Cell(f"{words} ({name})", details=list(filter(None, [_unit(results, name)])))


def _answer(results: StockResults, wide: pd.DataFrame) -> Iterator[str]:
    multipliers, first = wide.loc["F_multiplier"], wide.iloc[:, 0]
    start = f"In the scenario {names.option(wide.columns[0])}, there" if len(multipliers) > 1 else "There"
    if isfinite(first["F_multiplier"]):
        yield (
            f"{start} is {'' if first['F_multiplier'] < 1 else 'no '}overfishing: MSY comes at"
            f" {number(first['F_multiplier'], 3)} times the present F, and is {number(first['msy'], 3)}"
            f" {_unit(results, 'msy')}. In the long run the present F leaves {percent(first['sbr'])} of the unfished"
            f" spawning potential, against {percent(first['S_msy_over_S0'])} at MSY."
        )
    else:
        yield f"{start} is no MSY, because more fishing always gives more yield."
    if len(multipliers) > 1:
        yield (
            f"Across the {len(multipliers)} scenarios, MSY comes at {number(multipliers.min(), 3)} to"
            f" {number(multipliers.max(), 3)} times the present F,"
            f" and {(multipliers < 1).sum()} of them show overfishing."
        )
    if len(path := results.projection[results.projection["quantity"] == "sbr"]):
        last = path.sort_values("time").groupby("scenario", sort=False)["median"].last()
        ends = {
            percent(last[one]): f" ({names.option(one)})" * (len(last) > 1) for one in (last.idxmin(), last.idxmax())
        }
        shares = " to ".join(share + scenario for share, scenario in ends.items())
        yield f"At the end of the projection, spawning potential is {shares} of its unfished level."


def _overfishing(page: Page, results: StockResults, wide: pd.DataFrame) -> None:
    page.heading("Is there overfishing?")
    spawning = results.notes[results.notes["text"].str.startswith("Spawning potential is")].set_index("scenario")[
        "text"
    ]
    rows = [
        [
            names.option(name),
            "yes" if values.iloc[0] < 1 else "no",
            *values,
            spawning[name].removeprefix("Spawning potential is ").rstrip(".").replace("_", " "),
        ]
        for name, values in wide.loc[["F_multiplier", "msy", "S_msy_over_S0", "sbr"]].items()
    ]
    header = ["Scenario", "Overfishing", "F at MSY / present F", f"MSY ({_unit(results, 'msy')})"]
    header += ["Spawning left at MSY", "Spawning left at the present F", "Spawning potential is"]
    page.table(header, rows, "Spawning left is the long-run spawning potential, as a share of the unfished level.")


def _yield_curves(page: Page, results: StockResults) -> None:
    figure, panels = grid(2, 2, 3.2)
    for quantity, ax in zip(("yield", "sbr"), panels, strict=True):
        stock_plots.yield_curve(results, quantity, ax)
    page.figure(
        "yield_curves", figure, "Long-run yield and spawning. Dots mark MSY, and the dotted line the present F."
    )


def _schedules(page: Page, results: StockResults) -> None:
    page.heading("Mortality and reproduction at age")
    for name, own in results.at_age.groupby("scenario", sort=False):
        if own["M_female"].equals(own["M_male"]) and np.ptp(own["proportion_female"]) > 0.01:
            page.say(
                f"In {names.option(name)}, the two sexes have the same M, and yet the share of females changes with"
                " age. That is because the stock file gives that share directly, beside one M for both sexes together."
            )
            break
    figure, panels = grid(6, 3, 2.4)
    quantities = ("proportion_female", "M_female", "M_male", "output", "potential_per_fish", "potential_per_weight")
    for quantity, ax in zip(quantities, panels, strict=True):
        stock_plots.schedule(results, quantity, ax)
    panels[2].sharey(panels[1])
    caption = (
        "The lower row is what a fish of each age adds to spawning now, and over the rest of its life at the present F."
    )
    page.figure("schedules", figure, caption)


def _without_repeats(results: StockResults) -> StockResults:
    """Scenarios that differ only in their projections share one equilibrium, which is shown once."""
    wide = results.overview.set_index(" ")
    if wide.shape[1] == 1 or len(wide.T.drop_duplicates()) > 1:
        return results
    tables = {name: getattr(results, name) for name in ("reference_points", "yield_curves", "at_age", "notes")}
    first = {
        name: table[table["scenario"] == wide.columns[0]].assign(scenario="every scenario")
        for name, table in tables.items()
    }
    return replace(results, **first)


def _comparison(page: Page, results: StockResults) -> None:
    table = results.comparison
    if table.empty:
        return
    page.heading("Changes between scenarios")
    quantities, rows = list(table["quantity"].unique()), []
    for pair, own in table.groupby(["scenario", "relative_to"], sort=False):
        cells = {
            row.quantity: Cell(
                f"{row.ratio:.2f}" if isfinite(row.ratio) else number(row.ratio),
                {"yes": "trusted", "no": "caution"}.get(row.agrees, "number"),
                (
                    [f"published {row.published:.2f}", "✓ same direction" if row.agrees == "yes" else "! differs"]
                    if row.agrees
                    else []
                ),
            )
            for row in own.itertuples()
        }
        rows.append([*map(names.option, pair), *(cells.get(quantity, "") for quantity in quantities)])
    compared = table[table["agrees"] != ""]
    agreement = (
        f" {(compared['agrees'] == 'yes').sum()} of {len(compared)} directions agree; ratios within 0.015 of each other"
        " always do."
    )
    page.table(
        ["Scenario", "Relative to", *(_quantity(results, name).text for name in quantities)],
        rows,
        "Each value is a ratio to the other scenario's." + agreement * bool(len(compared)),
    )


def _projected_spawning(page: Page, results: StockResults) -> None:
    table = results.projection
    figure, (ax,) = grid(1, 1, 3.8)
    stock_plots.projection(results, "sbr", ax)
    medians = table[table["quantity"] == "sbr"].groupby("year")["median"]
    if (apart := medians.max() > medians.min()).any():  # Show the years in which the scenarios differ.
        shown = table[(table["quantity"] == "sbr") & (table["year"] >= apart.idxmax() - 2)]
        ax.set(xlim=(shown["year"].min(), shown["year"].max()), ylim=(0, 1.05 * shown["upper"].max()))
    caption = (
        "Projected spawning potential: medians over future recruitment, in black until the scenarios part."
        " The band is the first scenario's interval, and allows for no other"
        " uncertainty."
    )
    page.figure("projected_sbr", figure, caption)


def _projection(page: Page, results: StockResults) -> None:
    table = results.projection
    page.heading("Projections")
    known = list(table["quantity"].unique())
    catches, shares = (
        [name for name in known if name.startswith(f"{kind}.")][:6] for kind in ("catch", "depletion_share")
    )
    quantities = ["biomass", "depletion", *catches, *shares * (len(shares) > 1)]
    figure, panels = grid(len(quantities), 3, 2.4)
    for quantity, ax in zip(quantities, panels, strict=True):
        stock_plots.projection(results, quantity, ax)
    page.figure(
        "projections", figure, "A fleet's share is what its removal alone would restore, scaled to add up to 1."
    )
    columns, rows = ["sbr", "biomass", *catches], []
    for name, own in table.groupby("scenario", sort=False):
        steps = own["quantity"].str.startswith("catch.") * (STEPS_A_YEAR[results.about["step"]] - 1)
        recent = own[own.groupby("quantity").cumcount(ascending=False) <= steps]
        last = recent.groupby("quantity")[["median", "lower", "upper"]].mean().reindex(columns)
        cells = [
            Cell(number(r["median"], 3), "number", [f"{number(r['lower'], 3)} to {number(r['upper'], 3)}"])
            for _, r in last.iterrows()
        ]
        rows.append([names.option(name), Cell(f"{own['year'].max():g}", "number"), *cells])
    page.table(
        [
            "Scenario",
            "Year",
            *(
                _MEANINGS[one.partition(".")[0]].format(fleet=one.partition(".")[2])
                + f" ({_unit(results, one)})" * bool(_unit(results, one))
                for one in columns
            ),
        ],
        rows,
        "The end of the projection: medians and intervals. Catches are averaged over the last year.",
    )
