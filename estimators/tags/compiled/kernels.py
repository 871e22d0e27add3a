"""Loops that Numba compiles. They know arrays, and nothing of settings or names. They are imported only by ``load``.

Each works on one replicate, and writes into its last arguments. An array called ``of_x`` holds the slope of the
objective in each item of x. The innermost loops are kept plain, so that the processor takes several items at once.

``rates`` is (rows, situations). It is a ``constant`` plus lookups, and the first ``logs`` rows are the exponential of
that sum. Each lookup is in one ``row``, and adds the item of a short table at each of its ``places`` and the next item,
times their two ``weights``. For each sex, a line of ``rows`` says which row holds its share, which its losses other
than fishing, and which each fleet's F. ``reporting`` says which holds each fleet's reporting rate.

``one_step`` deals with each situation alone. Its ``outcomes`` are being left at large, and then being returned by each
fleet. ``following.py`` then carries the fish from cell to cell. It is the only place where a fish has a state.
"""

import numpy as np

from estimators.fitting.compiled.compiling import CUBE, PLACES, TABLE, VECTOR, compiled
from estimators.fitting.compiled.exponential import exp, exp_and_expm1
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

_TINY = 1e-300
_ONE = np.uint32(1)

_LOOKUPS = f"{PLACES}, u4[:, ::1], {CUBE}"
_ROWS = f"u4[:, ::1], {PLACES}"


@compiled(f"{_LOOKUPS}, {VECTOR}, i8, {TABLE}")
def look_up(row: Array, places: Array, weights: Array, table: Array, logs: int, rates: Array) -> None:
    """``rates`` starts as the constant."""
    for lookup in range(len(row)):
        rate = rates[row[lookup]]
        for s in range(len(rate)):
            place = places[lookup, s]
            rate[s] += weights[lookup, 0, s] * table[place] + weights[lookup, 1, s] * table[place + _ONE]
    for log in range(logs):
        for s in range(rates.shape[1]):
            rates[log, s] = exp(rates[log, s])


@compiled(f"{_LOOKUPS}, {TABLE}, {VECTOR}")
def look_up_backward(row: Array, places: Array, weights: Array, of_sums: Array, of_table: Array) -> None:
    """``of_sums`` is for the rows before any is exponentiated."""
    for lookup in range(len(row)):
        of_sum = of_sums[row[lookup]]
        # Runs of situations read one place. It is quicker to add each run up before it goes into the table.
        place = places[lookup, 0]
        of_own = 0.0
        of_next = 0.0
        for s in range(len(of_sum)):
            if places[lookup, s] != place:
                of_table[place] += of_own
                of_table[place + _ONE] += of_next
                place = places[lookup, s]
                of_own = 0.0
                of_next = 0.0
            of_own += weights[lookup, 0, s] * of_sum[s]
            of_next += weights[lookup, 1, s] * of_sum[s]
        of_table[place] += of_own
        of_table[place + _ONE] += of_next


@compiled(f"{VECTOR}, {VECTOR}, {VECTOR}, {TABLE}")
def _survive(Z: Array, duration: Array, unevenness: Array, kept: Array) -> None:
    lasts = duration.copy()
    for s in range(len(Z)):
        if unevenness[s] != 0:  # Few are.
            lasts[s] *= np.exp(-Z[s] * unevenness[s])
    for s in range(len(Z)):
        kept[SURVIVES, s], change = exp_and_expm1(-Z[s] * lasts[s])
        kept[AT_RISK, s] = -change / Z[s]
    for s in range(len(Z)):
        kept[SURVIVES_SLOPE, s] = -kept[SURVIVES, s] * lasts[s] * (1 - Z[s] * unevenness[s])
        kept[AT_RISK_SLOPE, s] = (-kept[SURVIVES_SLOPE, s] - kept[AT_RISK, s]) / Z[s]


@compiled(f"{TABLE}, {_ROWS}, {VECTOR}, {VECTOR}, {TABLE}, {CUBE}")
def one_step(
    rates: Array, rows: Array, reporting: Array, duration: Array, unevenness: Array, outcomes: Array, by_sex: Array
) -> None:
    """``outcomes`` starts at zero."""
    situations = len(duration)
    for sex in range(len(rows)):
        Z = np.zeros(situations)
        for row in rows[sex, OTHER_LOSSES:]:
            for s in range(situations):
                Z[s] += rates[row, s]
        _survive(Z, duration, unevenness, by_sex[sex])

        share = rates[rows[sex, SHARE]]
        for s in range(situations):
            outcomes[0, s] += share[s] * by_sex[sex, SURVIVES, s]
        for fleet in range(len(reporting)):
            reported = rates[reporting[fleet]]
            F = rates[rows[sex, FIRST_FLEET + fleet]]
            for s in range(situations):
                outcomes[1 + fleet, s] += reported[s] * share[s] * F[s] * by_sex[sex, AT_RISK, s]


