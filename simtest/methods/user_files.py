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
from typing import Any


def digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]


def located(folder: Path, name: str) -> Path:
    """Either kind of slash serves on any system."""
    return folder / name.replace("\\", "/")


def files_named_in(table: Any, folder: Path) -> set[str]:
    """Each text that is the name of a file, and the neighbours that a Python file imports.

    A bare word such as ``year`` is taken for a file only where nothing else could be meant.
    """
    texts = [text for text in _strings(table) if set(text) & set("./\\")]
    if isinstance(table, dict) and table.get("type") == "program":
        program = list(_strings(table.get("command")))[:1]
        texts += [*_strings(table.get("files")), *(name for name in program if not shutil.which(name))]
    return {name for text in texts for name in _files_behind(text, folder)}


def _strings(value: Any) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, dict | list):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _strings(item)


def _file_part(text: str) -> str:
    return text.rpartition(":")[0] if ".py:" in text else text


def _files_behind(text: str, folder: Path) -> set[str]:
    found: set[str] = set()
    waiting, root = [_file_part(text)], located(Path(), _file_part(text)).parent
    while waiting:
        with suppress(OSError, ValueError, SyntaxError, RecursionError):
            if (name := waiting.pop()) not in found and located(folder, name).is_file():
                found.add(name)
                if name.endswith(".py"):
                    waiting += _imported(ast.parse(located(folder, name).read_bytes()), root, located(Path(), name))
    return found


def _imported(tree: ast.Module, root: Path, file: Path) -> Iterator[str]:
    """Every file under ``root`` that an import statement could mean."""
    for node in ast.walk(tree):
        for alias in node.names if isinstance(node, ast.Import | ast.ImportFrom) else ():
            level, package = getattr(node, "level", 0), getattr(node, "module", None) or ""
            place = file.parents[level - 1] if 0 < level <= len(file.parents) else root
            for part in f"{package}.{alias.name}".strip(".").split("."):
                place /= part
                yield from (f"{place.as_posix()}.py", f"{place.as_posix()}/__init__.py")


def with_paths(value: Any, paths: Mapping[str, Path]) -> Any:
    """A table in which the name of each file is replaced by its path."""
    if not paths:
        return value
    if isinstance(value, dict):
        return {key: with_paths(item, paths) for key, item in value.items()}
    if isinstance(value, list):
        return [with_paths(item, paths) for item in value]
    if isinstance(value, str) and (name := _file_part(value)) in paths:
        return f"{paths[name]}{value[len(name) :]}"
    return value


@cache
def unpack(contents: tuple[tuple[str, bytes], ...]) -> dict[str, Path]:
    """Write files in a temporary folder, and give each one's path. One that is here already by its full path stays."""
    root = Path(tempfile.mkdtemp(prefix="simtest-"))
    atexit.register(shutil.rmtree, root, ignore_errors=True)
    names = {name: PureWindowsPath(name) for name, _ in contents}  # This reads the paths of any system.
    folder, paths = Path(root, *["in"] * max(name.parts.count("..") for name in names.values())), {}
    folder.mkdir(parents=True, exist_ok=True)
    for name, content in contents:
        is_full = bool(names[name].anchor)
        if is_full and Path(name).is_file():
            paths[name] = Path(name)
            continue
        paths[name] = Path(folder, "elsewhere", *names[name].parts[1:]) if is_full else located(folder, name)
        paths[name].parent.mkdir(parents=True, exist_ok=True)
        paths[name].write_bytes(content)
        paths[name].chmod(0o700)
    return paths
