"""Figures of reference points and projections. Each draws on the axes given, or on new ones, and returns them."""

import pandas as pd
from matplotlib.axes import Axes

from simtest.files.errors import InputError, suggest
from simtest.fish.names import option
from simtest.jobs.advice.results import StockResults
from simtest.reports.selecting import distinct, groups, where
from simtest.reports.stock_quantities import StockQuantity, mass_unit
from simtest.reports.style import GREY, also_per_year, axes_for, colour, finish, line, marked_line, text

_Y_LABELS = {
    "yield": "Yield per {step} ({mass})",
    "sbr": "Spawning potential / unfished",
    "output": "Spawning output per fish (relative)",
    "potential_per_fish": "Spawning to come, per fish (relative)",
    "potential_per_weight": "Spawning to come, per kg (relative)",
    "proportion_female": "Proportion female, unfished",
    "M_female": "Female M (per {step})",
    "M_male": "Male M (per {step})",
    "biomass": "Biomass ({mass})",
    "catch": "Catch per {step} ({mass})",
    "depletion": "Spawning potential lost to fishing",
    "depletion_share": "Share of the depletion",
}
_CURVE_AT_MSY = {"yield": "msy", "sbr": "S_msy_over_S0"}
_PROJECTION_AT_MSY = {"sbr": "S_msy_over_S0", "biomass": "B_msy"}
_SPAWNING_AT_AGE = ("output", "potential_per_fish", "potential_per_weight")


def _y_label(results: StockResults, quantity: str) -> str:
    label = _Y_LABELS.get(StockQuantity.parse(quantity).kind, quantity)
    return text(label.format(step=results.about["step"], mass=mass_unit(results)), 24)


def _scenarios(table: pd.DataFrame) -> list[tuple[str, pd.DataFrame]]:
    """Each scenario's label and rows. A single scenario needs no label."""
    scenarios = groups(table, "scenario")
    if len(scenarios) == 1:
        return [("", table)]
    return [(text(option(rows["scenario"].iloc[0])), rows) for rows in scenarios]


def _check(quantity: str, known: list[str]) -> None:
    if quantity not in known:
        raise InputError(f"There is no '{quantity}' to draw. {suggest(quantity, known)}")


def _quantities_in(table: pd.DataFrame) -> list[str]:
    """The columns between the first two, which are the scenario and the x axis, and the last, which is the step."""
    return list(table.columns[2:-1])


def yield_curve(results: StockResults, quantity: str = "yield", ax: Axes | None = None) -> Axes:
    """Equilibrium ``yield``, or ``sbr``, against the multiplier of the present F. A dot marks MSY."""
    _check(quantity, _quantities_in(results.yield_curves))
    ax = axes_for(ax)
    reference_points = results.reference_points.set_index(["scenario", "quantity"])["value"]
    for index, (label, curve) in enumerate(_scenarios(results.yield_curves)):
        ax.plot(curve["F_multiplier"], curve[quantity], **line(index), label=label)
        if quantity in _CURVE_AT_MSY:
            points = reference_points[curve["scenario"].iloc[0]]
            ax.plot(points["F_multiplier"], points[_CURVE_AT_MSY[quantity]], "o", color=colour(index), markersize=4)
    ax.axvline(1, color=GREY, linewidth=0.8, linestyle=":")
    return finish(ax, xlabel="Multiple of the present F", ylabel=_y_label(results, quantity))


def schedule(results: StockResults, quantity: str = "output", ax: Axes | None = None) -> Axes:
    """A column of ``at_age``. Spawning is scaled to a peak of 1, as its unit differs between scenarios."""
    _check(quantity, _quantities_in(results.at_age))
    ax = axes_for(ax)
    step = results.about["step"]
    for index, (label, at_age) in enumerate(_scenarios(results.at_age)):
        scale = at_age[quantity].max() if quantity in _SPAWNING_AT_AGE else 1
        ax.plot(at_age["age"], at_age[quantity] / scale, **line(index), label=label)
    ax.update_datalim([(0, 0)])
    if quantity in ("M_female", "M_male"):
        also_per_year(ax, step)
    return finish(ax, xlabel=f"Age ({step}s)", ylabel=_y_label(results, quantity))


def projection(results: StockResults, quantity: str = "sbr", ax: Axes | None = None) -> Axes:
    """The median of a projected quantity in each scenario, with the first one's interval and the level at MSY."""
    _check(quantity, distinct(results.projection["quantity"]))
    ax = axes_for(ax)
    paths = where(results.projection, quantity=quantity)
    shared = _shared_start(paths)
    ax.plot(shared.index, shared, color="black", linewidth=1.2)
    last_shared = max(len(shared) - 1, 0)
    for index, (label, path) in enumerate(_scenarios(paths)):
        parted = path.iloc[last_shared:]
        ax.plot(parted["year"], parted["median"], **marked_line(index), linewidth=1.2, label=label)
        if index == 0:
            ax.fill_between(path["year"], path["lower"], path["upper"], color=colour(index), alpha=0.15, linewidth=0)
            _draw_never_fished(ax, results, quantity, path["scenario"].iloc[0])
    if quantity in _PROJECTION_AT_MSY:
        _draw_levels_at_MSY(ax, where(results.reference_points, quantity=_PROJECTION_AT_MSY[quantity])["value"])
    ax.set_ylim(bottom=0)
    ax.locator_params(axis="x", nbins=5, integer=True)
    ax.yaxis.set_major_formatter(lambda value, _: f"{value:,.8g}")
    fleet = StockQuantity.parse(quantity).fleet
    return finish(ax, title=text(fleet), xlabel="Year", ylabel=_y_label(results, quantity))


def scenarios_differ(paths: pd.DataFrame) -> pd.Series:
    """For each year, whether the scenarios' medians differ."""
    medians = paths.groupby("year")["median"]
    return medians.max() > medians.min()


def _shared_start(paths: pd.DataFrame) -> pd.Series:
    """The medians, by year, until the scenarios part."""
    medians = paths.groupby("year")["median"].first()
    have_parted = scenarios_differ(paths).cummax()
    if not have_parted.any():  # With nothing to tell apart, one line has it all.
        return medians.iloc[:0]
    return medians[~have_parted]


def _draw_never_fished(ax: Axes, results: StockResults, quantity: str, scenario: str) -> None:
    unfished = where(results.projection, quantity=f"unfished_{quantity}", scenario=scenario)
    if len(unfished):
        ax.plot(unfished["year"], unfished["median"], color=GREY, linewidth=2.5, alpha=0.5, label="never fished")


def _draw_levels_at_MSY(ax: Axes, of_each_scenario: pd.Series) -> None:
    levels = of_each_scenario.dropna().round(9).unique()
    thickness = 1.6 if len(levels) == 1 else 0.7
    for index, level in enumerate(levels):
        label = "level at MSY" if index == 0 else ""
        ax.axhline(level, color="#a01818", linewidth=thickness, alpha=0.6, zorder=1, label=label)
