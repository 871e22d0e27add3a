"""Figures of reference points and projections. Each draws on the axes given, or on new ones, and returns them."""

import pandas as pd
from matplotlib.axes import Axes

from simtest.files.errors import InputError, suggest
from simtest.fish.names import option
from simtest.jobs.advice.results import StockResults
from simtest.reports.style import GREY, also_per_year, axes_for, colour, finish, line, marked_line, text

_LABELS = {
    "yield": "Yield per {step}{unit}",
    "sbr": "Spawning potential / unfished",
    "output": "Spawning output per fish (relative)",
    "potential_per_fish": "Spawning to come, per fish (relative)",
    "potential_per_weight": "Spawning to come, per kg (relative)",
    "proportion_female": "Proportion female, unfished",
    "M_female": "Female M (per {step})",
    "M_male": "Male M (per {step})",
    "biomass": "Biomass{unit}",
    "catch": "Catch per {step}{unit}",
    "depletion": "Spawning potential lost to fishing",
    "depletion_share": "Share of the depletion",
}
_AT_MSY = {"sbr": "S_msy_over_S0", "biomass": "B_msy"}


def _label(results: StockResults, quantity: str) -> str:
    unit = f" ({results.about['biomass_unit']})" if results.about["biomass_unit"] else " (weight × recruits)"
    return text(_LABELS.get(quantity.partition(".")[0], quantity).format(step=results.about["step"], unit=unit), 24)


def _scenarios(table: pd.DataFrame) -> list[tuple[int, str, pd.DataFrame]]:
    order = list(table["scenario"].unique())
    return [
        (order.index(name), text(option(name)) if len(order) > 1 else "", rows)
        for name, rows in table.groupby("scenario", sort=False)
    ]


def _check(quantity: str, known: list[str]) -> None:
    if quantity not in known:
        raise InputError(f"There is no '{quantity}' to draw. {suggest(quantity, known)}")


def yield_curve(results: StockResults, quantity: str = "yield", ax: Axes | None = None) -> Axes:
    """Equilibrium ``yield``, or ``sbr``, against the multiplier of the present F. A dot marks MSY."""
    _check(quantity, list(results.yield_curves.columns[2:-1]))
    ax, alone = axes_for(ax)
    points = results.reference_points.set_index(["scenario", "quantity"])["value"]
    for index, label, rows in _scenarios(results.yield_curves):
        ax.plot(rows["F_multiplier"], rows[quantity], **line(index), label=label)
        at_msy = points[rows["scenario"].iloc[0]]
        if quantity in ("yield", "sbr"):
            ax.plot(
                at_msy["F_multiplier"],
                at_msy["msy" if quantity == "yield" else "S_msy_over_S0"],
                "o",
                color=colour(index),
                markersize=4,
            )
    ax.axvline(1, color=GREY, linewidth=0.8, linestyle=":")
    return finish(ax, alone, xlabel="Multiple of the present F", ylabel=_label(results, quantity))


def schedule(results: StockResults, quantity: str = "output", ax: Axes | None = None) -> Axes:
    """A column of ``at_age``. Spawning is scaled to a peak of 1, as its unit differs between scenarios."""
    _check(quantity, list(results.at_age.columns[2:-1]))
    ax, alone = axes_for(ax)
    for index, label, rows in _scenarios(results.at_age):
        scale = rows[quantity].max() if quantity.startswith(("output", "potential")) else 1
        ax.plot(rows["age"], rows[quantity] / scale, **line(index), label=label)
    ax.update_datalim([(0, 0)])
    if quantity.startswith("M_"):
        also_per_year(ax, results.about["step"])
    return finish(ax, alone, xlabel=f"Age ({results.about['step']}s)", ylabel=_label(results, quantity))


def projection(results: StockResults, quantity: str = "sbr", ax: Axes | None = None) -> Axes:
    """The median of a projected quantity in each scenario, with the first one's interval and the level at MSY."""
    table = results.projection
    _check(quantity, list(table["quantity"].unique()))
    ax, alone = axes_for(ax)
    paths = table[table["quantity"] == quantity]
    medians = paths.groupby("year")["median"]
    shared = medians.first()[~(medians.max() > medians.min()).cummax()]
    if len(shared) == len(medians):  # With nothing to tell apart, one line has it all.
        shared = shared[:0]
    ax.plot(shared.index, shared, color="black", linewidth=1.2)
    for position, (index, label, rows) in enumerate(_scenarios(paths)):
        own = rows.iloc[max(len(shared) - 1, 0) :]
        ax.plot(own["year"], own["median"], **marked_line(index), linewidth=1.2, label=label)
        if not position:
            ax.fill_between(rows["year"], rows["lower"], rows["upper"], color=colour(index), alpha=0.15, linewidth=0)
            unfished = table[
                (table["quantity"] == f"unfished_{quantity}") & (table["scenario"] == rows["scenario"].iloc[0])
            ]
            if len(unfished):
                ax.plot(
                    unfished["year"], unfished["median"], color=GREY, linewidth=2.5, alpha=0.5, label="never fished"
                )
    if at_msy := _AT_MSY.get(quantity):
        points = results.reference_points
        levels = points.loc[points["quantity"] == at_msy, "value"].dropna().round(9).unique()
        for place, level in enumerate(levels):
            ax.axhline(
                level,
                color="#a01818",
                linewidth=1.6 if len(levels) == 1 else 0.7,
                alpha=0.6,
                zorder=1,
                label="level at MSY" * (not place),
            )
    ax.set_ylim(bottom=0)
    ax.locator_params(axis="x", nbins=5, integer=True)
    ax.yaxis.set_major_formatter(lambda value, _: f"{value:,.8g}")
    return finish(ax, alone, title=text(quantity.partition(".")[2]), xlabel="Year", ylabel=_label(results, quantity))
