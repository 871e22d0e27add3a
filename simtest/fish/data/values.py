"""Read the cells of one column as the kind of value that it should hold."""

import re
from dataclasses import dataclass

import numpy as np

from simtest.arrays import Array, repeated
from simtest.files.settings import MAX_AGE
from simtest.fish.data import spellings
from simtest.fish.data.cells import Cells
from simtest.fish.data.conventions import Conventions
from simtest.fish.data.schema import Column
from simtest.fish.names import fold

_WHOLE = ("steps", "time")
_NEVER_NEGATIVE = ("count", "positive", "steps")
_UNTIDY = re.compile(r"[\s']|\.0+(?:\0|$)")  # a space, a spreadsheet's leading quote, or its trailing .0


@dataclass(frozen=True)
class Reading:
    values: Array
    """For each row. A cell that is empty or cannot be read gives NaN, no date, or an empty string."""
    faults: dict[int, str]
    """What is wrong with a cell, by its code."""


def read_cells(column: Column, cells: Cells, is_missing: Array, conventions: Conventions) -> Reading:
    """``is_missing`` is for each of the different values of the cells."""
    is_empty = is_missing
    if column.kind == "date":
        is_empty = is_missing | _stand_for_no_date(cells, is_missing)
    elif column.name.endswith("region"):
        is_empty = np.fromiter(map(spellings.says_nothing, cells.values), bool, len(cells.values))
    faults = {}
    if not column.gaps:
        text = f"{cells.header} is empty. Fill it in, or remove the row."
        faults = dict.fromkeys(np.flatnonzero(is_empty).tolist(), text)
    if column.kind == "label":
        return Reading(np.where(is_empty, "", labels(cells.values))[cells.codes], faults)

    values = _empty_values(column, len(cells.values))
    for code in np.flatnonzero(~is_empty).tolist():
        cell = cells.values[code]
        try:
            values[code] = _value(column, cell, conventions)
        except ValueError as error:
            faults[code] = f"{cells.header} '{spellings.text_of(cell)[:40]}' {error}."
    if column.kind in _WHOLE and not column.gaps:
        values = np.nan_to_num(values).astype(int)
    return Reading(values[cells.codes], faults)


def labels(values: list[object]) -> Array:
    """Each cell as text. Those that differ only in case or spacing all take the spelling of the first."""
    texts = [value for value in values if type(value) is str]
    if len(texts) == len(values) and _are_tidy(texts):
        keys = [text.lower() for text in texts]
    else:
        texts = [spellings.text_of(value) for value in values]
        keys = [fold(text) for text in texts]
    first_spelling: dict[str, str] = {}
    return np.fromiter(map(first_spelling.setdefault, keys, texts), object, len(texts))


def _are_tidy(texts: list[str]) -> bool:
    """One search through them all saves tidying a million tag numbers one by one."""
    joined = "\0".join(texts)
    return joined.isascii() and not _UNTIDY.search(joined)


def _stand_for_no_date(cells: Cells, is_missing: Array) -> Array:
    no_date = np.zeros(len(cells.values), dtype=bool)
    for code in np.flatnonzero(~is_missing).tolist():
        cell = cells.values[code]
        no_date[code] = spellings.is_unknown(cell) or spellings.is_no_date(cell)
    return no_date


def _empty_values(column: Column, count: int) -> Array:
    if column.kind == "sex":
        return repeated("", count)
    if column.kind == "date":
        return np.full(count, "NaT", dtype="datetime64[D]")
    return np.full(count, np.nan)


def _value(column: Column, cell: object, conventions: Conventions) -> object:
    if column.kind == "sex":
        return spellings.sex(cell, conventions.sex_of_code)
    if column.kind == "date":
        return spellings.date(cell, conventions.date_order)
    if column.kind == "month":
        return spellings.month(cell)
    if column.kind == "end" and str(cell).strip().lstrip("+-").casefold() == "inf":
        return float(str(cell))
    number = spellings.number(cell, conventions.decimal_mark)
    _check_number(column, number)
    return number


def _check_number(column: Column, number: float) -> None:
    if column.kind in _NEVER_NEGATIVE and number < 0:
        problem = "means a recapture before its release" if column.name == "liberty" else "is negative"
        raise ValueError(f"{problem}. Correct it, or remove the row")
    if column.kind == "positive" and number == 0:
        raise ValueError("must be above zero. Correct it, or remove the row")
    if column.kind in _WHOLE and not number.is_integer():
        raise ValueError("is not a whole number of steps. Round it down")
    if column.kind == "part" and not 0 <= number < 1:
        raise ValueError("is not a part of a step. Give 0 or more, and less than 1")
    if abs(number) > _limit(column):
        raise ValueError(f"is over the limit of {_limit(column):,}. Check its unit")


def _limit(column: Column) -> int:
    if column.kind == "steps" or column.name == "age":
        return MAX_AGE
    if column.kind == "time":
        return 10**6
    return 10**12
