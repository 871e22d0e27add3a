"""How many replicates a check has. That follows from its results and its kind of model, and never from a clock."""

import math
from collections.abc import Iterable
from typing import NamedTuple

ROUND = 40
"""The replicates of ``as_fitted`` that each round adds."""
MOST = 400

_OF_EACH_DEPARTURE = 20
_COSTLY = ("assessment", "program")  # types of estimator


class Replicates(NamedTuple):
    as_fitted: int
    of_each_departure: int

    @property
    def may_grow(self) -> bool:
        """They do unless the user chose a number, which every scenario then has."""
        return self.of_each_departure < self.as_fitted

    def fewer(self, departures: Iterable[str]) -> dict[str, int]:
        """The study's ``at_most``."""
        if not self.may_grow:
            return {}
        return dict.fromkeys(departures, self.of_each_departure)


FIRST = Replicates(ROUND, 0)


def following(now: Replicates, is_settled: bool, estimator_types: Iterable[object]) -> Replicates | None:
    """Another round, or else the departures. None if the check is finished."""
    if not now.may_grow:
        return None
    if not is_settled and now.as_fitted < MOST:
        whole_rounds = now.as_fitted // ROUND
        return Replicates((whole_rounds + 1) * ROUND, now.of_each_departure)
    last = with_departures(now, estimator_types)
    return None if last == now else last


def with_departures(now: Replicates, estimator_types: Iterable[object]) -> Replicates:
    """With a costly estimator they get no replicates, and have only their fits to noise-free data."""
    is_costly = any(kind in _COSTLY for kind in estimator_types)
    if is_costly or now.of_each_departure:
        return now
    return Replicates(now.as_fitted, _OF_EACH_DEPARTURE)


def title(replicates: Replicates) -> str | None:
    """Of the progress bar."""
    if not replicates.may_grow:
        return None
    if replicates.of_each_departure:
        return "Finishing"
    return f"Round {math.ceil(replicates.as_fitted / ROUND)} of at most {MOST // ROUND}"
