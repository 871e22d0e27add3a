"""Releases and their recaptures, joined and checked."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from simtest.arrays import Array, Table
from simtest.files import limits
from simtest.files.errors import InputError
from simtest.files.notes import Note, some
from simtest.files.settings import Step
from simtest.fish.data.columns import Parsed
from simtest.fish.data.fleet_aliases import FleetAliases
from simtest.fish.data.observations import DetailedTags, labels_in, positions

UNDATED = -1
"""The liberty of a recapture at an unknown time, until the tables are made."""

_OF_A_RECAPTURE = ("group", "fleet", "region", "fate")


def unique_rows(*columns: Array) -> tuple[Array, Array]:
    """The first row of each different combination of values, in order of appearance, and each row's combination."""
    import pandas as pd

    if columns[0].dtype.kind == "i" and (np.diff(columns[0]) > 0).all():  # as tag numbers often do
        return np.arange(len(columns[0])), np.arange(len(columns[0]))
    combination = np.zeros(len(columns[0]), dtype=np.int64)
    possible = 1
    for column in columns:
        codes, values = pd.factorize(column)  # A missing value has the code -1.
        if possible * (len(values) + 1) > 2**62:
            combination, present = pd.factorize(combination)
            possible = len(present)
        combination = combination * (len(values) + 1) + codes
        possible *= len(values) + 1
    if len(columns) > 1 or (combination < 0).any():
        combination, _ = pd.factorize(combination)
    is_new = np.diff(np.maximum.accumulate(combination), prepend=-1) > 0
    return np.flatnonzero(is_new), combination


def rows_of(table: Table, rows: Array) -> dict[str, Array]:
    return {name: column[rows] for name, column in table.items()}


def _without(table: Table, unwanted: str) -> dict[str, Array]:
    return {name: column for name, column in table.items() if name != unwanted}


