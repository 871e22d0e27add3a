"""The look of every figure."""

from collections.abc import Iterable
from textwrap import fill
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.transforms import ScaledTranslation

from simtest.fish import names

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
WIDTH, COLUMN = 9.0, 3.5  # inches


def colour(index: int) -> str:
    return COLOURS[index % len(COLOURS)]


def point(index: int, joined: str = "none") -> dict[str, Any]:
    return {"color": colour(index), "marker": MARKERS[index % len(MARKERS)], "markersize": 4.5, "linestyle": joined}


def marked_line(index: int) -> dict[str, Any]:
    """For lines that run close together. Their markers fall at different places."""
    marks = {"marker": MARKERS[index % len(MARKERS)], "markersize": 4, "markevery": (0.03 * (index % 7), 0.21)}
    return line(index) | marks


def line(index: int) -> dict[str, Any]:
    return {"color": colour(index), "linestyle": DASHES[(index + index // len(COLOURS)) % len(DASHES)]}


def text(label: object, width: int = 34) -> str:
    """A user's text, wrapped. Matplotlib would read dollars as mathematics, and hide a leading underscore."""
    return fill(str(label)[:160], width).replace("$", r"\$").replace("_", "\u200b_", int(str(label).startswith("_")))


def axes_for(ax: Axes | None, height: float = 2.5) -> tuple[Axes, bool]:
    """The given axes or new ones of a journal's column width, and whether they stand alone and so need their own
    legend."""
    if ax is None:
        from matplotlib import pyplot

        with pyplot.rc_context(RC | {"font.size": 8}):
            ax = pyplot.subplots(figsize=(COLUMN, height), layout="constrained")[1]
        ax.tick_params(labelsize=8)
        ax.figure.set_label("column")
    return ax, ax.figure.get_label() != "report"


def finish(ax: Axes, alone: bool, **labels: str) -> Axes:
    if title := labels.pop("title", None):
        ax.set_title(title, fontsize=ax.xaxis.label.get_fontsize())
    ax.set(**labels)
    if alone:
        legend_below(ax)
    return ax


def named(estimand: str, width: int = 34) -> str:
    """An estimand in words, for a title or a legend."""
    return text(names.capital(names.label(estimand)), width)


def also_per_year(ax: Axes, step: str) -> None:
    """A second scale for M, on the right of the last panel of a row."""
    steps, place = names.steps_a_year(step), ax.get_subplotspec()
    if steps > 1 and (place is None or place.is_last_col()):
        size = ax.yaxis.label.get_fontsize()
        right = ax.secondary_yaxis("right", functions=(lambda M: np.multiply(M, steps), lambda M: np.divide(M, steps)))
        right.set_ylabel("M (per year)", fontsize=size)
        right.tick_params(labelsize=size)


def _entries(panels: Iterable[Axes]) -> dict[str, Any]:
    """A handle for each different label."""
    return {label: handle for ax in panels for handle, label in zip(*ax.get_legend_handles_labels(), strict=True)}


def _columns(labels: Iterable[str], inches: float) -> int:
    longest = max(len(line) for label in labels for line in label.splitlines() or [""])
    return max(min(int(inches / (0.65 + 0.07 * longest)), 5), 1)  # inches for a handle, and for each letter


def legend_below(ax: Axes) -> None:
    """Under the axis and its label, where it hides no data."""
    if not (entries := _entries([ax])):
        return
    size, inches = ax.xaxis.label.get_fontproperties().get_size_in_points(), ax.bbox.width / ax.figure.dpi
    below = ax.transAxes + ScaledTranslation(
        0, -(8 + (2.4 + 1.2 * ax.get_xlabel().count("\n")) * size) / 72, ax.figure.dpi_scale_trans
    )
    place: dict[str, Any] = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "bbox_transform": below}
    spacing: dict[str, Any] = {
        "columnspacing": 1.0,
        "handletextpad": 0.4,
        "ncols": _columns(entries, inches * 11 / size),
    }
    if isinstance(ax.figure, Figure) and ax.figure.get_label() == "column":  # Our own figure grows to hold it.
        ax.figure.set_figheight(ax.figure.get_figheight() + 0.16 * -(-len(entries) // spacing["ncols"]))
    ax.legend(entries.values(), entries.keys(), frameon=False, fontsize=0.9 * size, **place, **spacing)


def grid(count: int, columns: int = 3, height: float = 2.3, **shared: Any) -> tuple[Figure, list[Axes]]:
    """A figure of ``count`` panels for a report."""
    columns = min(columns, count)
    rows = -(-count // columns)
    figure = Figure((WIDTH if columns > 1 else 0.7 * WIDTH, rows * height + 0.5), layout="constrained")
    figure.set_label("report")
    panels = figure.subplots(rows, columns, squeeze=False, **shared).ravel().tolist()
    for spare in panels[count:]:
        spare.remove()
    return figure, panels[:count]


def one_legend(figure: Figure, panels: Iterable[Axes]) -> None:
    """For the panels that have none of their own."""
    if entries := _entries(ax for ax in panels if not ax.get_legend()):
        columns = _columns(entries, figure.get_figwidth())
        figure.legend(entries.values(), entries.keys(), loc="outside upper center", ncols=columns)


def label_once(figure: Figure) -> None:
    """Panels that share their y axis need its label only on the left."""
    for ax in figure.axes:
        if (
            len(ax.get_shared_y_axes().get_siblings(ax)) > 1
            and (place := ax.get_subplotspec())
            and not place.is_first_col()
        ):
            ax.set_ylabel("")
