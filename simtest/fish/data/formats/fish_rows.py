"""Which rows of a tag database are releases, which recapture belongs to each, and what has to be left out."""

from dataclasses import dataclass

import numpy as np

from simtest.arrays import Array
from simtest.fish.data import sizes
from simtest.fish.data.columns import Parsed
from simtest.fish.data.formats.recapture_signs import recaptured
from simtest.fish.data.formats.source import TagSource
from simtest.fish.data.observations import positions
from simtest.fish.data.spellings import is_unknown
from simtest.fish.data.tags import unique_rows

_OF_RECAPTURE = ("recapture_date", "recaptured", "fleet", "recapture_length")
_NOBODY = -1


@dataclass
class Matched:
    """The rows of the releases that are ``kept``, and those of the table ``caught`` that are recaptures of them."""

    released: Parsed
    caught: Parsed
    number: Array
    """The fish in each row of the releases."""
    kept: Array
    found: Array
    whose: Array
    """For each row of ``caught``, the row of its release."""


def match(fish: Parsed, returns: Parsed | None, source: TagSource) -> Matched:
    """``returns`` is a second table, joined on the tag number. Without it, ``fish`` holds the recaptures too."""
    caught, rows = returns or fish, np.arange(len(fish.rows))
    number = fish.columns.get("count", np.ones(len(rows)))
    is_return = np.ones(len(caught.rows), dtype=bool) if returns else recaptured(fish)
    tag, blank = _tag_numbers(fish, may_be_batches=returns is None)
    is_copy = _copies(fish, tag)

    # A release may fill several rows, one for each time that the fish was caught.
    is_repeated = np.bincount(tag)[tag] > 1
    release_of = rows.copy()
    if is_repeated.any():
        traits = [column[is_repeated] for name, column in fish.columns.items() if name not in _OF_RECAPTURE]
        first, release = unique_rows(tag[is_repeated], *traits)
        release_of[is_repeated] = rows[is_repeated][first][release]
    is_release = release_of == rows

    if returns:
        is_return &= ~_copies(returns, _tag_numbers(returns)[0])
        numbered = np.flatnonzero(is_release & ~blank)
        whose = np.append(numbered, _NOBODY)[positions(returns["tag"], fish["tag"][numbered])]
        is_return &= ~_strangers(returns, is_return & (whose == _NOBODY), fish, source)
        adrift = is_return
    else:
        is_return &= ~is_copy
        dated = ~np.isnat(fish["release_date"])
        adrift = is_return & ~dated & (np.bincount(tag, dated)[tag] > 0)  # These rows hold a recapture alone.
        whose, is_release = release_of, is_release & ~adrift
    reused = _sort_out_reused(fish, caught, tag, is_release, is_return, adrift, whose)
    found = _one_each(caught, is_return, whose, source)

    screen = _Screen(fish, source, number, is_release)
    was_caught = np.isin(rows, whose[found])
    if returns or not was_caught[blank].any():
        screen.leave_out(blank, "with no tag number, which may never have been tagged")
    elif blank.any():
        text = f"kept {number[blank].sum():,.10g} fish with no tag number ({fish.some_rows(blank)})"
        fish.say(
            "warning",
            f"{text}, since some were recaptured. If any were never tagged, M is too high.",
            kind="untagged_kept",
        )
    screen.bad(reused, "whose number is also in another row")
    axis = sizes.choose_axis(fish, number * is_release, leaning_to_length=True)
    for name in ("release_date", axis, "tag_type"):
        if name and name in fish:
            screen.bad(_empty(fish[name]), f"with no {name.replace('_', ' ')}")
    if (odd := sizes.impossible_lengths(fish, number * screen.kept)).any() and screen.lenient and axis == "length":
        screen.leave_out(odd, "with an impossible length")

    found &= screen.kept[whose]
    _undate_the_impossible(caught, found & (caught["recapture_date"] < fish["release_date"][whose]), screen.lenient)
    fish.stop_if_problems(returns)
    screen.report(was_caught)
    fish.say(
        "note",
        f"read {number[is_release].sum():,.10g} fish, {number[was_caught].sum():,.10g} of them recaptured.",
        kind="fish_read",
    )
    return Matched(fish, caught, number, screen.kept, found, whose)


