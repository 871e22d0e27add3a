"""The levels of a study's factors at which an estimator did well, or was biased, in words."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import groupby

import numpy as np
import pandas as pd

from simtest.fish import names
from simtest.jobs.study.factors import Factor, Level
from simtest.jobs.study.verdicts import TOLERATED_BIAS

_SIGNIFICANT = 0.01
_MOST_OF_IT = 0.75  # Terms are named until they account for this share.
_MOST_TERMS = 3
_MOST_LEVELS = 5  # that are named one by one
_UNBIASED = "unbiased"
_UNCLEAR = "not clearly biased"
_STRAY_FAULTS = 0.05  # Among many scenarios, this share may show a fault without spoiling a rule.


def leading_terms(effects: pd.DataFrame, measure: str, least_span: float = 0.0) -> pd.DataFrame:
    """The rows of the terms that account for most of a measure, if they move it by enough and beyond chance."""
    ranked = effects[(effects["measure"] == measure) & (effects["p_value"] < _SIGNIFICANT)]
    if ranked.empty or ranked["span"].sum() <= least_span:
        return ranked.head(0)
    before_it = ranked["share"].cumsum() - ranked["share"]
    return ranked[before_it < _MOST_OF_IT].head(_MOST_TERMS)


def bias_in_words(least: float, most: float) -> str:
    """As in "20% high", or "8% to 30% low"."""
    if round(least, 2) == 0 != round(most, 2):
        return f"up to {most:.0%} high"
    if round(most, 2) == 0 != round(least, 2):
        return f"up to {-least:.0%} low"
    if least < 0 < most:
        return f"{-least:.0%} low to {most:.0%} high"
    sizes = dict.fromkeys(f"{size:.0%}" for size in sorted([abs(least), abs(most)]))
    return f"{' to '.join(sizes)} {'high' if most > 0 else 'low'}"


def levels_in_words(factor: Factor, levels: Sequence[Level]) -> str:
    """As in "0.5 or 0.7". Many numbers must be neighbours, and are given as a range."""
    said = [factor.words(level) for level in levels]
    if factor.is_numeric and len(said) > 2:
        return f"{said[0]} to {said[-1]}"
    if len(said) > _MOST_LEVELS:
        return f"{', '.join(said[:_MOST_LEVELS])} or one of {len(said) - _MOST_LEVELS} others"
    return " or ".join(said)


@dataclass(frozen=True)
class _AtLevel:
    level: Level
    least: float
    most: float
    """The bias: its mean over the level's scenarios, or where they differ by more than chance, their extremes."""
    margin: float
    """Two Monte Carlo errors."""

    @property
    def side(self) -> str:
        limit = max(TOLERATED_BIAS, self.margin)
        is_low = self.least < -limit
        is_high = self.most > limit
        if is_low and is_high:
            return "both"
        if is_low or is_high:
            return "low" if is_low else "high"
        is_surely_small = max(-self.least, self.most) + self.margin < 2 * TOLERATED_BIAS
        return _UNBIASED if is_surely_small else _UNCLEAR


def _at_level(level: Level, judged: pd.DataFrame) -> _AtLevel:
    bias = judged["relative_bias"]
    margin = 2 * judged["relative_bias_mcse"].fillna(np.inf)
    mean = bias.mean()
    has_one_unlike_it = ((bias - mean).abs() - margin > TOLERATED_BIAS).any()
    is_mean_small = abs(mean) <= max(TOLERATED_BIAS, margin.mean())
    hides_a_biased_one = is_mean_small and (bias.abs() - margin > TOLERATED_BIAS).any()
    if has_one_unlike_it or hides_a_biased_one:
        return _AtLevel(level, bias.min(), bias.max(), margin.min())
    return _AtLevel(level, mean, mean, margin.mean())


