"""Past recruitment and F, from the tables of an assessment."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np

from simtest.arrays import Array
from simtest.files.errors import InputError
from simtest.files.settings import Settings
from simtest.fish.data.columns import header_score, parse, read_table
from simtest.fish.data.observations import positions
from simtest.fish.data.schema import Column
from simtest.fish.data.sheets import TableSource, read_sheet
from simtest.fish.stock.settings import Stock

_TIME = Column("time", "time", aliases=("year",))


@dataclass(frozen=True)
class Past:
    """For each step from the time ``start``: recruits, and F (steps, fleets, 2, ages)."""

    start: int
    recruits: Array
    F: Array


class History(Settings):
    """Both tables have a row for each ``per``: a step, or a year, whose recruits and F are spread over its steps.

    ``F`` has a column for each age or range of ages (``2-5``, ``38+``), and may have a ``fleet`` column. Without
    one, F is shared among the fleets as the stock's own F is at that age.
    """

    recruitment: TableSource
    F: TableSource
    per: Literal["step", "year"]

    def read(self, folder: Path, stock: Stock, steps_a_year: int) -> Past:
        recruitment = read_table(
            self.recruitment, folder, "recruitment", [_TIME, Column("recruits", "count", gaps=True)]
        )
        keys = [_TIME, Column("fleet", "label", required=False)]
        sheet = read_sheet(self.F, folder, "F", header_score(self.F, keys))
        spans = {
            c.header: found
            for c in sheet.columns
            if (found := re.fullmatch(r"(\d+)(?:\s*[-–]\s*(\d+)|(\+))?", c.header))
        }
        table = parse(sheet, self.F, [*keys, *(Column(header, "count") for header in spans)])
        at_age = np.full((len(table.rows), len(stock.ages)), np.nan)
        for header, span in spans.items():
            covered = (stock.ages >= int(span[1])) & ((stock.ages <= int(span[2] or span[1])) | bool(span[3]))
            at_age[:, covered] = table[header][:, None]
        if not at_age.size or np.isnan(at_age).any():
            raise InputError(
                f"{table.place}: needs rows of F for every age from {stock.ages[0]} to {stock.ages[-1]}. Head columns"
                " 2, 3-5, 6+."
            )

        if np.ptp(table["time"]) >= len(table.rows):
            gap = np.diff(known := np.unique(table["time"])).argmax()
            raise InputError(f"{table.place}: needs one row for each time and fleet; check {known[gap] + 1}.")
        times = np.arange(table["time"].min(), table["time"].max() + 1)
        fleet = positions(table["fleet"], stock.fleets) if "fleet" in table else np.zeros(len(table.rows), dtype=int)
        table.flag(fleet < 0, lambda i: f"'{table['fleet'][i]}' is not one of the stock's fleets. Correct it.")
        table.stop_if_problems()
        rows = np.zeros((len(times), len(stock.fleets) if "fleet" in table else 1))
        np.add.at(rows, (table["time"] - times[0], fleet), 1)
        if (rows != 1).any():
            raise InputError(
                f"{table.place}: needs one row for each time and fleet; check {times[(rows != 1).any(axis=1)][0]}."
            )
        F = np.zeros((*rows.shape, 2, len(stock.ages)))
        F[table["time"] - times[0], fleet] = at_age[:, None]
        if "fleet" not in table:
            F = F * (stock.F + 1e-100) / (stock.F + 1e-100).sum(axis=0)

        given = [recruitment["recruits"][recruitment["time"] == time] for time in times]
        if lacking := [
            time for time, values in zip(times, given, strict=True) if len(values) != 1 or np.isnan(values[0])
        ]:
            raise InputError(f"{recruitment.place}: needs one value for each time that has an F; check {lacking[0]}.")
        steps = steps_a_year if self.per == "year" else 1
        return Past(int(times[0]) * steps, np.concatenate(given).repeat(steps) / steps, F.repeat(steps, axis=0) / steps)
