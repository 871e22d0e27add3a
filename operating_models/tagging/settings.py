"""The keys of the ``tagging`` operating model. Ages, times and rates are in steps."""

from collections.abc import Iterable, Iterator
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from operating_models.tagging.release_files import with_releases_by_age
from simtest.arrays import Array, Table
from simtest.files import limits
from simtest.files.errors import KeyPath, SettingError, refuse, suggest
from simtest.files.settings import (
    MAX_AGE,
    Age,
    Count,
    Duration,
    NonNegative,
    OneOrMore,
    Positive,
    Proportion,
    Settings,
    Step,
    Time,
    is_number,
)
from simtest.fish.biology.curves import Curve, Ogive, Trend
from simtest.fish.biology.growth import oldest_by_length
from simtest.fish.biology.population import KnownBiology
from simtest.fish.data.observations import LengthBins, fold
from simtest.fish.stock.settings import StockBiology

EVERY_FLEET = "*"

GivenTable = Literal["catch", "effort", "covariate", "double_tags", "recapture_lengths", "seeded_tags"]
Inflation = Annotated[float, Field(ge=1)]
Problems = Iterator[tuple[KeyPath, str]]


def _one_each(key: str, items: list[Any], along: list[Any]) -> None:
    if len(items) not in (1, len(along)):
        raise SettingError(
            ((key,), f"has {len(items)} items where {len(along)} are needed. Give one each, or one for all.")
        )


class Fleet(Settings):
    """F at age, times a ``selectivity``, a ``trend`` in time, and a multiplier for each of the ``regions``."""

    F: Curve
    selectivity: Ogive = Ogive.constant(1.0)
    trend: Trend = Trend.constant(1.0)
    regions: dict[str, NonNegative] | None = None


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
    def expand(cls, value: Any) -> Any:
        if isinstance(value, dict) and is_number(value.get("initial")):
            return {**value, "initial": {EVERY_FLEET: value["initial"]}}
        return value

    def initial_for(self, fleet: str) -> float:
        return self.initial.get(fleet, self.initial.get(EVERY_FLEET, 1.0)) if self.type == "decay" else 1.0

    def by_step(self, fleets: Iterable[str]) -> Array:
        """The ``multipliers`` (fleets, steps). The last step is one in which all are 1."""
        steps = 1 + max(map(len, self.multipliers.values()), default=0)
        return np.array([[*self.multipliers.get(fleet, []), *[1.0] * steps][:steps] for fleet in fleets])

    @model_validator(mode="after")
    def _check(self) -> Self:
        absent = [key for key in ("timescale", "initial") if self.type == "decay" and not getattr(self, key)]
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


class Missexed(Settings):
    """The share of each sex that is recorded as the other."""

    female: Ogive = Ogive.constant(0.0)
    male: Ogive = Ogive.constant(0.0)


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
        _one_each("numbers", self.numbers, self.ages)
        if self.total and not any(self.numbers):
            raise SettingError(
                (("numbers",), "are all 0, so `total` cannot be shared among the ages. Give proportions.")
            )
        return self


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
    def expand(cls, value: Any) -> Any:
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


class _AtAgeOrLength(Settings):
    ages: OneOrMore[Age] | None = None
    lengths: OneOrMore[Positive] | None = None

    @property
    def classes(self) -> list[Any]:
        return self.ages or self.lengths or []

    @model_validator(mode="after")
    def _one_axis(self) -> Self:
        if bool(self.ages) == bool(self.lengths):
            raise SettingError((("ages",), "give either `ages` or `lengths`."))
        return self


class SexRatioSamples(_AtAgeOrLength):
    """``size`` fish are sexed in each class, from an unfished population unless ``fished``."""

    size: OneOrMore[Count]
    fished: bool = False
    missexed: Missexed = Missexed()

    @model_validator(mode="after")
    def _check(self) -> Self:
        _one_each("size", self.size, self.classes)
        return self


class MortalityEstimates(_AtAgeOrLength):
    """Combined M with normal error. With ``report_se`` the analyst is told ``sd``."""

    sd: OneOrMore[Positive]
    report_se: bool = False

    @model_validator(mode="after")
    def _check(self) -> Self:
        _one_each("sd", self.sd, self.classes)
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


