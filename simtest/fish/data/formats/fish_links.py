"""Which rows of a tag database are releases, and which release each recapture belongs to."""

from collections import defaultdict
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from simtest.arrays import Array
from simtest.files.notes import some
from simtest.fish.data.columns import Parsed
from simtest.fish.data.formats.recapture_signs import RECAPTURE_COLUMNS, recaptured
from simtest.fish.data.formats.source import TagSource
from simtest.fish.data.formats.tag_numbers import column_holding, is_no_tag
from simtest.fish.data.observations import positions
from simtest.fish.data.schema import RELEASED
from simtest.fish.data.tags import unique_rows
from simtest.fish.data.values import labels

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
    is_copy, is_namesake = _copies(fish, tags, is_return)
    release_row = _release_rows(fish, tags, is_namesake)
    _say_what_was_merged(fish, release_row, is_return, is_copy)
    is_return &= ~is_copy
    is_dated = ~np.isnat(fish["release_date"])
    is_recapture_alone = is_return & ~is_dated & (tags.count(is_dated) > 0)
    is_release = (release_row == np.arange(len(fish.rows))) & ~is_recapture_alone
    return Links(tags, is_release, is_return, whose=release_row, is_adrift=is_recapture_alone)


def link_two_tables(fish: Parsed, returns: Parsed, source: TagSource) -> Links:
    tags = _tag_numbers(fish)
    _, is_namesake = _copies(fish, tags, is_return=np.full(len(fish.rows), False))
    is_release = _release_rows(fish, tags, is_namesake) == np.arange(len(fish.rows))

    returned_tags = _tag_numbers(returns)
    is_copy, _ = _copies(returns, returned_tags, is_return=np.full(len(returns.rows), True))
    is_return = ~is_copy
    tagged = np.flatnonzero(is_release & ~tags.is_blank)
    among_tagged = positions(returns["tag"], fish["tag"][tagged])
    whose = np.append(tagged, _NOBODY)[among_tagged]  # A tag that is not found has position -1, the last.
    is_stranger = is_return & (whose == _NOBODY)
    _report_strangers(returns, is_stranger, returned_tags, fish, source)
    is_return &= ~is_stranger
    return Links(tags, is_release, is_return, whose, is_adrift=is_return)


def _tag_numbers(table: Parsed, may_be_batches: bool = False) -> TagNumbers:
    rows = np.arange(len(table.rows))
    each_its_own = TagNumbers(rows, is_blank=np.zeros(len(rows), dtype=bool))
    if "tag" not in table:
        return each_its_own
    first, code = unique_rows(table["tag"])
    repeated = table["tag"][first[np.bincount(code) > 1]]
    words_for_no_tag = [tag for tag in repeated if tag != "" and is_no_tag(tag)]
    is_blank = table["tag"] == ""
    if words_for_no_tag:
        is_blank |= np.isin(table["tag"], words_for_no_tag)

    if may_be_batches and (~is_blank).sum() >= 5 * max(len(first), 4):
        text = f"did not use {table.cells['tag'].header} as the tag number, since it has only {len(first):,} values."
        table.say("warning", f"{text} Each row counts as a fish.", kind="not_tag_numbers")
        return each_its_own
    return TagNumbers(np.where(is_blank, len(first) + rows, code), is_blank)


def _copies(table: Parsed, tags: TagNumbers, is_return: Array) -> tuple[Array, Array]:
    """The rows that only repeat an earlier one; and the releases that would, but for a column that was not used.

    Those may be other fish with the same number. Two such recaptures on one day can only be of one fish.
    """
    used = list(table.columns.values())
    looks_alike = _repeats(tags, used)
    is_exact = _repeats(tags, [*used, *(cells.codes for cells in table.unused)])
    if is_exact.any():
        text = f"counted once {is_exact.sum():,} exact repeat(s) ({table.some_rows(is_exact)})."
        table.say("warning", text, kind="exact_repeats")
    reported_twice = looks_alike & ~is_exact & is_return
    if reported_twice.any():
        text = (
            f"counted once {reported_twice.sum():,} recapture(s) with the tag and date of an earlier row"
            f" ({table.some_rows(reported_twice)}), although columns that were not used differ."
        )
        table.say("warning", text, kind="reported_twice")
    return is_exact | reported_twice, looks_alike & ~is_exact & ~is_return


