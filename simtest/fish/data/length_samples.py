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
_ROUNDING = 1e-6  # cm

SEXES_OF_KIND = [(), (0,), (1,), (0, 1)]
"""A sample is unsexed, of females alone, of males alone, or of both. Stock Synthesis numbers them the same."""
_UNSEXED = 0
_BOTH = 3


@dataclass(frozen=True)
class LengthSamples:
    """The fish of one fleet and time are one sample, unless ``sample`` or ``step_offset`` says more.

    If only some were sexed they are two samples, except in a fleet that sexes all its larger fish and no others.
    """

    edges: Array
    fleet: Array
    time: Array
    step_offset: Array
    """NaN for a sample that was taken through its step."""
    kind: Array
    size: Array
    counts: Array
    """(samples, 2, classes). Unsexed fish stand where females do."""
    counted_in: Array
    """(fleets, classes). Where a fleet's own class spans several of these, its fish are counted in one of them."""
    unsexed_classes: Array
    """For each fleet, in how many of the first classes its samples of both sexes do not tell them apart."""

    @classmethod
    def of(cls, table: Table, fleets: list[str]) -> Self:
        edges = _edges(table)
        classes = len(edges) - 1
        length_class = np.searchsorted(edges, table["length"] + _ROUNDING) - 1
        fleet = positions(table["fleet"], fleets)
        sex = positions(labels_in(table, "sex"), ["female", "male"])
        kind = _kind_of_sample(table, sex)
        offset = table.get("step_offset", np.full(len(fleet), np.nan))
        _, occasion = unique_rows(fleet, table["time"], offset, labels_in(table, "sample"))
        unsexed_classes = np.zeros(len(fleets), dtype=int)
        is_small_part = (kind == _UNSEXED) & np.isin(occasion, occasion[kind == _BOTH])
        has_fish = table["number"] > 0
        for position in np.unique(fleet[is_small_part]):
            own = fleet == position
            boundary = length_class[own & is_small_part & has_fish].max(initial=-1) + 1
            if (length_class[own & (kind == _BOTH) & has_fish] >= boundary).all():
                unsexed_classes[position] = boundary
                kind[own & is_small_part] = _BOTH
        first, sample = unique_rows(occasion, kind)

        cells = len(first) * 2 * classes
        if cells > limits.MODEL_CELLS:
            problem = f"the length samples make {limits.MODEL_CELLS.exceeded}. Widen their `bins`."
            raise SettingError((("type",), problem))
        is_male = sex == 1
        cell = (2 * sample + is_male) * classes + length_class
        counts = np.bincount(cell, table["number"], cells).reshape(-1, 2, classes)
        size = table["sample_size"][first] if "sample_size" in table else counts.sum(axis=(1, 2))

        counted_in = []
        for position in range(len(fleets)):
            rows = fleet == position
            counted_in.append(_counted_in(length_class[rows], table["number"][rows], classes))
        return cls(
            edges,
            fleet[first],
            table["time"][first],
            offset[first],
            kind[first],
            size,
            counts,
            np.array(counted_in),
            unsexed_classes,
        )


def _kind_of_sample(table: Table, sex: Array) -> Array:
    """For each row, an index into ``SEXES_OF_KIND``. ``sex`` is -1 for unsexed fish, 0 for females and 1 for males."""
    is_one_sex = table.get("one_sex", 0) > 0
    if_sexed = np.where(is_one_sex, 1 + sex, _BOTH)
    return np.where(sex < 0, _UNSEXED, if_sexed)


def _counted_in(length_class: Array, number: Array, classes: int) -> Array:
    """A class that a fleet never lists is either empty, or part of a wider class below it.

    It is part of that one if the fleet lists its empty classes, or if that one is too full to be next to nothing.
    """
    every_class = np.arange(classes)
    fish = np.bincount(length_class, number, classes)
    if not fish.any():
        return every_class
    listed = np.unique(length_class)
    position_below = np.searchsorted(listed, every_class, side="right") - 1
    listed_below = listed[np.maximum(position_below, 0)]
    lists_empty_classes = (number == 0).any()
    if lists_empty_classes:
        return listed_below

    is_full = fish >= _FULL * fish.sum()
    are_whole_fish = not (number % 1 > 0).any()
    if are_whole_fish:
        is_full &= fish >= 10
    return np.where(is_full[listed_below] & (listed_below < every_class), listed_below, every_class)


def _edges(table: Table) -> Array:
    """Of the classes of the length samples. Where all lie on one even scale, the rest of that scale is put in."""
    lower = np.unique(np.round(table["length"], 6))
    if len(lower) < 2:
        raise SettingError((("type",), "the length samples have only one class. Check the data."))
    gaps = np.diff(lower)
    width = gaps.min()
    if np.allclose(gaps / width, np.rint(gaps / width)):
        widths_spanned = np.ptp(lower) / width
        if widths_spanned > limits.LENGTH_CLASSES:
            raise SettingError((("type",), f"the lengths need {limits.LENGTH_CLASSES.exceeded}. Give their `bins`."))
        lower = np.round(lower[0] + width * np.arange(round(widths_spanned) + 1), 6)
    top = 2 * lower[-1] - lower[-2]  # The last class is as wide as the one before.
    return np.append(lower, top)
