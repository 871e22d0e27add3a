"""The types of the values that pass between the floors."""

from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

Table = Mapping[str, Array]
"""Columns of equal length, by name."""

Quantity: TypeAlias = Any
"""A quantity of a model: a number, an array, or in an estimator, an expression of the parameters.

The same arithmetic serves all three, and the type checker cannot follow it. Do not branch on one.
"""

Row = dict[str, Any]
"""A row of a table of results, by column."""

TomlValue: TypeAlias = Any
"""Whatever a user may have written in a file: a number, text, a date, a list or a table. It is not yet checked."""

TomlTable = dict[str, TomlValue]


def repeated(label: str, count: int) -> Array:
    """A column of text. Its items are one object, which makes it many times quicker to build and to compare."""
    return np.array([label], dtype=object).repeat(count)
