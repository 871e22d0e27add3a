"""The parameters of a tag model, looked up for each fish by its tag type."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Protocol

from estimators.fitting.derivatives import Expression, stack
from simtest.arrays import Array


class Tagged(Protocol):
    @property
    def type(self) -> Array:
        """The position of each fish's tag type."""


@dataclass(frozen=True)
class Rates:
    values: Mapping[str, Any]
    types: list[str]
    fleets: list[str]

    def of(self, rate: str, fish: Tagged) -> Expression:
        """A setting of the tag types, such as ``chronic_loss``, or else one of the estimator as a whole."""
        by_type = [self.values[rate] if rate in self.values else self.values[f"{rate}.{name}"] for name in self.types]
        return stack(by_type)[fish.type]

    def reporting(self, fish: Tagged) -> Expression:
        """(fleets, fish)"""
        table = [self.values[f"reporting.{name}.{fleet}"] for fleet in self.fleets for name in self.types]
        return stack(table).reshape(len(self.fleets), len(self.types))[:, fish.type]
