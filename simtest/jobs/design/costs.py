"""What a tagging programme costs, from the data that it is expected to give."""

import math

import numpy as np

from simtest.arrays import Array, Table, TomlValue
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
    def expand(cls, value: TomlValue) -> TomlValue:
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

    def items(self, data: object) -> dict[str, float]:
        """The bill for a programme that is expected to give these data. A user's model may give data of any kind."""
        bill = {"fixed": self.fixed}
        if not isinstance(data, Observations):
            return bill
        if "releases" in data.tables:
            bill |= self._of_tags(data.tables["releases"], data.tables["recaptures"])
            bill |= self._of_years(data.tables["releases"], STEPS_A_YEAR[data.step])
        if seeded := data.tables.get("seeded_tags"):
            bill["seeded tags"] = self.seeded_tag * seeded["seeded"].sum()
        if sexed := data.tables.get("sex_ratio"):
            bill["fish sexed"] = self.fish_sexed * (sexed["females"] + sexed["males"]).sum()
        return {item: float(cost) for item, cost in bill.items()}

    def are_new(self, releases: Table) -> Array:
        """Which release groups are still to be paid for."""
        has_fish = releases["number"] > 0
        if self.now is None:
            return has_fish
        return has_fish & (times_in(releases) >= self.now)

    def _of_tags(self, releases: Table, recaptures: Table) -> dict[str, float]:
        is_new = self.are_new(releases)
        refuse(
            (("tags",), f"has no cost for '{tag}' tags. Add one, even if it is 0.")
            for tag in distinct(releases["tag_type"][is_new])
            if tag not in self.tags
        )
        group = positions(recaptures["group"], releases["group"])
        returned = np.bincount(group, weights=recaptures["number"], minlength=len(is_new))
        bill = {"rewards": 0.0}
        for tag in distinct(releases["tag_type"]):
            if tag in self.tags:
                own = (releases["tag_type"] == tag) & is_new
                bill[f"{tag} tags"] = self._of_one_fish(tag, releases)[own] @ releases["number"][own]
                bill["rewards"] += self.tags[tag].reward * returned[own].sum()
        return bill

    def _of_one_fish(self, tag: str, releases: Table) -> Array:
        """What it would cost to put this tag on a fish of each release group."""
        cost = self.tags[tag]
        axis = cost.each.axis
        if axis != "constant" and axis not in releases:
            raise SettingError((("tags", tag, "each"), f"is by {axis}, and the releases are not. Give it as they are."))
        sizes = releases.get(axis, releases["number"])  # A constant needs only to know how many groups there are.
        multipliers = [cost.regions.get(region, 1.0) for region in _regions_of(releases)]
        return cost.each(sizes) * multipliers

    def _of_years(self, releases: Table, steps_a_year: int) -> dict[str, float]:
        is_new = self.are_new(releases)
        time = times_in(releases)
        start = time[is_new].min(initial=time.max()) if self.now is None else self.now
        year = (time - start) // steps_a_year
        cruises = set(zip(year[is_new], _regions_of(releases)[is_new], strict=True))

        end_of_recoveries = time + releases["recovery_period"]
        end = end_of_recoveries[releases["number"] > 0].max(initial=start)
        return {
            "years of releases": self.release_year * len(cruises),
            "years of running": self.year * math.ceil((end - start) / steps_a_year),
        }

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


def _regions_of(releases: Table) -> Array:
    return releases.get("region", np.full(len(releases["number"]), ""))
