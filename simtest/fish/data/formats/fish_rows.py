"""Which fish of a tag database can be used, and what it does to M to leave the others out."""

from dataclasses import dataclass

import numpy as np

from simtest.arrays import Array
from simtest.fish.data import fates, sizes
from simtest.fish.data.columns import Parsed
from simtest.fish.data.formats.fish_links import REMEDY, link_one_table, link_two_tables, sort_out_reused_tags
from simtest.fish.data.formats.fish_repeats import later_recaptures, one_recapture_each
from simtest.fish.data.formats.source import TagSource
from simtest.fish.data.formats.tag_numbers import use_first_numbers


@dataclass(frozen=True)
class Matched:
    """The releases and their recaptures, which may be in one and the same table."""

    released: Parsed
    caught: Parsed
    number: Array
    """For each row of ``released``, its fish."""
    kept: Array
    """For each row of ``released``, whether it is a release that is used."""
    found: Array
    """For each row of ``caught``, whether it is a recapture that is used."""
    whose: Array
    """For each row of ``caught``, the row of its release."""
    later: list[Array]
    """Like ``found``, for the second recaptures of fish that were put back, for the third, and so on."""


def match(fish: Parsed, returns: Parsed | None, source: TagSource) -> Matched:
    """``returns`` is a second table, joined on the tag number. Without it, ``fish`` holds the recaptures too."""
    caught = returns or fish
    number = fish.columns.get("count", np.ones(len(fish.rows)))
    use_first_numbers(fish, returns)
    links = link_two_tables(fish, returns, source) if returns else link_one_table(fish)
    fates.settle(caught, links.is_return, is_asked_for="fate" in source.columns)
    clashes = sort_out_reused_tags(fish, caught, links)
    found = one_recapture_each(caught, links.is_return, links.whose, source.several_recaptures)
    spare = links.is_return & ~found
    was_caught = np.isin(np.arange(len(fish.rows)), links.whose[found])

    lenient = source.bad_rows == "leave_out"
    screen = _Screen(fish, number, links.is_release, lenient)
    screen.check_untagged(links.tags.is_blank, was_caught)
    screen.refuse(clashes, "whose number is also in another row")
    screen.check_cells()

    found &= screen.kept[links.whose]
    is_early = found & (caught["recapture_date"] < fish["release_date"][links.whose])
    _undate_the_impossible(caught, is_early, lenient)
    fish.stop_if_problems(returns)
    later = later_recaptures(caught, links, found, spare & screen.kept[links.whose], source)

    screen.report(was_caught)
    text = f"read {number[links.is_release].sum():,.10g} fish, {number[was_caught].sum():,.10g} of them recaptured."
    fish.say("note", text, kind="fish_read")
    return Matched(fish, caught, number, screen.kept, found, links.whose, later)


class _Screen:
    """Stops at bad releases, or if it is ``lenient``, leaves them out and says what that does to M."""

    def __init__(self, fish: Parsed, number: Array, is_release: Array, lenient: bool) -> None:
        self.fish = fish
        self.number = number
        self.is_release = is_release
        self.lenient = lenient
        self.kept = is_release.copy()
        self.left_out: dict[str, Array] = {}

    def check_untagged(self, is_blank: Array, was_caught: Array) -> None:
        if not was_caught[is_blank].any():
            self._leave_out(is_blank, "with no tag number, which may never have been tagged")
            return
        text = (
            f"kept {self.number[is_blank].sum():,.10g} fish with no tag number ({self.fish.some_rows(is_blank)}),"
            " since some were recaptured. If any were never tagged, M is too high."
        )
        self.fish.say("warning", text, kind="untagged_kept")

    def check_cells(self) -> None:
        """Each fish needs its date, and its size and tag type if the others have them."""
        fish = self.fish
        axis = sizes.choose_axis(fish, self.number * self.is_release, leaning_to_length=True)
        for name in ("release_date", axis, "tag_type"):
            if name and name in fish:
                self.refuse(_is_empty(fish[name]), f"with no {name.replace('_', ' ')}")
        is_impossible = sizes.impossible_lengths(fish, self.number * self.kept)
        if self.lenient and axis == "length":
            self._leave_out(is_impossible, "with an impossible length")

    def refuse(self, rows: Array, what: str) -> None:
        if not self.lenient:
            self.fish.flag(rows & self.kept, lambda row: f"{_this_fish(self.fish, row)} {what}. {REMEDY}")
        self._leave_out(rows, what)

    def _leave_out(self, rows: Array, what: str) -> None:
        if (rows & self.kept).any():
            self.left_out[what] = rows & self.kept
            self.kept &= ~rows

    def report(self, was_caught: Array) -> None:
        """Fewer returns from the fish that are left mean that more of their deaths are taken to be natural."""
        return_rate = self.number[self.kept & was_caught].sum() / max(self.number[self.kept].sum(), 1)
        for what, rows in self.left_out.items():
            fish = self.number[rows].sum()
            caught = self.number[rows & was_caught].sum()
            direction = "higher" if caught > return_rate * fish else "lower"
            text = (
                f"left out {fish:,.10g} fish {what} ({self.fish.some_rows(rows)})."
                f" {caught:,.10g} of them were recaptured, against {return_rate:.1%} of the rest,"
                f" so M is {direction} than it would be with them."
            )
            self.fish.say("warning", text, kind="fish_left_out")


def _undate_the_impossible(caught: Parsed, is_early: Array, lenient: bool) -> None:
    """Leaving these fish out would drop only recaptured ones, so they stay, as recaptures at an unknown time."""
    if not lenient:
        remedy = 'Correct it, or count such fish as recaptured at an unknown time with `bad_rows = "leave_out"`.'
        caught.flag(is_early, lambda row: f"{_this_fish(caught, row)} that was recaptured before its release. {remedy}")
    elif is_early.any():
        text = f"{is_early.sum():,} fish were recaptured before their release ({caught.some_rows(is_early)})."
        caught.say("warning", f"{text} Those dates of recapture were not used.", kind="recaptured_before_release")
        caught.columns["recapture_date"] = np.where(is_early, np.datetime64("NaT", "D"), caught["recapture_date"])


def _this_fish(table: Parsed, row: int) -> str:
    return f"tag '{table['tag'][row]}' is a fish" if "tag" in table else "this is a fish"


def _is_empty(column: Array) -> Array:
    if column.dtype == object:
        return column == ""
    if np.issubdtype(column.dtype, np.datetime64):
        return np.isnat(column)
    return np.isnan(column)
