"""Effort, or catch, as a known multiplier of each fleet's F."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from estimators.tags.groups import Groups
from simtest.arrays import Array, Table
from simtest.files.notes import Note
from simtest.fish.data.observations import positions

Multiplier = Callable[[Array], Any]

_CLOSED = 1e-6  # of the mean effort, in a step with none


def multipliers(table: Table, kind: str, fleets: list[str], groups: Groups, notes: list[Note]) -> dict[str, Multiplier]:
    """For each fleet that the table has: its effort or catch at any times, over its mean while tags were at large."""
    first = groups.time.min()
    times = np.arange(first, (groups.time + groups.cells).max())
    step = (groups.time[:, None] - first + np.arange(groups.counts.shape[3])).ravel()
    listed = table["effort"] if kind == "effort" else table["number" if "number" in table else "weight"]
    if kind == "catch" and "weight" in table:  # Only each fleet's changes matter, and not its unit.
        listed = np.where(np.isnan(listed), table["weight"], listed)
    inside = (times[0] <= table["time"]) & (table["time"] <= times[-1])
    found: dict[str, Multiplier] = {}
    for g, fleet in enumerate(fleets):
        own = inside & (positions(table["fleet"], [fleet]) == 0)
        amount = np.bincount(table["time"][own] - first, listed[own], len(times))
        if not amount.any():
            notes.append(Note("warning", f"The {kind} has nothing for {fleet} at times {times[0]} to {times[-1]}."))
            continue
        given = np.isin(times, table["time"][own])
        returned = np.bincount(step, groups.counts[0, g].ravel())[: len(times)] > 0
        doubtful = ~given | ((amount == 0) & returned)
        if doubtful.any():
            text = f"{fleet} has no {kind} at {doubtful.sum()} time(s), from {times[doubtful][0]}, or has 0 though it"
            notes.append(Note("warning", f"{text} returned tags. Its mean was used there. Give 0 for a closed season."))
        relative = np.where(doubtful, 1.0, np.maximum(amount / amount[given].mean(), _CLOSED))
        found[fleet] = partial(np.interp, xp=times, fp=relative)
    if found:
        notes.append(
            Note("note", f"F follows the {kind} of {', '.join(found)}, with any departures that the tags show.")
        )
    if found and kind == "catch":
        text = "Catch stands for F only while the stock is steady. If it fell, M is too low; if it rose, too high."
        notes.append(Note("note", text))
    return found
