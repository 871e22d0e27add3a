"""Figures of a study. Each draws on the axes given, or on new ones, and returns them."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from simtest.files.errors import InputError, suggest
from simtest.fish.names import option, unit
from simtest.jobs.study.results import DRAWN, StudyResults
from simtest.reports.style import (
    COLOURS,
    GREY,
    SEX_COLOURS,
    also_per_year,
    axes_for,
    colour,
    finish,
    named,
    point,
    text,
)

MOST_SCENARIOS = 40


def _height(results: StudyResults) -> float:
    return 1.2 + min(len(results.scenarios), MOST_SCENARIOS) * max(0.1 * len(results.estimators), 0.3)


def _rows(results: StudyResults, ax: Axes) -> dict[tuple[str, str], tuple[float, int]]:
    """Label a row for each scenario. Gives each (scenario, estimator) its height and its colour."""
    scenarios, estimators = list(results.scenarios)[:MOST_SCENARIOS], results.estimators
    ax.set_yticks(range(len(scenarios)), [text(option(name), 22) for name in scenarios])
    ax.set_ylim(len(scenarios) - 0.5, -0.5)
    for boundary in range(1, len(scenarios)):
        ax.axhline(boundary - 0.5, color="#e6e6e6", linewidth=0.6)
    ax.tick_params(axis="y", length=0)
    offsets = (np.arange(len(estimators)) - (len(estimators) - 1) / 2) * 0.75 / len(estimators)
    return {(s, e): (row + offsets[i], i) for row, s in enumerate(scenarios) for i, e in enumerate(estimators)}


def _replicates(results: StudyResults, estimand: str) -> pd.DataFrame:
    if estimand not in (known := set(results.summary["estimand"])):
        raise InputError(f"This study has no estimand '{estimand}'. {suggest(estimand, known)}")
    head = results.first_replicates[results.first_replicates["estimand"] == estimand]
    return head if len(head) else results.replicates(estimands=[estimand], limit=DRAWN)


def errors(results: StudyResults, estimand: str, ax: Axes | None = None) -> Axes:
    """The median relative error by scenario and estimator, with the middle 50% and 90% of replicates."""
    ax, alone = axes_for(ax, _height(results))
    fits, places = _replicates(results, estimand), _rows(results, ax)
    relative = bool((fits["truth"] != 0).all())
    for owner, own in fits.groupby(["scenario", "estimator"], sort=False):
        error = (own["estimate"] - own["truth"]) / (own["truth"] if relative else 1)
        if owner in places and np.isfinite(error).any():
            (y, index), (far, low, middle, high, further) = (
                places[owner],
                error[np.isfinite(error)].quantile([0.05, 0.25, 0.5, 0.75, 0.95]),
            )
            ax.hlines([y, y], [far, low], [further, high], color=colour(index), linewidths=[0.9, 3])
            ax.plot(middle, y, **point(index), markeredgecolor="white", markeredgewidth=0.5, label=text(owner[1]))
    ax.axvline(0, color=GREY, linewidth=0.8)
    if relative:
        ax.xaxis.set_major_formatter(PercentFormatter(1, symbol=""))
    return finish(
        ax,
        alone,
        title=named(estimand, 30),
        xlabel="Error (% of the true value)" if relative else "Estimate less true value",
    )


def coverage(results: StudyResults, estimand: str, ax: Axes | None = None) -> Axes:
    """How often intervals hold the truth, with two Monte Carlo errors each way."""
    ax, alone = axes_for(ax, _height(results))
    places, summary = _rows(results, ax), results.summary
    for row in summary[(summary["estimand"] == estimand) & (summary["measure"] == "coverage")].itertuples():
        if place := places.get((row.scenario, row.estimator)):
            ax.errorbar(100 * row.value, place[0], xerr=200 * row.mcse, **point(place[1]), label=text(row.estimator))
    for level in set(results.levels.values()):
        ax.axvline(100 * level, color=GREY, linewidth=0.8, linestyle="--")
    left = min(ax.get_xlim()[0], 80)
    ax.set_xlim(left, 100 + (100 - left) / 40)
    return finish(ax, alone, title=named(estimand, 30), xlabel="Coverage (%)")


def true_mortality(results: StudyResults, scenario: str, estimator: str, ax: Axes | None = None) -> Axes:
    """Estimated M at age by sex (the median, and the middle 90% of replicates) against the truth."""
    ax, alone = axes_for(ax)
    names = results.summary["estimand"].drop_duplicates()
    fits = results.replicates(scenario, estimator, names[names.str.fullmatch(r"M_(fe)?male\.\d+")], DRAWN)
    by_estimand = fits.groupby("estimand")
    table = (
        by_estimand["estimate"]
        .quantile(np.array([0.05, 0.5, 0.95]))
        .unstack()
        .assign(truth=by_estimand["truth"].median())
    )
    for sex in ("female", "male"):
        own = (
            table[table.index.str.startswith(f"M_{sex}.")].rename(lambda name: int(name.partition(".")[2])).sort_index()
        )
        if len(own):
            ax.fill_between(own.index, own[0.05], own[0.95], color=SEX_COLOURS[sex], alpha=0.16, linewidth=0)
            ax.plot(own.index, own[0.5], color=SEX_COLOURS[sex], label=f"{sex}, estimated")
            ax.plot(
                own.index,
                own["truth"],
                color="black",
                linewidth=1,
                linestyle="--" if sex == "female" else ":",
                label=f"{sex}, true",
            )
    step = results.steps[scenario] or "step"
    ax.update_datalim([(0, 0)])
    also_per_year(ax, step)
    return finish(
        ax,
        alone,
        title=f"{text(estimator, 28)}\n{text(option(scenario), 28)}",
        xlabel=f"Age ({step}s)",
        ylabel=f"M (per {step})",
    )


def zip_plot(results: StudyResults, scenario: str, estimator: str, estimand: str, ax: Axes | None = None) -> Axes:
    """Each replicate's interval, less the truth, ranked by how near it came to missing (Morris et al. 2019)."""
    ax, alone = axes_for(ax)
    fits = _replicates(results, estimand)
    fits = fits[(fits["scenario"] == scenario) & (fits["estimator"] == estimator)].dropna(
        subset=["lower", "upper", "truth"]
    )
    lower, middle, upper = ((fits[name] - fits["truth"]).to_numpy() for name in ("lower", "estimate", "upper"))
    nearness = np.abs(middle) / np.maximum(np.where(middle > 0, middle - lower, upper - middle), 1e-100)
    centile = (nearness.argsort().argsort() + 0.5) / max(len(fits), 1) * 100
    misses = (lower > 1e-12) | (upper < -1e-12)
    for chosen, shade, label in ((~misses, COLOURS[5], "holds the truth"), (misses, COLOURS[1], "misses it")):
        x, y = (
            np.column_stack([a, b, np.full(len(a), np.nan)])[chosen].ravel()
            for a, b in ((lower, upper), (centile, centile))
        )
        ax.plot(x, y, color=shade, linewidth=0.6, label=label)
    ax.axvline(0, color="black", linewidth=0.8)
    ax.axhline(100 * results.levels[scenario, estimator], color=GREY, linewidth=0.8, linestyle="--")
    if np.isfinite(ends := np.concatenate([lower, upper])).any() and (
        reach := np.quantile(np.abs(ends[np.isfinite(ends)]), 0.99)
    ):
        ax.set_xlim(-1.15 * reach, 1.15 * reach)
    ax.set_ylim(0, 101)
    ax.locator_params(axis="x", nbins=4)
    of = unit(estimand, results.steps[scenario])
    return finish(
        ax,
        alone,
        title=f"{named(estimand, 26)}\n{text(option(scenario), 26)}",
        xlabel="Error" + f" ({of})" * bool(of),
        ylabel="Centile",
    )
