"""Find the operating model or estimator that a table names: an installed one, or one in a user's file."""

import hashlib
import sys
from collections.abc import Iterable, Mapping
from functools import cache
from importlib import import_module, invalidate_caches
from pathlib import Path
from types import ModuleType
from typing import Any, Literal

from simtest.arrays import TomlValue
from simtest.files.entry_points import OUR_PACKAGES, check_not_hidden, installed
from simtest.files.errors import SettingError, describe, suggest

Kind = Literal["operating_models", "estimators"]


def find(kind: Kind, table: TomlValue, files: Mapping[str, str] | None = None) -> Any:
    """The class or function that the ``type`` of a table names.

    It is an entry point, ``my_file.py:name``, ``my_package.module:name``, or (from Python) the thing itself.
    ``files`` holds the digest of each of the user's files that the table uses.
    """
    if not isinstance(table, dict):
        raise SettingError(((), "must be a table with a `type`."))
    name = table.get("type")
    if callable(name):
        return name
    if not isinstance(name, str):
        raise bad_type(f"is missing. {suggest('', installed(kind))}")
    if name in installed(kind):
        entry_point = installed(kind)[name]
        check_not_hidden(entry_point.module.partition(".")[0])
        return entry_point.load()
    place, _, attribute = name.rpartition(":")
    if not place:
        remedy = f'{suggest(name, installed(kind))} Name your own as "my_file.py:my_function".'
        raise bad_type(f"'{name}' is not installed. {remedy}")
    module = _load(place, files or {})
    function = getattr(module, attribute, None)
    if not callable(function):
        defined = [key for key, value in vars(module).items() if getattr(value, "__module__", "") == module.__name__]
        raise bad_type(f"{place} has no function '{attribute}'. {suggest(attribute, defined)}")
    return function


def bad_type(message: str) -> SettingError:
    """A problem with what the key ``type`` names."""
    return SettingError((("type",), message))


def _load(place: str, files: Mapping[str, str]) -> ModuleType:
    is_file = place.endswith(".py")
    if is_file and not Path(place).is_file():
        raise bad_type(f"there is no file '{place}'. Give its path from the folder of this file.")
    try:
        return _run_file(Path(place), tuple(files.items())) if is_file else import_module(place)
    except (Exception, SystemExit) as error:
        raise bad_type(f"loading {place} failed with {describe(error)}. Repair that first.") from None


@cache
def _run_file(path: Path, files: tuple[tuple[str, str], ...]) -> ModuleType:
    """Run a user's file under a name of its own, so that it can be called anything.

    It is run again only when the name or the digest of one of ``files`` has changed.
    """
    _forget_neighbours(path, [name for name, _ in files])
    module = ModuleType(f"_simtest_{hashlib.sha256(bytes(path) + path.read_bytes()).hexdigest()[:12]}")
    module.__file__ = str(path)
    sys.modules[module.__name__] = module
    sys.path.insert(0, str(path.parent))
    invalidate_caches()
    # Cached bytecode is matched by the second and the size, so it could hide a quick edit.
    as_before = sys.dont_write_bytecode
    sys.dont_write_bytecode = True
    try:
        exec(compile(path.read_bytes(), path, "exec"), vars(module))
    finally:
        sys.dont_write_bytecode = as_before
        sys.path.remove(str(path.parent))
        sys.path.append(str(path.parent))  # Still there for imports inside functions, but hiding nothing.
    return module


def _forget_neighbours(path: Path, files: Iterable[str]) -> None:
    """Have the ``files`` that lie beside ``path`` imported afresh: they may have changed, or be another study's."""
    names = set()
    for file in files:
        if file.endswith(".py"):
            names |= {Path(part).stem for part in Path(file).parts}
    names -= {path.stem, *OUR_PACKAGES}
    neighbours = {name for name in names if (path.parent / name).is_dir() or (path.parent / f"{name}.py").is_file()}
    for module in list(sys.modules):
        if module.partition(".")[0] in neighbours:
            del sys.modules[module]
