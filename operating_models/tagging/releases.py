"""From a release plan to the groups that an analyst sees, and their recaptures.

A *cohort* is the fish of one true age, time and region. The tagger sorts it into *lots* by what is recorded (sex,
length class), and lots that look alike on paper form a *group*.
"""

from dataclasses import dataclass
from itertools import product
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from operating_models.tagging.chance import Chance
from operating_models.tagging.dynamics import Cohorts, returned
from operating_models.tagging.settings import TaggingSettings
from operating_models.tagging.settings.tags import Releases
from simtest.arrays import Array, repeated
from simtest.files import limits
from simtest.files.errors import SettingError
from simtest.fish.biology.growth import SEXES
from simtest.fish.biology.population import Population

_NEGLIGIBLE = 1e-9  # the share of a cohort below which a length class is left out

Plan = TypeVar("Plan", bound=Releases)


@dataclass(frozen=True)
class Planned(Generic[Plan]):
    """A table of releases, and the ``numbers`` at age that get one type of tag at each time and place."""

    tag_type: str
    plan: Plan
    numbers: Array


def planned(model: TaggingSettings) -> list[Planned]:
    """The release tables of every tag type, after shares have changed hands."""
    tables = []
    for name, tag in model.tags.items():
        for plan in tag.earlier_releases or []:
            tables.append(Planned(name, plan, _numbers_at_age(plan, 0, 1)))
        source = tag.share.of if tag.share else name
        start, end = _own_part(name, model.shares_of(source))
        for plan in model.tags[source].releases or []:
            tables.append(Planned(name, plan, _numbers_at_age(plan, start, end)))
    return tables


def _own_part(name: str, shares: dict[str, float]) -> tuple[float, float]:
    """Where a tag type's part of some releases starts and ends. The type whose they are keeps what is left."""
    edges = [0.0, *np.minimum(np.cumsum(list(shares.values())), 1), 1.0]
    position = list(shares).index(name) if name in shares else len(shares)
    return edges[position], edges[position + 1]


def _numbers_at_age(plan: Releases, start: float, end: float) -> Array:
    """The part of a table's fish from the fraction ``start`` to ``end``. Rounding running sums keeps each total."""
    numbers = np.broadcast_to(plan.numbers, len(plan.ages))
    if plan.total is not None:
        per_event = plan.total / len(plan.release_times) / len(plan.release_regions)
        running_total = per_event * np.cumsum(numbers) / max(numbers.sum(), 1)
        numbers = np.diff(np.rint(running_total), prepend=0)
    return (np.rint(numbers * end) - np.rint(numbers * start)).astype(int)


@dataclass(frozen=True)
class _Released(Cohorts):
    event: Array
    """Which pair of a time and a region each cohort belongs to."""
    period: Array
    number: Array


def _released(model: TaggingSettings, table: Planned) -> _Released:
    plan = table.plan
    events = list(product(plan.release_times, plan.release_regions))
    times = np.array([time for time, _ in events])
    regions = np.array([model.region_names.index(region) if region else 0 for _, region in events])
    periods = np.array([model.period(model.tags[table.tag_type], time, plan) for time, _ in events])
    event, age_index = np.divmod(np.arange(len(events) * len(plan.ages)), len(plan.ages))
    return _Released(
        age=np.array(plan.ages)[age_index],
        time=times[event],
        region=regions[event],
        steps=int(periods.max()),
        event=event,
        period=periods[event],
        number=table.numbers[age_index],
    )


@dataclass(frozen=True)
class _Lots:
    sorting: Array
    """The chance that a fish of each cohort goes into each pile: (cohorts, piles). A pile is a sex and a length."""
    cohort: Array
    pile: Array
    sex_shares: Array
    """The true sexes of each lot: (sexes, lots)."""
    lengths: Array | None
    """The middles of the length classes, if fish are measured."""


def _lots(model: TaggingSettings, population: Population, plan: Releases, ages: Array) -> _Lots:
    female = population.proportion_female[ages]
    joint = np.array([female, 1 - female])[:, :, None]  # the chance of a true sex and a pile: (sexes, cohorts, piles)
    lengths = None
    if plan.recorded_by == "length":
        lower, in_class = _length_classes(model, ages, plan.length_width)
        lengths = lower + plan.length_width / 2
        joint = joint * in_class
    if plan.sexed:
        females = joint * [[[1]], [[0]]]
        males = joint * [[[0]], [[1]]]
        joint = np.concatenate([females, males], axis=2)
    joint = joint * (joint.sum(axis=0) > _NEGLIGIBLE)

    in_pile = joint.sum(axis=0)
    sorting = in_pile / joint.sum(axis=(0, 2))[:, None]
    cohort, pile = np.nonzero(sorting)
    return _Lots(sorting, cohort, pile, joint[:, cohort, pile] / in_pile[cohort, pile], lengths)


def _length_classes(model: TaggingSettings, ages: Array, width: float) -> tuple[Array, Array]:
    """The lower edges of the length classes, and the chance of each by sex and age: (sexes, ages, classes)."""
    assert model.growth
    curves = [model.growth.of(sex) for sex in SEXES]
    longest = max((curve.mean(ages) + 7 * curve.spread(ages)).max() for curve in curves)
    if longest / width > limits.LENGTH_CLASSES:
        problem = f"gives fish of {longest:,.0f} cm, which need {limits.LENGTH_CLASSES.exceeded}."
        raise SettingError((("growth",), f"{problem} Check its unit, or widen `length_width`."))
    lower = np.arange(0, longest + width, width)
    open_below = np.concatenate([[-np.inf], lower[1:]])
    return lower, np.array([curve.bin_probabilities(ages, open_below, lower + width) for curve in curves])


