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
    present = [name for name in ("age", "length") if name in table]
    if len(present) < 2:
        return present[0] if present else None
    aged = fish[~np.isnan(table["age"])].sum()
    measured = fish[~np.isnan(table["length"])].sum()
    least_share_aged = 0.9 if leaning_to_length else 0.1
    counts = f"{aged:,.10g} fish have an age and {measured:,.10g} have a length."
    if aged >= least_share_aged * measured:
        text = f'{counts} Used the ages. To use the lengths, write `columns = {{ age = "" }}`.'
        table.say("warning" if aged < 0.9 * measured else "note", text, kind="used_ages")
        return "age"
    del table.columns["age"]
    text = f'{counts} Used the lengths. To use the ages, write `columns = {{ length = "" }}`.'
    table.say("note", text, kind="used_lengths")
    return "length"


def need_every_size(table: Parsed) -> None:
    """In a tallied table, each row needs its age or length. If one column has gaps, the other may serve."""
    present = [name for name in ("age", "length") if name in table]
    with_gaps = [name for name in present if np.isnan(table[name]).any()]
    if with_gaps:
        name = with_gaps[0]
        if len(with_gaps) < len(present):
            table.say("note", f"did not use the {name}s, which some rows lack.", kind="incomplete_sizes")
            del table.columns[name]
            return
        table.flag(np.isnan(table[name]), f"{table.cells[name].header} is empty. Fill it in, or remove the row.")
    table.stop_if_problems()


def round_ages_down(table: Parsed, fish: Array | None) -> None:
    """A tagged fish is followed in whole steps of age. ``fish`` is the number in each row, if rows are of fish."""
    if "age" not in table:
        return
    fractional = table["age"] % 1 > 0
    if fractional.any():
        amount = f"{fractional.sum():,} row(s)" if fish is None else f"{fish[fractional].sum():,.10g} fish"
        text = f"rounded the age down to whole steps for {amount} ({table.some_rows(fractional)})."
        table.say("note", text, kind="ages_rounded_down")
    table.columns["age"] = np.floor(np.nan_to_num(table["age"])).astype(int)


def impossible_lengths(table: Parsed, fish: Array) -> Array:
    """The rows whose length stands far above the rest, as a code such as 999 does, or one in mm. It warns of them."""
    none = np.zeros(len(fish), dtype=bool)
    if "length" not in table:
        return none
    length = table["length"]
    measured = np.isfinite(length) & (fish > 0)
    if not measured.any():
        return none

    least_impossible = _first_after_a_leap(length[measured])
    impossible = length >= least_impossible
    if impossible.any():
        text = (
            f"{fish[impossible].sum():,.10g} fish have a length of {least_impossible:g} or more "
            f"({table.some_rows(impossible)}), and no other is over {length[measured & ~impossible].max():g}. "
            "If that is a code for no length, make those cells empty; if it is in mm, convert it."
        )
        table.say("warning", text, kind="impossible_lengths")
    elif np.quantile(length[measured], 0.9) > _LONGEST_FISH:
        text = (
            f"its lengths run from {length[measured].min():g} to {length[measured].max():g}, so they are probably "
            "in mm. Head the column length_mm, or give every length and growth curve in one unit."
        )
        table.say("warning", text, kind="lengths_probably_in_mm")
    return impossible


def _first_after_a_leap(lengths: Array) -> float:
    """The least great length that is far above the next below it, or infinity."""
    in_order = np.unique(lengths)
    shorter = in_order[:-1]
    longer = in_order[1:]
    is_leap = (longer > _LEAP * shorter) & (longer > _LONGEST_FISH / 2)
    return float(longer[is_leap].min(initial=np.inf))
