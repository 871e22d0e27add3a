"""Assessment programs number their fleets, areas and groups, where we give them labels."""

import re
from dataclasses import dataclass

from simtest.arrays import Array
from simtest.fish.data.observations import distinct, positions


def as_labels(numbers: Array) -> Array:
    return numbers.astype(int).astype(str).astype(object)


def one_word(label: str) -> str:
    """A user's label, fit to stand in a comment."""
    return "_".join(label.split())


@dataclass(frozen=True)
class Numbered:
    """A number from 1 for each label, and a key to them for a comment."""

    numbers: Array
    key: str


def numbered(labels: Array) -> Numbered:
    """Labels that are all such numbers keep their own."""
    different = distinct(labels)
    if all(re.fullmatch(r"[1-9]\d{0,2}", label) for label in different):
        return Numbered(labels.astype(int), "as in the data")
    key = ", ".join(f"{number} = {one_word(label) or 'all'}" for number, label in enumerate(different, 1))
    return Numbered(positions(labels, different) + 1, key)
