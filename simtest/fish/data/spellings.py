"""The ways in which people and programs write numbers, dates, sexes and nothing at all.

Each parser takes one cell and raises ValueError if it cannot read it.
"""

import datetime as dt
import math
import re
import unicodedata
from functools import lru_cache
from typing import Any

from simtest.files.tables import unprotect

_TIME_OF_DAY = re.compile(r"[T ]\d{1,2}:\d\d.*$")
_MISSING = {"", "na", "n/a", "#n/a", "<na>", "nan", "nat", "null", "none", "-", "--", "."}

_SEXES = {
    "female": ("f", "female", "females", "fem", "♀", "hembra", "femelle", "femea"),
    "male": ("m", "male", "males", "♂", "macho"),
    "": ("u", "i", "?", "unknown", "unk", "unsexed", "undetermined", "indeterminate", "immature", "both"),
}
_SEX_OF = {spelling: sex for sex, spellings in _SEXES.items() for spelling in spellings}

_MONTHS = (  # The first letters of their names in English, Spanish, French and Portuguese.
    "jan ene", "feb fev", "mar", "apr abr avr", "may mai", "jun juin",
    "jul juil", "aug ago aou", "sep set", "oct out", "nov", "dec dic dez",
)  # fmt: skip
_MONTH_OF = {start: number for number, starts in enumerate(_MONTHS, 1) for start in starts.split()}

_WRITTEN_WITH = {
    mark: re.compile(
        rf"[+-]?(\d*|[1-9]\d{{0,2}}([{other} '’]\d{{3}})+|[1-9]\d?(,\d\d)+,\d{{3}})(\{mark}\d*)?([eE][+-]?\d+)?"
    )
    for mark, other in (".,", ",.")
}


def text_of(cell: Any) -> str:
    """A cell as text, without stray spaces. A whole number has no decimals."""
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    text = "" if cell is None else str(cell)
    if not text.isascii():
        text = unicodedata.normalize("NFC", re.sub("[\u200b\ufeff]", "", text))
    return unprotect(" ".join(text.split()))


def is_missing(cell: Any) -> bool:
    return cell is None or str(cell).strip().casefold() in _MISSING


def _unaccented(text: str) -> str:
    return "".join(c for c in unicodedata.normalize("NFD", text.casefold()) if not unicodedata.combining(c))


def sex(cell: Any) -> str:
    """``female``, ``male``, or an empty string for a fish that was not sexed."""
    try:
        return _SEX_OF[_unaccented(text_of(cell)).removesuffix(".")]
    except KeyError:
        raise ValueError("is not a known spelling of a sex. Write F, M or U; codes such as 1 and 2 vary") from None


def decimal_marks(cell: Any) -> str:
    """The decimal marks under which a cell reads as a number: both, if it has no mark or is ambiguous."""
    if not isinstance(cell, str):
        return ".,"
    text = text_of(cell).replace("−", "-")
    return "".join(mark for mark, pattern in _WRITTEN_WITH.items() if pattern.fullmatch(text))


def is_ambiguous(cell: Any) -> bool:
    """Whether a cell such as ``1,234`` is a different number under each decimal mark."""
    return isinstance(cell, str) and re.fullmatch(r"\s*[+-]?[1-9]\d{0,2}[.,]\d{3}\s*", cell) is not None


def number(cell: Any, mark: str) -> float:
    value = math.nan
    if isinstance(cell, str) and _WRITTEN_WITH[mark].fullmatch(text := text_of(cell).replace("−", "-")):
        digits = re.sub(r"[, '’]" if mark == "." else r"[. '’]", "", text).replace(",", ".")
        value = float(digits) if re.match(r"[+-]?\.?\d", digits) else math.nan
    elif not isinstance(cell, str | bool) and hasattr(cell, "__float__"):
        value = float(cell)
    if not math.isfinite(value):
        raise ValueError(f"is not a number (the decimal mark is '{mark}'). Correct it")
    return value


def date(cell: Any, order: str) -> dt.date:
    """A date. ``order`` (dmy, mdy or ymd) matters only where the cell itself leaves it open."""
    if isinstance(cell, dt.date):
        return dt.date(cell.year, cell.month, cell.day)
    return _date(without_time(cell), order)


def without_time(cell: Any) -> str:
    return _TIME_OF_DAY.sub("", text_of(cell))


@lru_cache(maxsize=100_000)
def _date(written: str, order: str) -> dt.date:
    text = _unaccented(written)

    if re.fullmatch(r"[1-7]\d{4}([.,]\d+)?", text):  # Excel's count of days
        return dt.date(1899, 12, 30) + dt.timedelta(days=int(text[:5]))
    if re.fullmatch(r"\d{8}", text):
        text = f"{text[:4]}-{text[4:6]}-{text[6:]}"
    parts = re.findall(r"\d+", text)
    words = re.findall(r"[a-z]{3,}", text)
    months = [found for word in words if (found := _MONTH_OF.get(word[:4]) or _MONTH_OF.get(word[:3]))]
    try:
        if months:
            first, second = parts
            year, day = (first, second) if len(first) == 4 or (order == "ymd" and len(second) < 4) else (second, first)
            month = str(months[-1])
        else:
            named = dict(zip("ymd" if len(parts[0]) == 4 else order, parts, strict=True))
            year, month, day = named["y"], named["m"], named["d"]
        full_year = int(year) + (0 if len(year) != 2 else 2000 if int(year) < 50 else 1900)
        if 1800 <= full_year <= 2200:
            return dt.date(full_year, int(month), int(day))
    except (ValueError, IndexError, OverflowError):
        pass
    raise ValueError("is not a date. Write it as year-month-day, such as 2005-04-03")
