"""Where the sections of a Stock Synthesis data file lie. It is read from the top, as that program reads it."""

from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

from simtest.arrays import Array
from simtest.files.errors import InputError
from simtest.fish.data.formats.tokens import Tokens


@dataclass(frozen=True)
class TagSection:
    """Positions of the switch, the two tables, and the first value after them."""

    switch: int
    releases: int
    recaptures: int
    end: int


@dataclass
class Layout:
    version: str
    fleet_names: list[str] = field(default_factory=list)
    counts: dict[str, int] = field(default_factory=dict)
    """Of sexes, ages, areas and length bins."""
    sections: dict[str, Array] = field(default_factory=dict)
    """For each section, the position of the first value of each of its rows."""
    tags: TagSection | None = None


class _Cursor:
    """Takes values in turn. ``section`` is what an error says was being read."""

    def __init__(self, tokens: Tokens, layout: Layout) -> None:
        self.tokens, self.layout, self.at, self.section = tokens, layout, 0, "the header"

    def error(self, problem: str) -> "_Lost":
        return _Lost(self.at, *self.tokens.error(self.at, f"in {self.section}, {problem}").problems)

    def take(self, count: int) -> Array:
        values = self.tokens.values[self.at : self.at + count]
        if len(values) < count:
            self.at = len(self.tokens)
            raise self.error("the file ends. It is cut short, or a count before here is too high.")
        if np.isnan(values).any():
            self.at += int(np.isnan(values).argmax())
            raise self.error(f"'{self.tokens.words[self.at][:30]}' is no number. Correct it, or put # before it.")
        self.at += count
        return values

    def count(self, least: int = 0, most: int = 10**7) -> int:
        (value,) = self.take(1)
        if value % 1 or not least <= value <= most:
            self.at -= 1
            raise self.error(f"a count or switch is {value:g}. Correct it, or look for a value missing before here.")
        return int(value)

    def word(self) -> str:
        if self.at >= len(self.tokens):
            self.take(1)
        self.at += 1
        return self.tokens.words[self.at - 1]

    def rows(self, count: int, width: int) -> None:
        start = self.at
        self.take(count * width)
        known = self.layout.sections.get(self.section, np.zeros(0, dtype=int))
        self.layout.sections[self.section] = np.append(known, start + width * np.arange(count))

    def listed(self, width: int) -> None:
        """Rows up to one that starts with -9999."""
        last = np.flatnonzero(self.tokens.values[self.at :: width] == -9999)
        if not len(last):
            raise self.error(f"no row of {width} values starts with -9999 to end it. A value is missing or extra.")
        self.rows(int(last[0]), width)
        self.take(width)


class _Lost(Exception):
    """How far the file made sense, and why it stopped doing so."""


def lay_out(tokens: Tokens) -> Layout:
    """Of version 3.30 or 3.24. If it is neither, the error is that of the version which got further."""
    failures = []
    for version, body in (("3.30", _version_330), ("3.24", _version_324)):
        cursor = _Cursor(tokens, Layout(version))
        try:
            cursor.take(2)
            cursor.take(cursor.count(1, 24))
            body(cursor)
            _tags_and_ending(cursor)
            return cursor.layout
        except _Lost as failure:
            failures.append(failure.args)
    raise InputError(max(failures, key=lambda failure: failure[0])[1])


def layout_if_any(tokens: Tokens) -> Layout | None:
    with suppress(InputError):
        return lay_out(tokens)
    return None