@dataclass
class Detail:
    """The same fish in another ``step``. Each release takes its other traits from its ``plain_group``."""

    tags: "Tags"
    step: Step
    of_whole_steps: list[Note] = field(default_factory=list)
    """Warnings for an estimator that does not use it."""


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
    positions: dict[str, Array] | None = None
    """Where single fish were released and recaptured, with the index of each one's ``group``."""
    stay_pooled: bool = False
    """As in ``Observations``."""
    detail: Detail | None = None
    fleet_aliases: FleetAliases = field(default_factory=FleetAliases)

    @classmethod
    def join(cls, releases: Parsed, recaptures: Parsed) -> "Tags":
        """Join two tallied tables on ``group``."""
        first, group = unique_rows(releases["group"])
        check_groups(len(first), releases.place)
        _flag_conflicting_rows(releases, first, group)
        groups = rows_of(releases.columns, first)
        groups["number"] = np.bincount(group, releases["number"])
        groups["row"] = releases.rows[first]

        group_of_recapture = positions(recaptures["group"], groups["group"])
        _flag_impossible_recaptures(recaptures, group_of_recapture, groups, releases.name)
        if "next_step" in recaptures and "step_offset" not in groups:
            releases.problems.append(f"{releases.place}: needs a step_offset, since the recaptures have next_step.")
        releases.stop_if_problems(recaptures)

        caught = recaptures.columns | {"group": group_of_recapture, "row": recaptures.rows}
        tags = cls(groups, caught, (releases.name, recaptures.name))
        text = f"{releases.name} and {recaptures.name}: read {tags.totals()}."
        tags.notes.append(Note("note", text, kind="tags_read"))
        is_repeat = first[group] != np.arange(len(group))
        if is_repeat.any():
            repeats = f"{releases.some_rows(is_repeat)} ({releases['number'][is_repeat].sum():,.10g} fish)"
            text = f"{releases.name}: added {repeats} to earlier rows of the same group."
            tags.notes.append(Note("warning", text, kind="repeated_releases"))
        if repeated := tags.add_up_recaptures():
            text = f"{recaptures.name}: added {repeated} to their like."
            tags.notes.append(Note("note", text, kind="repeated_recaptures"))
        return tags

    def add_undated(self, table: Parsed) -> None:
        group = positions(table["group"], self.releases["group"])
        table.flag(group < 0, lambda i: f"group '{table['group'][i]}' is not among the releases. Correct it.")
        table.stop_if_problems()
        undated = table.columns | {
            "group": group,
            "liberty": np.full(len(group), UNDATED),
            "next_step": np.zeros(len(group)),
            "row": table.rows,
        }
        for name in ("region", "fate"):
            if name in undated or name in self.recaptures:
                undated[name] = labels_in(undated, name)
                self.recaptures[name] = labels_in(self.recaptures, name)
        self.detail = None  # Only the plain groups have names.
        self.recaptures = {name: np.concatenate([column, undated[name]]) for name, column in self.recaptures.items()}
        table.say("note", f"read {table['number'].sum():,.10g} recaptures.", kind="undated_read")
        self.notes += table.notes
        self.add_up_recaptures()

    def place_in_step(self, period: Array | int, periods_a_step: int, within_period: float | None) -> None:
        """Record where in its step each group was released, given in which of the step's periods, from 0."""
        period_of_group = np.broadcast_to(period, len(self.releases["number"]))
        offset = (period_of_group + (within_period or 0.0)) / periods_a_step
        if offset.any() or within_period is not None:
            self.releases["step_offset"] = offset

    def totals(self) -> str:
        released = self.releases["number"].sum()
        recaptured = self.recaptures["number"].sum()
        return f"{len(self.releases['number']):,} groups, {released:,.10g} released and {recaptured:,.10g} recaptured"

    def keep(
        self, groups: Array, why: str, level: Literal["note", "warning"] = "note", kind: str = "groups_left_out"
    ) -> None:
        """Leave out the other groups, and say so."""
        left_out = ~groups
        if left_out.any():
            released = self.releases["number"][left_out].sum()
            recaptured = self.recaptures["number"][left_out[self.recaptures["group"]]].sum()
            amount = f"{left_out.sum():,} groups ({released:,.10g} released, {recaptured:,.10g} recaptured)"
            self.notes.append(Note(level, f"Left out {amount} {why}.", kind=kind))
        self.releases = rows_of(self.releases, groups)
        self.recaptures = _of_groups(self.recaptures, groups)
        if self.lengths:
            self.lengths = _of_groups(self.lengths, groups)
        if self.positions:
            self.positions = _of_groups(self.positions, groups)
        if self.detail:
            detailed = self.detail.tags
            detailed.keep(groups[detailed.releases["plain_group"]], why)
            detailed.releases["plain_group"] = (np.cumsum(groups) - 1)[detailed.releases["plain_group"]]

    def where_released(self, groups: Array) -> str:
        return f"{self.files[0]}, row {some(self.releases['row'][groups])}"

    def where_recaptured(self, rows: Array) -> str:
        return f"{self.files[1]}, row {some(self.recaptures['row'][rows])}"

    def add_up_recaptures(self) -> str:
        """Leave one row for each group, fleet, region, fate and liberty with fish. Returns how much was merged."""
        rows = self.recaptures
        first, cell = unique_rows(*(rows[name] for name in (*_OF_A_RECAPTURE, "liberty") if name in rows))
        merged = rows_of(rows, first)
        merged["number"] = np.bincount(cell, rows["number"]).astype(float)
        if "next_step" in rows:
            merged["next_step"] = np.bincount(cell, rows["next_step"]).astype(float)
            is_later = rows["next_step"] > 0  # A message about a late recapture must name the row that is late.
            merged["row"][cell[is_later]] = rows["row"][is_later]
        self.recaptures = rows_of(merged, merged["number"] > 0)

        repeated_rows = len(cell) - len(first)
        if not repeated_rows:
            return ""
        repeated_fish = rows["number"].sum() - rows["number"][first].sum()
        return f"{repeated_rows:,} repeated row(s), of {repeated_fish:,.10g} fish,"

    def recaptured(self) -> Array:
        """The total for each group."""
        return np.bincount(self.recaptures["group"], self.recaptures["number"], len(self.releases["number"]))

    def tables(self) -> dict[str, dict[str, Array]]:
        """As an estimator sees them, with each group by its name and the undated recaptures apart."""
        releases = _without(self.releases, "row")
        recaptures = _without(self.recaptures, "row")
        recaptures["group"] = releases["group"][recaptures["group"]]
        dated = recaptures["liberty"] != UNDATED
        tables = {"releases": releases, "recaptures": rows_of(recaptures, dated)}
        if not dated.all():
            names = [name for name in (*_OF_A_RECAPTURE, "number") if name in recaptures]
            tables["undated_recaptures"] = {name: recaptures[name][~dated] for name in names}
        if self.lengths and len(self.lengths["group"]):
            tables["recapture_lengths"] = _without(self.lengths, "group")
        return tables

    def in_detail(self) -> DetailedTags | None:
        if not self.detail:
            return None
        tables = self.detail.tags.tables()
        own = tables["releases"]
        tables["releases"] = rows_of(_without(self.releases, "row"), own["plain_group"]) | own
        return DetailedTags(self.detail.step, tables, tuple(self.detail.of_whole_steps))


