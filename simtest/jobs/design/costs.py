"""What a tagging programme costs, from the data that it is expected to give."""

from typing import Any

import numpy as np

from simtest.arrays import Array, Table
from simtest.files.errors import SettingError, refuse, suggest
from simtest.files.settings import STEPS_A_YEAR, NonNegative, Settings, Time, is_number
from simtest.fish.biology.curves import Curve
from simtest.fish.data.observations import Observations, distinct, positions, times_in


class TagCost(Settings):
    """``each`` fish tagged, times a multiplier for its region, and the ``reward`` for each return."""

    each: Curve
    regions: dict[str, NonNegative] = {}
    reward: NonNegative = 0.0

    @classmethod
    def expand(cls, value: Any) -> Any:
        return {"each": value} if is_number(value) else value


class Costs(Settings):
    """``release_year`` is for each year with releases in each region, and ``year`` for each year of the study.

    Tags that were released before the time ``now`` are sunk: they, their rewards and their years cost nothing.
    """

    currency: str = ""
    illustrative: bool = False
    now: Time | None = None
    fixed: NonNegative = 0.0
    release_year: NonNegative = 0.0
    year: NonNegative = 0.0
    tags: dict[str, TagCost] = {}
    seeded_tag: NonNegative = 0.0
    fish_sexed: NonNegative = 0.0

    def items(self, data: Any) -> dict[str, float]:
        if not isinstance(data, Observations):
            return {"fixed": self.fixed}
        tables = data.tables
        items = {"fixed": self.fixed} | (self._tagging(data) if "releases" in tables else {})
        if seeded := tables.get("seeded_tags"):
            items["seeded tags"] = self.seeded_tag * seeded["seeded"].sum()
        if sexed := tables.get("sex_ratio"):
            items["fish sexed"] = self.fish_sexed * (sexed["females"] + sexed["males"]).sum()
        return {name: float(cost) for name, cost in items.items()}

    def _tagging(self, data: Observations) -> dict[str, float]:
        releases, recaptures, steps = (data.tables["releases"], data.tables["recaptures"], STEPS_A_YEAR[data.step])
        types, used, time = distinct(releases["tag_type"]), self.are_new(releases), times_in(releases)
        lacking = [name for name in distinct(releases["tag_type"][used]) if name not in self.tags]
        refuse((("tags",), f"has no cost for '{name}' tags. Add one, even if it is 0.") for name in lacking)
        returned = np.bincount(positions(recaptures["group"], releases["group"]), recaptures["number"], len(used))
        items = {"rewards": 0.0}
        for name in (name for name in types if name in self.tags):
            own = (releases["tag_type"] == name) & used
            items[f"{name} tags"] = self._each(name, releases)[own] @ releases["number"][own]
            items["rewards"] += self.tags[name].reward * returned[own].sum()
        start = time[used].min(initial=time.max()) if self.now is None else self.now
        cruises = set(zip((time[used] - start) // steps, releases.get("region", used)[used], strict=True))
        span = (time + releases["recovery_period"])[releases["number"] > 0].max(initial=start) - start
        return items | {
            "years of releases": self.release_year * len(cruises),
            "years of running": self.year * -(-span // steps),
        }

    def are_new(self, releases: Table) -> Array:
        return (releases["number"] > 0) & (self.now is None or times_in(releases) >= self.now)

    def _each(self, name: str, releases: Table) -> Array:
        cost, regions = self.tags[name], releases.get("region", np.full(len(releases["number"]), ""))
        if cost.each.axis != "constant" and cost.each.axis not in releases:
            raise SettingError(
                (("tags", name, "each"), f"is by {cost.each.axis}, and the releases are not. Give it as they are.")
            )
        return cost.each(releases.get(cost.each.axis, releases["number"])) * [
            cost.regions.get(region, 1.0) for region in regions
        ]

    def check_names(self, tag_types: set[str], regions: set[str]) -> None:
        """A misspelt region would silently cost the usual amount."""
        refuse(
            (("tags", name), f"is in no design. {suggest(name, tag_types)}")
            for name in self.tags
            if name not in tag_types
        )
        refuse(
            (("tags", name, "regions", region), f"is in no design. {suggest(region, regions)}")
            for name, cost in self.tags.items()
            for region in cost.regions
            if region not in regions
        )
