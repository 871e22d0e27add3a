"""Releases and recaptures that have been counted already, in two tables."""

from dataclasses import dataclass, replace

import numpy as np

from simtest.arrays import Array, repeated
from simtest.files.errors import InputError
from simtest.files.settings import MAX_AGE, Step
from simtest.fish.data import calendar, fates, sizes
from simtest.fish.data.cells import Sheet
from simtest.fish.data.columns import Parsed, has_column, not_empty, parse
from simtest.fish.data.formats.labels import as_labels
from simtest.fish.data.formats.source import TagSource
from simtest.fish.data.formats.together import read_together
from simtest.fish.data.observations import positions
from simtest.fish.data.plausibility import nearly_all_recaptured
from simtest.fish.data.schema import TABLES, Column
from simtest.fish.data.spellings import text_of
from simtest.fish.data.tags import UNDATED, Tags, unique_rows

WORDS_FOR_RELEASED = ("released", "releases", "tagged", "marked", "number_released", "number_tagged", "n_released")
WORDS_FOR_RECAPTURED = ("recaptured", "recaptures", "recovered", "recoveries", "returns", "number_recaptured")


def _as_written(table: str, words_for_number: tuple[str, ...]) -> dict[str, Column]:
    """Of our own columns, a user's table needs only the number."""
    columns = {column.name: replace(column, required=False) for column in TABLES[table]}
    columns["number"] = Column("number", "count", fallbacks=(*words_for_number, "n", "count", "freq"))
    columns["group"] = replace(columns["group"], fallbacks=("rel_group",))
    return columns


RELEASES = _as_written("releases", (*WORDS_FOR_RELEASED, "lendist"))
RELEASES["time"] = replace(RELEASES["time"], fallbacks=("release_time",))
RELEASES["programme"] = replace(RELEASES["programme"], fallbacks=("program",))
RECAPTURES = _as_written("recaptures", (*WORDS_FOR_RECAPTURED, "rec_number", "recap_number"))
RECAPTURES["fleet"] = replace(RECAPTURES["fleet"], fallbacks=("gear", "fishery", "rec_fishery", "recap_fishery"))

_CAUGHT_AT = Column("time", "time", required=False, fallbacks=("recapture_time",))
_RELEASED_AT = Column("release_time", "time")
_SIZES_AT_RELEASE = {
    "age": Column("release_age", "count", required=False),
    "length": Column("release_length", "positive", required=False, gaps=True, fallbacks=("rel_length",)),
}
_JOINED_ON = {
    "time": _RELEASED_AT,
    "tag_type": Column("tag_type", "label", required=False),
    **_SIZES_AT_RELEASE,
    "region": Column("release_region", "label", required=False),
    "programme": Column("programme", "label", required=False),
}
"""Without a group, a recapture names its release by these. Each stands under the name that the releases give it."""

_YEAR_HEADERS = calendar.headers(calendar.RELEASE + calendar.RECAPTURE + calendar.PLAIN, "year")
HEADERS = (*RELEASES.values(), *RECAPTURES.values(), _CAUGHT_AT, *(Column(key, "time") for key in _YEAR_HEADERS))
"""For finding the row of headers."""


@dataclass(frozen=True)
class Releases:
    table: Parsed
    times: calendar.Times | None
    """If they came from years and seasons."""


def read_two(sheets: tuple[Sheet, Sheet], sources: tuple[TagSource, TagSource], step: Step) -> Tags:
    """A table of releases, and one of recaptures."""
    releases, recaptures = read_together(
        lambda: read_releases(sheets[0], sources[0], step), lambda: _read_recaptures(sheets[1], sources[1], step)
    )
    return _join(releases, recaptures, sources[0].step_offset)


def read_releases(sheet: Sheet, source: TagSource, step: Step) -> Releases:
    sheet.leave_out_totals()
    times = calendar.add_time(sheet, source, RELEASES["time"], calendar.RELEASE + calendar.PLAIN, step)
    table = not_empty(parse(sheet, source, list(RELEASES.values())))
    sizes.need_every_size(table)
    sizes.impossible_lengths(table, table["number"])
    table.columns.setdefault("tag_type", repeated(source.tag_type, len(table.rows)))
    if source.length_width and "length" in table:
        table.columns.setdefault("length_width", np.full(len(table.rows), source.length_width))
    return Releases(table, times)


