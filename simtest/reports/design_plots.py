"""Figures of a design search. Each draws on the axes given, and the public ones on new axes if none are."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import EngFormatter, FuncFormatter, LogLocator, NullFormatter, PercentFormatter

from simtest.fish import names
from simtest.jobs.design.results import DesignResults
from simtest.jobs.design.tables import AGREEMENT
from simtest.reports.phrases import with_unit
from simtest.reports.style import COLOURS, GREY, axes_for, finish, named, point, text


def error_against_cost(results: DesignResults, ax: Axes | None = None) -> Axes:
    """Every design's predicted error against its cost, with the efficient and the confirmed ones marked."""
    ax = axes_for(ax)
    aim = results.about["aim"]
    scale = 100 if aim["relative"] else 1
    designs = results.ranking[results.ranking["status"] != "undetermined"].sort_values("cost")
    label = "predicted"
    if "corrected_error" in designs:  # The results of older releases lack it.
        designs = designs.assign(predicted_error=designs["corrected_error"])
        label = "predicted, and corrected"
    _draw_predicted(ax, designs, scale, label)
    _draw_confirmed(ax, designs.dropna(subset="error"), scale)
    if aim["budget"]:
        ax.axvline(aim["budget"], color="black", linestyle="--", linewidth=0.8, label="budget")
    else:
        ax.axhline(scale * aim["precision"], color="black", linestyle="--", linewidth=0.8, label="aim")

    predicted = designs["predicted_error"]
    if len(designs) and predicted.max() > 8 * predicted.min() > 0:
        ax.set_yscale("log")
        ax.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        ax.yaxis.set(major_formatter=FuncFormatter(lambda value, _: f"{value:g}"), minor_formatter=NullFormatter())
    else:
        ax.set_ylim(bottom=0)
    ax.xaxis.set_major_formatter(EngFormatter(sep=""))

    ylabel = "Root mean squared error"
    if aim["relative"]:
        ylabel += "\n(% of the true value)"
    if ax.get_yscale() == "log":
        ylabel += ", log scale"
    return finish(ax, xlabel=with_unit("Cost", text(results.about["currency"])), ylabel=ylabel)


def _draw_predicted(ax: Axes, designs: pd.DataFrame, scale: float, label: str) -> None:
    ax.plot(designs["cost"], scale * designs["predicted_error"], ".", color="#b5b5b5", markersize=4, label=label)
    efficient = designs[designs["efficient"]]
    ax.step(
        efficient["cost"],
        scale * efficient["predicted_error"],
        "o-",
        where="post",
        color=COLOURS[0],
        markersize=3.5,
        linewidth=1,
        label="best for its cost",
    )


def _draw_confirmed(ax: Axes, confirmed: pd.DataFrame, scale: float) -> None:
    margin = 2 * scale * confirmed["error_mcse"]
    ax.errorbar(confirmed["cost"], scale * confirmed["error"], margin, **point(1), label="simulated")
    for best in confirmed[confirmed["rank"] == 1].itertuples():
        ax.annotate(
            best.design,
            (best.cost, scale * best.error),
            (-14, -14),
            textcoords="offset points",
            ha="right",
            fontsize=ax.xaxis.label.get_fontsize(),
            arrowprops={"arrowstyle": "-"},
        )


def predicted_against_simulated(results: DesignResults, ax: Axes | None = None) -> Axes:
    """The standard errors of the confirmed designs. The band is where they agree within 20%."""
    ax = axes_for(ax)
    confirmed = results.designs.dropna(subset=["empirical_se", "predicted_se"])
    for index, (estimand, rows) in enumerate(confirmed.groupby("estimand", sort=False)):
        margin = 2 * rows["empirical_se_mcse"]
        ax.errorbar(rows["empirical_se"], rows["predicted_se"], xerr=margin, **point(index), label=named(estimand))
    greatest = confirmed[["empirical_se", "predicted_se"]].to_numpy().max(initial=1e-9)
    ends = np.array([0, 1.15 * greatest])
    ax.fill_between(ends, ends * (1 - AGREEMENT), ends * (1 + AGREEMENT), color="#eeeeee", linewidth=0)
    ax.plot(ends, ends, color=GREY, linewidth=0.8)
    ax.set(xlim=ends, ylim=ends)
    return finish(ax, xlabel="Simulated standard error (the estimand's unit)", ylabel="Predicted standard error")


def releases(results: DesignResults, ax: Axes) -> None:
    """The best design's releases by age or by length, with a line for each tag type and region."""
    table = results.releases
    if "age" in table:
        axis = "age"
        xlabel = f"Age at release ({results.designs['step'].iloc[0]}s)"
    else:
        axis = "length"
        xlabel = "Length at release (cm)"
    keys = [column for column in ("tag_type", "region") if column in table]
    for index, (labels, rows) in enumerate(table.groupby(keys, sort=False)):
        totals = rows.groupby(axis)["number"].sum()
        ax.plot(totals.index, totals, **point(index, "-"), linewidth=0.8, label=text(", ".join(labels)))
    ax.set(xlabel=xlabel, ylabel="Fish released")
    ax.locator_params(axis="x", integer=True)


def value_of_choices(results: DesignResults, error_ax: Axes, cost_ax: Axes) -> None:
    """What each option does to the error, and beside that, what it costs."""
    options = results.choices
    places = np.arange(len(options))
    labels = [names.option(f"{row.choice}: {row.option}, not {row.instead_of}") for row in options.itertuples()]

    error_ax.hlines(places, options["lower"], options["upper"], color=COLOURS[0])
    error_ax.plot(options["error_change"], places, **point(0))
    error_ax.set_yticks(places, [text(label, 48) for label in labels])
    error_ax.set(xlabel="Change in predicted error (%)", ylim=(len(options) - 0.5, -0.5))
    error_ax.xaxis.set_major_formatter(PercentFormatter(1, symbol=""))

    cost_ax.barh(places, options["extra_cost"], 0.5, color=COLOURS[4])
    cost_ax.set_xlabel(with_unit("Extra cost", text(results.about["currency"])))
    cost_ax.xaxis.set_major_formatter(EngFormatter(sep=""))

    for ax in (error_ax, cost_ax):
        ax.axvline(0, color=GREY, linewidth=0.8)
