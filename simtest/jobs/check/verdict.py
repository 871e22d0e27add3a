"""Whether an estimate's interval held the truth as often as it should, in one scenario of a study."""

from dataclasses import dataclass
from typing import Literal, Self

import numpy as np

from simtest.jobs.study.results import StudyResults
from simtest.jobs.study.verdicts import LEAST_USABLE, TOLERATED_SHORTFALL

Verdict = Literal["holds", "fails", "unclear"]

ZERO = 1e-9
"""A truth or a shift below this is taken to be 0."""

_FEWEST_TO_HOLD = 30  # usable fits
_FEWEST_TO_FAIL = 10


@dataclass(frozen=True)
class Performance:
    """Of one estimator for one estimand. A figure is NaN if the study does not give it."""

    interval: Verdict
    truth: float
    bias: float
    bias_mcse: float
    coverage: float
    """The share of the usable fits whose interval held the truth. A fit without an interval is a miss."""
    level: float
    usable: float
    """The share of the replicates whose fit was usable."""
    replicates: int

    @classmethod
    def of(cls, study: StudyResults, scenario: str, estimator: str, estimand: str) -> Self:
        summary = study.summary
        in_scenario = summary[summary["scenario"] == scenario]
        is_wanted = (in_scenario["estimator"] == estimator) & (in_scenario["estimand"] == estimand)
        measures = in_scenario[is_wanted].set_index("measure")
        value = measures["value"].reindex(["truth", "bias", "coverage", "convergence"]).astype(float)

        replicates = int(measures["n_attempted"].max()) if len(measures) else 0
        fits = measures["n_used"].get("mean", 0)
        intervals = measures["n_used"].get("coverage", 0)
        coverage = value["coverage"] * intervals / fits if intervals else np.nan
        level = study.levels.get((scenario, estimator), 0.95)
        by_coverage = _judge_coverage(coverage, level, fits)
        return cls(
            interval=_allow_for_failed_fits(by_coverage, value["convergence"], replicates),
            truth=value["truth"],
            bias=value["bias"],
            bias_mcse=measures["mcse"].get("bias", np.nan),
            coverage=coverage,
            level=level,
            usable=value["convergence"],
            replicates=replicates,
        )


def _judge_coverage(coverage: float, level: float, fits: int) -> Verdict:
    variance = max(level * (1 - level), coverage * (1 - coverage)) / max(fits, 1)
    highest_plausible = coverage + 2 * np.sqrt(variance)
    if fits >= _FEWEST_TO_FAIL and highest_plausible < level - TOLERATED_SHORTFALL:
        return "fails"
    if fits >= _FEWEST_TO_HOLD and coverage >= level - 2 * TOLERATED_SHORTFALL - 1e-9:
        return "holds"
    return "unclear"


def _allow_for_failed_fits(verdict: Verdict, usable: float, replicates: int) -> Verdict:
    """An interval cannot be said to hold if too few fits gave one."""
    if np.isnan(usable) or usable >= LEAST_USABLE:
        return verdict
    highest_plausible = usable + 2 * np.sqrt(LEAST_USABLE * (1 - LEAST_USABLE) / replicates)
    if verdict == "fails" or highest_plausible < LEAST_USABLE:
        return "fails"
    return "unclear"


@dataclass(frozen=True)
class Finding:
    """What a check found of one of the user's estimates."""

    estimator: str
    estimand: str
    estimate: float
    lower: float
    upper: float
    step: str
    as_fitted: Performance
    """Where the assumptions hold, and the truth is as it was fitted."""
    failing_at_other_M: dict[str, float]
    """The coverage, by scenario, wherever the interval fails with a truth other than the fitted one."""
    depends_most_on: str | None
    """The assumption whose ``departure`` moves the estimate furthest, by ``shift``. None if none moves it."""
    departure: str | None
    shift: float
