"""Apply an estimator to many data sets, so that a failure on one costs only that one."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress

import numpy as np

from simtest.files.disk import is_full_disk
from simtest.files.errors import describe
from simtest.methods.estimates import Estimates, split_warning, with_warning
from simtest.methods.protocols import DataSet, Estimator
from simtest.methods.random_streams import Streams

_ABOUT_THE_CODE = (DeprecationWarning, PendingDeprecationWarning, FutureWarning, ImportWarning, ResourceWarning)


@contextmanager
def listening() -> Iterator[list[str]]:
    """After the block, the list holds each different warning that was given about the fit."""
    heard: list[str] = []
    with warnings.catch_warnings(record=True, action="always") as caught:
        try:
            yield heard
        finally:
            about_the_fit = [warning for warning in caught if not isinstance(warning.message, _ABOUT_THE_CODE)]
            texts = [" ".join(str(warning.message).split()) for warning in about_the_fit]
            heard += dict.fromkeys(texts)


def apply(estimator: Estimator, datasets: Sequence[DataSet], streams: Streams | None = None) -> Estimates:
    """Fit them together, or if that raises, one at a time. ``streams`` seeds code that uses a global generator."""
    estimates = None
    with listening() as heard:
        try:
            if streams:
                streams.seed_globals("estimator")
            estimates = estimator.fit_batch(datasets)
        except (Exception, SystemExit) as error:
            if is_full_disk(error):  # That is no result of the estimator's, and must not be stored as one.
                raise
            if len(datasets) == 1:
                estimates = Estimates.failed([describe(error)])
    if estimates is None:
        return Estimates.stack([apply(estimator, [data], streams) for data in datasets])
    if not heard:
        return estimates

    if len(datasets) == 1:
        warned = ["; ".join(heard)[:500]]
    else:  # Only fitting each alone can show which of them the warnings were about.
        warned = [_warning_when_alone(estimator, data, streams) for data in datasets]
    estimates.message = list(map(with_warning, estimates.message, warned))
    return estimates


def _warning_when_alone(estimator: Estimator, data: DataSet, streams: Streams | None) -> str:
    _, warning = split_warning(apply(estimator, [data], streams).message[0])
    return warning


def predict(estimator: Estimator, expected: Sequence[DataSet]) -> Estimates:
    """Fit noise-free data, for the bias and the standard errors that noisy data would have."""
    return apply(_for_expected(estimator, expected[0]), expected)


def predict_each(estimator: Estimator, expected: Sequence[DataSet]) -> list[Estimates]:
    """What ``predict`` gives for each data set alone. Those that can share a batch do, for speed."""
    if not hasattr(estimator, "for_expected"):
        return [predict(estimator, [data]) for data in expected]
    predictors = [_for_expected(estimator, data) for data in expected]
    predictions: dict[int, Estimates] = {}
    waiting = list(range(len(expected)))
    while waiting:
        first, *others = waiting
        batch = [first]
        for row in others:
            if predictors[row] == predictors[first] and expected[row].same_design(expected[first]):
                batch.append(row)
        together = apply(predictors[first], [expected[row] for row in batch])
        for place, row in enumerate(batch):
            predictions[row] = together.take(np.array([place]))
        waiting = [row for row in others if row not in predictions]
    return [predictions[row] for row in range(len(expected))]


def _for_expected(estimator: Estimator, data: DataSet) -> Estimator:
    with suppress(Exception):  # If this fails, so does the fit, which records why.
        if hasattr(estimator, "for_expected"):
            return estimator.for_expected(data)
    return estimator
