"""Indices of abundance: those of the data, and those made from catch and effort."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass

import numpy as np

from estimators.assessment.catches import Catches
from simtest.arrays import Array, Table
from simtest.files.errors import SettingError
from simtest.files.notes import Note
from simtest.fish.data.observations import distinct, positions
from simtest.fish.names import fold

_USUAL_SE = 0.2
_MOMENTS = 24  # that are told apart in a step


@dataclass(frozen=True)
class Index:
    fleet: str
    unit: str
    step: Array
    value: Array
    se: Array
    step_offset: Array
    """NaN for a value that stands for the whole of its step."""


def moments(step_offset: Array) -> Iterator[tuple[float | None, Array]]:
    """Each different part of a step, and which rows have it. None stands for the whole step."""
    nearest = np.round(step_offset * _MOMENTS) / _MOMENTS
    is_whole = np.isnan(nearest)
    if is_whole.any():
        yield None, is_whole
    for moment in np.unique(nearest[~is_whole]).tolist():
        yield moment, nearest == moment


def read_indices(table: Table, catches: Catches, notes: list[Note]) -> list[Index]:
    if not table:
        return []
    indices = []
    for fleet in distinct(table["fleet"]):
        own = {name: column[table["fleet"] == fleet] for name, column in table.items()}
        unit = _unit(fleet, own, catches, notes)
        se = _standard_errors(fleet, own, notes)
        offset = own.get("step_offset", np.full(len(se), np.nan))
        indices.append(Index(fleet, unit, own["time"] - catches.times[0], own["index"], se, offset))
    return indices


def _unit(fleet: str, rows: Table, catches: Catches, notes: list[Note]) -> str:
    stated = distinct(rows["unit"]) if "unit" in rows else [""]
    if len(stated) > 1:
        raise SettingError((("type",), f"the index of {fleet} has several units. Make it two fleets."))
    if stated[0]:
        return stated[0]
    unit = _unit_of_catch(fleet, catches)
    text = f"The index of {fleet} has no `unit`, and was taken to be of {unit}."
    notes.append(Note("note", text, kind="index_without_unit"))
    return unit


def _unit_of_catch(fleet: str, catches: Catches) -> str:
    return "weight" if catches.in_weight.get(fleet, True) else "number"


def _standard_errors(fleet: str, rows: Table, notes: list[Note]) -> Array:
    se = rows.get("se", np.full(len(rows["index"]), np.nan))
    if np.isnan(se).any():
        text = f"Where the index of {fleet} has no `se`, it was given {_USUAL_SE}."
        notes.append(Note("note", text, kind="index_without_se"))
    return np.where(np.isnan(se), _USUAL_SE, se)


def indices_from_effort(table: Table, catches: Catches, indexed: Collection[str], notes: list[Note]) -> list[Index]:
    """Catch over effort stands as the index of each fleet that is not already ``indexed``."""
    if not table:
        return []
    has_an_index = {fold(fleet) for fleet in indexed}
    indices = []
    for fleet, catch in catches.by_fleet.items():
        own = positions(table["fleet"], [fleet]) == 0
        effort = np.bincount(table["time"][own] - catches.times[0], table["effort"][own], len(catches.times))
        step = np.flatnonzero(effort * catch)
        if fold(fleet) in has_an_index or len(step) < 2:
            continue
        text = f"The index of {fleet} is its catch over its effort, in the {len(step)} steps that have both."
        notes.append(Note("note", text, kind="index_from_effort"))
        se = np.full(len(step), _USUAL_SE)
        whole_steps = np.full(len(step), np.nan)
        indices.append(Index(fleet, _unit_of_catch(fleet, catches), step, catch[step] / effort[step], se, whole_steps))
    return indices
