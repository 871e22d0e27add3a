"""Which rows of a tag database are releases, and which release each recapture belongs to."""

from collections import defaultdict
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from simtest.arrays import Array
from simtest.fish.data.columns import Parsed
from simtest.fish.data.formats.recapture_signs import RECAPTURE_COLUMNS, recaptured
from simtest.fish.data.formats.source import TagSource
from simtest.fish.data.observations import positions
from simtest.fish.data.spellings import is_unknown
from simtest.fish.data.tags import unique_rows

REMEDY = 'Correct it, or use `bad_rows = "leave_out"`, which says how many fish it leaves out and which way M moves.'

_NOBODY = -1


@dataclass(frozen=True)
class TagNumbers:
    code: Array
    """The same for rows with the same tag. Each row without a tag has a code of its own."""
    is_blank: Array

    def count(self, rows: Array | None = None) -> Array:
        """For each row: how many rows have its tag, of these ``rows`` or of all."""
        return np.bincount(self.code, rows)[self.code]


@dataclass(frozen=True)
class Links:
    """The first two are by row of the table of fish, and the rest by row of the table that holds the recaptures."""

    tags: TagNumbers
    is_release: Array
    is_return: Array
    whose: Array
    """The row of its release."""
    is_adrift: Array
    """Whether it is a recapture that names only its tag, and so could be of any release of that tag."""


def link_one_table(fish: Parsed) -> Links:
    is_return = recaptured(fish)
    tags = _tag_numbers(fish, may_be_batches=True)
    is_return &= ~_copies(fish, tags)
    release_row = _release_rows(fish, tags)
    is_dated = ~np.isnat(fish["release_date"])
    is_recapture_alone = is_return & ~is_dated & (tags.count(is_dated) > 0)
    is_release = (release_row == np.arange(len(fish.rows))) & ~is_recapture_alone
    return Links(tags, is_release, is_return, whose=release_row, is_adrift=is_recapture_alone)


def link_two_tables(fish: Parsed, returns: Parsed, source: TagSource) -> Links:
    tags = _tag_numbers(fish)
    _copies(fish, tags)
    is_release = _release_rows(fish, tags) == np.arange(len(fish.rows))

    returned_tags = _tag_numbers(returns)
    is_return = ~_copies(returns, returned_tags)
    tagged = np.flatnonzero(is_release & ~tags.is_blank)
    among_tagged = positions(returns["tag"], fish["tag"][tagged])
    whose = np.append(tagged, _NOBODY)[among_tagged]  # A tag that is not found has position -1, the last.
    is_stranger = is_return & (whose == _NOBODY)
    _report_strangers(returns, is_stranger, returned_tags, fish.name, source)
    is_return &= ~is_stranger
    return Links(tags, is_release, is_return, whose, is_adrift=is_return)


def _tag_numbers(table: Parsed, may_be_batches: bool = False) -> TagNumbers:
    rows = np.arange(len(table.rows))
    each_its_own = TagNumbers(rows, is_blank=np.zeros(len(rows), dtype=bool))
    if "tag" not in table:
        return each_its_own
    first, code = unique_rows(table["tag"])
    repeated = table["tag"][first[np.bincount(code) > 1]]
    words_for_no_tag = [tag for tag in repeated if is_unknown(tag) or str(tag).casefold() in ("0", "no tag")]
    is_blank = table["tag"] == ""
    if words_for_no_tag:
        is_blank |= np.isin(table["tag"], words_for_no_tag)

    if may_be_batches and (~is_blank).sum() >= 5 * max(len(first), 4):
        text = f"did not use {table.cells['tag'].header} as the tag number, since it has only {len(first):,} values."
        table.say("warning", f"{text} Each row counts as a fish.", kind="not_tag_numbers")
        return each_its_own
    return TagNumbers(np.where(is_blank, len(first) + rows, code), is_blank)


