"""Releases that an operating model takes from a user's own file of tags, or that are given by length."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from simtest.arrays import Array, Table, TomlTable, TomlValue
from simtest.files.errors import SettingError, suggest, within
from simtest.files.settings import STEPS_A_YEAR, Step, is_number
from simtest.fish.biology.growth import Growth, oldest_by_length
from simtest.fish.data.formats.source import TagSource
from simtest.fish.data.formats.tag_files import read_releases
from simtest.fish.data.observations import distinct, labels_in, positions, times_in
from simtest.fish.data.tags import unique_rows


@dataclass(frozen=True)
class _File:
    """The ``rows`` of the file that a tag type names under a ``key``."""

    tag_type: str
    key: str
    rows: Table


def with_releases_by_age(model: TomlTable, first_year: int | None = None) -> TomlTable:
    """The model's table, with release tables by age in place of each file, and of each table by length.

    A model with dates gives its ``first_year``, and a file's dates are then counted from that.
    """
    if not isinstance(model.get("tags"), dict) or str(model.get("step")) not in STEPS_A_YEAR:
        return model  # Its other faults are reported first.
    tags, files = _tags_and_files(model, first_year)

    has_dates = first_year is not None
    is_elapsed = has_dates and model.get("liberty") != "calendar"
    last = _last_time(files, is_elapsed)
    for file in files:
        tag = tags[file.tag_type]
        periods = _periods(file.rows, last, is_elapsed)
        if "recovery_period" in model or "recovery_period" in tag:
            periods = np.zeros_like(periods)
        with within("tags", file.tag_type, file.key):
            tag[file.key] = _plans(file.rows, periods, model, has_dates)

    if last is None or "end" in model or "recovery_period" in model:
        return model | {"tags": tags}
    return model | {"tags": tags, "end": last}


def _tags_and_files(model: TomlTable, first_year: int | None) -> tuple[TomlTable, list[_File]]:
    """A copy of the model's tags, with tables by length turned to ages; and the files that they name."""
    tags = {name: dict(tag) if isinstance(tag, dict) else tag for name, tag in model["tags"].items()}
    files = []
    for name, tag in tags.items():
        for key in ("earlier_releases", "releases"):
            if not isinstance(tag, dict) or key not in tag:
                continue
            given = tag[key]
            with within("tags", name, key):
                if _names_a_file(given):
                    files.append(_File(name, key, _read(given, name, model["step"], first_year)))
                elif isinstance(given, list):
                    tag[key] = [_by_age(plan, model) for plan in given]
                else:
                    tag[key] = _by_age(given, model)
    return tags, files


def _names_a_file(given: TomlValue) -> bool:
    return isinstance(given, str) or (isinstance(given, dict) and "file" in given)


def _read(given: TomlValue, name: str, step: Step, first_year: int | None) -> Table:
    """The rows of one tag type. A file with only one serves for a type of any name."""
    table = read_releases(TagSource.parse(given), Path(), step)
    types = distinct(table["tag_type"])
    wanted = (positions(table["tag_type"], [name]) == 0) | (len(types) == 1)
    if not wanted.any():
        raise SettingError(((), f"has no tags of the type '{name}'. {suggest(name, types)}"))
    rows = {key: column[wanted] for key, column in table.items()}
    if first_year and times_in(rows).min() >= 1800 * STEPS_A_YEAR[step]:
        rows["time"] = rows["time"] - first_year * STEPS_A_YEAR[step]
    return rows


def _by_age(plan: TomlValue, model: TomlTable) -> TomlValue:
    if not isinstance(plan, dict) or "lengths" not in plan:
        return plan
    lengths = plan["lengths"] if isinstance(plan["lengths"], list) else [plan["lengths"]]
    if "ages" in plan or not lengths or not all(is_number(length) and length > 0 for length in lengths):
        raise SettingError((("lengths",), "must be a list of lengths in cm, in place of `ages`. Change it."))
    if "growth" not in model:
        raise SettingError((("lengths",), "need a growth curve. Give the operating model one."))
    ages = _ages({"length": np.array(lengths)}, model)
    other_keys = {key: value for key, value in plan.items() if key != "lengths"}
    if _keeps_lengths(model):
        other_keys["lengths"] = lengths
    return {"recorded_by": "length", **other_keys, "ages": ages.tolist()}


def _keeps_lengths(model: TomlTable) -> bool:
    return model.get("exact_lengths") is True


