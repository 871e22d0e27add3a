"""Choose the rows of a table of results that a figure or a table is to show."""

from collections.abc import Sequence
from typing import TypeVar

import pandas as pd

from simtest.files.errors import InputError, suggest
from simtest.fish.estimands import Estimand

Item = TypeVar("Item")


def where(table: pd.DataFrame, **wanted: str) -> pd.DataFrame:
    """The rows with the given values. There may be none."""
    for column, value in wanted.items():
        table = table[table[column] == value]
    return table


def only(table: pd.DataFrame, **wanted: str | None) -> pd.DataFrame:
    """The rows with the given values; where one is None, with the first there is. It is an error to find no rows."""
    for column, value in wanted.items():
        known = distinct(table[column]) if column in table else []
        is_unknown = value is not None and value not in known
        if is_unknown or not known:
            raise InputError(f"This fit has nothing to draw for the {column} '{value}'. {suggest(value or '', known)}")
        chosen = known[0] if value is None else value
        table = table[table[column] == chosen]
    return table


def of_family(table: pd.DataFrame, family: Estimand) -> pd.DataFrame:
    """The rows whose estimand is an item of this family, such as female M at some age."""
    members = [name for name in distinct(table["estimand"]) if Estimand.parse(name).family == family]
    return table[table["estimand"].isin(members)]


def distinct(column: pd.Series) -> list[str]:
    """In the order in which they first appear."""
    return list(column.unique())


def groups(table: pd.DataFrame, *columns: str) -> list[pd.DataFrame]:
    """The rows of each combination of these columns, in the order in which they first appear."""
    return [rows for _, rows in table.groupby(list(columns), sort=False)]


def batches(items: Sequence[Item], size: int) -> list[Sequence[Item]]:
    """For when there are too many for one figure or table."""
    return [items[start : start + size] for start in range(0, len(items), size)]
