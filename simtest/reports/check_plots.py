"""Figures of a check. Each draws on the axes given, or on new ones, and returns them."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from simtest.fish import names
from simtest.jobs.check.results import CheckResults
from simtest.jobs.check.wording import WAYS_OF_COUNTING
from simtest.reports.fit_plots import only
from simtest.reports.style import COLOURS, GREY, axes_for, finish, text

_X_LABELS = {
    "liberty": "Time at liberty ({step}s)",
    "fleet": "Fleet",
    "release": "Time of release ({step}s)",
    "release_age": "Age at release ({step}s)",
    "sex_ratio": "Row of the sex ratios",
}


def tornado(
    results: CheckResults, estimand: str | None = None, estimator: str | None = None, ax: Axes | None = None
) -> Axes:
    """The assumptions, ranked by the error that a plausible departure from each would cause."""
    ax, alone = axes_for(ax, 3.0)
    rows = only(results.sensitivity.dropna(subset="shift"), estimator=estimator, estimand=estimand)
    estimator, estimand = rows["estimator"].iloc[0], rows["estimand"].iloc[0]
    (fit,) = only(results.estimates, estimator=estimator, estimand=estimand).itertuples()
    ends = rows.groupby("assumption")["shift"].agg(["min", "max"])
    ends = ends.loc[ends.abs().max(axis=1).sort_values().index]
    if fit.lower <= fit.upper:
        reach = fit.estimate - fit.upper, fit.estimate - fit.lower
        ax.axvspan(*reach, color="#e8e8e8", linewidth=0, label="within the interval")
    ax.use_sticky_edges = False
    ax.barh(range(len(ends)), ends["min"].clip(upper=0), 0.6, color=COLOURS[0], label="too low")
    ax.barh(range(len(ends)), ends["max"].clip(lower=0), 0.6, color=COLOURS[1], label="too high")
    ax.set_yticks(range(len(ends)), [text(names.capital(one.removeprefix("the ")), 22) for one in ends.index])
    ax.axvline(0, color=GREY, linewidth=0.8)
    ax.xaxis.set_major_locator(MaxNLocator(4))
    unit = names.unit(estimand, results.about["step"])
    title = text(f"{names.capital(names.label(estimand))}, by {estimator}", 32)
    return finish(ax, alone, title=title, xlabel="Error" + f" ({unit})" * bool(unit))


def resemblance(results: CheckResults, by: str | None = None, ax: Axes | None = None) -> Axes:
    """Real counts against simulated ones, ``by`` liberty, fleet, release, release_age or sex_ratio."""
    ax, alone = axes_for(ax)
    rows = only(results.resemblance, by=by)
    by = rows["by"].iloc[0]
    label = _X_LABELS[by].format(step=results.about["step"])
    x = np.arange(len(rows)) if by == "fleet" else rows["class"].astype(float)
    ax.vlines(
        x, rows["lower"], rows["upper"], color=COLOURS[5], linewidth=min(5, 90 / len(rows)), label="simulated, 95%"
    )
    ax.plot(x, rows["observed"], "o", color="black", markersize=3, label="real")
    if by == "release" and x.min() >= 1800 * (steps := names.steps_a_year(results.about["step"])):
        ax.xaxis.set_major_formatter(lambda time, _: f"{time / steps:.2f}".rstrip("0").rstrip("."))
        label = "Year of release"
    if by == "fleet":
        ax.set_xticks(x, [text(one, 12) for one in rows["class"]], rotation=90 * (len(rows) > 4))
        ax.set_xlim(-0.5, len(rows) - 0.5)
    else:
        ax.xaxis.set_major_locator(MaxNLocator(5, integer=True, min_n_ticks=1))
    if is_log := rows["observed"].max() > 30 * (rows["observed"].median() + 1):
        ax.set_yscale("symlog", linthresh=1, linscale=0.4)
    ax.set_ylim(0, (2 if is_log else 1.08) * max(rows[["observed", "upper"]].max().max(), 1))
    title = text(f"{WAYS_OF_COUNTING[by].capitalize()} (p = {rows['p_value'].iloc[0]:.2f})", 44)
    return finish(ax, alone, title=title, xlabel=label, ylabel="Fish" + " (log scale)" * bool(is_log))
