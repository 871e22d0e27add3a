"""Apply an estimator to many data sets, so that a failure on one costs only that one."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np

from simtest.files.disk import is_full_disk
from simtest.files.errors import describe
from simtest.methods.estimates import Estimates, split_warning, with_warning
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
            texts = (
                " ".join(str(one.message).split()) for one in caught if not isinstance(one.message, _ABOUT_THE_CODE)
            )
            heard += dict.fromkeys(texts)


def apply(estimator: Any, datasets: Sequence[Any], streams: Streams | None = None) -> Estimates:
    """Fit them together, or if that raises, one at a time. ``streams`` seeds code that uses a global generator."""
    with listening() as heard:
        try:
            if streams:
                streams.seed_globals("estimator")
            found = estimator.fit_batch(datasets)
        except (Exception, SystemExit) as error:
            if is_full_disk(error):  # That is no result of the estimator's, and must not be stored as one.
                raise
            found = Estimates.failed([describe(error)]) if len(datasets) == 1 else None
    if found is None:
        return Estimates.stack([apply(estimator, [data], streams) for data in datasets])
    if heard and len(datasets) == 1:
        found.message = [with_warning(found.message[0], "; ".join(heard)[:500])]
    elif heard:  # Only fitting each alone can show which of them the warnings were about.
        alone = [split_warning(apply(estimator, [data], streams).message[0])[1] for data in datasets]
        found.message = list(map(with_warning, found.message, alone))
    return found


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
