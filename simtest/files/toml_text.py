"""Write TOML as a person would: a line for each key, short tables in braces, and comments."""

import datetime as dt
import json
import re
import textwrap
from collections.abc import Mapping

from simtest.arrays import TomlValue
from simtest.files.errors import KeyPath

SCHEMA_FILE = "simtest.schema.json"
SCHEMA_LINE = f"#:schema {SCHEMA_FILE}\n"
"""As the first line of a file, it lets an editor complete and check the keys."""

_WIDTH = 118
_BARE_KEY = re.compile(r"[A-Za-z0-9_-]+")


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False).replace("\x7f", "\\u007f")


def key(*path: str | int) -> str:
    parts = [str(part) for part in path]
    return ".".join(part if _BARE_KEY.fullmatch(part) else _quoted(part) for part in parts)


def value(item: TomlValue) -> str:
    if isinstance(item, Mapping):
        pairs = ", ".join(f"{key(name)} = {value(inner)}" for name, inner in item.items())
        return "{ " + pairs + " }" if item else "{}"
    if isinstance(item, list):
        return f"[{', '.join(map(value, item))}]"
    if isinstance(item, dt.date):
        return item.isoformat()
    if isinstance(item, str):
        return _quoted(item)
    return str(item).lower()


def rounded(item: TomlValue, digits: int = 6) -> TomlValue:
    """A table whose fractions have only so many digits."""
    if isinstance(item, Mapping):
        return {name: rounded(inner, digits) for name, inner in item.items()}
    if isinstance(item, list):
        return [rounded(inner, digits) for inner in item]
    if isinstance(item, float) and item % 1 != 0:
        return float(f"{item:.{digits}g}")
    return item


def comment(text: str) -> str:
    """No character of a user's text can end it."""
    printable = "".join(letter if letter.isprintable() else " " for letter in text)
    return "".join(f"# {line}\n" for line in textwrap.wrap(printable, _WIDTH))


def lines(table: Mapping[str, TomlValue], remarks: Mapping[str, str] | None = None, path: KeyPath = ()) -> str:
    """A table that is too long for one line is opened out with dotted keys. ``remarks`` go above their keys."""
    text = ""
    for name, item in table.items():
        text += comment((remarks or {}).get(name, ""))
        line = f"{key(*path, name)} = {value(item)}"
        is_long = len(line) > _WIDTH
        if isinstance(item, Mapping) and item and (is_long or _is_a_chain(item)):
            text += lines(item, None, (*path, name))
        elif isinstance(item, list) and is_long and all(isinstance(inner, int | float) for inner in item):
            numbers = textwrap.fill(
                value(item)[1:-1], _WIDTH, initial_indent="  ", subsequent_indent="  ", break_on_hyphens=False
            )
            text += f"{key(*path, name)} = [\n{numbers},\n]\n"
        else:
            text += f"{line}\n"
    return text


def _is_a_chain(table: Mapping[str, TomlValue]) -> bool:
    """Whether it holds only tables that are best opened out too."""
    return all(isinstance(item, Mapping) for item in table.values()) and len(value(table)) > 40


def section(
    path: KeyPath, table: Mapping[str, TomlValue], about: str = "", remarks: Mapping[str, str] | None = None
) -> str:
    return f"\n{comment(about)}[{key(*path)}]\n{lines(table, remarks)}"
