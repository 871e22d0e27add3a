"""Figures of a stock assessment. Each draws on the axes given, or on new ones, and returns them."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import EngFormatter, MaxNLocator

from simtest.files.errors import InputError, suggest
from simtest.fish import names
from simtest.jobs.analysis.results import FitResults
from simtest.reports.fit_plots import only
from simtest.reports.style import COLOURS, GREY, axes_for, colour, finish, text

_Y_LABELS = {
    "S": "Spawning potential",
    "depletion": "Spawning potential / unfished",
    "recruits": "Recruits (thousands)",
    "F": "Catch / biomass (per {step})",
}
_AT_MSY = {"S": "S_msy", "depletion": "S_msy_over_S0"}


def _series(results: FitResults, quantity: str, estimator: str | None) -> pd.DataFrame:
    if quantity not in _Y_LABELS:
        raise InputError(f"An assessment has no quantity '{quantity}' through time. {suggest(quantity, _Y_LABELS)}")
    estimates = results.estimates
    rows = only(estimates[estimates["estimand"].str.fullmatch(rf"{quantity}\.-?\d+")], estimator=estimator)
    return rows.assign(time=[int(name.partition(".")[2]) for name in rows["estimand"]])


def _finish_series(ax: Axes, alone: bool, quantity: str, step: str) -> Axes:
    ax.set_ylim(bottom=0)
    ax.xaxis.set_major_locator(MaxNLocator(5, integer=True))
    if ax.get_ylim()[1] > 1e4:
        ax.yaxis.set_major_formatter(EngFormatter(sep=""))
    return finish(ax, alone, xlabel=f"Time ({step}s)", ylabel=_Y_LABELS[quantity].format(step=step))


def stock(
    results: FitResults, quantity: str = "depletion", estimator: str | None = None, ax: Axes | None = None
) -> Axes:
    """``S``, ``depletion``, ``recruits`` or ``F`` through time, with its interval and its projection."""
    ax, alone = axes_for(ax)
    rows = _series(results, quantity, estimator)
    name = rows["estimator"].iloc[0]
    ax.fill_between(rows["time"], rows["lower"], rows["upper"], color=COLOURS[0], alpha=0.2, linewidth=0)
    ax.plot(rows["time"], rows["estimate"], color=COLOURS[0], linewidth=1.2, label="estimated")
    future = results.projection
    if len(future) and len(future := future[(future["estimator"] == name) & (future["quantity"] == quantity)]):
        ax.fill_between(future["time"], future["lower"], future["upper"], color=COLOURS[1], alpha=0.2, linewidth=0)
        ax.plot(future["time"], future["median"], color=COLOURS[1], linestyle="--", label="projected")
    if quantity in _AT_MSY:
        level = only(results.estimates, estimator=name, estimand=_AT_MSY[quantity])["estimate"].iloc[0]
        ax.axhline(level, color="black", linewidth=0.9, linestyle=":", label="level at MSY")
    return _finish_series(ax, alone, quantity, results.about["step"])


def retrospective(
    results: FitResults, quantity: str = "S", estimator: str | None = None, ax: Axes | None = None
) -> Axes:
    """``S`` or ``recruits`` from fits with fewer years of data, against the full fit and its interval."""
    ax, alone = axes_for(ax)
    peels = only(results.retrospective, estimator=estimator, quantity=quantity)
    whole = _series(results, quantity, peels["estimator"].iloc[0])
    whole = whole[whole["time"] >= 2 * peels.dropna(subset="rho")["time"].min() - whole["time"].max() - 5]
    ax.fill_between(whole["time"], whole["lower"], whole["upper"], color="#e4e4e4", linewidth=0)
    ax.plot(whole["time"], whole["estimate"], color="black", label="all the data")
    for index, (peel, own) in enumerate(peels[peels["time"] >= whole["time"].min()].groupby("peel")):
        label = f"less {peel} year{'s' * (peel != 1)}"
        ax.plot(own["time"], own["value"], "-o", color=colour(index), linewidth=1, markevery=[-1], ms=4, label=label)
    finish(ax, False, title=f"Mohn's rho is {peels['rho'].mean():+z.2f}".replace("-", "−"))
    return _finish_series(ax, alone, quantity, results.about["step"])


def kobe(results: FitResults, estimator: str | None = None, ax: Axes | None = None) -> Axes:
    """Each year's spawning potential and F against their levels at MSY, with the intervals of the last."""
    ax, alone = axes_for(ax)
    years = only(results.status, estimator=estimator)
    found = only(results.estimates, estimator=years["estimator"].iloc[0]).set_index("estimand")[["lower", "upper"]]
    x, y = years["S_over_S_msy"].to_numpy(), years["F_over_F_msy"].to_numpy()
    across, up = found.loc["S_last_over_S_msy"].to_numpy(), 1 / found.loc["F_multiplier"].to_numpy()
    right, top = (1.08 * np.nanmax([1.8, *path, *np.minimum(ends, 5)]) for path, ends in ((x, across), (y, up)))
    shades = [[(0.80, 0.91, 0.83), (0.99, 0.95, 0.75)], [(0.99, 0.86, 0.69), (0.95, 0.72, 0.69)]]
    ax.pcolormesh([right, 1, 0], [0, 1, top], np.array(shades))
    ax.plot(x, y, ".-", color=GREY, linewidth=0.8, markersize=4, label="each year")
    ax.plot(x[0], y[0], "s", color="black", markerfacecolor="white", label="first year")
    ax.plot(across, [y[-1]] * 2, [x[-1]] * 2, up, color="black", linewidth=1.2)
    ax.plot(x[-1], y[-1], "o", color="black", label="last year")
    ax.set(xlim=(0, right), ylim=(0, top))
    return finish(ax, alone, xlabel="Spawning potential / that at MSY", ylabel="F / that at MSY")


def correlations(results: FitResults, estimator: str | None = None, ax: Axes | None = None) -> Axes:
    """The twelve strongest correlations between estimates."""
    ax, alone = axes_for(ax, 4.4)
    rows = only(results.correlations, estimator=estimator)
    rows = rows.loc[rows["correlation"].abs().nlargest(12).index[::-1]]
    labels = [
        text(f"{names.words(a)} and {names.words(b)}", 40 if alone else 52)
        for a, b in zip(rows["parameter"], rows["other"], strict=True)
    ]
    ax.barh(range(len(rows)), rows["correlation"], 0.6, color=COLOURS[0])
    ax.set_yticks(range(len(rows)), labels, fontsize=0.8 * float(ax.xaxis.label.get_fontsize()))
    ax.axvline(0, color=GREY, linewidth=0.8)
    ax.set_xlim(-1, 1)
    return finish(ax, alone, xlabel="Correlation")
