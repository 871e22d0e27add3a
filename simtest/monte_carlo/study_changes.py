"""Decide whether stored results belong to a study, so that results of different designs never mix."""

import json
from collections.abc import Iterator
from importlib.metadata import version

from simtest.files.errors import KeyPath, dotted
from simtest.files.folders import Manifest

_ABSENT = object()


def changes(stored: Manifest, wanted: Manifest, may_grow: bool = True) -> list[str]:
    """What differs between two resolved studies. More replicates, scenarios or estimators are growth, not change."""
    wanted = json.loads(json.dumps(wanted))  # as it would be stored
    return [
        *_changed_replicates(stored, wanted, may_grow),
        *_scenarios_added_or_removed(stored["scenarios"], wanted["scenarios"], may_grow),
        *_changed_tables(stored["scenarios"], wanted["scenarios"], may_grow),
    ]


def _changed_replicates(stored: Manifest, wanted: Manifest, may_grow: bool) -> Iterator[str]:
    def is_a_change(before: int, now: int) -> bool:
        return now < before if may_grow else now != before

    for key in ("seed", "first"):
        if stored[key] != wanted[key]:
            yield f"the {key} was {stored[key]} and is now {wanted[key]}"
    replicates = stored["replicates"]
    if is_a_change(replicates, wanted["replicates"]):
        yield f"the number of replicates was {replicates} and is now {wanted['replicates']}"
    for scenario in stored["scenarios"]:
        before = min(stored.get("at_most", {}).get(scenario, replicates), replicates)
        now = min(wanted.get("at_most", {}).get(scenario, replicates), replicates)
        if is_a_change(before, now):
            yield f"the scenario '{scenario}' had {before} replicates and now has {now}"


def _scenarios_added_or_removed(stored: Manifest, wanted: Manifest, may_grow: bool) -> Iterator[str]:
    for scenario in stored | wanted:
        if scenario not in wanted:
            yield f"the scenario '{scenario}' has been removed"
        elif scenario not in stored and not may_grow:
            yield f"the scenario '{scenario}' has been added"


def _changed_tables(stored: Manifest, wanted: Manifest, may_grow: bool) -> Iterator[str]:
    """Each change is given once, with its scenarios unless it is in all of them."""
    scenarios_with: dict[str, list[str]] = {}
    for scenario, old in stored.items():
        if scenario not in wanted:
            continue
        new = wanted[scenario]
        if may_grow:
            kept = {name: table for name, table in new["estimators"].items() if name in old["estimators"]}
            new = new | {"estimators": kept}
        for change in differences(old, new, ()):
            scenarios_with.setdefault(change, []).append(scenario)
    for change, scenarios in scenarios_with.items():
        if len(scenarios) == len(stored):
            yield change
        else:
            yield f"in {', '.join(scenarios[:3])}: {change}"


def differences(old: object, new: object, path: KeyPath) -> Iterator[str]:
    """In words, each way in which two tables of a manifest differ."""
    if isinstance(old, dict) and isinstance(new, dict):
        for key in old | new:
            yield from differences(old.get(key, _ABSENT), new.get(key, _ABSENT), (*path, key))
        is_reordered = old.keys() == new.keys() and list(old) != list(new)
        if is_reordered and _order_matters(path):
            yield f"{dotted(path)} are in another order"
    elif old != new:
        yield _changed_value(old, new, path)


def _order_matters(path: KeyPath) -> bool:
    """Groups are numbered, and cells drawn, in the order of the file."""
    return path[:1] == ("operating_model",) and path[-1] in ("fleets", "regions", "tags")


def _changed_value(old: object, new: object, path: KeyPath) -> str:
    if path[-2:-1] == ("(files)",):
        return f"the file {path[-1]}, used by {dotted(path[:-2])}, has changed"
    if _is_fingerprint(old) and _is_fingerprint(new):
        return f"the source or content of {dotted(path).removesuffix('.(source)')} has changed"
    if old is _ABSENT:
        return f"{dotted(path)} has been added"
    if new is _ABSENT:
        return f"{dotted(path)} has been removed"
    return f"{dotted(path)} was {json.dumps(old)[:80]} and is now {json.dumps(new)[:80]}"


def _is_fingerprint(value: object) -> bool:
    return isinstance(value, str) and value.startswith("<")


def software_changes(
    stored: dict[str, str], wanted: dict[str, str] | None = None, packages: tuple[str, ...] = ("simtest", "numpy")
) -> list[str]:
    """Another simtest may fit differently, and another NumPy may draw differently."""
    now = wanted or {package: version(package) for package in packages}
    changed = [package for package in packages if package in stored and stored[package] != now[package]]
    return [f"{package} was version {stored[package]} and is now {now[package]}" for package in changed]
