"""Where the sections of a Stock Synthesis data file lie. It is read from the top, as that program reads it."""

from dataclasses import dataclass, field

import numpy as np

from simtest.arrays import Array
from simtest.files.errors import InputError
from simtest.fish.data.formats.tokens import Tokens

RELEASE_ROW = ("", "area", "year", "season", "", "sex", "age", "number")
"""The values without a name are the group's number and a filler."""
RECAPTURE_ROW = ("group", "year", "season", "fleet", "number")
SEXES = ("", "female", "male")
"""In the order of their codes."""
INDEX_UNITS = {"number": 0, "weight": 1, "spawning": 30}

FISHING_FLEET = 1
BYCATCH_FLEET = 2
SURVEY = 3
PREDATOR = 4


@dataclass(frozen=True)
class TagSection:
    """Positions of the switch, the two tables, and the first value after them."""

    switch: int
    releases: int
    recaptures: int
    end: int

    @classmethod
    def of(cls, switch: int, first_row: int, release_rows: int, recapture_rows: int) -> "TagSection":
        recaptures = first_row + len(RELEASE_ROW) * release_rows
        return cls(switch, first_row, recaptures, recaptures + len(RECAPTURE_ROW) * recapture_rows)

    @property
    def is_alone(self) -> bool:
        """Whether the file has nothing before it."""
        return self.switch == 0

    def release_rows(self) -> Array:
        return np.arange(self.releases, self.recaptures, len(RELEASE_ROW))

    def recapture_rows(self) -> Array:
        return np.arange(self.recaptures, self.end, len(RECAPTURE_ROW))


@dataclass
class Layout:
    version: str
    sexes: int = 0
    max_age: int = 0
    areas: int = 0
    fleet_names: list[str] = field(default_factory=list)
    fleet_areas: Array = field(default_factory=lambda: np.zeros(0))
    sections: dict[str, Array] = field(default_factory=dict)
    tags: TagSection | None = None

    @property
    def fleet_numbers(self) -> list[str]:
        return [str(number) for number in range(1, len(self.fleet_names) + 1)]

    def rows_of(self, section: str) -> Array:
        """The position of the first value of each of its rows."""
        return self.sections.get(section, np.zeros(0, dtype=int))


def lay_out(tokens: Tokens) -> Layout:
    """Of version 3.30 or 3.24. If it is neither, the error is that of the version which got further."""
    failures = []
    for version, follow_sections in (("3.30", _version_330), ("3.24", _version_324)):
        file = _Cursor(tokens, Layout(version))
        try:
            _years_and_seasons(file)
            follow_sections(file)
            _size_frequencies(file)
            _tags(file)
            _ending(file)
        except _Lost as failure:
            failures.append(failure)
        else:
            return file.layout
    furthest = max(failures, key=lambda failure: failure.at)
    raise tokens.error(furthest.at, furthest.problem)


def layout_if_any(tokens: Tokens) -> Layout | None:
    try:
        return lay_out(tokens)
    except InputError:
        return None


@dataclass(eq=False)
class _Lost(Exception):
    """How far the file made sense, and why it stopped doing so."""

    at: int
    problem: str


