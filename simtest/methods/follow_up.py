"""What a finished fit of M can be asked afterwards: what if its assumptions were other, and what world it implies."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

from simtest.arrays import Table
from simtest.files.notes import Note


@dataclass
class World:
    """The fit as the ``table`` of an operating model, which lacks only the names of its files of data."""

    table: dict[str, Any]
    estimated: set[str]
    """The parameters of M that were estimated, and not assumed."""
    old_age: int
    """Beyond this, the data say little about F."""
    releases: Table | None = None
    first_liberty: int = 0
    """The first step at liberty whose recaptures were fitted."""
    notes: list[Note] = field(default_factory=list)
    """Where it is simpler than the fit."""


class FollowUp(Protocol):
    @property
    def levels(self) -> list[str]:
        """The estimands that are the fit's answer about M, whether or not the data determined them."""

    @property
    def assumed(self) -> dict[str, float]:
        """The rates that were fixed, or given a prior, by name."""

    def assuming(self, changes: Sequence[Mapping[str, float]]) -> list[dict[str, float]]:
        """The estimates with some of those rates held at other values. They are NaN if that fit fails."""

    def world(self) -> World | None:
        """None if the estimator does not fit enough to simulate from."""
