"""Releases and their recaptures, joined and checked."""

from dataclasses import dataclass, field

import numpy as np

from simtest.arrays import Array
from simtest.files.errors import InputError
from simtest.files.notes import Note
from simtest.fish.data.columns import Parsed
from simtest.fish.data.observations import positions
from simtest.fish.data.schema import MAX_GROUPS

_BEYOND_CHANCE = 3.0  # standard errors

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
    """One row of ``releases`` a group. In ``recaptures``, ``group`` is the index of that row."""

    releases: dict[str, Array]
    recaptures: dict[str, Array]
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

        tags = cls(merged, {**recaptures.columns, "group": index})
        tags.notes.append(Note("note", f"{releases.name} and {recaptures.name}: read {tags.totals()}."))
        if len(first) < len(group):
            repeats = releases.some_rows(first[group] != np.arange(len(group)))
            tags.notes.append(Note("warning", f"{releases.name}: added {repeats} to earlier rows of the same group."))
        if repeated := tags.add_up_recaptures():
            tags.notes.append(Note("note", f"{recaptures.name}: added {repeated:,} repeated row(s) to their like."))
        return tags

    def add_undated(self, table: Parsed) -> None:
        index = positions(table["group"], self.releases["group"])
        table.flag(index < 0, lambda i: f"group '{table['group'][i]}' is not among the releases. Correct it.")
        table.stop_if_problems()
        more = {"group": index, "liberty": np.full(len(index), UNDATED), "next_step": np.zeros(len(index))}
        rows = table.columns | more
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

    def add_up_recaptures(self) -> int:
        """Leave one row for each group, fleet and liberty that has recaptures. Returns the rows merged."""
        first, cell = unique_rows(*(self.recaptures[name] for name in ("group", "fleet", "liberty")))
        counts = [name for name in ("number", "next_step") if name in self.recaptures]
        totals = {name: np.bincount(cell, self.recaptures[name]).astype(float) for name in counts}
        merged = {name: column[first] for name, column in self.recaptures.items()} | totals
        self.recaptures = {name: column[totals["number"] > 0] for name, column in merged.items()}
        return len(cell) - len(first)

    def recaptured(self) -> Array:
        """The total for each group."""
        return np.bincount(self.recaptures["group"], self.recaptures["number"], len(self.releases["number"]))

    def checks(self) -> list[Note]:
        """What is unusual, though allowed."""
        recaptured, notes = self.recaptured(), []
        if none := int((recaptured == 0).sum()):
            notes.append(Note("note", f"{none:,} group(s) have no recaptures. They are kept: that is information too."))
        if len(self.recaptures["liberty"]) > 20 and self.recaptures["liberty"].max() <= 0:
            text = (
                "Every recapture is dated in the step of its release. If the dates were lost, these data cannot show M."
            )
            notes.append(Note("warning", text))
        if (over := recaptured > self.releases["number"] * (1 + 1e-9)).any():
            names = ", ".join(self.releases["group"][over][:5]) + ", ..." * int(over.sum() > 5)
            text = f"{over.sum():,} group(s) have more recaptures than releases ({names}). They are kept."
            notes.append(Note("warning", f"{text} Releases that were scaled, or recaptures raised, can cause this."))
        return notes + self._trend_in_undated()

    def _trend_in_undated(self) -> list[Note]:
        """The estimators take a recapture to be as likely to lack its date at any time. This tests for a trend."""
        undated, number = self.recaptures["liberty"] == UNDATED, self.recaptures["number"]
        if "time" not in self.releases or not undated.any():
            return []
        time, share = self.releases["time"][self.recaptures["group"]], np.average(undated, weights=number)
        later = time - np.average(time, weights=number)
        score, variance = number @ (later * undated), share * (1 - share) * (number @ later**2)
        if abs(score) <= _BEYOND_CHANCE * np.sqrt(variance) + 1e-6:
            return []
        trend, direction = ("more", "high") if score > 0 else ("less", "low")
        text = f"Recaptures of later releases {trend} often lack a date, and the models take that share to be steady."
        return [Note("warning", f"{text} So M is probably too {direction}. Find the dates, or fit periods apart.")]

    def tables(self) -> dict[str, dict[str, Array]]:
        recaptures = {**self.recaptures, "group": self.releases["group"][self.recaptures["group"]]}
        dated = recaptures["liberty"] != UNDATED
        tables = {"releases": self.releases, "recaptures": {name: column[dated] for name, column in recaptures.items()}}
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
    if count > MAX_GROUPS:
        raise InputError(f"{place}: has over {MAX_GROUPS:,} release groups, which is the limit. Pool some of them.")
