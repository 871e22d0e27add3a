"""Guess which columns of a tag database are which, from their headers and their values."""

import datetime as dt
import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path

import numpy as np

from simtest.arrays import Array
from simtest.fish.data import spellings
from simtest.fish.data.cells import Cells
from simtest.fish.data.columns import candidates
from simtest.fish.data.formats import fish, tag_files
from simtest.fish.data.formats.source import TagSource
from simtest.fish.data.sheets import open_sheet

_DATE = re.compile(r"\s*\d{1,4}[-/. ](\d{1,2}|[^\W\d]{3,9})[-/. ]\d{1,4}\b.*|\s*(19|20)\d\d[01]\d[0-3]\d\s*")
_TAG_HEADER = r"tag.*(n[or]|num|id|code|#|\d)|^tag|tag$|marque|marca"
_LENGTH_HEADER = r"len|size|\bfl\b|fl_|_fl|\bcm\b|\bmm\b|talla|taille"
_GEAR_HEADER = r"gear|method|engin|arte"
_FLEET_HEADER = r"fleet|fishery"
_REGION_HEADER = r"region|area|zone|zona|stratum"
_LATITUDE_HEADER = r"lat(?!e|ion|i[vo])"
_LONGITUDE_HEADER = r"lon(?!gl|gue)"
_YEAR_HEADER = r"year|yr|annee|año"
# ICCAT's headers begin with Re for the release and Rc for the recapture.
_OF_RELEASE = re.compile(r"^Re[A-Z]|(?i:^rel|releas|tagging|tagged|marked)")
_OF_RECAPTURE = re.compile(r"^Rc[A-Z]|(?i:^rec(?!ord)|recap|recov|return|found)")
_NEARLY_ALL = 0.9  # of the fish
_MOST = 0.8  # of the cells that are filled in


def guess_columns(file: Path) -> dict[str, str]:
    """The headers, by our names for them, of the columns that the reader of single fish would not recognise."""
    source = TagSource(file=str(file))
    sheet = open_sheet(source, Path(), "tags", lambda row: tag_files.score(source, row) + _is_all_words(row))
    recognised = {}
    for column in (*fish.RELEASED, *fish.RECAPTURED):
        if found := candidates(sheet, source, column):
            recognised[column.name] = found[0]
    filled = [cells for cells in sheet.columns if cells.header and _share(cells, _is_given)]
    unknown = [cells for cells in filled if cells not in recognised.values()]
    dates = _holding(_is_date, unknown)
    others = [cells for cells in unknown if cells not in dates]

    possible = _tag_numbers(others, has_first="tag" in recognised) | _dates(dates, recognised)
    if not dates and "release_date" not in recognised and not sheet.column("release_year", "year"):
        years = _holding(_is_between(1800, 2200), _headed(_YEAR_HEADER, others))
        possible |= {"release_year": _at_release(years), "recapture_year": _at_recapture(years)}
    possible["fleet"] = _at_recapture(_headed(_GEAR_HEADER, others)) or _at_recapture(_headed(_FLEET_HEADER, others))
    at_both_ends = {
        "length": _holding(_is_between(0, 5000), _headed(_LENGTH_HEADER, others)),
        "region": _headed(_REGION_HEADER, others),
        "latitude": _holding(_is_between(-90, 90), _headed(_LATITUDE_HEADER, others)),
        "longitude": _holding(_is_between(-180, 360), _headed(_LONGITUDE_HEADER, others)),
    }
    for name, columns in at_both_ends.items():
        possible[name] = _at_release(columns)
        possible[f"recapture_{name}"] = _at_recapture(columns)
    return {name: found[0].header for name, found in possible.items() if name not in recognised and len(found) == 1}


def _tag_numbers(columns: list[Cells], has_first: bool) -> dict[str, list[Cells]]:
    numbers = [cells for cells in _headed(_TAG_HEADER, columns) if _is_mostly_unique(cells)]
    numbers = [cells for cells in numbers if not _OF_RECAPTURE.search(cells.header)]
    first = [] if has_first else [cells for cells in numbers if _share(cells, _is_given) > _NEARLY_ALL][:1]
    further = [cells for cells in numbers if cells not in first] if has_first or first else []
    return {"tag": first, "second_tag": further[:1], "third_tag": further[1:2]}


def _dates(dates: list[Cells], recognised: dict[str, Cells]) -> dict[str, list[Cells]]:
    """Where every fish has two dates, the later is of the recapture."""
    of_release = _at_release(dates)
    of_recapture = _at_recapture(dates)
    if len(of_release) == 2 and not of_recapture and "recapture_date" not in recognised:
        first, second = (_days(cells) for cells in of_release)
        if (first > second).sum() > (first < second).sum():
            of_release.reverse()
        return {"release_date": of_release[:1], "recapture_date": of_release[1:]}
    return {"release_date": of_release, "recapture_date": of_recapture}


def _days(cells: Cells) -> Array:
    days = np.full(len(cells.values), np.nan)
    for code, value in enumerate(cells.values):
        with suppress(ValueError):
            days[code] = spellings.date(value, "dmy").toordinal()
    return days[cells.codes]


def _at_release(columns: list[Cells]) -> list[Cells]:
    """Those whose headers say so; or else those that nearly all fish have."""
    named = [cells for cells in columns if _OF_RELEASE.search(cells.header) and not _OF_RECAPTURE.search(cells.header)]
    return named or [cells for cells in _of_no_side(columns) if _share(cells, _is_given) > _NEARLY_ALL]


def _at_recapture(columns: list[Cells]) -> list[Cells]:
    named = [cells for cells in columns if _OF_RECAPTURE.search(cells.header)]
    return named or [cells for cells in _of_no_side(columns) if _share(cells, _is_given) <= _NEARLY_ALL]


def _of_no_side(columns: list[Cells]) -> list[Cells]:
    return [cells for cells in columns if not (_OF_RELEASE.search(cells.header) or _OF_RECAPTURE.search(cells.header))]


def _headed(pattern: str, columns: list[Cells]) -> list[Cells]:
    return [cells for cells in columns if re.search(pattern, cells.header, re.IGNORECASE)]


def _holding(test: Callable[[object], bool], columns: list[Cells]) -> list[Cells]:
    return [cells for cells in columns if _share(cells, test) > _MOST * _share(cells, _is_given)]


def _is_between(least: float, most: float) -> Callable[[object], bool]:
    def test(value: object) -> bool:
        for mark in ".,":
            with suppress(ValueError):
                return least <= spellings.number(value, mark) <= most
        return False

    return test


def _is_mostly_unique(cells: Cells) -> bool:
    different = sum(map(_is_given, cells.values))
    return different > max(0.5 * cells.where(_is_given).sum(), 2)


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