def _tag_numbers(table: Parsed, may_be_batches: bool = False) -> tuple[Array, Array]:
    """The same number for rows with the same tag, and which rows have no tag. Those each get a number of their own."""
    rows = np.arange(len(table.rows))
    if "tag" not in table:
        return rows, np.zeros(len(rows), dtype=bool)
    first, tag = unique_rows(table["tag"])
    uses = np.bincount(tag)
    shared = [one for one in table["tag"][first[uses > 1]] if is_unknown(one) or one.casefold() in ("0", "no tag")]
    blank = (table["tag"] == "") | (np.isin(table["tag"], shared) if shared else False)
    if may_be_batches and (~blank).sum() >= 5 * max(len(first), 4):
        text = f"did not use {table.cells['tag'].header} as the tag number, since it has only {len(first):,} values."
        table.say("warning", f"{text} Each row counts as a fish.", kind="not_tag_numbers")
        return rows, np.zeros(len(rows), dtype=bool)
    return np.where(blank, len(first) + rows, tag), blank


def _copies(table: Parsed, tag: Array) -> Array:
    """The rows that only repeat an earlier one."""
    is_copy = np.bincount(tag)[tag] > 1
    if is_copy.any():
        first, _ = unique_rows(tag[is_copy], *(column[is_copy] for column in table.columns.values()))
        is_copy[np.flatnonzero(is_copy)[first]] = False
    if is_copy.any():
        table.say(
            "warning",
            f"counted once {is_copy.sum():,} exact repeat(s) ({table.some_rows(is_copy)}).",
            kind="exact_repeats",
        )
    return is_copy


def _strangers(returns: Parsed, unknown: Array, fish: Parsed, source: TagSource) -> Array:
    """Recaptures with no release. One with no tag number can never be traced, so that does not stop the read."""
    nameless = unknown & _tag_numbers(returns)[1]
    is_allowed = bool(source.where) or source.bad_rows == "leave_out"
    if not is_allowed:
        problem = f"is a fish that is not in {fish.name}. {_REMEDY}"
        returns.flag(unknown & ~nameless, lambda row: f"tag '{returns['tag'][row]}' {problem}")
    for rows, why in (
        (nameless, "with no tag number"),
        (unknown & ~nameless & is_allowed, "of no release that was kept"),
    ):
        if rows.any():
            text = f"left out {rows.sum():,} recapture(s) {why} ({returns.some_rows(rows)})."
            returns.say(
                "warning",
                f"{text} Any that are of these releases count as never seen, and make M too high.",
                kind="untraced_recaptures",
            )
    return unknown


def _sort_out_reused(
    fish: Parsed, caught: Parsed, tag: Array, is_release: Array, is_return: Array, adrift: Array, whose: Array
) -> Array:
    """A tag may go out again once it has come back. Returns the releases whose number clashes even so.

    Each recapture that is ``adrift`` is given, in ``whose``, to the last release of its tag before it.
    """
    clashes, is_reused = np.zeros(len(tag), dtype=bool), np.bincount(tag, is_release)[tag] > 1
    released_on, caught_on = fish["release_date"], caught["recapture_date"]
    returns_of: dict[int, list[int]] = {}
    for row in np.flatnonzero(is_return & (is_reused[whose] | (adrift & ~is_release[whose]))).tolist():
        returns_of.setdefault(tag[whose[row]], []).append(row)
    releases_of: dict[int, list[int]] = {}
    involved = np.flatnonzero(is_release & (is_reused | np.isin(tag, list(returns_of))))
    for row in involved[np.argsort(released_on[involved], kind="stable")]:
        releases_of.setdefault(tag[row], []).append(row)

    for number, releases in releases_of.items():
        returns, dates = np.array(returns_of.get(number, []), dtype=int), released_on[releases]
        loose = returns[adrift[returns]]
        whose[loose] = np.array(releases)[np.maximum(np.searchsorted(dates, caught_on[loose]) - 1, 0)]
        clashes[releases] = not all(
            start < again and (caught_on[returns[whose[returns] == row]] <= again).any()
            for row, start, again in zip(releases, dates, dates[1:], strict=False)
        )
    if (again := is_release & is_reused & ~clashes).any():
        text = f"{again.sum():,} releases are of tags that went out again after a recapture ({fish.some_rows(again)})."
        fish.say("note", f"{text} Each counts as a fish.", kind="tags_reused")
    return clashes


