"""Write TOML as a person would: a line for each key, short tables in braces, and comments."""

import datetime as dt
import json
import re
import textwrap
from collections.abc import Mapping
from typing import Any

from simtest.files.errors import KeyPath

SCHEMA_FILE = "simtest.schema.json"
SCHEMA_LINE = f"#:schema {SCHEMA_FILE}\n"
"""As the first line of a file, it lets an editor complete and check the keys."""

_WIDTH = 118


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False).replace("\x7f", "\\u007f")


def key(*path: str | int) -> str:
    return ".".join(str(part) if re.fullmatch(r"[A-Za-z0-9_-]+", str(part)) else _quoted(str(part)) for part in path)


def value(item: Any) -> str:
    if isinstance(item, Mapping):
        return "{ " + ", ".join(f"{key(name)} = {value(one)}" for name, one in item.items()) + " }" if item else "{}"
    if isinstance(item, list):
        return f"[{', '.join(map(value, item))}]"
    if isinstance(item, dt.date):
        return item.isoformat()
    return _quoted(item) if isinstance(item, str) else str(item).lower()


def rounded(item: Any, digits: int = 6) -> Any:
    """A table whose fractions have only so many digits."""
    if isinstance(item, Mapping):
        return {name: rounded(one, digits) for name, one in item.items()}
    if isinstance(item, list):
        return [rounded(one, digits) for one in item]
    return float(f"{item:.{digits}g}") if isinstance(item, float) and item % 1 else item


def comment(text: str) -> str:
    """No character of a user's text can end it."""
    printable = "".join(letter if letter.isprintable() else " " for letter in text)
    return "".join(f"# {line}\n" for line in textwrap.wrap(printable, _WIDTH))


def lines(table: Mapping[str, Any], remarks: Mapping[str, str] | None = None, path: KeyPath = ()) -> str:
    """A table that is too long for one line is opened out with dotted keys. ``remarks`` go above their keys."""
    text = ""
    for name, item in table.items():
        text += comment((remarks or {}).get(name, ""))
        line = f"{key(*path, name)} = {value(item)}"
        if isinstance(item, Mapping) and item and (len(line) > _WIDTH or _is_a_chain(item)):
            text += lines(item, None, (*path, name))
        elif isinstance(item, list) and len(line) > _WIDTH and all(isinstance(one, int | float) for one in item):
            numbers = textwrap.fill(
                value(item)[1:-1], _WIDTH, initial_indent="  ", subsequent_indent="  ", break_on_hyphens=False
            )
            text += f"{key(*path, name)} = [\n{numbers},\n]\n"
        else:
            text += f"{line}\n"
    return text


def _is_a_chain(table: Mapping[str, Any]) -> bool:
    """Whether it holds only tables that are best opened out too."""
    return all(isinstance(one, Mapping) for one in table.values()) and len(value(table)) > 40


def section(path: KeyPath, table: Mapping[str, Any], about: str = "", remarks: Mapping[str, str] | None = None) -> str:
    return f"\n{comment(about)}[{key(*path)}]\n{lines(table, remarks)}"
