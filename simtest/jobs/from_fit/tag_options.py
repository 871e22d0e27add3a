"""What could be bought next for a programme of tags: more of them, double tags, or seeded ones."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from simtest.arrays import TomlTable, TomlValue
from simtest.fish.data.observations import positions
from simtest.fish.estimands import Estimand
from simtest.fish.world import Classes, Points, Tagging, World
from simtest.jobs.from_fit.future import YEARS, Future
from simtest.jobs.from_fit.truth import Truth

_TAGS = 2000
_SEEDED = 200  # in each fleet
_LOSSES = ("initial_loss", "chronic_loss")


@dataclass(frozen=True)
class Option:
    """Of a choice in a design file."""

    name: str
    table: TomlTable
    comment: str = ""
    releases: tuple[str, ...] = ()
    """The tag types of which it releases more."""


@dataclass(frozen=True)
class TagOptions:
    """``estimator`` is the table of the estimator whose fit is the ``truth``."""

    world: World
    tagging: Tagging
    future: Future
    truth: Truth
    estimator: TomlTable

    @cached_property
    def tag(self) -> str:
        """The type of which most were released."""
        types = list(self.tagging.types)
        releases = self.tagging.releases
        return types[np.bincount(positions(releases["tag_type"], types), releases["number"]).argmax()]

    @cached_property
    def sizes(self) -> Classes:
        """Four sizes, from the small fish tagged so far to larger ones than most."""
        releases = self.tagging.releases
        if "age" in releases:
            low, high = self._range_of("age")
            high = min(high + self.world.steps_a_year, self.world.max_age or np.inf)
            return Classes("ages", _four_from(low, high))
        if "length" in releases and self.world.growth:
            low, high = self._range_of("length")
            high = min(1.3 * high, max(high, 0.85 * self.world.growth.asymptote))
            return Classes("lengths", _four_from(low, high))
        return Classes("ages", [0])

    def _range_of(self, column: str) -> tuple[float, float]:
        releases = self.tagging.releases
        low, high = np.quantile(releases[column], [0.1, 0.98], weights=releases["number"], method="inverted_cdf")
        return low, high

    @property
    def assumed(self) -> TomlTable:
        """What the estimator was told about that tag type."""
        return self.estimator["tags"][self.tag]

    @property
    def _reporting_fleets(self) -> list[str]:
        """Those that return tags. There are none if any rate changes with time."""
        rates = self.tagging.types[self.tag].reporting
        if any(isinstance(rate, Points) for rate in rates.values()):
            return []
        return [fleet for fleet, rate in rates.items() if rate]

    @property
    def regions(self) -> list[str]:
        return list(self.world.regions.movement) if self.world.regions else []

    def _new_tags(self, chosen: slice, regions: list[str]) -> TomlTable:
        plan = {self.sizes.axis: self.sizes.at[chosen], "numbers": 1, "total": _TAGS, "times": [self.future.now]}
        if regions:
            plan["regions"] = regions
        if self.sizes.axis == "ages" and "age" not in self.tagging.releases:
            plan["recorded_by"] = "nothing"
        return {"end": self.future.end, "tags": {self.tag: {"releases": plan}}}

    def releasing_more(self) -> list[Option]:
        def option(name: str, fish: str, chosen: slice, regions: list[str]) -> Option:
            comment = f"Release {_TAGS:,} more {fish} now, and collect data for {YEARS} years."
            return Option(name, {"operating_model": self._new_tags(chosen, regions)}, comment, (self.tag,))

        options = [option("more_tags", "fish", slice(None), self.regions)]
        if len(self.sizes.at) > 2:
            options.append(option("small_fish", "small fish", slice(2), self.regions))
            options.append(option("large_fish", "large fish", slice(2, None), self.regions))
        for region in self.regions:
            options.append(option(f"tags_in_{region}", f"fish in {region} alone", slice(None), [region]))
        return options

    def measuring_loss(self) -> list[Option]:
        tag = self.tag
        is_estimated = any(isinstance(self.assumed[rate], dict) for rate in _LOSSES)
        is_measured = self.tagging.types[tag].double or "double_tags" in self.truth.real_tables
        # A name with a dot in it cannot be used in a copy such as "@tags.NAME.reporting".
        if is_estimated or is_measured or not self._reporting_fleets or "." in tag:
            return []

        double = f"{tag}_double"
        model = self._new_tags(slice(None), self.regions)
        copied = {rate: f"@tags.{tag}.{rate}" for rate in (*_LOSSES, "tagging_mortality", "reporting")}
        model["tags"][double] = {**copied, "double": True, "share": {"of": tag, "fraction": 0.5}}

        measured = {
            rate: {"from": {"type": "double_tagging"}, "estimand": Estimand(rate, tag=double).name} for rate in _LOSSES
        }
        shared: TomlTable = {rate: {"share": Estimand(rate, tag=tag).name} for rate in (*_LOSSES, "tagging_mortality")}
        shared["reporting"] = {"*": 0.0}
        for fleet in self._reporting_fleets:
            shared["reporting"][fleet] = {"share": Estimand("reporting", tag=tag, fleet=fleet).name}
        estimator = {"tags": {tag: measured, double: shared | {"double": True}}}

        table = {"operating_model": model, "estimators": {self.truth.name: estimator}}
        comment = "Release more, and give half of them two tags to measure tag loss."
        return [Option("measure_tag_loss", table, comment, (tag, double))]

    def measuring_reporting(self) -> list[Option]:
        """Seeded tags take the place of whatever the estimator was told about reporting."""
        fleets = self._reporting_fleets
        if not fleets or "seeded_tags" in self.truth.data.tables:
            return []

        def told(rates: TomlValue) -> TomlTable:
            return {self.truth.name: {"tags": {self.tag: {"reporting": rates}}}}

        seeded = [{"tag_type": self.tag, "fleet": fleet, "number": _SEEDED} for fleet in fleets]
        measured = {"*": 0.0} | {fleet: {"from": {"type": "seeding"}} for fleet in fleets}
        measuring = {"operating_model": {"seeded_tags": seeded}, "estimators": told(measured)}
        return [
            Option("as_assumed", {"estimators": told(self.assumed["reporting"])}, "As in the analysis."),
            Option("seeded_tags", measuring, "Plant tags in each fleet's catch, to measure how many it reports."),
        ]


def _four_from(low: float, high: float) -> list[int]:
    return np.unique(np.rint(np.linspace(low, high, 4)).astype(int)).tolist()
