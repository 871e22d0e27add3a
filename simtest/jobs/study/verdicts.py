"""Which estimator can be trusted for what: bias and coverage, judged against their Monte Carlo errors."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from simtest.fish.estimands import Estimand
from simtest.jobs.study.coverage import Coverage, Record, Verdict
from simtest.jobs.study.coverage import judge as judge_coverage
from simtest.methods.estimates import NO_ESTIMAND, normal_quantile

TOLERATED_BIAS = 0.05
SLIGHT_SHORTFALL = 0.025
"""Of intervals that hold. Only a study of many hundreds of replicates can show one."""
_STANDARDISED = 0.4  # tolerated bias in empirical standard errors, where the truth is zero
_TOO_WIDE = 1.5  # times the width that the errors call for
_FEWEST = 30  # replicates, from which to judge a bias or a width

TRUSTED = "trusted"
UNDECIDED = "undecided"
CAUTION = "caution"
NOT_TRUSTED = "not trusted"
VERDICTS = (TRUSTED, UNDECIDED, CAUTION, NOT_TRUSTED)
"""From the best to the worst."""


@dataclass(frozen=True)
class _Measure:
    """A row of a study's summary. One that the summary lacks is NaN, with which every comparison is false."""

    value: float = np.nan
    mcse: float = np.nan
    n_used: int = 0

    @property
    def count(self) -> int:
        """Of a measure that is a share: the replicates in which it happened."""
        return round(self.value * self.n_used) if self.n_used else 0


class _Measures(dict[str, _Measure]):
    """Those of one estimand, from one estimator in one scenario, by name."""

    def __missing__(self, name: str) -> _Measure:
        return _Measure()

    @property
    def is_judged(self) -> bool:
        """Whether there is a true value, and the estimator was not simply told it."""
        has_standard_error = "model_se" in self and self["model_se"].value != 0
        was_told = self["rmse"].value < 1e-12 and not has_standard_error
        return "truth" in self and not was_told


class _Judgement(NamedTuple):
    """A row of verdicts.csv, and then the ``FINDINGS`` from which its reason was made."""

    scenario: str
    estimator: str
    estimand: str
    verdict: str
    reason: str
    relative_bias: float
    relative_bias_mcse: float
    coverage: float
    coverage_mcse: float
    relative_rmse: float
    usable: float
    biased: str
    """``high`` or ``low``, if it clearly is."""
    width_ratio: float
    """Of intervals that are much too wide: their width over what the errors call for."""


FINDINGS = ["biased", "width_ratio"]


def judge(summary: pd.DataFrame, levels: Mapping[tuple[str, str], float]) -> pd.DataFrame:
    """A verdict and its reason for each headline estimand. ``levels`` are nominal, by (scenario, estimator)."""
    cases = _by_scenario_and_estimator(summary)
    headlines = {case: _headline_estimands(estimands) for case, estimands in cases.items()}
    # Each estimator is judged on the headlines of the others too, so that they can be compared.
    all_headlines = dict.fromkeys(name for names in headlines.values() for name in names)
    rows = []
    for (scenario, estimator), estimands in cases.items():
        level = levels.get((scenario, estimator), 0.95)
        for name in all_headlines:
            measures = estimands.get(name, _Measures())
            if name in headlines[scenario, estimator] or measures.is_judged:
                rows.append(_judgement(scenario, estimator, name, measures, level))
    return pd.DataFrame(rows, columns=list(_Judgement._fields))


def _by_scenario_and_estimator(summary: pd.DataFrame) -> dict[tuple[str, str], dict[str, _Measures]]:
    cases: dict[tuple[str, str], dict[str, _Measures]] = {}
    for row in summary.itertuples(index=False):
        estimands = cases.setdefault((row.scenario, row.estimator), {})
        measures = estimands.setdefault(row.estimand, _Measures())
        measures[row.measure] = _Measure(row.value, row.mcse, row.n_used)
    return cases


def _headline_estimands(estimands: Mapping[str, _Measures]) -> list[str]:
    """Those with a true value that belong to no family, such as M at age.

    If there are none, or if a parameter of M has no true value, items of the families stand in.
    """
    single = [name for name in estimands if not Estimand.parse(name).family]
    judged = [name for name in single if estimands[name].is_judged]
    if not judged:  # An estimator that always failed has only "(all)".
        judged = [name for name in single if name == NO_ESTIMAND]
    estimated_only = [name for name in single if name not in judged and "model_se" in estimands[name]]
    is_M_left_out = any(Estimand.parse(name).kind.startswith("M") for name in estimated_only)
    if judged and not is_M_left_out:
        return judged
    return judged + _items_of_families(estimands)


