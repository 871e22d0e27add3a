"""The sheets of a workbook, from Excel or from any program that imitates it."""

import re
import warnings
import zipfile
from collections.abc import Callable, Iterator, Sequence
from io import BytesIO
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from simtest.files import limits
from simtest.files.errors import InputError, suggest
from simtest.files.notes import Note
from simtest.files.text import read_bytes
from simtest.fish.data.cells import SEARCHED_ROWS, Cells, HeaderScore, Sheet, check_size, collect, header_key, stacked

ZIP, OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"

Pages = dict[str, Callable[[], Iterator[Sequence[Any]]]]
"""For each title, a way to go through the rows of its sheet."""

_YEAR = re.compile(r"(?<!\d)(?:19|20)\d\d(?!\d)")


def read(path: Path, wanted: list[str] | None, name: str, score: HeaderScore, most: int | None) -> Sheet:
    """Calamine reads what openpyxl cannot. It comes second because it takes a cell such as #VALUE! for an empty one."""
    content = read_bytes(path)
    for library in (_with_openpyxl, _with_calamine) if content.startswith(ZIP) else (_with_calamine,):
        try:
            with warnings.catch_warnings(action="ignore", category=UserWarning):
                notes = _look_inside(path, content) if content.startswith(ZIP) else []
                sheet = _read_pages(path, library(content, path), wanted, name, score, most)
        except (InputError, KeyboardInterrupt, MemoryError):
            raise
        except BaseException:  # A damaged file can make either library raise anything at all.
            continue
        sheet.notes += notes
        return sheet
    raise InputError(f"{path}: is damaged, encrypted, or not a workbook. Open it, and save it as .xlsx or .csv.")


def _look_inside(path: Path, content: bytes) -> list[Note]:
    with zipfile.ZipFile(BytesIO(content)) as archive:
        if sum(member.file_size for member in archive.infolist()) > limits.UNPACKED_BYTES:
            raise InputError(f"{path}: has {limits.UNPACKED_BYTES.exceeded}. Save the sheet as .csv.")
        pages = (archive.read(name) for name in archive.namelist() if "worksheets/" in name)
        uncomputed = sum(
            len(re.findall(rb'<c r="\w+"(?: s="\d+")?><f>[^<]*</f>(?:<v ?/>|<v></v>)?</c>', p)) for p in pages
        )
    text = f"{path.name}: {uncomputed:,} formula(s) have no stored value, and read as empty."
    return [Note("warning", f"{text} If they are needed, open the file in Excel and save it.")] if uncomputed else []


def _with_openpyxl(content: bytes, path: Path) -> Pages:
    from openpyxl import load_workbook

    def rows(page: Any) -> Iterator[Sequence[Any]]:
        page.reset_dimensions()  # Some programs record a wrong size, which would hide rows.
        return islice(page.iter_rows(values_only=True), limits.ROWS + 1)

    book = load_workbook(BytesIO(content), read_only=True, data_only=True)
    return {page.title: (lambda page=page: rows(page)) for page in book.worksheets}  # type: ignore[misc]


def _with_calamine(content: bytes, path: Path) -> Pages:
    from openpyxl.utils import column_index_from_string
    from python_calamine import CalamineWorkbook

    if content.startswith(ZIP):  # It sets aside memory for the whole rectangle, however few of its cells are filled.
        with zipfile.ZipFile(BytesIO(content)) as archive:
            for name in archive.namelist():
                if cells := re.findall(rb"""\br=["']([A-Z]+)(\d+)""", archive.read(name)):
                    width = max(column_index_from_string(column.decode()) for column in {column for column, _ in cells})
                    check_size(str(path), max(int(row) for _, row in cells), 10 * width)
    book = CalamineWorkbook.from_filelike(BytesIO(content))

    def rows(title: str) -> Iterator[Sequence[Any]]:
        return iter(book.get_sheet_by_name(title).to_python(skip_empty_area=False))

    return {title: (lambda title=title: rows(title)) for title in book.sheet_names}  # type: ignore[misc]


def _read_pages(
    path: Path, pages: Pages, wanted: list[str] | None, name: str, score: HeaderScore, most: int | None
) -> Sheet:
    titles = _named(path, pages, wanted) if wanted else _likeliest(path, pages, name, score)
    sheets = {
        title: collect(f"{path}, sheet '{title}'", islice(enumerate(pages[title](), 1), most), score)
        for title in titles
    }
    if len(sheets) > 1:
        for title, sheet in sheets.items():
            if (year := _YEAR.search(title)) and all(map(_YEAR.search, titles)) and not sheet.column("year"):
                sheet.columns.append(Cells("year", [int(year[0])], np.zeros(len(sheet.rows), dtype=int)))
    sheet = stacked(str(path), sheets) if len(sheets) > 1 else sheets[titles[0]]
    if not wanted and (others := [title for title in pages if title not in titles]):
        text = f"{path.name}: took the {name} from {', '.join(titles)}, and not from the sheet(s) {', '.join(others)}."
        sheet.notes.append(Note("warning" if any(map(_YEAR.search, others)) else "note", text))
    sheet.short = sheet.short[:0]
    return sheet


def _named(path: Path, pages: Pages, wanted: list[str]) -> list[str]:
    known = {header_key(title): title for title in pages}
    if absent := [title for title in wanted if header_key(title) not in known]:
        raise InputError(f"{path}: has no sheet '{absent[0]}'. {suggest(absent[0], pages)}")
    return list(dict.fromkeys(title if title in pages else known[header_key(title)] for title in wanted))


def _likeliest(path: Path, pages: Pages, name: str, score: HeaderScore) -> list[str]:
    """The sheet that has the table's name or its header; or several, if their titles differ only in a year."""
    if named := [title for title in pages if header_key(title) == header_key(name)]:
        return named[:1]
    scores = {title: max(map(score, islice(rows(), SEARCHED_ROWS)), default=0) for title, rows in pages.items()}
    titles = [title for title, found in scores.items() if found >= 0.75 * max(scores.values())]
    if len({_YEAR.sub("", title) for title in titles}) > 1:
        remedy = f"Name one with `sheet`, or stack several with `sheet = {titles[:2]}`."
        if name == "tags":
            remedy += " If one has the releases and one the recaptures, give the file as both of those, not as `tags`."
        raise InputError(f"{path}: the {name} could be on any of the sheets {', '.join(titles)}. {remedy}")
    return titles
