"""The results of a stock file."""

from dataclasses import dataclass
from pathlib import Path
from typing import Self

import pandas as pd

from simtest.files.table_results import TableResults
from simtest.fish.stock.settings import F_IS_HELD


@dataclass(repr=False)
class StockResults(TableResults):
    """Each table is also a CSV file of the same name. Yields are per step, and ages in steps.

    ``about["spawning"]`` lists, for each scenario, the components whose product is its spawning potential.
    """

    KIND = "refpoints"
    TEXT = ("scenario", "quantity", "relative_to", "agrees", "text")

    reference_points: pd.DataFrame
    comparison: pd.DataFrame
    yield_curves: pd.DataFrame
    at_age: pd.DataFrame
    projection: pd.DataFrame
    notes: pd.DataFrame

    @classmethod
    def open(cls, folder: Path) -> Self:
        results = super().open(folder)
        if "spawning" not in results.about:
            results.about["spawning"] = _spawning_in_notes(results.notes)
        return results

    @property
    def overview(self) -> pd.DataFrame:
        wide = self.reference_points.pivot(index="quantity", columns="scenario", values="value")
        quantities = self.reference_points["quantity"].unique()
        scenarios = self.reference_points["scenario"].unique()
        in_order = wide.loc[quantities, scenarios]
        return in_order.rename_axis(columns=None).reset_index(names=" ")

    @property
    def warnings(self) -> list[str]:
        return [f"{row.scenario}: {row.text}" for row in self.notes.itertuples() if row.level == "warning"]

    @property
    def footnote(self) -> str:
        return "\n".join([*self.warnings, F_IS_HELD])


def _spawning_in_notes(notes: pd.DataFrame) -> dict[str, list[str]]:
    """Folders from releases 0.1 and 0.2 have it only in a note: "Spawning potential is female × fecundity."."""
    components = {}
    for note in notes.itertuples():
        if note.text.startswith("Spawning potential is "):
            product = note.text.removeprefix("Spawning potential is ").removesuffix(".")
            components[note.scenario] = product.split(" × ")
    return components
