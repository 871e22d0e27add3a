"""The ages and lengths of a table's fish: which of the two to use, and whether they can be what they seem."""

import numpy as np

from simtest.arrays import Array
from simtest.fish.data.columns import Parsed

_LONGEST_FISH = 500.0  # cm
_LEAP = 2.5  # from one length to the next, beyond which the longer is no measurement of the same kind


def choose_axis(table: Parsed, fish: Array, leaning_to_length: bool) -> str | None:
    """Whether to know the fish by age or by length. ``fish`` is the number in each row.

    Ages are the better, unless few fish have one. If ``leaning_to_length``, a tenth without an age is enough.
    """
    if "age" not in table or "length" not in table:
        return next((name for name in ("age", "length") if name in table), None)
    aged, measured = (fish[~np.isnan(table[name])].sum() for name in ("age", "length"))
    axis, other = ("age", "length") if aged >= (0.9 if leaning_to_length else 0.1) * measured else ("length", "age")
    if axis == "length":
        del table.columns["age"]
    text = f"{aged:,.10g} fish have an age and {measured:,.10g} have a length. Used the {axis}s."
    remedy = f'To use the {other}s, write `columns = {{ {axis} = "" }}`.'
    table.say("warning" if axis == "age" and aged < 0.9 * measured else "note", f"{text} {remedy}")
    return axis


def need_every_size(table: Parsed) -> None:
    """In a tallied table, each row needs its age or length. If one column has gaps, the other may serve."""
    gappy = [name for name in ("age", "length") if name in table and np.isnan(table[name]).any()]
    if len(gappy) == 1 and "age" in table and "length" in table:
        table.say("note", f"did not use the {gappy[0]}s, which some rows lack.")
        del table.columns[gappy[0]]
    else:
        for name in gappy[:1]:
            table.flag(np.isnan(table[name]), f"{table.cells[name].header} is empty. Fill it in, or remove the row.")
        table.stop_if_problems()


def round_ages_down(table: Parsed, fish: Array | None) -> None:
    """A tagged fish is followed in whole steps of age. ``fish`` is the number in each row, if rows are of fish."""
    if "age" not in table:
        return
    if (fractional := table["age"] % 1 > 0).any():
        amount = f"{fractional.sum():,} row(s)" if fish is None else f"{fish[fractional].sum():,.10g} fish"
        table.say("note", f"rounded the age down to whole steps for {amount} ({table.some_rows(fractional)}).")
    table.columns["age"] = np.floor(np.nan_to_num(table["age"])).astype(int)


def impossible_lengths(table: Parsed, fish: Array) -> Array:
    """The rows whose length stands far above the rest, as a code such as 999 does, or one in mm. It warns of them."""
    if "length" not in table or not (known := np.isfinite(table["length"]) & (fish > 0)).any():
        return np.zeros(len(fish), dtype=bool)
    length, different = table["length"], np.unique(table["length"][known])
    above = different[1:][(different[1:] > _LEAP * different[:-1]) & (different[1:] > _LONGEST_FISH / 2)]
    odd = length >= above.min(initial=np.inf)
    if odd.any():
        text = f"{fish[odd].sum():,.10g} fish have a length of {above.min():g} or more ({table.some_rows(odd)}), and no"
        remedy = "If that is a code for no length, make those cells empty; if it is in mm, convert it."
        table.say("warning", f"{text} other is over {length[known & ~odd].max():g}. {remedy}")
    elif np.quantile(length[known], 0.9) > _LONGEST_FISH:
        text = f"its lengths run from {different[0]:g} to {different[-1]:g}, so they are probably in mm."
        table.say("warning", f"{text} Head the column length_mm, or give every length and growth curve in one unit.")
    return odd
