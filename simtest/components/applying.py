"""Apply an estimator to many data sets, so that a failure on one costs only that one."""

import warnings
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from simtest.errors import describe
from simtest.estimates import Estimates
from simtest.study.streams import Streams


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
    with suppress(Exception):  # If this fails, so does the fit, which records why.
        if hasattr(estimator, "for_expected"):
            estimator = estimator.for_expected(expected[0])
    return apply(estimator, expected)
