"""Where the parts of a MULTIFAN-CL ``.tag`` file lie.

It starts with the number of releases, the first length, the number of length bins and their width, and then each
release's number of rows of recaptures. Each release follows in turn: its region, year and month; any flags for sex; the
fish released in each bin; and its rows of recaptures.
"""

from dataclasses import dataclass

import numpy as np

from simtest.arrays import Array
from simtest.files import limits
from simtest.files.errors import InputError
from simtest.fish.data.formats.tokens import Tokens
from simtest.fish.data.tags import check_groups

RELEASE_ROW = ("region", "year", "month")
RECAPTURE_ROW = ("length", "fishery", "year", "month", "number")

_FIRST_LINE = 4  # values
_POSSIBLE_FLAGS = (0, 2, 3, 4)


@dataclass(frozen=True)
class Layout:
    first_length: float
    bins: int
    bin_width: float
    flags: int
    """How many each release has, for sex or species."""
    starts: Array
    """The position of each release."""
    recapture_rows: Array
    """How many each release has."""

    def flag_positions(self) -> Array:
        """(releases, flags)"""
        return self.starts[:, None] + len(RELEASE_ROW) + np.arange(self.flags)

    def released_positions(self) -> Array:
        """(releases, bins)"""
        return self.starts[:, None] + len(RELEASE_ROW) + self.flags + np.arange(self.bins)

    def release_of_each_recapture(self) -> Array:
        return np.arange(len(self.starts)).repeat(self.recapture_rows)

    def recapture_positions(self) -> Array:
        release = self.release_of_each_recapture()
        rows_before = np.cumsum(self.recapture_rows) - self.recapture_rows
        row_in_release = np.arange(len(release)) - rows_before[release]
        first_row = self.starts + len(RELEASE_ROW) + self.flags + self.bins
        return first_row[release] + len(RECAPTURE_ROW) * row_in_release


def lay_out(tokens: Tokens) -> Layout:
    """The file does not say how many flags it has, but only one number of them fits its length."""
    _check_first_line(tokens)
    releases = int(tokens.values[0])
    bins = int(tokens.values[2])
    check_groups(releases, tokens.place)
    if bins > limits.LENGTH_CLASSES:
        raise tokens.error(2, f"has {limits.LENGTH_CLASSES.exceeded}. Check the first line.")
    if len(tokens) < _FIRST_LINE + releases:
        problem = f"ends before the row counts of its {releases:,} groups."
        raise tokens.error(len(tokens), f"{problem} It is cut short: copy it again.")
    rows = tokens.checked_rows(_FIRST_LINE + np.arange(releases), "row count")["row count"].astype(int)

    def boundaries(flags: int) -> Array:
        """Where each release starts, and where the last one ends."""
        sizes = len(RELEASE_ROW) + flags + bins + len(RECAPTURE_ROW) * rows
        return _FIRST_LINE + releases + np.concatenate([[0], np.cumsum(sizes)])

    for flags in _POSSIBLE_FLAGS:
        if boundaries(flags)[-1] == len(tokens):
            return Layout(
                first_length=tokens.values[1],
                bins=bins,
                bin_width=tokens.values[3],
                flags=flags,
                starts=boundaries(flags)[:-1],
                recapture_rows=rows,
            )
    raise _miscounted(tokens, boundaries(flags=0))


def _check_first_line(tokens: Tokens) -> None:
    if len(tokens) >= _FIRST_LINE:
        releases, first_length, bins, width = tokens.values[:_FIRST_LINE]
        if _is_counting_number(releases) and first_length >= 0 and _is_counting_number(bins) and width > 0:
            return
    problem = "a .tag file starts with its groups, first length, number of bins and bin width."
    raise tokens.error(0, f"{problem} Check the file.")


def _is_counting_number(value: float) -> bool:
    return value >= 1 and value % 1 == 0


def _miscounted(tokens: Tokens, boundaries: Array) -> InputError:
    """Name the first group whose header makes no sense, since that is where the counts went wrong."""
    starts = boundaries[:-1]
    end = boundaries[-1]
    for number, start in enumerate(starts[starts + len(RELEASE_ROW) <= len(tokens)], 1):
        region, year, month = tokens.values[start : start + len(RELEASE_ROW)]
        if not all(map(_is_counting_number, (region, year, month))) or month > 12:
            problem = f"the counts put the start of group {number} here, but this is no region, year and month."
            remedy = "A value is missing or extra before here, or a row count at the top is wrong."
            return tokens.error(start, f"{problem} {remedy}")
    if end > len(tokens):
        group = np.searchsorted(boundaries, len(tokens), side="right")
        remedy = "The file is cut short, or a row is missing before here."
        return tokens.error(len(tokens), f"ends in group {group} of {len(starts)}. {remedy}")
    return tokens.error(end, "values go on after the last group. Correct the counts at the top of the file.")
