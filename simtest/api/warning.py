"""Pass the warnings of a result on to the caller. The command line is one caller, and prints them."""

from collections.abc import Iterable
from typing import Protocol, TypeVar

from simtest.files.notes import Note, warn


class _HasWarnings(Protocol):
    @property
    def warnings(self) -> list[str]: ...


Results = TypeVar("Results", bound=_HasWarnings)


def with_warnings(results: Results) -> Results:
    for text in results.warnings:
        warn(text)
    return results


def warn_of(notes: Iterable[Note]) -> None:
    for note in notes:
        if note.level == "warning":
            warn(note.text)
