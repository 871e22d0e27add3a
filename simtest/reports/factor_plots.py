"""Figures of a measure against a study's factors or drawn values. Each draws on the axes given, or on new ones."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.colors import Normalize
from matplotlib.ticker import FuncFormatter, LogLocator, NullLocator

from simtest.arrays import Array
from simtest.files.errors import InputError, suggest
from simtest.fish import names
from simtest.jobs.study.draws import DrawnFits
from simtest.jobs.study.factors import Factor, labels
from simtest.jobs.study.measure_words import is_percentage, measure_label
from simtest.jobs.study.results import StudyResults
from simtest.jobs.study.wide import WIDE_MEASURES
from simtest.reports import style
from simtest.reports.selecting import where

_MOST_TICKS = 8
_MOST_WRITTEN = 8  # rows or columns of a heat map whose cells show their numbers
_BIASES = ("relative_bias", "bias", "median_relative_error")
_STEPS_HEIGHT = 0.13  # of a nested-loop plot, for each factor


def against(
    results: StudyResults, estimand: str, key: str, measure: str = "relative_bias", ax: Axes | None = None
) -> Axes:
    """A measure against one factor or drawn value, on average over the others. ``key`` may be just its end.

    For a factor, bars are two Monte Carlo errors, and faint points are single scenarios. For a drawn value the curve is
    smooth, the measure is a bias or coverage, and the scenario is the first that has draws.
    """
    ax = style.axes_for(ax)
    key = _full_key(results, key)
    factors = [factor for factor in results.factors if factor.key == key]
    if factors:
        _against_factor(results, estimand, factors[0], measure, ax)
        label = factors[0].label
    else:
        drawn = _drawn_fits(results, estimand, key, measure)
        against_draw(results, drawn, key, measure, ax)
        label = labels(list(drawn[0].drawn))[key]
    reference_line(results, measure, ax)
    title = style.named(estimand) if style.stands_alone(ax) else ""
    return style.finish(
        ax, title=title, xlabel=style.key_text(label, len(_keys(results))), ylabel=measure_axis(ax.yaxis, measure)
    )


def _against_factor(results: StudyResults, estimand: str, factor: Factor, measure: str, ax: Axes) -> None:
    position = _positions(ax, factor)
    for index, estimator in enumerate(results.estimators):
        cells = _cells(results, estimand, estimator, measure)
        if cells.empty:
            continue
        x = factor.level_of[cells.index].map(position)
        colour = style.colour(index)
        if len(results.factors) > 1:
            ax.plot(x, cells[measure], ".", color=colour, alpha=min(0.35, 20 / len(cells)), markeredgewidth=0)
        # Scenarios share their random numbers, so their errors need not cancel. The mean error is an upper limit.
        means = cells.groupby(x)[[measure, f"{measure}_mcse"]].mean()
        look = style.point(index, "-" if factor.is_numeric else "none")
        if len(means) > 2 * _MOST_TICKS:
            look["markersize"] = 2
        error = 2 * means[f"{measure}_mcse"]
        ax.errorbar(means.index, means[measure], error, **look, linewidth=1.1, label=style.text(estimator))


def _positions(ax: Axes, factor: Factor) -> dict[object, float]:
    """Set up the x axis for a factor. Returns where each level lies."""
    levels = factor.levels
    if factor.is_numeric:
        numbers = sorted(factor.level_of.unique())
        number_axis(ax, numbers)
        if len(levels) <= 5:
            ax.set_xticks(numbers)
        return dict(zip(levels, numbers, strict=True))
    _name_levels(ax.xaxis, factor)
    ax.set_xlim(-0.5, len(levels) - 0.5)
    return {level: place for place, level in enumerate(levels)}


def against_draw(results: StudyResults, drawn: Sequence[DrawnFits], key: str, measure: str, ax: Axes) -> None:
    for fits in drawn:
        if curve := fits.curve(key, measure):
            index = results.estimators.index(fits.estimator)
            ax.fill_between(curve.x, curve.lower, curve.upper, color=style.colour(index), alpha=0.16, linewidth=0)
            ax.plot(curve.x, curve.mean, **style.line(index), label=style.text(fits.estimator))
    ax.locator_params(axis="x", nbins=4)


def heat_map(
    results: StudyResults,
    estimand: str,
    estimator: str,
    keys: Sequence[str] | None = None,
    measure: str = "relative_bias",
    ax: Axes | None = None,
) -> Axes:
    """A measure over two factors, or two drawn values, on average over any others. The default is the first two."""
    ax = style.axes_for(ax)
    chosen = [_full_key(results, key) for key in keys] if keys else _keys(results)[:2]
    factor_of = {factor.key: factor for factor in results.factors}
    if len(chosen) != 2 or (chosen[0] in factor_of) != (chosen[1] in factor_of):
        raise InputError("A heat map needs two factors, or two drawn values. Name them with `keys`.")
    if estimator not in results.estimators:
        raise InputError(f"This study has no estimator '{estimator}'. {suggest(estimator, results.estimators)}")
    across, up = chosen
    if across in factor_of:
        return _map_of_factors(results, estimand, estimator, factor_of[across], factor_of[up], measure, ax)
    drawn = [fits for fits in _drawn_fits(results, estimand, across, measure) if fits.estimator == estimator]
    if not drawn:
        raise InputError(f"{estimator} has too few fits of {estimand} for a map. Run more replicates.")
    return map_of_draws(results, drawn[0], across, up, measure, ax)


def _map_of_factors(
    results: StudyResults, estimand: str, estimator: str, across: Factor, up: Factor, measure: str, ax: Axes
) -> Axes:
    cells = _cells(results, estimand, estimator, measure)
    means = cells[measure].groupby([up.level_of[cells.index], across.level_of[cells.index]]).mean()
    values = means.unstack().reindex(index=up.levels, columns=across.levels).to_numpy(dtype=float)
    colours, scale = _colour_scale(results, measure, values)
    image = ax.imshow(values, cmap=colours, norm=scale, origin="lower", aspect="auto", interpolation="nearest")
    _name_levels(ax.xaxis, across)
    _name_levels(ax.yaxis, up)
    if max(values.shape) <= _MOST_WRITTEN:
        for row, column in np.argwhere(np.isfinite(values)):
            value = values[row, column]
            is_dark = np.dot(image.cmap(scale(value))[:3], [0.3, 0.6, 0.1]) < 0.5
            written = f"{100 * value:z.0f}".replace("-", "−") if is_percentage(measure) else names.figure(value, 2)
            ax.text(column, row, written, ha="center", va="center", fontsize=8, color="white" if is_dark else "black")
    bar = ax.figure.colorbar(image, ax=ax, aspect=14)
    bar.set_label(measure_axis(bar.ax.yaxis, measure))
    style.set_labels(ax, style.text(estimator), xlabel=style.text(across.label, 24), ylabel=style.text(up.label, 24))
    return ax


def map_of_draws(results: StudyResults, fits: DrawnFits, across: str, up: str, measure: str, ax: Axes) -> Axes:
    values = fits.surface(across, up, measure)
    if values is None:
        raise InputError(f"{fits.estimator} has too few fits of {fits.estimand} for a map. Run more replicates.")
    x = fits.grid(across)
    y = fits.grid(up)
    colours, scale = _colour_scale(results, measure, values)
    image = ax.pcolormesh(x, y, values, cmap=colours, norm=scale, shading="gouraud", rasterized=True)
    limits = [0.9] if measure == "coverage" else [-0.05, 0.05]
    limits = [limit for limit in limits if values.min() < limit < values.max()]
    if limits and is_percentage(measure):
        lines = ax.contour(x, y, values, limits, colors="black", linewidths=0.8, linestyles="solid")
        ax.clabel(lines, fmt=lambda value: f"{100 * value:.0f}".replace("-", "−"), fontsize=8)
    bar = ax.figure.colorbar(image, ax=ax, aspect=14)
    bar.set_label(measure_axis(bar.ax.yaxis, measure))
    label_of = labels(list(fits.drawn))
    ax.locator_params(nbins=4)
    xlabel = style.text(label_of[across], 24)
    style.set_labels(ax, style.text(fits.estimator), xlabel=xlabel, ylabel=style.text(label_of[up], 24))
    return ax


def _colour_scale(results: StudyResults, measure: str, values: Array) -> tuple[str, Normalize]:
    """White is as it should be."""
    largest = np.nanmax(np.abs(values), initial=0)
    if measure in _BIASES:
        reach = max(largest, 0.1 if is_percentage(measure) else 1e-12)
        return "RdBu_r", Normalize(-reach, reach)
    if measure == "coverage":
        level = max(results.levels.values())
        return "Oranges_r", Normalize(min(np.nanmin(values, initial=1), level - 0.25), level)
    return "Purples", Normalize(0, largest)


def nested_loop(
    results: StudyResults,
    estimand: str,
    measure: str = "relative_bias",
    keys: Sequence[str] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Every scenario in a row, sorted by each factor in turn (Rücker and Schwarzer 2014). The steps show the levels.

    ``keys`` puts those factors first.
    """
    ax = style.axes_for(ax, 3.2)
    if not results.factors:
        raise InputError("This study has no factors that are crossed. Give it a [grid].")
    first = [_full_key(results, key) for key in keys or ()]
    factors = sorted(results.factors, key=lambda factor: [*first, factor.key].index(factor.key))
    ranks = pd.DataFrame({factor.key: factor.level_of.map(factor.levels.index) for factor in factors})
    ranks = ranks.sort_values(list(ranks), kind="stable")
    edges = np.arange(len(ranks) + 1)

    for index, estimator in enumerate(results.estimators):
        values = _cells(results, estimand, estimator, measure)[measure].reindex(ranks.index)
        if values.notna().any():
            ax.stairs(
                values, edges, baseline=None, color=style.colour(index), linewidth=1.1, label=style.text(estimator)
            )
    reference_line(results, measure, ax)
    ylabel = measure_axis(ax.yaxis, measure)

    # The steps stand under the curves, in room that is made for them.
    low, high = ax.get_ylim()
    ticks = [tick for tick in ax.get_yticks() if low <= tick <= high]
    room = min(_STEPS_HEIGHT, 0.55 / len(factors))
    each = room * (high - low) / (1 - room * len(factors))
    for row, factor in enumerate(factors, 1):
        bottom = low - row * each
        rise = ranks[factor.key] / (len(factor.levels) - 1)
        ax.stairs(bottom + each * (0.05 + 0.3 * rise), edges, baseline=None, color=style.GREY, linewidth=0.7)
        ax.text(0, bottom + 0.48 * each, style.text(f" {factor.label}: {_some_levels(factor)}", 200), fontsize=7.5)
    ax.set(yticks=ticks, ylim=(low - len(factors) * each, high), xlim=(0, len(ranks)), xticks=[])
    return style.finish(ax, title=style.named(estimand), xlabel=f"The {len(ranks):,} scenarios", ylabel=ylabel)


