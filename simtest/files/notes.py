"""What simtest tells a user about a result that it did give."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Literal

if TYPE_CHECKING:  # NumPy is slow to load, and `simtest --help` does not need it.
    from simtest.arrays import Array


@dataclass(frozen=True)
class Note:
    """A sentence for the user: a ``note`` says what was done, a ``warning`` why a result may mislead."""

    level: Literal["note", "warning"]
    text: str
    kind: str = field(kw_only=True)
    """What it is about, such as ``slow_mixing``. Code and tests go by this, so that the wording is free to change."""


class SimtestWarning(UserWarning):
    """Why a result may mislead. The command line prints the same warnings that a Python caller gets."""


def warn(text: str) -> None:
    """Python would show a warning only the first time, and these belong to each result."""
    warnings.warn_explicit(SimtestWarning(text), SimtestWarning, "simtest", 0)


def some(items: "Sequence[object] | Array", most: int = 5) -> str:
    """The first few items of a list, for a message."""
    listed = ", ".join(map(str, items[:most]))
    return f"{listed}, ..." if len(items) > most else listed
