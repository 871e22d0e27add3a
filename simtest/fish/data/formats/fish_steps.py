"""Single fish in steps of time, and their tallies as release groups and recaptures."""

from dataclasses import dataclass, replace

import numpy as np

from simtest.arrays import Array
from simtest.files.settings import STEPS_A_YEAR, Step
from simtest.fish.data import dates
from simtest.fish.data.formats.labels import as_labels
from simtest.fish.data.tags import UNDATED, check_groups, share_in_period, unique_rows


@dataclass(frozen=True)
class Clock:
    """Time at liberty is counted in the calendar's steps, or else in whole steps from each fish's own release."""

    step: Step
    by_calendar: bool

    @property
    def months(self) -> int:
        return 12 // STEPS_A_YEAR[self.step]

    def step_of(self, date: Array) -> Array:
        return dates.step_of(date, self.months)

    def liberty(self, released_on: Array, caught_on: Array) -> Array:
        return np.where(np.isnat(caught_on), UNDATED, self.steps_between(released_on, caught_on))

    def steps_between(self, start: Array, stop: Array) -> Array:
        if self.by_calendar:
            return self.step_of(stop) - self.step_of(start)
        return dates.whole_steps(start, stop, self.months)


@dataclass(frozen=True)
class Released:
    """An item for each row of fish that is kept."""

    traits: dict[str, Array]
    """All that tells one release group from another."""
    date: Array
    number: Array
    row: Array

    def only(self, chosen: Array) -> "Released":
        if chosen.dtype == bool and chosen.all():
            return replace(self, traits=dict(self.traits))
        traits = {name: column[chosen] for name, column in self.traits.items()}
        return Released(traits, self.date[chosen], self.number[chosen], self.row[chosen])


@dataclass(frozen=True)
class Caught:
    """An item for each recapture."""

    whose: Array
    """The position of its fish among the released."""
    released_on: Array
    date: Array
    liberty: Array
    traits: dict[str, Array]
    """The fleet, and any region and fate."""
    number: Array
    row: Array

    @property
    def is_dated(self) -> Array:
        return ~np.isnat(self.date)


@dataclass(frozen=True)
class Watch:
    """What the recovery periods leave of the data."""

    is_watched: Array
    """For each row of fish: whether it was watched for a whole step or more."""
    share: Array
    """For each recapture: how much of it counts."""

    @classmethod
    def of(cls, released: Released, caught: Caught) -> "Watch":
        if "recovery_period" not in released.traits:
            return cls(np.ones(len(released.row), dtype=bool), np.ones(len(caught.row)))
        period = released.traits["recovery_period"]
        time = released.traits["time"]
        return cls(
            period >= 1, share_in_period(caught.liberty, period[caught.whose], time[caught.whose], caught.number)
        )


def position_among(chosen: Array) -> Array:
    """Where each chosen item stands, once the others are gone."""
    return np.cumsum(chosen) - 1


def tally_groups(fish: Released, clock: Clock, place: str) -> tuple[dict[str, Array], Array]:
    """The table of releases, and each fish's row in it."""
    first, group = unique_rows(*fish.traits.values())
    check_groups(len(first), place)
    releases = {name: column[first] for name, column in fish.traits.items()}
    releases["row"] = fish.row[first]
    releases["group"] = as_labels(np.arange(len(first)) + 1)
    releases["number"] = np.bincount(group, fish.number)

    def mean_by_group(values: Array) -> Array:
        return np.bincount(group, fish.number * values) / np.maximum(releases["number"], 1e-300)

    offset = dates.offset_in_step(fish.date, clock.months)
    mean_offset = mean_by_group(offset)
    releases["step_offset"] = mean_offset
    releases["step_offset_sd"] = np.sqrt(mean_by_group((offset - mean_offset[group]) ** 2))
    return releases, group


def tally_recaptures(caught: Caught, group: Array, number: Array, clock: Clock) -> dict[str, Array]:
    table = caught.traits | {"liberty": caught.liberty, "number": number, "row": caught.row, "group": group}
    if not clock.by_calendar:
        # A fish's own step at liberty straddles two of the calendar's.
        first_of_the_two = clock.step_of(caught.released_on) + caught.liberty
        in_next_step = caught.is_dated & (clock.step_of(caught.date) > first_of_the_two)
        table["next_step"] = number * in_next_step
    return table
