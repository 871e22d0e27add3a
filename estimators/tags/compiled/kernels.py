"""Loops that Numba compiles. They know arrays, and nothing of settings or names. They are imported only by ``load``.

Each works on one replicate, and writes into its last arguments. An array called ``of_x`` holds the slope of the
objective in each item of x. The innermost loops are kept plain, so that the processor takes several items at once.

``rates`` is (rows, situations). Its rows are the share of the fish that is female, each sex's losses other than
fishing, each fleet's F, and each fleet's reporting rate. Each is a sum of lookups in a short table, whose arrays
are described in ``lookups.py``.

``one_step`` deals with each situation alone. Its ``outcomes`` are being left at large, and then being returned by each
fleet. ``following.py`` then carries the fish from cell to cell. It is the only place where a fish has a state.
"""

import numpy as np

from estimators.fitting.compiled.compiling import CUBE, TABLE, VECTOR, compiled
from estimators.fitting.compiled.exponential import exp, exp_and_expm1
from simtest.arrays import Array

# The rows of ``rates``.
FEMALE = 0
FIRST_LOSSES = 1
FIRST_F = 3

# What ``one_step`` keeps of each sex, for the derivatives. The slopes are in Z.
SURVIVES = 0
AT_RISK = 1
SURVIVES_SLOPE = 2
AT_RISK_SLOPE = 3

_TINY = 1e-300
ONE = np.uint32(1)  # A plain 1 would make a position signed, and slower to use.

FLAGS = "b1[::1]"
LOOKUPS = f"u4[:, ::1], u4[:, ::1], {CUBE}, {FLAGS}"


@compiled(f"{LOOKUPS}, {TABLE}, {FLAGS}, {VECTOR}, {TABLE}")
def look_up(
    lookups: Array,
    places: Array,
    weights: Array,
    is_plain: Array,
    constant: Array,
    is_log: Array,
    table: Array,
    rates: Array,
) -> None:
    situations = rates.shape[1]
    for row in range(len(rates)):
        rate = rates[row]
        for s in range(situations):
            rate[s] = constant[row, s]
        for _, way, first in lookups[lookups[:, 0] == row]:
            items = table[first:]
            if is_plain[way]:
                for s in range(situations):
                    rate[s] += items[places[way, s]]
            else:
                for s in range(situations):
                    place = places[way, s]
                    rate[s] += weights[way, 0, s] * items[place] + weights[way, 1, s] * items[place + ONE]
        if is_log[row]:
            for s in range(situations):
                rate[s] = exp(rate[s])


@compiled(f"{LOOKUPS}, {TABLE}, {VECTOR}")
def look_up_backward(
    lookups: Array, places: Array, weights: Array, is_plain: Array, of_sums: Array, of_table: Array
) -> None:
    """``of_sums`` is for the rows before any is exponentiated."""
    for row, way, first in lookups:
        of_sum = of_sums[row]
        of_items = of_table[first:]
        # Runs of situations read one place. It is quicker to add each run up before it goes into the table.
        place = places[way, 0]
        of_own = 0.0
        of_next = 0.0
        if is_plain[way]:
            for s in range(len(of_sum)):
                if places[way, s] != place:
                    of_items[place] += of_own
                    place = places[way, s]
                    of_own = 0.0
                of_own += of_sum[s]
        else:
            for s in range(len(of_sum)):
                if places[way, s] != place:
                    of_items[place] += of_own
                    of_items[place + ONE] += of_next
                    place = places[way, s]
                    of_own = 0.0
                    of_next = 0.0
                of_own += weights[way, 0, s] * of_sum[s]
                of_next += weights[way, 1, s] * of_sum[s]
        of_items[place] += of_own
        of_items[place + ONE] += of_next


