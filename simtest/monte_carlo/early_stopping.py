"""Stop a run once its results are precise enough."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from simtest.files.errors import InputError
from simtest.monte_carlo.plan import Stop
from simtest.monte_carlo.store import Store
from simtest.monte_carlo.store_summary import summarise

_SHARES = ("coverage", "bias_eliminated_coverage", "power", "wrong_side", "convergence", "at_bound")


def checkpoints(most: int) -> Iterator[int]:
    """Fixed numbers of replicates at which to look, so that where a run stops does not depend on interruptions."""
    count = 100
    while count < most:
        yield count
        count += max(100, count // 400 * 100)
    yield most


def precise_enough(store: Store, study: dict[str, Any], stop: int, target: Stop) -> bool:
    summary = summarise(store, study, stop)[0]
    rows = summary[summary["measure"] == target.measure]
    absent = [name for name in target.estimands or [] if name not in set(rows["estimand"])]
    if absent or rows.empty:
        what = ", ".join(absent) or "any estimand"
        raise InputError(f"study.stop: there is no {target.measure} for {what}. Name another measure or estimand.")
    rows = rows[rows["estimand"].isin(target.estimands)] if target.estimands else rows

    # A value that the estimator was given, and did not estimate, has nothing to be precise about.
    owner = ["scenario", "estimator", "estimand"]
    given = summary[(summary["measure"] == "interval_width") & (summary["value"] == 0)].set_index(owner).index
    rows = rows[~rows.set_index(owner).index.isin(given)]
    error, count = rows["mcse"].to_numpy(), rows["n_used"].to_numpy()
    if target.measure in _SHARES:
        # A share of 0 or 1 shows no error, which is luck. So it is taken with one more of each outcome.
        share = (rows["value"].to_numpy() * count + 1) / (count + 2)
        error = np.maximum(error, np.sqrt(share * (1 - share) / count))
    if target.measure.endswith("coverage"):
        tables = [study["scenarios"][row.scenario]["estimators"][row.estimator] for row in rows.itertuples()]
        level = np.array([table.get("level", 0.95) for table in tables])
        error = np.maximum(error, np.sqrt(level * (1 - level) / count))
    return bool(len(rows) and ((error > 0) & (error <= target.mcse)).all())
