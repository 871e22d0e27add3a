"""The report of a design search."""

import numpy as np
from matplotlib.ticker import EngFormatter, PercentFormatter

from simtest.fish import names
from simtest.fish.stock.equilibrium import ADVICE
from simtest.fish.stock.settings import F_IS_HELD
from simtest.jobs.design.results import DesignResults
from simtest.jobs.design.tables import AGREEMENT, money
from simtest.reports.design_plots import error_against_cost, predicted_against_simulated
from simtest.reports.page import Cell, Page, estimand, number, percent, report_page
from simtest.reports.style import COLOURS, GREY, grid, point, text


def write(results: DesignResults) -> None:
    about, table = results.about, results.ranking
    steps = " or ".join(results.designs["step"].dropna().astype(str).unique())
    subtitle = (
        f"{len(table)} designs screened; {table['error'].notna().sum()} confirmed with {about['replicates']:,}"
        " replicates of "
    )
    subtitle += (
        f"the estimator '{about['estimator']}'; seed {about['seed']}."
        + f" Rates are per {steps}, and ages in {steps}s." * bool(steps)
    )
    with report_page(results.folder, f"Tagging design: {about['name']}", subtitle) as page:
        page.say(about["recommendation"][0], "lead")
        page.say(" ".join(about["recommendation"][1:]), "lead")
        if set(about["aim"]["estimands"]) & set(ADVICE):
            page.say(F_IS_HELD, "warning")
        if table["error"].notna().any():
            figure, (ax,) = grid(1, 1, 3.6)
            error_against_cost(results, ax)
            caption = "Error against cost. Each grey point is a design's error, as predicted from data without noise."
            page.figure(
                "error_against_cost",
                figure,
                f"{caption} The bars of the simulated ones are two Monte Carlo errors each way.",
            )
            page.heading("The recommended programme" if table["meets_aim"].iloc[0] else "The nearest programme")
            _programme(page, results)
            _choices(page, results)
            _confirmed(page, results)
            _precision(page, results)
        if len(undetermined := table[table["status"] == "undetermined"]):
            page.heading("Designs that leave the answer undetermined")
            rows = [
                [names.explained(reason), len(own), ", ".join(own["design"][:8]) + ", ..." * (len(own) > 8)]
                for reason, own in undetermined.groupby("reason")
            ]
            page.table(["Reason", "Designs", "Which"], rows, "These are not ranked.")


def _money(results: DesignResults, amount: float) -> Cell:
    return Cell(money(amount, results.about["currency"]).replace("-", "−"), "number")


def _programme(page: Page, results: DesignResults) -> None:
    rows = [
        [item.replace("tag tags", "tags"), _money(results, cost)]
        for item, cost in results.costs.itertuples(index=False)
    ]
    page.table(["What the money buys", "Cost"], [*rows, ["total", _money(results, results.costs["cost"].sum())]])
    releases = results.releases
    if axis := next((name for name in ("age", "length") if name in releases), None):
        keys = [name for name in ("tag_type", "region") if name in releases]
        figure, (ax,) = grid(1, 1, 2.3)
        for index, (labels, own) in enumerate(releases.groupby(keys, sort=False)):
            totals = own.groupby(axis)["number"].sum()
            ax.plot(totals.index, totals, **point(index, "-"), linewidth=0.8, label=text(", ".join(labels)))
        ax.set(
            xlabel=(
                "Length at release (cm)" if axis == "length" else f"Age at release ({results.designs['step'].iloc[0]}s)"
            ),
            ylabel="Fish released",
        )
        ax.locator_params(axis="x", integer=True)
        page.figure(
            "releases",
            figure,
            f"The {releases['number'].sum():,.0f} releases of this design. They are listed in releases.csv.",
        )


def _choices(page: Page, results: DesignResults) -> None:
    table = results.choices
    if table.empty:
        return
    page.heading("What each choice buys for the money")
    figure, (change, cost) = grid(2, 2, 0.8 + 0.3 * len(table), sharey=True, width_ratios=[3, 2])
    y = np.arange(len(table))
    change.hlines(y, table["lower"], table["upper"], color=COLOURS[0])
    change.plot(table["error_change"], y, **point(0))
    change.set_yticks(
        y, [text(names.option(f"{r.choice}: {r.option}, not {r.instead_of}"), 48) for r in table.itertuples()]
    )
    change.set(xlabel="Change in predicted error (%)", ylim=(len(table) - 0.5, -0.5))
    change.xaxis.set_major_formatter(PercentFormatter(1, symbol=""))
    cost.barh(y, table["extra_cost"], 0.5, color=COLOURS[4])
    cost.set_xlabel("Extra cost" + f" ({text(results.about['currency'])})" * bool(results.about["currency"]))
    cost.xaxis.set_major_formatter(EngFormatter(sep=""))
    for ax in (change, cost):
        ax.axvline(0, color=GREY, linewidth=0.8)
    caption = (
        "Each option against the first of its choice: the median over all combinations of the other choices, with the"
        " middle 80%."
    )
    page.figure("value_of_choices", figure, caption)
    unit = 10 ** np.floor(np.log10(np.fmax(table["extra_cost"][table["extra_cost"] > 0].min(), 1)))
    rows = [
        [
            names.option(r.choice),
            names.option(r.option),
            _money(results, r.extra_cost),
            Cell(percent(r.error_change, 1, "+"), "number"),
            Cell(percent(r.error_change * unit / r.extra_cost, 1, "+") if r.extra_cost > 0 else "", "number"),
            r.made_determined,
        ]
        for r in table.itertuples()
    ]
    per = f"For each {money(unit, results.about['currency'])}"
    header = ["Choice", "Option", "Extra cost", "Change in error", per]
    header += ["Undetermined designs rescued"] * bool(table["made_determined"].any())
    page.table(header, [row[: len(header)] for row in rows])


