"""MULTIFAN-CL ``.tag`` files. Each length class of each release is a group, and the release is its ``event``."""

from pathlib import Path

import numpy as np

from simtest.arrays import Array, repeated
from simtest.files.errors import InputError
from simtest.files.notes import Note
from simtest.files.settings import STEPS_A_YEAR, Step
from simtest.fish.data.columns import Parsed
from simtest.fish.data.formats import fishery_regions
from simtest.fish.data.formats.assessment_tags import add_up_and_say, flag_impossible_dates
from simtest.fish.data.formats.labels import as_labels
from simtest.fish.data.formats.mfcl_layout import RECAPTURE_ROW, RELEASE_ROW, Layout, lay_out
from simtest.fish.data.formats.source import TagSource
from simtest.fish.data.formats.tokens import Tokens
from simtest.fish.data.tags import Tags, check_groups

_MIDDLE_MONTHS_OF_QUARTERS = {2, 5, 8, 11}


def fits(tokens: Tokens) -> bool:
    try:
        lay_out(tokens)
    except InputError:
        return False
    return True


def read(folder: Path, source: TagSource, step: Step | None) -> tuple[Tags, Step]:
    file = _File(source.path(folder), source)
    step = step or file.infer_step()
    tags = file.tags(months_a_step=12 // STEPS_A_YEAR[step])
    if source.frq:
        frq = TagSource(file=source.frq).path(folder)
        fishery_regions.place(tags, fishery_regions.in_frq(frq, source.encoding))
    else:
        fishery_regions.place(tags, fishery_regions.in_comment(file.tokens))
    return tags, step


class _File:
    """``events`` has a row for each release. ``released`` has the fish in each cell: a length class of an event."""

    def __init__(self, path: Path, source: TagSource) -> None:
        self.path = path
        self.source = source
        self.notes: list[Note] = []
        self.tokens = Tokens(path, source.encoding)
        self.layout = lay_out(self.tokens)
        self.events = self.tokens.checked_rows(self.layout.starts, *RELEASE_ROW)
        self.released = self.tokens.checked_rows(self.layout.released_positions().ravel(), "number")["number"]
        self.caught = self.tokens.checked_rows(self.layout.recapture_positions(), *RECAPTURE_ROW)
        self.release_month = _month_count(self.events)
        self.recapture_month = _month_count(self.caught)

    def infer_step(self) -> Step:
        recapture_months = set(self.caught["month"])
        months = recapture_months | set(self.events["month"])
        if not months <= _MIDDLE_MONTHS_OF_QUARTERS or len(recapture_months) < 2:
            raise InputError(f"{self.path}: its dates do not show the model's time step. Give it with --step.")
        text = f"{self.path.name}: every date is the middle month of a quarter, so the step is a quarter."
        self.notes.append(Note("note", text, kind="step_inferred"))
        return "quarter"

    def tags(self, months_a_step: int) -> Tags:
        caught = self.caught
        event = self.layout.release_of_each_recapture()
        length_class = self._length_classes()
        released_at = (self.release_month // months_a_step).astype(int)
        caught_at = (self.recapture_month // months_a_step).astype(int)
        liberty = caught_at - released_at[event]
        flag_impossible_dates(caught, event, self.recapture_month < self.release_month[event], liberty)
        self.events.stop_if_problems(caught)

        cell = event * self.layout.bins + length_class
        has_fish = caught["number"] > 0
        cells = np.union1d(np.flatnonzero(self.released), cell[has_fish])
        check_groups(len(cells), self.tokens.place)
        if not len(cells):
            raise InputError(f"{self.path}: releases no fish. Check the file.")
        recaptures = {
            "group": np.searchsorted(cells, cell[has_fish]),
            "fleet": as_labels(caught["fishery"][has_fish]),
            "liberty": liberty[has_fish],
            "number": caught["number"][has_fish],
            "row": caught.rows[has_fish],
        }
        name = self.path.name
        tags = Tags(self._releases(cells, released_at), recaptures, (name, name), self.notes)

        period = self._own_period(months_a_step)
        month_in_step = self.release_month[cells // self.layout.bins] % months_a_step
        tags.place_in_step(month_in_step // period, months_a_step // period, self.source.step_offset)
        add_up_and_say(tags, f"{name}: read {len(released_at):,} releases, which by length class make {tags.totals()}.")
        return tags

    def _length_classes(self) -> Array:
        """Those of the recaptured fish, at release."""
        layout = self.layout
        length_class = np.floor((self.caught["length"] - layout.first_length) / layout.bin_width + 1e-9)
        is_outside = (length_class < 0) | (length_class >= layout.bins)
        self.caught.flag(is_outside, "the length is outside the file's bins. Correct it.")
        return length_class.clip(-1, layout.bins).astype(int)

    def _releases(self, cells: Array, released_at: Array) -> dict[str, Array]:
        """A group for each of these cells."""
        layout = self.layout
        event, length_class = np.divmod(cells, layout.bins)
        lengths = layout.first_length + length_class * layout.bin_width
        names = [f"{number}_{length:g}" for number, length in zip(event + 1, lengths, strict=True)]
        releases = {
            "group": np.array(names, dtype=object),
            "tag_type": repeated(self.source.tag_type, len(cells)),
            "length": lengths,
            "length_width": np.full(len(cells), layout.bin_width),
            "time": released_at[event],
            "region": as_labels(self.events["region"])[event],
            "event": as_labels(event + 1),
            "number": self.released[cells],
            "row": self.events.rows[event],
        }
        programmes = _programmes(self.tokens, layout)
        if any(programmes):
            releases["programme"] = programmes[event]
        sexes = self._sexes()
        if any(sexes):
            releases["sex"] = sexes[event]
        return releases

    def _sexes(self) -> Array:
        """The sex of each release, where it is flagged as one alone."""
        unknown = repeated("", len(self.events.rows))
        if not self.layout.flags:
            return unknown
        flags = self.tokens.values[self.layout.flag_positions()]
        if not np.isin(flags, (0, 1)).all():
            problem = "its counts do not match its values. Check the counts at the top of the file."
            raise self.tokens.error(len(self.tokens), problem)
        order = self.source.sexes or _stated_sexes(self.tokens)
        if len(order) != self.layout.flags:
            text = (
                f"Each release has {self.layout.flags} flags for sex or species, which were not used."
                ' If they are sexes, give their order with `sexes = ["female", "male"]`.'
            )
            self.notes.append(Note("warning", text, kind="flags_unused"))
            return unknown
        flagged = np.array(order, dtype=object)[flags.argmax(axis=1)]
        return np.where(flags.sum(axis=1) == 1, flagged, "")

    def _own_period(self, months_a_step: int) -> int:
        """In months: the longest that divides the step and all the intervals between the file's dates."""
        months = np.concatenate([self.release_month, self.recapture_month]).astype(int)
        intervals = np.unique(months - months.min())
        return int(np.gcd.reduce([months_a_step, *intervals]))


def _month_count(table: Parsed) -> Array:
    """The months since the start of year 0."""
    table.flag((table["month"] < 1) | (table["month"] > 12), "the month is not from 1 to 12. Correct it.")
    return table["year"] * 12 + table["month"] - 1


def _programmes(tokens: Tokens, layout: Layout) -> Array:
    """The last word of the comment above each release, unless that only names the columns."""
    last_words = {}
    for comment in tokens.comments:
        if "RELEASE REGION" in comment.text.upper():
            word = comment.text.split()[-1]
            names_a_column = word.upper() in ("REGION", "YEAR", "MONTH", "TAG_PROGRAM")
            last_words[comment.before] = "" if names_a_column else word
    return np.array([last_words.get(start, "") for start in layout.starts.tolist()], dtype=object)


def _stated_sexes(tokens: Tokens) -> list[str]:
    """From a comment such as ``# SEXES female male``, which our own files have."""
    for comment in tokens.comments:
        words = comment.text.split()
        if words[:1] == ["SEXES"] and sorted(words[1:]) == ["female", "male"]:
            return words[1:]
    return []
