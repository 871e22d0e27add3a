"""How well does the usual interval for a mean hold on skewed data?"""

import numpy as np


def skewed_sample(rng: np.random.Generator, size: int, spread: float) -> tuple[np.ndarray, dict[str, float]]:
    """An operating model returns the data, in any form, and the true values by name."""
    return rng.lognormal(0, spread, size), {"mean": np.exp(spread**2 / 2)}


def sample_mean(data: np.ndarray) -> dict[str, tuple[float, float]]:
    return {"mean": (data.mean(), data.std(ddof=1) / np.sqrt(len(data)))}