def _one_each(caught: Parsed, is_return: Array, whose: Array, source: TagSource) -> Array:
    """The one recapture that counts for each release. One with a date goes before one without."""
    rows = np.flatnonzero(is_return)
    date = caught["recapture_date"][rows]
    sign = 1 if source.several_recaptures == "first" else -1
    rows = rows[np.argsort(np.where(np.isnat(date), np.inf, sign * date.astype(float)), kind="stable")]
    chosen = np.zeros(len(is_return), dtype=bool)
    chosen[rows[np.unique(whose[rows], return_index=True)[1]]] = True
    if (spare := is_return & ~chosen).any():
        which, other = ("first", "last") if sign > 0 else ("last", "first")
        text = f"{len(set(whose[spare])):,} fish were recaptured more than once ({caught.some_rows(spare)})."
        caught.say(
            "note",
            f'{text} Each counts once, at the {which} time. `several_recaptures = "{other}"` takes the {other}.',
            kind="several_recaptures",
        )
    return chosen


def _undate_the_impossible(caught: Parsed, early: Array, lenient: bool) -> None:
    """Leaving these fish out would drop only recaptured ones, so they stay, as recaptures at an unknown time."""
    if not lenient:
        remedy = 'Correct it, or count such fish as recaptured at an unknown time with `bad_rows = "leave_out"`.'
        caught.flag(early, lambda row: f"{_name(caught, row)} that was recaptured before its release. {remedy}")
    elif early.any():
        text = f"{early.sum():,} fish were recaptured before their release ({caught.some_rows(early)})."
        caught.say("warning", f"{text} Those dates of recapture were not used.", kind="recaptured_before_release")
        caught.columns["recapture_date"] = np.where(early, np.datetime64("NaT", "D"), caught["recapture_date"])


_REMEDY = 'Correct it, or use `bad_rows = "leave_out"`, which says how many fish it leaves out and which way M moves.'


def _name(table: Parsed, row: int) -> str:
    return f"tag '{table['tag'][row]}' is a fish" if "tag" in table else "this is a fish"


class _Screen:
    """Stops at bad releases, or leaves them out and says what that does to M."""

    def __init__(self, fish: Parsed, source: TagSource, number: Array, is_release: Array) -> None:
        self.fish, self.number, self.kept = fish, number, is_release.copy()
        self.lenient, self.left_out = source.bad_rows == "leave_out", dict[str, Array]()

    def bad(self, rows: Array, what: str) -> None:
        if not self.lenient:
            self.fish.flag(rows & self.kept, lambda row: f"{_name(self.fish, row)} {what}. {_REMEDY}")
        self.leave_out(rows, what)

    def leave_out(self, rows: Array, what: str) -> None:
        if (rows & self.kept).any():
            self.left_out[what] = rows & self.kept
            self.kept &= ~rows

    def report(self, was_caught: Array) -> None:
        """Fewer returns from the fish that are left mean that more of their deaths are taken to be natural."""
        rate = self.number[self.kept & was_caught].sum() / max(self.number[self.kept].sum(), 1)
        for what, rows in self.left_out.items():
            fish, caught = self.number[rows].sum(), self.number[rows & was_caught].sum()
            text = f"left out {fish:,.10g} fish {what} ({self.fish.some_rows(rows)})."
            compared = f"{caught:,.10g} of them were recaptured, against {rate:.1%} of the rest"
            direction = "higher" if caught > rate * fish else "lower"
            self.fish.say(
                "warning", f"{text} {compared}, so M is {direction} than it would be with them.", kind="fish_left_out"
            )


def _empty(column: Array) -> Array:
    if column.dtype == object:
        return column == ""
    return np.isnat(column) if column.dtype.kind == "M" else np.isnan(column)
