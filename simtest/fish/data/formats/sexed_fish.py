"""One row a sexed fish, as an observer database exports it."""

import numpy as np

from simtest.files.errors import InputError
from simtest.files.notes import Note
from simtest.fish.data import sizes
from simtest.fish.data.cells import header_key
from simtest.fish.data.columns import Parsed
from simtest.fish.data.observations import LengthBins
from simtest.fish.data.schema import AGE, LENGTH, Column

SEX = Column("sex", "sex", gaps=True)
# Not "number", which in a table of fish is as often the specimen's.
SEXED = (SEX, AGE, LENGTH, Column("count", "count", False, aliases=("frequency", "freq")))


def tally_sexes(fish: Parsed, bins: LengthBins | None, leaning_to_length: bool) -> Parsed:
    """Lengths that already step by the width of ``bins`` name their classes. Others fall in classes from 0 cm."""
    number = fish.columns.get("count", np.ones(len(fish.rows)))
    axis = sizes.choose_axis(fish, number * (fish["sex"] != ""), leaning_to_length or bins is not None) or "age"
    x = fish[axis]
    if axis == "length":
        sizes.impossible_lengths(fish, number)
    for cells in fish.unused:
        if header_key(cells.header) in ("number", "n", "total") and "count" not in fish:
            remedy = f'If {cells.header} counts fish, write `columns = {{ count = "{cells.header}" }}`.'
            fish.say("warning", f"took each row as one fish. {remedy}", kind="count_column_unused")
    for bad, why in (((fish["sex"] == ""), "of unknown sex"), (np.isnan(x) & (fish["sex"] != ""), f"with no {axis}")):
        if bad.any():
            fish.notes.append(
                Note(
                    "note",
                    f"{fish.name}: left out {number[bad].sum():,.10g} fish {why} ({fish.some_rows(bad)}).",
                    kind="fish_left_out",
                )
            )
    kept = (fish["sex"] != "") & ~np.isnan(x)
    if not kept.any():
        raise InputError(f"{fish.place}: has no fish with both a sex and an age or length. Check those columns.")
    x = x[kept]
    if (
        axis == "length"
        and bins
        and not np.allclose((steps := (x - x[0]) / bins.width), np.rint(steps), rtol=0, atol=1e-6)
    ):
        x = np.floor(x / bins.width + 1e-9) * bins.width - bins.edges(np.zeros(1))[0]
        fish.notes.append(
            Note(
                "note",
                f"{fish.name}: put {number[kept].sum():,.10g} fish in classes of {bins.width:g} cm, counted from 0 cm.",
                kind="lengths_classed",
            )
        )
    classes, first, index = np.unique(x, return_index=True, return_inverse=True)
    counts = {f"{sex}s": np.bincount(index, (number * (fish["sex"] == sex))[kept]) for sex in ("female", "male")}
    return Parsed(fish.place, {axis: classes, **counts}, fish.rows[kept][first], fish.notes)
