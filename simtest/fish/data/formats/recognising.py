"""Which format a file of tags has. Its content decides, and its name only where that leaves it open."""

import re
from pathlib import Path

from simtest.files.errors import InputError
from simtest.files.text import read_text
from simtest.fish.data.formats import mark, mfcl, ss3
from simtest.fish.data.formats.source import TagSource
from simtest.fish.data.formats.tokens import Tokens
from simtest.fish.data.sheets import is_workbook

OF_PROGRAMS = ("mfcl", "ss3", "mark")

_BY_SUFFIX = {".tag": "mfcl", ".ss": "ss3", ".dat": "ss3", ".ss_new": "ss3", ".inp": "mark"}
_BY_COMMENT = {"mfcl": r"#.*RELEASE (GROUPS|REGION)", "ss3": r"#_?V3\.|#.*(styr|StartYr|Stock.Synthesis)"}

_LINE_THAT_IS_NO_COMMENT = re.compile(r"^[ \t]*[^#\s][^#\n]*", re.MULTILINE)
_ONLY_NUMBERS = re.compile(r"[\d\s.eE+-]+")
_SIGN_OF_A_HEADER = re.compile(r'[,;|"]|^\s*[^\W\d]\S*\s+\S')  # a delimiter, or a word with more after it


def tag_format(source: TagSource, folder: Path) -> str | None:
    """None for a table, whose header has yet to show its layout."""
    if source.format or not isinstance(source.file, str):
        return source.format
    path = source.path(folder)
    if is_workbook(path):
        return None
    try:
        start = read_text(path, source.encoding)[:100_000]
    except InputError:  # The reader of tables will say why.
        return None
    if mark.is_mark(start):
        return "mark"

    by_name = _BY_SUFFIX.get(path.suffix.lower())
    first_line = _LINE_THAT_IS_NO_COMMENT.search(start)
    if not first_line:
        return by_name
    if _ONLY_NUMBERS.fullmatch(first_line[0]):
        return _by_counts(path, source.encoding) or _by_comments(start) or by_name
    if _SIGN_OF_A_HEADER.search(first_line[0]) and by_name != "mark":
        return None
    return by_name


def _by_counts(path: Path, encoding: str | None) -> str | None:
    """The program whose layout the values fit, if they fit only one."""
    try:
        tokens = Tokens(path, encoding)
    except InputError:
        return None
    fits_mfcl = mfcl.fits(tokens)
    if fits_mfcl == ss3.fits(tokens):
        return None
    return "mfcl" if fits_mfcl else "ss3"


def _by_comments(start: str) -> str | None:
    for name, pattern in _BY_COMMENT.items():
        if re.search(pattern, start):
            return name
    return None
