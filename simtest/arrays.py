"""The types of every array, and of a table of them."""

from collections.abc import Mapping
from typing import Any

from numpy.typing import NDArray

Array = NDArray[Any]

Table = Mapping[str, Array]
"""Columns of equal length, by name."""
