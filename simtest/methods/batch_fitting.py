"""Apply an estimator to many data sets, so that a failure on one costs only that one."""

import warnings
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from simtest.files.errors import describe
from simtest.methods.estimates import Estimates
from simtest.methods.random_streams import Streams


def apply(estimator: Any, datasets: Sequence[Any], streams: Streams | None = None) -> Estimates:
    """Fit them together, or if that raises, one at a time. ``streams`` seeds code that uses a global generator."""
    try:
        with warnings.catch_warnings(action="ignore"):
            if streams:
                streams.seed_globals("estimator")
            return estimator.fit_batch(datasets)
    except (Exception, SystemExit) as error:
        if len(datasets) == 1:
            return Estimates.failed([describe(error)])
    return Estimates.stack([apply(estimator, [data], streams) for data in datasets])


def predict(estimator: Any, expected: Sequence[Any]) -> Estimates:
    """Fit noise-free data, for the bias and the standard errors that noisy data would have."""
    return apply(_for_expected(estimator, expected[0]), expected)


def predict_each(estimator: Any, expected: Sequence[Any]) -> list[Estimates]:
    """What ``predict`` gives for each data set alone. Those that can share a batch do, for speed."""
    if not hasattr(estimator, "for_expected"):
        return [predict(estimator, [data]) for data in expected]
    predictors = [_for_expected(estimator, data) for data in expected]
    found: dict[int, Estimates] = {}
    while waiting := [row for row in range(len(expected)) if row not in found]:
        first, *others = waiting
        rows = [first]
        rows += [r for r in others if predictors[r] == predictors[first] and expected[r].same_design(expected[first])]
        together = apply(predictors[first], [expected[row] for row in rows])
        found |= {row: together.take(np.array([place])) for place, row in enumerate(rows)}
    return [found[row] for row in range(len(expected))]


def _for_expected(estimator: Any, data: Any) -> Any:
    with suppress(Exception):  # If this fails, so does the fit, which records why.
        if hasattr(estimator, "for_expected"):
            return estimator.for_expected(data)
    return estimator
