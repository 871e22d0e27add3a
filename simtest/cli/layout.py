"""Tables and paragraphs as plain text, so that a user's names are shown as they are and nothing is cut off."""

import math
import shutil
import textwrap
from collections.abc import Iterable, Sequence

Cell = str | float


def print_table(header: Sequence[str], rows: Iterable[Sequence[Cell]], most_rows: int = 40) -> None:
    body = list(rows)
    columns = []
    for index, title in enumerate(header):
        cells = [row[index] for row in body]
        texts = [title, *map(_as_text, cells[:most_rows])]
        width = max(map(len, texts))
        align = str.rjust if any(map(_is_numeric, cells)) else str.ljust
        columns.append([align(text, width) for text in texts])
    for line in zip(*columns, strict=True):
        print("  ".join(line).rstrip())
    if len(body) > most_rows:
        print(f"... and {len(body) - most_rows} more rows.")
    print()


def _is_numeric(cell: Cell) -> bool:
    return not isinstance(cell, str) or cell.endswith("%")


def _as_text(cell: Cell) -> str:
    if isinstance(cell, str):
        return cell
    if math.isnan(cell):
        return ""
    if 1e4 <= abs(cell) < 1e15:
        return f"{cell:,.0f}"
    return f"{cell:.4g}"


def percent(share: float, sign: str = "") -> str:
    return "" if math.isnan(share) else f"{share:{sign}z.0%}"


def wrapped(text: str) -> list[str]:
    width = min(shutil.get_terminal_size().columns, 120)
    return textwrap.wrap(text, width, subsequent_indent="  ", break_long_words=False, break_on_hyphens=False)


def say(text: str) -> None:
    print("\n".join(wrapped(text)))