def _some_levels(factor: Factor) -> str:
    said = [factor.words(level)[:24] for level in factor.levels]
    return ", ".join(said if len(said) <= 6 else [*said[:3], "…", said[-1]])


def _keys(results: StudyResults) -> list[str]:
    return [*(factor.key for factor in results.factors), *results.draws.columns[2:]]


def _full_key(results: StudyResults, ending: str) -> str:
    known = _keys(results)
    matches = [ending] if ending in known else [key for key in known if key.endswith(f".{ending}")]
    if len(matches) != 1:
        raise InputError(f"'{ending}' is not the end of just one factor or drawn value. They are: {', '.join(known)}.")
    return matches[0]


def _cells(results: StudyResults, estimand: str, estimator: str, measure: str) -> pd.DataFrame:
    """By scenario."""
    if measure not in WIDE_MEASURES:
        raise InputError(f"'{measure}' is no measure. {suggest(measure, WIDE_MEASURES)}")
    cells = where(results.wide, estimand=estimand)
    if cells.empty:
        raise InputError(f"This study has no estimand '{estimand}'. {suggest(estimand, set(results.wide['estimand']))}")
    cells = where(cells, estimator=estimator).set_index("scenario")
    return cells[np.isfinite(cells[measure])]


def _drawn_fits(results: StudyResults, estimand: str, key: str, measure: str) -> list[DrawnFits]:
    """Each estimator's, in the first scenario that draws the key."""
    scenario = results.draws.dropna(subset=key)["scenario"].iloc[0]
    drawn = [fits for fits in results.drawn_fits if (fits.scenario, fits.estimand) == (scenario, estimand)]
    drawn = drawn or list(DrawnFits.each(results.replicates(scenario, estimands=estimand), results.draws))
    drawn = [fits for fits in drawn if key in fits.drawn]
    if not drawn:
        raise InputError(f"This study has too few fits of '{estimand}' to draw them against {key}.")
    if measure not in ("coverage", drawn[0].bias_measure):
        raise InputError(f"Against a drawn value, the measure of {estimand} is {drawn[0].bias_measure} or coverage.")
    return drawn


