"""Releases and recaptures that have been counted already, in two tables or in one."""

from dataclasses import replace

import numpy as np

from simtest.arrays import Array
from simtest.files.errors import InputError
from simtest.files.settings import MAX_AGE, Step
from simtest.fish.data import calendar, sizes
from simtest.fish.data.cells import Cells, Sheet
from simtest.fish.data.columns import Parsed, candidates, has_column, not_empty, parse
from simtest.fish.data.formats.source import TagSource
from simtest.fish.data.observations import positions
from simtest.fish.data.plausibility import nearly_all_recaptured
from simtest.fish.data.schema import TABLES, Column
from simtest.fish.data.spellings import is_missing, text_of
from simtest.fish.data.tags import UNDATED, Tags, unique_rows

_WORDS_FOR_RELEASED = ("released", "releases", "tagged", "marked", "number_released", "number_tagged", "n_released")
_WORDS_FOR_RECAPTURED = ("recaptured", "recaptures", "recovered", "recoveries", "returns", "number_recaptured")


def _as_written(table: str, words: tuple[str, ...]) -> dict[str, Column]:
    """Of our own columns, a user's table needs only the number."""
    columns = {column.name: replace(column, required=False) for column in TABLES[table]}
    return columns | {"number": Column("number", "count", fallbacks=(*words, "n", "count", "freq"))}


RELEASES = _as_written("releases", _WORDS_FOR_RELEASED)
RELEASES["time"] = replace(RELEASES["time"], fallbacks=("release_time",))
RECAPTURES = _as_written("recaptures", _WORDS_FOR_RECAPTURED)
RECAPTURES["fleet"] = replace(RECAPTURES["fleet"], fallbacks=("gear", "fishery"))
CAUGHT_AT = Column("time", "time", False, fallbacks=("recapture_time",))
RELEASED_AT = Column("release_time", "time", False)
_JOINED_ON = {
    "time": RELEASED_AT,
    "tag_type": Column("tag_type", "label", False),
    "age": Column("release_age", "count", False),
    "region": Column("release_region", "label", False),
    "programme": Column("programme", "label", False),
}
"""Without a group, a recapture names its release by these."""

HEADERS = (
    *RELEASES.values(),
    *RECAPTURES.values(),
    CAUGHT_AT,
    *(Column(key, "time") for key in calendar.headers(calendar.RELEASE + calendar.RECAPTURE + calendar.PLAIN, "year")),
)
"""For finding the row of headers."""


def read_releases(sheet: Sheet, source: TagSource, step: Step) -> tuple[Parsed, calendar.Times | None]:
    sheet.leave_out_totals()
    times = calendar.add_time(sheet, source, RELEASES["time"], calendar.RELEASE + calendar.PLAIN, step)
    table = not_empty(parse(sheet, source, list(RELEASES.values())))
    sizes.need_every_size(table)
    sizes.impossible_lengths(table, table["number"])
    table.columns.setdefault("tag_type", np.full(len(table.rows), source.tag_type, dtype=object))
    return table, times


def read_recaptures(sheet: Sheet, source: TagSource, step: Step) -> Parsed:
    columns, undated = list(RECAPTURES.values()), None
    sheet.leave_out_totals()
    if not has_column(sheet, source, RECAPTURES["group"]):
        calendar.add_time(sheet, source, RELEASED_AT, calendar.RELEASE, step)
        columns += [replace(RELEASED_AT, required=True), *list(_JOINED_ON.values())[1:]]
        if not has_column(sheet, source, RELEASED_AT):
            remedy = "Add one, or a column release_year, to say which release each row is of."
            raise InputError(f"{sheet.place}: has no column 'group'. {remedy}")
    if not has_column(sheet, source, RECAPTURES["liberty"]):
        undated = calendar.undated_rows(sheet, source, calendar.RECAPTURE + calendar.PLAIN)
        calendar.add_time(sheet, source, CAUGHT_AT, calendar.RECAPTURE + calendar.PLAIN, step)
        columns.append(CAUGHT_AT)
        if not has_column(sheet, source, CAUGHT_AT):
            needed = "year" if step == "year" else "year with its month or season"
            raise InputError(f"{sheet.place}: has no column 'liberty'. Add one, or the {needed} of recapture.")
    table = parse(sheet, source, columns)
    table.columns.setdefault("fleet", np.full(len(table.rows), source.fleet, dtype=object))
    if undated is not None and "time" in table:
        table.columns["undated"] = undated
        if (lacking := undated & (table["number"] > 0)).any():
            text = f"{table['number'][lacking].sum():,.10g} recapture(s) have no date ({table.some_rows(lacking)})."
            table.say("note", f"{text} They count as recaptures at an unknown time.", kind="undated_recaptures")
    if "liberty" not in table and "time" not in table:  # It has no rows.
        table.flag(np.ones(len(table.rows), dtype=bool), "has no time of recapture. Fill it in.")
        table.stop_if_problems()
        table.columns["liberty"] = np.zeros(0, dtype=int)
    return table


