"""The long table of measures, for the estimators of one estimand in one scenario."""

from collections.abc import Iterable, Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from simtest.monte_carlo.measures import MEASURES, Sample

if TYPE_CHECKING:
    import pandas as pd

COLUMNS = ["scenario", "estimator", "estimand", "measure", "value", "mcse", "n_used", "n_attempted"]


def first_alphabetically(names: Iterable[str]) -> str:
    return min(names, key=lambda name: (name.casefold(), name))


def summary_rows(
    scenario: str, estimand: str, samples: Mapping[str, Sample], reference: str | None, null: float
) -> Iterator[tuple[Any, ...]]:
    """``samples`` are by estimator. Without a ``reference``, the first in alphabetical order is it."""
    for estimator, sample in samples.items():
        sample.null, sample.reference = null, samples.get(reference or first_alphabetically(samples))
        for name, measure in MEASURES.items():
            with np.errstate(over="ignore", invalid="ignore"):  # Wild estimates may square to infinity.
                result = measure(sample)
            if result:
                yield (
                    scenario,
                    estimator,
                    estimand,
                    name,
                    float(result[0]),
                    float(result[1]),
                    result[2],
                    len(sample.status),
                )
        sample.reference = None


def summary_table(rows: Iterable[tuple[Any, ...]]) -> "pd.DataFrame":
    import pandas as pd

    return pd.DataFrame(list(rows), columns=COLUMNS)
