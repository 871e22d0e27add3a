"""Stop a run once its results are precise enough."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from simtest.arrays import Array
from simtest.files.errors import InputError
from simtest.files.folders import Manifest
from simtest.monte_carlo.measures import SHARES
from simtest.monte_carlo.plan import Stop
from simtest.monte_carlo.store import Store
from simtest.monte_carlo.store_summary import summarise

if TYPE_CHECKING:
    import pandas as pd


def checkpoints(most: int) -> Iterator[int]:
    """Fixed numbers of replicates at which to look, so that where a run stops does not depend on interruptions."""
    count = 100
    while count < most:
        yield count
        count += max(100, count // 400 * 100)  # about a quarter more, in hundreds
    yield most


def precise_enough(store: Store, study: Manifest, stop: int, target: Stop) -> bool:
    """Whether the replicates below ``stop`` meet the target. ``study`` is the manifest's."""
    summary, _ = summarise(store, study, stop)
    rows = _only_estimated(_targeted(summary, target), summary)
    if rows.empty:
        return False
    mcse = _cautious_mcse(rows, target.measure, study)
    return bool(((mcse > 0) & (mcse <= target.mcse)).all())


def _targeted(summary: "pd.DataFrame", target: Stop) -> "pd.DataFrame":
    rows = summary[summary["measure"] == target.measure]
    absent = [name for name in target.estimands or [] if name not in set(rows["estimand"])]
    if absent or rows.empty:
        what = ", ".join(absent) or "any estimand"
        raise InputError(f"study.stop: there is no {target.measure} for {what}. Name another measure or estimand.")
    if target.estimands:
        return rows[rows["estimand"].isin(target.estimands)]
    return rows


def _only_estimated(rows: "pd.DataFrame", summary: "pd.DataFrame") -> "pd.DataFrame":
    """A value that the estimator was given has an interval of no width, and nothing to be precise about."""
    keys = ["scenario", "estimator", "estimand"]
    has_no_width = (summary["measure"] == "interval_width") & (summary["value"] == 0)
    given = summary[has_no_width].set_index(keys).index
    return rows[~rows.set_index(keys).index.isin(given)]


def _cautious_mcse(rows: "pd.DataFrame", measure: str, study: Manifest) -> Array:
    mcse = rows["mcse"].to_numpy()
    n = rows["n_used"].to_numpy()
    if measure in SHARES:
        # A share of 0 or 1 shows no error, which is luck. So it is taken with one more of each outcome.
        share = (rows["value"].to_numpy() * n + 1) / (n + 2)
        mcse = np.maximum(mcse, np.sqrt(share * (1 - share) / n))
    if measure.endswith("coverage"):
        tables = [study["scenarios"][row.scenario]["estimators"][row.estimator] for row in rows.itertuples()]
        level = np.array([table.get("level", 0.95) for table in tables])
        mcse = np.maximum(mcse, np.sqrt(level * (1 - level) / n))
    return mcse