def _read_recaptures(sheet: Sheet, source: TagSource, step: Step) -> Parsed:
    sheet.leave_out_totals()
    columns = list(RECAPTURES.values())
    if not has_column(sheet, source, RECAPTURES["group"]):
        _need_time_of_release(sheet, source, step)
        columns += _JOINED_ON.values()
    else:
        columns += [replace(column, gaps=True) for column in _SIZES_AT_RELEASE.values()]
    if _plain_columns_are_of_release(sheet, source):
        source = _with_region_of_recapture(sheet, source)
    is_undated = None
    if not has_column(sheet, source, RECAPTURES["liberty"]):
        is_undated = calendar.undated_rows(sheet, source, calendar.RECAPTURE + calendar.PLAIN)
        _need_time_of_recapture(sheet, source, step)
        columns.append(_CAUGHT_AT)

    table = parse(sheet, source, columns)
    fates.settle(table, table["number"] > 0, is_asked_for="fate" in source.columns)
    table.columns.setdefault("fleet", repeated(source.fleet, len(table.rows)))
    if is_undated is not None and "time" in table:
        table.columns["undated"] = is_undated
        _say_undated(table)
    if "liberty" not in table and "time" not in table:  # That is sound only if it has no rows.
        table.flag(np.ones(len(table.rows), dtype=bool), "has no time of recapture. Fill it in.")
        table.stop_if_problems()
        table.columns["liberty"] = np.zeros(0, dtype=int)
    return table


def _plain_columns_are_of_release(sheet: Sheet, source: TagSource) -> bool:
    """As in FLR4MFCL's table, where ``year`` and ``region`` stand beside ``recap.year``."""
    return all(
        calendar.find_parts(sheet, source, patterns, "year") for patterns in (calendar.RECAPTURE, calendar.PLAIN)
    )


def _with_region_of_recapture(sheet: Sheet, source: TagSource) -> TagSource:
    cells = sheet.column(*RECAPTURES["region"].fallbacks)
    return source.model_copy(update={"columns": {"region": cells.header if cells else ""} | source.columns})


def _need_time_of_release(sheet: Sheet, source: TagSource, step: Step) -> None:
    calendar.add_time(sheet, source, _RELEASED_AT, calendar.RELEASE, step)
    if not has_column(sheet, source, _RELEASED_AT):
        remedy = "Add one, or a column release_year, to say which release each row is of."
        raise InputError(f"{sheet.place}: has no column 'group'. {remedy}")


def _need_time_of_recapture(sheet: Sheet, source: TagSource, step: Step) -> None:
    calendar.add_time(sheet, source, _CAUGHT_AT, calendar.RECAPTURE + calendar.PLAIN, step)
    if not has_column(sheet, source, _CAUGHT_AT):
        needed = "year" if step == "year" else "year with its month or season"
        raise InputError(f"{sheet.place}: has no column 'liberty'. Add one, or the {needed} of recapture.")


def _say_undated(recaptures: Parsed) -> None:
    rows = recaptures["undated"] & (recaptures["number"] > 0)
    if rows.any():
        text = f"{recaptures['number'][rows].sum():,.10g} recapture(s) have no date ({recaptures.some_rows(rows)})."
        recaptures.say("note", f"{text} They count as recaptures at an unknown time.", kind="undated_recaptures")


def _join(released: Releases, recaptures: Parsed, step_offset: float | None) -> Tags:
    releases = released.table
    if "step_offset" in releases and step_offset is not None:
        raise InputError(f"{releases.place}: has a column step_offset, so the key does not apply. Remove one.")
    if "group" not in recaptures and len(recaptures.rows):
        _name_groups(releases, recaptures)
    elif "group" in releases:
        _split_groups_by_size(releases, recaptures)
    for column in _SIZES_AT_RELEASE.values():
        recaptures.columns.pop(column.name, None)
    releases.columns.setdefault("group", as_labels(np.arange(len(releases.rows)) + 1))
    recaptures.columns.setdefault("group", np.zeros(0, dtype=object))
    if "time" in recaptures:
        _liberty_from_times(releases, recaptures)
        if step_offset is None and released.times and released.times.offset.any():
            releases.columns.setdefault("step_offset", released.times.offset)
    sizes.round_ages_down(releases, releases["number"])

    tags = Tags.join(releases, recaptures)
    tags.place_in_step(0, 1, step_offset)
    tags.notes = releases.notes + recaptures.notes + tags.notes
    tags.notes += nearly_all_recaptured(releases["number"].sum(), recaptures["number"].sum())
    return tags


