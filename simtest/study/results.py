"""The results of a study, finished or not, as DataFrames."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from simtest.errors import InputError, suggest
from simtest.estimates import NUMBERS, STATUS_NAMES
from simtest.files.folders import read_manifest, writing
from simtest.files.tables import write_csv
from simtest.performance.verdicts import judge
from simtest.study.running import share_of
from simtest.study.store import Store
from simtest.study.summarising import summarise

DRAWN = 1000
"""The most replicates of a scenario that a figure shows."""

_COLUMNS = ["scenario", "estimator", "replicate", "estimand", "truth", *NUMBERS, "status", "message"]


@dataclass(repr=False)
class StudyResults:
    """``summary`` has every measure, ``verdicts`` what can be trusted, and ``failures`` the causes of bad fits."""

    folder: Path
    summary: pd.DataFrame
    failures: pd.DataFrame
    _manifest: dict[str, Any]
    _store: Store
    _keep_alive: Any = None
    """A temporary folder, which lasts as long as these results."""

    @classmethod
    def _open(cls, folder: Path) -> "StudyResults":
        manifest, store = read_manifest(folder), Store(folder)
        study, stopped_at = manifest["study"], manifest.get("stopped_at")
        summary, failures = summarise(store, study, stopped_at and study["first"] + stopped_at)
        results = cls(folder, summary, failures, manifest, store)
        if any(results._steps.values()):
            summary["step"] = summary["scenario"].map(results._steps)
        return results

    @property
    def _scenarios(self) -> dict[str, Any]:
        return self._manifest["study"]["scenarios"]

    @property
    def _steps(self) -> dict[str, str]:
        steps = {name: tables["operating_model"].get("step") for name, tables in self._scenarios.items()}
        return {name: step if isinstance(step, str) else "" for name, step in steps.items()}

    @property
    def _levels(self) -> dict[tuple[str, str], float]:
        estimators = {
            (s, e): table for s, tables in self._scenarios.items() for e, table in tables["estimators"].items()
        }
        return {owner: table.get("level", 0.95) for owner, table in estimators.items()}

    @property
    def _estimators(self) -> list[str]:
        return list(dict.fromkeys(name for _, name in self._levels))

    @cached_property
    def _head(self) -> pd.DataFrame:
        """The first replicates of the headline estimands, from which figures are drawn."""
        return self.replicates(estimands=self.verdicts["estimand"], limit=DRAWN)

    @property
    def _planned(self) -> range:
        return share_of(self._manifest["study"], self._manifest.get("shard"))[: self._manifest.get("stopped_at")]

    @property
    def _progress(self) -> tuple[int, int]:
        """The fits that are stored and whole, and those that were planned."""
        lacking = sum(len(gap) for owner in self._levels for gap in self._store.missing(*owner, self._planned))
        return len(self._planned) * len(self._levels) - lacking, len(self._planned) * len(self._levels)

    @property
    def _warnings(self) -> list[str]:
        """For each estimator whose estimands match no true value, as a misspelt name would cause."""
        having = {
            name: set(self.summary.loc[self.summary["measure"] == name, "estimator"]) for name in ("mean", "truth")
        }
        names = self.summary.groupby("estimator")["estimand"].unique()
        remedy = "so there is no bias or coverage. `simtest simulate` writes the true values' names to truth.csv."
        return [
            f"No estimand of {e} ({', '.join(names[e][:5])}) has a true value, {remedy}"
            for e in sorted(having["mean"] - having["truth"])
        ]

    @cached_property
    def verdicts(self) -> pd.DataFrame:
        return judge(self.summary, self._levels)

    def replicates(
        self,
        scenario: str | None = None,
        estimator: str | None = None,
        estimands: Iterable[str] | None = None,
        limit: int | None = None,
    ) -> pd.DataFrame:
        """A row for each estimand of each fit: of one scenario or estimator, some estimands, or the first ``limit``."""
        for given, known in ((scenario, self._scenarios), (estimator, self._estimators)):
            if given is not None and given not in known:
                raise InputError(f"{self.folder}: has no scenario or estimator '{given}'. {suggest(given, known)}")
        wanted = None if estimands is None else {estimands} if isinstance(estimands, str) else set(estimands)
        frames = []
        for owner in (o for o in self._levels if scenario in (None, o[0]) and estimator in (None, o[1])):
            left = len(self._planned[:limit])
            for chunk in self._store.chunks(*owner):
                found, count = chunk.estimates, min(len(chunk.replicates), left)
                columns = [index for index, name in enumerate(found.names) if wanted is None or name in wanted]
                values = [chunk.truth, *(getattr(found, name) for name in NUMBERS), found.status]
                *numbers, status = (array[:count, columns].ravel() for array in values)
                names = np.tile(np.array(found.names, dtype=object)[columns], count)
                messages = np.array(found.message[:count], dtype=object).repeat(len(columns))
                row = [
                    *owner,
                    np.repeat(chunk.replicates[:count], len(columns)),
                    names,
                    *numbers,
                    STATUS_NAMES[status],
                    messages,
                ]
                frames.append(pd.DataFrame(dict(zip(_COLUMNS, row, strict=True))))
                if not (left := left - count):
                    break
        return pd.concat(frames, ignore_index=True) if frames else pd.DataFrame(columns=_COLUMNS)

    def _write(self) -> None:
        with writing(self.folder):
            for name in ("summary", "verdicts", "failures"):
                write_csv(getattr(self, name), self.folder / f"{name}.csv")

    def _report(self) -> None:
        from simtest.report.study_report import write_study_report

        write_study_report(self)

    def __repr__(self) -> str:
        return f"Study '{self._manifest['study']['name']}'\n{self.verdicts.to_string(index=False, float_format='%.3f')}"

    def _repr_html_(self) -> str:
        return self.verdicts.to_html(index=False, float_format="%.3f", na_rep="")
