"""The public function for a simulation study that was run elsewhere."""

from collections.abc import Sequence

import pandas as pd

from simtest.files.errors import InputError
from simtest.files.folders import Folder, fresh_folder
from simtest.files.tables import write_csv
from simtest.jobs.outside_results import summarise_table


def summarize(
    table: Folder | pd.DataFrame,
    out: Folder | None = None,
    *,
    truth: float | str,
    estimate: str,
    se: str | None = None,
    lower: str | None = None,
    upper: str | None = None,
    method: str | Sequence[str] | None = None,
    replicate: str | None = None,
    scenario: str | Sequence[str] | None = None,
    reference: str | None = None,
    null: float = 0.0,
    level: float = 0.95,
    decimal: str | None = None,
    overwrite: bool = False,
) -> pd.DataFrame:
    """Every performance measure for a table with a row for each fit.

    ``truth`` is a number or a column; the other names are columns, and ``method`` and ``scenario`` may be several.
    Without ``lower`` and ``upper``, intervals are Wald at ``level``. Precision is relative to ``reference``, by default
    the first method in alphabetical order, and needs ``replicate`` to pair the fits.
    """
    if (lower is None) != (upper is None) or not 0 < level < 1 or decimal not in (None, ".", ","):
        raise InputError(
            "summarize: give --lower with --upper, a --level between 0 and 1, and '.' or ',' as --decimal."
        )
    named = {
        "replicate": replicate,
        "estimate": estimate,
        "se": se,
        "lower": lower,
        "upper": upper,
        "truth": truth if isinstance(truth, str) else None,
    }
    mapping = {ours: theirs for ours, theirs in named.items() if theirs}
    mapping |= _numbered("method", method)
    mapping |= _numbered("scenario", scenario)
    summary = summarise_table(table, mapping, truth, reference, null, level, decimal)
    if out is not None:
        with fresh_folder(out, overwrite, "summary", ["summary.csv"], columns=mapping) as folder:
            write_csv(summary, folder / "summary.csv")
    return summary


def _numbered(ours: str, theirs: str | Sequence[str] | None) -> dict[str, str]:
    """The user's columns, under our names for them: ``method``, ``method_2`` and so on."""
    if isinstance(theirs, str):
        return {ours: theirs}
    mapping = {}
    for number, column in enumerate(dict.fromkeys(theirs or ()), 1):
        key = ours if number == 1 else f"{ours}_{number}"
        mapping[key] = column
    return mapping
