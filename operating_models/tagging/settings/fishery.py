"""The tables that say how fish are caught: fleets, regions, mixing and schools."""

from collections.abc import Collection
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from simtest.arrays import Array, TomlValue
from simtest.files.errors import refuse
from simtest.files.settings import NonNegative, Positive, Proportion, Settings, is_number
from simtest.fish.biology.curves import Curve, Ogive, Trend

EVERY_FLEET = "*"

Inflation = Annotated[float, Field(ge=1)]


class PutBack(Settings):
    """Of the fish caught, this ``share`` is put back. Of those, some have the tag ``cut`` off, and some die."""

    share: Proportion
    cut: Proportion = 0.0
    mortality: Proportion = 0.0
    recorded: bool = True

    @property
    def fates(self) -> list[float]:
        """The share of the catch that has each of the ``FATES``."""
        return [1 - self.share, self.share * (1 - self.cut), self.share * self.cut]

    @property
    def swims_on(self) -> float:
        """The share of the catch that lives on with its tag."""
        return self.share * (1 - self.cut) * (1 - self.mortality)


class Fleet(Settings):
    """F at age, times a ``selectivity``, a ``trend`` in time, and a multiplier for each of the ``regions``."""

    F: Curve
    selectivity: Ogive = Ogive.constant(1.0)
    trend: Trend = Trend.constant(1.0)
    regions: dict[str, NonNegative] | None = None
    put_back: PutBack = PutBack(share=0.0)

    def multiplier_in(self, region: str) -> float:
        return self.regions[region] if self.regions else 1.0


class Region(Settings):
    """``movement`` is the share that leaves for each other region at the end of a step."""

    movement: dict[str, Proportion] = {}
    emigration: NonNegative = 0.0


class Mixing(Settings):
    """``decay`` multiplies F for tagged fish by 1 + (initial − 1) exp(−liberty / timescale).

    With either type, ``multipliers`` gives a fleet a further one for each of the first steps at liberty.
    """

    type: Literal["none", "decay"]
    multipliers: dict[str, list[NonNegative]] = {}
    timescale: Positive | None = None
    initial: dict[str, NonNegative] = {}

    @classmethod
    def expand(cls, value: TomlValue) -> TomlValue:
        if isinstance(value, dict) and is_number(value.get("initial")):
            return {**value, "initial": {EVERY_FLEET: value["initial"]}}
        return value

    def initial_for(self, fleet: str) -> float:
        if self.type != "decay":
            return 1.0
        return self.initial.get(fleet, self.initial.get(EVERY_FLEET, 1.0))

    def by_step(self, fleets: Collection[str]) -> Array:
        """The ``multipliers`` (fleets, steps). The last step is one in which all are 1."""
        steps = 1 + max(map(len, self.multipliers.values()), default=0)
        multipliers = np.ones((len(fleets), steps))
        for row, fleet in enumerate(fleets):
            given = self.multipliers.get(fleet, [])
            multipliers[row, : len(given)] = given
        return multipliers

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.type == "decay":
            absent = [key for key in ("timescale", "initial") if not getattr(self, key)]
            refuse(((key,), "is missing, and decay mixing needs it. Add it.") for key in absent)
        return self


class Schools(Settings):
    """The variance of each kind of count, as a multiple of what independent fish would give."""

    recaptures: Inflation = 1.0
    sex_ratio: Inflation = 1.0


class Vulnerability(Settings):
    """Multipliers of F, and of the chance of being in a sex-ratio sample."""

    female: Curve = Curve.constant(1.0)
    male: Curve = Curve.constant(1.0)
