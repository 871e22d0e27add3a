"""From the store to the summary, one estimand at a time, in memory that hardly grows with the study."""

import tempfile
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from simtest.arrays import Array
from simtest.methods.estimates import NO_ESTIMAND, NUMBERS, Status, split_warning
from simtest.monte_carlo.measure_table import summary_rows, summary_table
from simtest.monte_carlo.measures import Sample
from simtest.monte_carlo.store import Chunk, Store

if TYPE_CHECKING:
    import pandas as pd

NULLS = {"F_multiplier": 1.0}
"""Null values other than zero, unless a study gives its own."""

FAILURE_COLUMNS = ["scenario", "estimator", "status", "cause", "count", "n_attempted", "first_replicate"]

WARNED = "warned"
"""Stands as the status of a row of failures that counts warnings."""

_IN_MEMORY = 4_000_000  # numbers held for one estimator before they go to disk
_CAUSES = 200


class _Gathered:
    """One estimator's results in one scenario, turned from by-chunk to by-estimand."""

    def __init__(self, stack: ExitStack, folder: Path) -> None:
        self._stack, self._folder, self._spill = stack, folder, None
        self._held: list[tuple[list[str], Array]] = []
        self._on_disk: list[tuple[dict[str, int], int, int]] = []
        self._replicates: list[Array] = []
        self.names: dict[str, None] = {}
        self.failures: Counter[tuple[str, str]] = Counter()
        self.first: dict[tuple[str, str], int] = {}

    def add(self, chunk: Chunk, stop: int) -> None:
        """Take the chunk's replicates below ``stop``."""
        estimates, count = chunk.estimates, min(len(chunk.replicates), stop - chunk.replicates.start)
        columns = [chunk.truth, *(getattr(estimates, name) for name in NUMBERS), estimates.status]
        self._held.append((estimates.names, np.stack([column[:count].T for column in columns], axis=1)))
        self._replicates.append(np.array(chunk.replicates[:count], dtype=np.int32))
        self.names |= dict.fromkeys(estimates.names)
        # An estimand that an estimator merely left out of one fit is not a failure of that fit.
        worst = np.where(estimates.status == Status.error, -1, estimates.status).max(axis=1)[:count]
        for row in np.flatnonzero((worst != 0) | [bool(message) for message in estimates.message[:count]]):
            reason, warning = split_warning(estimates.message[row])
            if worst[row]:
                self._count((Status(worst[row] % len(Status)).name, reason), chunk.replicates[row])
            if warning:
                self._count((WARNED, warning), chunk.replicates[row])
        if sum(block.size for _, block in self._held) > _IN_MEMORY:
            self._flush()

    def _count(self, cause: tuple[str, str], replicate: int) -> None:
        """``cause`` is a status and its reason."""
        cause = cause if cause in self.first or len(self.first) < _CAUSES else (cause[0], "other causes")
        self.failures[cause] += 1
        self.first.setdefault(cause, replicate)

    def _flush(self) -> None:
        spill: Any = self._spill or self._stack.enter_context(_scratch_file(self._folder))
        self._spill, names = spill, {name: index for index, name in enumerate(self.names)}
        self._on_disk.append((names, spill.tell(), sum(block.shape[2] for _, block in self._held)))
        for name in names:
            spill.write(np.concatenate(list(self._from_memory(name)), axis=1).data)
        self._held = []

    def _from_memory(self, name: str) -> Iterator[Array]:
        for names, block in self._held:
            yield block[names.index(name)] if name in names else _absent(block.shape[2])

    def _from_disk(self, name: str) -> Iterator[Array]:
        spill: Any = self._spill
        for names, start, count in self._on_disk:
            spill.seek(start + names.get(name, 0) * count * 48)
            yield np.frombuffer(spill.read(count * 48)).reshape(6, count) if name in names else _absent(count)

    def __len__(self) -> int:
        return sum(map(len, self._replicates))

    def sample(self, name: str) -> Sample:
        columns = np.concatenate([*self._from_disk(name), *self._from_memory(name)], axis=1)
        return Sample(np.concatenate(self._replicates), *columns)


def _absent(count: int) -> Array:
    return np.array([[np.nan]] * 5 + [[Status.error]]).repeat(count, axis=1)


def _scratch_file(folder: Path) -> Any:
    """Beside the results if possible, because the system's temporary folder may be small or held in memory."""
    try:
        return tempfile.TemporaryFile(dir=folder)
    except OSError:
        return tempfile.TemporaryFile()


def summarise(store: Store, study: dict[str, Any], stop: int | None = None) -> "tuple[pd.DataFrame, pd.DataFrame]":
    """The summary, and the failures by cause, of the stored replicates below ``stop``. ``study`` is the manifest's."""
    import pandas as pd

    stop = stop or study["first"] + study["replicates"]
    rows, failures, nulls = [], [], NULLS | study["null"]
    for scenario, tables in study["scenarios"].items():
        with ExitStack() as stack:
            gathered = {name: _Gathered(stack, store.folder) for name in tables["estimators"]}
            for name, results in gathered.items():
                for chunk in store.chunks(scenario, name):
                    if chunk.replicates.start >= stop:
                        break
                    results.add(chunk, stop)
                if len(results.names) > 1:
                    results.names.pop(NO_ESTIMAND, None)
                failures += [
                    (scenario, name, *c, n, len(results), results.first[c])
                    for c, n in sorted(results.failures.most_common(), key=lambda item: item[0][0] == WARNED)
                ]
            by_estimator: dict[str, dict[str, list[Any]]] = {
                name: {e: [] for e in g.names} for name, g in gathered.items()
            }
            for estimand in dict.fromkeys(name for results in gathered.values() for name in results.names):
                samples = {
                    name: results.sample(estimand) for name, results in gathered.items() if estimand in results.names
                }
                for row in summary_rows(scenario, estimand, samples, study["reference"], nulls.get(estimand, 0.0)):
                    by_estimator[row[1]][estimand].append(row)
        rows += [row for estimands in by_estimator.values() for found in estimands.values() for row in found]
    return summary_table(rows), pd.DataFrame(failures, columns=FAILURE_COLUMNS)
