"""CSV files that open safely in a spreadsheet, and come back as they were."""

from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

from simtest.files.disk import write_atomically

if TYPE_CHECKING:
    import pandas as pd

_FORMULA = ("=", "+", "-", "@", "\t", "\r")

Cell = TypeVar("Cell")


def _looks_like_a_formula(text: str) -> bool:
    return text.lstrip("'").startswith(_FORMULA)


def protect(cell: Cell) -> Cell | str:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    if isinstance(cell, str) and _looks_like_a_formula(cell):
        return f"'{cell}"
    return cell


def unprotect(cell: Cell) -> Cell | str:
    if isinstance(cell, str) and cell.startswith("'") and _looks_like_a_formula(cell):
        return cell[1:]
    return cell


def write_csv(frame: "pd.DataFrame", path: Path) -> None:
    """Write UTF-8. Only a file with letters beyond ASCII gets the byte-order mark that Excel needs for them."""
    safe = frame.copy()
    for name in frame.columns:
        is_numeric = frame[name].dtype.kind in "biuf"
        if not is_numeric:
            safe[name] = frame[name].astype(object).map(protect)
    text = safe.rename(columns=protect).to_csv(index=False, lineterminator="\n")
    encoding = "utf-8" if text.isascii() else "utf-8-sig"
    write_atomically(path, text.encode(encoding, errors="replace"))


def read_csv(path: Path, text_columns: tuple[str, ...]) -> "pd.DataFrame":
    """Read what ``write_csv`` wrote. ``text_columns`` stay text even where they look like numbers."""
    import pandas as pd

    # Before version 3.1, pandas reads the last digit of a number exactly only on request.
    major, minor = map(int, pd.__version__.split(".")[:2])
    exact = {"float_precision": "round_trip"} if (major, minor) < (3, 1) else {}
    converters = dict.fromkeys(text_columns, unprotect)
    frame = pd.read_csv(
        path, converters=converters, encoding="utf-8-sig", keep_default_na=False, na_values=[""], **exact
    )
    for name in frame.columns.intersection(text_columns):
        frame[name] = frame[name].astype(str).where(frame[name].notna(), "")
    return frame.rename(columns=unprotect)
