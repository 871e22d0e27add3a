"""The parts of a study's report that show what its factors and its drawn values do."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from simtest.fish import names
from simtest.jobs.study import explaining
from simtest.jobs.study.conditions import leading_terms
from simtest.jobs.study.draws import FEWEST_FITS, DrawnFits
from simtest.jobs.study.factors import Factor, Level, labels
from simtest.jobs.study.recommending import with_failures
from simtest.jobs.study.results import StudyResults
from simtest.jobs.study.verdicts import CAUTION, NOT_TRUSTED, TRUSTED, UNDECIDED
from simtest.jobs.study.wide import is_relative
from simtest.reports import factor_plots, style
from simtest.reports.cells import Cell, Column, numeric, percent
from simtest.reports.page import Page
from simtest.reports.phrases import estimand_title
from simtest.reports.selecting import batches, where

_MOST_PANELS = 6  # across a figure
_MOST_MAPPED = 4  # estimators
_MOST_TERMS = 6
_MOST_LEVELS = 8  # of a factor, in a table
_MOST_SCENARIOS_WITH_DRAWS = 3


def _measures(results: StudyResults, estimand: str) -> list[str]:
    """Bias, coverage and error, where the study has them. They are relative unless the truth can be 0 or less."""
    cells = where(results.wide, estimand=estimand)
    wanted = ["relative_bias", "coverage", "relative_rmse"] if is_relative(cells) else ["bias", "coverage", "rmse"]
    return [measure for measure in wanted if cells[measure].notna().any()]


def _by_importance(keys: Sequence[str], effects: pd.DataFrame) -> list[str]:
    """By their share of the bias."""
    of_bias = effects[effects["measure"].isin(["relative_bias", "bias"])]
    share = of_bias.groupby("keys")["share"].mean().to_dict()
    return sorted(keys, key=lambda key: -share.get((key,), 0))


def _ranked_factors(results: StudyResults, estimand: str) -> list[str]:
    effects = where(results.effects_by_keys, estimand=estimand, scenario="")
    return _by_importance([factor.key for factor in results.factors], effects)


def against_factors(page: Page, results: StudyResults, estimand: str) -> None:
    """A row for each measure, and a column for each factor."""
    keys = _ranked_factors(results, estimand)[:_MOST_PANELS]
    measures = _measures(results, estimand)
    if len(keys) == 1:
        figure, panels = style.grid(len(measures), len(measures), height=2.1)
    else:
        figure, panels = style.grid(len(measures) * len(keys), len(keys), height=1.5, sharex="col", sharey="row")
    for ax, (measure, key) in zip(panels, [(measure, key) for measure in measures for key in keys], strict=True):
        factor_plots.against(results, estimand, key, measure, ax)
        if len(keys) > 1 and measure != measures[-1]:
            ax.set_xlabel("")
    caption = f"{estimand_title(estimand)}. Bars are two Monte Carlo errors."
    if len(results.factors) > 1:
        caption += " Each is a mean over the other factors, and the faint points are single scenarios."
    page.figure(f"factors_{estimand}", figure, caption)


def interactions(page: Page, results: StudyResults, estimand: str) -> None:
    """A heat map for two factors, and a nested-loop plot for more; then the terms of the meta-model."""
    keys = _ranked_factors(results, estimand)
    measures = _measures(results, estimand)
    if len(keys) < 2:
        return
    page.heading("How the factors work together")
    if len(keys) == 2:
        with_bias = set(where(results.wide, estimand=estimand).dropna(subset="bias")["estimator"])
        for estimator in [name for name in results.estimators if name in with_bias][:_MOST_MAPPED]:
            cells = where(results.wide, estimand=estimand, estimator=estimator)
            own = [measure for measure in measures if cells[measure].notna().any()]
            figure, panels = style.grid(len(own), len(own), height=2.2)
            for measure, ax in zip(own, panels, strict=True):
                factor_plots.heat_map(results, estimand, estimator, keys, measure, ax)
            page.figure(f"heat_{estimator}", figure, f"{estimand_title(estimand)}, in each scenario.")
    else:
        for measure in measures:
            figure, ax = style.wide_panel(2.2 + 0.3 * len(keys))
            factor_plots.nested_loop(results, estimand, measure, keys, ax)
            caption = "Each step is one scenario. The grey steps below show its level of each factor, the first lowest."
            page.figure(f"nested_loop_{measure}", figure, caption)
    label_of = {factor.key: factor.label for factor in results.factors}
    _terms(page, where(results.effects_by_keys, estimand=estimand, scenario=""), label_of, "among the scenarios")


def _terms(page: Page, effects: pd.DataFrame, label_of: dict[str, str], whole: str) -> None:
    """The shares of the leading terms, for each estimator and measure."""
    if effects.empty:
        return
    headings = {"relative_bias": "bias", "bias": "bias", "empirical_se": "precision", "coverage": "coverage"}
    significant = effects[(effects["p_value"] < 0.01) & effects["measure"].isin(headings)]
    terms = significant.groupby("keys")["share"].max().nlargest(_MOST_TERMS).index.tolist()
    if not terms:
        return
    columns = [Column("Term", [" × ".join(label_of[key] for key in keys) for keys in terms])]
    for (estimator, measure), rows in effects.groupby(["estimator", "measure"], sort=False):
        if measure in headings and len(columns) <= 3 * _MOST_MAPPED:
            share = {row.keys: row.share for row in rows.itertuples() if row.p_value < 0.01}
            cells = [numeric(percent(share.get(keys, np.nan))) for keys in terms]
            columns.append(Column(f"{estimator}: {headings[measure]}", cells))
    caption = (
        f"Each term's share of the variation {whole}, by a regression on them and their pairs. A blank cannot be told"
        " from Monte Carlo error. effects.csv has every term, and how far it moves the measure."
    )
    page.table(columns, caption)


def verdicts_by_level(page: Page, results: StudyResults, estimand: str) -> None:
    """In place of a row for each scenario, a row for each level of each factor."""
    judged = where(with_failures(results.verdicts), estimand=estimand)
    if judged.empty:
        return
    page.heading(estimand_title(estimand), 3)
    rows = [(factor, levels) for factor in results.factors for levels in _in_few_groups(factor)]
    first_levels = {factor.key: _in_few_groups(factor)[0] for factor in results.factors}
    heads = [
        Column("Factor", [factor.label if levels == first_levels[factor.key] else "" for factor, levels in rows]),
        Column("Level", [_levels_said(factor, levels) for factor, levels in rows]),
    ]
    columns = []
    for estimator, own in judged.groupby("estimator", sort=False):
        at_levels = [own[factor.level_of[own["scenario"]].isin(levels).to_numpy()] for factor, levels in rows]
        columns.append(Column(estimator, map(_verdict_of_several, at_levels)))
    for side_by_side in batches(columns, _MOST_MAPPED):
        page.table([*heads, *side_by_side])


def _in_few_groups(factor: Factor) -> list[list[Level]]:
    levels = factor.levels
    if not factor.is_numeric:
        return [[level] for level in levels[: 5 * _MOST_LEVELS]]
    return [list(group) for group in batches(levels, -(-len(levels) // _MOST_LEVELS))]


def _levels_said(factor: Factor, levels: list[Level]) -> str:
    return " to ".join(dict.fromkeys([factor.words(levels[0]), factor.words(levels[-1])]))


def _verdict_of_several(verdicts: pd.DataFrame) -> Cell:
    if verdicts.empty:
        return Cell("")
    has_fault = verdicts["verdict"].isin([CAUTION, NOT_TRUSTED])
    if has_fault.any():
        verdict = NOT_TRUSTED if has_fault.all() and (verdicts["verdict"] == NOT_TRUSTED).any() else CAUTION
    else:
        verdict = TRUSTED if (verdicts["verdict"] == TRUSTED).mean() >= 0.5 else UNDECIDED
    ranges = [
        _range("bias", verdicts["relative_bias"], "+"),
        _range("covers", verdicts["coverage"]),
        _range("RMSE", verdicts["relative_rmse"]),
    ]
    details = ["; ".join(filter(None, ranges))]
    counts = {"a fault": has_fault.sum(), UNDECIDED: (verdicts["verdict"] == UNDECIDED).sum()}
    said = [f"{what} in {count}" for what, count in counts.items() if count] or [f"{TRUSTED} in {len(verdicts)}"]
    text = f"{', '.join(said)} of {len(verdicts)}"
    return Cell(text, f"{verdict.replace(' ', '-')} several", details)


def _range(name: str, shares: pd.Series, sign: str = "") -> str:
    if shares.isna().all():
        return ""
    ends = dict.fromkeys([percent(shares.min(), 0, sign), percent(shares.max(), 0, sign)])
    return f"{name} {' to '.join(ends)}"


def drawn_by_scenario(results: StudyResults, estimand: str) -> list[list[DrawnFits]]:
    """Each estimator's fits, for each of the first scenarios that have drawn values."""
    by_scenario: dict[str, list[DrawnFits]] = {}
    for fits in results.drawn_fits:
        if fits.estimand == estimand:
            by_scenario.setdefault(fits.scenario, []).append(fits)
    return list(by_scenario.values())[:_MOST_SCENARIOS_WITH_DRAWS]


