"""Two invented stocks, and the way to their reference points."""

import simtest
from simtest.files.merging import merge

# Every fish weighs 1 and spawns 1 from age 0, so the sums over ages are geometric series.
FLAT = {
    "max_age": 3,
    "steepness": 0.6,
    "weight": 1,
    "maturity": 1,
    "spawning": ["maturity", "weight"],
    "fleets": {"all": {"F": 0.1}},
}
GROWING = {
    "max_age": 15,
    "steepness": 0.8,
    "weight": {"ages": [0, 8], "values": [0.1, 20]},
    "maturity": {"age50": 4, "age95": 6},
    "fleets": {
        "young": {"F": {"ages": [0, 2, 4], "values": [0, 0.15, 0]}},
        "old": {"F": {"ages": [3, 6], "values": [0, 0.2]}},
    },
}
TWO_SEXES = {"schedule": "constant", "M_female": 0.35, "M_male": 0.25}


def results(stock, M=0.2, projection=None, **changes):
    """``M`` is a number or a schedule."""
    mortality = M if isinstance(M, dict) else {"schedule": "constant", "M": M}
    tables = {"stock": merge({"step": "year", "mortality": mortality, **stock}, changes)}
    if projection is not None:
        tables["projection"] = projection
    return simtest.refpoints(tables)


def points(*arguments, **changes):
    return results(*arguments, **changes).reference_points.set_index("quantity")["value"]
