"""Small tagging programmes of every shape, for the properties of the tag model."""

from dataclasses import dataclass

import numpy as np
from hypothesis import strategies as st

from estimators.tags.ages_from_lengths import LengthKey
from estimators.tags.groups import Events, Groups
from estimators.tags.places import Fisheries
from simtest.fish.biology.growth import Growth
from tests.support import GROWTH

KEY = LengthKey(Growth.parse(GROWTH), oldest=15)


@dataclass
class Release:
    """One release group."""

    age: float = 2
    cells: int = 4
    type: int = 0
    sex: int = 0
    time: int = 0
    offset: float = 0.0
    offset_variance: float = 0.0
    last: float = 1.0
    region: int = 0

    def span(self, cell):
        """How far through their step the recaptures of a cell begin and end."""
        begins = self.offset if cell == 0 else 0.0
        ends = self.last if cell == self.cells - 1 else 1.0
        return begins, ends


_RELEASES = st.builds(
    Release,
    age=st.integers(0, 3),
    cells=st.integers(2, 6),
    type=st.integers(0, 1),
    sex=st.integers(0, 2),
    time=st.integers(0, 2),
    offset=st.sampled_from([0.0, 0.25, 0.62]),
    last=st.sampled_from([1.0, 0.4]),
)


def _longest_first(releases):
    return sorted(releases, key=lambda release: -release.cells)


PROGRAMMES = st.lists(_RELEASES, min_size=1, max_size=6).map(_longest_first)
DOUBLE = st.lists(st.booleans(), min_size=2, max_size=2).map(np.array)
BLOCK_SIZES = st.sampled_from([1, 30, 8000])


def groups_of(releases, key=None, older=(0,), size=0.0, fisheries=None):
    """A fish for each item of ``older`` stands for each group, and is that much older than it."""

    def column(name):
        return np.array([getattr(release, name) for release in releases])

    events = Events(*map(column, ("type", "sex", "region", "time", "cells", "offset", "offset_variance", "last")))
    age = column("age")[:, None] + np.array(older)
    counts = np.zeros((1, 1, len(releases), releases[0].cells))
    released = np.ones((1, len(releases)))
    fish = (age, np.full(age.shape, size), key)
    fisheries = fisheries or Fisheries.pooled(2)
    return Groups(
        events,
        np.arange(len(releases)),
        *fish,
        released,
        fisheries,
        counts,
        counts[..., 0],
        np.zeros(len(releases), dtype=int),
    )
