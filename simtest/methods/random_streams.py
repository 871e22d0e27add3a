"""Random streams keyed by seed, replicate and source, so that no result depends on what else is run."""

import hashlib
import random
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.random.bit_generator import ISpawnableSeedSequence
from numpy.typing import DTypeLike

from simtest.arrays import Array


class _Digest(ISpawnableSeedSequence):
    """A hash as a generator's state. It needs none of the mixing that makes NumPy's own seeding slow."""

    def __init__(self, digest: bytes) -> None:
        self.digest = digest

    def generate_state(self, n_words: int, dtype: DTypeLike = np.uint32) -> Array:
        little_endian = "<u8" if dtype is np.uint64 else np.dtype(dtype).newbyteorder("<")
        return np.frombuffer(self.digest, little_endian, n_words).astype(dtype)

    def spawn(self, n_children: int) -> Any:
        return self._usual.spawn(n_children)

    @cached_property
    def _usual(self) -> np.random.SeedSequence:
        return np.random.SeedSequence(int.from_bytes(self.digest, "little"))


@dataclass(frozen=True)
class Streams:
    """The random streams of one replicate. ``streams("sex_ratio")`` starts that source's generator afresh."""

    seed: int
    replicate: int

    def __call__(self, source: str) -> np.random.Generator:
        digest = hashlib.sha256(f"{self.seed}/{self.replicate}/{source}".encode()).digest()
        bits = np.random.PCG64(_Digest(digest))  # type: ignore[arg-type]
        return np.random.Generator(bits)

    def seed_globals(self, source: str) -> None:
        """Make a user's code repeatable even if it draws from NumPy's or Python's global generator."""
        key = self(source).integers(2**32, size=4, dtype=np.uint32)
        np.random.seed(key)  # noqa: NPY002
        random.seed(key.tobytes())