def _groups(cohorts: _Released, lots: _Lots) -> tuple[Array, Array]:
    """The first lot of each group, and the group of each lot. Measured fish of different ages look alike."""
    origin = lots.cohort if lots.lengths is None else cohorts.event[lots.cohort]
    on_paper = np.column_stack([origin, lots.pile])
    _, first_lot, group = np.unique(on_paper, axis=0, return_index=True, return_inverse=True)
    return first_lot, group.ravel()


def _labels(model: TaggingSettings, table: Planned, cohorts: _Released, lots: _Lots, which: Array) -> dict[str, Array]:
    """What is written down about some of the lots."""
    cohort = lots.cohort[which]
    sex, length_class = np.divmod(lots.pile[which], 1 if lots.lengths is None else len(lots.lengths))
    labels = {"tag_type": repeated(table.tag_type, len(which))}
    if lots.lengths is not None:
        labels["length"] = lots.lengths[length_class]
    elif table.plan.recorded_by == "age":
        labels["age"] = cohorts.age[cohort]
    return labels | {
        "time": cohorts.time[cohort],
        "recovery_period": cohorts.period[cohort],
        "sex": np.array(SEXES if table.plan.sexed else [""], dtype=object)[sex],
        "region": np.array(model.region_names, dtype=object)[cohorts.region[cohort]],
    }


def _by_lot(returns: Array, lots: _Lots) -> Array:
    """From the chances of return by sex and cohort, those for a fish of each lot: (lots, ways to return, regions)."""
    regions = returns.shape[-2]
    by_sex = returns[:, lots.cohort].swapaxes(-1, -2).reshape(2, len(lots.cohort), -1, regions)
    return np.einsum("sl,slxr->lxr", lots.sex_shares, by_sex)


def _fates(seen: Array) -> Array:
    """The chance of each fate for a fish of each lot."""
    never_seen = np.maximum(1 - seen.sum(axis=1), 0)
    # "Never seen" comes first, so that a draw can stop at a lot's last recapture.
    return np.column_stack([never_seen, seen])


class Counts(NamedTuple):
    released: Array
    """(groups,)"""
    returned: Array
    """(groups, liberty, fleets, outcomes, regions)"""


class ReleaseSet:
    """One release table of one tag type, ready to be drawn from."""

    def __init__(self, model: TaggingSettings, population: Population, table: Planned):
        tag = model.tags[table.tag_type]
        cohorts = _released(model, table)
        lots = _lots(model, population, table.plan, cohorts.age)
        if len(lots.cohort) * cohorts.steps * len(model.fleets) * len(model.region_names) > limits.SIMULATED_CELLS:
            problem = f"with their length classes, need {limits.SIMULATED_CELLS.exceeded}."
            remedy = "Use fewer groups or steps, or wider classes."
            raise SettingError((("tags", table.tag_type, "releases"), f"{problem} {remedy}"))
        first_lot, group = _groups(cohorts, lots)
        watched = np.arange(cohorts.steps) < cohorts.period[:, None]
        returns = returned(model, population, cohorts, tag) * watched[:, :, None, None, None]
        if not model.regions_recorded:
            returns = returns.sum(axis=4, keepdims=True)
        fleets, regions, outcomes = returns.shape[3:]

        self.tag_type = table.tag_type
        self.double = tag.double
        self.groups = len(first_lot)
        self.steps = cohorts.steps
        self.labels = _labels(model, table, cohorts, lots, first_lot)
        self._shape = (self.groups, self.steps, fleets, outcomes, regions)
        is_watched = watched[lots.cohort[first_lot], :, None, None]
        self.open = np.broadcast_to(is_watched, (self.groups, self.steps, fleets, regions))
        """The cells of (groups, liberty, fleets, regions) in which recaptures are collected."""

        self._numbers = cohorts.number
        self._lots = lots
        self._group = group
        self._by_region = _by_lot(returns, lots)
        self._fates = _fates(self._by_region.sum(axis=2))
        self._inflation = model.schools.recaptures
        self._all_open = self.open.all()
        self._lots_are_groups = np.array_equal(group, np.arange(len(group)))

    def observe(self, chance: Chance, of_region: Chance | None) -> Counts:
        """If there are several regions, ``of_region`` decides in which each recapture was made."""
        lots = self._lots
        has_one_pile = lots.sorting.shape[1] == 1
        in_pile = self._numbers[:, None] if has_one_pile else chance.split(self._numbers, lots.sorting)
        in_lot = in_pile[lots.cohort, lots.pile]
        seen = chance.split(in_lot, self._fates, self._inflation)[:, 1:]
        if of_region:
            seen = self._in_regions(seen, of_region)
        if self._lots_are_groups:
            return Counts(in_lot, seen.reshape(self._shape))
        in_group = np.bincount(self._group, in_lot).astype(in_lot.dtype)
        seen_by_group = np.zeros((self.groups, seen.shape[1]), seen.dtype)
        np.add.at(seen_by_group, self._group, seen)
        return Counts(in_group, seen_by_group.reshape(self._shape))

    def _in_regions(self, seen: Array, chance: Chance) -> Array:
        has_fish = seen > 0
        chances = self._by_region[has_fish]
        placed = np.zeros(self._by_region.shape, seen.dtype)
        placed[has_fish] = chance.split(seen[has_fish], chances / chances.sum(axis=1, keepdims=True), self._inflation)
        return placed.reshape(len(seen), -1)

    def recaptures(self, returns: Array) -> Array:
        """The fish in each ``open`` cell, with however many tags."""
        fish = returns.sum(axis=3) if self.double else returns[:, :, :, 0]
        return fish.ravel() if self._all_open else fish[self.open]
