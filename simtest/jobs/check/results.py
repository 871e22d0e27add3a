"""The results of a check: those of its study, and what they mean for the user's own estimates."""

from dataclasses import asdict, dataclass, replace
from functools import cached_property
from html import escape
from typing import ClassVar

import numpy as np
import pandas as pd

from simtest.arrays import Row, TomlTable
from simtest.files.errors import InputError
from simtest.files.tables import read_csv, write_csv
from simtest.jobs.check import wording
from simtest.jobs.check.verdict import ZERO, Finding, Performance
from simtest.jobs.from_fit.departures import AS_FITTED
from simtest.jobs.study.results import StudyResults

TABLES = ("estimates", "sensitivity", "tipping_points", "resemblance", "notes")
"""What a check works out before its study, and stores."""

_TEXT = ("estimator", "estimand", "scenario", "class", "about", "text")


@dataclass(repr=False)
class CheckResults(StudyResults):
    """``conclusion`` is the answer in words, and ``findings`` has it for each estimate. Each table is a CSV file."""

    KIND: ClassVar[str] = "check"

    @property
    def about(self) -> TomlTable:
        return self.manifest["check"]

    def _table(self, name: str) -> pd.DataFrame:
        try:
            return read_csv(self.folder / f"{name}.csv", _TEXT)
        except (OSError, ValueError) as error:
            raise InputError(
                f"{self.folder}: has lost or damaged a table ({error}). Run `simtest check` again."
            ) from None

    @cached_property
    def estimates(self) -> pd.DataFrame:
        """From the real data."""
        return self._table("estimates")

    @cached_property
    def sensitivity(self) -> pd.DataFrame:
        """How far each departure from the assumptions moves each estimate."""
        return self._table("sensitivity")

    @cached_property
    def tipping_points(self) -> pd.DataFrame:
        return self._table("tipping_points")

    @cached_property
    def resemblance(self) -> pd.DataFrame:
        """The real counts against the simulated ones."""
        return self._table("resemblance")

    @cached_property
    def notes(self) -> pd.DataFrame:
        return self._table("notes")

    def performance(self, scenario: str, estimator: str, estimand: str) -> Row:
        """Whether the interval ``holds``, ``fails`` or is ``unclear`` in one scenario, and the figures behind that."""
        return asdict(Performance.of(self, scenario, estimator, estimand))

    @cached_property
    def findings(self) -> pd.DataFrame:
        return pd.DataFrame([_as_row(finding) for finding in self._findings])

    @cached_property
    def _findings(self) -> list[Finding]:
        subjects = self.about["subjects"]
        rows = self.estimates.to_dict("records")
        return [self._finding(row) for row in rows if row["estimand"] in subjects.get(row["estimator"], ())]

    @property
    def is_settled(self) -> bool:
        """Whether each estimate that can have a verdict has one."""
        return not any(finding.as_fitted.is_open for finding in self._findings)

    @property
    def is_finished(self) -> bool:
        done, planned = self.progress
        return done == planned and not self.about.get("may_grow")

    def _finding(self, estimate: Row) -> Finding:
        estimator = estimate["estimator"]
        estimand = estimate["estimand"]
        as_fitted = Performance.of(self, AS_FITTED, estimator, estimand)
        if as_fitted.interval == "holds" and as_fitted.truth < ZERO:  # Any interval that reaches 0 holds that.
            as_fitted = replace(as_fitted, interval="unclear")
        failing = {}
        for scenario in wording.OTHER_M:
            performance = Performance.of(self, scenario, estimator, estimand)
            if performance.interval == "fails":
                failing[scenario] = performance.coverage
        greatest = self._greatest_shift(estimator, estimand)
        return Finding(
            estimator=estimator,
            estimand=estimand,
            estimate=estimate["estimate"],
            lower=estimate["lower"],
            upper=estimate["upper"],
            step=self.about["step"],
            as_fitted=as_fitted,
            failing_at_other_M=failing,
            depends_most_on=greatest.get("assumption"),
            departure=greatest.get("departure"),
            shift=greatest.get("shift", np.nan),
        )

    def _greatest_shift(self, estimator: str, estimand: str) -> Row:
        """A row of ``sensitivity``. It is empty if no departure moves the estimate."""
        shifts = self.sensitivity
        own = shifts[(shifts["estimator"] == estimator) & (shifts["estimand"] == estimand)]
        moved = own[own["shift"].abs() > ZERO]
        if moved.empty:
            return {}
        return moved.sort_values("shift", key=abs).to_dict("records")[-1]

    @property
    def conclusion(self) -> str:
        """A paragraph for each estimate, and then any reason to doubt the check itself."""
        paragraphs = [
            *([] if self.is_finished else [wording.UNFINISHED]),
            *wording.of_each_estimate(self._findings, self.is_finished),
            *wording.without_verdict(self.about["without_verdict"]),
            *wording.overdispersion(self.about["scatter"], self._findings),
            *wording.too_kind(self.resemblance),
        ]
        return "\n".join(paragraphs)

    @property
    def warnings(self) -> list[str]:
        said = self.notes[self.notes["level"] == "warning"]
        return [*(f"{row.about}: {row.text}" for row in said.itertuples()), *super().warnings]

    def write_tables(self) -> None:
        super().write_tables()
        write_csv(self.findings, self.folder / "findings.csv")

    def __repr__(self) -> str:
        return self.conclusion

    def _repr_html_(self) -> str:
        return "".join(f"<p>{escape(line)}</p>" for line in self.conclusion.splitlines())


def _as_row(finding: Finding) -> Row:
    return {
        "estimator": finding.estimator,
        "estimand": finding.estimand,
        "estimate": finding.estimate,
        "lower": finding.lower,
        "upper": finding.upper,
        **asdict(finding.as_fitted),
        "depends_most_on": finding.depends_most_on,
        "departure": finding.departure,
        "shift": finding.shift,
        "step": finding.step,
    }