def _version_330(file: _Cursor) -> None:
    file.take(2)
    sexes, ages, areas, fleets = abs(file.count(-1, 2)), file.count(1), file.count(1), file.count(1, 1000)
    file.layout.counts |= {"sexes": sexes, "ages": ages, "areas": areas}
    file.section = "fleets"
    for _ in range(fleets):
        file.rows(1, 5)
        file.layout.fleet_names.append(file.word())
    file.take(6 * int((file.tokens.values[file.layout.sections["fleets"]] == 2).sum()))
    file.section = "catch"
    file.listed(5)
    file.section = "units of indices"
    file.rows(fleets, 4)
    file.section = "indices"
    file.listed(5)
    file.section = "discards"
    if discarding := file.count(0, fleets):
        file.take(3 * discarding)
        file.listed(5)
    file.section = "mean body weights"
    if file.count():
        file.take(1)
        file.listed(7)
    _population_bins(file)
    file.section = "options for length compositions"
    if (switch := file.count(0, 2)) == 2:
        file.listed(9)
    elif switch:
        file.rows(fleets, 7)
    if switch:
        bins = _length_bins(file)
        file.listed(6 + sexes * bins)
    file.section = "age compositions"
    if age_bins := file.count():
        file.take(age_bins)
        file.take(2 * (ages + 1) * file.count())
        file.take(7 * fleets + 1)
        file.listed(9 + sexes * age_bins)
    file.section = "mean sizes at age"
    if file.count():
        file.listed(7 + 2 * sexes * age_bins)
    file.section = "environmental data"
    if file.count():
        file.listed(3)
    _size_frequencies(file, sexes)


def _version_324(file: _Cursor) -> None:
    file.take(1)
    fisheries, surveys, areas = file.count(1, 1000), file.count(0, 1000), file.count(1)
    file.section, fleets = "fleets", fisheries + surveys
    file.layout.fleet_names = file.word().split("%")
    file.take(2 * fleets + 2 * fisheries)
    sexes, ages = file.count(1, 2), file.count(1)
    file.layout.counts |= {"sexes": sexes, "ages": ages, "areas": areas}
    file.section = "catch"
    file.take(fisheries)
    file.rows(file.count(), fisheries + 2)
    file.section, indices = "indices", file.count()
    file.take(3 * fleets)
    file.rows(indices, 5)
    file.section = "discards"
    file.take(3 * file.count(0, fleets))
    file.rows(file.count(), 5)
    file.section, weights = "mean body weights", file.count()
    file.take(1)
    file.rows(weights, 6)
    _population_bins(file)
    file.take(3)
    bins = _length_bins(file)
    file.rows(file.count(), 6 + sexes * bins)
    file.section, age_bins = "age compositions", file.count()
    file.take(age_bins)
    file.take(2 * (ages + 1) * file.count())
    compositions = file.count()
    file.take(2)
    file.rows(compositions, 9 + sexes * age_bins)
    file.section = "mean sizes at age"
    file.rows(file.count(), 7 + 2 * sexes * age_bins)
    file.section = "environmental data"
    file.take(1)
    file.rows(file.count(), 3)
    _size_frequencies(file, sexes)


def _population_bins(file: _Cursor) -> None:
    file.section = "the population's length bins"
    method = file.count(1, 3)
    file.take(0 if method == 1 else 3 if method == 2 else file.count())


def _length_bins(file: _Cursor) -> int:
    file.section = "length bins"
    file.layout.counts["length bins"] = bins = file.count()
    file.rows(bins, 1)
    file.section = "length compositions"
    return bins


def _size_frequencies(file: _Cursor, sexes: int) -> None:
    file.section = "size frequencies"
    has_error_options = (methods := file.count(-1, 1000)) < 0
    methods = file.count(0, 1000) if has_error_options else methods
    bins = [file.count(1) for _ in range(methods)]
    file.take(3 * methods)
    rows = [file.count() for _ in range(methods)]
    file.take(2 * methods * has_error_options + sum(bins))
    for count, width in zip(rows, bins, strict=True):
        file.rows(count, 7 + sexes * width)


def _tags_and_ending(file: _Cursor) -> None:
    file.section, start = "the tag section", file.at
    if switch := file.count(0, 2):
        releases, recaptures = file.count(), file.count()
        file.take(1 + switch)
        first = file.at
        file.take(8 * releases + 5 * recaptures)
        file.layout.tags = TagSection(start, first, first + 8 * releases, file.at) if releases else None
    file.section = "morph compositions"
    if file.count(0, 1):
        rows, morphs = file.count(), file.count()
        file.take(1)
        file.rows(rows, 5 + morphs)
    file.section = "the ending"
    if file.layout.version == "3.30":
        file.count(0, 1)
    file.count(999, 999)
