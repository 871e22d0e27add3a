"""Whether attrition follows the fish over regions, or pools them."""

import numpy as np

from estimators.attrition.settings import AttritionSettings
from simtest.arrays import Array, Table
from simtest.files import limits
from simtest.files.errors import SettingError
from simtest.files.notes import Note, some
from simtest.fish.data.observations import Observations, labels_in, positions
from simtest.fish.names import fold

_MOST = 0.5  # of the fish must have a region, for regions to be followed unasked


def regions_to_follow(settings: AttritionSettings, data: Observations, notes: list[Note]) -> list[str]:
    """There are none if they are pooled."""
    is_asked = bool(settings.movement)
    if settings.movement is False or (not is_asked and "region" not in data.tables["recaptures"]):
        return []
    releases = data.tables["releases"]
    recaptures = data.tables["recaptures"]
    regions = _names(data)
    if len(regions) == 1:
        return []

    obstacle = _obstacle(releases, recaptures, regions, least_placed=0.0 if is_asked else _MOST)
    if obstacle and is_asked:
        raise SettingError((("movement",), f"cannot be estimated, since {obstacle} Or set `movement = false`."))
    if obstacle:
        notes.append(Note("warning", f"The regions were pooled, since {obstacle}", kind="regions_not_followed"))
        return []
    if data.stay_pooled and not is_asked:
        text = f"The file's {len(regions)} regions were pooled. `movement = true` follows the fish between them."
        notes.append(Note("note", text, kind="regions_on_offer"))
        return []

    text = f"Fish were followed over the regions {', '.join(regions)}. `movement = false` pools them."
    notes.append(Note("note", text, kind="regions_followed"))
    notes += _of_fish_without_a_region(releases, recaptures)
    return regions


def _given(table: Table) -> Array:
    region = labels_in(table, "region")
    return region[(region != "") & (table["number"] > 0)]


def _names(data: Observations) -> list[str]:
    """Those that were declared keep their order, and any others follow alphabetically."""
    tables = [data.tables[name] for name in ("releases", "recaptures", "undated_recaptures") if name in data.tables]
    found = {label for table in tables for label in _given(table).tolist()}
    spelling: dict[str, str] = {}
    for name in [*data.regions, *sorted(found, key=lambda name: name.zfill(9) if name.isdecimal() else name)]:
        spelling.setdefault(fold(name), name)
    return list(spelling.values())


def _without_a_region(table: Table) -> float:
    return table["number"][labels_in(table, "region") == ""].sum()


def _obstacle(releases: Table, recaptures: Table, regions: list[str], least_placed: float) -> str | None:
    for name, table in (("releases", releases), ("recaptures", recaptures)):
        lacking = _without_a_region(table)
        if lacking >= (1 - least_placed) * table["number"].sum():
            remedy = "Give them one, in a column or with `[data.regions]`."
            return f"{lacking:,.10g} of the {table['number'].sum():,.10g} {name} have no region. {remedy}"
    if (positions(_given(recaptures), np.unique(_given(releases))) < 0).all():
        return f"no fish was recaptured in a region of release. Give both the same names, which are {some(regions)}."
    if len(regions) > limits.REGIONS:
        return f"the data have {limits.REGIONS.exceeded}. Join some of them."
    return None


def _of_fish_without_a_region(releases: Table, recaptures: Table) -> list[Note]:
    notes = []
    if fish := _without_a_region(releases):
        text = f"{fish:,.10g} releases have no region. They were shared out like the others of their time."
        notes.append(Note("warning", text, kind="releases_without_region"))
    if fish := _without_a_region(recaptures):
        text = f"{fish:,.10g} recapture(s) have no region. That is taken to be as likely wherever their fleet works."
        notes.append(Note("note", text, kind="recaptures_without_region"))
    return notes
