"""Releases and their recaptures, joined and checked."""

from dataclasses import dataclass, field

import numpy as np

from simtest.arrays import Array
from simtest.files.errors import InputError
from simtest.files.notes import Note
from simtest.fish.data.columns import Parsed
from simtest.fish.data.observations import positions
from simtest.fish.data.schema import MAX_GROUPS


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
        releases.stop_if_problems(recaptures)

        tags = cls(merged, {**recaptures.columns, "group": index})
        tags.notes.append(Note("note", f"{releases.name} and {recaptures.name}: read {tags.totals()}."))
        if len(first) < len(group):
            repeats = releases.some_rows(first[group] != np.arange(len(group)))
            tags.notes.append(Note("warning", f"{releases.name}: added {repeats} to earlier rows of the same group."))
        if repeated := tags.add_up_recaptures():
            tags.notes.append(Note("note", f"{recaptures.name}: added {repeated:,} repeated row(s) to their like."))
        return tags

    def totals(self) -> str:
        released, recaptured = self.releases["number"].sum(), self.recaptures["number"].sum()
        return f"{len(self.releases['number']):,} groups, {released:,.10g} released and {recaptured:,.10g} recaptured"

    def add_up_recaptures(self) -> int:
        """Leave one row for each group, fleet and liberty that has recaptures. Returns the rows merged."""
        first, cell = unique_rows(*(self.recaptures[name] for name in ("group", "fleet", "liberty")))
        number = np.bincount(cell, self.recaptures["number"]).astype(float)
        self.recaptures = {name: column[first[number > 0]] for name, column in self.recaptures.items()}
        self.recaptures["number"] = number[number > 0]
        return len(cell) - len(first)

    def recaptured(self) -> Array:
        """The total for each group."""
        return np.bincount(self.recaptures["group"], self.recaptures["number"], len(self.releases["number"]))

    def checks(self) -> list[Note]:
        """What is unusual, though allowed."""
        recaptured, notes = self.recaptured(), []
        if none := int((recaptured == 0).sum()):
            notes.append(Note("note", f"{none:,} group(s) have no recaptures. They are kept: that is information too."))
        if len(self.recaptures["liberty"]) > 20 and not self.recaptures["liberty"].any():
            text = (
                "Every recapture is dated in the step of its release. If the dates were lost, these data cannot show M."
            )
            notes.append(Note("warning", text))
        if (over := recaptured > self.releases["number"] * (1 + 1e-9)).any():
            names = ", ".join(self.releases["group"][over][:5]) + ", ..." * int(over.sum() > 5)
            text = f"{over.sum():,} group(s) have more recaptures than releases ({names}). They are kept."
            notes.append(Note("warning", f"{text} Releases that were scaled, or recaptures raised, can cause this."))
        return notes

    def tables(self) -> dict[str, dict[str, Array]]:
        recaptures = {**self.recaptures, "group": self.releases["group"][self.recaptures["group"]]}
        return {"releases": self.releases, "recaptures": recaptures}


def check_groups(count: int, place: str) -> None:
    if count > MAX_GROUPS:
        raise InputError(f"{place}: has over {MAX_GROUPS:,} release groups, which is the limit. Pool some of them.")
