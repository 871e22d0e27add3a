"""The results of a check: those of its study, and what they mean for the user's own estimates."""

from dataclasses import dataclass
from functools import cached_property
from html import escape
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from simtest.files.errors import InputError
from simtest.files.tables import read_csv, write_csv
from simtest.jobs.check import wording
from simtest.jobs.from_fit.departures import AS_FITTED
from simtest.jobs.study.results import StudyResults
from simtest.jobs.study.verdicts import LEAST_USABLE, TOLERATED_SHORTFALL

TABLES = ("estimates", "sensitivity", "tipping_points", "resemblance", "notes")
"""What a check works out before its study, and stores."""

_TEXT = ("estimator", "estimand", "scenario", "class", "about", "text")
_FEWEST = 30  # replicates with which an interval can be said to hold. A third as many can show that it fails


@dataclass(repr=False)
class CheckResults(StudyResults):
    """``conclusion`` is the answer in words, and ``findings`` has it for each estimate. Each table is a CSV file."""

    KIND: ClassVar[str] = "check"

    @property
    def about(self) -> dict[str, Any]:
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

    def performance(self, scenario: str, estimator: str, estimand: str) -> dict[str, Any]:
        """Whether the interval ``holds``, ``fails`` or is ``unclear`` in one scenario, and the figures behind that."""
        return performance(self, scenario, estimator, estimand)

    @cached_property
    def findings(self) -> pd.DataFrame:
        rows = []
        for row in self.estimates[["estimator", "estimand", "estimate", "lower", "upper"]].to_dict("records"):
            if row["estimand"] in self.about["subjects"].get(row["estimator"], ()):
                own = self.sensitivity.query("estimator == @row['estimator'] and estimand == @row['estimand']")
                moved = own[own["shift"].abs() > 1e-9]
                worst = moved.sort_values("shift", key=abs).tail(1).to_dict("records") or [{}]
                most = {"depends_most_on": worst[0].get("assumption"), "departure": worst[0].get("departure")}
                found = self.performance(AS_FITTED, row["estimator"], row["estimand"])
                if found["interval"] == "holds" and found["truth"] < 1e-9:  # Any interval that reaches 0 holds that.
                    found["interval"] = "unclear"
                rows.append(row | found | most | {"shift": worst[0].get("shift", np.nan), "step": self.about["step"]})
        return pd.DataFrame(rows)

    @property
    def conclusion(self) -> str:
        return "\n".join(wording.conclusion(self))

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


def performance(study: StudyResults, scenario: str, estimator: str, estimand: str) -> dict[str, Any]:
    summary, level = study.summary, study.levels.get((scenario, estimator), 0.95)
    own = summary[(summary["scenario"] == scenario) & (summary["estimator"] == estimator)]
    own = own[own["estimand"] == estimand].set_index("measure")
    value = own["value"].reindex(["truth", "bias", "coverage", "convergence"]).astype(float)
    fits, intervals = (own["n_used"].get(name, 0) for name in ("mean", "coverage"))
    replicates = int(own["n_attempted"].max()) if len(own) else 0
    held = value["coverage"] * intervals / fits if intervals else np.nan  # A fit without an interval is a miss.
    margin = 2 * np.sqrt(max(level * (1 - level), held * (1 - held)) / max(fits, 1))
    verdict = "holds" if fits >= _FEWEST and held >= level - 2 * TOLERATED_SHORTFALL - 1e-9 else "unclear"
    verdict = "fails" if fits >= _FEWEST / 3 and held + margin < level - TOLERATED_SHORTFALL else verdict
    if value["convergence"] < LEAST_USABLE:
        is_sure = value["convergence"] + 2 * np.sqrt(LEAST_USABLE * (1 - LEAST_USABLE) / replicates) < LEAST_USABLE
        verdict = "fails" if is_sure or verdict == "fails" else "unclear"
    figures = {"coverage": held, "level": level, "usable": value["convergence"], "replicates": replicates}
    return {
        "interval": verdict,
        "truth": value["truth"],
        "bias": value["bias"],
        "bias_mcse": own["mcse"].get("bias", np.nan),
        **figures,
    }
