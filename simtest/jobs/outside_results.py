"""Summarise the results of a simulation study that was run elsewhere."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from simtest.files.errors import InputError, suggest
from simtest.files.folders import Folder
from simtest.files.notes import warn
from simtest.fish.data.columns import Parsed, read_table
from simtest.fish.data.schema import Column
from simtest.fish.data.sheets import TableSource
from simtest.jobs.study import effects
from simtest.jobs.study.factors import crossed_factors
from simtest.jobs.study.wide import free_name, wide_table
from simtest.methods.estimates import Status, normal_quantile
from simtest.monte_carlo.measure_table import first_alphabetically, summary_rows, summary_table
from simtest.monte_carlo.measures import Sample

_LABELS = ("method", "replicate", "scenario")
_HEADER_OF_REPLICATES = re.compile("rep|iter|sim|run|data|seed", re.IGNORECASE)


@dataclass(frozen=True)
class Summarised:
    """The tables are those of a study."""

    summary: pd.DataFrame
    scenarios: pd.DataFrame

    @property
    def wide(self) -> pd.DataFrame:
        return wide_table(self.summary, self.scenarios)

    @property
    def effects(self) -> pd.DataFrame:
        factors = crossed_factors(self.scenarios)
        if not factors and (self.scenarios.drop(columns="scenario").nunique() > 1).any():
            warn("The factors are not ranked in effects.csv, since some combinations of their levels have no fits.")
        found = effects.of_factors(self.wide, factors)
        return effects.as_written(effects.effects_table(list(found)))


def summarise_table(
    table: Folder | pd.DataFrame,
    mapping: dict[str, str],
    truth: float | str,
    reference: str | None,
    null: float,
    level: float,
    decimal: str | None,
) -> Summarised:
    """``mapping`` gives the table's own name for each of our columns that it has.

    A second column of scenarios is ``scenario_2``, and likewise for methods.
    """
    parsed = _read(table, mapping, decimal)
    fits = _as_fits(parsed, mapping, truth)
    for note in parsed.notes:
        if note.level == "warning":
            warn(note.text)
    _warn_of_pooling(parsed, fits)
    _stop_if_wrong(parsed, fits, mapping, reference)

    if "lower" not in mapping:
        margin = normal_quantile(level) * fits["se"]
        fits["lower"] = fits["estimate"] - margin
        fits["upper"] = fits["estimate"] + margin
    if "replicate" in mapping:
        fits["replicate"], _ = pd.factorize(fits["replicate"])
    else:  # No two fits are known to share their data.
        fits["replicate"] = fits.index
    summary = _summary(fits, mapping["estimate"], reference or first_alphabetically(fits["method"].unique()), null)
    return Summarised(summary, _scenarios(parsed, fits, mapping))


def _scenarios(parsed: Parsed, fits: pd.DataFrame, mapping: dict[str, str]) -> pd.DataFrame:
    """Each scenario's name, and its value in each of the user's columns of scenarios."""
    first = ~fits["scenario"].duplicated().to_numpy()
    table = pd.DataFrame({"scenario": fits["scenario"][first].to_numpy()})
    factors = {theirs: ours for ours, theirs in mapping.items() if ours.startswith("scenario")}
    if list(factors) == ["scenario"]:
        return table
    for theirs, ours in factors.items():
        levels = pd.Series(parsed.columns[ours][first])
        numbers = pd.to_numeric(levels, errors="coerce")
        are_numbers = numbers.notna().all() and numbers.nunique() == levels.nunique()
        table[free_name(theirs)] = numbers if are_numbers else levels
    return table


def _read(table: Folder | pd.DataFrame, mapping: dict[str, str], decimal: str | None) -> Parsed:
    file = table if isinstance(table, pd.DataFrame) else str(table)
    source = TableSource.parse({"file": file, "columns": mapping, "decimal": decimal})
    try:
        return read_table(source, Path(), "results", [_column(name, mapping) for name in mapping])
    except InputError as error:
        raise InputError(*map(_for_the_command_line, error.problems)) from None


def _column(name: str, mapping: dict[str, str]) -> Column:
    """One of several columns of methods, or of scenarios, may be blank where it does not apply."""
    if name.startswith(_LABELS):
        return Column(name, "label", gaps=f"{name.partition('_')[0]}_2" in mapping)
    return Column(name, "number", gaps=name != "truth")


def _for_the_command_line(problem: str) -> str:
    """The reader's remedy for a missing column is a key of an analysis file, and here there is no such file."""
    cause, remedy, _ = problem.partition("Rename one")
    return f"{cause}Check the option." if remedy else problem


