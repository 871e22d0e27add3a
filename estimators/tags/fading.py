"""The effect of incomplete mixing on log F. It dies away after release: a sum of exponentials, from quick to slow.

Their coefficients are a random effect, so a fit has only as much mixing as its data show.
"""

import numpy as np

from simtest.arrays import Array

_TIMES = np.array([0.1, 0.4, 1.2, 3.0])  # as multiples of the mean time at liberty
_SIZES = np.array([1.0, 1.0, 1.5, 2.0])  # A slow one is the hardest to see, and so is given the most room.
_FADED = 6.0

PARTS = len(_TIMES)


def cells(mean_liberty: float) -> int:
    """After so many, fish are taken to have mixed."""
    return int(np.ceil(_FADED * mean_liberty)) + 1


def basis(mean_liberty: float, points: Array) -> Array:
    """The weight of each part: (parts, points). A point is a pair: a cell, and the offset of the release in its own."""
    times = _TIMES[:, None] * mean_liberty
    last = cells(mean_liberty)
    cell, offset = points
    start = np.maximum(cell - offset, 0)
    end = np.maximum(cell + 1 - offset, 0.05)
    mean_in_cell = times * (np.exp(-start / times) - np.exp(-end / times)) / (end - start)
    return _SIZES[:, None] * (mean_in_cell - np.exp(-last / times)) * (cell < last)