def join(releases: Parsed, times: calendar.Times | None, recaptures: Parsed, source: TagSource) -> Tags:
    """``times`` are those of the releases, if they came from years and seasons."""
    if "step_offset" in releases and source.step_offset is not None:
        raise InputError(f"{releases.place}: has a column step_offset, so the key does not apply. Remove one.")
    if "group" not in recaptures and len(recaptures.rows):
        _name_groups(releases, recaptures)
    releases.columns.setdefault("group", (np.arange(len(releases.rows)) + 1).astype(str).astype(object))
    recaptures.columns.setdefault("group", np.zeros(0, dtype=object))
    if "time" in recaptures:
        _liberty_from_times(releases, recaptures)
        if times and times.offset.any() and "step_offset" not in releases and source.step_offset is None:
            releases.columns["step_offset"] = times.offset
    sizes.round_ages_down(releases, releases["number"])
    tags = Tags.join(releases, recaptures)
    tags.place_in_step(0, 1, source.step_offset)
    tags.notes[:0] = releases.notes + recaptures.notes
    tags.notes += nearly_all_recaptured(releases["number"].sum(), recaptures["number"].sum())
    return tags


def _name_groups(releases: Parsed, recaptures: Parsed) -> None:
    keys = {ours: column.name for ours, column in _JOINED_ON.items() if column.name in recaptures}
    if absent := [ours for ours in keys if ours not in releases] or ["group"] * (not keys):
        raise InputError(f"{releases.place}: has no column '{absent[0]}' to join {recaptures.name} on. Add it.")

    def label(columns: list[Array]) -> Array:
        return np.array(
            ["_".join(map(text_of, row)) for row in zip(*(c.tolist() for c in columns), strict=True)], object
        )

    releases.columns["group"] = label([releases[name] for name in keys])
    described = unique_rows(*(column for name, column in releases.columns.items() if name != "number"))[0]
    if len(described) > len(set(releases["group"])):
        problem = (
            f"has several releases with the same {' and '.join(keys)}, and {recaptures.name} cannot tell them apart."
        )
        raise InputError(f"{releases.place}: {problem} Give both files a column `group`.")
    recaptures.columns["group"] = label([recaptures.columns.pop(name) for name in keys.values()])


def _liberty_from_times(releases: Parsed, recaptures: Parsed) -> None:
    if "time" not in releases:
        problem = f"has no time or year of release, and {recaptures.name} dates its recaptures."
        raise InputError(f"{releases.place}: {problem} Add that column.")
    row = positions(recaptures["group"], releases["group"])
    undated = recaptures.columns.pop("undated")
    liberty = np.where((row >= 0) & ~undated, recaptures.columns.pop("time") - releases["time"][row], 0)
    recaptures.flag((liberty < 0) & (recaptures["number"] > 0), "is a recapture before its release. Correct its date.")
    recaptures.flag(liberty > MAX_AGE, f"is over {MAX_AGE:,} steps after its release, which is the limit. Correct it.")
    recaptures.stop_if_problems()
    recaptures.columns["liberty"] = np.where(undated, UNDATED, np.maximum(liberty, 0))


def refuse_lookalikes(place: str, rows: Array, *keys: Array) -> None:
    """Where the size of a release is repeated on each of its rows, two releases that look alike would become one."""
    first, alike = unique_rows(*keys)
    if len(again := np.flatnonzero(first[alike] != np.arange(len(rows)))):
        problem = f"looks like the same release and recaptures as row {rows[first[alike[again[0]]]]}."
        remedy = 'Name the column that tells them apart, as in `columns = { region = "area" }`, or add them up.'
        raise InputError(f"{place}, row {rows[again[0]]}: {problem} {remedy}")


def holds_both(sheet: Sheet, source: TagSource) -> bool:
    """Whether each row is a count of recaptures, with the size of its release repeated beside it."""
    return bool(sheet.column(*_WORDS_FOR_RELEASED) and sheet.column(*_WORDS_FOR_RECAPTURED, "number"))


def split(sheet: Sheet, source: TagSource) -> tuple[Sheet, Sheet]:
    """The releases and the recaptures of a table that ``holds_both``."""
    sheet.leave_out_totals()
    of_recapture = {*calendar.headers(calendar.RECAPTURE), *_WORDS_FOR_RECAPTURED, "number", "recapture_time"}
    if sheet.column(*calendar.headers(calendar.RELEASE), "release_time"):
        of_recapture |= {*calendar.headers(calendar.PLAIN), "time"}
    late = [cells for key in sorted(of_recapture) if (cells := sheet.column(key))]
    late += [cells for name in ("fleet", "liberty") for cells in candidates(sheet, source, RECAPTURES[name])]
    releases = replace(sheet, columns=list(sheet.columns))
    releases.replace(late)
    ours = [cells for column in RELEASES.values() for cells in candidates(releases, source, column)]
    ours += [cells for key in calendar.headers(calendar.RELEASE + calendar.PLAIN) if (cells := releases.column(key))]
    first, group = unique_rows(*(cells.codes for cells in ours))
    times = [cells.codes for cells in late if cells is not sheet.column(*_WORDS_FOR_RECAPTURED, "number")]
    refuse_lookalikes(sheet.place, sheet.rows, group, *times)
    releases.keep(first)
    recaptures = replace(sheet, columns=[*late, Cells.of("group", group + 1)], notes=[])
    recaptures.keep(~np.all([cells.where(is_missing) for cells in late], axis=0))
    releases.replace([releases.column("group")], Cells.of("group", np.arange(len(first)) + 1))
    return releases, recaptures
