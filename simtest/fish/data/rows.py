"""Find the table in rows that may start with a title, and hold blanks and comments."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from itertools import chain, count, islice

import numpy as np

from simtest.arrays import Array
from simtest.files import limits
from simtest.files.errors import InputError
from simtest.files.notes import Note, some
from simtest.fish.data.cells import Cells, HeaderScore, Sheet, check_size

NumberedRow = tuple[int, Sequence[object]]
"""A row's number as an editor or a spreadsheet shows it, and its cells."""

AtOnce = Callable[[int, list[str]], Sheet | None]
"""May give the whole body of a table, from the number of its first row and its header."""

SEARCHED_ROWS = 50  # for the header

_BLOCK = 500  # rows: few enough to stay in the processor's cache, and to keep the garbage collector idle


def find_table(place: str, rows: Iterator[NumberedRow], score: HeaderScore, at_once: AtOnce | None = None) -> Sheet:
    """The header is the first of the top rows with the best ``score``."""
    filled_rows = ((number, cells) for number, cells in rows if _filled_width(cells))
    top = list(islice(filled_rows, SEARCHED_ROWS))
    if not top:
        raise InputError(f"{place}: is empty. Give it a header and rows.")
    scores = [score(cells) for _, cells in top]
    title_rows = scores.index(max(scores))
    (_, header_cells), *below = top[title_rows:]
    header = _header(place, header_cells, [cells for _, cells in below])

    sheet = None
    if at_once and below:
        first_number, _ = below[0]
        sheet = at_once(first_number, header)
    if sheet is None:
        sheet = _row_by_row(place, header, chain(below, rows))

    skipped = title_rows + _drop_blanks_and_comments(sheet)
    if skipped:
        text = f"{sheet.name}: skipped {skipped:,} line(s) of title or comment."
        sheet.notes.append(Note("note", text, kind="titles_skipped"))
    return sheet


def to_width(cells: Sequence[object], width: int) -> Sequence[object] | None:
    """A row with as many cells as the header, or None if it holds too many for that."""
    if len(cells) <= width:
        padding = [""] * (width - len(cells))
        return [*cells, *padding]
    if _filled_width(cells) <= width:
        return cells[:width]
    if _starts_with_hash(cells[0]):  # A comment may hold any number of separators.
        return to_width(["#"], width)
    return None


def _is_blank(cell: object) -> bool:
    return cell is None or not str(cell).strip()


def _filled_width(cells: Sequence[object]) -> int:
    """The number of cells up to the last one that holds anything."""
    width = len(cells)
    while width and _is_blank(cells[width - 1]):
        width -= 1
    return width


def _header(place: str, cells: Sequence[object], below: list[Sequence[object]]) -> list[str]:
    width = _filled_width(cells)
    if width > limits.COLUMNS:
        raise InputError(f"{place}: has {limits.COLUMNS.exceeded}. Remove those not needed.")
    header = ["" if cell is None else str(cell).strip() for cell in cells[:width]]
    if _has_row_names(len(cells), below):
        return ["", *header]
    return header


def _has_row_names(header_width: int, rows: list[Sequence[object]]) -> bool:
    """R's ``write.table`` starts each row with its name, and gives that column no header."""
    if any(len(cells) != header_width + 1 for cells in rows):
        return False
    if not any(_filled_width(cells) == len(cells) for cells in rows):
        return False
    names = [str(cells[0]) for cells in rows]
    are_numbered = all(re.fullmatch(r"\D{0,8}\d+", name) for name in names)
    return are_numbered and len(set(names)) == len(names)


class _GrowingColumn:
    """Gives each new value the next code, as blocks of rows arrive."""

    def __init__(self, header: str) -> None:
        self.header = header
        self.code_of: dict[object, int] = defaultdict(count().__next__)
        self.blocks: list[Array] = [np.empty(0, np.int32)]

    def extend(self, cells: Sequence[object]) -> None:
        codes = map(self.code_of.__getitem__, cells)
        self.blocks.append(np.fromiter(codes, np.int32, len(cells)))

    def finished(self) -> Cells:
        return Cells(self.header, list(self.code_of), np.concatenate(self.blocks))


