"""What an analysis does to tag data before fitting: select groups, end the study, and pool fisheries."""

import datetime as dt
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from simtest.arrays import Array
from simtest.files.errors import SettingError, suggest
from simtest.files.notes import Note
from simtest.files.settings import MAX_AGE, STEPS_A_YEAR, Settings, Step, is_number
from simtest.fish.data.observations import distinct, fold, positions
from simtest.fish.data.sheets import Labels
from simtest.fish.data.tags import Tags, share_in_period

_SEX = {"f": "female", "m": "male"}


class Range(Settings):
    min: float = -np.inf
    max: float = np.inf

    @classmethod
    def expand(cls, value: Any) -> Any:
        return {"min": value, "max": value} if is_number(value) else value


class Selection(Settings):
    """A release group is kept if it meets every condition. ``"4-10"`` stands for every number from 4 to 10."""

    group: Labels | None = None
    event: Labels | None = None
    tag_type: Labels | None = None
    programme: Labels | None = None
    region: Labels | None = None
    sex: Labels | None = None
    age: Range | None = None
    length: Range | None = None
    time: Range | None = None
    year: Range | None = None


def _matching(labels: list[str], wanted: str) -> list[str]:
    span = re.fullmatch(r"(\d{1,18})\s*-\s*(\d{1,18})", wanted.strip())
    in_span = (
        (lambda label: label.isdecimal() and len(label) < 19 and int(span[1]) <= int(label) <= int(span[2]))
        if span
        else lambda _: False
    )
    return [label for label in labels if fold(label) == fold(wanted) or in_span(label)]


def select(tags: Tags, selection: Selection, step: Step) -> None:
    everything = tags.releases
    for key, wanted in selection:
        if wanted is None:
            continue
        column = tags.releases.get("time" if key == "year" else key)
        if column is None:
            raise SettingError(
                (
                    ("select", key),
                    f"the releases have no {key}. Select by"
                    f" {', '.join(sorted(set(everything) & set(Selection.model_fields)))}.",
                )
            )
        if isinstance(wanted, Range):
            values = column // STEPS_A_YEAR[step] if key == "year" else column
            chosen, has = (
                (wanted.min <= values) & (values <= wanted.max),
                f"run from {values.min():g} to {values.max():g}",
            )
        else:
            known, labels = distinct(everything[key]), list[str]()
            for name in [_SEX.get(fold(name), name) for name in wanted] if key == "sex" else wanted:
                if not (found := _matching(known, name)):
                    raise SettingError((("select", key), f"no release has '{name}'. {suggest(name, known)}"))
                labels += found
            chosen, has = positions(column, labels) >= 0, f"are {', '.join(distinct(column)[:10])}"
        if not chosen.any():
            raise SettingError((("select", key), f"leaves no releases: those left {has}. Widen it."))
        tags.keep(chosen, f"whose {key} was not selected")


def end_study(tags: Tags, end: dt.date | int, step: Step) -> None:
    """``end`` is the last time at which recaptures were collected. A date stands for the last whole step up to it."""
    if "time" not in tags.releases:
        raise SettingError(
            (("end",), "needs the `time` of each release. Add that column, or give `recovery_period` instead.")
        )
    time, steps = tags.releases["time"], STEPS_A_YEAR[step]
    if isinstance(end, dt.date):
        if not 1800 <= time.min() / steps <= 2200:
            raise SettingError(
                (
                    ("end",),
                    f"is a date, but the times ({time.min()} to {time.max()}) are not on the calendar. Give a time.",
                )
            )
        after = end + dt.timedelta(days=1)
        end = (after.year * 12 + after.month - 1) // (12 // steps) - 1
    if not time.min() <= end <= time.max() + MAX_AGE:
        raise SettingError(
            (
                ("end",),
                (f"is far from the releases, at times {time.min()} to {time.max()}. Give a date, or a time in steps."),
            )
        )
    # Where liberty is counted from the day of release, the last whole step of it ends within the step before.
    to_end = end - time + 1 - (tags.releases["step_offset"] > 0 if "next_step" in tags.recaptures else 0)
    tags.keep(to_end >= 1, "released after the end of the study")
    period = np.minimum(to_end[to_end >= 1], tags.releases.get("recovery_period", MAX_AGE + 1))
    tags.releases["recovery_period"] = period
    group, number = tags.recaptures["group"], tags.recaptures["number"]
    share = share_in_period(tags.recaptures["liberty"], period[group], tags.releases["time"][group], number)
    text = f"The study ends with time {end}. Left out {round(number @ (1 - share), 4):,.10g} later recapture(s)"
    text += f" ({tags.where_recaptured(share == 0)})." if (share == 0).any() else "."
    tags.notes.append(Note("note", text))
    tags.recaptures["number"] = number * share
    tags.recaptures = {name: column[share > 0] for name, column in tags.recaptures.items()}


def pooled(fisheries: Array, fleets: Mapping[str, list[str]]) -> Array:
    """Each fishery's fleet. One that no fleet lists keeps its own name."""
    known, fleet_of = distinct(fisheries), dict[str, str]()
    for fleet, members in fleets.items():
        for fishery in (found for member in members for found in _matching(known, member)):
            if fleet_of.setdefault(fishery, fleet) != fleet:
                raise SettingError(
                    (("fleets", fleet), f"holds '{fishery}', and so does {fleet_of[fishery]}. List it once.")
                )
    return np.array([fleet_of.get(name, name) for name in known], dtype=object)[positions(fisheries, known)]


def pool_fleets(tags: Tags, fleets: Mapping[str, list[str]]) -> None:
    before, number = tags.recaptures["fleet"], tags.recaptures["number"]
    after = tags.recaptures["fleet"] = pooled(before, fleets)
    for fleet in fleets:
        members = sorted(distinct(before[after == fleet]), key=lambda name: (len(name), name))
        text = f"Pooled {', '.join(members)} into {fleet}: {number[after == fleet].sum():,.10g} recaptures."
        tags.notes.append(
            Note("note", text) if members else Note("warning", f"No recapture belongs to the fleet {fleet}.")
        )
    if others := [name for name in distinct(after) if name not in fleets]:
        tags.notes.append(Note("warning", f"No fleet lists {', '.join(others)}, so each stays a fleet of its own."))
    tags.add_up_recaptures()
