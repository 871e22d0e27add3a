"""The release tables of an operating model, as classes whose numbers an allocation can scale."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from simtest.arrays import Array
from simtest.files.merging import merge
from simtest.fish.data.observations import Observations
from simtest.jobs.design.file import Allocation
from simtest.methods.recipe import Recipe

_COUNTS = {"releases": ("number",), "recaptures": ("number",), "double_tags": ("both", "one")}
_MANY = 1000  # times the numbers, so that rounding to whole fish does not show


@dataclass(frozen=True)
class ReleaseClasses:
    """Tags that are a share of another type follow it. Releases from a file, and earlier ones, stay as they are."""

    plans: dict[str, list[dict[str, Any]]]
    """By tag type. Each is for one region, and has a number for each of its ages or lengths."""
    members: list[tuple[str, Any, list[float]]]
    """The tag type, the regions and the sizes of each class."""

    @classmethod
    def of(cls, model: dict[str, Any], settings: Allocation) -> Self:
        plans, members = {}, []
        for name, tag in model.get("tags", {}).items():
            given = tag.get("releases") if name in (settings.tag_types or [name]) else None
            if not given or isinstance(given, str) or "file" in given:
                continue
            plans[name] = [one for plan in _listed(given) for one in _spelt_out(plan)]
            for regions in {str(plan.get("regions")): plan.get("regions") for plan in plans[name]}.values():
                own = [plan for plan in plans[name] if plan.get("regions") == regions]
                sizes = sorted(
                    {size for plan in own for size, n in zip(_sizes(plan), plan["numbers"], strict=True) if n}
                )
                parts = np.array_split(sizes, min(settings.age_classes, len(sizes))) if sizes else []
                members += [(name, regions, part.tolist()) for part in parts]
        return cls(plans, members)

    def tags(self, factors: Array) -> dict[str, Any]:
        """The changes to the model's ``tags`` that scale each class by its factor, in whole fish."""
        factor = {
            (name, str(regions), size): one
            for (name, regions, sizes), one in zip(self.members, factors, strict=True)
            for size in sizes
        }

        def scaled(name: str, plan: dict[str, Any]) -> dict[str, Any]:
            by = [factor.get((name, str(plan.get("regions")), size), 1.0) for size in _sizes(plan)]
            return plan | {"numbers": np.floor(np.multiply(plan["numbers"], by) + 1e-6).astype(int).tolist()}

        return {name: {"releases": [scaled(name, plan) for plan in plans]} for name, plans in self.plans.items()}

    def expected_data(self, model: Recipe) -> Callable[[Array], Observations]:
        """A function that gives the noise-free data for any factors, without rounding."""

        def simulated(factors: Array) -> Observations:
            return replace(model, table=merge(model.table, {"tags": self.tags(factors)})).build().simulate(None)[0]

        ones = np.ones(len(self.members))
        base, raised = simulated(ones), [simulated(ones + _MANY * unit) for unit in np.eye(len(ones))]
        added = {
            (name, column): np.array([one.tables[name][column] - base.tables[name][column] for one in raised]) / _MANY
            for name, columns in _COUNTS.items()
            if name in base.tables
            for column in columns
        }

        def data_at(factors: Array) -> Observations:
            tables = {name: dict(table) for name, table in base.tables.items()}
            for (name, column), each in added.items():
                tables[name][column] = np.maximum(tables[name][column] + (factors - 1) @ each, 0)
            return replace(base, tables=tables)

        return data_at


def _listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _sizes(plan: dict[str, Any]) -> list[float]:
    return _listed(plan.get("ages", plan.get("lengths")))


def _spelt_out(plan: dict[str, Any]) -> list[dict[str, Any]]:
    regions, numbers = _listed(plan.get("regions") or []), np.broadcast_to(plan["numbers"], len(_sizes(plan)))
    if "total" in plan:
        each = plan["total"] / len(_listed(plan.get("times", 0))) / max(len(regions), 1)
        numbers = np.diff(np.rint(each * np.cumsum(numbers) / max(numbers.sum(), 1)), prepend=0)
    table = {key: value for key, value in plan.items() if key != "total"} | {"numbers": numbers.tolist()}
    return [table | {"regions": [region]} for region in regions] or [table]
