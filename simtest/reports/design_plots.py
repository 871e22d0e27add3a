"""Figures of a design search. Each draws on the axes given, or on new ones, and returns them."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import EngFormatter, FuncFormatter, LogLocator, NullFormatter

from simtest.jobs.design.results import DesignResults
from simtest.jobs.design.tables import AGREEMENT
from simtest.reports.style import COLOURS, GREY, axes_for, finish, named, point, text


def error_against_cost(results: DesignResults, ax: Axes | None = None) -> Axes:
    """Every design's predicted error against its cost, with the efficient and the confirmed ones marked."""
    ax, alone = axes_for(ax)
    table, aim = (
        results.ranking[results.ranking["status"] != "undetermined"].sort_values("cost"),
        results.about["aim"],
    )
    efficient, confirmed, scale = (
        table[table["efficient"]],
        table.dropna(subset="error"),
        100 if aim["relative"] else 1,
    )
    ax.plot(table["cost"], scale * table["predicted_error"], ".", color="#b5b5b5", markersize=4, label="predicted")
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
    ax.errorbar(
        confirmed["cost"],
        scale * confirmed["error"],
        2 * scale * confirmed["error_mcse"],
        **point(1),
        label="simulated",
    )
    for row in table[table["rank"] == 1].dropna(subset="error").itertuples():
        ax.annotate(
            row.design,
            (row.cost, scale * row.error),
            (-14, -14),
            textcoords="offset points",
            ha="right",
            fontsize=ax.xaxis.label.get_fontsize(),
            arrowprops={"arrowstyle": "-"},
        )
    limit = ax.axvline if aim["budget"] else ax.axhline
    limit(
        aim["budget"] or scale * aim["precision"],
        color="black",
        linestyle="--",
        linewidth=0.8,
        label="budget" if aim["budget"] else "aim",
    )
    if len(table) and table["predicted_error"].max() > 8 * table["predicted_error"].min() > 0:
        ax.set_yscale("log")
        ax.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        ax.yaxis.set(major_formatter=FuncFormatter(lambda value, _: f"{value:g}"), minor_formatter=NullFormatter())
    else:
        ax.set_ylim(bottom=0)
    ax.xaxis.set_major_formatter(EngFormatter(sep=""))
    currency = f" ({text(results.about['currency'])})" * bool(results.about["currency"])
    return finish(
        ax,
        alone,
        xlabel=f"Cost{currency}",
        ylabel="Root mean squared error"
        + "\n(% of the true value)" * aim["relative"]
        + ", log scale" * (ax.get_yscale() == "log"),
    )


def predicted_against_simulated(results: DesignResults, ax: Axes | None = None) -> Axes:
    """The standard errors of the confirmed designs. The band is where they agree within 20%."""
    ax, alone = axes_for(ax)
    table = results.designs.dropna(subset=["empirical_se", "predicted_se"])
    for index, (estimand, own) in enumerate(table.groupby("estimand", sort=False)):
        ax.errorbar(
            own["empirical_se"],
            own["predicted_se"],
            xerr=2 * own["empirical_se_mcse"],
            **point(index),
            label=named(estimand),
        )
    ends = np.array([0, 1.15 * table[["empirical_se", "predicted_se"]].to_numpy().max(initial=1e-9)])
    ax.fill_between(ends, ends * (1 - AGREEMENT), ends * (1 + AGREEMENT), color="#eeeeee", linewidth=0)
    ax.plot(ends, ends, color=GREY, linewidth=0.8)
    ax.set(xlim=ends, ylim=ends)
    return finish(ax, alone, xlabel="Simulated standard error (the estimand's unit)", ylabel="Predicted standard error")
