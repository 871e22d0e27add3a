"""Which fish of a table were recaptured. Any column can show it, and not only the date."""

import re

import numpy as np

from simtest.arrays import Array
from simtest.files.notes import some
from simtest.fish.data.cells import Cells, header_key
from simtest.fish.data.columns import Parsed
from simtest.fish.data.spellings import is_missing, is_no_date, is_unknown, text_of

_OF_RECAPTURE = re.compile(r"recap|recov|return|^rec(?!ord|ei|ru|no)|^rc|finder|at_liberty|at_large|days_out")
_NO = re.compile(
    r"0|0[.,]0+|-1|-9+|n|no|non|nein|nao|não|f|false|falso|faux|never|at (large|liberty)|(not|un|no)[ _-]?(re|ca|se).*"
)
_CAUGHT = re.compile(r"(recap|recov|return|harvest|caught)\w*")
_YES = re.compile(rf"1(\.0)?|y|yes|ja|si|sí|sim|oui|t|true|x|{_CAUGHT.pattern}")
_ENOUGH = 5  # fish, to tell anything from a column's pattern


def recaptured(table: Parsed) -> Array:
    """For each row. A column of fleets that turns out to be that of the release is taken out of the table."""
    dated = ~np.isnat(table["recapture_date"])
    if not table.cells:  # It was never written down, so an empty fleet is all that marks a fish as not seen.
        return dated | (table["fleet"] != "")
    found = dated | table.cells["recapture_date"].where(is_unknown)
    ours = ("recapture_date", "recaptured", "fleet", "recapture_length")
    for name, cells in [*((n, table.cells[n]) for n in ours if n in table.cells), *(("", c) for c in table.unused)]:
        if not name and not _OF_RECAPTURE.search(header_key(cells.header)):
            continue
        marked = _marked(cells, dated, is_fleet=name == "fleet")
        if name == "recapture_date":
            found |= _said(table, cells, marked & ~found & ~_fillers(table, cells, marked))
        elif name == "recaptured" or _tells_fish_apart(marked, dated):
            found |= _said(table, cells, _like_the_dated(table, cells, marked & ~found, dated, name))
        elif name == "fleet":
            del table.columns["fleet"]
            text = f"did not use {cells.header} as the fleet, since fish that were never recaptured have one too."
            table.say("warning", f"{text} Name the gear of recapture with `columns`.", kind="fleet_of_release")
        if name == "recaptured" and (denied := dated & cells.where(says_no)).any():
            text = f"{denied.sum():,} fish have a date of recapture, though {cells.header} says that they were not"
            table.say(
                "warning",
                f"{text} recaptured ({table.some_rows(denied)}). The date was believed.",
                kind="recapture_denied",
            )
    for cells in table.unused:
        if not _OF_RECAPTURE.search(header_key(cells.header)):
            found |= _other_column(table, cells, found)
    return found


def says_no(cell: object) -> bool:
    return bool(_NO.fullmatch(text_of(cell).casefold()))


def _marked(cells: Cells, dated: Array, is_fleet: bool) -> Array:
    """The cells that hold anything, other than what this file writes for nothing."""
    marked = ~cells.where(is_missing)
    if not is_fleet:  # A fleet may well be called 0 or N.
        marked &= ~cells.where(says_no)
    if (~dated).any() and marked[~dated].mean() > 0.9:
        usual = np.bincount(cells.codes[~dated]).argmax()
        is_usual, word = cells.codes == usual, text_of(cells.values[usual]).casefold()
        stands_out = is_usual[~dated].mean() > 0.5 and is_usual[dated].sum() < 0.1 * dated.sum()
        if stands_out and (is_usual.sum() >= _ENOUGH or says_no(word)) and not _CAUGHT.fullmatch(word):
            marked &= ~is_usual
    return marked


def _tells_fish_apart(marked: Array, dated: Array) -> bool:
    """A column about the release is filled as often for fish that never came back as for those that did."""
    others = marked[~dated].sum()
    if others < _ENOUGH:
        return True
    if others >= max(0.5 * (~dated).sum(), dated.sum()):
        return False
    return not dated.any() or marked[dated].mean() >= min(0.8, 3 * marked[~dated].mean())


def _fillers(table: Parsed, cells: Cells, marked: Array) -> Array:
    filler = cells.where(is_no_date) & ~cells.where(is_missing) & ~cells.where(is_unknown)
    if (doubtful := filler & marked).any():
        text = f"took a {cells.header} such as '{text_of(cells.values[cells.codes[doubtful][0]])}' to mean no recapture"
        table.say(
            "warning",
            f"{text} ({table.some_rows(doubtful)}). If those {doubtful.sum():,} fish were caught, M is too high.",
            kind="filler_dates",
        )
    return filler


def _like_the_dated(table: Parsed, cells: Cells, rows: Array, dated: Array, name: str) -> Array:
    """In a column of a few words, only those that say yes count, and those that the dated recaptures have."""
    theirs = np.unique(cells.codes[dated])
    if name in ("fleet", "recapture_length") or len(theirs) > 3 or (name != "recaptured" and dated.sum() < _ENOUGH):
        return rows
    says_yes = cells.where(lambda cell: _YES.fullmatch(text_of(cell).casefold()))
    is_alike = says_yes | (np.isin(cells.codes, theirs) if dated.any() else ~cells.where(is_unknown))
    if (doubtful := rows & ~is_alike).any():
        words = some([text_of(value) for value in cells.only(doubtful).values])
        text = f"took {cells.header} of {words} to mean no recapture ({table.some_rows(doubtful)})."
        table.say(
            "warning",
            f"{text} If those {doubtful.sum():,} fish were caught, M is too high: write yes for them.",
            kind="doubtful_recaptures",
        )
    return rows & is_alike


def _said(table: Parsed, cells: Cells, rows: Array) -> Array:
    if rows.any():
        table.say(
            "note",
            f"{cells.header} shows that the fish of {rows.sum():,} row(s) were recaptured.",
            kind="recaptures_shown",
        )
    return rows


def _other_column(table: Parsed, cells: Cells, found: Array) -> Array:
    """A column whose header says nothing may still tell the recaptured fish from nearly all of the rest."""
    if found.all() or not found.any():
        return np.zeros_like(found)
    counts = np.bincount(cells.codes[~found])
    if counts.max() < 0.6 * counts.sum():
        return np.zeros_like(found)
    marked = (cells.codes != counts.argmax()) & ~cells.where(is_missing)
    if marked[found].mean() < 0.7:
        return np.zeros_like(found)
    in_words = marked & ~found & cells.where(lambda cell: _CAUGHT.fullmatch(text_of(cell).casefold()))
    if found.sum() >= _ENOUGH and (doubtful := marked & ~found & ~in_words).any():
        text = f"{cells.header} sets the recaptured fish apart, and {doubtful.sum():,} others look like them there"
        consequence = "They count as never seen again, which makes M too high if they were caught."
        remedy = f'If they were, write `columns = {{ recaptured = "{cells.header}" }}`.'
        table.say("warning", f"{text} ({table.some_rows(doubtful)}). {consequence} {remedy}", kind="look_recaptured")
    return _said(table, cells, in_words)
