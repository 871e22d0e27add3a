"""The sheets of a workbook, from Excel or from any program that imitates it."""

import re
import warnings
import zipfile
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from io import BytesIO
from itertools import islice
from pathlib import Path

import numpy as np

from simtest.files import limits
from simtest.files.errors import InputError, suggest
from simtest.files.notes import Note
from simtest.files.text import read_bytes
from simtest.fish.data.cells import Cells, HeaderScore, Sheet, check_size, header_key
from simtest.fish.data.rows import SEARCHED_ROWS, find_table

# The first bytes of each kind of workbook.
ZIP = b"PK\x03\x04"
OLD_EXCEL = b"\xd0\xcf\x11\xe0"

Pages = dict[str, Callable[[], Iterator[Sequence[object]]]]
"""For each title, a way to go through the rows of its sheet."""

_YEAR = re.compile(r"(?<!\d)(?:19|20)\d\d(?!\d)")
_FORMULA_WITHOUT_VALUE = re.compile(rb'<c r="\w+"(?: s="\d+")?><f>[^<]*</f>(?:<v ?/>|<v></v>)?</c>')
_ADDRESS_OF_CELL = re.compile(rb"""\br=["']([A-Z]+)(\d+)""")


def read(path: Path, wanted: list[str] | None, name: str, score: HeaderScore, most_rows: int | None) -> Sheet:
    """Calamine reads what openpyxl cannot. It comes second because it takes a cell such as #VALUE! for an empty one."""
    content = read_bytes(path)
    is_zip = content.startswith(ZIP)
    libraries = [_with_openpyxl, _with_calamine] if is_zip else [_with_calamine]
    for open_pages in libraries:
        try:
            with warnings.catch_warnings(action="ignore", category=UserWarning):
                notes = _look_inside(path, content) if is_zip else []
                sheet = _read_pages(path, open_pages(content, path), wanted, name, score, most_rows)
        except (InputError, KeyboardInterrupt, MemoryError):
            raise
        except BaseException:  # A damaged file can make either library raise anything at all.
            continue
        sheet.notes += notes
        return sheet
    raise InputError(f"{path}: is damaged, encrypted, or not a workbook. Open it, and save it as .xlsx or .csv.")


def _look_inside(path: Path, content: bytes) -> list[Note]:
    """Refuse a workbook that is too large when unpacked, and warn of formulas that were never worked out."""
    uncomputed = 0
    with zipfile.ZipFile(BytesIO(content)) as archive:
        if sum(member.file_size for member in archive.infolist()) > limits.UNPACKED_BYTES:
            raise InputError(f"{path}: has {limits.UNPACKED_BYTES.exceeded}. Save the sheet as .csv.")
        for member in archive.namelist():
            if "worksheets/" in member:
                uncomputed += len(_FORMULA_WITHOUT_VALUE.findall(archive.read(member)))
    if not uncomputed:
        return []
    text = (
        f"{path.name}: {uncomputed:,} formula(s) have no stored value, and read as empty. "
        "If they are needed, open the file in Excel and save it."
    )
    return [Note("warning", text, kind="formulas_without_values")]


def _with_openpyxl(content: bytes, path: Path) -> Pages:
    from openpyxl import load_workbook
    from openpyxl.worksheet.worksheet import Worksheet

    def rows(page: Worksheet) -> Iterator[Sequence[object]]:
        page.reset_dimensions()  # Some programs record a wrong size, which would hide rows.
        return islice(page.iter_rows(values_only=True), limits.ROWS + 1)

    book = load_workbook(BytesIO(content), read_only=True, data_only=True)
    return {page.title: partial(rows, page) for page in book.worksheets}


def _with_calamine(content: bytes, path: Path) -> Pages:
    from python_calamine import CalamineWorkbook

    if content.startswith(ZIP):
        _check_rectangles(content, path)
    book = CalamineWorkbook.from_filelike(BytesIO(content))

    def rows(title: str) -> Iterator[Sequence[object]]:
        return iter(book.get_sheet_by_name(title).to_python(skip_empty_area=False))

    return {title: partial(rows, title) for title in book.sheet_names}


def _check_rectangles(content: bytes, path: Path) -> None:
    """Calamine sets aside memory for the whole rectangle of a sheet, however few of its cells are filled."""
    from openpyxl.utils import column_index_from_string

    with zipfile.ZipFile(BytesIO(content)) as archive:
        for member in archive.namelist():
            addresses = _ADDRESS_OF_CELL.findall(archive.read(member))
            if not addresses:
                continue
            columns = {letters.decode() for letters, _ in addresses}
            width = max(map(column_index_from_string, columns))
            height = max(int(row) for _, row in addresses)
            check_size(str(path), height, 10 * width)


