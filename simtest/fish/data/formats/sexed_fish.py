"""One row a sexed fish, as an observer database exports it."""

import numpy as np

from simtest.arrays import Array
from simtest.files.errors import InputError
from simtest.fish.data import sizes
from simtest.fish.data.cells import header_key
from simtest.fish.data.columns import Parsed
from simtest.fish.data.observations import LengthBins
from simtest.fish.data.schema import AGE, LENGTH, Column

SEX = Column("sex", "sex", gaps=True)
# Not "number", which in a table of fish is as often the specimen's.
SEXED = (SEX, AGE, LENGTH, Column("count", "count", required=False, aliases=("frequency", "freq")))


def tally_sexes(fish: Parsed, bins: LengthBins | None, leaning_to_length: bool) -> Parsed:
    """The females and males at each age, or at each length."""
    number = fish.columns.get("count", np.ones(len(fish.rows)))
    is_sexed = fish["sex"] != ""
    axis = sizes.choose_axis(fish, number * is_sexed, leaning_to_length or bins is not None) or "age"
    if axis == "length":
        sizes.impossible_lengths(fish, number)
    if "count" not in fish:
        _warn_of_unused_counts(fish)

    is_measured = ~np.isnan(fish[axis])
    _say_left_out(fish, number, ~is_sexed, "of unknown sex")
    _say_left_out(fish, number, is_sexed & ~is_measured, f"with no {axis}")
    kept = is_sexed & is_measured
    if not kept.any():
        raise InputError(f"{fish.place}: has no fish with both a sex and an age or length. Check those columns.")

    size = fish[axis][kept]
    if axis == "length" and bins and not _are_classes(size, bins):
        size = _classes_from_zero(size, bins)
        text = f"put {number[kept].sum():,.10g} fish in classes of {bins.width:g} cm, counted from 0 cm."
        fish.say("note", text, kind="lengths_classed")

    classes, first, class_of = np.unique(size, return_index=True, return_inverse=True)
    females = np.bincount(class_of, (number * (fish["sex"] == "female"))[kept])
    males = np.bincount(class_of, (number * (fish["sex"] == "male"))[kept])
    return Parsed(fish.place, {axis: classes, "females": females, "males": males}, fish.rows[kept][first], fish.notes)


def _warn_of_unused_counts(fish: Parsed) -> None:
    for cells in fish.unused:
        if header_key(cells.header) in ("number", "n", "total"):
            remedy = f'If {cells.header} counts fish, write `columns = {{ count = "{cells.header}" }}`.'
            fish.say("warning", f"took each row as one fish. {remedy}", kind="count_column_unused")


def _say_left_out(fish: Parsed, number: Array, rows: Array, why: str) -> None:
    if rows.any():
        text = f"left out {number[rows].sum():,.10g} fish {why} ({fish.some_rows(rows)})."
        fish.say("note", text, kind="fish_left_out")


def _are_classes(lengths: Array, bins: LengthBins) -> bool:
    """Lengths that already step by the width of a class are taken to name their classes."""
    widths_apart = (lengths - lengths[0]) / bins.width
    return np.allclose(widths_apart, np.rint(widths_apart), rtol=0, atol=1e-6)


def _classes_from_zero(lengths: Array, bins: LengthBins) -> Array:
    """The length that names each one's class."""
    lower_edge = np.floor(lengths / bins.width + 1e-9) * bins.width
    from_name_to_edge = bins.edges(np.zeros(1))[0]
    return lower_edge - from_name_to_edge
