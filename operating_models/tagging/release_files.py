"""Releases that an operating model takes from a user's own file of tags, or that are given by length."""

from pathlib import Path
from typing import Any

import numpy as np

from simtest.arrays import Array, Table
from simtest.files.errors import SettingError, suggest, within
from simtest.files.settings import STEPS_A_YEAR, is_number
from simtest.fish.biology.growth import Growth, oldest_by_length
from simtest.fish.data.formats.source import TagSource
from simtest.fish.data.formats.tag_files import read_releases
from simtest.fish.data.observations import distinct, labels_in, positions, times_in
from simtest.fish.data.tags import unique_rows


def with_releases_by_age(model: dict[str, Any], first_year: int | None = None) -> dict[str, Any]:
    """The model's table, with release tables by age in place of each file, and of each table by length.

    A model with dates gives its ``first_year``, and a file's dates are then counted from that.
    """
    if not isinstance(model.get("tags"), dict) or str(model.get("step")) not in STEPS_A_YEAR:
        return model  # Its other faults are reported first.
    tags, files = {}, {}
    for name, tag in model["tags"].items():
        tags[name] = dict(tag) if isinstance(tag, dict) else tag
        for key in [key for key in ("earlier_releases", "releases") if isinstance(tag, dict) and key in tag]:
            with within("tags", name, key):
                given = tag[key]
                if isinstance(given, str) or (isinstance(given, dict) and "file" in given):
                    files[name, key] = _read(given, name, model["step"], first_year)
                elif isinstance(given, list):
                    tags[name][key] = [_by_age(plan, model) for plan in given]
                else:
                    tags[name][key] = _by_age(given, model)

    is_elapsed = first_year is not None and model.get("liberty") != "calendar"
    ends = [_last_steps(one, is_elapsed).max() for one in files.values() if "recovery_period" in one]
    last = int(max(ends)) if ends and all("time" in one for one in files.values()) else None
    for (name, key), table in files.items():
        is_stated = "recovery_period" in model or "recovery_period" in tags[name]
        with within("tags", name, key):
            periods = _periods(table, last, is_elapsed) * (not is_stated)
            tags[name][key] = _plans(table, periods, model, first_year is not None)
    is_open = last is not None and not {"end", "recovery_period"} & set(model)
    return model | {"tags": tags} | ({"end": last} if is_open else {})


def _read(given: Any, name: str, step: Any, first_year: int | None) -> Table:
    """The rows of one tag type. A file with only one serves for a type of any name."""
    table = read_releases(TagSource.parse(given), Path(), step)
    types = distinct(table["tag_type"])
    own = (positions(table["tag_type"], [name]) == 0) | (len(types) == 1)
    if not own.any():
        raise SettingError(((), f"has no tags of the type '{name}'. {suggest(name, types)}"))
    rows = {key: column[own] for key, column in table.items()}
    if first_year and times_in(rows).min() >= 1800 * STEPS_A_YEAR[step]:
        rows["time"] = rows["time"] - first_year * STEPS_A_YEAR[step]
    return rows


def _by_age(plan: Any, model: dict[str, Any]) -> Any:
    if not isinstance(plan, dict) or "lengths" not in plan:
        return plan
    lengths = plan["lengths"] if isinstance(plan["lengths"], list) else [plan["lengths"]]
    if "ages" in plan or not lengths or not all(is_number(length) and length > 0 for length in lengths):
        raise SettingError((("lengths",), "must be a list of lengths in cm, in place of `ages`. Change it."))
    if "growth" not in model:
        raise SettingError((("lengths",), "need a growth curve. Give the operating model one."))
    rest = {key: value for key, value in plan.items() if key != "lengths"}
    return {"recorded_by": "length", **rest, "ages": _ages({"length": np.array(lengths)}, model).tolist()}


def _ages(table: Table, model: dict[str, Any]) -> Array:
    """Fish that were only measured get the age of their length. Without a growth curve, all are of age 0."""
    if "age" in table:
        return np.floor(table["age"]).astype(int)
    if "length" not in table or "growth" not in model:
        return np.zeros(len(table["number"]), dtype=int)
    growth = Growth.parse(model["growth"])
    return growth.ages_of_rows(table, oldest_by_length(model.get("max_age"), growth), "releases")[0]


def _last_steps(table: Table, is_elapsed: bool) -> Array:
    """In which each row's recovery period ends. Whole steps from a day within a step reach into one more."""
    return times_in(table) + table["recovery_period"] - 1 + is_elapsed * (table.get("step_offset", 0) > 0)


def _periods(table: Table, last: int | None, is_elapsed: bool) -> Array:
    """Each row's recovery period. It is 0 for those that run to the ``last`` time, and so to any `end`."""
    if "recovery_period" not in table:
        return np.zeros(len(table["number"]), dtype=int)
    period = table["recovery_period"]
    return period if last is None else np.where(_last_steps(table, is_elapsed) >= last, 0, period)


def _plans(table: Table, period: Array, model: dict[str, Any], has_dates: bool) -> list[dict[str, Any]]:
    """A release table for each time, region and recovery period, and for the fish that were sexed."""
    ages, time, sexed = _ages(table, model), times_in(table), labels_in(table, "sex") != ""
    region = labels_in(table, "region" if model.get("regions") else "")
    whole = np.diff(np.rint(np.cumsum(table["number"])), prepend=0)  # Rounding a running sum keeps the total.
    recorded_by = "age" if "age" in table else "length" if "length" in table and "growth" in model else "nothing"
    leaders, plan = unique_rows(time, region, sexed, period)
    plans = []
    for index, row in enumerate(leaders):
        numbers = np.bincount(ages[plan == index], whole[plan == index]).astype(int)
        if (released := np.flatnonzero(numbers)).size:
            plans.append(
                {
                    "ages": released.tolist(),
                    "numbers": numbers[released].tolist(),
                    "times": [int(time[row])] if "time" in table else None,
                    "regions": [region[row]] if region[row] else None,
                    "sexed": bool(sexed[row]),
                    "recorded_by": recorded_by,
                    "recovery_period": int(period[row]) or None,
                    **(_days(table, whole * (plan == index)) if has_dates else {}),
                }
            )
    return plans


def _days(table: Table, fish: Array) -> dict[str, float]:
    """An even spread of days within the step that has the mean of these fish, and if it can, their variance."""
    offset, sd = (table.get(name, 0.0 * fish) for name in ("step_offset", "step_offset_sd"))
    mean = np.average(offset, weights=fish)
    reach = min(np.sqrt(3 * np.average(sd**2 + (offset - mean) ** 2, weights=fish)), mean, 1 - mean)
    return {"offset": float(mean - reach), "spread": float(2 * reach)}
