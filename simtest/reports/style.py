"""The look of every figure."""

from collections.abc import Iterable
from textwrap import fill
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.transforms import ScaledTranslation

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
WIDTH = 9.0  # inches


def colour(index: int) -> str:
    return COLOURS[index % len(COLOURS)]


def point(index: int, joined: str = "none") -> dict[str, Any]:
    return {"color": colour(index), "marker": MARKERS[index % len(MARKERS)], "markersize": 4.5, "linestyle": joined}


def line(index: int) -> dict[str, Any]:
    return {"color": colour(index), "linestyle": DASHES[(index + index // len(COLOURS)) % len(DASHES)]}


def text(label: object, width: int = 34) -> str:
    """A user's text, wrapped. Matplotlib would read dollars as mathematics, and hide a leading underscore."""
    return fill(str(label)[:160], width).replace("$", r"\$").replace("_", "\u200b_", int(str(label).startswith("_")))


def axes_for(ax: Axes | None) -> tuple[Axes, bool]:
    """The given axes or new ones, and whether they stand alone and so need their own legend."""
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(layout="constrained")[1]
    return ax, ax.figure.get_label() != "report"


def finish(ax: Axes, alone: bool, **labels: str) -> Axes:
    ax.set(**labels)
    if alone and (entries := _entries([ax])):
        _legend_below(ax, entries)
    return ax


def _entries(panels: Iterable[Axes]) -> dict[str, Any]:
    """A handle for each different label."""
    return {label: handle for ax in panels for handle, label in zip(*ax.get_legend_handles_labels(), strict=True)}


def _columns(labels: Iterable[str], inches: float) -> int:
    longest = max(len(line) for label in labels for line in label.splitlines() or [""])
    return max(min(int(inches / (0.65 + 0.07 * longest)), 5), 1)  # inches for a handle, and for each letter


def _legend_below(ax: Axes, entries: dict[str, Any]) -> None:
    """Under the axis and its label, where it hides no data."""
    size, inches = ax.xaxis.label.get_fontproperties().get_size_in_points(), ax.bbox.width / ax.figure.dpi
    below = ax.transAxes + ScaledTranslation(0, -(8 + 2.4 * size) / 72, ax.figure.dpi_scale_trans)
    place: dict[str, Any] = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "bbox_transform": below}
    spacing: dict[str, Any] = {"columnspacing": 1.0, "handletextpad": 0.4, "ncols": _columns(entries, inches)}
    ax.legend(entries.values(), entries.keys(), frameon=False, fontsize="small", **place, **spacing)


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