class _Cursor:
    """Takes values in turn. ``section`` is what is being read, for an error and for the layout."""

    def __init__(self, tokens: Tokens, layout: Layout) -> None:
        self.tokens = tokens
        self.layout = layout
        self.at = 0
        self.section = "the header"

    def _lost(self, at: int, problem: str) -> _Lost:
        return _Lost(at, f"in {self.section}, {problem}")

    def _need(self, count: int) -> None:
        if self.at + count > len(self.tokens):
            raise self._lost(len(self.tokens), "the file ends. It is cut short, or a count before here is too high.")

    def skip(self, count: int) -> None:
        """Pass over so many numbers."""
        self._need(count)
        is_word = np.isnan(self.tokens.values[self.at : self.at + count])
        if is_word.any():
            at = self.at + int(is_word.argmax())
            raise self._lost(at, f"'{self.tokens.words[at][:30]}' is no number. Correct it, or put # before it.")
        self.at += count

    def count(self, least: int = 0, most: int = 10**7) -> int:
        """A count or a switch."""
        at = self.at
        self.skip(1)
        value = self.tokens.values[at]
        if value % 1 or not least <= value <= most:
            remedy = "Correct it, or look for a value missing before here."
            raise self._lost(at, f"a count or switch is {value:g}. {remedy}")
        return int(value)

    def word(self) -> str:
        self._need(1)
        self.at += 1
        return self.tokens.words[self.at - 1]

    def rows(self, count: int, width: int) -> None:
        """Pass over rows of the current section, and record where they are."""
        first = self.at
        self.skip(count * width)
        starts = first + width * np.arange(count)
        self.layout.sections[self.section] = np.append(self.layout.rows_of(self.section), starts)

    def listed_rows(self, width: int) -> None:
        """Rows up to one that starts with -9999."""
        last = np.flatnonzero(self.tokens.values[self.at :: width] == -9999)
        if not len(last):
            problem = f"no row of {width} values starts with -9999 to end it. A value is missing or extra."
            raise self._lost(self.at, problem)
        self.rows(int(last[0]), width)
        self.skip(width)


def _years_and_seasons(file: _Cursor) -> None:
    file.skip(2)  # the first and last year
    seasons = file.count(1, 24)
    file.skip(seasons)  # their months


def _version_330(file: _Cursor) -> None:
    layout = file.layout
    file.skip(2)  # subseasons, and the month of spawning
    layout.sexes = abs(file.count(-1, 2))
    layout.max_age = file.count(1)
    layout.areas = file.count(1)
    fleets = file.count(1, 1000)

    file.section = "fleets"
    for _ in range(fleets):
        file.rows(1, width=5)
        layout.fleet_names.append(file.word())
    fleet_types = file.tokens.values[layout.rows_of("fleets")]
    layout.fleet_areas = file.tokens.values[layout.rows_of("fleets") + 2]
    file.skip(6 * int((fleet_types == BYCATCH_FLEET).sum()))

    file.section = "catch"
    file.listed_rows(width=5)

    file.section = "units of indices"
    file.rows(fleets, width=4)

    file.section = "indices"
    file.listed_rows(width=5)

    file.section = "discards"
    if discarding_fleets := file.count(0, fleets):
        file.skip(3 * discarding_fleets)
        file.listed_rows(width=5)

    file.section = "mean body weights"
    if file.count():
        file.skip(1)  # degrees of freedom
        file.listed_rows(width=7)

    _population_bins(file)
    _length_compositions_330(file, fleets)

    file.section = "age compositions"
    age_bins = file.count()
    if age_bins:
        _age_bins_and_errors(file, age_bins)
        file.skip(7 * fleets + 1)  # each fleet's options, and how ranges of length are given
        file.listed_rows(width=9 + layout.sexes * age_bins)

    file.section = "mean sizes at age"
    if file.count():
        file.listed_rows(width=7 + 2 * layout.sexes * age_bins)

    file.section = "environmental data"
    if file.count():
        file.listed_rows(width=3)


def _length_compositions_330(file: _Cursor, fleets: int) -> None:
    file.section = "options for length compositions"
    switch = file.count(0, 2)
    if switch == 0:
        return
    if switch == 1:
        file.rows(fleets, width=7)
    else:
        file.section = "listed options for length compositions"
        file.listed_rows(width=9)
    bins = _length_bins(file)
    file.section = "length compositions"
    file.listed_rows(width=6 + file.layout.sexes * bins)


