"""Releases that an operating model takes from a user's own file of tags."""

from pathlib import Path
from typing import Any

import numpy as np

from simtest.arrays import Array
from simtest.files.errors import SettingError, suggest, within
from simtest.files.settings import STEPS_A_YEAR
from simtest.fish.biology.growth import Growth, oldest_by_length
from simtest.fish.data.formats.source import TagSource
from simtest.fish.data.formats.tag_files import read_releases
from simtest.fish.data.observations import Table, distinct, positions
from simtest.fish.data.tags import unique_rows


def with_releases_from_files(model: dict[str, Any], first_year: int | None = None) -> dict[str, Any]:
    """The model's table, with a list of release tables in place of each file of them.

    If the model counts time from a ``first_year``, a file's dates are counted from that.
    """
    if not isinstance(model.get("tags"), dict) or str(model.get("step")) not in STEPS_A_YEAR:
        return model  # Its other faults are reported first.
    tags, ends = dict(model["tags"]), []
    for name, tag in model["tags"].items():
        given = tag.get("releases") if isinstance(tag, dict) else None
        if isinstance(given, str) or (isinstance(given, dict) and "file" in given):
            with within("tags", name, "releases"):
                table = _of_type(read_releases(TagSource.parse(given), Path(), model["step"]), name)
                steps, time = STEPS_A_YEAR[model["step"]], table.get("time", np.zeros(len(table["number"]), dtype=int))
                time = time - (first_year * steps if first_year and time.min() >= 1800 * steps else 0)
                tags[name] = tag | {"releases": _plans(table, time, model)}
            if "recovery_period" in table:
                ends.append(int((time + table["recovery_period"]).max()) - 1)
    is_open = not {"end", "recovery_period"} & set(model)
    return model | {"tags": tags} | ({"end": max(ends)} if ends and is_open else {})


def _of_type(table: Table, name: str) -> Table:
    """A file with one type of tag serves for a type of any name."""
    types = distinct(table["tag_type"])
    own = (positions(table["tag_type"], [name]) == 0) | (len(types) == 1)
    if not own.any():
        raise SettingError(((), f"has no tags of the type '{name}'. {suggest(name, types)}"))
    return {key: column[own] for key, column in table.items()}


def _ages(table: Table, model: dict[str, Any]) -> Array:
    """Fish that were only measured get the age of their length. Without a growth curve, all are of age 0."""
    if "age" in table:
        return np.floor(table["age"]).astype(int)
    if "length" not in table or "growth" not in model:
        return np.zeros(len(table["number"]), dtype=int)
    growth = Growth.parse(model["growth"])
    return growth.ages_of_rows(table, oldest_by_length(model.get("max_age"), growth), "releases")[0]


def _plans(table: Table, time: Array, model: dict[str, Any]) -> list[dict[str, Any]]:
    """A release table for each time and region, and for the fish that were sexed."""
    ages, blank = _ages(table, model), np.full(len(time), "", dtype=object)
    region, sexed = table.get("region", blank) if model.get("regions") else blank, table.get("sex", blank) != ""
    whole = np.diff(np.rint(np.cumsum(table["number"])), prepend=0)  # Rounding a running sum keeps the total.
    by_length = "age" not in table and "length" in table and "growth" in model
    leaders, plan = unique_rows(time, region, sexed)
    plans = []
    for index, row in enumerate(leaders):
        numbers = np.bincount(ages[plan == index], whole[plan == index]).astype(int)
        if (released := np.flatnonzero(numbers)).size:
            plans.append(
                {
                    "ages": released.tolist(),
                    "numbers": numbers[released].tolist(),
                    "times": [int(time[row])],
                    "regions": [region[row]] if region[row] else None,
                    "sexed": bool(sexed[row]),
                    "recorded_by": "length" if by_length else "age",
                }
            )
    return plans
