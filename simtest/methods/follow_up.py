"""What a finished fit of M can be asked afterwards: what if its assumptions were other?"""

from collections.abc import Mapping, Sequence
from typing import Protocol


class FollowUp(Protocol):
    @property
    def levels(self) -> list[str]:
        """The estimands that are the fit's answer about M, whether or not the data determined them."""

    @property
    def assumed(self) -> dict[str, float]:
        """The rates that were fixed, or given a prior, by name."""

    def assuming(self, changes: Sequence[Mapping[str, float]]) -> list[dict[str, float]]:
        """The estimates with some of those rates held at other values. They are NaN if that fit fails."""
