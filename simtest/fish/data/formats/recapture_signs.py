"""Which fish of a table were recaptured. Any column can show it, and not only the date."""

import re

import numpy as np

from simtest.arrays import Array
from simtest.files.notes import some
from simtest.fish.data.cells import Cells, header_key
from simtest.fish.data.columns import Parsed
from simtest.fish.data.fates import fate_of
from simtest.fish.data.spellings import is_missing, is_no_date, is_unknown, text_of

_DETAILS = ("recapture_length", "recapture_region", "recapture_latitude", "recapture_longitude")
RECAPTURE_COLUMNS = ("recapture_date", "recaptured", "fleet", "fate", *_DETAILS)

_HEADER_OF_RECAPTURE = re.compile(r"recap|recov|return|^rec(?!ord|ei|ru|no)|^rc|finder|at_liberty|at_large|days_out")
_NO = re.compile(
    r"0|0[.,]0+|-1|-9+|n|no|non|nein|nao|não|f|false|falso|faux|never|at (large|liberty)|(not|un|no)[ _-]?(re|ca|se).*"
)
_CAUGHT = re.compile(r"(recap|recov|return|harvest|caught)\w*")
_YES = re.compile(rf"1(\.0)?|y|yes|ja|si|sí|sim|oui|t|true|x|{_CAUGHT.pattern}")
_ENOUGH = 5  # fish, to tell anything from a column's pattern
_FEW_WORDS = 3


def recaptured(table: Parsed) -> Array:
    """For each row. A column of fleets that turns out to be that of the release is taken out of the table."""
    if not table.cells:  # It was never written down, so an empty fleet is all that marks a fish as not seen.
        return ~np.isnat(table["recapture_date"]) | (table["fleet"] != "")

    signs = _Signs(table)
    signs.read_dates(table.cells["recapture_date"])
    readers = {"recaptured": signs.read_flags, "fleet": signs.read_fleets, **dict.fromkeys(_DETAILS, signs.read_detail)}
    for name, read in readers.items():
        if name in table.cells:
            read(table.cells[name])
    for cells in table.unused:
        if _is_about_recapture(cells):
            signs.read_unused_detail(cells)
    if "fate" in table.cells:
        signs.read_fates(table.cells["fate"])
    for cells in table.unused:
        if not _is_about_recapture(cells):
            signs.read_other_column(cells)
    return signs.found


def says_no(cell: object) -> bool:
    return bool(_NO.fullmatch(text_of(cell).casefold()))


def _says_yes(cell: object) -> bool:
    return bool(_YES.fullmatch(text_of(cell).casefold()))


def _says_caught(cell: object) -> bool:
    return bool(_CAUGHT.fullmatch(text_of(cell).casefold()))


def _is_about_recapture(cells: Cells) -> bool:
    return bool(_HEADER_OF_RECAPTURE.search(header_key(cells.header)))


