"""Whether an estimate's interval held the truth as often as it should, in one scenario of a study."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from simtest.jobs.study.coverage import Verdict
from simtest.jobs.study.results import StudyResults
from simtest.jobs.study.verdicts import record_of

ZERO = 1e-9
"""A truth or a shift below this is taken to be 0."""


@dataclass(frozen=True)
class Performance:
    """Of one estimator for one estimand. A figure is NaN if the study does not give it."""

    interval: str
    """The value of a ``Verdict``."""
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
        rows = in_scenario[is_wanted]
        measures = rows.set_index("measure")
        value = measures["value"].reindex(["truth", "bias", "convergence"]).astype(float)
        level = study.levels.get((scenario, estimator), 0.95)
        record = record_of(rows, level)
        return cls(
            interval=record.verdict.value,
            truth=value["truth"],
            bias=value["bias"],
            bias_mcse=measures["mcse"].get("bias", np.nan),
            coverage=record.coverage.share if record.coverage else np.nan,
            level=level,
            usable=value["convergence"],
            replicates=record.replicates,
        )

    @property
    def is_open(self) -> bool:
        """Whether more replicates could settle it. They cannot without intervals, or with a truth of 0."""
        can_be_judged = not np.isnan(self.coverage) and self.truth >= ZERO
        return can_be_judged and self.interval == Verdict.UNCLEAR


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
