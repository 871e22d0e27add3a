"""Scenarios, grids and references: how the tables of a file become one set of tables for each case."""

from collections.abc import Iterator, Mapping
from itertools import count, product
from math import prod
from typing import Any

from simtest.files import limits
from simtest.files.document import Document
from simtest.files.errors import KeyPath, SettingError, dotted, refuse, suggest

_KINDS = ("schedule", "curve", "distribution")


def merge(base: Any, changes: Any) -> Any:
    """Tables merge; any other value replaces. So does a table of another schedule, curve or distribution."""
    if not (isinstance(base, dict) and isinstance(changes, dict)):
        return changes
    if any(key in changes and changes[key] != base.get(key) for key in _KINDS):
        return changes
    return base | {key: merge(base.get(key), value) for key, value in changes.items()}


def nest(path: KeyPath, value: Any) -> Any:
    return {path[0]: nest(path[1:], value)} if path else value


def holds(table: Any, path: KeyPath) -> bool:
    """Whether ``table`` sets the value at ``path``, or one that contains it."""
    for key in path:
        if not isinstance(table, dict):
            return True
        if key not in table:
            return False
        table = table[key]
    return True


def axes(grid: Any, path: KeyPath = ()) -> Iterator[tuple[KeyPath, list[Any]]]:
    """Each key of a grid, whether or not it is in quotes, with its values."""
    if len(path) > limits.NESTING:
        raise SettingError((path[:3], f"has {limits.NESTING.exceeded}. Look for stray dots."))
    if isinstance(grid, dict):
        for key, value in grid.items():
            yield from axes(value, (*path, *key.split(".")))
    elif isinstance(grid, list) and grid and path:
        yield path, grid
    else:
        raise SettingError((path, "must be a list of the values to try, such as [20, 60]."))


def short_names(paths: list[KeyPath]) -> list[str]:
    """The shortest ending of each path that tells it from the others."""
    sizes = [next((n for n in range(1, len(p)) if sum(q[-n:] == p[-n:] for q in paths) == 1), len(p)) for p in paths]
    return [dotted(path[-size:]) for path, size in zip(paths, sizes, strict=True)]


def show(value: Any) -> str:
    """A value, as part of a name."""
    if isinstance(value, dict):
        return "{" + " ".join(f"{key}={show(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list):
        return "[" + " ".join(map(show, value)) + "]"
    if isinstance(value, float):
        return str(float(f"{value:.14g}"))  # without the rounding error of a computed value
    return str(value).lower() if isinstance(value, bool) else str(value)


class Case:
    """The base tables with a series of changes, each of which has its place in the file."""

    def __init__(self, name: str, base: dict[str, Any], changes: list[tuple[KeyPath, dict[str, Any]]]) -> None:
        self.name, self.base, self.changes, self.tables = name, base, changes, base
        for _, change in changes:
            self.tables = merge(self.tables, change)

    def locate(self, path: KeyPath) -> KeyPath:
        """Where a value was last set. A key that is missing belongs to the last table that could have had it."""
        for size in range(len(path), 0, -1):
            for place, change in reversed(self.changes):
                if holds(change, path[:size]) and (size == len(path) or not holds(self.base, path[:size])):
                    return (*place, *path)
            if holds(self.base, path[:size]):
                break
        return path


def cases(document: Document, tables: tuple[str, ...]) -> list[Case]:
    """Each of ``[scenarios]`` at each point of ``[grid]``. Both may change only ``tables``."""
    scenarios, grid = document.tables.get("scenarios") or {}, []
    if not isinstance(scenarios, dict) or not all(isinstance(changes, dict) for changes in scenarios.values()):
        document.report(("scenarios",), "must hold a table for each scenario, such as [scenarios.baseline].")
        scenarios = {}
    with document.gathering("grid"):
        grid = list(axes(document.tables.get("grid", {})))
    if max(len(scenarios), 1) * prod(len(values) for _, values in grid) > limits.SCENARIOS:
        document.report(("grid",), f"makes {limits.SCENARIOS.exceeded}. Use fewer values.")
        grid = []
    starts = [("scenarios", name, key) for name, changes in scenarios.items() for key in changes]
    for path in [*starts, *(("grid", path[0]) for path, _ in grid)]:
        if path[-1] not in tables:
            document.report(path, f"unknown key. Start with {' or '.join(tables)}, as in {tables[0]}.{path[-1]}.")

    base, found = {name: document.tables[name] for name in tables if name in document.tables}, []
    labels = short_names([path for path, _ in grid])
    for name, changes in (scenarios or {"" if grid else "baseline": {}}).items():
        for point in product(*(values for _, values in grid)):
            settings = [f"{label}={show(value)}" for label, value in zip(labels, point, strict=True)]
            edits = [(("grid",), nest(path, value)) for (path, _), value in zip(grid, point, strict=True)]
            found.append(
                Case(", ".join(filter(None, [name, *settings])), base, [(("scenarios", name), changes), *edits])
            )
    if len({case.name for case in found}) < len(found):
        document.report(("grid",), "repeats a value. List each once.")
    return found


def resolve(value: Any, truth: Any, siblings: Mapping[str, Any]) -> Any:
    """Replace each ``"@a.b"`` with that value of ``truth``, and each ``from = "name"`` with that of ``siblings``."""
    problems: list[tuple[KeyPath, str]] = []
    visits = count()

    def visit(item: Any, path: KeyPath, trail: tuple[str, ...]) -> Any:
        if len(path) + len(trail) > 2 * limits.NESTING or next(visits) > limits.VALUES:
            limit = limits.VALUES if next(visits) > limits.VALUES else limits.NESTING
            raise SettingError((path[:1], f"with its copies, has {limit.exceeded}. Give the values themselves."))
        if isinstance(item, dict):
            return {key: visit(inner, (*path, key), trail) for key, inner in item.items()}
        if isinstance(item, list):
            return [visit(inner, (*path, index), trail) for index, inner in enumerate(item)]
        supplied = path[-1:] == ("from",) and path[:1] != ("type",) and len(path) > 1
        if not isinstance(item, str) or not (item.startswith("@") or supplied):
            return item
        if item in trail:
            problems.append((path, f"'{item}' leads back to itself. Give a value."))
            return item
        if truth is None and item.startswith("@"):
            problems.append((path, f"'{item}' copies a true value, and real data have none. Give the value itself."))
            return item
        found, keys = (truth, item[1:].split(".")) if item.startswith("@") else (siblings, [item])
        for key in keys:
            if not isinstance(found, Mapping) or key not in found:
                where = "the operating model does not state" if item.startswith("@") else "there is no estimator"
                known = list(found) if isinstance(found, Mapping) else []
                problems.append(
                    (
                        path,
                        f"is '{item}', but {where} '{key}'. {suggest(key, known).replace('Remove it', 'Give a value')}",
                    )
                )
                return item
            found = found[key]
        return visit(found, path, (*trail, item))

    result = visit(value, (), ())
    refuse(problems)
    return result