def _read_pages(
    path: Path, pages: Pages, wanted: list[str] | None, name: str, score: HeaderScore, most_rows: int | None
) -> Sheet:
    titles = _named(path, pages, wanted) if wanted else _likeliest(path, pages, name, score)
    sheets = {}
    for title in titles:
        rows = islice(enumerate(pages[title](), start=1), most_rows)
        sheets[title] = find_table(f"{path}, sheet '{title}'", rows, score)
    if len(sheets) > 1:
        _take_years_from_titles(sheets)
        sheet = _stacked(str(path), sheets)
    else:
        sheet = sheets[titles[0]]

    others = [title for title in pages if title not in titles]
    if others and not wanted:
        text = f"{path.name}: took the {name} from {', '.join(titles)}, and not from the sheet(s) {', '.join(others)}."
        may_be_other_years = any(_YEAR.search(title) for title in others)
        sheet.notes.append(Note("warning" if may_be_other_years else "note", text, kind="unused_sheets"))
    sheet.short = np.zeros(0, dtype=int)  # A workbook stores no empty cells, so a short row means nothing.
    return sheet


def _named(path: Path, pages: Pages, wanted: list[str]) -> list[str]:
    """The titles that the user gave, as the workbook spells them."""
    title_of_key = {header_key(title): title for title in pages}
    titles = []
    for title in wanted:
        if header_key(title) not in title_of_key:
            raise InputError(f"{path}: has no sheet '{title}'. {suggest(title, pages)}")
        titles.append(title if title in pages else title_of_key[header_key(title)])
    return list(dict.fromkeys(titles))


def _likeliest(path: Path, pages: Pages, name: str, score: HeaderScore) -> list[str]:
    """The sheet that has the table's name or its header; or several, if their titles differ only in a year."""
    for title in pages:
        if header_key(title) == header_key(name):
            return [title]
    scores = {}
    for title, rows in pages.items():
        top = islice(rows(), SEARCHED_ROWS)
        scores[title] = max(map(score, top), default=0)
    titles = [title for title in pages if scores[title] >= 0.75 * max(scores.values())]
    without_years = {_YEAR.sub("", title) for title in titles}
    if len(without_years) > 1:
        remedy = f"Name one with `sheet`, or stack several with `sheet = {titles[:2]}`."
        if name == "tags":
            remedy += " If one has the releases and one the recaptures, give the file as both of those, not as `tags`."
        raise InputError(f"{path}: the {name} could be on any of the sheets {', '.join(titles)}. {remedy}")
    return titles


def _take_years_from_titles(sheets: dict[str, Sheet]) -> None:
    """If every title holds a year, it is that of all the rows on a sheet that has no column of years."""
    if not all(_YEAR.search(title) for title in sheets):
        return
    for title, sheet in sheets.items():
        if not sheet.column("year"):
            year = int(_YEAR.findall(title)[0])
            sheet.columns.append(Cells("year", [year], np.zeros(len(sheet.rows), dtype=int)))


def _stacked(place: str, sheets: dict[str, Sheet]) -> Sheet:
    """The sheets of a workbook, by title, one under another. Their columns may come in any order."""
    header_of_key: dict[str, str] = {}
    rows = []
    for title, sheet in sheets.items():
        header_of_key |= {header_key(cells.header): cells.header for cells in sheet.columns if cells.header}
        rows += [f"{row} of sheet '{title}'" for row in sheet.rows.tolist()]
    check_size(place, len(rows), len(header_of_key))
    for title, sheet in sheets.items():
        _check_headers(place, title, sheet, header_of_key)

    columns = [_stacked_column(sheets, key, header) for key, header in header_of_key.items()]
    whole = Sheet(place, columns, np.array(rows, dtype=object))
    sizes = ", ".join(f"{title} ({len(sheet.rows):,} rows)" for title, sheet in sheets.items())
    whole.notes.append(Note("note", f"{whole.name}: stacked the sheets {sizes}.", kind="sheets_stacked"))
    for sheet in sheets.values():
        whole.notes += sheet.notes
    return whole


def _check_headers(place: str, title: str, sheet: Sheet, header_of_key: dict[str, str]) -> None:
    keys = [header_key(cells.header) for cells in sheet.columns if cells.header]
    for key, header in header_of_key.items():
        if keys.count(key) != 1:
            raise InputError(
                f"{place}: the sheet '{title}' must have one column '{header}', as another has. "
                "Give the sheets the same headers."
            )


def _stacked_column(sheets: dict[str, Sheet], key: str, header: str) -> Cells:
    values: list[object] = []
    codes = []
    for sheet in sheets.values():
        if cells := sheet.column(key):
            codes.append(cells.codes.astype(int) + len(values))
            values += cells.values
    return Cells(header, values, np.concatenate(codes))
