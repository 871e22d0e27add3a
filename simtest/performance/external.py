"""Summarise the results of a simulation study that was run elsewhere."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from simtest.data.columns import read_table
from simtest.data.schema import Column
from simtest.data.sheets import TableSource
from simtest.errors import InputError, suggest
from simtest.estimates import Status, normal_quantile
from simtest.files.folders import Folder, fresh_folder
from simtest.files.tables import write_csv
from simtest.performance.measures import Sample
from simtest.performance.summary import first_alphabetically, summary_rows, summary_table


def summarize(
    table: Folder | pd.DataFrame,
    out: Folder | None = None,
    *,
    truth: float | str,
    estimate: str,
    se: str | None = None,
    lower: str | None = None,
    upper: str | None = None,
    method: str | None = None,
    replicate: str | None = None,
    scenario: str | None = None,
    reference: str | None = None,
    null: float = 0.0,
    level: float = 0.95,
    decimal: str | None = None,
    overwrite: bool = False,
) -> pd.DataFrame:
    """Every performance measure for a table with a row for each fit.

    ``truth`` is a number or a column; the other names are columns. Without ``lower`` and ``upper``, intervals are
    Wald at ``level``. Precision is relative to ``reference``, by default the first method in alphabetical order,
    and needs ``replicate`` to pair the fits.
    """
    if (lower is None) != (upper is None) or not 0 < level < 1 or decimal not in (None, ".", ","):
        raise InputError(
            "summarize: give --lower with --upper, a --level between 0 and 1, and '.' or ',' as --decimal."
        )
    labels = {"method": method, "replicate": replicate, "scenario": scenario}
    numbers = {
        "estimate": estimate,
        "se": se,
        "lower": lower,
        "upper": upper,
        "truth": truth if isinstance(truth, str) else None,
    }
    columns = [Column(name, "label") for name, given in labels.items() if given]
    columns += [Column(name, "number", gaps=name != "truth") for name, given in numbers.items() if given]
    mapping = {name: given for name, given in (labels | numbers).items() if given}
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
    if replicate:
        again = frame.duplicated(["scenario", "method", "replicate"]).to_numpy()
        read.flag(
            again,
            lambda i: (
                f"replicate {frame['replicate'][i]} of '{frame['method'][i]}' occurs twice. Name the --method and"
                " --scenario columns."
            ),
        )
    read.flag((frame["se"] < 0).to_numpy(), f"{se} is negative. Correct it.")
    methods = list(dict.fromkeys(frame["method"]))
    if reference is not None and reference not in methods:
        read.problems.append(f"--reference: '{reference}' is no method in {read.name}. {suggest(reference, methods)}")
    read.stop_if_problems()

    if lower is None:
        reach = normal_quantile(level) * frame["se"]
        frame = frame.assign(lower=frame["estimate"] - reach, upper=frame["estimate"] + reach)
    # Without a replicate column, no two fits are known to share their data.
    frame["replicate"] = pd.factorize(frame["replicate"])[0] if replicate else frame.index
    frame["status"] = np.where(frame["estimate"].isna(), Status.error, Status.ok)
    order = ["replicate", "truth", "estimate", "se", "lower", "upper", "status"]
    rows: list[Any] = []
    for name, part in frame.groupby("scenario", sort=False):
        samples = {key: Sample(*(fits[c].to_numpy() for c in order)) for key, fits in part.groupby("method")}
        rows += summary_rows(name, estimate, samples, reference or first_alphabetically(methods), null)
    summary = summary_table(row for row in rows if row[3] != "at_bound")
    if out is not None:
        with fresh_folder(out, overwrite, "summary", ["summary.csv"], columns=mapping) as folder:
            write_csv(summary, folder / "summary.csv")
    return summary
