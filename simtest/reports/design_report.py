"""The report of a design search."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from simtest.arrays import Row
from simtest.files.notes import some
from simtest.fish import names
from simtest.fish.estimands import tags_in_words
from simtest.fish.stock.equilibrium import ADVICE
from simtest.fish.stock.settings import F_IS_HELD
from simtest.jobs.design.results import DesignResults
from simtest.jobs.design.tables import AGREEMENT, money
from simtest.reports import design_plots
from simtest.reports.cells import Cell, Column, estimand_cell, number, numeric, percent
from simtest.reports.page import Page, report_page
from simtest.reports.selecting import distinct, where
from simtest.reports.style import grid, one_panel


def write(results: DesignResults) -> None:
    about = results.about
    with report_page(results.folder, f"Tagging design: {about['name']}", _subtitle(results)) as page:
        for paragraph in about["recommendation"]:
            page.say(paragraph, "lead")
        if set(about["aim"]["estimands"]) & set(ADVICE):
            page.say(F_IS_HELD, "warning")
        if results.ranking["error"].notna().any():
            _error_against_cost(page, results)
            _programme(page, results)
            _choices(page, results)
            _contest(page, results)
            _power(page, results)
            _precision(page, results)
        _undetermined(page, results)


def _subtitle(results: DesignResults) -> str:
    about = results.about
    confirmed = results.ranking["error"].notna().sum()
    subtitle = (
        f"{len(results.ranking)} designs screened; {confirmed} confirmed with {about['replicates']:,} replicates of"
        f" the estimator '{about['estimator']}'; seed {about['seed']}."
    )
    steps = " or ".join(results.designs["step"].dropna().astype(str).unique())
    if steps:
        subtitle += f" Rates are per {steps}, and ages in {steps}s."
    return subtitle


def _money(results: DesignResults, amounts: Iterable[float]) -> list[Cell]:
    return [numeric(money(amount, results.about["currency"]).replace("-", "−")) for amount in amounts]


def _error_against_cost(page: Page, results: DesignResults) -> None:
    figure, ax = one_panel(height=3.6)
    design_plots.error_against_cost(results, ax)
    caption = "Error against cost. Each grey point is a design's error, as predicted from data without noise."
    if "corrected_error" in results.ranking:
        caption += " All are corrected by one multiple: the median of simulated over predicted error."
    caption += " The bars of the simulated ones are two Monte Carlo errors each way."
    page.figure("error_against_cost", figure, caption)


def _programme(page: Page, results: DesignResults) -> None:
    meets_aim = results.ranking["meets_aim"].iloc[0]
    page.heading("The recommended programme" if meets_aim else "The nearest programme")
    items = [tags_in_words(item) if item.endswith(" tags") else item for item in results.costs["item"]]
    costs = results.costs["cost"]
    page.table(
        [Column("What the money buys", [*items, "total"]), Column("Cost", _money(results, [*costs, costs.sum()]))]
    )

    releases = results.releases
    if "age" in releases or "length" in releases:
        figure, ax = one_panel(height=2.3)
        design_plots.releases(results, ax)
        caption = f"The {releases['number'].sum():,.0f} releases of this design. They are listed in releases.csv."
        page.figure("releases", figure, caption)


def _choices(page: Page, results: DesignResults) -> None:
    options = results.choices
    if options.empty:
        return
    page.heading("What each choice buys for the money")
    figure, (error_ax, cost_ax) = grid(2, height=0.8 + 0.3 * len(options), sharey=True, width_ratios=[3, 2])
    design_plots.value_of_choices(results, error_ax, cost_ax)
    caption = (
        "Each option against the first of its choice: the median over all combinations of the other choices, with the"
        " middle 80%."
    )
    page.figure("value_of_choices", figure, caption)

    extra_cost = options["extra_cost"].where(options["extra_cost"] > 0)
    round_sum = 10 ** np.floor(np.log10(np.fmax(extra_cost.min(), 1)))
    change_for_the_sum = options["error_change"] * round_sum / extra_cost
    columns = [
        Column("Choice", options["choice"].map(names.option)),
        Column("Option", options["option"].map(names.option)),
        Column("Extra cost", _money(results, options["extra_cost"])),
        Column("Change in error", options["error_change"].map(_change)),
        Column(f"For each {money(round_sum, results.about['currency'])}", change_for_the_sum.map(_change)),
    ]
    if options["made_determined"].any():
        columns.append(Column("Undetermined designs rescued", options["made_determined"]))
    page.table(columns)


def _change(share: float) -> Cell:
    return numeric(percent(share, 1, "+"))


def _contest(page: Page, results: DesignResults) -> None:
    page.heading("The confirmed designs")
    designs = results.ranking.dropna(subset="error").to_dict("records")
    columns = [
        Column("Design", [_name(design) for design in designs]),
        Column("Choices", [_options_taken(results, design) for design in designs]),
        Column("Cost", _money(results, [design["cost"] for design in designs])),
        Column("Predicted error", [_error(results, design["predicted_error"]) for design in designs]),
        Column("Error in the contest", [_error(results, design["error"], design["error_mcse"]) for design in designs]),
        Column("Against the first", [_against_the_first(results, design) for design in designs]),
    ]
    caption = (
        "In this contest all met the same random numbers, and differences are judged in pairs against two Monte Carlo"
        " errors, or more if replicates are few. The first was chosen on these replicates, which may flatter it. So the"
        " error at the top of this page, and the tables below, are from fresh ones."
    )
    page.table(columns, caption)


def _name(design: Row) -> Cell:
    return Cell(design["design"], details=[] if design["meets_aim"] else ["misses the aim"])


def _options_taken(results: DesignResults, design: Row) -> str:
    taken = "; ".join(names.option(f"{choice}: {design[choice]}") for choice in results.about["text_columns"])
    if design["design"].endswith("-optimised"):
        taken += "; then the numbers released were optimised"
    return taken


def _error(results: DesignResults, error: float, mcse: float = np.nan) -> Cell:
    is_relative = results.about["aim"]["relative"]
    scale = 100 if is_relative else 1
    text = number(scale * error, 3)
    if is_relative:
        text += "%"
    if mcse > 0:
        text += f" ± {number(scale * mcse, 2)}"
    return numeric(text)


def _against_the_first(results: DesignResults, design: Row) -> Cell:
    if design["rank"] == 1:
        return Cell(design["status"])
    if results.about["aim"]["relative"]:
        difference = f"{100 * design['behind']:+.2f} ± {100 * design['behind_mcse']:.2f} points"
    else:
        difference = f"{design['behind']:+.2g} ± {design['behind_mcse']:.2g}"
    details = [difference.replace("-", "−")]
    if design["tied"]:
        return Cell("cannot be told apart", details=details)
    return Cell("more error" if design["behind"] > 0 else "less error", details=details)


def _power(page: Page, results: DesignResults) -> None:
    power = results.power
    if power.empty:
        return
    page.heading("Power to detect a difference in M between the sexes")
    designs = results.ranking.dropna(subset="error")["design"]
    columns = [Column("Design", designs)]
    for scenario in distinct(power["scenario"]):
        rows = where(power, scenario=scenario).itertuples()
        cells = {row.design: numeric(f"{percent(row.power, 1)} ± {100 * row.mcse:.1f}") for row in rows}
        columns.append(Column(names.option(scenario), [cells.get(design, "") for design in designs]))
    differences = ", ".join(number(value, 3) for value in power["M_difference"].round(9).unique())
    caption = (
        "How often the interval of adult female less male M excludes zero."
        f" The true difference is {differences} per {results.designs['step'].iloc[0]}."
    )
    page.table(columns, caption)


def _precision(page: Page, results: DesignResults) -> None:
    page.heading("Predicted against simulated precision")
    cases = results.designs.dropna(subset="empirical_se")
    flagged = int(cases["prediction_flagged"].sum())
    if flagged:
        page.say(
            f"In {flagged} of {len(cases)} cases, flagged below, the predicted standard error is not within"
            f" {AGREEMENT:.0%} of the simulated one. Rely on the simulated figures, and treat the order of designs that"
            " were only screened as rough.",
            "warning",
        )
    else:
        page.say(f"Every predicted standard error is within {AGREEMENT:.0%} of the simulated one.")
    figure, ax = one_panel(height=3.2)
    design_plots.predicted_against_simulated(results, ax)
    caption = "In the grey band the two agree within 20%. Bars are two Monte Carlo errors each way."
    page.figure("predicted_against_simulated", figure, caption)
    page.table(_precision_columns(cases))


def _precision_columns(cases: pd.DataFrame) -> list[Column]:
    def rounded(column: str) -> list[Cell]:
        return [numeric(number(value, 3)) for value in cases[column]]

    steps = [step if isinstance(step, str) else "" for step in cases["step"]]
    return [
        Column("Design", cases["design"]),
        Column("Estimand", map(estimand_cell, cases["estimand"], steps)),
        Column("Scenario", cases["scenario"].map(names.option)),
        Column("Predicted SE", rounded("predicted_se")),
        Column("Simulated SE", rounded("empirical_se")),
        Column("Simulated ÷ predicted", map(_ratio, cases.to_dict("records"))),
        Column("Bias", rounded("bias")),
        Column("RMSE", rounded("rmse")),
        Column("Coverage", [numeric(percent(coverage, 1)) for coverage in cases["coverage"]]),
        Column("", [Cell("! flagged", "caution") if flagged else "" for flagged in cases["prediction_flagged"]]),
    ]


def _ratio(case: Row) -> Cell:
    predicted = case["predicted_se"]
    if not predicted > 0:
        return numeric("")
    return numeric(f"{case['empirical_se'] / predicted:.2f} ± {case['empirical_se_mcse'] / predicted:.2f}")


def _undetermined(page: Page, results: DesignResults) -> None:
    undetermined = where(results.ranking, status="undetermined")
    if undetermined.empty:
        return
    page.heading("Designs that leave the answer undetermined")
    by_reason = {reason: list(designs) for reason, designs in undetermined.groupby("reason")["design"]}
    columns = [
        Column("Reason", [names.explained(reason) for reason in by_reason]),
        Column("Designs", [len(designs) for designs in by_reason.values()]),
        Column("Which", [some(designs, 8) for designs in by_reason.values()]),
    ]
    page.table(columns, "These are not ranked.")
