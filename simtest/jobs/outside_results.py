"""Summarise the results of a simulation study that was run elsewhere."""

import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from simtest.files.errors import InputError, suggest
from simtest.files.folders import Folder
from simtest.files.notes import warn
from simtest.fish.data.columns import Parsed, read_table
from simtest.fish.data.schema import Column
from simtest.fish.data.sheets import TableSource
from simtest.methods.estimates import Status, normal_quantile
from simtest.monte_carlo.measure_table import first_alphabetically, summary_rows, summary_table
from simtest.monte_carlo.measures import Sample

_LABELS = ("method", "replicate", "scenario")


def summarise_table(
    table: Folder | pd.DataFrame,
    mapping: dict[str, str],
    truth: float | str,
    reference: str | None,
    null: float,
    level: float,
    decimal: str | None,
) -> pd.DataFrame:
    """``mapping`` gives the table's own name for each of our columns that it has. A second column of scenarios is
    ``scenario_2``, and likewise for methods."""
    columns = [
        Column(name, "label") if name.startswith(_LABELS) else Column(name, "number", gaps=name != "truth")
        for name in mapping
    ]
    file: Any = table if isinstance(table, pd.DataFrame) else str(table)
    source = TableSource.parse({"file": file, "columns": mapping, "decimal": decimal})
    try:
        read = read_table(source, Path(), "results", columns)
    except InputError as error:
        raise InputError(
            *(
                problem.split("Rename one")[0] + "Check the option." * ("Rename" in problem)
                for problem in error.problems
            )
        ) from None

    defaults = {"method": "estimator", "scenario": "all", "truth": truth, "se": np.nan}
    frame = pd.DataFrame(defaults | read.columns, index=range(len(read.rows)))
    for kind in ("method", "scenario"):
        if len(parts := [name for name in mapping if name.startswith(kind)]) > 1:
            first, *others = (f"{mapping[name]}=" + frame[name].astype(str) for name in parts)
            frame[kind] = first.str.cat(others, sep=", ")
    _warn_of_pooling(read, frame)
    if "replicate" in mapping:
        again = frame.duplicated(["scenario", "method", "replicate"]).to_numpy()
        read.flag(
            again,
            lambda i: (
                f"replicate {frame['replicate'][i]} of '{frame['method'][i]}' occurs twice. Name the --method and"
                " --scenario columns."
            ),
        )
    read.flag((frame["se"] < 0).to_numpy(), f"{mapping.get('se')} is negative. Correct it.")
    methods = list(dict.fromkeys(frame["method"]))
    if reference is not None and reference not in methods:
        read.problems.append(f"--reference: '{reference}' is no method in {read.name}. {suggest(reference, methods)}")
    read.stop_if_problems()

    if "lower" not in mapping:
        reach = normal_quantile(level) * frame["se"]
        frame = frame.assign(lower=frame["estimate"] - reach, upper=frame["estimate"] + reach)
    # Without a replicate column, no two fits are known to share their data.
    frame["replicate"] = pd.factorize(frame["replicate"])[0] if "replicate" in mapping else frame.index
    frame["status"] = np.where(frame["estimate"].isna(), Status.error, Status.ok)
    order = ["replicate", "truth", "estimate", "se", "lower", "upper", "status"]
    rows: list[Any] = []
    for name, part in frame.groupby("scenario", sort=False):
        samples = {key: Sample(*(fits[c].to_numpy() for c in order)) for key, fits in part.groupby("method")}
        rows += summary_rows(name, mapping["estimate"], samples, reference or first_alphabetically(methods), null)
    return summary_table(row for row in rows if row[3] != "at_bound")


def _warn_of_pooling(read: Parsed, frame: pd.DataFrame) -> None:
    """An unused column that splits the fits of each scenario into a few equal sets is probably one more factor."""
    for note in read.notes:
        if note.level == "warning":
            warn(note.text)
    if "replicate" in frame:  # Then the fits are known to be different replicates of one scenario.
        return
    for cells in read.unused:
        sizes = frame.assign(level=cells.codes).groupby(["scenario", "method", "level"]).size()
        is_split = len(sizes) > len(sizes.groupby(["scenario", "method"]))
        is_replicate = re.search("rep|iter|sim|run|data|seed", cells.header, re.IGNORECASE)
        if is_split and not is_replicate and sizes.min() >= max(0.8 * sizes.max(), 2):
            text = f"{read.name}: pooled the fits over the {len(cells.values)} values of the column '{cells.header}'."
            warn(f"{text} If they are different scenarios or methods, name it with --scenario or --method.")
