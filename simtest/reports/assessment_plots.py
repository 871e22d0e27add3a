"""Figures of a stock assessment. Each draws on the axes given, or on new ones, and returns them."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import EngFormatter, MaxNLocator

from simtest.arrays import Array
from simtest.files.errors import InputError, suggest
from simtest.fish import names
from simtest.fish.estimands import Estimand
from simtest.jobs.analysis.results import FitResults
from simtest.reports.phrases import counted
from simtest.reports.selecting import of_family, only, where
from simtest.reports.style import COLOURS, GREY, axes_for, colour, finish, set_labels, stands_alone, text

_Y_LABELS = {
    "S": "Spawning potential",
    "depletion": "Spawning potential / unfished",
    "recruits": "Recruits (thousands)",
    "F": "Catch / biomass (per {step})",
}
_AT_MSY = {"S": "S_msy", "depletion": "S_msy_over_S0"}

_GREEN = (0.80, 0.91, 0.83)
_YELLOW = (0.99, 0.95, 0.75)
_ORANGE = (0.99, 0.86, 0.69)
_RED = (0.95, 0.72, 0.69)


def _series(results: FitResults, quantity: str, estimator: str | None) -> pd.DataFrame:
    """The estimates of one quantity, with a column for their time."""
    if quantity not in _Y_LABELS:
        raise InputError(f"An assessment has no quantity '{quantity}' through time. {suggest(quantity, _Y_LABELS)}")
    rows = only(of_family(results.estimates, Estimand(quantity)), estimator=estimator)
    return rows.assign(time=[Estimand.parse(name).time for name in rows["estimand"]])


def _finish_series(ax: Axes, quantity: str, step: str) -> Axes:
    ax.set_ylim(bottom=0)
    ax.xaxis.set_major_locator(MaxNLocator(5, integer=True))
    if ax.get_ylim()[1] > 1e4:
        ax.yaxis.set_major_formatter(EngFormatter(sep=""))
    return finish(ax, xlabel=f"Time ({step}s)", ylabel=_Y_LABELS[quantity].format(step=step))


def stock(
    results: FitResults, quantity: str = "depletion", estimator: str | None = None, ax: Axes | None = None
) -> Axes:
    """``S``, ``depletion``, ``recruits`` or ``F`` through time, with its interval and its projection."""
    ax = axes_for(ax)
    past = _series(results, quantity, estimator)
    name = past["estimator"].iloc[0]
    ax.fill_between(past["time"], past["lower"], past["upper"], color=COLOURS[0], alpha=0.2, linewidth=0)
    ax.plot(past["time"], past["estimate"], color=COLOURS[0], linewidth=1.2, label="estimated")
    future = results.projection
    if len(future):  # An empty table may lack these columns.
        future = where(future, estimator=name, quantity=quantity)
    if len(future):
        ax.fill_between(future["time"], future["lower"], future["upper"], color=COLOURS[1], alpha=0.2, linewidth=0)
        ax.plot(future["time"], future["median"], color=COLOURS[1], linestyle="--", label="projected")
    if quantity in _AT_MSY:
        level = only(results.estimates, estimator=name, estimand=_AT_MSY[quantity])["estimate"].iloc[0]
        ax.axhline(level, color="black", linewidth=0.9, linestyle=":", label="level at MSY")
    return _finish_series(ax, quantity, results.about["step"])


def retrospective(
    results: FitResults, quantity: str = "S", estimator: str | None = None, ax: Axes | None = None
) -> Axes:
    """``S`` or ``recruits`` from fits with fewer years of data, against the full fit and its interval."""
    ax = axes_for(ax)
    peels = only(results.retrospective, estimator=estimator, quantity=quantity)
    full_fit = _series(results, quantity, peels["estimator"].iloc[0])

    # Show twice the time that was peeled off, and five steps more.
    earliest_end = peels.dropna(subset="rho")["time"].min()
    full_fit = full_fit[full_fit["time"] >= 2 * earliest_end - full_fit["time"].max() - 5]
    shown = peels[peels["time"] >= full_fit["time"].min()]

    ax.fill_between(full_fit["time"], full_fit["lower"], full_fit["upper"], color="#e4e4e4", linewidth=0)
    ax.plot(full_fit["time"], full_fit["estimate"], color="black", label="all the data")
    for index, (years, peel) in enumerate(shown.groupby("peel")):
        label = f"less {counted(years, 'year')}"
        ax.plot(peel["time"], peel["value"], "-o", color=colour(index), linewidth=1, markevery=[-1], ms=4, label=label)
    set_labels(ax, title=f"Mohn's rho is {peels['rho'].mean():+z.2f}".replace("-", "−"))
    return _finish_series(ax, quantity, results.about["step"])


def kobe(results: FitResults, estimator: str | None = None, ax: Axes | None = None) -> Axes:
    """Each year's spawning potential and F against their levels at MSY, with the intervals of the last."""
    ax = axes_for(ax)
    years = only(results.status, estimator=estimator)
    S = years["S_over_S_msy"].to_numpy()
    F = years["F_over_F_msy"].to_numpy()
    estimates = only(results.estimates, estimator=years["estimator"].iloc[0])
    intervals = estimates.set_index("estimand")[["lower", "upper"]]
    S_interval = intervals.loc["S_last_over_S_msy"].to_numpy()
    F_interval = 1 / intervals.loc["F_multiplier"].to_numpy()

    right = _end_of_axis(S, S_interval)
    top = _end_of_axis(F, F_interval)
    ax.pcolormesh([right, 1, 0], [0, 1, top], np.array([[_GREEN, _YELLOW], [_ORANGE, _RED]]))
    ax.plot(S, F, ".-", color=GREY, linewidth=0.8, markersize=4, label="each year")
    ax.plot(S[0], F[0], "s", color="black", markerfacecolor="white", label="first year")
    ax.plot(S_interval, [F[-1], F[-1]], color="black", linewidth=1.2)
    ax.plot([S[-1], S[-1]], F_interval, color="black", linewidth=1.2)
    ax.plot(S[-1], F[-1], "o", color="black", label="last year")
    ax.set(xlim=(0, right), ylim=(0, top))
    return finish(ax, xlabel="Spawning potential / that at MSY", ylabel="F / that at MSY")


def _end_of_axis(ratios: Array, interval: Array) -> float:
    """Room for every year, and for the interval as far as 5."""
    return 1.08 * np.nanmax([1.8, *ratios, *np.minimum(interval, 5)])


def correlations(results: FitResults, estimator: str | None = None, ax: Axes | None = None) -> Axes:
    """The twelve strongest correlations between estimates."""
    ax = axes_for(ax, 4.4)
    pairs = only(results.correlations, estimator=estimator)
    strongest = pairs["correlation"].abs().nlargest(12).index
    pairs = pairs.loc[strongest[::-1]]  # Bars are drawn from the bottom up.
    width = 40 if stands_alone(ax) else 52
    labels = [text(f"{names.words(row.parameter)} and {names.words(row.other)}", width) for row in pairs.itertuples()]
    ax.barh(range(len(pairs)), pairs["correlation"], 0.6, color=COLOURS[0])
    ax.set_yticks(range(len(pairs)), labels, fontsize=0.8 * float(ax.xaxis.label.get_fontsize()))
    ax.axvline(0, color=GREY, linewidth=0.8)
    ax.set_xlim(-1, 1)
    return finish(ax, xlabel="Correlation")