def _repeats(tags: TagNumbers, columns: list[Array]) -> Array:
    """Whether an earlier row has the same tag, and the same in all these columns."""
    is_repeat = tags.count() > 1
    suspects = np.flatnonzero(is_repeat)
    if len(suspects):
        originals, _ = unique_rows(tags.code[suspects], *(column[suspects] for column in columns))
        is_repeat[suspects[originals]] = False
    return is_repeat


def _release_rows(fish: Parsed, tags: TagNumbers, is_namesake: Array) -> Array:
    """For each row, the first of its release. A release may fill a row for each time that the fish was caught."""
    release_row = np.arange(len(fish.rows))
    repeated = np.flatnonzero((tags.count() > 1) & ~is_namesake)
    if len(repeated):
        traits = [column[repeated] for name, column in fish.columns.items() if name not in RECAPTURE_COLUMNS]
        first, release = unique_rows(tags.code[repeated], *traits)
        release_row[repeated] = repeated[first][release]
    return release_row


def _say_what_was_merged(fish: Parsed, release_row: Array, is_return: Array, is_copy: Array) -> None:
    """A row with no recapture and a row with one may be one fish, or two with the same number."""
    is_merged = (is_return != is_return[release_row]) & ~is_copy
    differing = [cells.header for cells in fish.unused if (cells.codes != cells.codes[release_row])[is_merged].any()]
    if differing:
        text = (
            f"took {is_merged.sum():,} row(s) to be the same fish as an earlier row with that tag and release"
            f" ({fish.some_rows(is_merged)}), although {some(differing)} may differ."
        )
        fish.say("note", text, kind="rows_merged")


def _report_strangers(returns: Parsed, is_stranger: Array, tags: TagNumbers, fish: Parsed, source: TagSource) -> None:
    """Recaptures with no release. One with no tag number can never be traced, so that does not stop the read."""
    _warn_of_untraced(returns, is_stranger & tags.is_blank, "with no tag number")
    has_number = is_stranger & ~tags.is_blank
    not_wanted = has_number & (positions(returns["tag"], _tags_not_selected(fish)) >= 0)
    if not_wanted.any():
        text = f"{not_wanted.sum():,} recapture(s) are of releases that `where` left out."
        returns.say("note", text, kind="recaptures_not_selected")
    has_number &= ~not_wanted

    header = column_holding(fish, returns["tag"][has_number])
    hint = f' {fish.name} has such numbers under {header}: `columns = {{ second_tag = "{header}" }}`.' if header else ""
    if source.where or source.bad_rows == "leave_out":
        _warn_of_untraced(returns, has_number, "of no release that was kept", hint)
    else:
        remedy = hint or f" {REMEDY}"
        returns.flag(
            has_number, lambda row: f"tag '{returns['tag'][row]}' is a fish that is not in {fish.name}.{remedy}"
        )


def _tags_not_selected(fish: Parsed) -> list[str]:
    headers = [cells.header for name, cells in fish.cells.items() if name.endswith("tag")]
    return [tag for cells in fish.not_selected if cells.header in headers for tag in labels(cells.values)]


def _warn_of_untraced(returns: Parsed, rows: Array, why: str, hint: str = "") -> None:
    if rows.any():
        text = (
            f"left out {rows.sum():,} recapture(s) {why} ({returns.some_rows(rows)})."
            f" Any that are of these releases count as never seen, and make M too high.{hint}"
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
        if "fate" in caught and not clashes[releases].any():
            _join_one_fish(releases, returns, caught, links)

    again = links.is_release & (links.tags.count(links.is_release) > 1) & ~clashes
    if again.any():
        text = f"{again.sum():,} releases are of tags that went out again after a recapture ({fish.some_rows(again)})."
        fish.say("note", f"{text} Each counts as a fish.", kind="tags_reused")
    return clashes


def _join_one_fish(releases: Array, returns: Array, caught: Parsed, links: Links) -> None:
    """A fish that was put back with its tag may be entered as a new release. It must not be followed twice."""
    owner = releases[0]
    for later in releases[1:]:
        own = returns[links.whose[returns] == owner]
        latest = own[np.argmax(caught["recapture_date"][own])]
        if caught["fate"][latest] == RELEASED:
            links.is_release[later] = False
            links.whose[returns[links.whose[returns] == later]] = owner
        else:
            owner = later


def _rows_by_tag(rows: Array, codes: Array) -> dict[int, Array]:
    found = defaultdict(list)
    for row, code in zip(rows.tolist(), codes.tolist(), strict=True):
        found[code].append(row)
    return {code: np.array(own) for code, own in found.items()}
