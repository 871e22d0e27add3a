"""The results of a study, finished or not, as DataFrames."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from html import escape
from pathlib import Path
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd

from simtest.files.disk import writing
from simtest.files.errors import InputError, suggest
from simtest.files.folders import read_manifest
from simtest.files.tables import write_csv
from simtest.jobs.study.recommending import recommendation
from simtest.jobs.study.verdicts import judge
from simtest.methods.estimates import NUMBERS, STATUS_NAMES
from simtest.monte_carlo.shards import limited, share_of
from simtest.monte_carlo.store import Store
from simtest.monte_carlo.store_summary import WARNED, summarise

DRAWN = 1000
"""The most replicates of a scenario that a figure shows."""

_COLUMNS = ["scenario", "estimator", "replicate", "estimand", "truth", *NUMBERS, "status", "message"]


@dataclass(repr=False)
class StudyResults:
    """``summary`` has every measure, ``verdicts`` what can be trusted, and ``failures`` the causes of bad fits."""

    KIND: ClassVar[str] = "study"

    folder: Path
    summary: pd.DataFrame
    failures: pd.DataFrame
    manifest: dict[str, Any]
    _store: Store
    _temporary: Any = None
    """A temporary folder, which lasts as long as these results."""

    @classmethod
    def open(cls, folder: Path, temporary: Any = None) -> Self:
        manifest, store = read_manifest(folder), Store(folder)
        study, stopped_at = manifest["study"], manifest.get("stopped_at")
        summary, failures = summarise(store, study, stopped_at and study["first"] + stopped_at)
        results = cls(folder, summary, failures, manifest, store, temporary)
        if any(results.steps.values()):
            summary["step"] = summary["scenario"].map(results.steps)
        return results

    @property
    def scenarios(self) -> dict[str, Any]:
        """The tables of each scenario, as they were run."""
        return self.manifest["study"]["scenarios"]

    @property
    def steps(self) -> dict[str, str]:
        """The time step of each scenario, or "" if its operating model has none."""
        steps = {name: tables["operating_model"].get("step") for name, tables in self.scenarios.items()}
        return {name: step if isinstance(step, str) else "" for name, step in steps.items()}

    @property
    def levels(self) -> dict[tuple[str, str], float]:
        """The nominal level of the intervals, by (scenario, estimator)."""
        estimators = {
            (s, e): table for s, tables in self.scenarios.items() for e, table in tables["estimators"].items()
        }
        return {owner: table.get("level", 0.95) for owner, table in estimators.items()}

    @property
    def estimators(self) -> list[str]:
        return list(dict.fromkeys(name for _, name in self.levels))

    @cached_property
    def first_replicates(self) -> pd.DataFrame:
        """The first replicates of the headline estimands, from which figures are drawn."""
        return self.replicates(estimands=self.verdicts["estimand"], limit=DRAWN)

    @property
    def planned(self) -> range:
        """The numbers of the replicates that the run is to compute."""
        return share_of(self.manifest["study"], self.manifest.get("shard"))[: self.manifest.get("stopped_at")]

    @property
    def progress(self) -> tuple[int, int]:
        """The fits that are stored and whole, and those that were planned."""
        wanted = {owner: limited(self.planned, self.manifest["study"], owner[0]) for owner in self.levels}
        lacking = sum(len(gap) for owner, own in wanted.items() for gap in self._store.missing(*owner, own))
        return sum(map(len, wanted.values())) - lacking, sum(map(len, wanted.values()))

    @property
    def warnings(self) -> list[str]:
        """Fits that failed or warned, and estimands that match no true value, as a misspelt name would cause."""
        said, more = [], "See failures.csv, or `simtest replay`."
        for what, statuses in (("failed", ["error", "not_converged"]), ("warned", [WARNED])):
            for name, own in self.failures[self.failures["status"].isin(statuses)].groupby("estimator", sort=False):
                attempted = self.summary[self.summary["estimator"] == name].groupby("scenario")["n_attempted"].max()
                count = f"{own['count'].sum():,} of {attempted.sum():,} fit(s) of {name} {what}"
                said.append(f"{count}, such as: {own['cause'].iloc[0].rstrip('.')}. {more}")
        having = {
            name: set(self.summary.loc[self.summary["measure"] == name, "estimator"]) for name in ("mean", "truth")
        }
        names = self.summary.groupby("estimator")["estimand"].unique()
        remedy = "so there is no bias or coverage. `simtest simulate` writes the true values' names to truth.csv."
        return said + [
            f"No estimand of {e} ({', '.join(names[e][:5])}) has a true value, {remedy}"
            for e in sorted(having["mean"] - having["truth"])
        ]

    @cached_property
    def verdicts(self) -> pd.DataFrame:
        return judge(self.summary, self.levels)

    @property
    def recommendation(self) -> str:
        """Which estimator to use for what, in words."""
        return "\n".join(recommendation(self.verdicts))

    def replicates(
        self,
        scenario: str | None = None,
        estimator: str | None = None,
        estimands: Iterable[str] | None = None,
        limit: int | None = None,
    ) -> pd.DataFrame:
        """A row for each estimand of each fit: of one scenario or estimator, some estimands, or the first ``limit``."""
        for given, known in ((scenario, self.scenarios), (estimator, self.estimators)):
            if given is not None and given not in known:
                raise InputError(f"{self.folder}: has no scenario or estimator '{given}'. {suggest(given, known)}")
        wanted = None if estimands is None else {estimands} if isinstance(estimands, str) else set(estimands)
        frames = []
        for owner in (o for o in self.levels if scenario in (None, o[0]) and estimator in (None, o[1])):
            left = len(self.planned[:limit])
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

    def write_tables(self) -> None:
        with writing(self.folder):
            for name in ("summary", "verdicts", "failures"):
                write_csv(getattr(self, name), self.folder / f"{name}.csv")

    def __repr__(self) -> str:
        table = [self.verdicts.to_string(index=False, float_format="%.3f")] if len(self.verdicts) else []
        return "\n".join([f"Study '{self.manifest['study']['name']}'", *table, *self.warnings])

    def _repr_html_(self) -> str:
        table = self.verdicts.to_html(index=False, float_format="%.3f", na_rep="")
        return table + "".join(f"<p>{escape(warning)}</p>" for warning in self.warnings)