def _items_of_families(estimands: Mapping[str, _Measures]) -> list[str]:
    """An early, a middle and a late item from each of the first two families that have true values."""
    families: dict[Estimand, list[str]] = {}
    for name, measures in estimands.items():
        family = Estimand.parse(name).family
        if family and "truth" in measures:
            families.setdefault(family, []).append(name)
    picked = []
    for items in list(families.values())[:2]:
        picked += [items[len(items) * sixths // 6] for sixths in (1, 3, 5)]
    return list(dict.fromkeys(picked))


@dataclass(frozen=True)
class _Bias:
    """Its size and its Monte Carlo error are in multiples of the bias that is tolerated."""

    size: float
    mcse: float
    direction: str
    replicates: int

    @staticmethod
    def of(measures: _Measures) -> "_Bias":
        if "relative_bias" in measures:
            bias = measures["relative_bias"]
            tolerated = TOLERATED_BIAS
        else:
            bias = measures["bias"]
            tolerated = _STANDARDISED * measures["empirical_se"].value + 1e-12
        direction = "high" if measures["bias"].value > 0 else "low"
        return _Bias(abs(bias.value) / tolerated, abs(bias.mcse) / tolerated, direction, measures["bias"].n_used)

    @property
    def is_clear(self) -> bool:
        return self.size - 2 * self.mcse > 1

    @property
    def is_surely_not_large(self) -> bool:
        return self.size + 2 * self.mcse < 2


def record_of(summary: pd.DataFrame, level: float) -> Record:
    """From the rows of a summary that are about one estimand, from one estimator in one scenario."""
    measures = _Measures({row.measure: _Measure(row.value, row.mcse, row.n_used) for row in summary.itertuples()})
    return _record(measures, level)


def _record(measures: _Measures, level: float) -> Record:
    usable = measures["convergence"]
    intervals = _intervals(measures)
    fits = max(measures["mean"].n_used, intervals.n_used)  # An infinite estimate has no mean, but may have an interval.
    coverage = Coverage(intervals.count, fits, level) if intervals.n_used else None
    return Record(usable.n_used, usable.count, coverage)


def _intervals(measures: _Measures) -> _Measure:
    """The coverage of the fits that have an interval. What is assumed, and not estimated, has none to judge."""
    is_assumed = measures["interval_width"].value == 0
    return _Measure() if is_assumed else measures["coverage"]


def _judgement(scenario: str, estimator: str, estimand: str, measures: _Measures, level: float) -> _Judgement:
    intervals = _intervals(measures)
    bias = _Bias.of(measures)
    verdict, reasons = _verdict(bias, _record(measures, level), intervals.n_used)
    width_ratio = _width_if_excessive(measures, level)
    if width_ratio > 0:
        reasons.append(f"intervals are {width_ratio:.1f} times as wide as they need be")
    truth = abs(measures["truth"].value)
    return _Judgement(
        scenario,
        estimator,
        estimand,
        verdict,
        reason="; ".join(reasons),
        relative_bias=measures["relative_bias"].value,
        relative_bias_mcse=measures["relative_bias"].mcse,
        coverage=intervals.value,
        coverage_mcse=intervals.mcse,
        relative_rmse=measures["rmse"].value / truth if truth else np.nan,
        usable=measures["convergence"].value,
        biased=bias.direction if bias.is_clear else "",
        width_ratio=width_ratio,
    )


def _width_if_excessive(measures: _Measures, level: float) -> float:
    """The mean width, over that of a normal interval about errors of the size that was seen. Otherwise NaN.

    A few huge intervals can raise the mean, so the intervals must also have missed clearly less often than they claim.
    """
    width = measures["interval_width"]
    rmse = measures["rmse"]
    hardly_miss = measures["coverage"].value >= 1 - (1 - level) / 2
    if not (hardly_miss and width.n_used >= _FEWEST and width.value > 0 and rmse.value > 1e-12):
        return np.nan
    ratio = width.value / (2 * normal_quantile(level) * rmse.value)
    relative_mcse = np.hypot(width.mcse / width.value, rmse.mcse / rmse.value)
    return ratio if ratio * (1 - 2 * relative_mcse) > _TOO_WIDE else np.nan


def _verdict(bias: _Bias, record: Record, with_interval: int) -> tuple[str, list[str]]:
    """A verdict and its reasons. The first rule that applies decides."""
    coverage = record.coverage
    faults = [f"biased {bias.direction}"] if bias.is_clear else []
    if coverage:
        faults += _faults_of_intervals(coverage, with_interval)
    if record.too_many_fits_fail:
        return NOT_TRUSTED, ["too many fits fail", *faults]
    if record.verdict == Verdict.FAILS:
        return NOT_TRUSTED, faults
    if bias.is_clear and not coverage:
        return NOT_TRUSTED, faults
    if faults:
        return CAUTION, faults
    if doubt := _doubt(bias, record):
        return UNDECIDED, [doubt]
    if not coverage:
        return CAUTION, ["little bias, but no intervals"]
    return TRUSTED, ["little bias, and intervals hold"]


def _doubt(bias: _Bias, record: Record) -> str:
    """Why an estimator with no clear fault cannot yet be trusted, if it cannot."""
    if bias.replicates < _FEWEST:
        return "too few replicates to tell"
    if not record.enough_are_usable:
        return "many fits fail, but that may be chance"
    if record.coverage and record.verdict != Verdict.HOLDS:
        return "too few replicates to tell whether intervals hold"
    if not bias.is_surely_not_large:
        return "too few replicates to rule out a large bias"
    return ""


def _faults_of_intervals(coverage: Coverage, with_interval: int) -> list[str]:
    verdict = judge_coverage(coverage)
    if verdict == Verdict.FAILS:
        lacking = coverage.fits - with_interval
        missed = with_interval - coverage.hits
        if lacking > missed:
            return [f"{lacking / coverage.fits:.0%} of fits have no interval"]
        return ["intervals miss too often"]
    mcse = np.sqrt(coverage.share * (1 - coverage.share) / coverage.fits)
    if verdict == Verdict.HOLDS and coverage.share + 2 * mcse < coverage.level - SLIGHT_SHORTFALL:
        return ["intervals hold, but cover a little less than they claim"]
    return []
