"""A fitted world, carried on for some years after its data end."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from simtest.arrays import Table
from simtest.files import toml_text
from simtest.fish.data.observations import times_in
from simtest.fish.world import Fleet, Points, World
from simtest.jobs.from_fit.truth import Truth
from simtest.jobs.from_fit.writing import OperatingModel

YEARS = 5  # of further recoveries
_RECENT_YEARS = 3


@dataclass(frozen=True)
class Future:
    """It runs from the time ``now`` to ``end``."""

    now: int
    steps_a_year: int

    @property
    def end(self) -> int:
        return self.now + YEARS * self.steps_a_year - 1

    def of_world(self, world: World) -> World:
        """Fishing goes on as it did lately, sampling at its mean rate, and recruitment as the curve gives."""
        fleets = {name: self._of_fleet(fleet) for name, fleet in world.fleets.items()}
        stock = world.whole_stock
        if stock:
            past = stock.recruitment
            stock = replace(stock, recruitment=Points("times", [*past.at, self.now], [*past.values, 1.0]))
        return replace(world, fleets=fleets, whole_stock=stock)

    def of_effort(self, table: Table) -> Table:
        known = pd.DataFrame(dict(table)).groupby(["fleet", "time"], as_index=False)["effort"].sum()
        parts = [known]
        for fleet, own in known[known["time"] < self.now].groupby("fleet"):
            later = self._following(Points("times", own["time"].tolist(), own["effort"].tolist()))
            parts.append(pd.DataFrame({"fleet": fleet, "time": later.at, "effort": later.values}))
        whole = pd.concat(parts).drop_duplicates(["fleet", "time"])
        return {name: column.to_numpy() for name, column in whole.items()}

    def _of_fleet(self, fleet: Fleet) -> Fleet:
        if past := fleet.trend:
            later = self._following(past)
            fleet = replace(fleet, trend=Points("times", [*past.at, *later.at], [*past.values, *later.values]))
        if fleet.index:
            fleet = replace(fleet, index=replace(fleet.index, times=self._sampling(fleet.index.times)))
        if fleet.lengths:
            fleet = replace(fleet, lengths=replace(fleet.lengths, times=self._sampling(fleet.lengths.times)))
        return fleet

    def _sampling(self, times: Sequence[int]) -> Sequence[int]:
        """Sampling that had stopped does not start again."""
        if times[-1] < self.now - _RECENT_YEARS * self.steps_a_year:
            return times
        gap = max(round((self.now - times[0]) / len(times)), 1)
        return [*times, *range(self.now, self.end + 1, gap)]

    def _following(self, past: Points) -> Points:
        """Each season goes on at its mean of the last years. After the end, the mean of all seasons holds."""
        last = int(max(past.at))
        recent = np.arange(max(last + 1 - _RECENT_YEARS * self.steps_a_year, min(past.at)), last + 1)
        lately = np.interp(recent, past.at, past.values)
        times = list(range(max(self.now, last + 1), self.end + 2))
        values = []
        for time in times:
            in_season = lately[(recent - time) % self.steps_a_year == 0]
            like_it = in_season if time <= self.end and len(in_season) else lately
            values.append(toml_text.rounded(float(like_it.mean())))
        return Points("times", times, values)


def carried_on(truth: Truth) -> tuple[OperatingModel, Future]:
    """The operating model still ends with the real data, until a design's choice moves its ``end``."""
    # Single fish give no noise-free data, which a design needs. So the fish are followed in steps.
    world = replace(truth.world, dates=None)
    if world.tagging:
        releases = _by_calendar(world.tagging.releases, truth)
        world = replace(world, tagging=replace(world.tagging, releases=releases))
        if world.end is None:
            world = replace(world, end=int((releases["time"] + releases["recovery_period"]).max()) - 1)
    future = Future((world.end or 0) + 1, world.steps_a_year)
    real = truth.real_tables
    if "effort" in real:
        real["effort"] = future.of_effort(real["effort"])
    return OperatingModel(future.of_world(world), real, releases_key="earlier_releases"), future


def _by_calendar(releases: Table, truth: Truth) -> Table:
    """A design releases fish at the start of a step. Those still watched at the end are watched to that end."""
    time = times_in(releases)
    period = releases["recovery_period"]
    real = truth.data.tables
    if "next_step" in real["recaptures"] and "recovery_period" in real["releases"]:
        # Whole steps from a day within a step reach into one more.
        is_on_first_day = releases.get("step_offset", 0) == 0
        end = (time + period - is_on_first_day).max()
        period = np.where(time + period >= end - 1, end - time + 1, period)
    return {**releases, "time": time, "recovery_period": period}
