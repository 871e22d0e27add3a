"""The look of every figure."""

from collections.abc import Iterable
from math import ceil
from textwrap import fill
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.transforms import ScaledTranslation

from simtest.fish import names
from simtest.reports.phrases import estimand_title

# The Okabe-Ito palette, which colour-blind readers can tell apart. Markers and dashes repeat what colour says.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#8C8C8C")
MARKERS = "osD^vP<X>*h"
DASHES = ("-", "--", "-.", ":")
GREY = "#666666"
SEX_COLOURS = {"female": COLOURS[1], "male": COLOURS[0], "combined": COLOURS[2]}

RC: Any = {
    "font.size": 9,
    "axes.titlesize": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "legend.frameon": False,
    "pdf.fonttype": 42,
}
_PAGE_WIDTH = 9.0  # inches
_COLUMN_WIDTH = 3.5

# A figure's label says who made it. One with neither of these is the user's.
_FOR_A_REPORT = "report"
_FOR_A_COLUMN = "column"

Keywords = dict[str, Any]
"""Arguments for one of Matplotlib's functions."""


def colour(index: int) -> str:
    return COLOURS[index % len(COLOURS)]


def _marker(index: int) -> str:
    return MARKERS[index % len(MARKERS)]


def point(index: int, joined: str = "none") -> Keywords:
    return {"color": colour(index), "marker": _marker(index), "markersize": 4.5, "linestyle": joined}


def line(index: int) -> Keywords:
    """When the colours come round again, each has another dash."""
    rounds = index // len(COLOURS)
    return {"color": colour(index), "linestyle": DASHES[(index + rounds) % len(DASHES)]}


def marked_line(index: int) -> Keywords:
    """For lines that run close together. Their markers fall at different places."""
    first_marker = 0.03 * (index % 7)
    return line(index) | {"marker": _marker(index), "markersize": 4, "markevery": (first_marker, 0.21)}


def text(label: object, width: int = 34) -> str:
    """A user's text, wrapped. Matplotlib would read dollars as mathematics, and hide a leading underscore."""
    wrapped = fill(str(label)[:160], width).replace("$", r"\$")
    if wrapped.startswith("_"):
        return "\N{ZERO WIDTH SPACE}" + wrapped
    return wrapped


def key_text(key: str, panels_across: int) -> str:
    """A key under a panel. Among many panels it is broken at its dots."""
    return text(key.replace(".", ". "), 16).replace(". ", ".") if panels_across > 4 else text(key, 30)


def named(estimand: str, width: int = 34) -> str:
    """An estimand in words, for a title or a legend."""
    return text(estimand_title(estimand), width)


def axes_for(ax: Axes | None, height: float = 2.5) -> Axes:
    """The given axes, or new ones of a journal's column width."""
    if ax is not None:
        return ax
    from matplotlib import pyplot

    with pyplot.rc_context(RC | {"font.size": 8}):
        figure, new = pyplot.subplots(figsize=(_COLUMN_WIDTH, height), layout="constrained")
    new.tick_params(labelsize=8)
    figure.set_label(_FOR_A_COLUMN)
    return new


def stands_alone(ax: Axes) -> bool:
    """Whether it is not a panel of a report's figure."""
    return ax.figure.get_label() != _FOR_A_REPORT


def set_labels(ax: Axes, title: str = "", **axis_labels: str) -> None:
    if title:
        ax.set_title(title, fontsize=ax.xaxis.label.get_fontsize())
    ax.set(**axis_labels)


def finish(ax: Axes, **labels: str) -> Axes:
    """Set ``title``, ``xlabel`` and ``ylabel``. Axes that stand alone get a legend; a report's panels share one."""
    set_labels(ax, **labels)
    if stands_alone(ax):
        legend_below(ax)
    return ax


