"""The look of every figure."""

from collections.abc import Iterable
from textwrap import fill
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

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
    if alone and ax.get_legend_handles_labels()[0]:
        ax.legend()
    return ax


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
    entries = {
        label: handle
        for ax in panels
        if not ax.get_legend()
        for handle, label in zip(*ax.get_legend_handles_labels(), strict=True)
    }
    if entries:
        longest = max(len(line) for label in entries for line in label.splitlines() or [""])
        fitting = int(figure.get_figwidth() / (0.65 + 0.07 * longest))  # inches for a handle, and for each letter
        figure.legend(entries.values(), entries.keys(), loc="outside upper center", ncols=max(min(fitting, 5), 1))


def label_once(figure: Figure) -> None:
    """Panels that share their y axis need its label only on the left."""
    for ax in figure.axes:
        if (
            len(ax.get_shared_y_axes().get_siblings(ax)) > 1
            and (place := ax.get_subplotspec())
            and not place.is_first_col()
        ):
            ax.set_ylabel("")
