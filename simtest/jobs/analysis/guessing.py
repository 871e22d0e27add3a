"""Guess how to read a data file that comes with no settings: its time step, and which of its columns are which.

The user is shown the guesses.
"""

import datetime as dt
import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path

from simtest.arrays import TomlTable
from simtest.files.errors import InputError
from simtest.fish.data import spellings
from simtest.fish.data.cells import Cells
from simtest.fish.data.columns import candidates
from simtest.fish.data.formats import fish, tag_files
from simtest.fish.data.formats.recognising import tag_format
from simtest.fish.data.formats.source import TagSource
from simtest.fish.data.observations import Observations
from simtest.fish.data.reader import DataSettings, read_observations
from simtest.fish.data.sheets import open_sheet
from simtest.jobs.analysis.converting import data_table

CALENDAR_YEARS = range(1800, 2201)
"""A time that falls in these years is taken to be a calendar one, and not a count of steps from the first release."""

_DATE = re.compile(r"\s*\d{1,4}[-/. ](\d{1,2}|[^\W\d]{3,9})[-/. ]\d{1,4}\b.*|\s*(19|20)\d\d[01]\d[0-3]\d\s*")
_TAG_HEADER = r"tag.*(n[or]|num|id|code|#)|^tag|marque|marca"
_LENGTH_HEADER = r"len|size|\bfl\b|fl_|_fl|\bcm\b|\bmm\b|talla|taille"
_FLEET_HEADER = r"gear|fleet|fishery|method|engin|arte"
_REGION_HEADER = r"region|area|zone|zona|stratum"
_LATITUDE_HEADER = r"lat(?!e|ion|i[vo])"
_LONGITUDE_HEADER = r"lon(?!gl|gue)"
_NEARLY_ALL = 0.9  # of the fish


def read_by_guessing(file: Path, step: str | None) -> tuple[TomlTable, Observations]:
    """The first ``[data]`` table that can read the file, and the data that it gives."""
    source = {"file": str(file)}
    layout = tag_format(TagSource.parse(source), Path())
    problems = []
    for keys in _sources_to_try(file, layout):
        for trial_step in _steps_to_try(step, layout):
            try:
                table = data_table(keys, trial_step, None)
                data = _read(table)
            except InputError as error:
                problems.append(error)
                is_a_stock_without_tags = layout == "ss3" and "tag" in str(error)
                if not is_a_stock_without_tags:
                    continue
                table = {"step": trial_step or "year", "ss3": source}
                data = _read(table)
            if step or trial_step != "quarter" or _suits_quarters(data):
                return table, data

    # A workbook may have one sheet of releases, and another of recaptures.
    if layout is None and file.suffix.lower().startswith((".xls", ".ods")):
        table = {"step": step or "quarter", "releases": source, "recaptures": source}
        with suppress(InputError):
            return table, _read(table)
    raise problems[0]


def _read(table: TomlTable) -> Observations:
    return read_observations(DataSettings.parse(table), Path())


def _sources_to_try(file: Path, layout: str | None) -> list[TomlTable]:
    as_it_is: TomlTable = {"file": str(file)}
    if layout is None:
        with suppress(InputError):
            if guessed := guess_columns(file):
                return [as_it_is | {"columns": guessed}, as_it_is]
    return [as_it_is]


def _steps_to_try(step: str | None, layout: str | None) -> list[str | None]:
    """None stands for the file's own step, which another program's file may give."""
    if step:
        return [step]
    if layout:
        return [None, "quarter", "year"]
    return ["quarter", "year"]


def _suits_quarters(data: Observations) -> bool:
    """A quarter suits dated fish, and calendar times unless every fish was at liberty for whole years."""
    if "next_step" in data.tables.get("recaptures", {}):
        return True
    releases = data.tables.get("releases", {})
    has_calendar_times = "time" in releases and releases["time"].min() >= CALENDAR_YEARS.start * 4
    return has_calendar_times and bool((data.tables["recaptures"]["liberty"] % 4).any())


def guess_columns(file: Path) -> dict[str, str]:
    """The headers, by our names for them, of the columns of a tag database that its reader would not recognise.

    Dates, lengths and places that nearly all fish have are of the release, and the others are of the recapture.
    """
    source = TagSource(file=str(file))
    sheet = open_sheet(source, Path(), "tags", lambda row: tag_files.score(source, row) + _is_all_words(row))
    recognised = {}
    for column in (*fish.RELEASED, *fish.RECAPTURED):
        if found := candidates(sheet, source, column):
            recognised[column.name] = found[0]
    unrecognised = [cells for cells in sheet.columns if cells.header and not _is_among(cells, recognised.values())]

    guessed = {}
    for name, possible in _possible_columns(unrecognised).items():
        if name not in recognised and len(possible) == 1:
            guessed[name] = possible[0].header
    return guessed


def _possible_columns(columns: list[Cells]) -> dict[str, list[Cells]]:
    dates = [cells for cells in columns if _holds_dates(cells)]
    others = [cells for cells in columns if not _holds_dates(cells)]
    possible = {
        "tag": [cells for cells in _of_nearly_all_fish(_headed(_TAG_HEADER, others)) if _is_mostly_unique(cells)],
        "release_date": _of_nearly_all_fish(dates),
        "recapture_date": _of_some_fish(dates),
        "fleet": _of_some_fish(_headed(_FLEET_HEADER, others)),
    }
    at_both_ends = {
        "length": _LENGTH_HEADER,
        "region": _REGION_HEADER,
        "latitude": _LATITUDE_HEADER,
        "longitude": _LONGITUDE_HEADER,
    }
    for name, pattern in at_both_ends.items():
        possible[name] = _of_nearly_all_fish(_headed(pattern, others))
        possible[f"recapture_{name}"] = _of_some_fish(_headed(pattern, others))
    return possible


def _headed(pattern: str, columns: list[Cells]) -> list[Cells]:
    return [cells for cells in columns if re.search(pattern, cells.header, re.IGNORECASE)]


def _of_nearly_all_fish(columns: list[Cells]) -> list[Cells]:
    return [cells for cells in columns if _share(cells, _is_given) > _NEARLY_ALL]


def _of_some_fish(columns: list[Cells]) -> list[Cells]:
    return [cells for cells in columns if 0 < _share(cells, _is_given) <= _NEARLY_ALL]


def _is_among(cells: Cells, columns: Iterable[Cells]) -> bool:
    return any(cells is other for other in columns)


def _holds_dates(cells: Cells) -> bool:
    return _share(cells, _is_date) > 0.8 * _share(cells, _is_given)


def _is_mostly_unique(cells: Cells) -> bool:
    return len(cells.values) > 0.5 * len(cells.codes)


def _is_all_words(row: Iterable[object]) -> bool:
    """Whether it could be a row of headers, although none of them is known."""
    cells = [cell for cell in row if _is_given(cell)]
    return len(cells) > 2 and all(isinstance(cell, str) and not cell.strip()[0].isdigit() for cell in cells)


def _is_given(value: object) -> bool:
    return not spellings.is_missing(value)


def _is_date(value: object) -> bool:
    return isinstance(value, dt.date) or bool(_DATE.fullmatch(spellings.text_of(value)))


def _share(cells: Cells, test: Callable[[object], bool]) -> float:
    return float(cells.where(test).mean()) if len(cells.codes) else 0.0
