"""The text and the data files of a study that is made from a fit."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from simtest.arrays import Table, TomlTable
from simtest.files import toml_text
from simtest.files.tables import write_csv
from simtest.fish.world import World
from simtest.jobs.from_fit.world_table import RELEASES, as_table
from simtest.methods.recipe import Recipe

_REMARKS = {
    "mortality": "M, as it was fitted or fixed.",
    "schools": "The variance of each kind of count, as a multiple of what chance would give. It is that of your data.",
    "mixing": "Each fleet's fitted multiplier of F in the first steps at liberty.",
    "regions": "The fitted share that moves to each other region in a step.",
    "emigration": "The F of the fleets that return no tags.",
    "recruitment": "The fitted recruits. Give an sd above 0 for other recruits in each replicate.",
    "sex_ratio_samples": "Your own classes and sample sizes.",
    "given": "These real tables are not simulated. Each replicate gets them as they are.",
}
_IN_SECTIONS_OF_THEIR_OWN = ("fleets", "tags")
_FOR_A_SINGLE_FIT = ("profiles", "retrospective", "projection")


@dataclass(frozen=True)
class OperatingModel:
    """A ``world``, with the ``real`` tables that each replicate gets as they are."""

    world: World
    real: Mapping[str, Table]
    releases_key: str = "releases"

    @property
    def table(self) -> TomlTable:
        table = as_table(self.world, self.releases_key)
        if self.real:
            table["given"] = {name: f"{name}.csv" for name in self.real}
        return table

    @property
    def files(self) -> dict[str, Table]:
        """The data that ``table`` names, by file name."""
        releases = {RELEASES: self.world.tagging.releases} if self.world.tagging else {}
        return releases | {f"{name}.csv": table for name, table in self.real.items()}

    def write_files(self, folder: Path) -> None:
        for name, table in self.files.items():
            write_csv(pd.DataFrame(dict(table)), folder / name)

    def as_toml(self, source: str) -> str:
        """``source`` is the estimator whose fit it is."""
        table = self.table
        top = {key: value for key, value in table.items() if key not in _IN_SECTIONS_OF_THEIR_OWN}
        text = toml_text.section(("operating_model",), top, f"The truth is the fit of {source}.", _REMARKS)
        for key in _IN_SECTIONS_OF_THEIR_OWN:
            for name, inner in table.get(key, {}).items():
                text += toml_text.section(("operating_model", key, name), inner)
        return text


def for_a_study(recipe: Recipe) -> TomlTable:
    """An estimator's table, without what serves only a single fit."""
    return {key: value for key, value in recipe.with_full_paths().items() if key not in _FOR_A_SINGLE_FIT}


def is_writable(value: object) -> bool:
    """A function that was passed from Python cannot be named in a file."""
    if isinstance(value, dict):
        return all(map(is_writable, value.values()))
    if isinstance(value, list):
        return all(map(is_writable, value))
    return isinstance(value, str | int | float)