def _name_groups(releases: Parsed, recaptures: Parsed) -> None:
    """Give both tables a column ``group``, made of all that the recaptures say about their release."""
    shared = {name: column.name for name, column in _JOINED_ON.items() if column.name in recaptures}
    if "length" in shared and (
        "length" not in releases or not np.isin(recaptures["release_length"], releases["length"]).all()
    ):
        del shared["length"]  # It is of single fish, and names no class.
    absent = [name for name in shared if name not in releases]
    if absent or not shared:
        name = absent[0] if absent else "group"
        raise InputError(f"{releases.place}: has no column '{name}' to join {recaptures.name} on. Add it.")

    releases.columns["group"] = _joined_labels([releases[name] for name in shared])
    descriptions = [column for name, column in releases.columns.items() if name != "number"]
    different_releases, _ = unique_rows(*descriptions)
    if len(different_releases) > len(set(releases["group"])):
        problem = f"has several releases with the same {' and '.join(shared)}"
        raise InputError(
            f"{releases.place}: {problem}, and {recaptures.name} cannot tell them apart."
            " Give both files a column `group`."
        )
    recaptures.columns["group"] = _joined_labels([recaptures.columns.pop(name) for name in shared.values()])


def _split_groups_by_size(releases: Parsed, recaptures: Parsed) -> None:
    """Where a group has a row for each length or age, each row becomes a group of its own."""
    for name, column in _SIZES_AT_RELEASE.items():
        if name not in releases or len(unique_rows(releases["group"], releases[name])[0]) == len(
            set(releases["group"])
        ):
            continue
        if column.name not in recaptures and len(recaptures.rows):
            problem = (
                f"has groups that span several {name}s, and {recaptures.name} does not say of which each fish was."
            )
            remedy = f'Name that column, as `columns = {{ {column.name} = "..." }}`, or give each row its own group.'
            raise InputError(f"{releases.place}: {problem} {remedy}")
        releases.columns["event"] = releases.columns.get("event", releases["group"])
        if len(recaptures.rows):
            release = positions(recaptures["group"], releases["group"])
            as_released = np.where(release >= 0, releases["group"][release], recaptures["group"])
            recaptures.columns["group"] = _joined_labels([as_released, recaptures[column.name]])
        releases.columns["group"] = _joined_labels([releases["group"], releases[name]])
        if name == "length" and "length_width" not in releases:
            _take_lengths_as_classes(releases)


def _take_lengths_as_classes(releases: Parsed) -> None:
    gaps = np.diff(np.unique(releases["length"]))
    if np.allclose(gaps, gaps[0]):
        releases.columns["length_width"] = np.full(len(releases.rows), gaps[0])
        text = f"took each length to be the lower edge of a class of {gaps[0]:g} cm."
        releases.say("note", text, kind="lengths_taken_as_lower_edges")


def _joined_labels(columns: list[Array]) -> Array:
    rows = zip(*(column.tolist() for column in columns), strict=True)
    return np.array(["_".join(map(text_of, row)) for row in rows], dtype=object)


def _liberty_from_times(releases: Parsed, recaptures: Parsed) -> None:
    if "time" not in releases:
        problem = f"has no time or year of release, and {recaptures.name} dates its recaptures."
        raise InputError(f"{releases.place}: {problem} Add that column.")
    release = positions(recaptures["group"], releases["group"])
    is_undated = recaptures.columns.pop("undated")
    caught_at = recaptures.columns.pop("time")
    is_known = (release >= 0) & ~is_undated
    liberty = np.where(is_known, caught_at - releases["time"][release], 0)
    recaptures.flag((liberty < 0) & (recaptures["number"] > 0), "is a recapture before its release. Correct its date.")
    recaptures.flag(liberty > MAX_AGE, f"is over {MAX_AGE:,} steps after its release, which is the limit. Correct it.")
    recaptures.stop_if_problems()
    recaptures.columns["liberty"] = np.where(is_undated, UNDATED, np.maximum(liberty, 0))
