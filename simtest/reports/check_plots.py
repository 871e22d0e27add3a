"""Figures of a check. Each draws on the axes given, or on new ones, and returns them."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from simtest.fish import names
from simtest.jobs.check.results import CheckResults
from simtest.jobs.check.wording import WAYS_OF_COUNTING
from simtest.reports.phrases import estimand_title, with_unit
from simtest.reports.selecting import only
from simtest.reports.style import COLOURS, GREY, axes_for, finish, text

_X_LABELS = {
    "liberty": "Time at liberty ({step}s)",
    "fleet": "Fleet",
    "release": "Time of release ({step}s)",
    "release_age": "Age at release ({step}s)",
    "sex_ratio": "Row of the sex ratios",
}
_EARLIEST_YEAR = 1800  # Times from this on are taken to be dates.


def tornado(
    results: CheckResults, estimand: str | None = None, estimator: str | None = None, ax: Axes | None = None
) -> Axes:
    """The assumptions, ranked by the error that a plausible departure from each would cause."""
    ax = axes_for(ax, 3.0)
    departures = only(results.sensitivity.dropna(subset="shift"), estimator=estimator, estimand=estimand)
    (fit,) = only(
        results.estimates, estimator=departures["estimator"].iloc[0], estimand=departures["estimand"].iloc[0]
    ).itertuples()
    shifts = departures.groupby("assumption")["shift"].agg(["min", "max"])
    greatest = shifts.abs().max(axis=1)
    shifts = shifts.loc[greatest.sort_values().index]

    if fit.lower <= fit.upper:
        lowest = fit.estimate - fit.upper
        highest = fit.estimate - fit.lower
        ax.axvspan(lowest, highest, color="#e8e8e8", linewidth=0, label="within the interval")
    ax.use_sticky_edges = False
    places = range(len(shifts))
    ax.barh(places, shifts["min"].clip(upper=0), 0.6, color=COLOURS[0], label="too low")
    ax.barh(places, shifts["max"].clip(lower=0), 0.6, color=COLOURS[1], label="too high")
    ax.set_yticks(places, [text(names.capital(assumption.removeprefix("the ")), 22) for assumption in shifts.index])
    ax.axvline(0, color=GREY, linewidth=0.8)
    ax.xaxis.set_major_locator(MaxNLocator(4))
    title = text(f"{estimand_title(fit.estimand)}, by {fit.estimator}", 32)
    return finish(ax, title=title, xlabel=with_unit("Error", names.unit(fit.estimand, results.about["step"])))


def resemblance(results: CheckResults, by: str | None = None, ax: Axes | None = None) -> Axes:
    """Real counts against simulated ones, ``by`` liberty, fleet, release, release_age or sex_ratio."""
    ax = axes_for(ax)
    counts = only(results.resemblance, by=by)
    way = counts["by"].iloc[0]
    step = results.about["step"]
    x = np.arange(len(counts)) if way == "fleet" else counts["class"].astype(float)
    thickness = min(5, 90 / len(counts))
    ax.vlines(x, counts["lower"], counts["upper"], color=COLOURS[5], linewidth=thickness, label="simulated, 95%")
    ax.plot(x, counts["observed"], "o", color="black", markersize=3, label="real")

    xlabel = _X_LABELS[way].format(step=step)
    steps_a_year = names.steps_a_year(step)
    if way == "release" and x.min() >= _EARLIEST_YEAR * steps_a_year:
        ax.xaxis.set_major_formatter(lambda time, _: f"{time / steps_a_year:.2f}".rstrip("0").rstrip("."))
        xlabel = "Year of release"
    if way == "fleet":
        rotation = 90 if len(counts) > 4 else 0
        ax.set_xticks(x, [text(fleet, 12) for fleet in counts["class"]], rotation=rotation)
        ax.set_xlim(-0.5, len(counts) - 0.5)
    else:
        ax.xaxis.set_major_locator(MaxNLocator(5, integer=True, min_n_ticks=1))

    ylabel = _scale_for_counts(ax, counts)
    title = text(f"{WAYS_OF_COUNTING[way].capitalize()} (p = {counts['p_value'].iloc[0]:.2f})", 44)
    return finish(ax, title=title, xlabel=xlabel, ylabel=ylabel)


def _scale_for_counts(ax: Axes, counts: pd.DataFrame) -> str:
    """Set the y axis, on a log scale if a few counts dwarf the rest, and return its label."""
    highest = max(counts[["observed", "upper"]].max().max(), 1)
    if counts["observed"].max() > 30 * (counts["observed"].median() + 1):
        ax.set_yscale("symlog", linthresh=1, linscale=0.4)
        ax.set_ylim(0, 2 * highest)
        return "Fish (log scale)"
    ax.set_ylim(0, 1.08 * highest)
    return "Fish"
