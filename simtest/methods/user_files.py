"""The files of a user's that a table names: finding them, and setting them out on a worker."""

import ast
import atexit
import hashlib
import shutil
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import cache
from pathlib import Path, PureWindowsPath

from simtest.arrays import TomlValue


def digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]


def located(folder: Path, name: str) -> Path:
    """Either kind of slash serves on any system."""
    return folder / name.replace("\\", "/")


def files_named_in(table: TomlValue, folder: Path) -> set[str]:
    """Each text that is the name of a file, and the neighbours that a Python file imports.

    A bare word such as ``year`` is taken for a file only where nothing else could be meant.
    """
    texts = [text for text in _strings(table) if "." in text or "/" in text or "\\" in text]
    if isinstance(table, dict) and table.get("type") == "program":
        texts += _strings(table.get("files"))
        program = next(_strings(table.get("command")), None)
        if program is not None and not shutil.which(program):
            texts.append(program)
    names: set[str] = set()
    for text in texts:
        names |= _with_its_imports(_file_part(text), folder)
    return names


def _strings(value: TomlValue) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, dict):
        yield from _strings(list(value.values()))
    elif isinstance(value, list):
        for item in value:
            yield from _strings(item)


def _file_part(text: str) -> str:
    """``mine.py`` of ``mine.py:guess``."""
    return text.rpartition(":")[0] if ".py:" in text else text


def _with_its_imports(first: str, folder: Path) -> set[str]:
    """The file, if there is one of this name, and those that it imports directly or through others."""
    root = located(Path(), first).parent
    files: set[str] = set()
    waiting = [first]
    while waiting:
        name = waiting.pop()
        path = located(folder, name)
        with suppress(OSError, ValueError, SyntaxError, RecursionError):
            if name in files or not path.is_file():
                continue
            files.add(name)
            if name.endswith(".py"):
                waiting += _imported(ast.parse(path.read_bytes()), root, located(Path(), name))
    return files


def _imported(tree: ast.Module, root: Path, file: Path) -> Iterator[str]:
    """Every file under ``root`` that an import statement could mean."""
    for statement in ast.walk(tree):
        if not isinstance(statement, ast.Import | ast.ImportFrom):
            continue
        leading_dots = getattr(statement, "level", 0)
        package = getattr(statement, "module", None) or ""
        start = file.parents[leading_dots - 1] if 0 < leading_dots <= len(file.parents) else root
        for alias in statement.names:
            place = start
            for part in f"{package}.{alias.name}".strip(".").split("."):
                place /= part
                yield f"{place.as_posix()}.py"
                yield f"{place.as_posix()}/__init__.py"


def with_paths(value: TomlValue, paths: Mapping[str, Path]) -> TomlValue:
    """A table in which the name of each file is replaced by its path."""
    if not paths:
        return value
    if isinstance(value, dict):
        return {key: with_paths(item, paths) for key, item in value.items()}
    if isinstance(value, list):
        return [with_paths(item, paths) for item in value]
    if isinstance(value, str):
        name = _file_part(value)
        if name in paths:
            return str(paths[name]) + value.removeprefix(name)
    return value


@cache
def unpack(contents: tuple[tuple[str, bytes], ...]) -> dict[str, Path]:
    """Write files in a temporary folder, and give each one's path. One that is here already by its full path stays."""
    folder = Path(tempfile.mkdtemp(prefix="simtest-"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    # PureWindowsPath reads the paths of any system. Start so deep that no ".." leads out of the temporary folder.
    for _ in range(max(PureWindowsPath(name).parts.count("..") for name, _ in contents)):
        folder /= "in"
    folder.mkdir(parents=True, exist_ok=True)
    paths = {}
    for name, content in contents:
        as_named = PureWindowsPath(name)
        is_full_path = bool(as_named.anchor)
        if is_full_path and Path(name).is_file():
            paths[name] = Path(name)
            continue
        path = Path(folder, "elsewhere", *as_named.parts[1:]) if is_full_path else located(folder, name)
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content)
        path.chmod(0o700)
        paths[name] = path
    return paths
