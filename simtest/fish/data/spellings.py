"""The ways in which people and programs write numbers, dates, sexes and nothing at all.

Each parser takes one cell and raises ValueError if it cannot read it.
"""

import datetime as dt
import math
import re
import unicodedata
from collections.abc import Mapping
from functools import lru_cache
from typing import Any

from simtest.files.tables import unprotect
from simtest.fish.data.observations import fold

_TIME_OF_DAY = re.compile(r"[T ]\d{1,2}:\d\d.*$")
_MISSING = {"", "na", "n/a", "#n/a", "<na>", "nan", "nat", "null", "none", "-", "--", ".", "\\n", "–", "—"}
_UNKNOWN = {"?", "??", "unk", "unkn", "unknown", "not known", "not recorded", "no date", "missing", "nd", "n.d."}

_SEXES = {  # in English, Spanish, French, Portuguese, Italian, German, Indonesian, Chinese, Japanese and Korean
    "female": "f|female|females|fem|♀|hembra|hembras|femelle|femelles|femea|femmina|weiblich|betina|雌|メス|암컷",
    "male": "m|male|males|mal|♂|macho|machos|maschio|mannlich|jantan|雄|オス|수컷",
    "": "u|i|j|unsexed|not sexed|undetermined|not determined|undet|indeterminate|indet|ind|indeterminado|indetermine|"
    "immature|imm|inmaduro|juvenile|juv|both",
}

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


def is_unknown(cell: Any) -> bool:
    """Whether a cell says that there is a value, and that nobody knows it."""
    return str(cell).strip().casefold() in _UNKNOWN


def is_no_date(cell: Any) -> bool:
    """What databases put in a field of dates that may not be empty."""
    try:
        return date(cell, "dmy") in (dt.date(1899, 12, 30), dt.date(1899, 12, 31), dt.date(1900, 1, 1))
    except ValueError:
        return bool(re.fullmatch(r"[\W0]*|(\d\d\W\d\d\W)?9999(\W?\d\d\W?\d\d)?", without_time(cell)))


def _unaccented(text: str) -> str:
    return "".join(c for c in unicodedata.normalize("NFD", text.casefold()) if not unicodedata.combining(c))


_SEX_OF = {_unaccented(word): sex for sex, words in _SEXES.items() for word in words.split("|")}


def sex(cell: Any, codes: Mapping[str, str]) -> str:
    """``female``, ``male``, or an empty string for a fish that was not sexed. ``codes`` are the user's own."""
    text = text_of(cell)
    word = _unaccented(text).removesuffix(".")
    if fold(text) in codes:
        return codes[fold(text)]
    if word in _SEX_OF or is_unknown(cell):
        return _SEX_OF.get(word, "")
    remedy = "Codes vary, so say what yours mean, as in `sex_codes = { male = 1, female = 2, unknown = [0, 9] }`"
    raise ValueError(f"is not a known spelling of a sex. {remedy}")


def full_year(year: Any) -> Any:
    """Two digits stand for 1950 to 2049."""
    return year + 1900 * (year < 100) + 100 * (year < 50)


def month(cell: Any) -> int:
    """From its number or its name."""
    text = fold(_unaccented(text_of(cell)))
    found = int(text) if re.fullmatch(r"\d\d?", text) else _MONTH_OF.get(text[:4]) or _MONTH_OF.get(text[:3])
    if not found or found > 12:
        raise ValueError("is not a month. Give a number from 1 to 12")
    return found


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
        value = float(cell) if abs(cell) < 1e300 else math.nan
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
