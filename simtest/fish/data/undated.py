"""Recaptures at an unknown time, for the methods and formats that need a time for each."""

from dataclasses import replace

import numpy as np

from simtest.files.errors import SettingError
from simtest.fish.data.observations import Observations, positions
from simtest.fish.data.tags import unique_rows


def spread_undated(data: Observations) -> Observations:
    """Raise the dated recaptures of each tag type and fleet, so that they stand for the undated ones too."""
    if "undated_recaptures" not in data.tables:
        return data
    releases, dated, undated = (data.tables[name] for name in ("releases", "recaptures", "undated_recaptures"))
    group, fleet, number = (np.concatenate([dated[name], undated[name]]) for name in ("group", "fleet", "number"))
    first, kind = unique_rows(releases["tag_type"][positions(group, releases["group"])], fleet)
    own = kind[: len(dated["number"])]
    with_dates, every = np.bincount(own, dated["number"], len(first)), np.bincount(kind, number)
    if (alone := (with_dates == 0) & (every > 0)).any():
        problem = f"needs dates, and a type of tag came back from '{fleet[first[alone][0]]}' only without them."
        raise SettingError(((), f"{problem} Pool that fleet with another, with `fleets` in the data."))
    factor = (every / np.where(with_dates > 0, with_dates, 1))[own]
    raised = {name: dated[name] * factor for name in ("number", "next_step") if name in dated}
    tables = {name: table for name, table in data.tables.items() if name != "undated_recaptures"}
    return replace(data, tables=tables | {"recaptures": {**dated, **raised}})
