"""Turn results that are stored chunk by chunk into a sample for each estimand, in memory that hardly grows."""

import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import IO

import numpy as np

from simtest.arrays import Array
from simtest.methods.estimates import NO_ESTIMAND, NUMBERS, Status
from simtest.monte_carlo.chunks import Chunk
from simtest.monte_carlo.measures import Sample

_IN_MEMORY = 4_000_000
"""The most numbers that are held for one estimator before they go to disk."""

_COLUMNS = ("truth", *NUMBERS, "status")
_BYTES_OF_A_REPLICATE = len(_COLUMNS) * np.dtype(float).itemsize


@dataclass(frozen=True)
class _InMemory:
    estimands: list[str]
    values: Array
    """By estimand, column and replicate."""

    @property
    def replicates(self) -> int:
        return self.values.shape[2]

    def of(self, estimand: str) -> Array:
        if estimand not in self.estimands:
            return _absent(self.replicates)
        return self.values[self.estimands.index(estimand)]


@dataclass(frozen=True)
class _OnDisk:
    file: IO[bytes]
    starts: dict[str, int]
    """Where in the file each estimand's values begin."""
    replicates: int

    def of(self, estimand: str) -> Array:
        if estimand not in self.starts:
            return _absent(self.replicates)
        self.file.seek(self.starts[estimand])
        content = self.file.read(self.replicates * _BYTES_OF_A_REPLICATE)
        return np.frombuffer(content).reshape(len(_COLUMNS), self.replicates)


def _absent(replicates: int) -> Array:
    """What stands for an estimand in replicates that did not name it."""
    values = np.full((len(_COLUMNS), replicates), np.nan)
    values[_COLUMNS.index("status")] = Status.error
    return values


class ByEstimand:
    """One estimator's results in one scenario. Add all the chunks, then take the samples, then close it."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._file: IO[bytes] | None = None
        self._on_disk: list[_OnDisk] = []
        self._in_memory: list[_InMemory] = []
        self._replicates: list[Array] = []
        self._names: dict[str, None] = {}

    def add(self, chunk: Chunk, count: int) -> None:
        """Take the first ``count`` replicates of a chunk."""
        estimates = chunk.estimates
        columns = [chunk.truth, *(getattr(estimates, name) for name in _COLUMNS[1:])]
        values = np.stack([column[:count].T for column in columns], axis=1)
        self._in_memory.append(_InMemory(estimates.names, values))
        self._replicates.append(np.array(chunk.replicates[:count], dtype=np.int32))
        self._names |= dict.fromkeys(estimates.names)
        if sum(block.values.size for block in self._in_memory) > _IN_MEMORY:
            self._move_to_disk()

    def _move_to_disk(self) -> None:
        if self._file is None:
            self._file = _scratch_file(self._folder)
        starts = {}
        for estimand in self._names:
            starts[estimand] = self._file.tell()
            values = np.concatenate([block.of(estimand) for block in self._in_memory], axis=1)
            self._file.write(values.data)
        replicates = sum(block.replicates for block in self._in_memory)
        self._on_disk.append(_OnDisk(self._file, starts, replicates))
        self._in_memory = []

    @property
    def estimands(self) -> list[str]:
        """In the order in which they were met."""
        if len(self._names) == 1:
            return list(self._names)
        return [name for name in self._names if name != NO_ESTIMAND]

    def sample(self, estimand: str) -> Sample:
        columns = np.concatenate(list(self._blocks(estimand)), axis=1)
        return Sample(np.concatenate(self._replicates), *columns)

    def _blocks(self, estimand: str) -> Iterator[Array]:
        for on_disk in self._on_disk:
            yield on_disk.of(estimand)
        for in_memory in self._in_memory:
            yield in_memory.of(estimand)

    def close(self) -> None:
        if self._file is not None:
            self._file.close()


def _scratch_file(folder: Path) -> IO[bytes]:
    """Beside the results if possible, because the system's temporary folder may be small or held in memory."""
    try:
        return tempfile.TemporaryFile(dir=folder)
    except OSError:
        return tempfile.TemporaryFile()
