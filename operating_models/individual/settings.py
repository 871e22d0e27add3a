"""The keys of the ``individual`` operating model: those of ``tagging``, and a few more."""

from functools import cached_property
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from operating_models.tagging.release_files import with_releases_by_age
from operating_models.tagging.releases import planned
from operating_models.tagging.settings import Fleet, Releases, SexRatioSamples, TaggingSettings, TagType
from simtest.files import limits
from simtest.files.errors import SettingError
from simtest.files.settings import MAX_AGE, STEPS_A_YEAR, NonNegative, OneOrMore, Proportion, Settings, is_number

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
    undated: Proportion = 0.0
    liberty: Literal["elapsed", "calendar"] = "elapsed"
    effort: Effort | None = None

    @classmethod
    def expand(cls, value: Any) -> Any:
        if not isinstance(value, dict) or not is_number(first_year := value.get("first_year", _FIRST_YEAR)):
            return value
        return with_releases_by_age(value, int(first_year))

    @cached_property
    def plans(self) -> list[tuple[str, DatedReleases, Any]]:
        """Each table of releases, with its tag type and its numbers at age."""
        return [(name, plan, numbers) for name in self.tags for plan, numbers in planned(self, name)]  # type: ignore[misc]

    @property
    def by_length(self) -> bool:
        """Fish are measured, and not aged, if there is a growth curve and the releases do not say otherwise."""
        stated = {plan.recorded_by for _, plan, _ in self.plans if "recorded_by" in plan.model_fields_set}
        return self.growth is not None and not stated & {"age", "nothing"}

    @property
    def span(self) -> range:
        """The steps in which any tagged fish can be recaptured."""
        starts = [(self.tags[name], time, plan) for name, plan, _ in self.plans for time in plan.times or [0]]
        first = min((time for _, time, _ in starts), default=0)
        stop = max(
            (time + int(plan.offset + plan.spread) + 1 + self.period(tag, time, plan) for tag, time, plan in starts),
            default=1,
        )
        return range(first, stop if self.end is None else min(stop, self.end + 1))

    @model_validator(mode="after")
    def _within_limits(self) -> Self:
        plans = self.plans
        count = sum(numbers.sum() * len(plan.times or [0]) * len(plan.regions or [0]) for _, plan, numbers in plans)
        if self.tags and not 1 <= count <= limits.FISH:
            raise SettingError((("tags",), f"releases {count:,} fish. Keep that from 1 to {limits.FISH:,}."))
        years = [self.first_year + time // STEPS_A_YEAR[self.step] for time in (self.span.start, self.span.stop)]
        if not 1800 <= years[0] <= years[1] <= 2200:
            problem = f"has times that fall in the years {years[0]} to {years[1]}, and dates lie from 1800 to 2200."
            raise SettingError((("tags",), f"{problem} Times count steps from the start of `first_year`."))
        return self
