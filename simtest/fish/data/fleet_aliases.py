"""A Stock Synthesis file gives each fleet a number and a name. An analysis may use either."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from simtest.arrays import Array, TomlValue
from simtest.fish.names import fold

_KEYED_BY_FLEET = ("fleets", "reporting", "effort")
_NAMING_A_FLEET = ("same_as", "catchability")


@dataclass(frozen=True)
class FleetAliases:
    label_of: Mapping[str, str] = field(default_factory=dict)
    """By its other name, what the data call a fleet."""

    @classmethod
    def between(cls, labels: Sequence[str], others: Sequence[str]) -> Self:
        """Another name that is also some fleet's label keeps that meaning."""
        return cls(dict(zip(map(fold, others), labels, strict=True))).without(labels)

    def without(self, names: Iterable[str]) -> Self:
        taken = set(map(fold, names))
        return type(self)({other: label for other, label in self.label_of.items() if other not in taken})

    def label(self, name: str) -> str:
        return self.label_of.get(fold(name), name)

    def labels(self, names: Array) -> Array:
        return np.array([self.label(name) for name in names], dtype=object) if self.label_of else names

    def respelled(self, settings: TomlValue, key: str = "") -> TomlValue:
        """An estimator's table, with each fleet as the data call it. ``key`` is that under which it stands."""
        if isinstance(settings, str) and key in _NAMING_A_FLEET:
            return self.label(settings)
        if not isinstance(settings, dict) or not self.label_of:
            return settings
        found = {}
        for name, value in settings.items():
            is_renamed = key in _KEYED_BY_FLEET and self.label(name) not in settings
            found[self.label(name) if is_renamed else name] = self.respelled(value, name)
        return found
