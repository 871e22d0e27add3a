"""From a release plan to the groups that an analyst sees, and their recaptures."""

from itertools import product

import numpy as np

from operating_models.tagging.chance import Chance
from operating_models.tagging.dynamics import Cohorts, returned
from operating_models.tagging.settings import Releases, TaggingSettings
from simtest.arrays import Array
from simtest.files import limits
from simtest.files.errors import SettingError
from simtest.fish.biology.growth import SEXES
from simtest.fish.biology.population import Population

_NEGLIGIBLE = 1e-9  # the share of a cohort below which a length class is left out


def planned(model: TaggingSettings, name: str) -> list[tuple[Releases, Array]]:
    """The release tables of a tag type, each with its numbers at age after shares have changed hands."""
    share = model.tags[name].share
    source = share.of if share else name
    takers = {key: tag.share.fraction for key, tag in model.tags.items() if tag.share and tag.share.of == source}
    edges = [0.0, *np.minimum(np.cumsum(list(takers.values())), 1), 1.0]
    position = list(takers).index(name) if share else len(takers)
    plans: list[tuple[Releases, Array]] = []
    for releases in [*(model.tags[name].earlier_releases or []), *(model.tags[source].releases or [])]:
        numbers = np.broadcast_to(releases.numbers, len(releases.ages))
        if releases.total is not None:
            each = releases.total / len(releases.times or [0]) / len(releases.regions or [0])
            numbers = np.diff(np.rint(each * np.cumsum(numbers) / max(numbers.sum(), 1)), prepend=0)
        is_earlier = len(plans) < len(model.tags[name].earlier_releases or [])
        low, high = (0, 1) if is_earlier else edges[position : position + 2]
        plans.append((releases, (np.rint(numbers * high) - np.rint(numbers * low)).astype(int)))
    return plans


class ReleaseSet:
    """One release table of one tag type.

    A *cohort* is the fish of one true age, time and region. The tagger sorts it into *lots* by what is
    recorded (sex, length class), and lots that look alike on paper form a *group*.
    """

    def __init__(self, model: TaggingSettings, population: Population, name: str, plan: Releases, numbers: Array):
        tag, regions = model.tags[name], list(model.regions)
        self.tag_type, self.double, self.inflation = name, tag.double, model.schools.recaptures
        events = list(product(plan.times or [0], plan.regions or [""]))
        event, position = np.divmod(np.arange(len(events) * len(plan.ages)), len(plan.ages))
        age, time = np.array(plan.ages)[position], np.array([time for time, _ in events])[event]
        region = np.array([regions.index(region) if region else 0 for _, region in events])[event]
        period = np.array([model.period(tag, time, plan) for time, _ in events])[event]
        self.numbers = numbers[position]

        # The joint chance of each sex and length class: (2, cohorts, classes).
        female = population.proportion_female[age]
        joint = np.array([female, 1 - female])[:, :, None]
        if by_length := plan.recorded_by == "length":
            lower, spread = _length_classes(model, age, plan.length_width)
            joint = joint * spread
        classes = joint.shape[2]
        if plan.sexed:
            joint = np.concatenate([joint * [[[1]], [[0]]], joint * [[[0]], [[1]]]], axis=2)
        joint = joint * (joint.sum(axis=0) > _NEGLIGIBLE)
        self.sorting = joint.sum(axis=0) / joint.sum(axis=(0, 2))[:, None]
        self.lots = cohort, lot_class = np.nonzero(self.sorting)

        if len(cohort) * int(period.max()) * len(model.fleets) > limits.SIMULATED_CELLS:
            problem = f"with their length classes, need {limits.SIMULATED_CELLS.exceeded}."
            raise SettingError((("tags", name, "releases"), f"{problem} Use fewer groups or steps, or wider classes."))
        looks = np.column_stack([event[cohort] if by_length else cohort, lot_class])
        _, first, group = np.unique(looks, axis=0, return_index=True, return_inverse=True)
        self.group = group.ravel()
        leader, (sex, length_class) = cohort[first], np.divmod(lot_class[first], classes)
        self.labels = {
            "tag_type": np.full(len(first), name, dtype=object),
            **({"length": lower[length_class] + plan.length_width / 2} if by_length else {"age": age[leader]}),
            "time": time[leader],
            "recovery_period": period[leader],
            "sex": np.array(SEXES if plan.sexed else [""], dtype=object)[sex],
            "region": np.array(regions or [""], dtype=object)[region[leader]],
        }

        if plan.recorded_by == "nothing":
            del self.labels["age"]

        fates = returned(model, population, Cohorts(age, time, region, int(period.max())), tag)
        fates = fates * (np.arange(period.max()) < period[:, None])[:, :, None, None]
        sexes = joint[:, cohort, lot_class] / joint.sum(axis=0)[cohort, lot_class]
        seen = np.einsum("sl,slx->lx", sexes, fates[:, cohort].reshape(2, len(cohort), -1))
        # "Never seen" comes first, so that a draw can stop at a lot's last recapture.
        self.fates = np.column_stack([np.maximum(1 - seen.sum(axis=1), 0), seen])
        self.shape = (len(first), *fates.shape[2:])
        self.open = np.broadcast_to((np.arange(period.max()) < period[leader, None])[:, :, None], self.shape[:3])
        self._all_open, self._lots_are_groups = self.open.all(), np.array_equal(self.group, np.arange(len(cohort)))

    def within_period(self, cells: Array) -> Array:
        """The cells of (groups, liberty, fleets) in which recaptures are collected."""
        return cells.ravel() if self._all_open else cells[self.open]

    def observe(self, chance: Chance) -> tuple[Array, Array]:
        """The number released in each group, and the returns: (groups, liberty, fleets, outcomes)."""
        sorted_out = self.numbers[:, None] if self.sorting.shape[1] == 1 else chance.split(self.numbers, self.sorting)
        in_lot = sorted_out[self.lots]
        seen = chance.split(in_lot, self.fates, self.inflation)[:, 1:]
        if self._lots_are_groups:
            return in_lot, seen.reshape(self.shape)
        by_group = np.zeros((self.shape[0], seen.shape[1]), seen.dtype)
        np.add.at(by_group, self.group, seen)
        return np.bincount(self.group, in_lot).astype(in_lot.dtype), by_group.reshape(self.shape)


def _length_classes(model: TaggingSettings, ages: Array, width: float) -> tuple[Array, Array]:
    """The lower edges of the length classes, and the chance of each by sex and age: (2, ages, classes)."""
    assert model.growth
    curves = [model.growth.of(sex) for sex in SEXES]
    longest = max((curve.mean(ages) + 7 * curve.spread(ages)).max() for curve in curves)
    if longest / width > limits.LENGTH_CLASSES:
        problem = f"gives fish of {longest:,.0f} cm, which need {limits.LENGTH_CLASSES.exceeded}."
        raise SettingError((("growth",), f"{problem} Check its unit, or widen `length_width`."))
    lower = np.arange(0, longest + width, width)
    open_below = np.concatenate([[-np.inf], lower[1:]])
    return lower, np.array([curve.bin_probabilities(ages, open_below, lower + width) for curve in curves])
