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
    Without ``lower`` and ``upper``, intervals are
    Wald at ``level``. Precision is relative to ``reference``, by default the first method in alphabetical order,
    and needs ``replicate`` to pair the fits.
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
    for ours, theirs in (("method", method), ("scenario", scenario)):
        names = [theirs] if isinstance(theirs, str) else dict.fromkeys(theirs or ())
        mapping |= {f"{ours}_{number}" if number > 1 else ours: name for number, name in enumerate(names, 1)}
    summary = summarise_table(table, mapping, truth, reference, null, level, decimal)
    if out is not None:
        with fresh_folder(out, overwrite, "summary", ["summary.csv"], columns=mapping) as folder:
            write_csv(summary, folder / "summary.csv")
    return summary
