"""Releases and recaptures as arrays."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from simtest.arrays import Array, Table
from simtest.files.errors import refuse, suggest
from simtest.files.notes import Note
from simtest.fish.biology.growth import SEXES
from simtest.fish.data.observations import Batch, distinct, fold, positions, tally
from simtest.fish.data.tags import UNDATED
from simtest.fish.data.undated import spread_undated

_COUNTS = ("number", "next_step")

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
    next_step: Array | None
    """Where liberty is counted from the day of release: those that fell in the later of its two calendar steps."""

    @classmethod
    def of(
        cls,
        batch: Batch,
        types: list[str],
        fleets: list[str],
        notes: list[Note],
        silent: Sequence[str] = (),
        with_undated: bool = False,
    ) -> "TagData":
        """The data of the named tag types. Fleets keep the order and spelling of ``fleets``; any others follow.

        Undated recaptures have the liberty ``UNDATED`` if the method can use them so, and are otherwise spread.
        """
        releases, recaptures = batch.design.tables["releases"], _recaptures(batch, with_undated, notes)
        present = positions(np.array(types), distinct(releases["tag_type"])) >= 0
        types = [name for name, is_present in zip(types, present, strict=True) if is_present]
        tag_type = positions(releases["tag_type"], types)
        rows = np.flatnonzero(tag_type >= 0)
        group = positions(recaptures["group"], releases["group"][rows])
        kept = group >= 0
        for name in silent:  # A fleet that never reports is left out, unless the data show that it does.
            own = positions(recaptures["fleet"], [name]) == 0
            kept &= ~own | recaptures["number"][:, own & kept].any()
        if not kept.all():
            group, recaptures = group[kept], {name: column[..., kept] for name, column in recaptures.items()}
        in_data = {fold(name): name for name in distinct(recaptures["fleet"])}
        named = {fold(name): name for name in fleets if fold(name) in in_data}
        fleets = [*named.values(), *(in_data[key] for key in sorted(in_data) if key not in named)]

        sex = positions(releases["sex"][rows], SEXES) if "sex" in releases else np.full(len(rows), -1)
        released = batch.stack("releases", "number")[:, rows]
        if not released.all() and (orphans := recaptures["number"] * (released == 0)[:, group]).any():
            notes.append(Note("warning", f"Left out {orphans[0].sum():g} recapture(s) from groups with no releases."))
            recaptures |= {name: recaptures[name] * (orphans == 0) for name in _COUNTS if name in recaptures}
        return cls(
            types,
            fleets,
            rows,
            type=tag_type[rows],
            sex=np.where(sex < 0, UNSEXED, sex),
            released=released,
            group=group,
            fleet=positions(recaptures["fleet"], fleets),
            liberty=recaptures["liberty"],
            recaptured=recaptures["number"],
            next_step=recaptures.get("next_step"),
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
        last_release = time[self.released.any(axis=0)].max(initial=time.min())
        return time, np.maximum(max((time[self.group] + self.liberty).max(), last_release) - time + 1, 1)

    def until(self, cells: Array, why: str, notes: list[Note]) -> "TagData":
        """Without the recaptures that come after so many calendar steps of each group."""
        is_late, is_last = self.liberty >= cells[self.group], self.liberty + 1 == cells[self.group]
        late, next_step = self.recaptured * is_late, self.next_step
        if next_step is not None:
            late, next_step = late + next_step * is_last, next_step * ~(is_late | is_last)
        if late[0].any():
            notes.append(Note("note", f"Left out {late[0].sum():,.10g} recapture(s) {why}."))
        return replace(self, recaptured=self.recaptured - late, next_step=next_step)

    def pool(self, *keys: Array) -> tuple[Array, Array, Array]:
        """Pool groups that agree in ``keys``: one group of each pool, each group's pool, and the numbers released."""
        first, pool = classify(*keys)
        return first, pool, tally(pool, self.released, len(first))


def classify(*keys: Array) -> tuple[Array, Array]:
    """The first row of each combination of ``keys``, in sorted order, and each row's combination."""
    number = np.zeros(len(keys[0]), dtype=int)
    for key in keys:
        if (key != key[:1]).any():
            values, code = np.unique(key, return_inverse=True)
            number = np.unique(number * len(values) + code, return_inverse=True)[1]
    return np.unique(number, return_index=True)[1], number


def _recaptures(batch: Batch, with_undated: bool, notes: list[Note]) -> dict[str, Array]:
    """The columns of the recaptures. Those that are counts have a leading replicate axis."""
    undated = batch.design.tables.get("undated_recaptures")
    if undated and not with_undated:
        text = f"This method needs dates, so the {undated['number'].sum():,.0f} recapture(s) without one were taken"
        notes.append(Note("note", f"{text} to be spread in time like the others of their tag type and fleet."))
        batch = Batch([spread_undated(member) for member in batch.members])
    table = dict(batch.design.tables["recaptures"])
    table |= {name: batch.stack("recaptures", name) for name in _COUNTS if name in table}
    if not (undated and with_undated):
        return table
    number = batch.stack("undated_recaptures", "number")
    more = {**undated, "number": number, "next_step": 0 * number, "liberty": np.full(number.shape[1], UNDATED)}
    return {name: np.concatenate([column, more[name]], axis=-1) for name, column in table.items()}


def check_named(key: str, names: list[str], present: Array, what: str) -> None:
    """Refuse labels that the data do not have."""
    known = distinct(present)
    absent = [name for name, at in zip(names, positions(np.array(names), known), strict=True) if at < 0]
    refuse(((key,), f"'{name}' is not {what} in the data. {suggest(name, known)}") for name in absent)
