"""The part of a fit's report that shows where the fish went."""

from math import ceil

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.patches import FancyArrowPatch

from simtest.jobs.analysis.results import FitResults
from simtest.reports.page import Page
from simtest.reports.selecting import distinct, groups, only, where
from simtest.reports.style import (
    COLOURS,
    GREY,
    Keywords,
    axes_for,
    balanced_columns,
    finish,
    grid,
    one_panel,
    text,
    wide_panel,
)

_LEAST_DRAWN = 0.005  # of a region's fish, in a step
_MOST_ARROWS = 20


def add(page: Page, results: FitResults) -> None:
    if len(results.positions) or len(results.regions):
        page.heading("Where the fish went")
    if len(results.positions):
        figure, ax = wide_panel(height=3.0)
        _positions(results.positions, ax)
        caption = (
            "Where fish were released and recaptured. The area of a mark shows the number of fish, on a scale for each."
        )
        page.figure("positions", figure, caption)
    for estimator in distinct(results.regions["estimator"]):
        figure, ax = one_panel(height=3.8)
        movement(results, estimator, ax)
        caption = (
            f"The share of each region's fish that {estimator} moves to another in a {results.about['step']}."
            " Shares that are too small to draw, and the intervals, are in its table below."
        )
        page.figure(f"movement_{estimator}", figure, caption)
        _recaptures(page, where(results.regions, estimator=estimator).fillna("unknown").replace("", "unknown"))


def _positions(positions: pd.DataFrame, ax: Axes) -> None:
    looks: dict[str, Keywords] = {
        "recapture": {"color": COLOURS[1], "linewidth": 0},
        "release": {"color": "none", "edgecolor": COLOURS[0], "linewidth": 1.2},
    }
    largest_area = {"recapture": 25, "release": 120}
    for event, look in looks.items():
        rows = where(positions, event=event)
        area = 1 + largest_area[event] * rows["number"] / rows["number"].max()
        ax.scatter(rows["longitude"], rows["latitude"], area, **look, alpha=0.7, label=f"{event}s")
    ax.set_aspect(1 / np.cos(np.radians(np.clip(positions["latitude"].mean(), -80, 80))), adjustable="datalim")
    ax.xaxis.set_major_formatter(lambda east, _: _degrees(180 - (180 - east) % 360, "E", "W"))
    ax.yaxis.set_major_formatter(lambda north, _: _degrees(north, "N", "S"))
    finish(ax, xlabel="Longitude", ylabel="Latitude")


def _degrees(value: float, positive: str, negative: str) -> str:
    if value % 180 == 0:
        return f"{abs(value):g}°"
    return f"{abs(value):g}°{positive if value > 0 else negative}"


def movement(results: FitResults, estimator: str | None = None, ax: Axes | None = None) -> Axes:
    """The regions in a ring, with an arrow for each of the larger shares that move between two in a step."""
    ax = axes_for(ax, height=3.2)
    shares = only(results.movement, estimator=estimator)
    regions = distinct(shares["from"])
    angles = np.pi - 2 * np.pi * np.arange(len(regions)) / len(regions)
    places = dict(zip(regions, np.column_stack([np.cos(angles), np.sin(angles)]), strict=True))
    stays = shares["from"] == shares["to"]
    for region, share in zip(shares["from"][stays], shares["share"][stays], strict=True):
        box = {"boxstyle": "round,pad=0.4", "facecolor": "#eeeeee", "edgecolor": GREY}
        x, y = places[region]
        ax.text(x, y, f"{text(region, 12)}\n{share:.0%} stay", ha="center", va="center", bbox=box, zorder=3)

    moves = shares[~stays & (shares["share"] >= _LEAST_DRAWN)].nlargest(_MOST_ARROWS, "share")
    for start, end, share in zip(moves["from"], moves["to"], moves["share"], strict=True):
        _arrow(ax, places[start], places[end], share, width=0.6 + 4 * share / moves["share"].max())
    ax.set(xlim=(-1.35, 1.35), ylim=(-1.2, 1.2))
    ax.set_axis_off()
    return ax


def _arrow(ax: Axes, start: np.ndarray, end: np.ndarray, share: float, width: float) -> None:
    """It keeps to its right, which leaves room for the one that comes back."""
    along = end - start
    to_the_right = 0.06 * np.array([along[1], -along[0]]) / np.hypot(*along)
    ends = (tuple(start + to_the_right), tuple(end + to_the_right))
    look: Keywords = {"arrowstyle": "-|>", "mutation_scale": 12, "shrinkA": 32, "shrinkB": 32}
    ax.add_patch(FancyArrowPatch(*ends, **look, color=COLOURS[0], linewidth=width))
    backing = {"facecolor": "white", "edgecolor": "none", "pad": 1}
    x, y = start + 0.42 * along + 2.2 * to_the_right
    ax.text(x, y, f"{share:.1%}", ha="center", va="center", bbox=backing)


def _recaptures(page: Page, recaptures: pd.DataFrame) -> None:
    by_release = groups(recaptures, "released_in")
    columns = balanced_columns(len(by_release))
    figure, panels = grid(len(by_release), columns, height=1.0 + 0.2 * len(by_release[0]), sharey=True)
    for index, (rows, ax) in enumerate(zip(by_release, panels, strict=True)):
        places = -np.arange(len(rows))
        ax.barh(places, rows["observed"], color="#cccccc", label="observed")
        ax.plot(rows["fitted"], places, "|", color=COLOURS[0], markersize=14, markeredgewidth=2, label="fitted")
        ax.set_yticks(places, [text(region, 16) for region in rows["recaptured_in"]])
        first = rows.iloc[0]
        is_last_row = index // columns + 1 == ceil(len(by_release) / columns)
        title = text(f"{first['released']:,.0f} released in {first['released_in']}")
        finish(ax, title=title, xlabel="Recaptures" if is_last_row else "", ylabel="Recaptured in")
    estimator = recaptures["estimator"].iloc[0]
    page.figure(f"regions_{estimator}", figure, f"Dated recaptures by region, against the fit of {estimator}.")