def reference_line(results: StudyResults, measure: str, ax: Axes) -> None:
    if measure == "coverage":
        for level in set(results.levels.values()):
            ax.axhline(level, color=style.GREY, linewidth=0.8, linestyle="--")
    elif measure in _BIASES:
        ax.axhline(0, color=style.GREY, linewidth=0.8)
    elif measure.endswith(("rmse", "_se")):
        ax.update_datalim([(1, 0)], updatex=False)
        ax.autoscale_view()


def _name_levels(axis: Axis, factor: Factor) -> None:
    """At 0, 1, 2 and so on. Of many levels only some are named."""
    levels = factor.levels
    places = range(0, len(levels), -(-len(levels) // _MOST_TICKS))
    said = [style.text(factor.words(levels[place])[:36], 14) for place in places]
    is_crowded = axis.axis_name == "x" and sum(map(len, said)) > 24  # type: ignore[attr-defined]
    if is_crowded:
        axis.set_ticks(places, said, rotation=40, ha="right")
    else:
        axis.set_ticks(places, said)


def number_axis(ax: Axes, values: Sequence[float]) -> None:
    """Values that span a wide range, as numbers of tags do, get a logarithmic x axis."""
    if min(values) > 0 and max(values) >= 8 * min(values) and np.median(values) <= np.mean([min(values), max(values)]):
        ax.set_xscale("log")
        ax.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if max(values) < 200 * min(values) else (1,)))
        ax.xaxis.set_minor_locator(NullLocator())
    else:
        ax.locator_params(axis="x", nbins=5)
    ax.xaxis.set_major_formatter(FuncFormatter(lambda value, _: names.figure(value)))


def measure_axis(axis: Axis, measure: str) -> str:
    """Show a share as a percentage. Returns the label."""
    label = measure_label(measure)
    label = label[0].upper() + label[1:]
    if not is_percentage(measure):
        return label
    axis.set_major_formatter(FuncFormatter(lambda share, _: names.figure(100 * share)))
    return f"{label} (%)"
