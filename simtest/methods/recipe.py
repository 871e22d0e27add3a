"""How to build an operating model or an estimator, in a form that can be compared and sent to any worker."""

import inspect
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from types import CodeType
from typing import Any

from simtest.files.document import Document
from simtest.files.errors import SettingError
from simtest.files.settings import Settings, is_number
from simtest.files.text import read_bytes
from simtest.methods import plugins
from simtest.methods.user_files import digest, files_named_in, located, unpack, with_paths
from simtest.methods.user_functions import FunctionEstimator, FunctionModel


@dataclass(frozen=True)
class Recipe:
    """A table from an input file, with the user's files that it names, relative to ``folder``."""

    kind: plugins.Kind
    table: Any
    folder: Path
    digests: dict[str, str] = field(default_factory=dict)
    contents: dict[str, bytes] | None = None
    """The files themselves, for a worker that shares no disk with us."""

    @classmethod
    def of(cls, kind: plugins.Kind, table: Any, folder: Path) -> "Recipe":
        names = sorted(files_named_in(table, folder))
        return cls(kind, table, folder, {name: digest(read_bytes(located(folder, name))) for name in names})

    def packed(self) -> "Recipe":
        return replace(self, contents={name: read_bytes(located(self.folder, name)) for name in self.digests})

    def __reduce__(self) -> tuple[Any, ...]:
        """A path from Windows cannot be unpickled on Linux, so the folder travels as text."""
        return _unpickled, (self.kind, self.table, str(self.folder), self.digests, self.contents)

    @property
    def time_limit(self) -> float | None:
        """Seconds for one data set."""
        return self.table.get("time_limit")

    def with_full_paths(self) -> Any:
        """The table, with each file's name replaced by where it is on this machine."""
        here = {name: located(self.folder, name) for name in self.digests}
        return with_paths(self.table, unpack(tuple(self.contents.items())) if self.contents else here)

    def build(self) -> Any:
        table = self.with_full_paths()
        found = plugins.find(self.kind, table, self.digests)
        if self.kind != "estimators" and self.time_limit is not None:
            raise SettingError((("time_limit",), "applies to estimators only. Remove it."))

        if self.time_limit is not None and not (is_number(self.time_limit) and 0 < self.time_limit < 1e6):
            raise SettingError((("time_limit",), f"is {self.time_limit!r}. Give a positive number of seconds."))
        if not (isinstance(found, type) and issubclass(found, Settings)):
            options = {key: value for key, value in table.items() if key not in ("type", "time_limit")}
            return (FunctionEstimator if self.kind == "estimators" else FunctionModel)(found, options)
        own = {key: value for key, value in table.items() if key != "time_limit" or key in found.model_fields}
        return found.parse(own | {"type": table["type"] if isinstance(table["type"], str) else found.__name__})

    def description(self) -> dict[str, Any]:
        """Everything on which results depend, as JSON: the table, with a digest for each file and function."""
        table = _describe(self.table)
        name = self.table.get("type")
        if isinstance(name, str) and ".py:" not in name and (found := plugins.find(self.kind, self.table)):
            is_ours = found.__module__.partition(".")[0] == self.kind
            table |= {} if is_ours else {"(source)": _describe(found)}
        return table | ({"(files)": self.digests} if self.digests else {})


def _unpickled(kind: plugins.Kind, table: Any, folder: str, *files: Any) -> Recipe:
    return Recipe(kind, table, Path(folder), *files)


def estimator_tables(document: Document, tables: dict[str, Any]) -> dict[str, Any]:
    """The ``[estimators.NAME]`` tables. From Python, a bare function may stand for one."""
    given = tables.get("estimators")
    if not isinstance(given, dict) or not given:
        document.report(("estimators",), "is missing. Add a table such as [estimators.cohort], with its `type`.")
        return {}
    return {name: {"type": table} if callable(table) else table for name, table in given.items()}


def _describe(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _describe(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_describe(item) for item in value]
    if value is None or isinstance(value, str | int | float):
        return value
    name = getattr(value, "__qualname__", type(value).__name__)
    return f"<{name} {digest(_fingerprint(value, set()).encode())}>"


def _fingerprint(value: Any, seen: set[int]) -> str:
    """Of a function: its code, and that of the functions and the values of its own module that it uses."""
    import joblib

    if not callable(value):
        try:
            return joblib.hash(value)
        except Exception:
            return type(value).__name__
    if id(value) in seen:
        return ""
    seen.add(id(value))
    if hasattr(value, "func") and hasattr(value, "keywords"):  # functools.partial
        return "".join(_fingerprint(part, seen) for part in (value.func, value.args, value.keywords))
    if inspect.isfunction(value):
        used = [value.__globals__[name] for name in _names(value.__code__) if name in value.__globals__]
        used += [cell.cell_contents for cell in value.__closure__ or ()] + [value.__defaults__, value.__kwdefaults__]
        own = [x for x in used if not inspect.ismodule(x) and (not callable(x) or _same_package(x, value))]
        return _code(value) + "".join(_fingerprint(item, seen) for item in own)
    kind = value if inspect.isclass(value) else type(value)
    members = [member for member in vars(kind).values() if inspect.isfunction(member)]
    state = [] if inspect.isclass(value) else [getattr(value, "__dict__", None)]
    return kind.__qualname__ + "".join(_fingerprint(member, seen) for member in members + state)


def _same_package(one: Any, other: Any) -> bool:
    return str(getattr(one, "__module__", "")).partition(".")[0] == str(other.__module__).partition(".")[0]


def _names(code: CodeType) -> list[str]:
    inner = [name for constant in code.co_consts if isinstance(constant, CodeType) for name in _names(constant)]
    return sorted({*code.co_names, *inner})


def _code(function: Callable[..., Any] | CodeType) -> str:
    """Its source if that can be had, and otherwise what it was compiled to."""
    with suppress(OSError, TypeError):
        return inspect.getsource(function)
    code = function if isinstance(function, CodeType) else function.__code__
    constants = [_code(c) if isinstance(c, CodeType) else repr(c) for c in code.co_consts]
    return f"{code.co_code.hex()}{code.co_names}{constants}"
