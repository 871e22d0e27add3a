"""The results of a study, finished or not, as DataFrames."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from html import escape
from pathlib import Path
from typing import ClassVar, Self

import numpy as np
import pandas as pd

from simtest.arrays import Array, TomlTable
from simtest.files.disk import writing
from simtest.files.errors import InputError, suggest
from simtest.files.folders import Manifest, read_manifest
from simtest.files.tables import write_csv
from simtest.jobs.study.recommending import recommendation
from simtest.jobs.study.verdicts import judge
from simtest.methods.estimates import NUMBERS, STATUS_NAMES
from simtest.monte_carlo.shards import limited, share_of
from simtest.monte_carlo.store import Chunk, Store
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
    manifest: Manifest
    _store: Store
    _temporary: object = None
    """A temporary folder, which lasts as long as these results."""

    @classmethod
    def open(cls, folder: Path, temporary: object = None) -> Self:
        manifest = read_manifest(folder)
        study = manifest["study"]
        stopped_at = manifest.get("stopped_at")
        end = study["first"] + stopped_at if stopped_at else None
        store = Store(folder)
        summary, failures = summarise(store, study, end)
        results = cls(folder, summary, failures, manifest, store, temporary)
        if any(results.steps.values()):
            summary["step"] = summary["scenario"].map(results.steps)
        return results

    @property
    def scenarios(self) -> dict[str, TomlTable]:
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
        levels = {}
        for scenario, tables in self.scenarios.items():
            for estimator, table in tables["estimators"].items():
                levels[scenario, estimator] = table.get("level", 0.95)
        return levels

    @property
    def estimators(self) -> list[str]:
        return list(dict.fromkeys(estimator for _, estimator in self.levels))

    @cached_property
    def first_replicates(self) -> pd.DataFrame:
        """The first replicates of the headline estimands, from which figures are drawn."""
        return self.replicates(estimands=self.verdicts["estimand"], limit=DRAWN)

    @property
    def planned(self) -> range:
        """The numbers of the replicates that the run is to compute."""
        share = share_of(self.manifest["study"], self.manifest.get("shard"))
        return share[: self.manifest.get("stopped_at")]

    @property
    def progress(self) -> tuple[int, int]:
        """The fits that are stored and whole, and those that were planned."""
        planned = 0
        missing = 0
        for scenario, estimator in self.levels:
            wanted = limited(self.planned, self.manifest["study"], scenario)
            planned += len(wanted)
            missing += sum(len(gap) for gap in self._store.missing(scenario, estimator, wanted))
        return planned - missing, planned

    @property
    def warnings(self) -> list[str]:
        """Fits that failed or warned, and estimands that match no true value, as a misspelt name would cause."""
        return [
            *self._fits_that("failed", statuses=["error", "not_converged"]),
            *self._fits_that("warned", statuses=[WARNED]),
            *self._estimators_without_truth(),
        ]

    def _fits_that(self, verb: str, statuses: list[str]) -> Iterator[str]:
        failures = self.failures[self.failures["status"].isin(statuses)]
        for estimator, causes in failures.groupby("estimator", sort=False):
            measures = self.summary[self.summary["estimator"] == estimator]
            attempted = measures.groupby("scenario")["n_attempted"].max().sum()
            example = causes["cause"].iloc[0].rstrip(".")
            yield (
                f"{causes['count'].sum():,} of {attempted:,} fit(s) of {estimator} {verb}, such as: {example}."
                " See failures.csv, or `simtest replay`."
            )

    def _estimators_without_truth(self) -> Iterator[str]:
        summary = self.summary
        with_estimates = set(summary.loc[summary["measure"] == "mean", "estimator"])
        with_truth = set(summary.loc[summary["measure"] == "truth", "estimator"])
        for estimator in sorted(with_estimates - with_truth):
            estimands = summary.loc[summary["estimator"] == estimator, "estimand"].unique()
            yield (
                f"No estimand of {estimator} ({', '.join(estimands[:5])}) has a true value, so there is no bias or"
                " coverage. `simtest simulate` writes the true values' names to truth.csv."
            )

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
        if isinstance(estimands, str):
            estimands = [estimands]
        wanted = None if estimands is None else set(estimands)
        most = len(self.planned[:limit])
        frames: list[pd.DataFrame] = []
        for its_scenario, its_estimator in self.levels:
            if scenario in (None, its_scenario) and estimator in (None, its_estimator):
                frames += self._first_fits(its_scenario, its_estimator, wanted, most)
        if not frames:
            return pd.DataFrame(columns=_COLUMNS)
        return pd.concat(frames, ignore_index=True)

    def _first_fits(self, scenario: str, estimator: str, wanted: set[str] | None, most: int) -> Iterator[pd.DataFrame]:
        """A table for each chunk of the store, until there are ``most`` fits."""
        left = most
        for chunk in self._store.chunks(scenario, estimator):
            fits = min(len(chunk.replicates), left)
            yield pd.DataFrame({"scenario": scenario, "estimator": estimator, **_columns_of(chunk, fits, wanted)})
            left -= fits
            if left == 0:
                return

    def write_tables(self) -> None:
        with writing(self.folder):
            write_csv(self.summary, self.folder / "summary.csv")
            write_csv(self.verdicts, self.folder / "verdicts.csv")
            write_csv(self.failures, self.folder / "failures.csv")

    def __repr__(self) -> str:
        lines = [f"Study '{self.manifest['study']['name']}'"]
        if len(self.verdicts):
            lines.append(self.verdicts.to_string(index=False, float_format="%.3f"))
        return "\n".join(lines + self.warnings)

    def _repr_html_(self) -> str:
        table = self.verdicts.to_html(index=False, float_format="%.3f", na_rep="")
        return table + "".join(f"<p>{escape(warning)}</p>" for warning in self.warnings)


def _columns_of(chunk: Chunk, fits: int, wanted: set[str] | None) -> dict[str, Array]:
    """Its first ``fits``, with an item for each of their wanted estimands."""
    estimates = chunk.estimates
    kept = [index for index, name in enumerate(estimates.names) if wanted is None or name in wanted]

    def flat(by_fit_and_estimand: Array) -> Array:
        return by_fit_and_estimand[:fits, kept].ravel()

    return {
        "replicate": np.repeat(chunk.replicates[:fits], len(kept)),
        "estimand": np.tile(np.array(estimates.names, dtype=object)[kept], fits),
        "truth": flat(chunk.truth),
        **{number: flat(getattr(estimates, number)) for number in NUMBERS},
        "status": STATUS_NAMES[flat(estimates.status)],
        "message": np.repeat(np.array(estimates.message[:fits], dtype=object), len(kept)),
    }
