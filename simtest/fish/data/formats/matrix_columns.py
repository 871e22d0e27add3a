"""What the columns of a release-by-recovery matrix are: periods of recovery, and what describes each release."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from simtest.arrays import Array
from simtest.files.errors import InputError
from simtest.files.notes import Note
from simtest.fish.data.cells import Cells, Sheet, header_key
from simtest.fish.data.columns import candidates, header_score
from simtest.fish.data.formats.source import TagSource
from simtest.fish.data.schema import AGE, LENGTH, Column
from simtest.fish.data.spellings import full_year, text_of

_RELEASED = Column(
    "number",
    "count",
    aliases=("released", "releases", "tagged", "marked", "number_released", "number_tagged", "n", "r"),
    fallbacks=("n_released", "ntagged", "banded", "ringed"),
)
_TIME = Column(
    "time",
    "time",
    aliases=("year", "release_year", "year_released", "year_tagged", "release_time", "release", "cohort"),
    fallbacks=("relyr", "relyrs", "rel_year", "yr"),
)
_TRAITS = (AGE, LENGTH, Column("tag_type", "label", required=False), Column("region", "label", required=False))
OF_EACH_ROW = (_TIME, _RELEASED, *_TRAITS, Column("fleet", "label", required=False))

_PERIOD = re.compile(
    r"""
    (?: (?:[xytv]|year|period)? [ _.]? (?P<number>\d{1,6})          # 1960, X1960, V1, year 3
      | (?P<word>[a-z][a-z_. ]*?) [ _.]? (?P<year>(?:19|20)\d\d) )  # recaptures.1960
    (?: \.0 | [/.-]\d\d | [/.-]\d{4} )?                             # 1960.0, 1960/61, 1960-1961
    """,
    re.IGNORECASE | re.VERBOSE,
)
_NO_COUNTS = re.compile(r"total|sum|\ball\b|percent|pct|prop|rate|effort|expected", re.IGNORECASE)


@dataclass(frozen=True)
class Recoveries:
    periods: Array
    """The number that heads each column."""
    by_fleet: dict[str, list[Cells]]
    """A column for each period."""

    @property
    def are_years(self) -> bool:
        return 1800 < self.periods[0] < 2200


def _period_of(cell: object) -> int | None:
    found = _PERIOD.fullmatch(text_of(cell))
    return int(found["number"] or found["year"]) if found else None


def _has_whole_years(columns: list[Cells]) -> bool:
    return any((_period_of(value) or 0) > 1800 for cells in columns for value in cells.values)


def _period_columns(sheet: Sheet) -> list[Cells]:
    return [cells for cells in sheet.columns if _period_of(cells.header) is not None]


def _row_names(sheet: Sheet) -> list[Cells]:
    """Their column, if there is one. R gives it no header, and calls it X when it reads it back."""
    return [cells for cells in sheet.columns[:1] if header_key(cells.header) in ("", "x", "unnamed_0", "index")]


def score(source: TagSource, row: Sequence[object]) -> int:
    """How much a row looks like the header of a matrix, which names some columns or else is a run of periods."""
    periods = [period for period in map(_period_of, row[:3000]) if period is not None]
    named = header_score(source, OF_EACH_ROW)(row)
    if named:
        return named + 1 if periods else named
    is_run = len(periods) > 1 and set(np.diff(periods)) == {1}
    return 1 if is_run else 0


def is_matrix(sheet: Sheet) -> bool:
    return len(_period_columns(sheet)) > 1


def complete_years(sheet: Sheet, source: TagSource) -> None:
    """Columns headed 87, 88, 89 are years if the rows have whole years, or if they run on through 99 to 00."""
    periods = _period_columns(sheet)
    times = candidates(sheet, source, _TIME)[:1]
    have_two_digits = all(re.fullmatch(r"\d\d", cells.header) for cells in periods)
    if have_two_digits and (_has_whole_years(times) or sheet.column("00")):
        for cells in periods:
            cells.header = str(full_year(int(cells.header)))
        for cells in times:
            cells.values = [_as_whole_year(value) for value in cells.values]


def _as_whole_year(cell: object) -> object:
    year = _period_of(cell)
    return cell if year is None else full_year(year)


def _as_period(cell: object) -> object:
    period = _period_of(cell)
    return cell if period is None else period


def find_recoveries(sheet: Sheet, source: TagSource) -> Recoveries:
    """Matrices side by side are fleets, which are named by the word in their headers."""
    by_word = _periods_by_word(sheet)
    runs = {tuple(_period_of(cells.header) for cells in columns) for columns in by_word.values()}
    problem = f"{sheet.place}: needs a column of recoveries for each period in turn, headed 1960, 1961 and so on."
    if len(runs) != 1:
        raise InputError(problem)
    periods = np.array(runs.pop())
    if np.any(np.diff(periods) != 1):
        raise InputError(problem)

    if len(by_word) == 1:
        (columns,) = by_word.values()
        return Recoveries(periods, {source.fleet: columns})
    text = f"{sheet.name}: took {', '.join(by_word)} to be the recaptures of as many fleets."
    sheet.notes.append(Note("warning", text, kind="matrices_as_fleets"))
    return Recoveries(periods, by_word)


def _periods_by_word(sheet: Sheet) -> dict[str, list[Cells]]:
    """The columns of counts, in order of their periods."""
    by_word = defaultdict(list)
    for cells in sheet.columns:
        if found := _PERIOD.fullmatch(text_of(cells.header)):
            by_word[found["word"] or ""].append(cells)
        elif cells.header[:1].isdigit():
            remedy = "Split it, or remove it and end the study before it."
            raise InputError(f"{sheet.place}: the column '{cells.header}' is not one period. {remedy}")
    # Beside plain years, columns such as "Percent 2001" are something else.
    words = [""] if "" in by_word else [word for word in by_word if not _NO_COUNTS.search(word)]
    return {word: sorted(by_word[word], key=lambda cells: _period_of(cells.header) or 0) for word in words}


def add_releases(sheet: Sheet, released: Sheet, source: TagSource) -> None:
    """Put a table of releases beside the matrix, row for row. R heads a bare vector with ``x``."""
    numbers = candidates(released, source, replace(_RELEASED, fallbacks=(*_RELEASED.fallbacks, "x", "v1")))
    if len(numbers) != 1 or len(released.rows) != len(sheet.rows):
        problem = f"needs one column 'number', with a row for each of the {len(sheet.rows)} rows of {sheet.name}."
        raise InputError(f"{released.place}: {problem} Correct it.")

    own_times = candidates(sheet, source, _TIME) or _row_names(sheet)
    their_times = candidates(released, source, _TIME)[:1]
    if not their_times and _has_whole_years(_row_names(released)):
        their_times = [replace(released.columns[0], header="time")]
    if own_times and their_times and not _times_agree(own_times[0], their_times[0]):
        raise InputError(f"{released.place}: its years are not those of the rows of {sheet.name}. Make them alike.")

    traits = [cells for column in _TRAITS for cells in candidates(released, source, column)]
    superseded = own_times if their_times else []
    sheet.replace(superseded, replace(numbers[0], header="number"), *their_times, *traits)


def _times_agree(of_matrix: Cells, of_releases: Cells) -> bool:
    """Rows that are only numbered 1, 2, 3 agree with any times."""
    ours = [text_of(of_matrix.values[code]) for code in of_matrix.codes]
    theirs = [text_of(of_releases.values[code]) for code in of_releases.codes]
    row_numbers = [str(row + 1) for row in range(len(ours))]
    return ours in (theirs, row_numbers)


def find_times(sheet: Sheet, source: TagSource, periods: Array) -> None:
    """The time of each release may be its row's name, and may be written as a period is."""
    named = candidates(sheet, source, _TIME)
    if len(named) == 1:
        sheet.replace(named, _as_periods(named[0], named[0].header))
    if named:
        return

    row_names = _row_names(sheet)
    if row_names:
        times = _as_periods(row_names[0], "time")
        are_row_numbers = [times.values[code] for code in times.codes] == list(range(1, len(sheet.rows) + 1))
        if not are_row_numbers:
            sheet.replace(row_names, times)
            return

    if "time" not in source.columns and (row_names or len(sheet.rows) <= len(periods)):
        first = periods[0]
        text = f"{sheet.name}: has no times of release, so its rows were taken to be {first}, {first + 1} and so on."
        sheet.notes.append(Note("note", text, kind="release_times_assumed"))
        sheet.replace(row_names, Cells.of("time", first + np.arange(len(sheet.rows))))


def _as_periods(cells: Cells, header: str) -> Cells:
    return Cells(header, [_as_period(value) for value in cells.values], cells.codes)
