"""The errors that simtest raises on purpose."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches

KeyPath = tuple[str | int, ...]
"""The place of a value in nested tables, such as ``("tags", "archival", "reporting")``."""


class SimtestError(Exception):
    """The base of every error that simtest raises on purpose."""


class InputError(SimtestError):
    """Bad input. Each of ``problems`` names a file, a place in it and a remedy."""

    def __init__(self, *problems: str) -> None:
        super().__init__(*dict.fromkeys(problems))

    @property
    def problems(self) -> tuple[str, ...]:
        return self.args

    def __str__(self) -> str:
        return "\n".join(self.problems)


class SettingError(SimtestError, ValueError):
    """Problems with settings, as (key path, message), before it is known which file holds them."""

    def __init__(self, *problems: tuple[KeyPath, str]) -> None:
        super().__init__(*problems)

    @property
    def problems(self) -> tuple[tuple[KeyPath, str], ...]:
        return self.args

    def __str__(self) -> str:
        return "; ".join(f"{dotted(path)}: {text}" if path else text for path, text in self.problems)


def refuse(problems: Iterable[tuple[KeyPath, str]]) -> None:
    """Raise all of ``problems`` together, if there are any."""
    problems = list(problems)
    if problems:
        raise SettingError(*problems)


@contextmanager
def within(*prefix: str | int) -> Iterator[None]:
    """Place the setting errors of a block under the key path ``prefix``."""
    try:
        yield
    except SettingError as error:
        placed = [((*prefix, *path), text) for path, text in error.problems]
        raise SettingError(*placed) from None


def dotted(path: KeyPath) -> str:
    """A key path as users write it. List items count from 1."""
    parts = [f"[{key + 1}]" if isinstance(key, int) else f".{key}" for key in path]
    return "".join(parts).removeprefix(".")


def suggest(word: str, known: Iterable[str], cutoff: float = 0.6) -> str:
    """A remedy for an unknown word: the nearest known one, or else all of them."""
    by_lower = {name.lower(): name for name in known}
    if close := get_close_matches(str(word).lower(), by_lower, n=1, cutoff=cutoff):
        return f"Did you mean '{by_lower[close[0]]}'?"
    if not by_lower:
        return "Remove it."
    names = sorted(by_lower.values())
    if len(names) > 30:
        names = [*names[:30], "..."]
    return f"Choose from: {', '.join(names)}."


def describe(error: BaseException) -> str:
    """An error on one line, as a reason to record."""
    text = " ".join(str(error).split())[:500]
    if isinstance(error, SimtestError):
        return text
    return f"{type(error).__name__}: {text}".removesuffix(": ")