def _as_fits(parsed: Parsed, mapping: dict[str, str], truth: float | str) -> pd.DataFrame:
    """A row for each fit. Several columns of methods, or of scenarios, become one: "n=50, cv=0.2"."""
    defaults = {"method": "estimator", "scenario": "all", "truth": truth, "se": np.nan}
    fits = pd.DataFrame(defaults | parsed.columns, index=range(len(parsed.rows)))
    for factor in ("method", "scenario"):
        columns = [name for name in mapping if name.startswith(factor)]
        if len(columns) > 1:
            fits[factor] = [
                ", ".join(f"{mapping[name]}={level}" for name, level in zip(columns, row, strict=True) if level)
                or "none"
                for row in fits[columns].itertuples(index=False)
            ]
    return fits


def _warn_of_pooling(parsed: Parsed, fits: pd.DataFrame) -> None:
    """An unused column that splits the fits of each scenario into a few equal sets is probably one more factor."""
    if "replicate" in fits:  # Then the fits are known to be different replicates of one scenario.
        return
    for cells in parsed.unused:
        sizes = fits.assign(level=cells.codes).groupby(["scenario", "method", "level"]).size()
        is_split = len(sizes) > len(sizes.groupby(["scenario", "method"]))
        is_even = sizes.min() >= max(0.8 * sizes.max(), 2)
        if is_split and is_even and not _HEADER_OF_REPLICATES.search(cells.header):
            warn(
                f"{parsed.name}: pooled the fits over the {len(cells.values)} values of the column '{cells.header}'."
                " If they are different scenarios or methods, name it with --scenario or --method."
            )


def _stop_if_wrong(parsed: Parsed, fits: pd.DataFrame, mapping: dict[str, str], reference: str | None) -> None:
    def occurs_twice(row: int) -> str:
        return (
            f"replicate {fits['replicate'][row]} of '{fits['method'][row]}' occurs twice."
            " Name the --method and --scenario columns."
        )

    if "replicate" in mapping:
        parsed.flag(fits.duplicated(["scenario", "method", "replicate"]).to_numpy(), occurs_twice)
    parsed.flag((fits["se"] < 0).to_numpy(), f"{mapping.get('se')} is negative. Correct it.")
    methods = list(fits["method"].unique())
    if reference is not None and reference not in methods:
        remedy = suggest(reference, methods)
        parsed.problems.append(f"--reference: '{reference}' is no method in {parsed.name}. {remedy}")
    parsed.stop_if_problems()


def _summary(fits: pd.DataFrame, estimand: str, reference: str, null: float) -> pd.DataFrame:
    rows = []
    for scenario, of_scenario in fits.groupby("scenario", sort=False):
        samples = {method: _sample(of_method) for method, of_method in of_scenario.groupby("method")}
        rows += list(summary_rows(scenario, estimand, samples, reference, null))
    summary = summary_table(rows)
    # Such a table does not say which fits ended at a bound.
    return summary[summary["measure"] != "at_bound"].reset_index(drop=True)


def _sample(fits: pd.DataFrame) -> Sample:
    return Sample(
        replicate=fits["replicate"].to_numpy(),
        truth=fits["truth"].to_numpy(),
        estimate=fits["estimate"].to_numpy(),
        se=fits["se"].to_numpy(),
        lower=fits["lower"].to_numpy(),
        upper=fits["upper"].to_numpy(),
        status=np.where(fits["estimate"].isna(), Status.error, Status.ok),
    )
