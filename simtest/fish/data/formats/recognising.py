"""Which format a file of tags has. Its content decides, and its name only where that leaves it open."""

import re
from contextlib import suppress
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


def tag_format(source: TagSource, folder: Path) -> str | None:
    """None for a table, whose header has yet to show its layout."""
    if source.format or not isinstance(source.file, str) or is_workbook(path := source.path(folder)):
        return source.format
    try:
        start = read_text(path, source.encoding)[:100_000]
    except InputError:  # The reader of tables will say why.
        return None
    if mark.is_mark(start):
        return "mark"
    by_name, first_line = _BY_SUFFIX.get(path.suffix.lower()), re.search(r"^[ \t]*[^#\s][^#\n]*", start, re.MULTILINE)
    if not first_line or not re.fullmatch(r"[\d\s.eE+-]+", first_line[0]):
        is_header = first_line and re.search(r'[,;|"]|^\s*[^\W\d]\S*\s+\S', first_line[0]) and by_name != "mark"
        return None if is_header else by_name
    with suppress(InputError):
        tokens = Tokens(path, source.encoding)
        fitting = [name for name, reader in (("mfcl", mfcl), ("ss3", ss3)) if reader.fits(tokens)]
        if len(fitting) == 1:
            return fitting[0]
    return next((name for name, pattern in _BY_COMMENT.items() if re.search(pattern, start)), by_name)
