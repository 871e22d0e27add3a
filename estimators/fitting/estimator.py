"""What every built-in estimator offers to a study and to an analysis."""

from collections.abc import Callable, Hashable, Sequence
from typing import ClassVar

import numpy as np

from simtest.arrays import Array, Table
from simtest.files.errors import SettingError
from simtest.files.settings import Level, Settings
from simtest.fish.data.observations import Batch, Observations
from simtest.methods.estimates import Estimates, Fit

Covariance = Callable[[list[int]], Array]
"""The covariance of some estimands, given their positions: (replicates, k, k)."""


class Estimator(Settings):
    BATCH: ClassVar[int] = 1000
    """The most data sets to fit together."""

    type: str = ""
    level: Level = 0.95

    def check(self, data: Observations) -> None:
        """Raise a SettingError if these settings cannot be used on data of this design."""
        raise NotImplementedError

    def estimate(self, batch: Batch) -> Estimates:
        estimates, _ = self.with_covariance(batch)
        return estimates

    def with_covariance(self, batch: Batch) -> tuple[Estimates, Covariance]:
        raise SettingError(((), f"names a {self.type} estimator, which supplies no rates. Name another."))

    def fit(self, data: Observations) -> Fit:
        """One data set, with the details for a report."""
        return Fit(self.estimate(Batch([data])))

    def fit_batch(self, datasets: Sequence[Observations]) -> Estimates:
        parts = []
        order: list[int] = []
        for batch in Batch.split(datasets, self.BATCH):
            first = len(order)
            for rows in self._rows_of_each_shape(batch):
                parts.append(self.estimate(Batch([batch.members[row] for row in rows])))
                order += [first + row for row in rows]
        whole = Estimates.stack(parts)
        return whole if order == sorted(order) else whole.take(np.argsort(order))

    def _rows_of_each_shape(self, batch: Batch) -> list[list[int]]:
        alike: dict[Hashable, list[int]] = {}
        for row, shape in enumerate(self.shapes(batch)):
            alike.setdefault(shape, []).append(row)
        return list(alike.values())

    def shapes(self, batch: Batch) -> Sequence[Hashable]:
        """For each data set, whatever besides its design decides its model. Only equal ones are fitted together."""
        return [None] * len(batch)

    def table(self, data: Observations, name: str) -> Table:
        """A table that the estimator cannot do without."""
        if name not in getattr(data, "tables", {}):
            raise SettingError((("type",), f"{self.type} needs `{name}` data, and there are none. Add them."))
        return data.tables[name]
