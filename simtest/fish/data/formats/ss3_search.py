"""The tag section of a Stock Synthesis file whose other sections cannot be followed, or have been left out.

It is found by its own shape: a switch and counts, rows that fit those counts, and then the end of the file.
"""

import numpy as np

from simtest.arrays import Array
from simtest.files.errors import InputError
from simtest.fish.data.formats.ss3_layout import TagSection
from simtest.fish.data.formats.tokens import Tokens


def search(tokens: Tokens) -> TagSection | None:
    """None if the file ends as one without tags does."""
    v = np.concatenate([tokens.values, np.full(24, np.nan)])
    counts_follow = np.isin(v[:-4], (1, 2)) & (v[1:-3] >= 1) & (v[1:-3] % 1 == 0) & (v[2:-2] >= 0) & (v[2:-2] % 1 == 0)
    whole, begun = [], []
    for switch in np.flatnonzero(counts_follow & (v[3:-1] >= 0) & (v[4:] >= 0)).tolist():
        first = switch + 4 + int(v[switch])
        at = TagSection(
            switch, first, first + 8 * int(v[switch + 1]), first + 8 * int(v[switch + 1]) + 5 * int(v[switch + 2])
        )
        numbered_rows = v[first] == 1 and (v[switch + 1] == 1 or v[first + 8] == 2)
        if at.end <= len(tokens) and (_is_ending(v, at.end) or (switch == 0 and at.end == len(tokens))):
            rows = v[first : at.recaptures].reshape(-1, 8)
            in_order, groups = (np.array_equal(rows[:, 0], np.arange(len(rows)) + 1), v[at.recaptures : at.end : 5])
            sensible = (
                np.isin(rows[:, 5], (0, 1, 2)).all()
                and (rows[:, [1, 3]] >= 1).all()
                and np.isin(groups, np.arange(len(rows)) + 1).all()
            )
            if (in_order and len(rows) > 2) or (sensible and (in_order or len(groups))):
                whole.append((not in_order, at))
        elif (numbered_rows and v[switch + 1] > 2 and v[first + 16] == 3) or (switch == 0 and numbered_rows):
            begun.append(at)
    if whole:
        return min(whole, key=lambda found: found[0])[1]
    if list(v[~np.isnan(v)][-4:]) == [0, 0, 0, 999]:
        return None
    if begun:
        at = max(begun, key=lambda one: _rows_in_order(v[one.releases : min(one.recaptures, len(v)) : 8]))
        promise = (
            f"the tag section from row {tokens.lines(at.switch)} promises {v[at.switch + 1]:g} releases and"
            f" {v[at.switch + 2]:g} recapture rows"
        )
        if at.end > len(tokens) and not _has_ending(v):
            raise tokens.error(len(tokens), f"{promise}, but the file ends here. It is cut short: copy it again.")
        raise tokens.error(
            at.end, f"{promise}, but no ending (0 999) follows them. Correct the counts, or restore what is missing."
        )
    if not _has_ending(v):
        raise tokens.error(
            len(tokens), "ends without 999, so it is cut short or is no Stock Synthesis data file. Check the file."
        )
    raise InputError(
        f"{tokens.place}: has no tag data that can be found. The counts after its tag switch may be wrong: check them."
    )


def _rows_in_order(first_column: Array) -> int:
    return int((first_column == np.arange(len(first_column)) + 1).sum())


def _is_ending(v: Array, at: int) -> bool:
    """Whether morph compositions, the selectivity switch of 3.30, and 999 follow."""
    if v[at] == 1 and v[at + 1] >= 0 and v[at + 2] >= 1:
        at += 3 + int(v[at + 1] * (5 + v[at + 2]))
    elif v[at] != 0:
        return False
    return list(v[at + 1 : at + 2]) == [999] or list(v[at + 1 : at + 3]) == [0, 999]


def _has_ending(v: Array) -> bool:
    return list(v[~np.isnan(v)][-1:]) == [999]
