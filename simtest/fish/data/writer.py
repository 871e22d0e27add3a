"""Write a data set as the CSV files that an analysis reads."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING

from simtest.arrays import TomlTable
from simtest.files.folders import safe_name
from simtest.files.tables import write_csv
from simtest.fish.data.observations import Observations

if TYPE_CHECKING:
    import pandas as pd


def as_frames(data: object) -> "dict[str, pd.DataFrame]":
    """The tables of a data set by name. Anything other than fish data or a mapping of tables is one, ``data``."""
    import pandas as pd

    if isinstance(data, Observations):
        return data.frames()
    if isinstance(data, Mapping) and all(isinstance(table, pd.DataFrame) for table in data.values()):
        return {safe_name(str(name)): table for name, table in data.items()}
    if isinstance(data, Mapping):
        return {"data": pd.DataFrame({name: pd.Series(values) for name, values in data.items()})}
    rows = data if hasattr(data, "__len__") else [data]
    return {"data": pd.DataFrame(rows).rename(columns={0: "x"})}


def write_data(data: object, folder: Path) -> TomlTable:
    """Returns the ``[data]`` table that reads the files back."""
    files = {}
    for name, frame in as_frames(data).items():
        files[name] = f"{name}.csv"
        write_csv(frame, folder / files[name])
    if not isinstance(data, Observations):
        return files
    table: TomlTable = {"step": data.step, **files}
    if data.length_bins:
        table["length_bins"] = data.length_bins.model_dump()
    if data.regions and "region" in data.tables.get("recaptures", {}):
        table["regions"] = {name: {} for name in data.regions}
    return table
