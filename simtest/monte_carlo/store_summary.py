"""From the store to the summary, one estimand at a time, and to the count of failures by cause."""

from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, closing
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from simtest.arrays import Array
from simtest.files.folders import Manifest
from simtest.methods.estimates import Status, split_warning
from simtest.monte_carlo.by_estimand import ByEstimand
from simtest.monte_carlo.chunks import Chunk
from simtest.monte_carlo.measure_table import SummaryRow, summary_rows, summary_table
from simtest.monte_carlo.store import Store

if TYPE_CHECKING:
    import pandas as pd

NULLS = {"F_multiplier": 1.0}
"""Null values other than zero, unless a study gives its own."""

FAILURE_COLUMNS = ["scenario", "estimator", "status", "cause", "count", "n_attempted", "first_replicate"]

WARNED = "warned"
"""Stands as the status of a row of failures that counts warnings."""

_MOST_CAUSES = 200


def summarise(store: Store, study: Manifest, stop: int | None = None) -> "tuple[pd.DataFrame, pd.DataFrame]":
    """The summary, and the failures by cause, of the stored replicates below ``stop``. ``study`` is the manifest's."""
    import pandas as pd

    stop = stop or study["first"] + study["replicates"]
    rows = []
    failure_rows: list[tuple[str | int, ...]] = []
    for scenario, tables in study["scenarios"].items():
        with ExitStack() as stack:
            results = {}
            for estimator in tables["estimators"]:
                results[estimator] = stack.enter_context(closing(ByEstimand(store.folder)))
                failures = _Failures()
                for chunk in store.chunks(scenario, estimator):
                    count = min(len(chunk.replicates), stop - chunk.replicates.start)
                    if count <= 0:
                        break
                    results[estimator].add(chunk, count)
                    failures.add(chunk, count)
                failure_rows += failures.rows(scenario, estimator)
            rows += _measure(scenario, results, study["reference"], NULLS | study["null"])
    return summary_table(rows), pd.DataFrame(failure_rows, columns=FAILURE_COLUMNS)


def _measure(
    scenario: str, results: Mapping[str, ByEstimand], reference: str | None, nulls: Mapping[str, float]
) -> list[SummaryRow]:
    """The estimators of an estimand are measured together, to compare them. The rows then go by estimator."""
    rows_of: dict[tuple[str, str], list[SummaryRow]] = {}
    estimators_of: dict[str, list[str]] = {}
    for estimator, gathered in results.items():
        for estimand in gathered.estimands:
            rows_of[estimator, estimand] = []
            estimators_of.setdefault(estimand, []).append(estimator)

    for estimand, estimators in estimators_of.items():
        samples = {estimator: results[estimator].sample(estimand) for estimator in estimators}
        for row in summary_rows(scenario, estimand, samples, reference, nulls.get(estimand, 0.0)):
            rows_of[row.estimator, estimand].append(row)
    return [row for rows in rows_of.values() for row in rows]


class _Cause(NamedTuple):
    status: str
    reason: str


class _Failures:
    """The fits of one estimator in one scenario that failed or warned."""

    def __init__(self) -> None:
        self._attempted = 0
        self._counts: Counter[_Cause] = Counter()
        self._first_replicate: dict[_Cause, int] = {}

    def add(self, chunk: Chunk, count: int) -> None:
        """Take the first ``count`` replicates of a chunk."""
        self._attempted += count
        statuses = _status_of_each_fit(chunk.estimates.status[:count])
        messages = chunk.estimates.message[:count]
        has_message = [bool(message) for message in messages]
        for row in np.flatnonzero((statuses != Status.ok) | has_message):
            status = Status(statuses[row])
            reason, warning = split_warning(messages[row])
            if status != Status.ok:
                self._count(_Cause(status.name, reason), chunk.replicates[row])
            if warning:
                self._count(_Cause(WARNED, warning), chunk.replicates[row])

    def _count(self, cause: _Cause, replicate: int) -> None:
        if cause not in self._counts and len(self._counts) >= _MOST_CAUSES:
            cause = _Cause(cause.status, "other causes")
        self._counts[cause] += 1
        self._first_replicate.setdefault(cause, replicate)

    def rows(self, scenario: str, estimator: str) -> Iterator[tuple[str | int, ...]]:
        """Failures come before warnings, and of each the commonest first."""
        for cause in sorted(self._counts, key=lambda cause: (cause.status == WARNED, -self._counts[cause])):
            yield scenario, estimator, *cause, self._counts[cause], self._attempted, self._first_replicate[cause]


def _status_of_each_fit(statuses: Array) -> Array:
    """The worst of its estimands. One that the estimator merely left out is an error, but not a failure of the fit."""
    is_error = statuses == Status.error
    worst_of_the_rest = np.where(is_error, Status.ok, statuses).max(axis=1)
    return np.where(is_error.all(axis=1), Status.error, worst_of_the_rest)
