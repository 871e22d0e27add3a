"""Kernels for the Jacobian of the chances of recapture. Their arguments are as those in ``following.py``.

The Jacobian of the table is sparse: the row of each item ``begins`` somewhere in ``columns`` and ``values``. Each of
the values is a pair, whose second is for the next item. ``slopes`` are those of the outcomes in the sums that the
lookups make: (outcomes, rows, situations).
"""

import numpy as np

from estimators.fitting.compiled.compiling import CUBE, CUBES, PLACES, TABLE, VECTOR, compiled
from simtest.arrays import Array

_ONE = np.uint32(1)
_LOOKUPS = f"{PLACES}, u4[:, ::1], {CUBE}"
_SPARSE = f"{PLACES}, {PLACES}, {TABLE}"


@compiled(f"{CUBE}, i8, i8, {_SPARSE}, i8, {VECTOR}, {TABLE}")
def _move(
    moves: Array,
    which: int,
    first_move: int,
    begins: Array,
    columns: Array,
    values: Array,
    parameters: int,
    left: Array,
    change: Array,
) -> None:
    """``change`` is the Jacobian of the fish that are ``left``, and becomes that of those that arrive."""
    regions = len(left)
    before = change[:, :parameters].copy()
    change[:, :parameters] = 0
    for region, to in np.ndindex(regions, regions):
        moving = moves[which, region, to]
        for parameter in range(parameters):
            change[to, parameter] += moving * before[region, parameter]
        item = first_move + (which * regions + region) * regions + to
        for entry in range(begins[item], begins[item + 1]):
            change[to, columns[entry]] += left[region] * values[entry, 0]


@compiled(
    f"{PLACES}, u4[:, :, ::1], {PLACES}, {TABLE}, u4[:, :, ::1], {CUBE}, i8, {PLACES}, {TABLE}, u4[:, ::1], {PLACES}, "
    f"{_LOOKUPS}, {_SPARSE}, {TABLE}, {CUBE}, {TABLE}, {CUBES}, {PLACES}, {CUBE}, {CUBE}, {CUBES}"
)
def differentiate(  # noqa: C901  # Each loop would be one statement in NumPy.
    chosen: Array,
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
    row: Array,
    places: Array,
    weights: Array,
    begins: Array,
    columns: Array,
    values: Array,
    outcomes: Array,
    slopes: Array,
    starts: Array,
    at_large: Array,
    width: Array,
    scale: Array,
    totals: Array,
    found: Array,
) -> None:
    """Add the Jacobian of the ``chosen`` groups' chances, times ``scale``: (cells, groups, fisheries, parameters).

    In each cell only the first ``width`` parameters have mattered so far. ``totals`` is the Jacobian summed over the
    cells, without the scale. The ``moves`` lie in the table from ``first_move`` on, and the ``starts`` lead it.
    """
    regions, _, paths, _ = at_large.shape
    left = np.empty((paths, regions))
    change = np.empty((paths, regions, found.shape[3]))  # the Jacobian of those left
    for number, group in enumerate(chosen):
        change[:] = 0
        for path, region in np.ndindex(paths, regions):
            left[path, region] = starts[group, path] * home[group, region]
            for entry in range(begins[group * paths + path], begins[group * paths + path + 1]):
                change[path, region, columns[entry]] = home[group, region] * values[entry, 0]

        for cell in range(cells[group]):
            parameters = width[cell]
            for path in range(paths):
                if regions > 1:
                    which = move[group, path, cell]
                    _move(moves, which, first_move, begins, columns, values, parameters, left[path], change[path])
                for region in range(regions):
                    s = np.uint32(situation[group, path, cell] + region)
                    fish = at_large[region, group, path, cell]
                    survives = outcomes[0, s]
                    left[path, region] = fish * survives

                    # What has happened to the fish so far.
                    for place in range(count_in[region]):
                        fishery = fisheries_in[region, place]
                        returned = share[fishery, region] * outcomes[_ONE + fleet[fishery], s]
                        for parameter in range(parameters):
                            found[cell, number, fishery, parameter] += returned * change[path, region, parameter]
                    for parameter in range(parameters):
                        change[path, region, parameter] *= survives

                    # What the rates of this cell add. It is twice as fast to take the fisheries in pairs.
                    for place in range(0, max(count_in[region], 1), 2):
                        first = fisheries_in[region, place]
                        second = fisheries_in[region, place + 1]
                        to_left = fish if place == 0 else 0.0
                        to_first = fish * share[first, region]
                        to_second = fish * share[second, region]
                        has_second = place + 1 < count_in[region]
                        of_first = _ONE + fleet[first]
                        of_second = _ONE + fleet[second]
                        for lookup in range(len(row)):
                            left_slope = to_left * slopes[0, row[lookup], s]
                            first_slope = to_first * slopes[of_first, row[lookup], s]
                            second_slope = to_second * slopes[of_second, row[lookup], s]
                            item = places[lookup, s]
                            own = weights[lookup, 0, s]
                            of_next = weights[lookup, 1, s]
                            at = np.uint64(begins[item])
                            stop = np.uint64(begins[item + _ONE])
                            while at < stop:
                                column = columns[at]
                                value = own * values[at, 0] + of_next * values[at, 1]
                                change[path, region, column] += left_slope * value
                                found[cell, number, first, column] += first_slope * value
                                if has_second:
                                    found[cell, number, second, column] += second_slope * value
                                at += _ONE
            for fishery in range(len(fleet)):
                factor = scale[fishery, group, cell]
                for parameter in range(parameters):
                    totals[number, fishery, parameter] += found[cell, number, fishery, parameter]
                    found[cell, number, fishery, parameter] *= factor


@compiled(f"{PLACES}, u4[:, :, ::1], {PLACES}, i8, u4[:, ::1], i4[::1]")
def first_use(chosen: Array, situation: Array, cells: Array, regions: int, places: Array, first: Array) -> None:
    """Lower each item of ``first`` to the first cell in which one of the ``chosen`` groups looks that item up."""
    for place in places:
        for group in chosen:
            for path, region in np.ndindex(situation.shape[1], regions):
                for cell in range(cells[group]):
                    item = place[situation[group, path, cell] + region]
                    if cell < first[item]:
                        first[item] = cell