def also_per_year(ax: Axes, step: str) -> None:
    """A second scale for M, on the right of the last panel of a row."""
    steps = names.steps_a_year(step)
    place = ax.get_subplotspec()
    is_last = place is None or place.is_last_col()
    if steps > 1 and is_last:
        size = ax.yaxis.label.get_fontsize()
        right = ax.secondary_yaxis("right", functions=(lambda M: np.multiply(M, steps), lambda M: np.divide(M, steps)))
        right.set_ylabel("M (per year)", fontsize=size)
        right.tick_params(labelsize=size)


def grid(count: int, columns: int = 3, height: float = 2.3, **shared: Any) -> tuple[Figure, list[Axes]]:
    """A figure of ``count`` panels for a report, each ``height`` inches high."""
    columns = min(columns, count)
    rows = ceil(count / columns)
    width = _PAGE_WIDTH if columns > 1 else 0.7 * _PAGE_WIDTH
    figure = Figure((width, rows * height + 0.5), layout="constrained")
    figure.set_label(_FOR_A_REPORT)
    panels = figure.subplots(rows, columns, squeeze=False, **shared).ravel().tolist()
    for spare in panels[count:]:
        spare.remove()
    return figure, panels[:count]


def one_panel(height: float) -> tuple[Figure, Axes]:
    figure, (ax,) = grid(1, height=height)
    return figure, ax


def wide_panel(height: float) -> tuple[Figure, Axes]:
    """One panel, as wide as the page."""
    figure, ax = one_panel(height)
    figure.set_figwidth(_PAGE_WIDTH)
    return figure, ax


def balanced_columns(panels: int) -> int:
    """Up to three, but four panels make a square."""
    return 2 if panels == 4 else min(panels, 3)


def _legend_entries(panels: Iterable[Axes]) -> dict[str, Artist]:
    """A handle for each different label."""
    entries: dict[str, Artist] = {}
    for ax in panels:
        handles, labels = ax.get_legend_handles_labels()
        entries.update(zip(labels, handles, strict=True))
    return entries


def _legend_columns(labels: Iterable[str], inches: float) -> int:
    lines = "\n".join(labels).splitlines()
    longest = max(map(len, lines), default=0)
    entry_width = 0.65 + 0.07 * longest  # inches for a handle, and for each letter
    return max(min(int(inches / entry_width), 5), 1)


def legend_below(ax: Axes) -> None:
    """Under the axis and its label, where it hides no data."""
    entries = _legend_entries([ax])
    if not entries:
        return
    figure = ax.figure
    font_size = ax.xaxis.label.get_fontproperties().get_size_in_points()
    inches = ax.bbox.width / figure.dpi
    columns = _legend_columns(entries, inches * 11 / font_size)
    if isinstance(figure, Figure) and figure.get_label() == _FOR_A_COLUMN:  # Our own figure grows to hold it.
        figure.set_figheight(figure.get_figheight() + 0.16 * ceil(len(entries) / columns))
    points_below = 8 + (2.4 + 1.2 * ax.get_xlabel().count("\n")) * font_size
    ax.legend(
        entries.values(),
        entries.keys(),
        frameon=False,
        fontsize=0.9 * font_size,
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        bbox_transform=ax.transAxes + ScaledTranslation(0, -points_below / 72, figure.dpi_scale_trans),
        columnspacing=1.0,
        handletextpad=0.4,
        ncols=columns,
    )


def one_legend(figure: Figure) -> None:
    """For the panels that have none of their own."""
    entries = _legend_entries(ax for ax in figure.axes if not ax.get_legend())
    if entries:
        columns = _legend_columns(entries, figure.get_figwidth())
        figure.legend(entries.values(), entries.keys(), loc="outside upper center", ncols=columns)


def label_once(figure: Figure) -> None:
    """Panels that share their y axis need its label only on the left."""
    for ax in figure.axes:
        is_shared = len(ax.get_shared_y_axes().get_siblings(ax)) > 1
        place = ax.get_subplotspec()
        if is_shared and place and not place.is_first_col():
            ax.set_ylabel("")
