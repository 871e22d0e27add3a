"""Releases and recaptures as arrays."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from simtest.arrays import Array
from simtest.files.errors import refuse, suggest
from simtest.files.notes import Note
from simtest.fish.biology.growth import SEXES
from simtest.fish.data.observations import Batch, Table, distinct, fold, positions, tally

UNSEXED = 2
"""Follows the positions of the two sexes in ``SEXES``."""


@dataclass
class TagData:
    """Release groups, and the rows of their recaptures. Numbers have a leading replicate axis."""

    types: list[str]
    fleets: list[str]
    # One item a group:
    rows: Array
    """Its row in the releases table."""
    type: Array
    sex: Array
    released: Array
    # One item a row of recaptures:
    group: Array
    fleet: Array
    liberty: Array
    recaptured: Array

    @classmethod
    def of(
        cls, batch: Batch, types: list[str], fleets: list[str], notes: list[Note], silent: Sequence[str] = ()
    ) -> "TagData":
        """The data of the named tag types. Fleets keep the order and spelling of ``fleets``; any others follow."""
        releases, recaptures = batch.design.tables["releases"], batch.design.tables["recaptures"]
        types = [
            name
            for name, at in zip(types, positions(np.array(types), distinct(releases["tag_type"])), strict=True)
            if at >= 0
        ]
        tag_type = positions(releases["tag_type"], types)
        rows = np.flatnonzero(tag_type >= 0)
        group = positions(recaptures["group"], releases["group"][rows])
        kept = group >= 0
        for name in silent:  # A fleet that never reports is left out, unless the data show that it does.
            own = positions(recaptures["fleet"], [name]) == 0
            kept &= ~own | batch.stack("recaptures", "number")[:, own & kept].any()
        present = {fold(name): name for name in distinct(recaptures["fleet"][kept])}
        named = {fold(name): name for name in fleets if fold(name) in present}
        fleets = [*named.values(), *(present[key] for key in sorted(present) if key not in named)]

        sex = positions(releases["sex"][rows], SEXES) if "sex" in releases else np.full(len(rows), -1)
        released = batch.stack("releases", "number")[:, rows]
        recaptured = batch.stack("recaptures", "number")
        recaptured = recaptured if kept.all() else recaptured[:, kept]
        if not released.all() and (orphans := recaptured * (released == 0)[:, group[kept]]).any():
            notes.append(Note("warning", f"Left out {orphans[0].sum():g} recapture(s) from groups with no releases."))
            recaptured = recaptured - orphans
        fleet = positions(recaptures["fleet"][kept], fleets)
        sex = np.where(sex < 0, UNSEXED, sex)
        return cls(
            types,
            fleets,
            rows,
            tag_type[rows],
            sex,
            released,
            group[kept],
            fleet,
            recaptures["liberty"][kept],
            recaptured,
        )

    @property
    def has_sexes(self) -> bool:
        return bool((self.sex != UNSEXED).any())

    @cached_property
    def cells(self) -> tuple[Array, Array, Array]:
        """The replicate, the row and the number of each count of recaptures that is not zero."""
        found = np.flatnonzero(self.recaptured != 0)
        replicate = found // self.recaptured.shape[1]
        return replicate, found - replicate * self.recaptured.shape[1], self.recaptured.ravel()[found]

    def returned_by(self, tag_type: int, fleet: int) -> bool:
        """Whether the fleet returned any tag of the type, in any replicate."""
        return bool(self.recaptured[:, (self.type[self.group] == tag_type) & (self.fleet == fleet)].any())

    def timing(self, releases: Table) -> tuple[Array, Array]:
        """Each group's time of release and recovery period. If that is not given, the last recapture ends all."""
        time = releases["time"][self.rows] if "time" in releases else np.zeros(len(self.rows), dtype=int)
        if "recovery_period" in releases:
            return time, releases["recovery_period"][self.rows]
        return time, max((time[self.group] + self.liberty).max(), time.max()) - time + 1

    def pool(self, *keys: Array) -> tuple[Array, Array, Array]:
        """Pool groups that agree in ``keys``: one group of each pool, each group's pool, and the numbers released."""
        _, first, pool = np.unique(np.column_stack(keys), axis=0, return_index=True, return_inverse=True)
        return first, pool.ravel(), tally(pool.ravel(), self.released, len(first))


def check_named(key: str, names: list[str], present: Array, what: str) -> None:
    """Refuse labels that the data do not have."""
    known = distinct(present)
    absent = [name for name, at in zip(names, positions(np.array(names), known), strict=True) if at < 0]
    refuse(((key,), f"'{name}' is not {what} in the data. {suggest(name, known)}") for name in absent)