class TaggingSettings(KnownBiology):
    type: str = "tagging"
    step: Step
    recovery_period: Duration | None = None
    end: Time | None = None
    max_age: Age | None = None
    plus_group: bool = False
    length_bins: LengthBins | None = None
    fleets: dict[str, Fleet] = {}
    regions: dict[str, Region] = {}
    emigration: Curve = Curve.constant(0.0)
    vulnerability: Vulnerability = Vulnerability()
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
    def expand(cls, value: Any) -> Any:
        return with_releases_by_age(value) if isinstance(value, dict) else value

    @property
    def oldest_age(self) -> int:
        return oldest_by_length(self.max_age, self.growth)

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
        return (plan.recovery_period if plan else None) or tag.recovery_period or self.recovery_period

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        refuse([*self._name_problems(), *self._tag_problems(), *self._length_problems()])
        if not (self.tags or self.sex_ratio_samples or self.mortality_estimates or self.type == "population"):
            raise ValueError("generates no data. Add `tags`, `sex_ratio_samples` or `mortality_estimates`.")
        return self

    def _name_problems(self) -> Problems:
        def refer(path: KeyPath, names: Any, table: str, every: bool = False) -> Problems:
            known = getattr(self, table)
            for name in names:
                if name not in known:
                    place = (*path, name) if isinstance(names, dict) else path
                    yield place, f"'{name}' is not one of the {table}. {suggest(name, known)}"
            if every and (absent := [name for name in known if name not in names]):
                yield path, f"has no value for {', '.join(absent)}. Give one for each of the {table}."

        for table in ("fleets", "tags", "regions"):
            if len({fold(name) for name in getattr(self, table)}) < len(getattr(self, table)):
                yield (table,), "has names that differ only in case or spacing. Rename one."
        named = {name: value for name, value in self.mixing.initial.items() if name != EVERY_FLEET}
        yield from refer(("mixing", "initial"), named, "fleets")
        yield from refer(("mixing", "multipliers"), self.mixing.multipliers, "fleets")
        for name, fleet in self.fleets.items():
            if fleet.regions is not None:
                yield from refer(("fleets", name, "regions"), fleet.regions, "regions", every=True)
        for name, region in self.regions.items():
            yield from refer(("regions", name, "movement"), region.movement, "regions")
            if sum(region.movement.values()) > 1 + 1e-12:
                yield (("regions", name, "movement"), "moves more than all of the fish. Keep the sum at 1 or less.")
        for name, tag in self.tags.items():
            if EVERY_FLEET not in tag.reporting:
                yield from refer(("tags", name, "reporting"), tag.reporting, "fleets", every=True)
            if tag.share:
                yield from refer(("tags", name, "share", "of"), [tag.share.of], "tags")
            for releases in tag.plans:
                yield from refer(("tags", name, "releases", "regions"), releases.regions or [], "regions")
        for seeding in self.seeded_tags or []:
            yield from refer(("seeded_tags", "tag_type"), [seeding.tag_type], "tags")
            yield from refer(("seeded_tags", "fleet"), [seeding.fleet], "fleets")

    def _tag_problems(self) -> Problems:
        if (self.tags or self.catch) and not self.fleets:
            yield ("fleets",), "is missing, so nothing would be caught. Add a fleet with its F."
        every = [releases for tag in self.tags.values() for releases in tag.plans]
        times = [time for releases in every for time in releases.times or [0]] or [0]
        if self.catch and max(times) - min(times) > limits.SPAN:
            yield ("catch",), f"would cover {limits.SPAN.exceeded}. Times of release count steps, and are not dates."
        if len({releases.recorded_by for releases in every}) > 1:
            yield (("tags",), "has releases recorded by age and others by length. Give all the same `recorded_by`.")
        for name, tag in self.tags.items():
            if tag.share and tag.share.of in self.tags and self.tags[tag.share.of].share:
                yield ("tags", name, "share", "of"), "has no releases of its own. Name a tag type that has."
            if sum(t.share.fraction for t in self.tags.values() if t.share and t.share.of == name) > 1 + 1e-12:
                yield (("tags", name), "gives more than all of its releases to other tag types. Lower their shares.")
            if self.end is None and not (
                self.stated_period(tag, None) or (tag.plans and all(one.recovery_period for one in tag.plans))
            ):
                yield (("recovery_period",), "is missing. Give the steps for which recaptures are collected, or `end`.")
                continue
            for releases in tag.plans:
                path, times = ("tags", name, "releases"), releases.times or [0]
                if self.regions and not releases.regions:
                    yield ((*path, "regions"), f"is missing. Say where they are released: {', '.join(self.regions)}.")
                if not 1 <= self.period(tag, max(times), releases) <= self.period(tag, min(times), releases) <= MAX_AGE:
                    yield ((*path, "times"), f"must lie in the {MAX_AGE:,} steps up to `end`. Change them, or `end`.")
                groups = len(releases.ages) * len(times) * len(releases.regions or [0])
                if (
                    groups * self.period(tag, min(times), releases) * len(self.fleets) * max(len(self.regions), 1)
                    > limits.MODEL_CELLS
                ):
                    yield (path, f"needs {limits.MODEL_CELLS.exceeded}. Use fewer groups or steps.")

    def _length_problems(self) -> Problems:
        curves = [self.emigration, self.vulnerability.female, self.vulnerability.male]
        curves += [curve for fleet in self.fleets.values() for curve in (fleet.F, fleet.selectivity)]
        curves += [curve for tag in self.tags.values() for curve in tag.reporting.values()]
        if samples := self.sex_ratio_samples:
            curves += [samples.missexed.female, samples.missexed.male]
        measured = any(r.recorded_by == "length" for tag in self.tags.values() for r in tag.plans)
        measured |= bool(samples and samples.lengths)
        by_length = any(c.axis == "length" for c in curves) or (
            self.mortality_estimates and self.mortality_estimates.lengths
        )
        if (measured or by_length) and not self.growth:
            yield ("growth",), "is missing, and something here is given by length. Add a growth curve."
        if samples and samples.lengths and not self.length_bins:
            yield (("length_bins",), 'is missing. Samples by length need one, such as { width = 4, label = "middle" }.')
        if self.plus_group and not self.oldest_age:
            yield ("max_age",), "is missing, and `plus_group` needs it. Add it."
        for seeding in self.seeded_tags or []:
            tag = self.tags.get(seeding.tag_type)
            curve = tag and (tag.reporting.get(seeding.fleet) or tag.reporting.get(EVERY_FLEET))
            if curve and curve.axis != "constant" and not (curve.axis == "length" and seeding.lengths):
                yield (("seeded_tags",), "needs a reporting rate that is constant, or by length with `lengths` here.")
        if len({seeding.lengths is None for seeding in self.seeded_tags or []}) > 1:
            yield ("seeded_tags",), "has `lengths` in some tables only. Give them in all or in none."