def _confirmed(page: Page, results: DesignResults) -> None:
    page.heading("The confirmed designs")
    table, choices = results.ranking.dropna(subset="error"), results.about["text_columns"]

    def error(value: float, mcse: float = np.nan) -> Cell:
        scale, unit = (100, "%") if results.about["aim"]["relative"] else (1, "")
        return Cell(number(scale * value, 3) + unit + f" ± {number(scale * mcse, 2)}" * bool(mcse > 0), "number")

    rows = []
    for _, row in table.iterrows():
        verdict = (
            row["status"]
            if row["rank"] == 1
            else "cannot be told apart"
            if row["tied"]
            else "more error"
            if row["behind"] > 0
            else "less error"
        )
        name = Cell(row["design"], details=[] if row["meets_aim"] else ["misses the aim"])
        what = "; ".join(names.option(f"{choice}: {row[choice]}") for choice in choices)
        what += "; then the numbers released were optimised" * row["design"].endswith("-optimised")
        rows.append(
            [
                name,
                what,
                _money(results, row["cost"]),
                error(row["predicted_error"]),
                error(row["error"], row["error_mcse"]),
                verdict,
            ]
        )
    caption = (
        "In this contest all met the same random numbers, and differences are judged in pairs against two Monte Carlo"
        " errors. The first was chosen on "
    )
    caption += (
        "these replicates, which may flatter it. So the error at the top of this page,"
        " and the tables below, are from fresh ones."
    )
    page.table(
        ["Design", "Choices", "Cost", "Predicted error", "Error in the contest", "Against the first"], rows, caption
    )
    if len(power := results.power):
        page.heading("Power to detect a difference in M between the sexes")
        scenarios = list(power["scenario"].unique())
        cells = {
            (r.design, r.scenario): Cell(f"{percent(r.power, 1)} ± {100 * r.mcse:.1f}", "number")
            for r in power.itertuples()
        }
        sizes = ", ".join(number(value, 3) for value in power["M_difference"].round(9).unique())
        caption = (
            "How often the interval of adult female less male M excludes zero."
            f" The true difference is {sizes} per {results.designs['step'].iloc[0]}."
        )
        page.table(
            ["Design", *map(names.option, scenarios)],
            [[d, *(cells.get((d, s), "") for s in scenarios)] for d in table["design"]],
            caption,
        )


def _precision(page: Page, results: DesignResults) -> None:
    page.heading("Predicted against simulated precision")
    table = results.designs.dropna(subset="empirical_se")
    if flagged := int(table["prediction_flagged"].sum()):
        said = (
            f"In {flagged} of {len(table)} cases, flagged below, the predicted standard error is not within"
            f" {AGREEMENT:.0%} of the simulated one. "
        )
        page.say(
            said + "Rely on the simulated figures, and treat the order of designs that were only screened as rough.",
            "warning",
        )
    else:
        page.say(f"Every predicted standard error is within {AGREEMENT:.0%} of the simulated one.")
    figure, (ax,) = grid(1, 1, 3.2)
    predicted_against_simulated(results, ax)
    page.figure(
        "predicted_against_simulated",
        figure,
        "In the grey band the two agree within 20%. Bars are two Monte Carlo errors each way.",
    )
    rows = [
        [
            r.design,
            estimand(r.estimand, r.step if isinstance(r.step, str) else ""),
            names.option(r.scenario),
            *(Cell(number(v, 3), "number") for v in (r.predicted_se, r.empirical_se, r.bias, r.rmse)),
            Cell(percent(r.coverage, 1), "number"),
            Cell("! flagged", "caution") if r.prediction_flagged else "",
        ]
        for r in table.itertuples()
    ]
    page.table(["Design", "Estimand", "Scenario", "Predicted SE", "Simulated SE", "Bias", "RMSE", "Coverage", ""], rows)
