"""Past recruitment and F, from the tables of an assessment."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np

from simtest.arrays import Array
from simtest.files.errors import InputError
from simtest.files.settings import Settings
from simtest.fish.data.columns import Parsed, header_score, parse, read_table
from simtest.fish.data.observations import positions
from simtest.fish.data.schema import Column
from simtest.fish.data.sheets import TableSource, read_sheet
from simtest.fish.stock.settings import Stock

_TIME = Column("time", "time", aliases=("year",))
_RANGE_OF_AGES = re.compile(r"(?P<first>\d+)(?:\s*[-–]\s*(?P<last>\d+)|(?P<and_older>\+))?")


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
        columns = [_TIME, Column("recruits", "count", gaps=True)]
        recruitment = read_table(self.recruitment, folder, "recruitment", columns)
        table, at_age = self._read_F(folder, stock.ages)
        times = _times(table)
        F = _by_time_and_fleet(table, at_age, times, stock)
        recruits = _recruits_at(times, recruitment)
        steps = steps_a_year if self.per == "year" else 1
        return Past(int(times[0]) * steps, recruits.repeat(steps) / steps, F.repeat(steps, axis=0) / steps)

    def _read_F(self, folder: Path, ages: Array) -> tuple[Parsed, Array]:
        """The table, and its F at each of the stock's ages: (rows, ages)."""
        keys = [_TIME, Column("fleet", "label", required=False)]
        sheet = read_sheet(self.F, folder, "F", header_score(self.F, keys))
        covered = {}
        for column in sheet.columns:
            if heading := _RANGE_OF_AGES.fullmatch(column.header):
                covered[column.header] = _is_in_range(ages, heading)
        table = parse(sheet, self.F, [*keys, *(Column(header, "count") for header in covered)])

        at_age = np.full((len(table.rows), len(ages)), np.nan)
        for header, in_range in covered.items():
            at_age[:, in_range] = table[header][:, None]
        if not at_age.size or np.isnan(at_age).any():
            problem = f"needs rows of F for every age from {ages[0]} to {ages[-1]}. Head columns 2, 3-5, 6+."
            raise InputError(f"{table.place}: {problem}")
        return table, at_age


def _is_in_range(ages: Array, heading: re.Match[str]) -> Array:
    first = int(heading["first"])
    if heading["and_older"]:
        return ages >= first
    return (ages >= first) & (ages <= int(heading["last"] or first))


def _times(table: Parsed) -> Array:
    """Every time from the first to the last. Too few rows for those are refused before the times are listed."""
    if np.ptp(table["time"]) >= len(table.rows):
        given = np.unique(table["time"])
        widest_gap = np.diff(given).argmax()
        raise _not_one_row_each(table, given[widest_gap] + 1)
    return np.arange(table["time"].min(), table["time"].max() + 1)


def _not_one_row_each(table: Parsed, time: int) -> InputError:
    return InputError(f"{table.place}: needs one row for each time and fleet; check {time}.")


def _by_time_and_fleet(table: Parsed, at_age: Array, times: Array, stock: Stock) -> Array:
    """F: (times, fleets, 2, ages)."""
    by_fleet = "fleet" in table
    fleet = positions(table["fleet"], stock.fleets) if by_fleet else np.zeros(len(table.rows), dtype=int)
    table.flag(fleet < 0, lambda row: f"'{table['fleet'][row]}' is not one of the stock's fleets. Correct it.")
    table.stop_if_problems()

    step = table["time"] - times[0]
    rows = np.zeros((len(times), len(stock.fleets) if by_fleet else 1))
    np.add.at(rows, (step, fleet), 1)
    faulty = (rows != 1).any(axis=1)
    if faulty.any():
        raise _not_one_row_each(table, times[faulty][0])

    F = np.zeros((*rows.shape, 2, len(stock.ages)))
    F[step, fleet] = at_age[:, None]
    if by_fleet:
        return F
    present_F = stock.F + 1e-100
    return F * present_F / present_F.sum(axis=0)


def _recruits_at(times: Array, table: Parsed) -> Array:
    recruits = []
    for time in times:
        values = table["recruits"][table["time"] == time]
        if len(values) != 1 or np.isnan(values[0]):
            raise InputError(f"{table.place}: needs one value for each time that has an F; check {time}.")
        recruits.append(values[0])
    return np.array(recruits)