def _effects_of(results: StudyResults, fits: DrawnFits) -> pd.DataFrame:
    return where(results.effects_by_keys, estimand=fits.estimand, scenario=fits.scenario)


def against_draws(page: Page, results: StudyResults, drawn: list[DrawnFits]) -> None:
    """A row for the bias and one for coverage, and a column for each drawn value."""
    first = drawn[0]
    keys = _by_importance(list(first.drawn), _effects_of(results, first))[:_MOST_PANELS]
    has_intervals = any(len(fits.covered) >= FEWEST_FITS for fits in drawn)
    measures = [first.bias_measure, "coverage"] if has_intervals else [first.bias_measure]
    figure, panels = style.grid(len(measures) * len(keys), len(keys), height=1.9, sharex="col", sharey="row")
    label_of = labels(list(first.drawn))
    for ax, (measure, key) in zip(panels, [(measure, key) for measure in measures for key in keys], strict=True):
        factor_plots.against_draw(results, drawn, key, measure, ax)
        factor_plots.reference_line(results, measure, ax)
        xlabel = style.key_text(label_of[key], len(keys)) if measure == measures[-1] else ""
        ax.set(xlabel=xlabel, ylabel=factor_plots.measure_axis(ax.yaxis, measure))
    caption = f"{estimand_title(first.estimand)}, as smooth curves with bands of two Monte Carlo errors."
    if len(first.drawn.columns) > 1:
        caption += " Each is a mean over the whole range of the other drawn values."
    page.figure(f"draws_{first.estimand}_{first.scenario}", figure, caption)


