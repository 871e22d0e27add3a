"""The top table of the ``tagging`` operating model."""

from functools import cached_property
from pathlib import Path
from typing import Annotated

import numpy as np
from pydantic import Field

from operating_models.tagging.release_files import with_releases_by_age
from operating_models.tagging.settings.fishery import Fleet, Mixing, Region, Schools, Vulnerability
from operating_models.tagging.settings.samples import Catch, MortalityEstimates, SeededTags, SexRatioSamples
from operating_models.tagging.settings.tags import Releases, TagType
from simtest.arrays import Array, Table, TomlValue
from simtest.files.settings import MAX_AGE, Age, Duration, OneOrMore, Step, Time
from simtest.fish.biology.curves import Curve
from simtest.fish.biology.growth import oldest_by_length
from simtest.fish.biology.population import KnownBiology
from simtest.fish.data.observations import LengthBins
from simtest.fish.data.schema import GivenTable
from simtest.fish.stock.settings import StockBiology


class TaggingKeys(KnownBiology):
    type: str = "tagging"
    step: Step
    recovery_period: Duration | None = None
    end: Time | None = None
    max_age: Age | None = None
    plus_group: bool = False
    length_bins: LengthBins | None = None
    fleets: dict[str, Fleet] = {}
    regions: dict[str, Region] = {}
    regions_recorded: bool = True
    emigration: Curve = Curve.constant(0.0)
    vulnerability: Vulnerability = Vulnerability()
    catchability_cv: Annotated[float, Field(ge=0, le=1.5)] = 0.0
    mixing: Mixing = Mixing(type="none")
    schools: Schools = Schools()
    tags: dict[str, TagType] = {}
    sex_ratio_samples: SexRatioSamples | None = None
    mortality_estimates: MortalityEstimates | None = None
    seeded_tags: OneOrMore[SeededTags] | None = None
    catch: Catch | None = None
    stock: StockBiology | None = None
    given: dict[GivenTable, str] = {}

    @classmethod
    def expand(cls, value: TomlValue) -> TomlValue:
        return with_releases_by_age(value) if isinstance(value, dict) else value

    @property
    def oldest_age(self) -> int:
        return oldest_by_length(self.max_age, self.growth)

    @property
    def region_names(self) -> list[str]:
        """A model without regions has one, with no name."""
        return list(self.regions) or [""]

    @property
    def recorded_regions(self) -> tuple[str, ...]:
        """Those that the analyst is told of."""
        return tuple(self.regions) if self.regions_recorded else ()

    @cached_property
    def records_fates(self) -> bool:
        return any(fleet.put_back.share and fleet.put_back.recorded for fleet in self.fleets.values())

    @property
    def movement(self) -> Array:
        """From each region (rows) to each region, in one step."""
        if not self.regions:
            return np.ones((1, 1))
        moves = np.array([[origin.movement.get(to, 0.0) for to in self.regions] for origin in self.regions.values()])
        stays = np.maximum(1 - moves.sum(axis=1), 0)
        return moves + np.diag(stays)

    @property
    def release_tables(self) -> list[Releases]:
        """Those of every tag type."""
        return [plan for tag in self.tags.values() for plan in tag.plans]

    @cached_property
    def given_tables(self) -> dict[str, Table]:
        """Real tables, which the analyst gets unchanged in every replicate."""
        if not self.given:
            return {}
        from simtest.fish.data.reader import DataSettings, read_observations

        files = {str(name): file for name, file in self.given.items()}
        return dict(read_observations(DataSettings.parse({"step": self.step, **files}), Path()).tables)

    def own_fishing(self, ages: Array, times: Array) -> Array | None:
        """A model with its own kind of fishing gives F at these ages and times: (2, *ages.shape, fleets)."""
        return None

    def period(self, tag: TagType, time: int, plan: Releases | None = None) -> int:
        """The number of steps for which recaptures are collected after a release at ``time``."""
        to_end = MAX_AGE + 1 if self.end is None else self.end - time + 1
        return min(self.stated_period(tag, plan) or to_end, to_end)

    def stated_period(self, tag: TagType, plan: Releases | None) -> int | None:
        if plan and plan.recovery_period:
            return plan.recovery_period
        return tag.recovery_period or self.recovery_period

    def shares_of(self, source: str) -> dict[str, float]:
        """The fraction of one tag type's releases that each other type takes."""
        return {name: tag.share.fraction for name, tag in self.tags.items() if tag.share and tag.share.of == source}
