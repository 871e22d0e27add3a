"""The tables that ask for data other than recaptures: sexed fish, other studies' M, seeded tags and catch."""

from collections.abc import Sized
from typing import Self

from pydantic import model_validator

from simtest.files.errors import SettingError
from simtest.files.settings import Age, Count, NonNegative, OneOrMore, Positive, Proportion, Settings
from simtest.fish.biology.curves import Ogive


def check_one_each(key: str, items: Sized, along: Sized) -> None:
    if len(items) not in (1, len(along)):
        problem = f"has {len(items)} items where {len(along)} are needed. Give one each, or one for all."
        raise SettingError(((key,), problem))


class Missexed(Settings):
    """The share of each sex that is recorded as the other."""

    female: Ogive = Ogive.constant(0.0)
    male: Ogive = Ogive.constant(0.0)


class _AtAgeOrLength(Settings):
    ages: OneOrMore[Age] | None = None
    lengths: OneOrMore[Positive] | None = None

    @property
    def axis(self) -> str:
        """The name of the column that holds the ``classes``."""
        return "age" if self.ages else "length"

    @property
    def classes(self) -> list[int] | list[float]:
        return self.ages or self.lengths or []

    @model_validator(mode="after")
    def _one_axis(self) -> Self:
        if bool(self.ages) == bool(self.lengths):
            raise SettingError((("ages",), "give either `ages` or `lengths`."))
        return self


def samples_by_class(model: Settings) -> list[_AtAgeOrLength]:
    """Those of the model's tables that ask for data at ages or lengths."""
    return [table for _, table in model if isinstance(table, _AtAgeOrLength)]


class SexRatioSamples(_AtAgeOrLength):
    """``size`` fish are sexed in each class, from an unfished population unless ``fished``."""

    size: OneOrMore[Count]
    fished: bool = False
    missexed: Missexed = Missexed()

    @model_validator(mode="after")
    def _check(self) -> Self:
        check_one_each("size", self.size, self.classes)
        return self


class MortalityEstimates(_AtAgeOrLength):
    """Combined M with normal error. With ``report_se`` the analyst is told ``sd``."""

    sd: OneOrMore[Positive]
    report_se: bool = False

    @model_validator(mode="after")
    def _check(self) -> Self:
        check_one_each("sd", self.sd, self.classes)
        return self


class SeededTags(Settings):
    """``number`` tags of a type planted in a fleet's catch, at each of ``lengths``. ``shed`` fall out unseen."""

    tag_type: str
    fleet: str
    number: Count
    lengths: OneOrMore[Positive] | None = None
    shed: Proportion = 0.0


class Catch(Settings):
    """Catch in numbers by fleet and age from constant ``recruits``, with lognormal error."""

    recruits: Positive = 1e6
    cv: NonNegative = 0.0
