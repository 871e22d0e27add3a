"""An assessment file as its programs read it: a stream of values, in which lines and comments mean nothing."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from simtest.arrays import Array
from simtest.files.errors import InputError
from simtest.files.text import read_text
from simtest.fish.data.columns import Parsed

_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_MAY_HAVE_FRACTIONS = ("number", "age", "length")


@dataclass(frozen=True)
class Comment:
    text: str
    before: int
    """The position of the next value."""


class Tokens:
    """``words`` holds each value as it was written, and ``values`` holds it as a number, or NaN if it is none."""

    def __init__(self, path: Path, encoding: str | None) -> None:
        self.place = str(path)
        self.words: list[str] = []
        self.comments: list[Comment] = []
        self._line_ends = []
        for line in read_text(path, encoding).split("\n"):
            content, mark, comment = line.partition("#")
            self.words += content.split()
            self._line_ends.append(len(self.words))
            if mark:
                self.comments.append(Comment(comment, before=len(self.words)))
        numbers = {word: _number(word) for word in set(self.words)}
        self.values = np.array([numbers[word] for word in self.words], dtype=float)
        self.values[np.abs(self.values) > 1e100] = np.nan

    def __len__(self) -> int:
        return len(self.words)

    def lines(self, at: Array | int) -> Array:
        """The line on which each value stands. Beyond the end, that of the last value."""
        return np.searchsorted(self._line_ends, np.minimum(at, len(self) - 1), side="right") + 1

    def error(self, position: int, message: str) -> InputError:
        return InputError(f"{self.place}, row {self.lines(position)}: {message}")

    def rows(self, starts: Array, *names: str) -> Parsed:
        """The rows that begin at ``starts``, with a value for each name. An empty name passes over a value."""
        columns = {name: self.values[starts + offset] for offset, name in enumerate(names) if name}
        return Parsed(self.place, columns, self.lines(starts))

    def checked_rows(self, starts: Array, *names: str) -> Parsed:
        """The same, where words and negative values are errors."""
        table = self.rows(starts, *names)
        for name in table.columns:
            self._check_column(table, name, starts + names.index(name))
        table.stop_if_problems()
        return table

    def _check_column(self, table: Parsed, name: str, positions: Array) -> None:
        values = table[name]
        if name in _MAY_HAVE_FRACTIONS:
            wanted = "number"
            is_sound = np.abs(values) < 1e12
        else:
            wanted = "whole number"
            is_sound = (np.abs(values) < 1e9) & (values % 1 == 0)
        if name != "year":
            is_sound &= values >= 0
        remedy = f"Give a {wanted}, 0 or more."
        table.flag(~is_sound, lambda row: f"the {name} is '{self.words[positions[row]][:30]}'. {remedy}")


def _number(word: str) -> float:
    return float(word) if _NUMBER.fullmatch(word) else np.nan
