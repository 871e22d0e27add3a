"""Releases and recaptures as arrays."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress

import numpy as np

from simtest.arrays import Array, Table, repeated
from simtest.files.errors import refuse, suggest
from simtest.files.notes import Note
from simtest.fish.biology.growth import SEXES
from simtest.fish.data.observations import Batch, distinct, labels_in, positions, tally, times_in
from simtest.fish.data.schema import FATES
from simtest.fish.data.tags import UNDATED
from simtest.fish.data.undated import spread_undated
from simtest.fish.names import fold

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
    caught_in: Array
    """The name of the region, if it has one."""
    fate: Array
    """A position in ``FATES``."""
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
        releases = batch.design.tables["releases"]
        recaptures = _recaptures(batch, with_undated, notes)

        is_released = positions(np.array(types), distinct(releases["tag_type"])) >= 0
        types = list(compress(types, is_released))
        tag_type = positions(releases["tag_type"], types)
        rows = np.flatnonzero(tag_type >= 0)
        released = batch.stack("releases", "number")[:, rows]

        group = positions(recaptures["group"], releases["group"][rows])
        is_used = (group >= 0) & ~_of_silent_fleets(recaptures, silent, among=group >= 0)
        if not is_used.all():
            group = group[is_used]
            recaptures = {name: column[..., is_used] for name, column in recaptures.items()}
        if not released.all():
            recaptures = _without_orphans(recaptures, (released == 0)[:, group], notes)

        fleets = _in_order(distinct(recaptures["fleet"]), fleets)
        return cls(
            types,
            fleets,
            rows,
            type=tag_type[rows],
            sex=_sexes(releases, rows),
            released=released,
            group=group,
            fleet=positions(recaptures["fleet"], fleets),
            caught_in=recaptures.get("region", repeated("", len(group))),
            fate=positions(recaptures["fate"], FATES).clip(0) if "fate" in recaptures else 0 * group,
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
        replicate, row = np.divmod(found, self.recaptured.shape[1])
        return replicate, row, self.recaptured.ravel()[found]

    def returned_by(self, tag_type: int, fleet: int) -> bool:
        """Whether the fleet returned any tag of the type, in any replicate."""
        own = (self.type[self.group] == tag_type) & (self.fleet == fleet)
        return bool(self.recaptured[:, own].any())

    def timing(self, releases: Table) -> tuple[Array, Array]:
        """Each group's time of release and recovery period. If that is not given, the last recapture ends all."""
        time = times_in(releases)[self.rows]
        if "recovery_period" in releases:
            return time, releases["recovery_period"][self.rows]
        last_release = time[self.released.any(axis=0)].max(initial=time.min())
        last_recapture = (time[self.group] + self.liberty).max()
        end = max(last_recapture, last_release)
        return time, np.maximum(end - time + 1, 1)

    def until(self, cells: Array, why: str, notes: list[Note]) -> "TagData":
        """Without the recaptures that come after so many calendar steps of each group."""
        is_late = self.liberty >= cells[self.group]
        late = self.recaptured * is_late
        next_step = self.next_step
        if next_step is not None:
            is_last = self.liberty + 1 == cells[self.group]
            late = late + next_step * is_last
            next_step = next_step * ~(is_late | is_last)
        if late[0].any():
            notes.append(Note("note", f"Left out {late[0].sum():,.10g} recapture(s) {why}.", kind="late_recaptures"))
        return replace(self, recaptured=self.recaptured - late, next_step=next_step)

    def pool(self, *keys: Array) -> tuple[Array, Array, Array]:
        """Pool groups that agree in ``keys``: one group of each pool, each group's pool, and the numbers released."""
        first, pool = classify(*keys)
        return first, pool, tally(pool, self.released, len(first))


def classify(*keys: Array) -> tuple[Array, Array]:
    """The first row of each combination of ``keys``, in sorted order, and each row's combination."""
    combination = np.zeros(len(keys[0]), dtype=int)
    for key in keys:
        if (key != key[:1]).any():
            values, rank = np.unique(key, return_inverse=True)
            _, combination = np.unique(combination * len(values) + rank, return_inverse=True)
    _, first = np.unique(combination, return_index=True)
    return first, combination


def check_named(key: str, names: list[str], present: Array, what: str) -> None:
    """Refuse labels that the data do not have."""
    known = distinct(present)
    absent = compress(names, positions(np.array(names), known) < 0)
    refuse(((key,), f"'{name}' is not {what} in the data. {suggest(name, known)}") for name in absent)


def _recaptures(batch: Batch, with_undated: bool, notes: list[Note]) -> Table:
    """The columns of the recaptures. Those that are counts have a leading replicate axis."""
    undated = batch.design.tables.get("undated_recaptures")
    if not undated:
        return _dated_recaptures(batch)
    if not with_undated:
        text = (
            f"This method needs dates, so the {undated['number'].sum():,.0f} recapture(s) without one were taken "
            "to be spread in time like the others of their tag type and fleet."
        )
        notes.append(Note("note", text, kind="undated_spread"))
        return _dated_recaptures(Batch([spread_undated(member) for member in batch.members]))
    number = batch.stack("undated_recaptures", "number")
    more = {**undated, "number": number, "next_step": 0 * number, "liberty": np.full(number.shape[1], UNDATED)}
    more |= {name: labels_in(undated, name) for name in ("region", "fate")}
    dated = _dated_recaptures(batch)
    return {name: np.concatenate([column, more[name]], axis=-1) for name, column in dated.items()}


def _dated_recaptures(batch: Batch) -> Table:
    table = batch.design.tables["recaptures"]
    counts = {name: batch.stack("recaptures", name) for name in _COUNTS if name in table}
    return {**table, **counts}


def _of_silent_fleets(recaptures: Table, silent: Sequence[str], among: Array) -> Array:
    """The rows of fleets that are said never to report, unless their rows ``among`` these show that they do."""
    is_silent = np.zeros(len(among), dtype=bool)
    for name in silent:
        own = positions(recaptures["fleet"], [name]) == 0
        if not recaptures["number"][:, own & among].any():
            is_silent |= own
    return is_silent


def _without_orphans(recaptures: Table, none_released: Array, notes: list[Note]) -> Table:
    """Empty the counts that come from a group with no releases."""
    orphans = recaptures["number"] * none_released
    if not orphans.any():
        return recaptures
    text = f"Left out {orphans[0].sum():g} recapture(s) from groups with no releases."
    notes.append(Note("warning", text, kind="recaptures_without_releases"))
    counts = {name: recaptures[name] * (orphans == 0) for name in _COUNTS if name in recaptures}
    return {**recaptures, **counts}


def _in_order(fleets_in_data: list[str], named_fleets: list[str]) -> list[str]:
    """Those that are named come first, as they are spelt there, and the others follow alphabetically."""
    in_data = {fold(name): name for name in fleets_in_data}
    named = {fold(name): name for name in named_fleets if fold(name) in in_data}
    others = [in_data[key] for key in sorted(in_data) if key not in named]
    return [*named.values(), *others]


def _sexes(releases: Table, rows: Array) -> Array:
    if "sex" not in releases:
        return np.full(len(rows), UNSEXED)
    sex = positions(releases["sex"][rows], SEXES)
    return np.where(sex < 0, UNSEXED, sex)
