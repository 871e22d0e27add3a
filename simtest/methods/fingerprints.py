"""Fingerprints of Python objects in a study, so that a run can tell whether a user's function has been changed."""

import inspect
from contextlib import suppress
from types import CodeType, FunctionType

from simtest.arrays import TomlValue
from simtest.methods.user_files import digest


def as_json(value: object) -> TomlValue:
    """A copy in which whatever JSON cannot hold is replaced by its name and a digest, as ``<guess 4f1c...>``."""
    if isinstance(value, dict):
        return {key: as_json(item) for key, item in value.items()}
    if isinstance(value, list):
        return [as_json(item) for item in value]
    if value is None or isinstance(value, str | int | float):
        return value
    name = getattr(value, "__qualname__", type(value).__name__)
    return f"<{name} {digest(_fingerprint(value, seen=set()).encode())}>"


def _fingerprint(value: object, seen: set[int]) -> str:
    """Of a function: its code, and that of the functions and the values of its own module that it uses."""
    if not callable(value):
        return _hash_of_data(value)
    if id(value) in seen:
        return ""
    seen.add(id(value))
    if hasattr(value, "func") and hasattr(value, "args") and hasattr(value, "keywords"):  # functools.partial
        text = ""
        parts = [value.func, value.args, value.keywords]
    elif inspect.isfunction(value):
        text = _code(value)
        parts = _used_by(value)
    elif inspect.isclass(value):
        text = value.__qualname__
        parts = _methods(value)
    else:
        text = type(value).__qualname__
        parts = [*_methods(type(value)), getattr(value, "__dict__", None)]
    return text + "".join(_fingerprint(part, seen) for part in parts)


def _hash_of_data(value: object) -> str:
    import joblib

    try:
        return joblib.hash(value)
    except Exception:
        return type(value).__name__


def _methods(kind: type) -> list[object]:
    return [member for member in vars(kind).values() if inspect.isfunction(member)]


def _used_by(function: FunctionType) -> list[object]:
    """Its global and enclosed values and its defaults, apart from modules and the functions of other packages."""
    used = [function.__globals__[name] for name in _names(function.__code__) if name in function.__globals__]
    used += [cell.cell_contents for cell in function.__closure__ or ()]
    used += [function.__defaults__, function.__kwdefaults__]
    used = [item for item in used if not inspect.ismodule(item)]
    return [item for item in used if not callable(item) or _package(item) == _package(function)]


def _package(function: object) -> str:
    return str(getattr(function, "__module__", "")).partition(".")[0]


def _names(code: CodeType) -> list[str]:
    """Those that a function uses, or that the functions within it do."""
    names = set(code.co_names)
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            names.update(_names(constant))
    return sorted(names)


def _code(function: FunctionType | CodeType) -> str:
    """Its source if that can be had, and otherwise what it was compiled to."""
    with suppress(OSError, TypeError):
        return inspect.getsource(function)
    code = function if isinstance(function, CodeType) else function.__code__
    constants = [_code(item) if isinstance(item, CodeType) else repr(item) for item in code.co_consts]
    return f"{code.co_code.hex()}{code.co_names}{constants}"