def _version_324(file: _Cursor) -> None:
    layout = file.layout
    file.skip(1)  # the season of spawning
    fisheries = file.count(1, 1000)
    surveys = file.count(0, 1000)
    fleets = fisheries + surveys
    layout.areas = file.count(1)

    file.section = "fleets"
    layout.fleet_names = file.word().split("%")
    file.skip(fleets)  # their timings
    layout.fleet_areas = file.tokens.values[file.at : file.at + fleets]
    file.skip(fleets + 2 * fisheries)  # those areas, then units and errors of catch
    layout.sexes = file.count(1, 2)
    layout.max_age = file.count(1)

    file.section = "catch"
    file.skip(fisheries)  # the initial equilibrium catch
    file.rows(file.count(), width=fisheries + 2)

    indices = file.count()
    file.section = "indices"
    file.skip(3 * fleets)  # their units and errors
    file.rows(indices, width=5)

    file.section = "discards"
    discarding_fleets = file.count(0, fleets)
    file.skip(3 * discarding_fleets)
    file.rows(file.count(), width=5)

    weights = file.count()
    file.section = "mean body weights"
    file.skip(1)  # degrees of freedom
    file.rows(weights, width=6)

    _population_bins(file)
    file.skip(3)  # options for length compositions
    bins = _length_bins(file)
    file.section = "length compositions"
    file.rows(file.count(), width=6 + layout.sexes * bins)

    age_bins = file.count()
    file.section = "age compositions"
    _age_bins_and_errors(file, age_bins)
    compositions = file.count()
    file.skip(2)  # options
    file.rows(compositions, width=9 + layout.sexes * age_bins)

    file.section = "mean sizes at age"
    file.rows(file.count(), width=7 + 2 * layout.sexes * age_bins)

    file.section = "environmental data"
    file.skip(1)  # the number of variables
    file.rows(file.count(), width=3)


def _population_bins(file: _Cursor) -> None:
    """Method 1 takes those of the data."""
    file.section = "the population's length bins"
    method = file.count(1, 3)
    if method == 2:
        file.skip(3)  # the width, and the first and last length
    elif method == 3:
        file.skip(file.count())


def _length_bins(file: _Cursor) -> int:
    file.section = "length bins"
    bins = file.count()
    file.rows(bins, width=1)
    return bins


def _age_bins_and_errors(file: _Cursor, age_bins: int) -> None:
    file.skip(age_bins)
    definitions_of_error = file.count()
    file.skip(2 * (file.layout.max_age + 1) * definitions_of_error)


def _size_frequencies(file: _Cursor) -> None:
    file.section = "size frequencies"
    methods = file.count(-1, 1000)
    options_of_error = 0
    if methods == -1:  # The number of methods follows, and each has two more options.
        methods = file.count(0, 1000)
        options_of_error = 2 * methods
    bins_by_method = [file.count(1) for _ in range(methods)]
    file.skip(3 * methods)  # units, scales and added constants
    rows_by_method = [file.count() for _ in range(methods)]
    file.skip(options_of_error + sum(bins_by_method))
    for rows, bins in zip(rows_by_method, bins_by_method, strict=True):
        file.rows(rows, width=7 + file.layout.sexes * bins)


def _tags(file: _Cursor) -> None:
    file.section = "the tag section"
    start = file.at
    switch = file.count(0, 2)
    if not switch:
        return
    releases = file.count()
    recaptures = file.count()
    file.skip(1 + switch)  # the mixing and maximum periods, and with a switch of 2, the least recaptures
    section = TagSection.of(start, file.at, releases, recaptures)
    file.skip(section.end - file.at)
    if releases:
        file.layout.tags = section


def _ending(file: _Cursor) -> None:
    file.section = "morph compositions"
    if file.count(0, 1):
        rows = file.count()
        morphs = file.count()
        file.skip(1)  # the added constant
        file.rows(rows, width=5 + morphs)

    file.section = "the ending"
    if file.layout.version == "3.30":
        file.count(0, 1)  # the switch for selectivity priors
    file.count(999, 999)
