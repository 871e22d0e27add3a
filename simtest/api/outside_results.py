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
    by: str | Sequence[str] | None = None,
    wide: bool = False,
) -> pd.DataFrame:
    """Every performance measure for a table with a row for each fit.

    ``truth`` is a number or a column; the other names are columns, and ``method`` and ``scenario`` may be several.
    Without ``lower`` and ``upper``, intervals are Wald at ``level``. Precision is relative to ``reference``, by default
    the first method in alphabetical order, and needs ``replicate`` to pair the fits.

    ``by`` is another name for ``scenario``. With ``wide``, the result has a column for each of those and each measure.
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
    mapping |= _numbered("method", _as_list(method))
    mapping |= _numbered("scenario", [*_as_list(scenario), *_as_list(by)])
    found = summarise_table(table, mapping, truth, reference, null, level, decimal)
    if out is not None:
        tables = {"summary.csv": found.summary, "scenarios.csv": found.scenarios, "wide.csv": found.wide}
        effects = found.effects
        if len(effects):
            tables["effects.csv"] = effects
        with fresh_folder(out, overwrite, "summary", list(tables), columns=mapping) as folder:
            for file, frame in tables.items():
                write_csv(frame, folder / file)
    return found.wide if wide else found.summary


def _as_list(columns: str | Sequence[str] | None) -> list[str]:
    return [columns] if isinstance(columns, str) else list(columns or ())


def _numbered(ours: str, theirs: list[str]) -> dict[str, str]:
    """The user's columns, under our names for them: ``method``, ``method_2`` and so on."""
    mapping = {}
    for number, column in enumerate(dict.fromkeys(theirs), 1):
        key = ours if number == 1 else f"{ours}_{number}"
        mapping[key] = column
    return mapping
