"""What every operating model and every estimator offers, whether it is ours or stands for a user's function."""

from collections.abc import Mapping, Sequence
from typing import Any, Protocol, TypeAlias

from simtest.methods.estimates import Estimates, Fit
from simtest.methods.random_streams import Streams

DataSet: TypeAlias = Any
"""The data of one replicate: ``Observations`` from our operating models, and whatever a user's own returns."""

Truth = Mapping[str, float]
"""The true value of each estimand, by name."""


class OperatingModel(Protocol):
    """It may also have ``meanings()``, to say what its parameters mean."""

    def simulate(self, streams: Streams | None) -> tuple[DataSet, Truth]:
        """One replicate, or without ``streams`` the expected data."""


class Estimator(Protocol):
    """It may also have ``meanings()``; ``for_expected(data)``, which gives the estimator to use on noise-free data;
    a ``time_limit``, if it keeps to one by itself; and ``get_ready()``, for slow loading that no limit should count.
    """

    def check(self, data: DataSet) -> None:
        """Raise a SettingError if its settings do not suit these data."""

    def fit(self, data: DataSet) -> Fit:
        """The estimates, with the tables and notes that a report shows."""

    def fit_batch(self, datasets: Sequence[DataSet]) -> Estimates:
        """Only the estimates, with a row for each data set."""


def get_ready(estimator: Estimator) -> None:
    """Before the clock of a time limit starts."""
    if hasattr(estimator, "get_ready"):
        estimator.get_ready()
