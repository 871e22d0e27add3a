"""Scenarios, grids and references: how the tables of a file become one set of tables for each case."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from math import prod
from typing import NamedTuple

from simtest.arrays import TomlTable, TomlValue
from simtest.files import limits
from simtest.files.document import Document
from simtest.files.errors import KeyPath, SettingError, dotted, refuse, suggest

_KINDS = ("schedule", "curve", "distribution")

Change = tuple[KeyPath, TomlTable]
"""Where in the file some tables stand, and the tables."""


def merge(base: TomlValue, changes: TomlValue) -> TomlValue:
    """Tables merge; any other value replaces. So does a table of another schedule, curve or distribution."""
    if not (isinstance(base, dict) and isinstance(changes, dict)):
        return changes
    if any(key in changes and changes[key] != base.get(key) for key in _KINDS):
        return changes
    return base | {key: merge(base.get(key), value) for key, value in changes.items()}


def nest(path: KeyPath, value: TomlValue) -> TomlValue:
    """Tables that set only this value: ``{"mortality": {"M": 0.2}}``."""
    for key in reversed(path):
        value = {key: value}
    return value


def _sets(table: TomlValue, path: KeyPath) -> bool:
    """Whether ``table`` sets the value at ``path``, or one that contains it."""
    for key in path:
        if not isinstance(table, dict):
            return True
        if key not in table:
            return False
        table = table[key]
    return True


class Axis(NamedTuple):
    """A key of a grid, and the values to try."""

    path: KeyPath
    values: list[TomlValue]


def axes(grid: TomlValue, path: KeyPath = ()) -> Iterator[Axis]:
    """Each key of a grid, whether or not it is in quotes."""
    if len(path) > limits.NESTING:
        raise SettingError((path[:3], f"has {limits.NESTING.exceeded}. Look for stray dots."))
    if isinstance(grid, dict):
        for key, value in grid.items():
            yield from axes(value, (*path, *key.split(".")))
    elif isinstance(grid, list) and grid and path:
        yield Axis(path, grid)
    else:
        raise SettingError((path, "must be a list of the values to try, such as [20, 60]."))


def _short_name(axis: Axis, grid: list[Axis]) -> str:
    """The shortest ending of its path that tells an axis from the others."""
    for size in range(1, len(axis.path)):
        ending = axis.path[-size:]
        if sum(other.path[-size:] == ending for other in grid) == 1:
            return dotted(ending)
    return dotted(axis.path)


def show(value: TomlValue) -> str:
    """A value, as part of a name."""
    if isinstance(value, dict):
        return "{" + " ".join(f"{key}={show(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list):
        return "[" + " ".join(map(show, value)) + "]"
    if isinstance(value, float):
        return str(float(f"{value:.14g}"))  # without the rounding error of a computed value
    if isinstance(value, bool):
        return str(value).lower()
    return str(value)


class Case:
    """The base tables with a series of changes, each of which has its place in the file."""

    def __init__(self, name: str, base: TomlTable, changes: list[Change], grid_keys: Sequence[KeyPath] = ()) -> None:
        self.name = name
        self.grid_keys = grid_keys
        self.base = base
        self.changes = changes
        self.tables = base
        for _, change in changes:
            self.tables = merge(self.tables, change)

    @property
    def scenario(self) -> str:
        """For one of ``cases``: the name of its ``[scenarios]`` table."""
        place, _ = self.changes[0]
        return str(place[-1])

    @property
    def scenario_tables(self) -> TomlTable:
        _, tables = self.changes[0]
        return tables

    def locate(self, path: KeyPath) -> KeyPath:
        """Where a value was last set. A key that is missing belongs to the last table that could have had it."""
        for size in range(len(path), 0, -1):
            start = path[:size]
            in_base = _sets(self.base, start)
            if size == len(path) or not in_base:
                for place, change in reversed(self.changes):
                    if _sets(change, start):
                        return (*place, *path)
            if in_base:
                break
        return path


def cases(document: Document, tables: tuple[str, ...]) -> list[Case]:
    """Each of ``[scenarios]`` at each point of ``[grid]``. Both may change only ``tables``."""
    scenarios = _read_scenarios(document)
    grid = _read_grid(document, max(len(scenarios), 1))
    _allow_changes_only_to(tables, document, scenarios, grid)
    if not scenarios:
        scenarios = {"": {}} if grid else {"baseline": {}}

    base = {name: document.tables[name] for name in tables if name in document.tables}
    labels = [_short_name(axis, grid) for axis in grid]
    all_cases = []
    for scenario, scenario_tables in scenarios.items():
        for point in product(*(axis.values for axis in grid)):
            name_parts = [scenario] if scenario else []
            changes: list[Change] = [(("scenarios", scenario), scenario_tables)]
            for axis, label, value in zip(grid, labels, point, strict=True):
                name_parts.append(f"{label}={show(value)}")
                changes.append((("grid",), nest(axis.path, value)))
            all_cases.append(Case(", ".join(name_parts), base, changes, [axis.path for axis in grid]))
    if len({case.name for case in all_cases}) < len(all_cases):
        document.report(("grid",), "repeats a value. List each once.")
    return all_cases


def _read_scenarios(document: Document) -> dict[str, TomlTable]:
    scenarios = document.tables.get("scenarios") or {}
    if isinstance(scenarios, dict) and all(isinstance(changes, dict) for changes in scenarios.values()):
        return scenarios
    document.report(("scenarios",), "must hold a table for each scenario, such as [scenarios.baseline].")
    return {}


def _read_grid(document: Document, scenario_count: int) -> list[Axis]:
    grid = []
    with document.gathering("grid"):
        grid = list(axes(document.tables.get("grid", {})))
    if scenario_count * prod(len(axis.values) for axis in grid) > limits.SCENARIOS:
        document.report(("grid",), f"makes {limits.SCENARIOS.exceeded}. Use fewer values.")
        return []
    return grid


def _allow_changes_only_to(
    tables: tuple[str, ...], document: Document, scenarios: dict[str, TomlTable], grid: list[Axis]
) -> None:
    changed: list[KeyPath] = []
    for name, changes in scenarios.items():
        changed += [("scenarios", name, table) for table in changes]
    changed += [("grid", axis.path[0]) for axis in grid]
    for path in changed:
        if path[-1] not in tables:
            document.report(path, f"unknown key. Start with {' or '.join(tables)}, as in {tables[0]}.{path[-1]}.")


def resolve(value: TomlValue, truth: TomlValue, siblings: Mapping[str, TomlValue]) -> TomlValue:
    """Replace each ``"@a.b"`` with that value of ``truth``, and each ``from = "name"`` with that of ``siblings``."""
    resolver = _Resolver(truth, siblings, problems=[])
    resolved = resolver.visit(value, path=(), trail=())
    refuse(resolver.problems)
    return resolved


@dataclass
class _Resolver:
    """In its methods, ``path`` is the place of a value, and ``trail`` the references that were followed to it."""

    truth: TomlValue
    siblings: Mapping[str, TomlValue]
    problems: list[tuple[KeyPath, str]]
    visits: int = 0

    def visit(self, value: TomlValue, path: KeyPath, trail: tuple[str, ...]) -> TomlValue:
        if self.visits > limits.VALUES or len(path) + len(trail) > 2 * limits.NESTING:
            limit = limits.VALUES if self.visits > limits.VALUES else limits.NESTING
            raise SettingError((path[:1], f"with its copies, has {limit.exceeded}. Give the values themselves."))
        self.visits += 1
        if isinstance(value, dict):
            return {key: self.visit(item, (*path, key), trail) for key, item in value.items()}
        if isinstance(value, list):
            return [self.visit(item, (*path, index), trail) for index, item in enumerate(value)]
        if isinstance(value, str) and (value.startswith("@") or _names_an_estimator(path)):
            return self._follow(value, path, trail)
        return value

    def _follow(self, reference: str, path: KeyPath, trail: tuple[str, ...]) -> TomlValue:
        """A reference that leads nowhere is left as it is."""
        try:
            if reference in trail:
                raise ValueError(f"'{reference}' leads back to itself. Give a value.")
            target = self._look_up(reference)
        except ValueError as problem:
            self.problems.append((path, str(problem)))
            return reference
        return self.visit(target, path, (*trail, reference))

    def _look_up(self, reference: str) -> TomlValue:
        if not reference.startswith("@"):
            return _item(self.siblings, reference, f"is '{reference}', but there is no estimator")
        if self.truth is None:
            raise ValueError(f"'{reference}' copies a true value, and real data have none. Give the value itself.")
        target = self.truth
        for key in reference[1:].split("."):
            target = _item(target, key, f"is '{reference}', but the operating model does not state")
        return target


def _names_an_estimator(path: KeyPath) -> bool:
    """Whether it is the ``from`` of a table within an estimator's."""
    return len(path) > 1 and path[-1] == "from" and path[0] != "type"


def _item(table: TomlValue, key: str, complaint: str) -> TomlValue:
    known = table if isinstance(table, Mapping) else {}
    if key not in known:
        remedy = suggest(key, known).replace("Remove it", "Give a value")
        raise ValueError(f"{complaint} '{key}'. {remedy}")
    return known[key]
