"""Random streams keyed by seed, replicate and source, so that no result depends on what else is run."""

import hashlib
import random
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Streams:
    """The random streams of one replicate. ``streams("sex_ratio")`` starts that source's generator afresh."""

    seed: int
    replicate: int

    def __call__(self, source: str) -> np.random.Generator:
        digest = hashlib.sha256(f"{self.seed}/{self.replicate}/{source}".encode()).digest()
        return np.random.Generator(np.random.PCG64(np.frombuffer(digest, dtype="<u4")))

    def seed_globals(self, source: str) -> None:
        """Make a user's code repeatable even if it draws from NumPy's or Python's global generator."""
        key = self(source).integers(2**32, size=4, dtype=np.uint32)
        np.random.seed(key)  # noqa: NPY002
        random.seed(key.tobytes())
