"""The table of lengths, as an array with a row for each sample."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from simtest.arrays import Array, Table
from simtest.files import limits
from simtest.files.errors import SettingError
from simtest.fish.data.observations import labels_in, positions
from simtest.fish.data.tags import unique_rows

_FULL = 0.01  # of a fleet's fish

SEXES_OF_KIND = [(), (0,), (1,), (0, 1)]
"""A sample is unsexed, of females alone, of males alone, or of both. Stock Synthesis numbers them the same."""


@dataclass(frozen=True)
class LengthSamples:
    """The fish of one fleet and time are one sample, or two if only some were sexed, unless ``sample`` says more."""

    edges: Array
    fleet: Array
    time: Array
    kind: Array
    size: Array
    counts: Array
    """(samples, 2, classes). Unsexed fish stand where females do."""
    counted_in: Array
    """(fleets, classes). Where a fleet's own class spans several of these, its fish are counted in one of them."""

    @classmethod
    def of(cls, table: Table, fleets: list[str]) -> Self:
        edges, fleet = _edges(table), positions(table["fleet"], fleets)
        sex, classes = positions(labels_in(table, "sex"), ["female", "male"]), len(edges) - 1
        kind = np.where(sex < 0, 0, np.where(table.get("one_sex", 0) > 0, 1 + sex, 3))
        first, sample = unique_rows(fleet, kind, table["time"], labels_in(table, "sample"))
        if len(first) * 2 * classes > limits.MODEL_CELLS:
            raise SettingError(
                (("type",), f"the length samples make {limits.MODEL_CELLS.exceeded}. Widen their `bins`.")
            )
        cell = (2 * sample + (sex == 1)) * classes + np.searchsorted(edges, table["length"] + 1e-6) - 1
        counts = np.bincount(cell, table["number"], len(first) * 2 * classes).reshape(-1, 2, classes)
        size = table["sample_size"][first] if "sample_size" in table else counts.sum(axis=(1, 2))
        listed = np.searchsorted(edges, table["length"] + 1e-6) - 1
        counted_in = [_counted_in(listed[fleet == f], table["number"][fleet == f], classes) for f in range(len(fleets))]
        return cls(edges, fleet[first], table["time"][first], kind[first], size, counts, np.array(counted_in))


def _counted_in(listed: Array, number: Array, classes: int) -> Array:
    """A class that a fleet never lists is either empty, or part of a wider class below it.

    It is part of that one if the fleet lists its empty classes, or if that one is too full to be next to nothing.
    """
    every, fish = np.arange(classes), np.bincount(listed, number, classes)
    if not fish.any():
        return every
    own = np.unique(listed)
    below = own[np.maximum(np.searchsorted(own, every, side="right") - 1, 0)]
    if (number == 0).any():
        return below
    is_full = (fish >= _FULL * fish.sum()) & ((fish >= 10) | (number % 1 > 0).any())
    return np.where(is_full[below] & (below < every), below, every)


def _edges(table: Table) -> Array:
    """Of the classes of the length samples. Where all lie on one even scale, the rest of that scale is put in."""
    lower = np.unique(np.round(table["length"], 6))
    if len(lower) < 2:
        raise SettingError((("type",), "the length samples have only one class. Check the data."))
    gaps = np.diff(lower)
    if np.allclose(gaps / gaps.min(), np.rint(gaps / gaps.min())):
        if np.ptp(lower) / gaps.min() > limits.LENGTH_CLASSES:
            raise SettingError((("type",), f"the lengths need {limits.LENGTH_CLASSES.exceeded}. Give their `bins`."))
        lower = np.round(lower[0] + gaps.min() * np.arange(round(np.ptp(lower) / gaps.min()) + 1), 6)
    return np.append(lower, 2 * lower[-1] - lower[-2])
