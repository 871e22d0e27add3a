"""The ``[data.regions]`` table: the region of a fish, from its position or from the fishery that caught it."""

from collections.abc import Mapping
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from simtest.arrays import Array, repeated
from simtest.files.errors import SettingError, refuse, within
from simtest.files.notes import Note, some
from simtest.files.settings import Settings
from simtest.fish.data import selection
from simtest.fish.data.columns import Parsed
from simtest.fish.data.observations import distinct, labels_in, positions
from simtest.fish.data.sheets import Labels
from simtest.fish.data.tags import Tags

_Latitudes = Annotated[list[Annotated[float, Field(ge=-90, le=90)]], Field(min_length=2, max_length=2)]
_Longitudes = Annotated[list[Annotated[float, Field(ge=-180, le=360)]], Field(min_length=2, max_length=2)]

_ROUNDING = 1e-9  # degrees


class Extent(Settings):
    """A box, which runs eastwards from its first longitude; or the fisheries that work there; or both."""

    longitude: _Longitudes | None = None
    latitude: _Latitudes | None = None
    fisheries: Labels = []

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.latitude and self.latitude[0] >= self.latitude[1]:
            raise SettingError((("latitude",), "must run from south to north. Put the lower number first."))
        if self.longitude and self.longitude[0] == self.longitude[1]:
            raise SettingError((("longitude",), "has no width. Give its western edge, and then its eastern."))
        return self

    @property
    def is_box(self) -> bool:
        return bool(self.longitude or self.latitude)

    def holds(self, latitude: Array, longitude: Array, margin: float) -> Array:
        """Its northern and eastern edges are moved outwards by ``margin``."""
        is_inside = np.full(len(latitude), self.is_box)
        if self.latitude:
            south, north = self.latitude
            is_inside &= (south <= latitude) & (latitude <= north + margin)
        if self.longitude:
            west, east = self.longitude
            width = (east - west) % 360 or 360
            is_inside &= (longitude - west + _ROUNDING) % 360 <= width + _ROUNDING + margin
        return is_inside


Regions = Mapping[str, Extent]


def place_by_position(table: Parsed, regions: Regions, prefix: str) -> None:
    """Fill the column of regions from the positions. ``prefix`` is empty for releases, or else ``recapture_``."""
    boxes = {name: region for name, region in regions.items() if region.is_box}
    if not boxes:
        return
    latitude = _degrees(table, f"{prefix}latitude", -90, 90, any(box.latitude for box in boxes.values()))
    longitude = _degrees(table, f"{prefix}longitude", -180, 360, any(box.longitude for box in boxes.values()))
    table.stop_if_problems()

    # A fish on the border between two boxes is in the one to the north or east.
    is_inside = np.array([box.holds(latitude, longitude, -2 * _ROUNDING) for box in boxes.values()])
    _refuse_overlaps(table, list(boxes), is_inside)
    is_on_edge = np.array([box.holds(latitude, longitude, _ROUNDING) for box in boxes.values()])
    is_inside |= is_on_edge & ~is_inside.any(axis=0)

    is_placed = is_inside.any(axis=0)
    named = table.columns.get(f"{prefix}region", repeated("", len(table.rows)))
    named = np.where(positions(named, list(regions)) >= 0, named, "")
    in_box = np.array(list(boxes), dtype=object)[is_inside.argmax(axis=0)]
    table.columns[f"{prefix}region"] = np.where(is_placed, in_box, named)

    what = "recapture" if prefix else "release"
    table.say("note", f"placed {is_placed.sum():,} row(s) in regions by their position at {what}.", kind="placed")
    is_outside = ~is_placed & np.isfinite(latitude + longitude)
    if is_outside.any():
        text = (
            f"the position at {what} is outside every box in {is_outside.sum():,} row(s)"
            f" ({table.some_rows(is_outside)}). Correct them, or widen `[data.regions]`."
        )
        table.say("warning", text, kind="outside_regions")


def _degrees(table: Parsed, name: str, least: float, most: float, is_needed: bool) -> Array:
    if not is_needed:
        return np.zeros(len(table.rows))
    if name not in table:
        remedy = f'Add it in decimal degrees, or name yours with `columns = {{ {name} = "..." }}`.'
        table.problems.append(f"{table.place}: has no {name}, which the boxes of `[data.regions]` need. {remedy}")
        return np.zeros(len(table.rows))
    degrees = table[name]
    remedy = f"Give decimal degrees from {least} to {most}, or leave it empty."
    table.flag((degrees < least) | (degrees > most), lambda row: f"the {name} is {degrees[row]:g}. {remedy}")
    return degrees


def _refuse_overlaps(table: Parsed, names: list[str], is_inside: Array) -> None:
    for row in np.flatnonzero(is_inside.sum(axis=0) > 1)[:1]:
        first, second, *_ = np.array(names)[is_inside[:, row]]
        problem = f"overlaps {first}: both hold the fish in {table.name}, row {table.rows[row]}."
        raise SettingError((("regions", second), f"{problem} A box runs eastwards from its first longitude."))


def place_by_fishery(tags: Tags, regions: Regions) -> None:
    """Before fisheries are pooled into fleets. A recapture that has a region already keeps it."""
    members = {name: region.fisheries for name, region in regions.items() if region.fisheries}
    if not members:
        return
    caught = tags.recaptures
    with within("regions"):
        region_of = selection.owners(distinct(caught["fleet"]), members)
    of_fishery = np.array([region_of.get(fishery, "") for fishery in caught["fleet"]], dtype=object)
    given = labels_in(caught, "region")
    caught["region"] = np.where(positions(given, list(regions)) >= 0, given, of_fishery)

    is_unplaced = caught["region"] == ""
    if is_unplaced.any():
        text = (
            f"No region lists the fisheries {some(distinct(caught['fleet'][is_unplaced]))}, so"
            f" {caught['number'][is_unplaced].sum():,.10g} recapture(s) could be from any region."
        )
        tags.notes.append(Note("warning", text, kind="fisheries_without_region"))


def check_names(tags: Tags, regions: Regions) -> None:
    """The table must name every region of the data, and a region that it alone names hides fish."""
    released_in = [name for name in distinct(labels_in(tags.releases, "region")) if name]
    caught_in = [name for name in distinct(labels_in(tags.recaptures, "region")) if name]
    if not released_in or not caught_in:
        lacking = "recapture" if released_in else "release"
        remedy = "Give single fish their positions; or give the releases a `region`, and list each one's `fisheries`."
        raise SettingError((("regions",), f"gives no {lacking} a region. {remedy}"))
    found = np.array([*released_in, *caught_in], dtype=object)
    unnamed = distinct(found[positions(found, list(regions)) < 0])
    refuse((("regions",), f"lacks the data's region '{name}'. Add it, under that name.") for name in unnamed)

    names = np.array(list(regions), dtype=object)
    empty = names[positions(names, found) < 0]
    if len(empty):
        text = (
            f"No tagged fish was released or recaptured in the region(s) {', '.join(empty)}."
            " Any that go there seem to have died, and make M too high."
        )
        tags.notes.append(Note("warning", text, kind="region_without_fish"))