def _row_by_row(place: str, header: list[str], body: Iterator[NumberedRow]) -> Sheet:
    width = len(header)
    growing = [_GrowingColumn(name) for name in header]
    numbers: list[int] = []
    short: list[int] = []
    while block := list(islice(body, _BLOCK)):
        full_rows = []
        for number, cells in block:
            if not cells:
                continue
            numbers.append(number)
            if len(cells) < width:
                short.append(number)
            full_rows.append(cells if len(cells) == width else _fitted(place, number, cells, width))
        check_size(place, len(numbers), width)
        by_column = zip(*full_rows, strict=True)
        for column, cells in zip(growing, by_column, strict=False):
            column.extend(cells)
    columns = [column.finished() for column in growing]
    return Sheet(place, columns, np.array(numbers, dtype=int), short=np.array(short, dtype=int))


def _fitted(place: str, number: int, cells: Sequence[object], width: int) -> Sequence[object]:
    fitted = to_width(cells, width)
    if fitted is None:
        raise InputError(
            f"{place}, row {number}: has {_filled_width(cells)} cells under a header of {width}. "
            "Remove the extra ones, or put quotes round a value that holds the separator."
        )
    return fitted


def _starts_with_hash(cell: object) -> bool:
    return isinstance(cell, str) and cell.lstrip().startswith("#") and cell.strip() != "#N/A"


def _may_be_blank_or_comment(cell: object) -> bool:
    """A quick first test: nothing, a space and # all sort before $, and letters and digits after it."""
    return cell is None or (isinstance(cell, str) and cell < "$")


def _drop_blanks_and_comments(sheet: Sheet) -> int:
    """Returns the number of comments."""
    suspects = np.flatnonzero(sheet.columns[0].where(_may_be_blank_or_comment))
    if not len(suspects):
        return 0
    rest_is_blank = np.ones(len(suspects), dtype=bool)
    for cells in sheet.columns[1:]:
        rest_is_blank &= cells.only(suspects).where(_is_blank)
    is_blank = rest_is_blank & sheet.columns[0].only(suspects).where(_is_blank)
    is_comment = _comments(sheet, suspects, rest_is_blank)

    kept = np.ones(len(sheet.rows), dtype=bool)
    kept[suspects[is_comment | is_blank]] = False
    sheet.short = sheet.short[~np.isin(sheet.short, sheet.rows[~kept])]
    sheet.keep(kept)
    return int(is_comment.sum())


def _comments(sheet: Sheet, suspects: Array, rest_is_blank: Array) -> Array:
    """Which suspect rows are comments. A tag number may start with # too, so a comment must not look like a row."""
    if len(sheet.columns) == 1:
        return np.zeros(len(suspects), dtype=bool)
    first = sheet.columns[0].only(suspects)
    has_hash = first.where(_starts_with_hash)
    ordinary_rows = len(sheet.rows) - len(suspects)
    if has_hash.sum() >= ordinary_rows:
        return has_hash & rest_is_blank

    numbers = sheet.rows[suspects]
    is_prose = first.where(lambda cell: re.match(r"\s*#[#\s]", str(cell)))
    is_comment = has_hash & (rest_is_blank | is_prose | np.isin(numbers, sheet.short))
    doubtful = has_hash & ~is_comment
    if doubtful.any():
        text = (
            f"{sheet.name}: {doubtful.sum():,} row(s) ({some(numbers[doubtful])}) start with # but are filled like "
            "the others, and were read. To make them comments, put a space after the #."
        )
        sheet.notes.append(Note("warning", text, kind="doubtful_comments"))
    return is_comment
