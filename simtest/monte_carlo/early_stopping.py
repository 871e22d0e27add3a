"""Stop a run once its results are precise enough."""

from collections.abc import Iterator
from typing import Any

from simtest.files.errors import InputError
from simtest.monte_carlo.plan import Stop
from simtest.monte_carlo.store import Store
from simtest.monte_carlo.store_summary import summarise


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
    return bool((rows["mcse"] <= target.mcse).all())
