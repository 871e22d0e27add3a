"""An input file as nested tables, and the line on which each of its keys stands."""

import os
import re
import tomllib
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from simtest.arrays import TomlTable, TomlValue
from simtest.files import limits
from simtest.files.disk import reading
from simtest.files.entry_points import shipped_experiments
from simtest.files.errors import InputError, KeyPath, SettingError, dotted, suggest
from simtest.files.notes import Note, warn
from simtest.files.text import read_text

Source = str | os.PathLike[str] | Mapping[str, TomlValue]
"""A TOML file, the name of a shipped experiment, or the same tables as a dictionary."""

_COMMANDS = {"design": "design", "operating_model": "run", "data": "fit", "stock": "refpoints"}
"""The command that a file is written for, by the first of these tables that it has."""

_HEADER_LINE = re.compile(r"\s*\[+\s*([^\],]+)\]")  # [estimators.cohort]
_KEY_LINE = re.compile(r"\s*([^#=\s][^=]*)=")  # mortality.M = 0.2
_KEY_WITH_TOO_MANY_DOTS = re.compile(rf"^[\s\[]*+(?:[\w\"' -]++\.){{{limits.NESTING}}}", re.MULTILINE)


@dataclass
class Document:
    """The tables of an input file. It gathers problems, so that all of them are reported together."""

    tables: TomlTable
    path: Path | None = None
    text: str = ""
    problems: list[str] = field(default_factory=list)

    @classmethod
    def open(cls, source: Source, commands: tuple[str, ...] = ()) -> "Document":
        """Read ``source``. If it is plainly meant for a command outside ``commands``, say which."""
        if isinstance(source, Mapping):
            check_size(source, "input")
            document = cls(plain(source))
        else:
            path = _find(Path(source))
            try:
                document = cls._read(path)
            except InputError:
                may_be_data = "fit" in commands and path.suffix.lower() != ".toml" and path.is_file()
                if not may_be_data:
                    raise
                remedy = f'If it holds data, `simtest init analysis --from "{path}"` writes an analysis of them.'
                raise InputError(f"{path}: is not an analysis file, which is written in TOML. {remedy}") from None
        if commands and document.command not in (None, *commands):
            place = source if document.path else "input"
            raise InputError(f"{place}: use `simtest {document.command}` for this.")
        return document

    @classmethod
    def _read(cls, path: Path) -> "Document":
        notes: list[Note] = []
        text = read_text(path, notes=notes)
        if _KEY_WITH_TOO_MANY_DOTS.search(text):
            raise _too_deep(path)
        try:
            tables = tomllib.loads(text)
        except RecursionError:
            raise _too_deep(path) from None
        except ValueError as error:
            raise InputError(f"{path}: is not valid TOML: {error}. {_syntax_remedy(text, str(error))}") from None
        check_size(tables, path)
        for note in notes:
            warn(note.text)
        return cls(tables, path, text)

    @property
    def command(self) -> str | None:
        """The command that this file is written for."""
        for table, command in _COMMANDS.items():
            if table in self.tables:
                return command
        return None

    @property
    def name(self) -> str:
        return name_of(self.path) if self.path else "unnamed"

    @property
    def folder(self) -> Path:
        """The folder to which the paths in the file are relative."""
        return self.path.resolve().parent if self.path else Path.cwd()

    def report(self, path: KeyPath, message: str) -> None:
        place = str(self.path or "input")
        if line := self._line(path):
            place += f", line {line}"
        if path:
            place += f": {dotted(path)}"
        self.problems.append(f"{place}: {message}")

    @contextmanager
    def gathering(self, *prefix: str, locate: Callable[[KeyPath], KeyPath] = lambda path: path) -> Iterator[None]:
        """Note the errors of a block and carry on. ``locate`` says where in the file a value was set."""
        try:
            yield
        except SettingError as error:
            for path, message in error.problems:
                self.report(locate((*prefix, *path)), message)
        except InputError as error:
            self.problems.extend(error.problems)

    def allow_only(self, *tables: str) -> None:
        for key in self.tables:
            if key not in tables:
                self.report((key,), f"unknown key. {suggest(key, tables)}")

    def stop_if_problems(self) -> None:
        if self.problems:
            raise InputError(*self.problems)

    def _line(self, path: KeyPath) -> int | None:
        """The first line that shares the longest start with ``path``."""
        wanted = []
        for key in path:
            if isinstance(key, str):
                wanted += key.split(".")
        best_line = None
        most_shared = 0
        for line, keys in _keys_by_line(self.text):
            shared = min(len(keys), len(wanted))
            if shared > most_shared and keys[:shared] == wanted[:shared]:
                best_line = line
                most_shared = shared
        return best_line


def _keys_by_line(text: str) -> Iterator[tuple[int, list[str]]]:
    """The number of each line that opens a table or sets a key, with the full path of that table or key."""
    table: list[str] = []
    for number, line in enumerate(text.splitlines(), 1):
        if header := _HEADER_LINE.match(line):
            table = _split_key(header[1])
            yield number, table
        elif key := _KEY_LINE.match(line):
            yield number, table + _split_key(key[1])


def _split_key(key: str) -> list[str]:
    return [part.strip(" \t\"'") for part in key.split(".")]


def name_of(path: Path) -> str:
    """A file with a name such as ``analysis.toml`` goes by that of its folder, unless that is the current one."""
    if path.stem not in ("analysis", "study", "stock", "design"):
        return path.stem
    folder = path.resolve().parent
    if folder == Path.cwd().resolve():
        return path.stem
    return folder.name or path.stem


def check_size(tables: Mapping[str, TomlValue], place: Path | str) -> None:
    """Everything that reads the tables calls itself once for each level, so go through them here without that."""
    level: list[object] = [tables]
    for _ in range(limits.NESTING + 1):
        containers = [item for item in level if isinstance(item, Mapping | list | tuple | range)]
        if sum(map(len, containers)) > limits.VALUES:
            raise InputError(f"{place}: has {limits.VALUES.exceeded}. Put long lists in data files.")
        level = []
        for container in containers:
            level.extend(container.values() if isinstance(container, Mapping) else container)
    if level:
        raise _too_deep(place)


def _too_deep(place: Path | str) -> InputError:
    return InputError(f"{place}: has {limits.NESTING.exceeded}. Look for stray brackets or dots.")


def plain(value: object) -> TomlValue:
    """A copy made of dictionaries, lists and Python numbers, as a TOML file would give."""
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [plain(item) for item in value]
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return value.tolist() if hasattr(value, "tolist") else value


def _find(path: Path) -> Path:
    with reading(path):
        if path.is_file():
            return path
    shipped = shipped_experiments()
    if str(path) in shipped:
        return shipped[str(path)]
    if path.suffix or len(path.parts) > 1 or path.is_dir():
        return path
    raise InputError(f"{path}: is neither a file nor a shipped experiment. {suggest(str(path), shipped)}")


def _syntax_remedy(text: str, error: str) -> str:
    line = ""
    if line_number := re.search(r"line (\d+)", error):
        line = text.split("\n")[int(line_number[1]) - 1]
    if "\\" in line:
        return "Write a Windows path with forward slashes, or in single quotes."
    if re.search("[“”‘’]", line):
        return "Replace the curly quotes with straight ones."
    if re.search(r"=\s*-?\d+,\d+\s*(#|$)", line):
        return "Write decimals with a point."
    return "Look for a missing quote, comma or bracket, or a key that is given twice."
