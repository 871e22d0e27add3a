"""Releases and their recaptures, joined and checked."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from simtest.arrays import Array
from simtest.files import limits
from simtest.files.errors import InputError
from simtest.files.notes import Note, some
from simtest.fish.data.columns import Parsed
from simtest.fish.data.observations import positions

UNDATED = -1
"""The liberty of a recapture at an unknown time, until the tables are made."""


def unique_rows(*columns: Array) -> tuple[Array, Array]:
    """The first row of each different combination of values, in order of appearance, and each row's combination."""
    import pandas as pd

    combination = np.zeros(len(columns[0]), dtype=np.int64)
    for column in columns:
        codes, values = pd.factorize(column, use_na_sentinel=False)
        combination = pd.factorize(combination * len(values) + codes)[0]
    return np.unique(combination, return_index=True)[1], combination


@dataclass
class Tags:
    """One row of ``releases`` a group. In ``recaptures``, ``group`` is the index of that row.

    Both have a column ``row``, which says where in its file to look, and ``files`` names those two files.
    """

    releases: dict[str, Array]
    recaptures: dict[str, Array]
    files: tuple[str, str]
    notes: list[Note] = field(default_factory=list)
    ended: bool = False
    """Whether the end of the study has been applied already."""
    lengths: dict[str, Array] | None = None
    """The table of fish that were measured at release and at recapture, with the index of each one's ``group``."""

    @classmethod
    def join(cls, releases: Parsed, recaptures: Parsed) -> "Tags":
        """Join two tallied tables on ``group``."""
        first, group = unique_rows(releases["group"])
        check_groups(len(first), releases.place)
        described, _ = unique_rows(*(column for name, column in releases.columns.items() if name != "number"))
        releases.flag(
            np.isin(np.arange(len(group)), np.setdiff1d(described, first)),
            lambda i: (
                f"group '{releases['group'][i]}' is described differently in row "
                f"{releases.rows[first[group[i]]]}. Give each row its own group."
            ),
        )
        merged = {name: column[first] for name, column in releases.columns.items()}
        merged["number"] = np.bincount(group, releases["number"])

        index = positions(recaptures["group"], merged["group"])
        recaptures.flag(
            index < 0,
            lambda i: f"group '{recaptures['group'][i]}' is not in {releases.name}. Correct it, or add its release.",
        )
        if "recovery_period" in merged:
            period = merged["recovery_period"][index]
            recaptures.flag(
                (index >= 0) & (recaptures["liberty"] >= period) & (recaptures["number"] > 0),
                lambda i: (
                    f"liberty {recaptures['liberty'][i]} is after the group's recovery_period of {period[i]} "
                    f"(liberty 0 to {period[i] - 1}). Lengthen the period, or remove the row."
                ),
            )
        if "next_step" in recaptures:
            recaptures.flag(
                recaptures["next_step"] > recaptures["number"], "next_step is more than number. Correct it."
            )
            if "step_offset" not in merged:
                releases.problems.append(f"{releases.place}: needs a step_offset, since the recaptures have next_step.")
        releases.stop_if_problems(recaptures)

        caught = recaptures.columns | {"group": index, "row": recaptures.rows}
        tags = cls(merged | {"row": releases.rows[first]}, caught, (releases.name, recaptures.name))
        tags.notes.append(Note("note", f"{releases.name} and {recaptures.name}: read {tags.totals()}."))
        if len(first) < len(group):
            again = first[group] != np.arange(len(group))
            repeats = f"{releases.some_rows(again)} ({releases['number'][again].sum():,.10g} fish)"
            tags.notes.append(Note("warning", f"{releases.name}: added {repeats} to earlier rows of the same group."))
        if repeated := tags.add_up_recaptures():
            tags.notes.append(Note("note", f"{recaptures.name}: added {repeated} to their like."))
        return tags

    def add_undated(self, table: Parsed) -> None:
        index = positions(table["group"], self.releases["group"])
        table.flag(index < 0, lambda i: f"group '{table['group'][i]}' is not among the releases. Correct it.")
        table.stop_if_problems()
        more = {"group": index, "liberty": np.full(len(index), UNDATED), "next_step": np.zeros(len(index))}
        rows = table.columns | more | {"row": table.rows}
        self.recaptures = {name: np.concatenate([column, rows[name]]) for name, column in self.recaptures.items()}
        self.notes += [*table.notes, Note("note", f"{table.name}: read {table['number'].sum():,.10g} recaptures.")]
        self.add_up_recaptures()

    def place_in_step(self, period: Array | int, periods_a_step: int, within_period: float | None) -> None:
        """Record where in its step each group was released, given in which of the step's periods, from 0."""
        offset = (period + (within_period or 0.0)) / periods_a_step + np.zeros(len(self.releases["number"]))
        if offset.any() or within_period is not None:
            self.releases["step_offset"] = offset

    def totals(self) -> str:
        released, recaptured = self.releases["number"].sum(), self.recaptures["number"].sum()
        return f"{len(self.releases['number']):,} groups, {released:,.10g} released and {recaptured:,.10g} recaptured"

    def keep(self, groups: Array, why: str, level: Literal["note", "warning"] = "note") -> None:
        """Leave out the other groups, and say so."""
        rows = groups[self.recaptures["group"]]
        released, recaptured = self.releases["number"][~groups].sum(), self.recaptures["number"][~rows].sum()
        if not groups.all():
            amount = f"{(~groups).sum():,} groups ({released:,.10g} released, {recaptured:,.10g} recaptured)"
            self.notes.append(Note(level, f"Left out {amount} {why}."))
        self.releases = {name: column[groups] for name, column in self.releases.items()}
        self.recaptures = {name: column[rows] for name, column in self.recaptures.items()}
        self.recaptures["group"] = (np.cumsum(groups) - 1)[self.recaptures["group"]]
        if self.lengths:
            self.lengths = {name: column[groups[self.lengths["group"]]] for name, column in self.lengths.items()}
            self.lengths["group"] = (np.cumsum(groups) - 1)[self.lengths["group"]]

    def where_released(self, groups: Array) -> str:
        return f"{self.files[0]}, row {some(self.releases['row'][groups])}"

    def where_recaptured(self, rows: Array) -> str:
        return f"{self.files[1]}, row {some(self.recaptures['row'][rows])}"

    def add_up_recaptures(self) -> str:
        """Leave one row for each group, fleet and liberty that has recaptures. Returns how much was merged, if any."""
        first, cell = unique_rows(*(self.recaptures[name] for name in ("group", "fleet", "liberty")))
        counts = [name for name in ("number", "next_step") if name in self.recaptures]
        totals = {name: np.bincount(cell, self.recaptures[name]).astype(float) for name in counts}
        merged = {name: column[first] for name, column in self.recaptures.items()} | totals
        if "next_step" in merged:  # A message about a late recapture must name the row that is late.
            later = self.recaptures["next_step"] > 0
            merged["row"][cell[later]] = self.recaptures["row"][later]
        added = self.recaptures["number"].sum() - self.recaptures["number"][first].sum()
        self.recaptures = {name: column[totals["number"] > 0] for name, column in merged.items()}
        return f"{len(cell) - len(first):,} repeated row(s), of {added:,.10g} fish," if len(cell) > len(first) else ""

    def recaptured(self) -> Array:
        """The total for each group."""
        return np.bincount(self.recaptures["group"], self.recaptures["number"], len(self.releases["number"]))

    def tables(self) -> dict[str, dict[str, Array]]:
        releases, recaptures = (
            {name: column for name, column in table.items() if name != "row"}
            for table in (self.releases, self.recaptures)
        )
        recaptures["group"] = releases["group"][recaptures["group"]]
        dated = recaptures["liberty"] != UNDATED
        tables = {"releases": releases, "recaptures": {name: column[dated] for name, column in recaptures.items()}}
        if not dated.all():
            tables["undated_recaptures"] = {name: recaptures[name][~dated] for name in ("group", "fleet", "number")}
        if self.lengths and len(self.lengths["group"]):
            tables["recapture_lengths"] = {name: column for name, column in self.lengths.items() if name != "group"}
        return tables


def share_in_period(liberty: Array, period: Array, time: Array, number: Array) -> Array:
    """For each row of recaptures: 1 if it is within its fish's recovery period, and 0 if it is later.

    A row without a date has the share of the dated recaptures from its time of release that were within theirs.
    """
    dated, release = liberty != UNDATED, np.unique(time, return_inverse=True)[1]
    within = dated & (liberty < period)
    counted = dated & (period >= 1)
    share = (np.bincount(release, number * within) + 1e-9) / (np.bincount(release, number * counted) + 1e-9)
    return np.where(dated, within, share[release] * (period >= 1))


def check_groups(count: int, place: str) -> None:
    if count > limits.GROUPS:
        raise InputError(f"{place}: has {limits.GROUPS.exceeded}. Pool some of them.")
