"""Loops that Numba compiles. They know arrays, and nothing of settings or names. They are imported only by ``load``.

Each works on one replicate, and writes into its last arguments. A sparse matrix is three arrays: where each row
``begins``, and the ``columns`` and ``values`` of its items.

``rates`` is a table (rows, situations). For each sex, a line of ``rows`` says which row holds its share, which its
losses other than fishing, and which each fleet's F. ``reporting`` says which holds each fleet's reporting rate.

``one_step`` deals with each situation alone. Its ``outcomes`` are being left at large, and then being returned by each
fleet. ``follow`` then carries the fish from cell to cell. It is the only place where a fish has a state.
"""

import numpy as np

from estimators.fitting.compiled.compiling import compiled
from simtest.arrays import Array

# The places in a line of ``rows``.
SHARE = 0
OTHER_LOSSES = 1
FIRST_FLEET = 2

# What ``one_step`` keeps of each sex, for the derivatives. The slopes are in Z.
SURVIVES = 0
AT_RISK = 1
SURVIVES_SLOPE = 2
AT_RISK_SLOPE = 3

_VECTOR = "f8[::1]"
_TABLE = "f8[:, ::1]"
_CUBE = "f8[:, :, ::1]"
_PLACES = "u4[::1]"  # Unsigned positions spare Numba the test for a negative one.
_SPARSE = f"{_PLACES}, {_PLACES}, {_VECTOR}"
_ROWS = f"u4[:, ::1], {_PLACES}"
_PATHS = f"u4[:, :, ::1], {_PLACES}"


@compiled(f"{_SPARSE}, {_VECTOR}, {_VECTOR}")
def add_product(begins: Array, columns: Array, values: Array, vector: Array, total: Array) -> None:
    """Add a sparse matrix times a vector."""
    for row in range(len(total)):
        product = total[row]
        for item in range(begins[row], begins[row + 1]):
            product += values[item] * vector[columns[item]]
        total[row] = product


@compiled(f"{_TABLE}, {_ROWS}, {_VECTOR}, {_VECTOR}, {_TABLE}, {_CUBE}")
def one_step(
    rates: Array, rows: Array, reporting: Array, duration: Array, unevenness: Array, outcomes: Array, by_sex: Array
) -> None:
    """``outcomes`` starts at zero."""
    for sex in range(len(rows)):
        for s in range(len(duration)):
            Z = 0.0
            for place in range(OTHER_LOSSES, rows.shape[1]):
                Z += rates[rows[sex, place], s]
            lasts = duration[s]
            if unevenness[s] != 0:
                lasts *= np.exp(-Z * unevenness[s])
            survives = np.exp(-Z * lasts)
            dies = 1 - survives if Z * lasts > 0.02 else -np.expm1(-Z * lasts)
            per_Z = 1 / Z
            at_risk = dies * per_Z
            survives_slope = -survives * lasts * (1 - Z * unevenness[s])
            by_sex[sex, SURVIVES, s] = survives
            by_sex[sex, AT_RISK, s] = at_risk
            by_sex[sex, SURVIVES_SLOPE, s] = survives_slope
            by_sex[sex, AT_RISK_SLOPE, s] = (-survives_slope - at_risk) * per_Z

            share = rates[rows[sex, SHARE], s]
            outcomes[0, s] += share * survives
            for fleet in range(len(reporting)):
                F = rates[rows[sex, FIRST_FLEET + fleet], s]
                outcomes[1 + fleet, s] += rates[reporting[fleet], s] * share * F * at_risk


@compiled(f"{_TABLE}, {_ROWS}, {_CUBE}, {_TABLE}, {_TABLE}")
def one_step_backward(
    rates: Array, rows: Array, reporting: Array, by_sex: Array, of_outcomes: Array, of_rates: Array
) -> None:
    """Add the weight of each rate, given that of each outcome."""
    for sex in range(len(rows)):
        for s in range(rates.shape[1]):
            share = rates[rows[sex, SHARE], s]
            at_risk = by_sex[sex, AT_RISK, s]
            of_at_risk = 0.0  # for a share of 1
            for fleet in range(len(reporting)):
                own = rows[sex, FIRST_FLEET + fleet]
                reported = rates[reporting[fleet], s]
                of_returned = of_outcomes[1 + fleet, s]
                of_rates[reporting[fleet], s] += of_returned * share * rates[own, s] * at_risk
                of_rates[own, s] += of_returned * reported * share * at_risk
                of_at_risk += of_returned * reported * rates[own, s]
            of_left = of_outcomes[0, s]
            of_rates[rows[sex, SHARE], s] += of_left * by_sex[sex, SURVIVES, s] + of_at_risk * at_risk
            of_Z = share * (of_left * by_sex[sex, SURVIVES_SLOPE, s] + of_at_risk * by_sex[sex, AT_RISK_SLOPE, s])
            for place in range(OTHER_LOSSES, rows.shape[1]):
                of_rates[rows[sex, place], s] += of_Z


