"""In an assessment's files, a recapture has no region of its own. Its fishery has one."""

from pathlib import Path

import numpy as np

from simtest.arrays import Array, Table
from simtest.fish.data.formats.labels import Numbered, as_labels, numbered
from simtest.fish.data.formats.tokens import Tokens
from simtest.fish.data.observations import labels_in
from simtest.fish.data.tags import Tags, unique_rows

_COMMENT = "REGIONS_OF_FISHERIES"
_FRQ_HEADER = 10  # values, which are followed by the size of each region


def place(tags: Tags, regions: Array) -> None:
    """``regions`` has a number for each fishery, or 0 if it has none. The fleets of ``tags`` are still numbers."""
    if len(set(regions) | set(tags.releases["region"].astype(int))) < 2 or not len(regions):
        return
    fishery = tags.recaptures["fleet"].astype(int)
    is_known = (fishery >= 1) & (fishery <= len(regions))
    region = np.where(is_known, regions.take(fishery - 1, mode="clip"), 0)
    tags.recaptures["region"] = np.where(region > 0, as_labels(region), "")
    tags.stay_pooled = True


def in_frq(path: Path, encoding: str | None) -> Array:
    """From the top of a MULTIFAN-CL ``.frq``. One with several species has further lines, so a comment leads."""
    tokens = Tokens(path, encoding)
    counts = tokens.values[:2]
    if len(tokens) <= _FRQ_HEADER or not np.isin(counts, np.arange(1, len(tokens))).all():
        raise tokens.error(0, "does not begin with the numbers of regions and of fisheries. Name a .frq file.")
    regions, fisheries = counts.astype(int)
    marked = [comment.before for comment in tokens.comments if "each fishery is located" in comment.text.lower()]
    start = marked[0] if marked else _FRQ_HEADER + regions
    found = tokens.values[start : start + fisheries]
    if len(found) < fisheries or not np.isin(found, np.arange(1, regions + 1)).all():
        raise tokens.error(start, f"should give each of {fisheries} fisheries a region from 1 to {regions}. Check it.")
    return found


def in_comment(tokens: Tokens) -> Array:
    """As our own files have them. It is empty for any other."""
    for comment in tokens.comments:
        first, *numbers = comment.text.split() or [""]
        if first == _COMMENT and all(number.isdecimal() and len(number) < 4 for number in numbers):
            return np.array(numbers, dtype=float)
    return np.zeros(0)


class Numbering:
    """For a writer: the ``areas`` of the releases, and the ``fisheries`` of the recaptures.

    A fleet that works in several regions becomes a fishery in each.
    """

    def __init__(self, releases: Table, recaptures: Table) -> None:
        released_in = labels_in(releases, "region")
        caught_in = labels_in(recaptures, "region")
        is_placed = caught_in != ""
        regions = numbered(np.concatenate([released_in, caught_in[is_placed]]))
        self.areas = Numbered(regions.numbers[: len(released_in)], regions.key)

        fleet = recaptures["fleet"]
        pairs, _ = unique_rows(fleet, caught_in)
        if len(pairs) > len(set(fleet)):
            fleet = np.where(is_placed, fleet + " in " + caught_in, fleet)
        self.fisheries = numbered(fleet)

        self.comments: list[str] = []
        if is_placed.any():
            of_fishery = np.zeros(self.fisheries.numbers.max(), dtype=int)
            of_fishery[self.fisheries.numbers[is_placed] - 1] = regions.numbers[len(released_in) :]
            self.comments = [f"# {_COMMENT} {' '.join(map(str, of_fishery))}"]
