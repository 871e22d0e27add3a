"""The report of a design search, and its figures."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import EngFormatter, FuncFormatter, LogLocator, NullFormatter, PercentFormatter

from simtest.fish.stock.equilibrium import ADVICE
from simtest.fish.stock.settings import F_IS_HELD
from simtest.jobs.design.results import DesignResults
from simtest.jobs.design.tables import AGREEMENT, money
from simtest.reports.page import Cell, Page, number, percent, report_page
from simtest.reports.style import COLOURS, GREY, axes_for, finish, grid, point, text


def error_against_cost(results: DesignResults, ax: Axes | None = None) -> Axes:
    """Every design's predicted error against its cost, with the efficient and the confirmed ones marked."""
    ax, alone = axes_for(ax)
    table, aim = (
        results.ranking[results.ranking["status"] != "undetermined"].sort_values("cost"),
        results.about["aim"],
    )
    efficient, confirmed, scale = (
        table[table["efficient"]],
        table.dropna(subset="error"),
        100 if aim["relative"] else 1,
    )
    ax.plot(table["cost"], scale * table["predicted_error"], ".", color="#b5b5b5", markersize=4, label="screened")
    ax.step(
        efficient["cost"],
        scale * efficient["predicted_error"],
        "o-",
        where="post",
        color=COLOURS[0],
        markersize=3.5,
        linewidth=1,
        label="efficient",
    )
    ax.errorbar(
        confirmed["cost"],
        scale * confirmed["error"],
        2 * scale * confirmed["error_mcse"],
        **point(1),
        label="simulated",
    )
    for row in table[table["rank"] == 1].dropna(subset="error").itertuples():
        ax.annotate(
            row.design,
            (row.cost, scale * row.error),
            (-14, -14),
            textcoords="offset points",
            ha="right",
            arrowprops={"arrowstyle": "-"},
        )
    limit = ax.axvline if aim["budget"] else ax.axhline
    limit(
        aim["budget"] or scale * aim["precision"],
        color="black",
        linestyle="--",
        linewidth=0.8,
        label="budget" if aim["budget"] else "aim",
    )
    if len(table) and table["predicted_error"].max() > 8 * table["predicted_error"].min() > 0:
        ax.set_yscale("log")
        ax.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        ax.yaxis.set(major_formatter=FuncFormatter(lambda value, _: f"{value:g}"), minor_formatter=NullFormatter())
    else:
        ax.set_ylim(bottom=0)
    ax.xaxis.set_major_formatter(EngFormatter(sep=""))
    currency = f" ({text(results.about['currency'])})" * bool(results.about["currency"])
    return finish(
        ax,
        alone,
        xlabel=f"Cost{currency}",
        ylabel="Root mean squared error" + " (% of the true value)" * aim["relative"],
    )


