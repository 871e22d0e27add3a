"""The ways in which people and programs write numbers, dates, sexes and nothing at all.

Each parser takes one cell and raises ValueError if it cannot read it.
"""

import datetime as dt
import math
import re
import unicodedata
from collections.abc import Mapping
from functools import lru_cache
from typing import TypeVar, cast

from simtest.arrays import Array
from simtest.files.tables import unprotect
from simtest.fish.names import fold

Year = TypeVar("Year", int, Array)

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

_EXCEL_DAY_ZERO = dt.date(1899, 12, 30)
_FILLER_DATES = (_EXCEL_DAY_ZERO, dt.date(1899, 12, 31), dt.date(1900, 1, 1))
_ZEROS_OR_YEAR_9999 = re.compile(r"[\W0]*|(\d\d\W\d\d\W)?9999(\W?\d\d\W?\d\d)?")


def _number_pattern(decimal_mark: str, thousands_mark: str) -> re.Pattern[str]:
    plain = r"\d*"
    in_thousands = rf"[1-9]\d{{0,2}}([{thousands_mark} '’]\d{{3}})+"
    in_lakhs = r"[1-9]\d?(,\d\d)+,\d{3}"
    decimals = rf"(\{decimal_mark}\d*)?"
    exponent = r"([eE][+-]?\d+)?"
    return re.compile(f"[+-]?({plain}|{in_thousands}|{in_lakhs}){decimals}{exponent}")


_WRITTEN_WITH = {".": _number_pattern(".", ","), ",": _number_pattern(",", ".")}


def text_of(cell: object) -> str:
    """A cell as text, without stray spaces. A whole number has no decimals."""
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    text = "" if cell is None else str(cell)
    if not text.isascii():
        text = unicodedata.normalize("NFC", re.sub("[\u200b\ufeff]", "", text))
    return unprotect(" ".join(text.split()))


def is_missing(cell: object) -> bool:
    return cell is None or str(cell).strip().casefold() in _MISSING


def is_unknown(cell: object) -> bool:
    """Whether a cell says that there is a value, and that nobody knows it."""
    return str(cell).strip().casefold() in _UNKNOWN


def says_nothing(cell: object) -> bool:
    return is_missing(cell) or is_unknown(cell)


def is_no_date(cell: object) -> bool:
    """What databases put in a field of dates that may not be empty."""
    try:
        return date(cell, "dmy") in _FILLER_DATES
    except ValueError:
        return bool(_ZEROS_OR_YEAR_9999.fullmatch(without_time(cell)))


def _unaccented(text: str) -> str:
    characters = unicodedata.normalize("NFD", text.casefold())
    return "".join(character for character in characters if not unicodedata.combining(character))


_SEX_OF = {_unaccented(word): sex for sex, words in _SEXES.items() for word in words.split("|")}


def sex(cell: object, codes: Mapping[str, str]) -> str:
    """``female``, ``male``, or an empty string for a fish that was not sexed. ``codes`` are the user's own."""
    text = text_of(cell)
    if fold(text) in codes:
        return codes[fold(text)]
    word = _unaccented(text).removesuffix(".")
    if word in _SEX_OF:
        return _SEX_OF[word]
    if is_unknown(cell):
        return ""
    remedy = "Codes vary, so say what yours mean, as in `sex_codes = { male = 1, female = 2, unknown = [0, 9] }`"
    raise ValueError(f"is not a known spelling of a sex. {remedy}")


def full_year(year: Year) -> Year:
    """Two digits stand for 1950 to 2049."""
    has_two_digits = year < 100
    is_after_1999 = year < 50
    return year + 1900 * has_two_digits + 100 * is_after_1999


def month(cell: object) -> int:
    """From its number or its name."""
    text = fold(_unaccented(text_of(cell)))
    found = int(text) if re.fullmatch(r"\d\d?", text) else _month_named(text)
    if not found or found > 12:
        raise ValueError("is not a month. Give a number from 1 to 12")
    return found


