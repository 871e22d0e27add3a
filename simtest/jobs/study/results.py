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
from simtest.files.folders import Manifest, add_files, read_manifest
from simtest.files.tables import read_csv, write_csv
from simtest.jobs.study import effects
from simtest.jobs.study.draws import DrawnFits, draws_table
from simtest.jobs.study.explaining import explanation
from simtest.jobs.study.factors import Factor, crossed_factors, scenario_table
from simtest.jobs.study.recommending import MOST_TOLD, in_order, recommendation
from simtest.jobs.study.verdicts import FINDINGS, judge
from simtest.jobs.study.wide import wide_table
from simtest.methods.estimates import NUMBERS, STATUS_NAMES
from simtest.monte_carlo.shards import limited, share_of
from simtest.monte_carlo.store import Chunk, Store
from simtest.monte_carlo.store_summary import WARNED, summarise
from simtest.monte_carlo.study_changes import software_changes

DRAWN = 1000
"""The most replicates of a scenario that a figure shows."""

_MOST_WITH_DRAWS = 12  # scenarios
_MOST_SMOOTHED = 20_000  # replicates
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
    def _tables(self) -> dict[str, TomlTable]:
        """Those of each scenario, as they were run."""
        return self.manifest["study"]["scenarios"]

    @cached_property
    def scenarios(self) -> pd.DataFrame:
        """``scenario``, and a column for each key that the grid or the scenarios set."""
        return scenario_table(self.manifest)

    @cached_property
    def factors(self) -> list[Factor]:
        """Those whose effects can be told apart."""
        return crossed_factors(self.scenarios)

    @cached_property
    def wide(self) -> pd.DataFrame:
        """A row for each scenario, estimator and estimand, with its factors and a column for each measure."""
        return wide_table(self.summary, self.scenarios)

    @cached_property
    def draws(self) -> pd.DataFrame:
        """The values that were drawn for each replicate."""
        file = self.folder / "draws.csv"
        if (
            "draws.csv" in self.manifest.get("files", ())
            and software_changes(self.manifest["versions"])
            and file.exists()
        ):
            return read_csv(file, ("scenario",))  # Another NumPy may not draw the same again.
        return draws_table(self.manifest["study"], self.planned)

    @cached_property
    def drawn_fits(self) -> list[DrawnFits]:
        """For the estimands that the recommendation tells of, in the first scenarios that have drawn values."""
        found: list[DrawnFits] = []
        for scenario in self.draws["scenario"].unique()[:_MOST_WITH_DRAWS]:
            replicates = self.replicates(scenario, estimands=self._told, limit=_MOST_SMOOTHED)
            found += DrawnFits.each(replicates, self.draws)
        return found

    @cached_property
    def effects(self) -> pd.DataFrame:
        """How much each factor, drawn value and interaction moves each measure. The greatest come first."""
        return effects.as_written(self.effects_by_keys)

    @cached_property
    def effects_by_keys(self) -> pd.DataFrame:
        found: list[effects.Effect] = []
        if self.factors:
            found += effects.of_factors(self.wide[self.wide["estimand"].isin(self._told)], self.factors)
        for fits in self.drawn_fits:
            found += effects.of_draws(fits)
        return effects.effects_table(found)

    @property
    def _told(self) -> list[str]:
        return in_order(self.verdicts)[:MOST_TOLD]

    @cached_property
    def steps(self) -> dict[str, str]:
        """The time step of each scenario, or "" if its operating model has none."""
        steps = {name: tables["operating_model"].get("step") for name, tables in self._tables.items()}
        return {name: step if isinstance(step, str) else "" for name, step in steps.items()}

    @cached_property
    def levels(self) -> dict[tuple[str, str], float]:
        """The nominal level of the intervals, by (scenario, estimator)."""
        levels = {}
        for scenario, tables in self._tables.items():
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
    def _judged(self) -> pd.DataFrame:
        return judge(self.summary, self.levels)

    @cached_property
    def verdicts(self) -> pd.DataFrame:
        return self._judged.drop(columns=FINDINGS)

    @cached_property
    def explanation(self) -> str:
        """What decides the bias and the precision of the first estimand, in words. It is empty without factors."""
        return "\n".join(explanation(self.verdicts, self.summary, self.effects_by_keys, self.factors, self.drawn_fits))

    @cached_property
    def recommendation(self) -> str:
        """Which estimator to use for what, in words."""
        return "\n".join(recommendation(self._judged, self.factors, self.effects_by_keys, len(self.scenarios)))

    def replicates(
        self,
        scenario: str | None = None,
        estimator: str | None = None,
        estimands: Iterable[str] | None = None,
        limit: int | None = None,
    ) -> pd.DataFrame:
        """A row for each estimand of each fit: of one scenario or estimator, some estimands, or the first ``limit``."""
        for given, known in ((scenario, self._tables), (estimator, self.estimators)):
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
        tables = {
            f"{name}.csv": getattr(self, name) for name in ("summary", "verdicts", "failures", "scenarios", "wide")
        }
        if len(self.effects):
            tables["effects.csv"] = self.effects
        if len(self.draws):
            tables["draws.csv"] = self.draws
        with writing(self.folder):
            add_files(self.folder, tables)
            for file, table in tables.items():
                write_csv(table, self.folder / file)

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
