"""Effort, or catch, as a known multiplier of each fleet's F."""

from collections.abc import Callable
from functools import partial

import numpy as np

from estimators.attrition.preparing import Prepared
from simtest.arrays import Array, Quantity, Table
from simtest.files.notes import Note
from simtest.fish.data.observations import positions

Multiplier = Callable[[Array], Quantity]

_CLOSED = 1e-6  # of the mean effort, in a step with none


def multipliers(table: Table, kind: str, tags: Prepared, notes: list[Note]) -> dict[str, Multiplier]:
    """For each fleet that the table has: its effort or catch at any moments, over its mean while tags were at large."""
    times = tags.times
    step_of_moment = tags.moments // tags.groups.cells_a_step - times[0]
    listed = _amounts(table, kind)
    inside = (times[0] <= table["time"]) & (table["time"] <= times[-1])
    found: dict[str, Multiplier] = {}
    followed = []
    for fleet in tags.plain.fleets:
        own = inside & (positions(table["fleet"], [fleet]) == 0)
        amount = np.bincount(table["time"][own] - times[0], listed[own], len(times))
        if not amount.any():
            text = f"The {kind} has nothing for {fleet} at times {times[0]} to {times[-1]}."
            notes.append(Note("warning", text, kind="fleet_without_effort"))
            continue
        is_given = np.isin(times, table["time"][own])
        is_doubtful = ~is_given | ((amount == 0) & _returned_tags(tags, fleet))
        if is_doubtful.any():
            notes.append(_gaps(fleet, kind, times[is_doubtful]))
        relative = np.maximum(amount / amount[is_given].mean(), _CLOSED)
        at_moments = np.where(is_doubtful, 1.0, relative)[step_of_moment]
        found |= dict.fromkeys(tags.split.names_of(fleet), partial(np.interp, xp=tags.moments, fp=at_moments))
        followed.append(fleet)

    if found:
        text = f"F follows the {kind} of {', '.join(followed)}, with any departures that the tags show."
        notes.append(Note("note", text, kind="F_follows_effort"))
    if found and kind == "catch":
        text = "Catch stands for F only while the stock is steady. If it fell, M is too low; if it rose, too high."
        notes.append(Note("note", text, kind="catch_as_effort"))
    return found


def _amounts(table: Table, kind: str) -> Array:
    """Catch may be in numbers for one fleet and in weight for another, since only each fleet's changes matter."""
    if kind == "effort":
        return table["effort"]
    if "number" not in table:
        return table["weight"]
    if "weight" not in table:
        return table["number"]
    return np.where(np.isnan(table["number"]), table["weight"], table["number"])


def _returned_tags(tags: Prepared, fleet: str) -> Array:
    """Whether the fleet returned any tag at each time, in the first replicate."""
    groups = tags.groups
    is_own = [catch.fleet == fleet for catch in tags.split.catches.values()]
    counts = groups.fisheries.by_fleet(groups.counts[0])[is_own].sum(axis=0)
    step = (groups.time[:, None] + np.arange(counts.shape[1])) // groups.cells_a_step - tags.times[0]
    return np.bincount(step.ravel(), counts.ravel())[: len(tags.times)] > 0


def _gaps(fleet: str, kind: str, times: Array) -> Note:
    text = (
        f"{fleet} has no {kind} at {len(times)} time(s), from {times[0]}, or has 0 though it returned tags. "
        "Its mean was used there. Give 0 for a closed season."
    )
    return Note("warning", text, kind="gaps_in_effort")