def _of_groups(table: Table, groups: Array) -> dict[str, Array]:
    """The rows of the chosen groups, which are numbered afresh."""
    kept = rows_of(table, groups[table["group"]])
    new_index = np.cumsum(groups) - 1
    kept["group"] = new_index[kept["group"]]
    return kept


def _flag_conflicting_rows(releases: Parsed, first: Array, group: Array) -> None:
    """Rows of one group may differ only in their number. ``first`` is the first row of each group."""
    first_of_description, _ = unique_rows(*_without(releases.columns, "number").values())
    conflicts = np.zeros(len(group), dtype=bool)
    conflicts[np.setdiff1d(first_of_description, first)] = True

    def problem(item: int) -> str:
        name = releases["group"][item]
        first_row = releases.rows[first[group[item]]]
        return f"group '{name}' is described differently in row {first_row}. Give each row its own group."

    releases.flag(conflicts, problem)


def _flag_impossible_recaptures(recaptures: Parsed, group: Array, groups: Table, releases_file: str) -> None:
    """``group`` is each recapture's row in ``groups``, or -1."""
    recaptures.flag(
        group < 0,
        lambda i: f"group '{recaptures['group'][i]}' is not in {releases_file}. Correct it, or add its release.",
    )
    if "recovery_period" in groups:
        period = groups["recovery_period"][group]
        liberty = recaptures["liberty"]
        recaptures.flag(
            (group >= 0) & (liberty >= period) & (recaptures["number"] > 0),
            lambda i: (
                f"liberty {liberty[i]} is after the group's recovery_period of {period[i]} "
                f"(liberty 0 to {period[i] - 1}). Lengthen the period, or remove the row."
            ),
        )
    if "next_step" in recaptures:
        recaptures.flag(recaptures["next_step"] > recaptures["number"], "next_step is more than number. Correct it.")


def share_in_period(liberty: Array, period: Array, time: Array, number: Array) -> Array:
    """For each row of recaptures: 1 if it is within its fish's recovery period, and 0 if it is later.

    A row without a date has the share of the dated recaptures from its time of release that were within theirs.
    """
    is_dated = liberty != UNDATED
    is_within = is_dated & (liberty < period)
    is_in_study = period >= 1
    _, release = np.unique(time, return_inverse=True)
    dated_within = np.bincount(release, number * is_within)
    dated_in_all = np.bincount(release, number * (is_dated & is_in_study))
    share = (dated_within + 1e-9) / (dated_in_all + 1e-9)  # 1 where none has a date
    return np.where(is_dated, is_within, share[release] * is_in_study)


def check_groups(count: int, place: str) -> None:
    if count > limits.GROUPS:
        raise InputError(f"{place}: has {limits.GROUPS.exceeded}. Pool some of them.")
