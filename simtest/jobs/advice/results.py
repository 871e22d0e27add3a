"""The results of a stock file."""

from dataclasses import dataclass

import pandas as pd

from simtest.files.table_results import TableResults
from simtest.fish.stock.settings import F_IS_HELD


@dataclass(repr=False)
class StockResults(TableResults):
    """Each table is also a CSV file of the same name. Yields are per step, and ages in steps."""

    KIND = "refpoints"
    TEXT = ("scenario", "quantity", "relative_to", "agrees", "text")

    reference_points: pd.DataFrame
    comparison: pd.DataFrame
    yield_curves: pd.DataFrame
    at_age: pd.DataFrame
    projection: pd.DataFrame
    notes: pd.DataFrame

    @property
    def overview(self) -> pd.DataFrame:
        wide = self.reference_points.pivot(index="quantity", columns="scenario", values="value")
        order = self.reference_points
        return (
            wide.loc[order["quantity"].unique(), order["scenario"].unique()]
            .rename_axis(columns=None)
            .reset_index(names=" ")
        )

    @property
    def warnings(self) -> list[str]:
        return [f"{row.scenario}: {row.text}" for row in self.notes.itertuples() if row.level == "warning"]

    @property
    def footnote(self) -> str:
        return "\n".join([*self.warnings, F_IS_HELD])