@compiled(f"{VECTOR}, {VECTOR}, {VECTOR}, {VECTOR}, {TABLE}")
def _survive(losses: Array, F: Array, duration: Array, unevenness: Array, kept: Array) -> None:
    lasts = duration.copy()
    for s in range(len(F)):
        if unevenness[s] != 0:  # Few are.
            lasts[s] *= np.exp(-(losses[s] + F[s]) * unevenness[s])
    for s in range(len(F)):
        Z = losses[s] + F[s]
        per_Z = 1 / Z
        survives, change = exp_and_expm1(-Z * lasts[s])
        at_risk = -change * per_Z
        survives_slope = -survives * lasts[s] * (1 - Z * unevenness[s])
        kept[SURVIVES, s] = survives
        kept[AT_RISK, s] = at_risk
        kept[SURVIVES_SLOPE, s] = survives_slope
        kept[AT_RISK_SLOPE, s] = (-survives_slope - at_risk) * per_Z


@compiled(f"{TABLE}, {VECTOR}, {VECTOR}, {CUBE}, {VECTOR}, {TABLE}")
def one_step(rates: Array, duration: Array, unevenness: Array, by_sex: Array, at_risk: Array, outcomes: Array) -> None:
    """``at_risk`` is the mean time for which a fish is."""
    fleets = len(outcomes) - 1
    situations = len(duration)
    total_F = rates[FIRST_F].copy()
    for fleet in range(1, fleets):
        for s in range(situations):
            total_F[s] += rates[FIRST_F + fleet, s]
    for sex in range(2):
        _survive(rates[FIRST_LOSSES + sex], total_F, duration, unevenness, by_sex[sex])

    for s in range(situations):
        female = rates[FEMALE, s]
        outcomes[0, s] = female * by_sex[0, SURVIVES, s] + (1 - female) * by_sex[1, SURVIVES, s]
        at_risk[s] = female * by_sex[0, AT_RISK, s] + (1 - female) * by_sex[1, AT_RISK, s]
    for fleet in range(fleets):
        for s in range(situations):
            outcomes[1 + fleet, s] = rates[FIRST_F + fleets + fleet, s] * rates[FIRST_F + fleet, s] * at_risk[s]


@compiled(f"{TABLE}, {FLAGS}, {CUBE}, {VECTOR}, {TABLE}, {TABLE}")
def one_step_backward(
    rates: Array, is_log: Array, by_sex: Array, at_risk: Array, of_outcomes: Array, of_sums: Array
) -> None:
    """``of_sums`` is for the rows before any is exponentiated."""
    fleets = len(of_outcomes) - 1
    situations = len(at_risk)
    of_left = of_outcomes[0]
    of_at_risk = np.zeros(situations)
    for fleet in range(fleets):
        for s in range(situations):
            of_at_risk[s] += of_outcomes[1 + fleet, s] * rates[FIRST_F + fleets + fleet, s] * rates[FIRST_F + fleet, s]

    for s in range(situations):
        more_survive = by_sex[0, SURVIVES, s] - by_sex[1, SURVIVES, s]
        more_at_risk = by_sex[0, AT_RISK, s] - by_sex[1, AT_RISK, s]
        of_sums[FEMALE, s] = of_left[s] * more_survive + of_at_risk[s] * more_at_risk
    for sex in range(2):
        for s in range(situations):
            share = 1 - rates[FEMALE, s] if sex else rates[FEMALE, s]
            of_Z = of_left[s] * by_sex[sex, SURVIVES_SLOPE, s] + of_at_risk[s] * by_sex[sex, AT_RISK_SLOPE, s]
            of_sums[FIRST_LOSSES + sex, s] = share * of_Z
    for fleet in range(fleets):
        F = FIRST_F + fleet
        reporting = F + fleets
        for s in range(situations):
            of_Z = of_sums[FIRST_LOSSES, s] + of_sums[FIRST_LOSSES + 1, s]
            of_caught = of_outcomes[1 + fleet, s] * at_risk[s]
            of_sums[F, s] = of_Z + of_caught * rates[reporting, s]
            of_sums[reporting, s] = of_caught * rates[F, s]
    for row in np.flatnonzero(is_log):
        for s in range(situations):
            of_sums[row, s] *= rates[row, s]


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
