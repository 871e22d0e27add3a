"""The long table of measures, for the estimators of one estimand in one scenario."""

from collections.abc import Iterable, Iterator, Mapping
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from simtest.monte_carlo.measures import MEASURES, Sample

if TYPE_CHECKING:
    import pandas as pd


class SummaryRow(NamedTuple):
    scenario: str
    estimator: str
    estimand: str
    measure: str
    value: float
    mcse: float
    n_used: int
    n_attempted: int


def first_alphabetically(names: Iterable[str]) -> str:
    return min(names, key=lambda name: (name.casefold(), name))


def summary_rows(
    scenario: str, estimand: str, samples: Mapping[str, Sample], reference: str | None, null: float
) -> Iterator[SummaryRow]:
    """``samples`` are by estimator. Without a ``reference``, the first in alphabetical order is it."""
    for estimator, sample in samples.items():
        sample.null = null
        sample.reference = samples.get(reference or first_alphabetically(samples))
        n_attempted = len(sample.status)
        for name, measure in MEASURES.items():
            with np.errstate(over="ignore", invalid="ignore"):  # Wild estimates may square to infinity.
                measured = measure(sample)
            if measured is not None:
                value, mcse, n_used = measured
                yield SummaryRow(scenario, estimator, estimand, name, float(value), float(mcse), n_used, n_attempted)
        sample.reference = None  # A sample that refers to itself would not be freed at once.


def summary_table(rows: Iterable[SummaryRow]) -> "pd.DataFrame":
    import pandas as pd

    return pd.DataFrame(list(rows), columns=list(SummaryRow._fields))