def bias_by_level(factor: Factor, judged: pd.DataFrame) -> str:
    """As in "unbiased when reporting is 0.7; 20% high at 0.5 and 20% low at 0.9". ``judged`` is by scenario."""
    judged = judged.dropna(subset="relative_bias")
    by_level = judged.groupby(factor.level_of[judged.index])
    levels = [_at_level(level, by_level.get_group(level)) for level in factor.levels if level in by_level.groups]
    if not factor.is_numeric:
        levels.sort(key=lambda one: one.side)

    runs: list[list[_AtLevel]] = []
    for side, alike in groupby(levels, key=lambda one: one.side):
        if side in (_UNBIASED, _UNCLEAR) or len(levels) > _MOST_LEVELS:
            runs.append(list(alike))
        else:
            runs += [[one] for one in alike]
    if len(runs) > _MOST_LEVELS + 1:
        size = bias_in_words(min(one.least for one in levels), max(one.most for one in levels))
        return f"{size}, and that does not change steadily with {factor.label}"
    runs.sort(key=lambda run: run[0].side != _UNBIASED)

    clauses: list[str] = []
    for run in runs:
        size = bias_in_words(min(one.least for one in run), max(one.most for one in run))
        link = "at" if clauses else f"when {factor.label} is"
        where = levels_in_words(factor, [one.level for one in run])
        side = run[0].side
        clauses.append(f"{side if side in (_UNBIASED, _UNCLEAR) else size} {link} {where}")
    first, *others = clauses
    return f"{first}; {names.listed(others)}" if others else first


@dataclass(frozen=True)
class Rule:
    """Levels of some factors, at which an estimator showed no fault or hardly any."""

    words: str
    scenarios: list[str]
    faults: int


def where_sound(factors: Sequence[Factor], has_fault: pd.Series) -> Rule | None:
    """``has_fault`` is by scenario.

    Levels are peeled away, the worst first, until what is left is sound, and then any that can be are put back. This is
    the method of Friedman and Fisher (1999). A number loses only its highest or lowest level, and so keeps a range.
    """
    every_level = {factor.key: factor.levels for factor in factors}
    factors = [replace(factor, level_of=factor.level_of[has_fault.index]) for factor in factors]
    kept = {factor.key: factor.levels for factor in factors}  # only those that were tried

    def within(levels: Mapping[str, list[Level]]) -> pd.Series:
        inside = [factor.level_of.isin(levels[factor.key]) for factor in factors]
        return has_fault[np.all(inside, axis=0)]

    def is_sound(levels: Mapping[str, list[Level]]) -> bool:
        return bool(within(levels).mean() <= _STRAY_FAULTS)

    while not is_sound(kept):
        smaller = [kept | {factor.key: fewer} for factor in factors for fewer in _peeled(factor, kept[factor.key])]
        smaller = [levels for levels in smaller if len(within(levels))]
        if not smaller:
            return None
        kept = min(smaller, key=lambda levels: (within(levels).mean(), -len(within(levels))))

    while True:
        larger = [kept | {factor.key: more} for factor in factors for more in _pasted(factor, kept[factor.key])]
        larger = [levels for levels in larger if within(levels).sum() == within(kept).sum()]
        if not larger:
            break
        kept = max(larger, key=lambda levels: len(within(levels)))

    limited = [factor for factor in factors if kept[factor.key] != every_level[factor.key]]
    words = names.listed([f"{factor.label} is {levels_in_words(factor, kept[factor.key])}" for factor in limited])
    return Rule(words, list(within(kept).index), int(within(kept).sum()))


def _peeled(factor: Factor, kept: list[Level]) -> list[list[Level]]:
    if len(kept) == 1:
        return []
    if factor.is_numeric:
        return [kept[1:], kept[:-1]]
    return [[level for level in kept if level != dropped] for dropped in kept]


def _pasted(factor: Factor, kept: list[Level]) -> list[list[Level]]:
    every = factor.levels
    others = [level for level in every if level not in kept]
    if factor.is_numeric:
        first = every.index(kept[0])
        last = every.index(kept[-1])
        others = [*every[max(first - 1, 0) : first], *every[last + 1 : last + 2]]
    return [[level for level in every if level in kept or level == added] for added in others]
