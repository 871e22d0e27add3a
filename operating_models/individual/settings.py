"""The keys of the ``individual`` operating model: those of ``tagging``, and a few more."""

from functools import cached_property
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from operating_models.tagging.release_files import with_releases_by_age
from operating_models.tagging.releases import Planned, planned
from operating_models.tagging.settings import TaggingSettings
from operating_models.tagging.settings.fishery import Fleet
from operating_models.tagging.settings.samples import SexRatioSamples
from operating_models.tagging.settings.tags import Releases, TagType
from simtest.arrays import TomlValue
from simtest.files import limits
from simtest.files.errors import SettingError
from simtest.files.settings import (
    MAX_AGE,
    STEPS_A_YEAR,
    NonNegative,
    OneOrMore,
    Positive,
    Proportion,
    Settings,
    is_number,
)

_FIRST_YEAR = 2000


class SeasonalFleet(Fleet):
    """``season`` multiplies F in each of so many equal parts of the year. Each year has a random multiplier too."""

    season: OneOrMore[NonNegative] = [1.0]
    year_cv: Annotated[float, Field(ge=0, le=3)] = 0.0


class DatedReleases(Releases):
    """Fish are released on days through the ``spread`` steps that begin ``offset`` after each of the times."""

    offset: Proportion = 0.0
    spread: Annotated[float, Field(ge=0, le=MAX_AGE)] = 1.0
    length_width: Annotated[float, Field(ge=0.01)] = 1.0
    lengths: OneOrMore[Positive] | None = None
    """One for each of the ages, which were sliced from them. They are kept only for a model with ``exact_lengths``."""


class DatedTagType(TagType):
    releases: OneOrMore[DatedReleases] | None = None  # type: ignore[assignment]
    earlier_releases: OneOrMore[DatedReleases] | None = None  # type: ignore[assignment]


class FishedSamples(SexRatioSamples):
    fished: bool = True


class Effort(Settings):
    """The analyst gets each fleet's effort in each step, with lognormal error."""

    cv: NonNegative = 0.0


class IndividualSettings(TaggingSettings):
    type: str = "individual"
    fleets: dict[str, SeasonalFleet] = {}  # type: ignore[assignment]
    tags: dict[str, DatedTagType] = {}  # type: ignore[assignment]
    sex_ratio_samples: FishedSamples | None = None
    first_year: Annotated[int, Field(ge=0, le=2100)] = _FIRST_YEAR
    measurement_sd: NonNegative = 0.0
    exact_lengths: bool = False
    undated: Proportion = 0.0
    liberty: Literal["elapsed", "calendar"] = "elapsed"
    multipliers_by: Literal["elapsed", "calendar", "quarter"] = "elapsed"
    tallied: bool = False
    continuous_movement: bool = False
    effort: Effort | None = None

    @classmethod
    def expand(cls, value: TomlValue) -> TomlValue:
        if not isinstance(value, dict):
            return value
        first_year = value.get("first_year", _FIRST_YEAR)
        return with_releases_by_age(value, int(first_year)) if is_number(first_year) else value

    @cached_property
    def planned(self) -> list[Planned[DatedReleases]]:
        return planned(self)

    @cached_property
    def by_length(self) -> bool:
        """Fish are measured, and not aged, if there is a growth curve and the releases do not say otherwise."""
        stated = {plan.recorded_by for plan in self.release_tables if "recorded_by" in plan.model_fields_set}
        return self.growth is not None and not stated & {"age", "nothing"}

    @cached_property
    def span(self) -> range:
        """The steps in which any tagged fish can be recaptured."""
        starts = []
        stops = []
        for table in self.planned:
            plan = table.plan
            steps_of_release = int(plan.offset + plan.spread) + 1
            for time in plan.release_times:
                starts.append(time)
                stops.append(time + steps_of_release + self.period(self.tags[table.tag_type], time, plan))
        stop = max(stops, default=1)
        if self.end is not None:
            stop = min(stop, self.end + 1)
        return range(min(starts, default=0), stop)

    @model_validator(mode="after")
    def _movement_has_rates(self) -> Self:
        if self.continuous_movement and np.linalg.eigvals(self.movement).real.min() <= 0:
            problem = "cannot give these shares, since fish that move at random never overshoot an even mix."
            raise SettingError((("continuous_movement",), f"{problem} Lower the `movement`, or remove this."))
        return self

    @model_validator(mode="after")
    def _within_limits(self) -> Self:
        fish = sum(table.numbers.sum() * table.plan.events for table in self.planned)
        if self.tags and not 1 <= fish <= limits.FISH:
            raise SettingError((("tags",), f"releases {fish:,} fish. Keep that from 1 to {limits.FISH:,}."))
        first = self.first_year + self.span.start // STEPS_A_YEAR[self.step]
        last = self.first_year + self.span.stop // STEPS_A_YEAR[self.step]
        if not 1800 <= first <= last <= 2200:
            problem = f"has times that fall in the years {first} to {last}, and dates lie from 1800 to 2200."
            raise SettingError((("tags",), f"{problem} Times count steps from the start of `first_year`."))
        return self
