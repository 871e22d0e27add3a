"""Decide whether stored results belong to a study, so that results of different designs never mix."""

import json
from collections.abc import Iterator
from importlib.metadata import version
from typing import Any

from simtest.files.errors import KeyPath, dotted

_ABSENT = object()


def changes(stored: dict[str, Any], wanted: dict[str, Any], may_grow: bool = True) -> list[str]:
    """What differs between two resolved studies. More replicates, scenarios or estimators are growth, not change."""
    wanted = json.loads(json.dumps(wanted))
    found = [
        f"the {key} was {stored[key]} and is now {wanted[key]}"
        for key in ("seed", "first")
        if stored[key] != wanted[key]
    ]
    if wanted["replicates"] < stored["replicates"] or (wanted["replicates"] != stored["replicates"] and not may_grow):
        found.append(f"the number of replicates was {stored['replicates']} and is now {wanted['replicates']}")
    before, now = stored.get("at_most", {}), wanted.get("at_most", {})
    for name in stored["scenarios"]:
        had, has = (min(limit.get(name, stored["replicates"]), stored["replicates"]) for limit in (before, now))
        if has < had or (has != had and not may_grow):
            found.append(f"the scenario '{name}' had {had} replicates and now has {has}")
    by_change: dict[str, list[str]] = {}
    for name in stored["scenarios"] | wanted["scenarios"]:
        old, new = stored["scenarios"].get(name), wanted["scenarios"].get(name)
        if old is None or new is None:
            found += [f"the scenario '{name}' has been {'added' if new else 'removed'}"] * (new is None or not may_grow)
            continue
        if may_grow:
            new = new | {
                "estimators": {key: table for key, table in new["estimators"].items() if key in old["estimators"]}
            }
        for change in differences(old, new, ()):
            by_change.setdefault(change, []).append(name)
    everywhere = len(stored["scenarios"])
    return found + [
        c if len(names) == everywhere else f"in {', '.join(names[:3])}: {c}" for c, names in by_change.items()
    ]


def differences(old: Any, new: Any, path: KeyPath) -> Iterator[str]:
    if isinstance(old, dict) and isinstance(new, dict):
        for key in old | new:
            yield from differences(old.get(key, _ABSENT), new.get(key, _ABSENT), (*path, key))
        # Groups are numbered, and cells drawn, in the order of the file.
        if (
            path[:1] == ("operating_model",)
            and path[-1] in ("fleets", "regions", "tags")
            and old.keys() == new.keys()
            and list(old) != list(new)
        ):
            yield f"{dotted(path)} are in another order"
    elif old != new:
        if path[-2:-1] == ("(files)",):
            yield f"the file {path[-1]}, used by {dotted(path[:-2])}, has changed"
        elif isinstance(old, str) and isinstance(new, str) and old[:1] == new[:1] == "<":
            yield f"the source or content of {dotted(path).removesuffix('.(source)')} has changed"
        elif old is _ABSENT or new is _ABSENT:
            yield f"{dotted(path)} has been {'added' if old is _ABSENT else 'removed'}"
        else:
            yield f"{dotted(path)} was {json.dumps(old)[:80]} and is now {json.dumps(new)[:80]}"


def software_changes(
    stored: dict[str, str], wanted: dict[str, str] | None = None, packages: tuple[str, ...] = ("simtest", "numpy")
) -> list[str]:
    """Another simtest may fit differently, and another NumPy may draw differently."""
    now = wanted or {package: version(package) for package in packages}
    return [f"{p} was version {stored[p]} and is now {now[p]}" for p in packages if stored.get(p, now[p]) != now[p]]