def say_of_draws(page: Page, results: StudyResults, drawn: list[DrawnFits]) -> None:
    for fits in drawn[:_MOST_MAPPED]:
        effects = where(_effects_of(results, fits), estimator=fits.estimator)
        page.say(explaining.of_draws(fits, effects, f"{fits.estimator} for {names.label(fits.estimand)}"))


def maps_of_draws(page: Page, results: StudyResults, drawn: list[DrawnFits]) -> None:
    """For each estimator, over the two drawn values that move its bias most; then the terms of the meta-model."""
    first = drawn[0]
    effects = _effects_of(results, first)
    if len(first.drawn.columns) < 2:
        return
    for fits in drawn[:_MOST_MAPPED]:
        own = where(effects, estimator=fits.estimator)
        if leading_terms(own, fits.bias_measure).empty:  # Its map would show only chance.
            continue
        across, up, *_ = _by_importance(list(fits.drawn), own)
        measures = [measure for measure in (fits.bias_measure, "coverage") if fits.can_map(measure)]
        if not measures:
            continue
        figure, panels = style.grid(len(measures), 2, height=2.4)
        for measure, ax in zip(measures, panels, strict=True):
            factor_plots.map_of_draws(results, fits, across, up, measure, ax)
        caption = (
            f"{estimand_title(fits.estimand)}, over the two drawn values that move the bias of {fits.estimator} most."
            " The lines mark a bias of 5%, and a coverage of 90%."
        )
        page.figure(f"map_{fits.estimator}_{fits.scenario}", figure, caption)
    _terms(page, effects, labels(list(first.drawn)), "that the drawn values cause")
