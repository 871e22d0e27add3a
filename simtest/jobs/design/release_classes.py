"""The release tables of an operating model, as classes whose numbers an allocation can scale."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from simtest.arrays import Array, TomlTable, TomlValue
from simtest.files.merging import merge
from simtest.fish.data.observations import Observations
from simtest.jobs.design.settings import Allocation
from simtest.methods.recipe import Recipe

_COUNTS = {"releases": ("number",), "recaptures": ("number",), "double_tags": ("both", "one")}
"""The columns of the data, by table, that grow with the releases."""
_MANY = 1000  # times the numbers, so that rounding to whole fish does not show


@dataclass(frozen=True)
class ReleaseClass:
    """The fish of some neighbouring ages or lengths that get one type of tag in one region."""

    tag: str
    regions: TomlValue
    """As its plans give them: a list of one, or nothing."""
    sizes: list[float]


@dataclass(frozen=True)
class ReleaseClasses:
    """Tags that are a share of another type follow it. Releases from a file, and earlier ones, stay as they are."""

    plans: dict[str, list[TomlTable]]
    """By tag type. Each is for one region, and has a number for each of its ages or lengths."""
    members: list[ReleaseClass]

    @classmethod
    def of(cls, model: TomlTable, settings: Allocation) -> Self:
        plans: dict[str, list[TomlTable]] = {}
        members = []
        for tag, table in model.get("tags", {}).items():
            is_chosen = not settings.tag_types or tag in settings.tag_types
            if not is_chosen or not _are_plans(table.get("releases")):
                continue
            plans[tag] = []
            for plan in _listed(table["releases"]):
                plans[tag] += _by_region(_with_numbers(plan))
            members += _classes(tag, plans[tag], settings.age_classes)
        return cls(plans, members)

    def tags(self, factors: Array) -> TomlTable:
        """The changes to the model's ``tags`` that scale each class by its factor, in whole fish."""
        changes = {}
        for tag, plans in self.plans.items():
            changes[tag] = {"releases": [self._scaled(tag, plan, factors) for plan in plans]}
        return changes

    def _scaled(self, tag: str, plan: TomlTable, factors: Array) -> TomlTable:
        factor_at: dict[float, float] = {}
        for member, factor in zip(self.members, factors, strict=True):
            if member.tag == tag and member.regions == plan.get("regions"):
                factor_at |= dict.fromkeys(member.sizes, factor)
        numbers = np.multiply(plan["numbers"], [factor_at.get(size, 1.0) for size in _sizes(plan)])
        return plan | {"numbers": np.floor(numbers + 1e-6).astype(int).tolist()}


class ExpectedData:
    """The noise-free data of a model with its classes scaled by any factors, without rounding to whole fish.

    They are linear in the releases, so they follow from the data that each class adds.
    """

    def __init__(self, model: Recipe, classes: ReleaseClasses) -> None:
        def simulated(factors: Array) -> Observations:
            table = merge(model.table, {"tags": classes.tags(factors)})
            data, _ = replace(model, table=table).build().simulate(None)
            return data

        ones = np.ones(len(classes.members))
        self._unscaled = simulated(ones)
        with_one_class_raised = [simulated(ones + _MANY * one_class) for one_class in np.eye(len(ones))]
        self._added_by_class = {}
        for name, table in self._unscaled.tables.items():
            for column in _COUNTS.get(name, ()):
                raised = np.array([data.tables[name][column] for data in with_one_class_raised])
                self._added_by_class[name, column] = (raised - table[column]) / _MANY

    def at(self, factors: Array) -> Observations:
        tables = {name: dict(table) for name, table in self._unscaled.tables.items()}
        for (name, column), added in self._added_by_class.items():
            tables[name][column] = np.maximum(tables[name][column] + (factors - 1) @ added, 0)
        return replace(self._unscaled, tables=tables)


def _are_plans(releases: TomlValue) -> bool:
    """Whether the releases are written out in the model, and not read from a file."""
    return bool(releases) and not isinstance(releases, str) and "file" not in releases


def _listed(value: TomlValue) -> list[TomlValue]:
    return value if isinstance(value, list) else [value]


def _sizes(plan: TomlTable) -> list[float]:
    return _listed(plan.get("ages", plan.get("lengths")))


def _regions(plan: TomlTable) -> list[str]:
    return _listed(plan.get("regions") or [])


def _with_numbers(plan: TomlTable) -> TomlTable:
    """The plan with the number of each size that is released at each time and place, in place of any ``total``."""
    numbers = np.broadcast_to(plan["numbers"], len(_sizes(plan)))
    if "total" in plan:
        times = len(_listed(plan.get("times", 0)))
        places = max(len(_regions(plan)), 1)
        each_release = plan["total"] / times / places
        # Rounding the running total keeps the sum right.
        running_total = np.rint(each_release * np.cumsum(numbers) / max(numbers.sum(), 1))
        numbers = np.diff(running_total, prepend=0)
    without_total = {key: value for key, value in plan.items() if key != "total"}
    return without_total | {"numbers": numbers.tolist()}


def _by_region(plan: TomlTable) -> list[TomlTable]:
    if not _regions(plan):
        return [plan]
    return [plan | {"regions": [region]} for region in _regions(plan)]


def _classes(tag: str, plans: list[TomlTable], most_in_a_region: int) -> list[ReleaseClass]:
    places = []
    for plan in plans:
        if plan.get("regions") not in places:
            places.append(plan.get("regions"))
    classes = []
    for regions in places:
        sizes = _sizes_released([plan for plan in plans if plan.get("regions") == regions])
        if sizes:
            parts = np.array_split(sizes, min(most_in_a_region, len(sizes)))
            classes += [ReleaseClass(tag, regions, part.tolist()) for part in parts]
    return classes


def _sizes_released(plans: list[TomlTable]) -> list[float]:
    sizes: set[float] = set()
    for plan in plans:
        sizes.update(size for size, number in zip(_sizes(plan), plan["numbers"], strict=True) if number)
    return sorted(sizes)
