"""Where tagged fish were released and caught. A model that pools the regions has just one."""

from dataclasses import dataclass

import numpy as np

from estimators.tags.data import TagData
from simtest.arrays import Array, Table
from simtest.fish.data.observations import positions

UNKNOWN = -1
"""The region of a fish that has none in the data."""


@dataclass(frozen=True)
class Fisheries:
    """A *fishery* is one fleet in one region. A fleet's recaptures that have no region make one more."""

    regions: list[str]
    fleet: Array
    region: Array
    share: Array
    """Of its fleet's returns from each region, those that count in the fishery: (fisheries, regions)."""

    @staticmethod
    def pooled(fleets: int) -> "Fisheries":
        return Fisheries([""], np.arange(fleets), np.zeros(fleets, dtype=int), np.ones((fleets, 1)))

    def by_fleet(self, counts: Array) -> Array:
        """Add up an array whose first axis is by fishery."""
        return np.array([counts[self.fleet == fleet].sum(axis=0) for fleet in range(self.fleet.max() + 1)])

    def regions_of(self, fleet: int) -> Array:
        """Those from which it returned tags; or all, if it never said where."""
        own = self.region[self.fleet == fleet]
        known = own[own != UNKNOWN]
        return known if len(known) else np.arange(len(self.regions))


@dataclass(frozen=True)
class Places:
    fisheries: Fisheries
    released_in: Array
    """The region of each group of the ``TagData``."""
    fishery: Array
    """That of each row of its recaptures."""

    @staticmethod
    def pooled(data: TagData) -> "Places":
        return Places(Fisheries.pooled(len(data.fleets)), np.zeros(len(data.rows), dtype=int), data.fleet)

    @staticmethod
    def by_region(data: TagData, releases: Table, regions: list[str]) -> "Places":
        """The share of a fleet's recaptures that lack a region is taken to be the same in all regions."""
        caught_in = positions(data.caught_in, regions)
        returned = np.zeros((len(data.fleets), len(regions) + 1))  # The last column is for an unknown region.
        np.add.at(returned, (data.fleet, caught_in), data.recaptured[0])
        returned[~returned.any(axis=1), UNKNOWN] = 1  # Every fleet needs a fishery.
        unplaced = returned[:, UNKNOWN] / returned.sum(axis=1)

        fleet, column = np.nonzero(returned)
        region = np.where(column == len(regions), UNKNOWN, column)
        in_own_region = (region[:, None] == np.arange(len(regions))) * (1 - unplaced[fleet, None])
        share = np.where(region[:, None] == UNKNOWN, unplaced[fleet, None], in_own_region)

        number = np.zeros(returned.shape, dtype=int)  # A row with no fish may count anywhere.
        number[fleet, column] = np.arange(len(fleet))
        released_in = positions(releases["region"][data.rows], regions)
        return Places(Fisheries(regions, fleet, region, share), released_in, number[data.fleet, caught_in])
