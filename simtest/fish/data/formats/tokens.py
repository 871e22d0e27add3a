"""An assessment file as its programs read it: a stream of values, in which lines and comments mean nothing."""

import re
from pathlib import Path

import numpy as np

from simtest.arrays import Array
from simtest.files.errors import InputError
from simtest.files.text import read_text
from simtest.fish.data.columns import Parsed
from simtest.fish.data.observations import distinct, positions


class Tokens:
    """``values`` is NaN for a word. ``comments`` holds each comment with the position of the next value."""

    def __init__(self, path: Path, encoding: str | None) -> None:
        self.place = str(path)
        self.words: list[str] = []
        self.comments: list[tuple[int, str]] = []
        self._ends = []
        for line in read_text(path, encoding).split("\n"):
            content, mark, comment = line.partition("#")
            self.words += content.split()
            self._ends.append(len(self.words))
            if mark:
                self.comments.append((len(self.words), comment))
        numbers = {word: _number(word) for word in set(self.words)}
        self.values = np.array([numbers[word] for word in self.words], dtype=float)
        self.values[np.abs(self.values) > 1e100] = np.nan

    def __len__(self) -> int:
        return len(self.words)

    def lines(self, at: Array | int) -> Array:
        """The line on which each value stands. Beyond the end, that of the last value."""
        return np.searchsorted(self._ends, np.minimum(at, len(self) - 1), side="right") + 1

    def error(self, position: int, message: str) -> InputError:
        return InputError(f"{self.place}, row {self.lines(position)}: {message}")

    def table(self, starts: Array, *names: str) -> Parsed:
        """The rows that begin at ``starts``, with a value for each name. Words and negative values are errors."""
        table = Parsed(
            self.place, {name: self.values[starts + i] for i, name in enumerate(names) if name}, self.lines(starts)
        )
        for offset, name in enumerate(names):
            if name:
                values, free = table[name], name in ("number", "age", "length")
                wrong = (
                    ~(np.abs(values) < (1e12 if free else 1e9))
                    | ((values < 0) & (name != "year"))
                    | ((values % 1 > 0) & (not free))
                )
                kind = "number, 0 or more" if free else "whole number, 0 or more"
                table.flag(
                    wrong,
                    lambda i, at=starts + offset, name=name, kind=kind: (
                        f"the {name} is '{self.words[at[i]][:30]}'. Give a {kind}."
                    ),
                )
        table.stop_if_problems()
        return table


def _number(word: str) -> float:
    return float(word) if re.fullmatch(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", word, re.ASCII) else np.nan


def labels(numbers: Array) -> Array:
    return numbers.astype(int).astype(str).astype(object)


def one_line(text: str) -> str:
    """A user's label, fit to stand in a comment as one word."""
    return "_".join(text.split())


def numbered(names: Array) -> tuple[Array, str]:
    """A number from 1 for each label, and a key to them. Labels that are all such numbers keep their own."""
    different = distinct(names)
    if all(re.fullmatch(r"[1-9]\d{0,2}", name) for name in different):
        return names.astype(int), "as in the data"
    key = ", ".join(f"{number} = {one_line(name) or 'all'}" for number, name in enumerate(different, 1))
    return positions(names, different) + 1, key