class _Signs:
    """``dated`` marks the fish with a date of recapture. Each column that is read may add others to ``found``."""

    def __init__(self, table: Parsed) -> None:
        self.table = table
        self.dated = ~np.isnat(table["recapture_date"])
        self.found = self.dated | table.cells["recapture_date"].where(is_unknown)

    def read_dates(self, cells: Cells) -> None:
        """A cell that holds no usable date may still show a recapture, unless it is a database's filler."""
        marked = self._marked(cells)
        is_filler = cells.where(is_no_date) & ~cells.where(is_missing) & ~cells.where(is_unknown)
        doubtful = is_filler & marked
        if doubtful.any():
            example = text_of(cells.values[cells.codes[doubtful][0]])
            text = (
                f"took a {cells.header} such as '{example}' to mean no recapture ({self.table.some_rows(doubtful)})."
                f" If those {doubtful.sum():,} fish were caught, M is too high."
            )
            self.table.say("warning", text, kind="filler_dates")
        self._add(cells, marked & ~is_filler)

    def read_flags(self, cells: Cells) -> None:
        """The column that says yes or no."""
        self._add(cells, self._that_mean_yes(cells, self._marked(cells)))
        denied = self.dated & cells.where(says_no)
        if denied.any():
            text = (
                f"{denied.sum():,} fish have a date of recapture, though {cells.header} says that they were not"
                f" recaptured ({self.table.some_rows(denied)}). The date was believed."
            )
            self.table.say("warning", text, kind="recapture_denied")

    def read_fleets(self, cells: Cells) -> None:
        marked = self._without_filler(cells, ~cells.where(is_missing))  # A fleet may well be called 0 or N.
        if self._tells_fish_apart(marked):
            self._add(cells, marked)
            return
        del self.table.columns["fleet"]
        text = f"did not use {cells.header} as the fleet, since fish that were never recaptured have one too."
        self.table.say("warning", f"{text} Name the gear of recapture with `columns`.", kind="fleet_of_release")

    def read_detail(self, cells: Cells) -> None:
        marked = self._marked(cells)
        if self._tells_fish_apart(marked):
            self._add(cells, marked)

    def read_fates(self, cells: Cells) -> None:
        marked = cells.where(fate_of)
        if self.dated.any() and marked[self.dated].mean() > 0.5 and self._tells_fish_apart(marked):
            self._add(cells, marked)
        else:
            self.read_other_column(cells)

    def read_unused_detail(self, cells: Cells) -> None:
        """A column that we do not use, but whose header speaks of the recapture."""
        marked = self._marked(cells)
        if not self._tells_fish_apart(marked):
            return
        if self.dated.sum() >= _ENOUGH:
            marked = self._that_mean_yes(cells, marked)
        self._add(cells, marked)

    def read_other_column(self, cells: Cells) -> None:
        """A column whose header says nothing may still tell the recaptured fish from nearly all of the rest."""
        found = self.found
        if found.all() or not found.any():
            return
        uses_by_the_unseen = np.bincount(cells.codes[~found])
        if uses_by_the_unseen.max() < 0.6 * uses_by_the_unseen.sum():
            return
        is_unusual = (cells.codes != uses_by_the_unseen.argmax()) & ~cells.where(is_missing)
        if is_unusual[found].mean() < 0.7:
            return

        says_caught = cells.where(_says_caught)
        doubtful = is_unusual & ~found & ~says_caught
        if found.sum() >= _ENOUGH and doubtful.any():
            text = (
                f"{cells.header} sets the recaptured fish apart, and {doubtful.sum():,} others look like them there"
                f" ({self.table.some_rows(doubtful)})."
                " They count as never seen again, which makes M too high if they were caught."
                f' If they were, write `columns = {{ recaptured = "{cells.header}" }}`.'
            )
            self.table.say("warning", text, kind="look_recaptured")
        self._add(cells, is_unusual & says_caught)

    def _add(self, cells: Cells, rows: Array) -> None:
        new = rows & ~self.found
        if new.any():
            text = f"{cells.header} shows that the fish of {new.sum():,} row(s) were recaptured."
            self.table.say("note", text, kind="recaptures_shown")
            self.found |= new

    def _marked(self, cells: Cells) -> Array:
        """The cells that hold anything, other than a no or what this file writes for nothing."""
        return self._without_filler(cells, ~cells.where(is_missing) & ~cells.where(says_no))

    def _without_filler(self, cells: Cells, marked: Array) -> Array:
        """A word that most fish without a date have, and few with one, is what this file writes for nothing."""
        dated = self.dated
        if dated.all() or marked[~dated].mean() <= 0.9:
            return marked
        usual = np.bincount(cells.codes[~dated]).argmax()
        is_usual = cells.codes == usual
        word = text_of(cells.values[usual]).casefold()
        stands_out = is_usual[~dated].mean() > 0.5 and is_usual[dated].sum() < 0.1 * dated.sum()
        is_evident = is_usual.sum() >= _ENOUGH or says_no(word)
        if stands_out and is_evident and not _CAUGHT.fullmatch(word):
            return marked & ~is_usual
        return marked

    def _tells_fish_apart(self, marked: Array) -> bool:
        """A column about the release is filled as often for fish that never came back as for those that did."""
        dated = self.dated
        marked_without_date = marked[~dated].sum()
        if marked_without_date < _ENOUGH:
            return True
        if marked_without_date >= max(0.5 * (~dated).sum(), dated.sum()):
            return False
        return not dated.any() or marked[dated].mean() >= min(0.8, 3 * marked[~dated].mean())

    def _that_mean_yes(self, cells: Cells, marked: Array) -> Array:
        """In a column of a few words, only those that say yes count, and those that the dated recaptures have."""
        words_of_the_dated = np.unique(cells.codes[self.dated])
        if len(words_of_the_dated) > _FEW_WORDS:
            return marked
        means_yes = cells.where(_says_yes)
        if self.dated.any():
            means_yes |= np.isin(cells.codes, words_of_the_dated)
        else:
            means_yes |= ~cells.where(is_unknown)

        doubtful = marked & ~self.found & ~means_yes
        if doubtful.any():
            words = some([text_of(value) for value in cells.only(doubtful).values])
            text = (
                f"took {cells.header} of {words} to mean no recapture ({self.table.some_rows(doubtful)})."
                f" If those {doubtful.sum():,} fish were caught, M is too high: write yes for them."
            )
            self.table.say("warning", text, kind="doubtful_recaptures")
        return marked & means_yes
