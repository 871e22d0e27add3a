"""Find the operating model or estimator that a table names: an installed one, or one in a user's file."""

import hashlib
import sys
from collections.abc import Mapping
from functools import cache
from importlib import import_module, invalidate_caches
from pathlib import Path
from types import ModuleType
from typing import Any, Literal

from simtest.files.entry_points import OUR_PACKAGES, check_not_hidden, installed
from simtest.files.errors import SettingError, describe, suggest

Kind = Literal["operating_models", "estimators"]


def find(kind: Kind, table: Any, files: Mapping[str, str] | None = None) -> Any:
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
        raise SettingError((("type",), f"is missing. {suggest('', installed(kind))}"))
    if name in installed(kind):
        check_not_hidden(installed(kind)[name].module.partition(".")[0])
        return installed(kind)[name].load()
    place, _, attribute = name.rpartition(":")
    if not place:
        remedy = f'{suggest(name, installed(kind))} Name your own as "my_file.py:my_function".'
        raise SettingError((("type",), f"'{name}' is not installed. {remedy}"))
    if place.endswith(".py") and not Path(place).is_file():
        raise SettingError((("type",), f"there is no file '{place}'. Give its path from the folder of this file."))
    try:
        module = _run_file(Path(place), tuple((files or {}).items())) if place.endswith(".py") else import_module(place)
    except (Exception, SystemExit) as error:
        raise SettingError((("type",), f"loading {place} failed with {describe(error)}. Repair that first.")) from None
    if not callable(found := getattr(module, attribute, None)):
        own = [key for key, value in vars(module).items() if getattr(value, "__module__", "") == module.__name__]
        raise SettingError((("type",), f"{place} has no function '{attribute}'. {suggest(attribute, own)}"))
    return found


@cache
def _run_file(path: Path, files: tuple[tuple[str, str], ...]) -> ModuleType:
    """Run a user's file under a name of its own, so that it can be called anything.

    Those of its neighbours that are among ``files`` are loaded afresh: they may have changed, or be another study's.
    """
    named = {Path(part).stem for file, _ in files if file.endswith(".py") for part in Path(file).parts} - OUR_PACKAGES
    neighbours = {name for name in named if (path.parent / name).is_dir() or (path.parent / f"{name}.py").is_file()}
    for name in [name for name in sys.modules if name.partition(".")[0] in neighbours - {path.stem}]:
        del sys.modules[name]
    module = ModuleType(f"_simtest_{hashlib.sha256(bytes(path) + path.read_bytes()).hexdigest()[:12]}")
    module.__file__ = str(path)
    sys.modules[module.__name__] = module
    sys.path.insert(0, str(path.parent))
    invalidate_caches()
    # Cached bytecode is matched by the second and the size, so it could hide a quick edit.
    caching, sys.dont_write_bytecode = sys.dont_write_bytecode, True
    try:
        exec(compile(path.read_bytes(), path, "exec"), vars(module))
    finally:
        sys.dont_write_bytecode = caching
        sys.path.remove(str(path.parent))
        sys.path.append(str(path.parent))  # Still there for imports inside functions, but hiding nothing.
    return module
