"""The tables that describe each type of tag, and its releases."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from operating_models.tagging.settings.fishery import EVERY_FLEET
from operating_models.tagging.settings.samples import check_one_each
from simtest.arrays import TomlValue
from simtest.files.errors import SettingError
from simtest.files.settings import Age, Count, Duration, NonNegative, OneOrMore, Proportion, Settings, Time, is_number
from simtest.fish.biology.curves import Ogive


class Reporting(Ogive):
    AXES = ("constant", "age", "length", "time")


class Releases(Settings):
    """``numbers`` at ``ages``, released at each of ``times`` in each of ``regions``.

    With a ``total`` for the whole table, ``numbers`` are only the proportions at age.
    """

    ages: OneOrMore[Age]
    numbers: OneOrMore[Count]
    total: Count | None = None
    times: OneOrMore[Time] | None = None
    regions: OneOrMore[str] | None = None
    sexed: bool = False
    recorded_by: Literal["age", "length", "nothing"] = "age"
    recovery_period: Duration | None = None
    length_width: Annotated[float, Field(ge=0.5)] = 2.0

    @model_validator(mode="after")
    def _check(self) -> Self:
        check_one_each("numbers", self.numbers, self.ages)
        if self.total and not any(self.numbers):
            problem = "are all 0, so `total` cannot be shared among the ages. Give proportions."
            raise SettingError((("numbers",), problem))
        return self

    @property
    def release_times(self) -> list[int]:
        return self.times or [0]

    @property
    def release_regions(self) -> list[str]:
        """A model without regions has one, with no name."""
        return self.regions or [""]

    @property
    def events(self) -> int:
        """How many times the table's fish are released."""
        return len(self.release_times) * len(self.release_regions)


class Share(Settings):
    """A ``fraction`` of the releases ``of`` another tag type, which get this tag instead."""

    of: str
    fraction: Proportion


class TagType(Settings):
    """Loss rates are those of one tag; a ``double``-tagged fish carries two, which are lost independently."""

    initial_loss: Proportion
    chronic_loss: NonNegative
    tagging_mortality: Proportion = 0.0
    double: bool = False
    reporting: dict[str, Reporting]
    releases: OneOrMore[Releases] | None = None
    earlier_releases: OneOrMore[Releases] | None = None
    share: Share | None = None
    recovery_period: Duration | None = None

    @classmethod
    def expand(cls, value: TomlValue) -> TomlValue:
        if isinstance(value, dict) and is_number(value.get("reporting")):
            return {**value, "reporting": {EVERY_FLEET: value["reporting"]}}
        return value

    @model_validator(mode="after")
    def _check(self) -> Self:
        if bool(self.plans) == bool(self.share):
            raise SettingError((("releases",), "give either `releases` or a `share` of another tag type's."))
        return self

    @property
    def plans(self) -> list[Releases]:
        """No other tag type takes a share of ``earlier_releases``, and no design changes them."""
        return [*(self.earlier_releases or []), *(self.releases or [])]

    def reporting_by(self, fleet: str) -> Reporting:
        return self.reporting.get(fleet) or self.reporting[EVERY_FLEET]