@compiled(f"{TABLE}, i8, {_ROWS}, {CUBE}, {TABLE}, {TABLE}")
def one_step_backward(
    rates: Array, logs: int, rows: Array, reporting: Array, by_sex: Array, of_outcomes: Array, of_sums: Array
) -> None:
    """``of_sums`` starts at zero. It is for the rows before any is exponentiated."""
    situations = rates.shape[1]
    of_left = of_outcomes[0]
    for sex in range(len(rows)):
        kept = by_sex[sex]
        share = rates[rows[sex, SHARE]]
        of_at_risk = np.zeros(situations)  # for a share of 1
        for fleet in range(len(reporting)):
            F = rows[sex, FIRST_FLEET + fleet]
            reported = reporting[fleet]
            for s in range(situations):
                of_returned = of_outcomes[1 + fleet, s]
                at_risk = share[s] * kept[AT_RISK, s]
                of_sums[reported, s] += of_returned * rates[F, s] * at_risk
                of_sums[F, s] += of_returned * rates[reported, s] * at_risk
                of_at_risk[s] += of_returned * rates[reported, s] * rates[F, s]

        of_share = of_sums[rows[sex, SHARE]]
        for s in range(situations):
            of_share[s] += of_left[s] * kept[SURVIVES, s] + of_at_risk[s] * kept[AT_RISK, s]
        of_Z = np.empty(situations)
        for s in range(situations):
            of_Z[s] = share[s] * (of_left[s] * kept[SURVIVES_SLOPE, s] + of_at_risk[s] * kept[AT_RISK_SLOPE, s])
        for row in rows[sex, OTHER_LOSSES:]:
            for s in range(situations):
                of_sums[row, s] += of_Z[s]
    for log in range(logs):
        for s in range(situations):
            of_sums[log, s] *= rates[log, s]


@compiled(f"{CUBE}, {VECTOR}, {CUBE}, {TABLE}, {VECTOR}, b1, {VECTOR}, {CUBE}")
def misfit(
    chances: Array,
    released: Array,
    dated: Array,
    undated: Array,
    lacking: Array,
    is_poisson: bool,
    value: Array,
    of_chances: Array,
) -> None:
    """Add the negative log-likelihood of ``Recaptures`` to ``value[0]``, and its slopes to ``of_chances``."""
    fleets, groups, cells = chances.shape
    in_every_cell = np.empty(fleets)
    for group in range(groups):
        scale = released[group] if is_poisson else 1.0
        seen = 0.0
        unseen_fish = released[group]
        in_every_cell[:] = 0
        for fleet in range(fleets):
            with_date = scale * (1 - lacking[fleet])
            by_fleet = 0.0
            for cell in range(cells):
                by_fleet += chances[fleet, group, cell]
                if dated[fleet, group, cell] != 0:
                    expected = with_date * chances[fleet, group, cell] + _TINY
                    value[0] -= dated[fleet, group, cell] * np.log(expected)
                    of_chances[fleet, group, cell] -= dated[fleet, group, cell] * with_date / expected
                    unseen_fish -= dated[fleet, group, cell]
            if undated[fleet, group] != 0:
                without_date = scale * lacking[fleet]
                expected = without_date * by_fleet + _TINY
                value[0] -= undated[fleet, group] * np.log(expected)
                in_every_cell[fleet] = -undated[fleet, group] * without_date / expected
                unseen_fish -= undated[fleet, group]
            seen += by_fleet
        if is_poisson:
            value[0] += released[group] * seen
            of_seen = released[group]
        else:
            value[0] -= unseen_fish * np.log(1 - seen + _TINY)
            of_seen = unseen_fish / (1 - seen + _TINY)
        for fleet in range(fleets):
            slope = in_every_cell[fleet] + of_seen
            for cell in range(cells):
                of_chances[fleet, group, cell] += slope


@compiled(f"i8[::1], {TABLE}, {TABLE}")
def add_at(slots: Array, block: Array, matrix: Array) -> None:
    """Add a block to these rows and columns."""
    for i in range(len(slots)):
        for j in range(len(slots)):
            matrix[slots[i], slots[j]] += block[i, j]
