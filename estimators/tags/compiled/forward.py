"""Kernels for the Jacobian of the chances of recapture. Their arguments are as those in ``following.py``.

The Jacobian of the table is sparse: the row of each item ``begins`` somewhere in ``columns`` and ``values``. Each of
the values is a pair, whose second is for the next item. ``slopes`` are those of the outcomes in the sums that the
lookups make: (outcomes, rows, situations). For each region, a row of ``fisheries_in`` begins with its ``count_in``
fisheries.
"""

import numpy as np

from estimators.fitting.compiled.compiling import CUBE, CUBES, PLACES, TABLE, VECTOR, compiled
from estimators.tags.compiled.kernels import FLAGS, ONE
from simtest.arrays import Array

_SPARSE = f"{PLACES}, {PLACES}, {TABLE}"


@compiled(f"{CUBE}, i8, i8, {_SPARSE}, {VECTOR}, {TABLE}")
def _move(
    moves: Array, which: int, first_move: int, begins: Array, columns: Array, values: Array, left: Array, change: Array
) -> None:
    """``change`` is the Jacobian of the fish that are ``left``, and becomes that of those that arrive."""
    regions = len(left)
    before = change.copy()
    change[:] = 0
    for region, to in np.ndindex(regions, regions):
        moving = moves[which, region, to]
        for column in range(change.shape[1]):
            change[to, column] += moving * before[region, column]
        item = first_move + (which * regions + region) * regions + to
        for entry in range(begins[item], begins[item + 1]):
            change[to, columns[entry]] += left[region] * values[entry, 0]


@compiled(
    f"{PLACES}, i8, u4[:, :, ::1], {PLACES}, {TABLE}, u4[:, :, ::1], {CUBE}, i8, {PLACES}, {TABLE}, u4[:, ::1], "
    f"{PLACES}, u4[:, ::1], u4[:, ::1], {CUBE}, {_SPARSE}, {TABLE}, {CUBE}, {TABLE}, {CUBES}, {CUBE}, "
    f"{CUBES}, {CUBE}, {CUBES}"
)
def differentiate(  # noqa: C901  # Each loop would be one statement in NumPy.
    chosen: Array,
    first_cell: int,
    situation: Array,
    cells: Array,
    home: Array,
    move: Array,
    moves: Array,
    first_move: int,
    fleet: Array,
    share: Array,
    fisheries_in: Array,
    count_in: Array,
    lookups: Array,
    places: Array,
    weights: Array,
    begins: Array,
    columns: Array,
    values: Array,
    outcomes: Array,
    slopes: Array,
    starts: Array,
    at_large: Array,
    scale: Array,
    changes: Array,
    totals: Array,
    found: Array,
) -> None:
    """Add the Jacobian of the ``chosen`` groups' chances, times ``scale``: (groups, cells, fisheries, columns).

    The cells begin at ``first_cell``. The first columns are for the fish that are left before it, by path and region.
    ``changes`` becomes the Jacobian of those that are left at the end: (groups, paths, regions, columns). ``totals``
    becomes that of the chances summed over the cells. The ``moves`` lie in the table from ``first_move`` on.
    """
    _, paths, regions, width = changes.shape
    left = np.empty((paths, regions))
    for number, group in enumerate(chosen):
        change = changes[number]
        stop = min(first_cell + found.shape[1], cells[group])
        for path, region in np.ndindex(paths, regions):
            change[path, region, path * regions + region] = 1
            left[path, region] = starts[group, path] * home[group, region]
            if 0 < first_cell < stop:
                s = situation[group, path, first_cell - 1] + region
                left[path, region] = at_large[region, group, path, first_cell - 1] * outcomes[0, s]

        for cell in range(first_cell, stop):
            here = found[number, cell - first_cell]
            for path in range(paths):
                if regions > 1:
                    _move(moves, move[group, path, cell], first_move, begins, columns, values, left[path], change[path])
                for region in range(regions):
                    s = np.uint32(situation[group, path, cell] + region)
                    fish = at_large[region, group, path, cell]
                    survives = outcomes[0, s]
                    left[path, region] = fish * survives

                    # What has happened to the fish so far.
                    for place in range(count_in[region]):
                        fishery = fisheries_in[region, place]
                        returned = share[fishery, region] * outcomes[ONE + fleet[fishery], s]
                        for column in range(width):
                            here[fishery, column] += returned * change[path, region, column]
                    for column in range(width):
                        change[path, region, column] *= survives

                    # What the rates of this cell add. It is twice as fast to take the fisheries in pairs.
                    for place in range(0, max(count_in[region], 1), 2):
                        first = fisheries_in[region, place]
                        second = fisheries_in[region, place + 1]
                        to_left = fish if place == 0 else 0.0
                        to_first = fish * share[first, region]
                        to_second = fish * share[second, region]
                        has_second = place + 1 < count_in[region]
                        of_first = ONE + fleet[first]
                        of_second = ONE + fleet[second]
                        for lookup in range(len(lookups)):
                            row = lookups[lookup, 0]
                            way = lookups[lookup, 1]
                            left_slope = to_left * slopes[0, row, s]
                            first_slope = to_first * slopes[of_first, row, s]
                            second_slope = to_second * slopes[of_second, row, s]
                            item = lookups[lookup, 2] + places[way, s]
                            own = weights[way, 0, s]
                            of_next = weights[way, 1, s]
                            at = np.uint64(begins[item])
                            end = np.uint64(begins[item + ONE])
                            while at < end:
                                its_column = columns[at]
                                value = own * values[at, 0] + of_next * values[at, 1]
                                change[path, region, its_column] += left_slope * value
                                here[first, its_column] += first_slope * value
                                if has_second:
                                    here[second, its_column] += second_slope * value
                                at += ONE
            for fishery in range(len(fleet)):
                factor = scale[fishery, group, cell]
                for column in range(width):
                    totals[number, fishery, column] += here[fishery, column]
                    here[fishery, column] *= factor


@compiled(f"{PLACES}, i8, i8, u4[:, :, ::1], {PLACES}, i8, u4[:, ::1], u4[:, ::1], {FLAGS}")
def mark_items(
    chosen: Array,
    first_cell: int,
    stop: int,
    situation: Array,
    cells: Array,
    regions: int,
    lookups: Array,
    places: Array,
    is_met: Array,
) -> None:
    """Those of the table that the ``chosen`` groups look up, from the ``first_cell`` until ``stop``."""
    for _, way, first in lookups:
        for group in chosen:
            for path, region in np.ndindex(situation.shape[1], regions):
                for s in situation[group, path, first_cell : min(stop, cells[group])]:
                    is_met[first + places[way, s + region]] = True


@compiled(f"{PLACES}, {TABLE}, {TABLE}")
def add_to_rows(rows: Array, block: Array, matrix: Array) -> None:
    """``matrix[rows] += block``, which in NumPy takes longer than the product that makes the block."""
    for place, row in enumerate(rows):
        for column in range(block.shape[1]):
            matrix[row, column] += block[place, column]


@compiled(f"{PLACES}, f8[:, :, :], {CUBE}")
def add_to_columns(columns: Array, blocks: Array, matrices: Array) -> None:
    """``matrices[:, :, columns] += blocks``"""
    for number, row in np.ndindex(blocks.shape[:2]):
        for place, column in enumerate(columns):
            matrices[number, row, column] += blocks[number, row, place]