def predicted_against_simulated(results: DesignResults, ax: Axes | None = None) -> Axes:
    """The standard errors of the confirmed designs. The band is where they agree within 20%."""
    ax, alone = axes_for(ax)
    table = results.designs.dropna(subset=["empirical_se", "predicted_se"])
    for index, (estimand, own) in enumerate(table.groupby("estimand", sort=False)):
        ax.errorbar(
            own["empirical_se"],
            own["predicted_se"],
            xerr=2 * own["empirical_se_mcse"],
            **point(index),
            label=text(estimand),
        )
    ends = np.array([0, 1.15 * table[["empirical_se", "predicted_se"]].to_numpy().max(initial=1e-9)])
    ax.fill_between(ends, ends * (1 - AGREEMENT), ends * (1 + AGREEMENT), color="#eeeeee", linewidth=0)
    ax.plot(ends, ends, color=GREY, linewidth=0.8)
    ax.set(xlim=ends, ylim=ends)
    return finish(ax, alone, xlabel="Simulated standard error (the estimand's unit)", ylabel="Predicted standard error")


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
        page.heading("Recommendation")
        page.say(about["recommendation"][0], "lead")
        page.items(about["recommendation"][1:])
        if set(about["aim"]["estimands"]) & set(ADVICE):
            page.say(F_IS_HELD, "warning")
        if table["error"].notna().any():
            _programme(page, results)
            page.heading("Error against cost")
            figure, (ax,) = grid(1, 1, 3.6)
            error_against_cost(results, ax)
            caption = (
                "Each grey point is a design's error as predicted from its expected data. A design is efficient if no"
                " cheaper "
            )
            page.figure(
                "error_against_cost", figure, caption + "one has less. Bars are two Monte Carlo errors each way."
            )
            _choices(page, results)
            _confirmed(page, results)
            _precision(page, results)
        if len(undetermined := table[table["status"] == "undetermined"]):
            page.heading("Designs that leave the answer undetermined")
            rows = [
                [reason, len(own), ", ".join(own["design"][:8]) + ", ..." * (len(own) > 8)]
                for reason, own in undetermined.groupby("reason")
            ]
            page.table(["Reason", "Designs", "Which"], rows, "These are not ranked.")


def _money(results: DesignResults, amount: float) -> Cell:
    return Cell(money(amount, results.about["currency"]).replace("-", "−"), "number")


def _programme(page: Page, results: DesignResults) -> None:
    rows = [[item, _money(results, cost)] for item, cost in results.costs.itertuples(index=False)]
    page.table(["What the money buys", "Cost"], [*rows, ["total", _money(results, results.costs["cost"].sum())]])
    releases = results.releases
    if axis := next((name for name in ("age", "length") if name in releases), None):
        keys = [name for name in ("tag_type", "region") if name in releases]
        figure, (ax,) = grid(1, 1, 2.3)
        for index, (names, own) in enumerate(releases.groupby(keys, sort=False)):
            totals = own.groupby(axis)["number"].sum()
            ax.plot(totals.index, totals, **point(index, "-"), linewidth=0.8, label=text(", ".join(names)))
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
        y, [text(f"{r.choice.replace('_', ' ')}: {r.option}, not {r.instead_of}", 48) for r in table.itertuples()]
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
    unit = 10 ** np.floor(np.log10(max(table["extra_cost"].abs().median(), 1)))
    rows = [
        [
            r.choice,
            r.option,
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
        what = "; ".join(f"{choice}: {row[choice]}" for choice in choices)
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
        "All met the same random streams, and differences are judged in pairs against two Monte Carlo errors. The first"
        " was chosen on "
    )
    caption += "these replicates, which flatters it; the recommendation, and the tables below, use fresh ones."
    page.table(["Design", "Choices", "Cost", "Predicted error", "Simulated error", "Against the first"], rows, caption)
    if len(power := results.power):
        page.heading("Power to detect a difference in M between the sexes")
        scenarios = list(power["scenario"].unique())
        cells = {
            (r.design, r.scenario): Cell(f"{percent(r.power, 1)} ± {100 * r.mcse:.1f}", "number")
            for r in power.itertuples()
        }
        sizes = ", ".join(number(value, 3) for value in power["M_difference"].round(9).unique())
        caption = f"How often the interval of adult female less male M excludes zero. The true difference is {sizes}."
        page.table(
            ["Design", *scenarios], [[d, *(cells.get((d, s), "") for s in scenarios)] for d in table["design"]], caption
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
            r.estimand,
            r.scenario,
            *(Cell(number(v, 3), "number") for v in (r.predicted_se, r.empirical_se, r.bias, r.rmse)),
            Cell(percent(r.coverage, 1), "number"),
            Cell("! flagged", "caution") if r.prediction_flagged else "",
        ]
        for r in table.itertuples()
    ]
    page.table(["Design", "Estimand", "Scenario", "Predicted SE", "Simulated SE", "Bias", "RMSE", "Coverage", ""], rows)
