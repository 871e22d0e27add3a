"""Where fish were released and recaptured, counted on a grid that is small enough to store and to draw."""

import numpy as np
import pandas as pd

from simtest.arrays import Array, Table

_ACROSS = 100  # squares, at most


def gridded(positions: Table | None) -> pd.DataFrame:
    """A row for each square with fish. Longitudes run from 0 to 360 if that keeps the fish together."""
    if positions is None:
        return pd.DataFrame(columns=["event", "latitude", "longitude", "number"])
    events = []
    for event, prefix in (("release", ""), ("recapture", "recapture_")):
        place = {name: positions[prefix + name] for name in ("latitude", "longitude")}
        events.append(pd.DataFrame({"event": event, **place, "number": positions["number"]}))
    fish = pd.concat(events, ignore_index=True)
    fish = fish[fish["latitude"].between(-90, 90) & fish["longitude"].between(-180, 360)]
    if fish.empty:
        return fish

    fish = fish.assign(longitude=_in_one_piece(fish["longitude"].to_numpy()))
    span = max(np.ptp(fish["latitude"]), np.ptp(fish["longitude"]), 0.01)
    square = 2.0 ** np.ceil(np.log2(span / _ACROSS))
    middles = {name: (np.floor(fish[name] / square) + 0.5) * square for name in ("latitude", "longitude")}
    return fish.assign(**middles).groupby(["event", "latitude", "longitude"], as_index=False)["number"].sum()


def _in_one_piece(longitude: Array) -> Array:
    about_greenwich = (longitude + 180) % 360 - 180
    about_the_date_line = longitude % 360
    is_closer = np.ptp(about_the_date_line) < np.ptp(about_greenwich) - 1
    return about_the_date_line if is_closer else about_greenwich
