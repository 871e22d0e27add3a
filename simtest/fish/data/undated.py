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
    releases = data.tables["releases"]
    dated = data.tables["recaptures"]
    undated = data.tables["undated_recaptures"]
    both = {name: np.concatenate([dated[name], undated[name]]) for name in ("group", "fleet", "number")}

    # A stratum is one tag type in one fleet.
    tag_type = releases["tag_type"][positions(both["group"], releases["group"])]
    first, stratum = unique_rows(tag_type, both["fleet"])
    stratum_of_dated = stratum[: len(dated["number"])]
    with_dates = np.bincount(stratum_of_dated, dated["number"], len(first))
    total = np.bincount(stratum, both["number"])
    only_undated = (with_dates == 0) & (total > 0)
    if only_undated.any():
        fleet = both["fleet"][first[only_undated][0]]
        problem = f"needs dates, and a type of tag came back from '{fleet}' only without them."
        raise SettingError(((), f"{problem} Pool that fleet with another, with `fleets` in the data."))

    raising_factor = total / np.where(with_dates > 0, with_dates, 1)
    raised = dict(dated)
    for name in ("number", "next_step"):
        if name in dated:
            raised[name] = dated[name] * raising_factor[stratum_of_dated]
    tables = dict(data.tables)
    tables["recaptures"] = raised
    del tables["undated_recaptures"]
    return replace(data, tables=tables)
