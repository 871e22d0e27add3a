"""Guess which columns of a tag database are which, where their headers are not ours. The user is shown the guesses."""

import datetime as dt
import re
from pathlib import Path
from typing import Any

from simtest.fish.data import spellings
from simtest.fish.data.cells import Cells
from simtest.fish.data.columns import candidates
from simtest.fish.data.formats import fish, tag_files
from simtest.fish.data.formats.source import TagSource
from simtest.fish.data.sheets import open_sheet

_DATE = re.compile(r"\s*\d{1,4}[-/. ](\d{1,2}|[^\W\d]{3,9})[-/. ]\d{1,4}\b.*|\s*(19|20)\d\d[01]\d[0-3]\d\s*")
_HEADERS = {
    "tag": r"tag.*(n[or]|num|id|code|#)|^tag|marque|marca",
    "length": r"len|size|\bfl\b|fl_|_fl|\bcm\b|\bmm\b|talla|taille",
    "fleet": r"gear|fleet|fishery|method|engin|arte",
}


def guess_columns(file: Path) -> dict[str, str]:
    """Dates and lengths that nearly all fish have are of the release, and those that few have of the recapture."""
    source = TagSource(file=str(file))
    sheet = open_sheet(source, Path(), "tags", lambda row: tag_files.score(source, row) + _is_all_words(row))
    known = {
        column.name: found[0]
        for column in (*fish.RELEASED, *fish.RECAPTURED)
        if (found := candidates(sheet, source, column))
    }
    spare = [cells for cells in sheet.columns if cells.header and not any(cells is one for one in known.values())]
    dates = [cells for cells in spare if _share(cells, _is_date) > 0.8 * _share(cells, _is_given)]

    def named(kind: str) -> list[Cells]:
        others = [cells for cells in spare if not any(cells is date for date in dates)]
        return [cells for cells in others if re.search(_HEADERS[kind], cells.header, re.IGNORECASE)]

    def of(columns: list[Cells], release: bool) -> list[Cells]:
        return [cells for cells in columns if (share := _share(cells, _is_given)) > 0 and (share > 0.9) == release]

    rivals = {
        "tag": [cells for cells in of(named("tag"), True) if len(cells.values) > 0.5 * len(cells.codes)],
        "release_date": of(dates, True),
        "recapture_date": of(dates, False),
        "length": of(named("length"), True),
        "recapture_length": of(named("length"), False),
        "fleet": of(named("fleet"), False),
    }
    return {name: found[0].header for name, found in rivals.items() if name not in known and len(found) == 1}


def _is_all_words(row: Any) -> bool:
    cells = [cell for cell in row if _is_given(cell)]
    return len(cells) > 2 and all(isinstance(cell, str) and not cell.strip()[0].isdigit() for cell in cells)


def _is_given(value: Any) -> bool:
    return not spellings.is_missing(value)


def _is_date(value: Any) -> bool:
    return isinstance(value, dt.date) or bool(_DATE.fullmatch(spellings.text_of(value)))


def _share(cells: Cells, test: Any) -> float:
    return float(cells.where(test).mean()) if len(cells.codes) else 0.0
