"""Kernels that carry the fish from cell to cell. They are as those in ``kernels.py``, and use its ``outcomes``.

The fish of a path start at ``home``. In each cell they first move, by the matrix of ``moves`` that ``move`` names, and
then meet the outcomes of their situation. ``at_large`` is the share of them that does so: (regions, groups, paths,
cells). The situations of the regions follow one another, and ``situation`` names the first. Each fishery gets its
``share`` of what its ``fleet`` returns from each region.
"""

import numpy as np

from estimators.fitting.compiled.compiling import CUBE, CUBES, PLACES, TABLE, compiled
from simtest.arrays import Array

_PATHS = f"u4[:, :, ::1], {PLACES}"
_MOVEMENT = f"{TABLE}, u4[:, :, ::1], {CUBE}"
_FISHERIES = f"{PLACES}, {TABLE}"


@compiled(f"{_PATHS}, {TABLE}, {TABLE}, {CUBES}")
def stay(situation: Array, cells: Array, outcomes: Array, starts: Array, at_large: Array) -> None:
    """The same as ``travel`` where there is one region, and several times as fast."""
    for group, path in np.ndindex(starts.shape):
        left = starts[group, path]
        for cell in range(cells[group]):
            at_large[0, group, path, cell] = left
            left *= outcomes[0, situation[group, path, cell]]


@compiled(f"{_PATHS}, {TABLE}, {CUBES}, {CUBES}, {TABLE}, {TABLE}")
def stay_backward(
    situation: Array,
    cells: Array,
    outcomes: Array,
    at_large: Array,
    of_at_large: Array,
    of_outcomes: Array,
    of_starts: Array,
) -> None:
    for group, path in np.ndindex(of_starts.shape):
        of_left = 0.0
        for cell in range(np.int64(cells[group]) - 1, -1, -1):
            s = situation[group, path, cell]
            of_outcomes[0, s] += of_left * at_large[0, group, path, cell]
            of_left = of_left * outcomes[0, s] + of_at_large[0, group, path, cell]
        of_starts[group, path] = of_left


@compiled(f"{_PATHS}, {_MOVEMENT}, {TABLE}, {TABLE}, {CUBES}")
def travel(
    situation: Array,
    cells: Array,
    home: Array,
    move: Array,
    moves: Array,
    outcomes: Array,
    starts: Array,
    at_large: Array,
) -> None:
    regions = home.shape[1]
    for group, path in np.ndindex(starts.shape):
        left = starts[group, path] * home[group]
        for cell in range(cells[group]):
            which = move[group, path, cell]
            for to in range(regions):
                arrived = 0.0
                for region in range(regions):
                    arrived += left[region] * moves[which, region, to]
                at_large[to, group, path, cell] = arrived
            for region in range(regions):
                left[region] = at_large[region, group, path, cell] * outcomes[0, situation[group, path, cell] + region]


@compiled(f"{_PATHS}, {_MOVEMENT}, {TABLE}, {TABLE}, {CUBES}, {CUBES}, {TABLE}, {CUBE}, {TABLE}")
def travel_backward(
    situation: Array,
    cells: Array,
    home: Array,
    move: Array,
    moves: Array,
    outcomes: Array,
    starts: Array,
    at_large: Array,
    of_at_large: Array,
    of_outcomes: Array,
    of_moves: Array,
    of_starts: Array,
) -> None:
    regions = home.shape[1]
    of_arrived = np.empty(regions)
    for group, path in np.ndindex(starts.shape):
        of_left = np.zeros(regions)
        for cell in range(np.int64(cells[group]) - 1, -1, -1):
            for region in range(regions):
                s = situation[group, path, cell] + region
                of_outcomes[0, s] += of_left[region] * at_large[region, group, path, cell]
                of_arrived[region] = of_left[region] * outcomes[0, s] + of_at_large[region, group, path, cell]
            which = move[group, path, cell]
            for region in range(regions):
                if cell:
                    s = situation[group, path, cell - 1] + region
                    left = at_large[region, group, path, cell - 1] * outcomes[0, s]
                else:
                    left = starts[group, path] * home[group, region]
                of_left[region] = 0
                for to in range(regions):
                    of_left[region] += moves[which, region, to] * of_arrived[to]
                    of_moves[which, region, to] += left * of_arrived[to]
        for region in range(regions):
            of_starts[group, path] += home[group, region] * of_left[region]


@compiled(f"{_PATHS}, {_FISHERIES}, {TABLE}, {CUBES}, {CUBE}")
def catch(
    situation: Array, cells: Array, fleet: Array, share: Array, outcomes: Array, at_large: Array, chances: Array
) -> None:
    """Add the chance of each recapture: (fisheries, groups, cells)."""
    for fishery, region in np.argwhere(share):
        returned = outcomes[1 + fleet[fishery], region:]
        own = share[fishery, region]
        for group, path in np.ndindex(situation.shape[:2]):
            for cell in range(cells[group]):
                s = situation[group, path, cell]
                chances[fishery, group, cell] += own * at_large[region, group, path, cell] * returned[s]


@compiled(f"{_PATHS}, {_FISHERIES}, {TABLE}, {CUBES}, {CUBE}, {TABLE}, {CUBES}")
def catch_backward(
    situation: Array,
    cells: Array,
    fleet: Array,
    share: Array,
    outcomes: Array,
    at_large: Array,
    of_chances: Array,
    of_outcomes: Array,
    of_at_large: Array,
) -> None:
    for fishery, region in np.argwhere(share):
        returned = outcomes[1 + fleet[fishery], region:]
        of_returned = of_outcomes[1 + fleet[fishery], region:]
        own = share[fishery, region]
        for group, path in np.ndindex(situation.shape[:2]):
            for cell in range(cells[group]):
                s = situation[group, path, cell]
                of_returns = own * of_chances[fishery, group, cell]
                of_returned[s] += of_returns * at_large[region, group, path, cell]
                of_at_large[region, group, path, cell] += of_returns * returned[s]
