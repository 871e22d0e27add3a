"""Figures of a study. Each draws on the axes given, or on new ones, and returns them."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from simtest.arrays import Array
from simtest.files.errors import InputError, suggest
from simtest.fish.estimands import Estimand
from simtest.fish.names import option, unit
from simtest.jobs.study.results import DRAWN, StudyResults
from simtest.reports import style
from simtest.reports.phrases import with_unit
from simtest.reports.selecting import of_family, where
from simtest.reports.style import COLOURS, GREY, SEX_COLOURS, axes_for, finish, named, point, text

MOST_SCENARIOS = 40


@dataclass(frozen=True)
class _Place:
    """Where one estimator is drawn in the row of a scenario, and the number of its colour and marker."""

    y: float
    look: int


def _height(results: StudyResults) -> float:
    row_height = max(0.1 * len(results.estimators), 0.3)
    return 1.2 + min(len(results.scenarios), MOST_SCENARIOS) * row_height


def _rows_of_scenarios(results: StudyResults, ax: Axes) -> dict[tuple[str, str], _Place]:
    """Label a row for each scenario, and give the place of each (scenario, estimator)."""
    scenarios = list(results.scenarios["scenario"])[:MOST_SCENARIOS]
    ax.set_yticks(range(len(scenarios)), [text(option(name), 22) for name in scenarios])
    ax.set_ylim(len(scenarios) - 0.5, -0.5)
    for boundary in range(1, len(scenarios)):
        ax.axhline(boundary - 0.5, color="#e6e6e6", linewidth=0.6)
    ax.tick_params(axis="y", length=0)

    estimators = results.estimators
    offsets = (np.arange(len(estimators)) - (len(estimators) - 1) / 2) * 0.75 / len(estimators)
    places = {}
    for row, scenario in enumerate(scenarios):
        for index, estimator in enumerate(estimators):
            places[scenario, estimator] = _Place(row + offsets[index], index)
    return places


def _replicates(results: StudyResults, estimand: str) -> pd.DataFrame:
    known = set(results.summary["estimand"].unique())
    if estimand not in known:
        raise InputError(f"This study has no estimand '{estimand}'. {suggest(estimand, known)}")
    already_read = where(results.first_replicates, estimand=estimand)
    if len(already_read):
        return already_read
    return results.replicates(estimands=[estimand], limit=DRAWN)


def errors(results: StudyResults, estimand: str, ax: Axes | None = None) -> Axes:
    """The median relative error by scenario and estimator, with the middle 50% and 90% of replicates."""
    ax = axes_for(ax, _height(results))
    replicates = _replicates(results, estimand)
    places = _rows_of_scenarios(results, ax)
    is_relative = bool((replicates["truth"] != 0).all())
    for (scenario, estimator), fits in replicates.groupby(["scenario", "estimator"], sort=False):
        error = fits["estimate"] - fits["truth"]
        if is_relative:
            error = error / fits["truth"]
        error = error[np.isfinite(error)]
        if (scenario, estimator) in places and len(error):
            _draw_spread(ax, error, places[scenario, estimator], text(estimator))
    ax.axvline(0, color=GREY, linewidth=0.8)
    if is_relative:
        ax.xaxis.set_major_formatter(PercentFormatter(1, symbol=""))
    xlabel = "Error (% of the true value)" if is_relative else "Estimate less true value"
    return finish(ax, title=named(estimand, 30), xlabel=xlabel)


def _draw_spread(ax: Axes, error: pd.Series, place: _Place, label: str) -> None:
    q05, q25, median, q75, q95 = error.quantile([0.05, 0.25, 0.5, 0.75, 0.95])
    ax.hlines([place.y, place.y], [q05, q25], [q95, q75], color=style.colour(place.look), linewidths=[0.9, 3])
    ax.plot(median, place.y, **point(place.look), markeredgecolor="white", markeredgewidth=0.5, label=label)


def coverage(results: StudyResults, estimand: str, ax: Axes | None = None) -> Axes:
    """How often intervals hold the truth, with two Monte Carlo errors each way."""
    ax = axes_for(ax, _height(results))
    places = _rows_of_scenarios(results, ax)
    for row in where(results.summary, estimand=estimand, measure="coverage").itertuples():
        place = places.get((row.scenario, row.estimator))
        if place:
            ax.errorbar(100 * row.value, place.y, xerr=200 * row.mcse, **point(place.look), label=text(row.estimator))
    for level in set(results.levels.values()):
        ax.axvline(100 * level, color=GREY, linewidth=0.8, linestyle="--")
    left = min(ax.get_xlim()[0], 80)
    ax.set_xlim(left, 100 + (100 - left) / 40)
    return finish(ax, title=named(estimand, 30), xlabel="Coverage (%)")


def true_mortality(results: StudyResults, scenario: str, estimator: str, ax: Axes | None = None) -> Axes:
    """Estimated M at age by sex (the median, and the middle 90% of replicates) against the truth."""
    ax = axes_for(ax)
    female = of_family(results.summary, Estimand("M", sex="female"))["estimand"]
    male = of_family(results.summary, Estimand("M", sex="male"))["estimand"]
    fits = results.replicates(scenario, estimator, {*female, *male}, DRAWN)
    for sex in ("female", "male"):
        _draw_against_truth(ax, of_family(fits, Estimand("M", sex=sex)), sex)
    step = results.steps[scenario] or "step"
    ax.update_datalim([(0, 0)])
    style.also_per_year(ax, step)
    title = f"{text(estimator, 28)}\n{text(option(scenario), 28)}"
    return finish(ax, title=title, xlabel=f"Age ({step}s)", ylabel=f"M (per {step})")


def _draw_against_truth(ax: Axes, fits: pd.DataFrame, sex: str) -> None:
    if fits.empty:
        return
    age_of = {name: Estimand.parse(name).age for name in fits["estimand"].unique()}
    by_age = fits.groupby(fits["estimand"].map(age_of))
    M = by_age["estimate"].quantile(np.array([0.05, 0.5, 0.95])).unstack()
    ax.fill_between(M.index, M[0.05], M[0.95], color=SEX_COLOURS[sex], alpha=0.16, linewidth=0)
    ax.plot(M.index, M[0.5], color=SEX_COLOURS[sex], label=f"{sex}, estimated")
    dashes = "--" if sex == "female" else ":"
    ax.plot(M.index, by_age["truth"].median(), color="black", linewidth=1, linestyle=dashes, label=f"{sex}, true")


def zip_plot(results: StudyResults, scenario: str, estimator: str, estimand: str, ax: Axes | None = None) -> Axes:
    """Each replicate's interval, less the truth, ranked by how near it came to missing (Morris et al. 2019)."""
    ax = axes_for(ax)
    fits = where(_replicates(results, estimand), scenario=scenario, estimator=estimator)
    fits = fits.dropna(subset=["lower", "upper", "truth"])
    error = (fits["estimate"] - fits["truth"]).to_numpy()
    lower = (fits["lower"] - fits["truth"]).to_numpy()
    upper = (fits["upper"] - fits["truth"]).to_numpy()

    arm_towards_truth = np.where(error > 0, error - lower, upper - error)
    nearness = np.abs(error) / np.maximum(arm_towards_truth, 1e-100)
    rank = nearness.argsort().argsort()
    centile = (rank + 0.5) / max(len(fits), 1) * 100
    misses = (lower > 1e-12) | (upper < -1e-12)

    # The intervals of one colour are drawn as one line, which NaN breaks after each.
    gap = np.full(len(fits), np.nan)
    x = np.column_stack([lower, upper, gap])
    y = np.column_stack([centile, centile, gap])
    ax.plot(x[~misses].ravel(), y[~misses].ravel(), color=COLOURS[5], linewidth=0.6, label="holds the truth")
    ax.plot(x[misses].ravel(), y[misses].ravel(), color=COLOURS[1], linewidth=0.6, label="misses it")
    ax.axvline(0, color="black", linewidth=0.8)
    ax.axhline(100 * results.levels[scenario, estimator], color=GREY, linewidth=0.8, linestyle="--")
    _centre_on_zero(ax, np.concatenate([lower, upper]))
    ax.set_ylim(0, 101)
    ax.locator_params(axis="x", nbins=4)
    title = f"{named(estimand, 26)}\n{text(option(scenario), 26)}"
    xlabel = with_unit("Error", unit(estimand, results.steps[scenario]))
    return finish(ax, title=title, xlabel=xlabel, ylabel="Centile")


def _centre_on_zero(ax: Axes, ends: Array) -> None:
    """With room for all but the furthest 1% of the ends."""
    ends = ends[np.isfinite(ends)]
    if not len(ends):
        return
    reach = np.quantile(np.abs(ends), 0.99)
    if reach:
        ax.set_xlim(-1.15 * reach, 1.15 * reach)
