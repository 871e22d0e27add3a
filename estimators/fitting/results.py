"""The estimates of a single fit, to be looked up by name or by kind."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from simtest.fish.estimands import Estimand


@dataclass(frozen=True)
class Result:
    estimand: Estimand
    estimate: float
    se: float

    @property
    def name(self) -> str:
        return self.estimand.name


class Results:
    """An estimand that the fit lacks, or could not determine, has NaN. ``message`` says why."""

    def __init__(self, results: Iterable[Result], message: str = "") -> None:
        self._by_name = {result.name: result for result in results}
        self.message = message

    def __iter__(self) -> Iterator[Result]:
        return iter(self._by_name.values())

    def estimate(self, name: str) -> float:
        return self._by_name[name].estimate if name in self._by_name else np.nan

    def se(self, name: str) -> float:
        return self._by_name[name].se if name in self._by_name else np.nan

    def of_kind(self, kind: str, sex: str | None = None) -> list[Result]:
        return [result for result in self if result.estimand.kind == kind and result.estimand.sex == sex]
