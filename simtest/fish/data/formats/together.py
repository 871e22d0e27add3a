"""Two tables are read before either stops the job, so that a user sees the problems of both at once."""

from collections.abc import Callable
from typing import TypeVar

from simtest.files.errors import InputError

First = TypeVar("First")
Second = TypeVar("Second")


def read_together(read_first: Callable[[], First], read_second: Callable[[], Second]) -> tuple[First, Second]:
    problems: list[str] = []
    try:
        first = read_first()
    except InputError as error:
        problems += error.problems
    try:
        second = read_second()
    except InputError as error:
        problems += error.problems
    if problems:
        raise InputError(*problems)
    return first, second