def _copies(table: Parsed, tags: TagNumbers) -> Array:
    """The rows that only repeat an earlier one. The user is told of them."""
    is_copy = tags.count() > 1
    if is_copy.any():
        suspects = np.flatnonzero(is_copy)
        originals, _ = unique_rows(tags.code[suspects], *(column[suspects] for column in table.columns.values()))
        is_copy[suspects[originals]] = False
    if is_copy.any():
        text = f"counted once {is_copy.sum():,} exact repeat(s) ({table.some_rows(is_copy)})."
        table.say("warning", text, kind="exact_repeats")
    return is_copy


def _release_rows(fish: Parsed, tags: TagNumbers) -> Array:
    """For each row, the first of its release. A release may fill a row for each time that the fish was caught."""
    release_row = np.arange(len(fish.rows))
    repeated = np.flatnonzero(tags.count() > 1)
    if len(repeated):
        traits = [column[repeated] for name, column in fish.columns.items() if name not in RECAPTURE_COLUMNS]
        first, release = unique_rows(tags.code[repeated], *traits)
        release_row[repeated] = repeated[first][release]
    return release_row


def _report_strangers(returns: Parsed, is_stranger: Array, tags: TagNumbers, releases: str, source: TagSource) -> None:
    """Recaptures with no release. One with no tag number can never be traced, so that does not stop the read."""
    _warn_of_untraced(returns, is_stranger & tags.is_blank, "with no tag number")
    has_number = is_stranger & ~tags.is_blank
    if source.where or source.bad_rows == "leave_out":
        _warn_of_untraced(returns, has_number, "of no release that was kept")
    else:
        returns.flag(
            has_number, lambda row: f"tag '{returns['tag'][row]}' is a fish that is not in {releases}. {REMEDY}"
        )


def _warn_of_untraced(returns: Parsed, rows: Array, why: str) -> None:
    if rows.any():
        text = (
            f"left out {rows.sum():,} recapture(s) {why} ({returns.some_rows(rows)})."
            " Any that are of these releases count as never seen, and make M too high."
        )
        returns.say("warning", text, kind="untraced_recaptures")


def sort_out_reused_tags(fish: Parsed, caught: Parsed, links: Links) -> Array:
    """A tag may go out again once it has come back. Returns the releases whose number clashes even so.

    Each recapture that is adrift is given, in ``links.whose``, to the last release of its tag before it.
    """
    released_on = fish["release_date"]
    caught_on = caught["recapture_date"]
    tag = links.tags.code
    whose = links.whose
    is_reused = links.tags.count(links.is_release) > 1

    has_no_release_yet = links.is_adrift & ~links.is_release[whose]
    in_doubt = np.flatnonzero(links.is_return & (is_reused[whose] | has_no_release_yet))
    returns_of_tag = _rows_by_tag(in_doubt, tag[whose[in_doubt]])
    involved = np.flatnonzero(links.is_release & (is_reused | np.isin(tag, list(returns_of_tag))))
    in_order_of_date = involved[np.argsort(released_on[involved], kind="stable")]

    clashes = np.zeros(len(tag), dtype=bool)
    for code, releases in _rows_by_tag(in_order_of_date, tag[in_order_of_date]).items():
        returns = returns_of_tag.get(code, np.zeros(0, dtype=int))
        adrift = returns[links.is_adrift[returns]]
        last_before = np.searchsorted(released_on[releases], caught_on[adrift]) - 1
        whose[adrift] = releases[np.maximum(last_before, 0)]
        for earlier, later in pairwise(releases):
            own_returns = returns[whose[returns] == earlier]
            was_back_in_time = (caught_on[own_returns] <= released_on[later]).any()
            if not (released_on[earlier] < released_on[later] and was_back_in_time):
                clashes[releases] = True
                break

    again = links.is_release & is_reused & ~clashes
    if again.any():
        text = f"{again.sum():,} releases are of tags that went out again after a recapture ({fish.some_rows(again)})."
        fish.say("note", f"{text} Each counts as a fish.", kind="tags_reused")
    return clashes


def _rows_by_tag(rows: Array, codes: Array) -> dict[int, Array]:
    found = defaultdict(list)
    for row, code in zip(rows.tolist(), codes.tolist(), strict=True):
        found[code].append(row)
    return {code: np.array(own) for code, own in found.items()}
