"""The text and the data files of a study that is made from a fit."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from simtest.arrays import Table
from simtest.files import toml_text
from simtest.files.tables import write_csv
from simtest.methods.recipe import Recipe

_REMARKS = {
    "mortality": "M, as it was fitted or fixed.",
    "schools": "The variance of each kind of count, as a multiple of what chance would give. It is that of your data.",
    "mixing": "Each fleet's fitted multiplier of F in the first steps at liberty.",
    "emigration": "The F of the fleets that return no tags.",
    "recruitment": "The fitted recruits. Give an sd above 0 for other recruits in each replicate.",
    "sex_ratio_samples": "Your own classes and sample sizes.",
    "given": "These real tables are not simulated. Each replicate gets them as they are.",
}


def operating_model(table: dict[str, Any], source: str) -> str:
    nested = ("fleets", "tags")
    top = {key: value for key, value in table.items() if key not in nested}
    text = toml_text.section(("operating_model",), top, f"The truth is the fit of {source}.", _REMARKS)
    for name, fleet in table.get("fleets", {}).items():
        text += toml_text.section(("operating_model", "fleets", name), fleet)
    for name, rates in table.get("tags", {}).items():
        text += toml_text.section(("operating_model", "tags", name), rates)
    return text


def for_a_study(recipe: Recipe) -> dict[str, Any]:
    """An estimator's table, without what serves only a single fit."""
    table = recipe.with_full_paths()
    return {key: value for key, value in table.items() if key not in ("profiles", "retrospective", "projection")}


def is_writable(table: Any) -> bool:
    """A function that was passed from Python cannot be named in a file."""
    items = table.values() if isinstance(table, dict) else table if isinstance(table, list) else None
    return isinstance(table, str | int | float) if items is None else all(map(is_writable, items))


def write_tables(files: Mapping[str, Table], folder: Path) -> None:
    for name, table in files.items():
        write_csv(pd.DataFrame(dict(table)), folder / name)
