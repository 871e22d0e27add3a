"""What an analysis does to tag data before fitting: select groups, end the study, and pool fisheries."""

import datetime as dt
import re
from collections.abc import Mapping

import numpy as np

from simtest.arrays import Array, Table, TomlValue
from simtest.files.errors import SettingError, suggest, within
from simtest.files.notes import Note
from simtest.files.settings import MAX_AGE, STEPS_A_YEAR, Settings, Step, is_number
from simtest.fish.data.observations import distinct, positions
from simtest.fish.data.sheets import Labels
from simtest.fish.data.tags import Tags, rows_of, share_in_period
from simtest.fish.names import fold

_SEX = {"f": "female", "m": "male"}


class Range(Settings):
    min: float = -np.inf
    max: float = np.inf

    @classmethod
    def expand(cls, value: TomlValue) -> TomlValue:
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


def select(tags: Tags, selection: Selection, step: Step) -> None:
    all_releases = tags.releases
    for key, wanted in selection:
        if wanted is None:
            continue
        values = _values_to_select_by(tags.releases, key, step)
        if isinstance(wanted, Range):
            chosen = (wanted.min <= values) & (values <= wanted.max)
            those_left = f"run from {values.min():g} to {values.max():g}"
        else:
            labels = _selected_labels(key, wanted, distinct(all_releases[key]))
            chosen = positions(values, labels) >= 0
            those_left = f"are {', '.join(distinct(values)[:10])}"
        if not chosen.any():
            raise SettingError((("select", key), f"leaves no releases: those left {those_left}. Widen it."))
        tags.keep(chosen, f"whose {key} was not selected", kind="groups_not_selected")


def _values_to_select_by(releases: Table, key: str, step: Step) -> Array:
    if key == "year" and "time" in releases:
        return releases["time"] // STEPS_A_YEAR[step]
    if key == "year" or key not in releases:
        possible = sorted(set(releases) & set(Selection.model_fields))
        raise SettingError((("select", key), f"the releases have no {key}. Select by {', '.join(possible)}."))
    return releases[key]


def _selected_labels(key: str, wanted: list[str], known: list[str]) -> list[str]:
    labels = []
    for name in wanted:
        if key == "sex":
            name = _SEX.get(fold(name), name)
        found = _matching(known, name)
        if not found:
            raise SettingError((("select", key), f"no release has '{name}'. {suggest(name, known)}"))
        labels += found
    return labels


def _matching(labels: list[str], wanted: str) -> list[str]:
    """The labels that are ``wanted``, which may be a span of numbers such as 4-10."""
    span = re.fullmatch(r"(\d{1,18})\s*-\s*(\d{1,18})", wanted.strip())

    def is_in_span(label: str) -> bool:
        if not span or not re.fullmatch(r"\d{1,18}", label):
            return False
        return int(span[1]) <= int(label) <= int(span[2])

    return [label for label in labels if fold(label) == fold(wanted) or is_in_span(label)]


def end_study(tags: Tags, end: dt.date | int, step: Step) -> None:
    """``end`` is the last time at which recaptures were collected. A date stands for the last whole step up to it."""
    if "time" not in tags.releases:
        problem = "needs the `time` of each release. Add that column, or give `recovery_period` instead."
        raise SettingError((("end",), problem))
    last_time = _last_time(end, tags.releases["time"], STEPS_A_YEAR[step])
    steps_to_end = last_time - tags.releases["time"] + 1
    if "next_step" in tags.recaptures:
        # Liberty is counted from the day of release, so the last whole step of it ends within the step before.
        steps_to_end = np.where(tags.releases["step_offset"] > 0, steps_to_end - 1, steps_to_end)
    in_study = steps_to_end >= 1
    tags.keep(in_study, "released after the end of the study", kind="released_after_end")
    own_period = tags.releases.get("recovery_period", MAX_AGE + 1)
    tags.releases["recovery_period"] = np.minimum(steps_to_end[in_study], own_period)
    _leave_out_later_recaptures(tags, last_time)


def _last_time(end: dt.date | int, release_times: Array, steps_a_year: int) -> int:
    first = release_times.min()
    last = release_times.max()
    if isinstance(end, dt.date):
        if not 1800 <= first / steps_a_year <= 2200:
            problem = f"is a date, but the times ({first} to {last}) are not on the calendar. Give a time."
            raise SettingError((("end",), problem))
        next_day = end + dt.timedelta(days=1)
        whole_months = next_day.year * 12 + next_day.month - 1
        end = whole_months // (12 // steps_a_year) - 1
    if not first <= end <= last + MAX_AGE:
        problem = f"is far from the releases, at times {first} to {last}. Give a date, or a time in steps."
        raise SettingError((("end",), problem))
    return end


def _leave_out_later_recaptures(tags: Tags, last_time: int) -> None:
    group = tags.recaptures["group"]
    number = tags.recaptures["number"]
    period = tags.releases["recovery_period"][group]
    share_kept = share_in_period(tags.recaptures["liberty"], period, tags.releases["time"][group], number)

    left_out = round(number @ (1 - share_kept), 4)
    text = f"The study ends with time {last_time}. Left out {left_out:,.10g} later recapture(s)"
    if (share_kept == 0).any():
        text += f" ({tags.where_recaptured(share_kept == 0)})"
    if left_out:
        tags.notes.append(Note("note", f"{text}.", kind="study_ended"))
    tags.recaptures["number"] = number * share_kept
    tags.recaptures = rows_of(tags.recaptures, share_kept > 0)


def owners(fisheries: list[str], lists: Mapping[str, list[str]]) -> dict[str, str]:
    """For each fishery that is in one of the ``lists``, the name of that list."""
    owner_of: dict[str, str] = {}
    for owner, members in lists.items():
        for member in members:
            for fishery in _matching(fisheries, member):
                first_owner = owner_of.setdefault(fishery, owner)
                if first_owner != owner:
                    raise SettingError(((owner,), f"holds '{fishery}', and so does {first_owner}. List it once."))
    return owner_of


def pooled(fisheries: Array, fleets: Mapping[str, list[str]]) -> Array:
    """Each fishery's fleet. One that no fleet lists keeps its own name."""
    known = distinct(fisheries)
    with within("fleets"):
        fleet_of = owners(known, fleets)
    fleet_of_known = np.array([fleet_of.get(name, name) for name in known], dtype=object)
    return fleet_of_known[positions(fisheries, known)]


def pool_fleets(tags: Tags, fleets: Mapping[str, list[str]]) -> None:
    fishery_of_row = tags.recaptures["fleet"]
    fleet_of_row = pooled(fishery_of_row, fleets)
    for fleet in fleets:
        rows = fleet_of_row == fleet
        members = sorted(distinct(fishery_of_row[rows]), key=lambda name: (len(name), name))  # 2 comes before 10
        if members:
            recaptures = tags.recaptures["number"][rows].sum()
            text = f"Pooled {', '.join(members)} into {fleet}: {recaptures:,.10g} recaptures."
            tags.notes.append(Note("note", text, kind="fisheries_pooled"))
        else:
            tags.notes.append(Note("warning", f"No recapture belongs to the fleet {fleet}.", kind="empty_fleet"))
    unlisted = [name for name in distinct(fleet_of_row) if name not in fleets]
    if unlisted:
        text = f"No fleet lists {', '.join(unlisted)}, so each stays a fleet of its own."
        tags.notes.append(Note("warning", text, kind="fisheries_not_pooled"))
    tags.recaptures["fleet"] = fleet_of_row
    tags.add_up_recaptures()