def _month_named(word: str) -> int | None:
    """French needs four letters to tell June from July."""
    return _MONTH_OF.get(word[:4]) or _MONTH_OF.get(word[:3])


def decimal_marks(cell: object) -> str:
    """The decimal marks under which a cell reads as a number: both, if it has no mark or is ambiguous."""
    if not isinstance(cell, str):
        return ".,"
    text = text_of(cell).replace("−", "-")
    return "".join(mark for mark, pattern in _WRITTEN_WITH.items() if pattern.fullmatch(text))


def is_ambiguous(cell: object) -> bool:
    """Whether a cell such as ``1,234`` is a different number under each decimal mark."""
    return isinstance(cell, str) and re.fullmatch(r"\s*[+-]?[1-9]\d{0,2}[.,]\d{3}\s*", cell) is not None


def number(cell: object, mark: str) -> float:
    """``mark`` is the decimal mark."""
    value = _written_number(cell, mark) if isinstance(cell, str) else _stored_number(cell)
    if not math.isfinite(value):
        raise ValueError(f"is not a number (the decimal mark is '{mark}'). Correct it")
    return value


def _written_number(cell: str, mark: str) -> float:
    text = text_of(cell).replace("−", "-")
    if not _WRITTEN_WITH[mark].fullmatch(text):
        return math.nan
    thousands_marks = r"[, '’]" if mark == "." else r"[. '’]"
    plain = re.sub(thousands_marks, "", text).replace(",", ".")
    has_digits = re.match(r"[+-]?\.?\d", plain)
    return float(plain) if has_digits else math.nan


def _stored_number(cell: object) -> float:
    """From a workbook or a DataFrame, which has many types of number."""
    if isinstance(cell, bool) or not hasattr(cell, "__float__"):
        return math.nan
    value = cast(float, cell)
    return float(value) if abs(value) < 1e300 else math.nan


def date(cell: object, order: str) -> dt.date:
    """A date. ``order`` (dmy, mdy or ymd) matters only where the cell itself leaves it open."""
    if isinstance(cell, dt.date):
        return dt.date(cell.year, cell.month, cell.day)
    return _date(without_time(cell), order)


def without_time(cell: object) -> str:
    return _TIME_OF_DAY.sub("", text_of(cell))


@lru_cache(maxsize=100_000)
def _date(written: str, order: str) -> dt.date:
    text = _unaccented(written)
    if re.fullmatch(r"[1-7]\d{4}([.,]\d+)?", text):  # Excel's count of days
        return _EXCEL_DAY_ZERO + dt.timedelta(days=int(text[:5]))
    if re.fullmatch(r"\d{8}", text):
        text = f"{text[:4]}-{text[4:6]}-{text[6:]}"
    try:
        digits = _digits_of_date(text, order)
        year = int(digits["y"])
        if len(digits["y"]) == 2:
            year = full_year(year)
        if 1800 <= year <= 2200:
            return dt.date(year, int(digits["m"]), int(digits["d"]))
    except (ValueError, IndexError, OverflowError):
        pass
    raise ValueError("is not a date. Write it as year-month-day, such as 2005-04-03")


def _digits_of_date(text: str, order: str) -> dict[str, str]:
    """The year, month and day, by their letters in ``order``."""
    numbers = re.findall(r"\d+", text)
    words = re.findall(r"[a-z]{3,}", text)
    months = [_month_named(word) for word in words if _month_named(word)]
    if not months:
        if len(numbers[0]) == 4:
            order = "ymd"
        return dict(zip(order, numbers, strict=True))
    first, second = numbers
    month = str(months[-1])  # A day of the week may come first, and mardi is not March.
    if len(first) == 4 or (order == "ymd" and len(second) < 4):
        return {"y": first, "m": month, "d": second}
    return {"d": first, "m": month, "y": second}