@compiled(f"{_TABLE}, {_TABLE}, {_PATHS}, {_CUBE}")
def follow(outcomes: Array, starts: Array, situation: Array, cells: Array, chances: Array) -> None:
    """Add the chance of each recapture: (fleets, groups, cells)."""
    for group in range(len(starts)):
        for path in range(starts.shape[1]):
            at_large = starts[group, path]
            for cell in range(cells[group]):
                s = situation[group, path, cell]
                for fleet in range(len(chances)):
                    chances[fleet, group, cell] += at_large * outcomes[1 + fleet, s]
                at_large *= outcomes[0, s]


@compiled(f"{_TABLE}, {_TABLE}, {_PATHS}, {_CUBE}, {_VECTOR}, {_TABLE}, {_TABLE}")
def follow_backward(
    outcomes: Array,
    starts: Array,
    situation: Array,
    cells: Array,
    of_chances: Array,
    at_large: Array,
    of_outcomes: Array,
    of_starts: Array,
) -> None:
    """Add the weight of each outcome and start, given that of each chance. ``at_large`` is room for one path."""
    for group in range(len(starts)):
        for path in range(starts.shape[1]):
            left = starts[group, path]
            for cell in range(cells[group]):
                at_large[cell] = left
                left *= outcomes[0, situation[group, path, cell]]
            of_at_large = 0.0
            for cell in range(np.int64(cells[group]) - 1, -1, -1):
                s = situation[group, path, cell]
                of_outcomes[0, s] += of_at_large * at_large[cell]
                of_at_large *= outcomes[0, s]
                for fleet in range(len(of_chances)):
                    of_outcomes[1 + fleet, s] += of_chances[fleet, group, cell] * at_large[cell]
                    of_at_large += of_chances[fleet, group, cell] * outcomes[1 + fleet, s]
            of_starts[group, path] += of_at_large


@compiled(f"{_PLACES}, {_PATHS}, {_SPARSE}, {_SPARSE}, {_TABLE}, {_TABLE}, {_CUBE}, {_VECTOR}, f8[:, :, :, ::1]")
def follow_forward(  # noqa: C901  # Each loop would be one statement in NumPy.
    chosen: Array,
    situation: Array,
    cells: Array,
    begins: Array,
    columns: Array,
    values: Array,
    table_begins: Array,
    table_columns: Array,
    table_values: Array,
    outcomes: Array,
    starts: Array,
    slopes: Array,
    change: Array,
    found: Array,
) -> None:
    """Add the Jacobian of the chances of the ``chosen`` groups: (those groups, cells, fleets, parameters).

    The first sparse matrix gives the rates and then the starts from a table, and the second is the Jacobian of that
    table. ``slopes`` are those of the outcomes in the rates. ``change`` is room for the slopes of the fish at large.
    """
    _, rate_rows, situations = slopes.shape
    fleets = found.shape[2]
    for number in range(len(chosen)):
        group = chosen[number]
        for path in range(starts.shape[1]):
            at_large = starts[group, path]
            for parameter in range(len(change)):
                change[parameter] = 0.0
            start = rate_rows * situations + group * starts.shape[1] + path
            for item in range(begins[start], begins[start + 1]):
                for other in range(table_begins[columns[item]], table_begins[columns[item] + 1]):
                    change[table_columns[other]] += values[item] * table_values[other]

            for cell in range(cells[group]):
                s = situation[group, path, cell]
                here = found[number, cell]
                # What has happened to the fish so far.
                for fleet in range(fleets):
                    returned = outcomes[1 + fleet, s]
                    for parameter in range(len(change)):
                        here[fleet, parameter] += returned * change[parameter]
                left = outcomes[0, s]
                for parameter in range(len(change)):
                    change[parameter] *= left
                # What the rates of this cell add.
                for row in range(rate_rows):
                    rate = row * situations + s
                    for item in range(begins[rate], begins[rate + 1]):
                        for other in range(table_begins[columns[item]], table_begins[columns[item] + 1]):
                            column = table_columns[other]
                            moved = at_large * values[item] * table_values[other]
                            change[column] += moved * slopes[0, row, s]
                            for fleet in range(fleets):
                                here[fleet, column] += moved * slopes[1 + fleet, row, s]
                at_large *= left
