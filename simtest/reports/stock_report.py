"""The report of reference points and projections."""

from dataclasses import replace
from math import isfinite

from simtest.files.settings import STEPS_A_YEAR
from simtest.fish.stock.settings import F_IS_HELD
from simtest.jobs.advice.results import StockResults
from simtest.reports import stock_plots
from simtest.reports.page import Cell, Page, number, report_page
from simtest.reports.style import grid

_MEANINGS = {
    "F_multiplier": "Multiple of the present F that gives MSY",
    "msy": "Maximum sustainable yield, per step",
    "S_msy_over_S0": "Spawning potential at MSY, over unfished",
    "B_msy_over_B0": "Biomass at MSY, over unfished",
    "sbr": "Spawning biomass ratio at the present F",
    "S_over_S_msy": "Spawning potential at the present F, over that at MSY",
    "S0": "Unfished spawning potential",
    "B0": "Unfished biomass",
    "S_msy": "Spawning potential at MSY",
    "B_msy": "Biomass at MSY",
    "yield": "Yield at the present F, per step",
    "B_over_B_msy": "Biomass at the present F, over that at MSY",
    "yield_per_recruit": "At the present F",
    "spawners_per_recruit": "At the present F",
    "spr": "The same, over unfished",
    "F_multiplier_alone": "If only this fleet fished",
    "msy_alone": "If only this fleet fished",
    "S_msy_over_S0_alone": "If only this fleet fished",
    "critical_age": "Age at which an unfished cohort weighs most",
    "critical_weight": "Weight of a fish at that age",
    "msy_ref": "Yield from the best harvest at a single age",
    "sbr_ref": "Spawning biomass ratio under that harvest",
    "age_of_greatest_potential_per_fish": "Best age at which to spare one fish",
    "age_of_greatest_potential_per_weight": "Best age at which to spare one kg",
}


def write(results: StockResults) -> None:
    results = _without_repeats(results)
    step, wide = results.about["step"], results.overview.set_index(" ")
    subtitle = f"Equilibrium values. Yields and rates are per {step}, and ages in {step}s."
    with report_page(results.folder, f"Reference points: {results.about['name']}", subtitle) as page:
        page.heading("Is there overfishing?")
        headline = wide.loc[["F_multiplier", "msy", "S_msy_over_S0", "sbr"]]
        spawning = results.notes[results.notes["text"].str.startswith("Spawning potential is")].set_index("scenario")[
            "text"
        ]
        rows = [
            [
                name,
                "yes" if values.iloc[0] < 1 else "no",
                *values,
                spawning[name].removeprefix("Spawning potential is ").rstrip("."),
            ]
            for name, values in headline.items()
        ]
        header = [
            "Scenario",
            "Overfishing",
            "F multiplier",
            "MSY",
            "SBR at MSY",
            "SBR at the present F",
            "Spawning potential",
        ]
        caption = (
            "The F multiplier is the multiple of the present F that gives the maximum sustainable yield (MSY); below 1"
            " is overfishing. "
        )
        page.table(header, rows, caption + "SBR is spawning potential as a share of the unfished level.")
        page.say(F_IS_HELD, "warning")
        for row in results.notes[results.notes["level"] == "warning"].itertuples():
            page.say(f"{row.scenario}: {row.text}", "warning")
        _comparison(page, results)
        _projection(page, results)

        page.heading("Yield curves")
        figure, panels = grid(2, 2, 3.2)
        for quantity, ax in zip(("yield", "sbr"), panels, strict=True):
            stock_plots.yield_curve(results, quantity, ax)
        page.figure(
            "yield_curves", figure, "Equilibrium yield and spawning. Dots mark MSY, and the dotted line the present F."
        )
        page.heading("Mortality and reproduction at age")
        figure, panels = grid(6, 3, 2.4)
        for quantity, ax in zip(
            ("M_female", "M_male", "proportion_female", "output", "potential_per_fish", "potential_per_weight"),
            panels,
            strict=True,
        ):
            stock_plots.schedule(results, quantity, ax)
        page.figure(
            "schedules",
            figure,
            "Below: what a fish of each age adds to spawning now, and over the rest of its life at the present F.",
        )

        page.heading("All reference points")
        for start in range(0, wide.shape[1], 5):
            part = wide.iloc[:, start : start + 5]
            rows = [
                [Cell(name, details=[_MEANINGS.get(name.partition(".")[0], "")]), *values]
                for name, values in part.iterrows()
            ]
            page.table(["Quantity", *part.columns], rows)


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
    for names, own in table.groupby(["scenario", "relative_to"], sort=False):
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
        rows.append([*names, *(cells.get(quantity, "") for quantity in quantities)])
    compared = table[table["agrees"] != ""]
    agreement = (
        f" {(compared['agrees'] == 'yes').sum()} of {len(compared)} directions agree; ratios within 0.015 of each other"
        " always do."
    )
    page.table(
        ["Scenario", "Relative to", *quantities],
        rows,
        "Each value is a ratio to the other scenario's." + agreement * bool(len(compared)),
    )


def _projection(page: Page, results: StockResults) -> None:
    table = results.projection
    if table.empty:
        return
    page.heading("Projections")
    known = list(table["quantity"].unique())
    catches, shares = (
        [name for name in known if name.startswith(f"{kind}.")][:6] for kind in ("catch", "depletion_share")
    )
    figure, (ax,) = grid(1, 1, 3.2)
    stock_plots.projection(results, "sbr", ax)
    medians = table[table["quantity"] == "sbr"].groupby("year")["median"]
    if (apart := medians.max() > medians.min()).any():  # Show the years in which the scenarios differ.
        shown = table[(table["quantity"] == "sbr") & (table["year"] >= apart.idxmax() - 2)]
        ax.set(xlim=(shown["year"].min(), shown["year"].max()), ylim=(0, 1.05 * shown["upper"].max()))
    caption = (
        "Medians over future recruitment. The band is the first scenario's interval, and allows for no other"
        " uncertainty."
    )
    page.figure("projected_sbr", figure, caption)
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
        rows.append([name, Cell(f"{own['year'].max():g}", "number"), *cells])
    page.table(
        ["Scenario", "Year", *columns],
        rows,
        "The end of the projection: medians and intervals. Catches are per step, averaged over the last year.",
    )