def _recorded_by(table: Table, model: TomlTable) -> str:
    if "age" in table:
        return "age"
    if "length" in table and "growth" in model:
        return "length"
    return "nothing"


def _ages(table: Table, model: TomlTable) -> Array:
    """Fish that were only measured get the age of their length. Without a growth curve, all are of age 0."""
    recorded_by = _recorded_by(table, model)
    if recorded_by == "age":
        return np.floor(table["age"]).astype(int)
    if recorded_by == "nothing":
        return np.zeros(len(table["number"]), dtype=int)
    growth = Growth.parse(model["growth"])
    ages, _ = growth.ages_of_rows(table, oldest_by_length(model.get("max_age"), growth), "releases")
    return ages


def _last_time(files: list[_File], is_elapsed: bool) -> int | None:
    """The last step in which any file's tags are looked for, if the files say."""
    ends = [_last_steps(file.rows, is_elapsed).max() for file in files if "recovery_period" in file.rows]
    if not ends or any("time" not in file.rows for file in files):
        return None
    return int(max(ends))


def _last_steps(table: Table, is_elapsed: bool) -> Array:
    """In which each row's recovery period ends. Whole steps from a day within a step reach into one more."""
    last_steps = times_in(table) + table["recovery_period"] - 1
    if is_elapsed and "step_offset" in table:
        return np.where(table["step_offset"] > 0, last_steps + 1, last_steps)
    return last_steps


def _periods(table: Table, last: int | None, is_elapsed: bool) -> Array:
    """Each row's recovery period. It is 0 for those that run to the ``last`` time, and so to any `end`."""
    if "recovery_period" not in table:
        return np.zeros(len(table["number"]), dtype=int)
    if last is None:
        return table["recovery_period"]
    return np.where(_last_steps(table, is_elapsed) >= last, 0, table["recovery_period"])


def _plans(table: Table, period: Array, model: TomlTable, has_dates: bool) -> list[TomlTable]:
    """A release table for each time, region and recovery period, and for the fish that were sexed."""
    ages = _ages(table, model)
    time = times_in(table)
    sexed = labels_in(table, "sex") != ""
    region = labels_in(table, "region" if model.get("regions") else "")
    whole_fish = np.diff(np.rint(np.cumsum(table["number"])), prepend=0)  # Rounding a running sum keeps the total.

    first_rows, plan_of_row = unique_rows(time, region, sexed, period)
    plans = []
    for index, row in enumerate(first_rows):
        in_plan = plan_of_row == index
        numbers = np.bincount(ages[in_plan], whole_fish[in_plan]).astype(int)
        released_ages = np.flatnonzero(numbers)
        if not released_ages.size:
            continue
        plan: TomlTable = {
            "ages": released_ages.tolist(),
            "numbers": numbers[released_ages].tolist(),
            "times": [int(time[row])] if "time" in table else None,
            "regions": [region[row]] if region[row] else None,
            "sexed": bool(sexed[row]),
            "recorded_by": _recorded_by(table, model),
            "recovery_period": int(period[row]) or None,
        }
        if _keeps_lengths(model) and plan["recorded_by"] == "length":
            plan |= _by_length(table, ages, np.where(in_plan, whole_fish, 0))
        if has_dates:
            plan |= _days(table, np.where(in_plan, whole_fish, 0))
        plans.append(plan)
    return plans


def _by_length(table: Table, ages: Array, fish: Array) -> dict[str, list[float]]:
    """The number of these fish at each of their lengths. A row that is a length class takes its middle."""
    middles = table["length"] + table.get("length_width", 0.0) / 2
    has_fish = fish > 0
    lengths, first, row = np.unique(middles[has_fish], return_index=True, return_inverse=True)
    numbers = np.bincount(row, fish[has_fish]).astype(int)
    return {"lengths": lengths.tolist(), "ages": ages[has_fish][first].tolist(), "numbers": numbers.tolist()}


def _days(table: Table, fish: Array) -> dict[str, float]:
    """An even spread of days within the step that has the mean of these fish, and if it can, their variance."""
    offset = table.get("step_offset", np.zeros(len(fish)))
    sd = table.get("step_offset_sd", np.zeros(len(fish)))
    mean = np.average(offset, weights=fish)
    variance = np.average(sd**2 + (offset - mean) ** 2, weights=fish)
    reach = min(np.sqrt(3 * variance), mean, 1 - mean)
    return {"offset": float(mean - reach), "spread": float(2 * reach)}
