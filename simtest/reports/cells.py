"""The columns and cells of a report's tables, and how numbers are written in them."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from numbers import Real

import pandas as pd

from simtest.fish import names
from simtest.reports.phrases import estimand_title


@dataclass(frozen=True)
class Cell:
    """A table cell with a style, and smaller lines under its text."""

    text: str
    kind: str = ""
    details: Sequence[str] = ()


class Column:
    """A heading and what stands under it. A table is a list of these, as a data frame is in R.

    A value may be a ``Cell``, a number or text.
    """

    def __init__(self, heading: str, values: Iterable[Cell | float | str]) -> None:
        self.heading = heading
        self.cells = [_as_cell(value) for value in values]

    @property
    def is_numeric(self) -> bool:
        return all(cell.kind == "number" for cell in self.cells)


def _as_cell(value: Cell | float | str) -> Cell:
    if isinstance(value, Cell):
        return value
    if isinstance(value, Real) or pd.isna(value):
        return numeric(number(value))  # type: ignore[arg-type]
    return Cell(str(value))


def numeric(text: str, details: Sequence[str] = ()) -> Cell:
    """Text that is aligned as a number is."""
    return Cell(text, "number", details)


def number(value: float, digits: int = 4) -> str:
    if pd.isna(value):
        return ""
    return names.figure(value, digits).replace("inf", "∞")


def percent(value: float, decimals: int = 0, sign: str = "") -> str:
    if pd.isna(value):
        return ""
    return f"{value:{sign}z.{decimals}%}".replace("-", "−")


def span(lower: float, upper: float) -> str:
    return f"{number(lower, 3)} to {number(upper, 3)}"


def interval(estimate: float, lower: float, upper: float, scale: float = 1) -> Cell:
    """An estimate, with the ends of its interval below it if it has one."""
    ends = [span(scale * lower, scale * upper)] if lower <= upper else []
    return numeric(number(scale * estimate, 3), ends)


def unit_below(text: str, unit: str) -> Cell:
    return Cell(text, details=[unit] if unit else [])


def estimand_cell(name: str, step: str) -> Cell:
    return unit_below(estimand_title(name), names.unit(name, step))
