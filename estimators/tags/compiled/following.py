"""Kernels that carry the fish from cell to cell. They are as those in ``kernels.py``, and use its ``outcomes``.

A path's state is the share of its fish that are at large in each region. They start at ``home``. In each cell they
first move, by the matrix of ``moves`` that ``move`` names, and then meet the outcomes of their situation. The
situations of the regions follow one another, and ``situation`` names the first. Each fishery gets its ``share`` of what
its ``fleet`` returns from each region.
"""

import numba
import numpy as np

from estimators.fitting.compiled.compiling import CUBE, PLACES, TABLE, VECTOR, compiled
from simtest.arrays import Array

_PATHS = f"u4[:, :, ::1], u4[:, :, ::1], {PLACES}, {TABLE}"
_FISHERIES = f"{PLACES}, {TABLE}"
_RATES = f"{TABLE}, {CUBE}"


@numba.njit(inline="always")
def _moved(left: Array, moves: Array, which: int, to: int) -> float:
    total = 0.0
    for region in range(len(left)):
        total += left[region] * moves[which, region, to]
    return total


@compiled(f"{_PATHS}, {_FISHERIES}, {_RATES}, {TABLE}, {CUBE}")
def follow(
    situation: Array,
    move: Array,
    cells: Array,
    home: Array,
    fleet: Array,
    share: Array,
    outcomes: Array,
    moves: Array,
    starts: Array,
    chances: Array,
) -> None:
    """Add the chance of each recapture: (fisheries, groups, cells)."""
    regions = home.shape[1]
    left = np.empty(regions)
    at_large = np.empty(regions)
    fishery_of, region_of = np.nonzero(share)
    for group, path in np.ndindex(starts.shape):
        for region in range(regions):
            left[region] = starts[group, path] * home[group, region]
        for cell in range(cells[group]):
            s = situation[group, path, cell]
            for region in range(regions):
                at_large[region] = _moved(left, moves, move[group, path, cell], region)
            for pair in range(len(fishery_of)):
                fishery = fishery_of[pair]
                region = region_of[pair]
                returned = share[fishery, region] * outcomes[1 + fleet[fishery], s + region]
                chances[fishery, group, cell] += at_large[region] * returned
            for region in range(regions):
                left[region] = at_large[region] * outcomes[0, s + region]


@compiled(f"{_PATHS}, {_FISHERIES}, {_RATES}, {TABLE}, {CUBE}, {_RATES}, {TABLE}")
def follow_backward(  # noqa: C901  # Each loop would be one statement in NumPy.
    situation: Array,
    move: Array,
    cells: Array,
    home: Array,
    fleet: Array,
    share: Array,
    outcomes: Array,
    moves: Array,
    starts: Array,
    of_chances: Array,
    of_outcomes: Array,
    of_moves: Array,
    of_starts: Array,
) -> None:
    regions = home.shape[1]
    left = np.empty((situation.shape[2] + 1, regions))  # before the fish move into each cell
    at_large = np.empty(left.shape)
    of_left = np.empty(regions)
    of_at_large = np.empty(regions)
    fishery_of, region_of = np.nonzero(share)
    for group, path in np.ndindex(starts.shape):
        for region in range(regions):
            left[0, region] = starts[group, path] * home[group, region]
            of_left[region] = 0
        for cell in range(cells[group]):
            for region in range(regions):
                at_large[cell, region] = _moved(left[cell], moves, move[group, path, cell], region)
                left[cell + 1, region] = at_large[cell, region] * outcomes[0, situation[group, path, cell] + region]

        for cell in range(np.int64(cells[group]) - 1, -1, -1):
            s = situation[group, path, cell]
            for region in range(regions):
                of_outcomes[0, s + region] += of_left[region] * at_large[cell, region]
                of_at_large[region] = of_left[region] * outcomes[0, s + region]
            for pair in range(len(fishery_of)):
                fishery = fishery_of[pair]
                region = region_of[pair]
                of_returns = share[fishery, region] * of_chances[fishery, group, cell]
                of_outcomes[1 + fleet[fishery], s + region] += of_returns * at_large[cell, region]
                of_at_large[region] += of_returns * outcomes[1 + fleet[fishery], s + region]
            which = move[group, path, cell]
            for region in range(regions):
                of_left[region] = 0
                for to in range(regions):
                    of_left[region] += moves[which, region, to] * of_at_large[to]
                    of_moves[which, region, to] += left[cell, region] * of_at_large[to]
        for region in range(regions):
            of_starts[group, path] += home[group, region] * of_left[region]


