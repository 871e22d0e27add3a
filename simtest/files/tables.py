"""CSV files that open safely in a spreadsheet, and come back as they were."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from simtest.files.disk import write_atomically

if TYPE_CHECKING:
    import pandas as pd

_FORMULA = ("=", "+", "-", "@", "\t", "\r")


def protect(cell: Any) -> Any:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    return f"'{cell}" if isinstance(cell, str) and cell.lstrip("'").startswith(_FORMULA) else cell


def unprotect(cell: Any) -> Any:
    return cell[1:] if isinstance(cell, str) and cell[:1] == "'" and cell.lstrip("'").startswith(_FORMULA) else cell


def write_csv(frame: "pd.DataFrame", path: Path) -> None:
    """Write UTF-8. Only a file with letters beyond ASCII gets the byte-order mark that Excel needs for them."""
    safe = frame.copy()
    for name in frame.columns:
        if frame[name].dtype.kind not in "biuf":
            safe[name] = frame[name].astype(object).map(protect)
    text = safe.rename(columns=protect).to_csv(index=False, lineterminator="\n")
    write_atomically(path, text.encode("utf-8" if text.isascii() else "utf-8-sig", errors="replace"))


def read_csv(path: Path, text_columns: tuple[str, ...]) -> "pd.DataFrame":
    """Read what ``write_csv`` wrote. ``text_columns`` stay text even where they look like numbers."""
    import pandas as pd

    # Before version 3.1, pandas reads the last digit of a number exactly only on request.
    exact = {"float_precision": "round_trip"} if tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1) else {}
    converters = dict.fromkeys(text_columns, unprotect)
    frame = pd.read_csv(
        path, converters=converters, encoding="utf-8-sig", keep_default_na=False, na_values=[""], **exact
    )
    for name in frame.columns.intersection(text_columns):
        frame[name] = frame[name].astype(str).where(frame[name].notna(), "")
    return frame.rename(columns=unprotect)
