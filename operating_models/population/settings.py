"""The keys of the ``population`` operating model: those of ``tagging``, and those of a stock and its fishery."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from operating_models.tagging.settings import TaggingSettings
from operating_models.tagging.settings.consistency import Problems
from operating_models.tagging.settings.fishery import Fleet
from simtest.arrays import Array
from simtest.files import limits
from simtest.files.errors import refuse
from simtest.files.settings import Age, Count, NonNegative, OneOrMore, Positive, Settings, Time
from simtest.fish.biology import reproduction
from simtest.fish.biology.curves import Curve, Ogive, Trend
from simtest.fish.biology.growth import Growth
from simtest.fish.stock.seasons import Seasons, recruits_by_season

Spread = Annotated[float, Field(ge=0, le=3)]
PartOfStep = Annotated[float, Field(ge=0, lt=1)]


class TrueRecruitment(Settings):
    """Beverton-Holt from ``R0``, in thousands, times a ``trend`` and a lognormal deviation."""

    R0: Positive
    steepness: Annotated[float, Field(gt=0.2, le=1)]
    sd: Spread
    trend: Trend = Trend.constant(1.0)
    covariate_effect: Annotated[float, Field(ge=-3, le=3)] | None = None
    seasons: Seasons | None = None


class AbundanceIndex(Settings):
    """Its catchability rises by the share ``creep`` each year."""

    cv: Annotated[float, Field(gt=0, le=3)]
    creep: Annotated[float, Field(gt=-1, le=1)] = 0.0
    unit: Literal["number", "weight"] = "number"
    times: OneOrMore[Time] | None = None
    step_offset: PartOfStep | None = None


class LengthSamples(Settings):
    """``size`` fish are measured at each of the ``times``, in schools of ``cluster`` fish that are all of one age."""

    size: Count
    sexed: bool = False
    cluster: Annotated[int, Field(ge=1, le=10**9)] = 1
    times: OneOrMore[Time] | None = None
    step_offset: PartOfStep | None = None


class SampledFleet(Fleet):
    """Its selectivity moves towards longer fish by ``drift`` cm a year. A fleet with no F is a survey."""

    drift: float = 0.0
    catch_in: Literal["weight", "number"] = "weight"
    catch_cv: Spread = 0.0
    effort_cv: Spread | None = None
    index: AbundanceIndex | None = None
    lengths: LengthSamples | None = None


class LengthClasses(Settings):
    """The lower edges of the classes of the fleets' samples."""

    first: NonNegative
    last: Positive
    width: Positive

    @property
    def lower(self) -> Array:
        classes = int((self.last - self.first) / self.width + 1e-9) + 1
        return self.first + self.width * np.arange(classes)


class PopulationSettings(TaggingSettings):
    type: str = "population"
    first_time: Time = 1
    end: Time
    max_age: Age
    growth: Growth
    weight: Curve
    fecundity: Curve | None = None
    spawning_fraction: Ogive | None = None
    viability: Curve | None = None
    spawning: Annotated[list[reproduction.Component], Field(min_length=1)] | None = None
    recruitment: TrueRecruitment
    start: Literal["fished", "unfished"] = "fished"
    fleets: Annotated[dict[str, SampledFleet], Field(min_length=1)]  # type: ignore[assignment]
    length_classes: LengthClasses | None = None
    catch_at_age: bool = False

    @property
    def times(self) -> Array:
        return np.arange(self.first_time, self.end + 1)

    @model_validator(mode="after")
    def _makes_a_stock(self) -> Self:
        refuse([*self._stock_problems(), *self._size_problems(), *self._fishery_problems()])
        recruits_by_season(self.recruitment.seasons, self.step)  # Refuses those beyond the year.
        return self

    def _stock_problems(self) -> Problems:
        for key in sorted(self.model_fields_set & {"regions", "stock", "catch", "plus_group", "catchability_cv"}):
            yield (key,), "is not for `population`, which has one area and its own stock and catch. Remove it."
        if not 2 <= self.end - self.first_time < limits.STEPS:
            yield ("end",), f"must be from 2 to {limits.STEPS:,} steps after `first_time`. Change it."
        if self.max_age < 2:
            yield ("max_age",), "must be 2 or more. Raise it."
        if not self.growth.has_spread:
            yield ("growth", "cv"), "is missing. Give `cv` or `sd`, the spread of length at age."

    def _size_problems(self) -> Problems:
        classes = self.length_classes
        if any(fleet.lengths for fleet in self.fleets.values()) and not classes:
            yield ("length_classes",), "is missing. Add one, such as { first = 20, last = 200, width = 4 }."
        if classes and not 1 <= (classes.last - classes.first) / classes.width < limits.LENGTH_CLASSES:
            yield ("length_classes",), f"must make from 2 to {limits.LENGTH_CLASSES:,} classes. Change it."
        if (self.end - self.first_time) * self.max_age * len(self.fleets) * 2 > limits.MODEL_CELLS:
            yield ("max_age",), f"with the steps and fleets, makes {limits.MODEL_CELLS.exceeded}. Lower it."

    def _fishery_problems(self) -> Problems:
        for name, tag in self.tags.items():
            if any(min(plan.release_times) < self.first_time for plan in tag.plans):
                yield ("tags", name, "releases"), f"needs `times` from {self.first_time} to {self.end}. Give them."
        for name, fleet in self.fleets.items():
            if fleet.put_back.share:
                yield ("fleets", name, "put_back"), "is not for `population`, whose catch is all kept. Remove it."
            if fleet.drift and "length" not in (fleet.F.axis, fleet.selectivity.axis):
                yield ("fleets", name, "drift"), "needs a selectivity by length. Give one."