@compiled(f"{CUBE}, i8, i8, {PLACES}, {PLACES}, {VECTOR}, i8, {VECTOR}, {TABLE}, {TABLE}")
def _move_forward(
    moves: Array,
    which: int,
    first_move: int,
    begins: Array,
    columns: Array,
    values: Array,
    parameters: int,
    at_large: Array,
    change: Array,
    spare: Array,
) -> None:
    """Move the fish ``at_large``, and their Jacobian. The ``moves`` lie in the table from ``first_move`` on."""
    regions = len(at_large)
    left = at_large.copy()
    for region in range(regions):
        for parameter in range(parameters):
            spare[region, parameter] = change[region, parameter]
            change[region, parameter] = 0
    for to in range(regions):
        at_large[to] = _moved(left, moves, which, to)
        for region in range(regions):
            moving = moves[which, region, to]
            for parameter in range(parameters):
                change[to, parameter] += moving * spare[region, parameter]
            item = first_move + (which * regions + region) * regions + to
            for entry in range(begins[item], begins[item + 1]):
                change[to, columns[entry]] += left[region] * values[entry]


@compiled(
    f"{PLACES}, {_PATHS}, {_FISHERIES}, {_RATES}, i8, {PLACES}, u4[:, ::1], {TABLE}, {PLACES}, {PLACES}, {VECTOR}, "
    f"{PLACES}, {CUBE}, {CUBE}, {CUBE}, f8[:, :, :, ::1], {CUBE}, f8[:, :, :, ::1]"
)
def follow_forward(  # noqa: C901  # Each loop would be one statement in NumPy.
    chosen: Array,
    situation: Array,
    move: Array,
    cells: Array,
    home: Array,
    fleet: Array,
    share: Array,
    outcomes: Array,
    moves: Array,
    first_move: int,
    row: Array,
    places: Array,
    weights: Array,
    begins: Array,
    columns: Array,
    values: Array,
    width: Array,
    slopes: Array,
    scale: Array,
    at_large: Array,
    changes: Array,
    totals: Array,
    found: Array,
) -> None:
    """Add the Jacobian of the ``chosen`` groups' chances, times ``scale``: (cells, groups, fisheries, parameters).

    The Jacobian of the table is sparse: each item's row ``begins`` somewhere in ``columns`` and ``values``. In each
    cell only the first ``width`` parameters have mattered so far. ``slopes`` are those of the outcomes in the sums
    that the lookups make: (outcomes, rows, situations). ``at_large`` is (chosen, paths, regions), at first as they are
    released, and ``changes`` is its Jacobian. ``totals`` is the Jacobian summed over the cells, without the scale.
    """
    regions = home.shape[1]
    spare = np.empty(changes.shape[2:])
    fisheries_in = [np.nonzero(share[:, region])[0] for region in range(regions)]
    for number, group in enumerate(chosen):
        for cell in range(cells[group]):
            here = found[cell, number]
            parameters = width[cell]
            for path in range(situation.shape[1]):
                fish = at_large[number, path]
                change = changes[number, path]
                if regions > 1:
                    which = move[group, path, cell]
                    _move_forward(moves, which, first_move, begins, columns, values, parameters, fish, change, spare)
                for region in range(regions):
                    s = situation[group, path, cell] + region
                    fisheries = fisheries_in[region]
                    # What has happened to the fish so far.
                    for fishery in fisheries:
                        returned = share[fishery, region] * outcomes[1 + fleet[fishery], s]
                        for parameter in range(parameters):
                            here[fishery, parameter] += returned * change[region, parameter]
                    left = outcomes[0, s]
                    for parameter in range(parameters):
                        change[region, parameter] *= left
                    # What the rates of this cell add.
                    for lookup in range(len(row)):
                        weight = fish[region] * weights[lookup, s]
                        if weight == 0:
                            continue
                        item = places[lookup, s]
                        for entry in range(begins[item], begins[item + 1]):
                            change[region, columns[entry]] += weight * slopes[0, row[lookup], s] * values[entry]
                        for fishery in fisheries:
                            slope = weight * share[fishery, region] * slopes[1 + fleet[fishery], row[lookup], s]
                            for entry in range(begins[item], begins[item + 1]):
                                here[fishery, columns[entry]] += slope * values[entry]
                    fish[region] *= left
            for each in range(len(fleet)):
                factor = scale[each, group, cell]
                for parameter in range(parameters):
                    totals[number, each, parameter] += here[each, parameter]
                    here[each, parameter] *= factor


@compiled(f"{PLACES}, u4[:, :, ::1], {PLACES}, i8, u4[:, ::1], {TABLE}, i4[::1]")
def first_use(
    chosen: Array, situation: Array, cells: Array, regions: int, places: Array, weights: Array, first: Array
) -> None:
    """Lower each item of ``first`` to the first cell in which one of the ``chosen`` groups looks that item up."""
    for lookup in range(len(places)):
        for group in chosen:
            for path, cell, region in np.ndindex(situation.shape[1], np.int64(cells[group]), regions):
                s = situation[group, path, cell] + region
                if weights[lookup, s] != 0:
                    first[places[lookup, s]] = min(first[places[lookup, s]], cell)
