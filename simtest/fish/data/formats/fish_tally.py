"""From single fish to release groups, and their recaptures by fleet and time at liberty."""

import datetime as dt

import numpy as np

from simtest.arrays import Array, repeated
from simtest.files.errors import InputError
from simtest.files.notes import Note, some
from simtest.files.settings import MAX_AGE, Step
from simtest.fish.data import dates, sizes
from simtest.fish.data.columns import Parsed
from simtest.fish.data.formats.fish_detail import in_detail
from simtest.fish.data.formats.fish_rows import Matched, match
from simtest.fish.data.formats.fish_steps import (
    Caught,
    Clock,
    Released,
    Watch,
    position_among,
    tally_groups,
    tally_recaptures,
)
from simtest.fish.data.formats.seasons import season_within_steps
from simtest.fish.data.formats.source import TagSource
from simtest.fish.data.plausibility import nearly_all_recaptured
from simtest.fish.data.tags import Tags

_TRAIT_OF_COLUMN = {
    "age": "age",
    "length": "length",
    "release_sex": "sex",
    "region": "region",
    "programme": "programme",
    "watched_for": "recovery_period",
}


def tally_tags(
    fish: Parsed,
    returns: Parsed | None,
    source: TagSource,
    step: Step,
    end: dt.date | int | None,
    is_rough: bool = False,
) -> Tags:
    """``returns`` is a second table. Dates that are ``is_rough`` tell their step, but not their day."""
    if source.step_offset is not None:
        raise InputError(f"{fish.place}: has the date of each release, so `step_offset` does not apply. Remove it.")
    clock = Clock(step, by_calendar=is_rough or source.liberty == "calendar")
    rows = match(fish, returns, source)
    released = _released(rows, source, clock)
    caught = _caught(rows, rows.found, source, released, clock)
    _review_first_recaptures(rows, caught)

    notes = list(fish.notes)
    if returns:
        notes += returns.notes
    notes += nearly_all_recaptured(released.number.sum(), caught.number.sum())

    last_day = _last_day(end, clock)
    if last_day is not None:
        _watch_until(last_day, released, clock)
    watch = Watch.of(released, caught)
    if "recovery_period" in released.traits:
        notes += _what_was_not_watched(watch, released, caught, last_day, step, rows.caught.name)
    if not released.number[watch.is_watched].any():
        raise InputError(f"{fish.place}: no fish are left. Check the file, and `end`.")

    releases, group_of_fish = tally_groups(released.only(watch.is_watched), clock, fish.place)
    group = group_of_fish[position_among(watch.is_watched)[caught.whose]]
    tags = Tags(
        releases,
        tally_recaptures(caught, group, caught.number * watch.share, clock),
        (fish.name, rows.caught.name),
        notes,
        ended=end is not None,
    )
    if not is_rough:
        tags.lengths = _lengths(rows, clock, group, watch.is_watched[caught.whose])
        group_of_row = np.where(watch.is_watched, group_of_fish[position_among(watch.is_watched)], -1)
        later = [_caught(rows, found, source, released, clock) for found in rows.later]
        tags.detail = in_detail(released, group_of_row, [caught, *later], clock)
        season = season_within_steps(caught.released_on[caught.is_dated], caught.date[caught.is_dated], step)
        if tags.detail and tags.detail.step != step:
            tags.detail.of_whole_steps = season
        else:
            notes += season
    tags.positions = _positions(rows, watch.is_watched, group_of_fish)
    tags.add_up_recaptures()
    notes.append(Note("note", f"Tallied the fish into {tags.totals()}.", kind="fish_tallied"))
    return tags


def _released(rows: Matched, source: TagSource, clock: Clock) -> Released:
    fish = rows.released
    sizes.round_ages_down(fish, rows.number * rows.kept)
    released = Released(_traits(fish, source), fish["release_date"], rows.number, fish.rows).only(rows.kept)
    released.traits["time"] = clock.step_of(released.date)
    return released


def _traits(fish: Parsed, source: TagSource) -> dict[str, Array]:
    traits = {trait: fish[column] for column, trait in _TRAIT_OF_COLUMN.items() if column in fish}
    traits["tag_type"] = fish.columns.get("tag_type", repeated(source.tag_type, len(fish.rows)))
    if "age" in traits:
        traits.pop("length", None)
    elif source.length_width and "length" in traits:
        traits["length"] = np.floor(traits["length"] / source.length_width + 1e-9) * source.length_width
        traits["length_width"] = np.full(len(fish.rows), source.length_width)
    return traits


def _caught(rows: Matched, found: Array, source: TagSource, released: Released, clock: Clock) -> Caught:
    """The recaptures in the rows that are ``found``."""
    table = rows.caught
    whose = position_among(rows.kept)[rows.whose[found]]
    date = table["recapture_date"][found]
    liberty = clock.liberty(released.date[whose], date)
    traits = _traits_of_recaptures(table, found, source)
    return Caught(whose, released.date[whose], date, liberty, traits, released.number[whose], table.rows[found])


def _review_first_recaptures(rows: Matched, caught: Caught) -> None:
    table = rows.caught
    is_too_late = np.zeros(len(table.rows), dtype=bool)
    is_too_late[rows.found] = caught.liberty > MAX_AGE
    table.flag(is_too_late, f"is over {MAX_AGE:,} steps after its release, which is the limit. Correct the date.")
    table.stop_if_problems()

    _warn_of_nameless_fleets(rows)
    if not caught.is_dated.all():
        named = table.some_rows(rows.found & np.isnat(table["recapture_date"]))
        text = f"{caught.number[~caught.is_dated].sum():,.10g} recapture(s) have no date ({named})."
        table.say("note", f"{text} They count as recaptures at an unknown time.", kind="undated_recaptures")


def _traits_of_recaptures(table: Parsed, found: Array, source: TagSource) -> dict[str, Array]:
    fleet = table["fleet"][found] if "fleet" in table else repeated(source.fleet, found.sum())
    traits = {"fleet": np.where(fleet == "", "unknown", fleet)}
    for trait, column in (("region", "recapture_region"), ("fate", "fate")):
        if column in table:
            traits[trait] = table[column][found]
    return traits


def _warn_of_nameless_fleets(rows: Matched) -> None:
    table = rows.caught
    if "fleet" not in table:
        return
    is_nameless = rows.found & (table["fleet"] == "")
    if is_nameless.any():
        fish = rows.number[rows.whose[is_nameless]].sum()
        text = f"gave the fleet 'unknown' to {fish:,.10g} recapture(s) ({table.some_rows(is_nameless)})."
        table.say("warning", text, kind="unknown_fleet")


def _last_day(end: dt.date | int | None, clock: Clock) -> dt.date | None:
    """The end of a study may be given as a date, or as its last step."""
    if end is None or isinstance(end, dt.date):
        return end
    return dates.last_day(end, clock.months)


def _watch_until(last_day: dt.date, released: Released, clock: Clock) -> None:
    """Each fish's recovery period ends with its last whole step, unless the table ends it sooner."""
    day_after = np.array(np.datetime64(last_day) + 1)
    whole_steps = clock.steps_between(released.date, day_after)
    stated = released.traits.get("recovery_period", MAX_AGE + 1)
    released.traits["recovery_period"] = np.minimum(whole_steps, stated)


def _what_was_not_watched(
    watch: Watch, released: Released, caught: Caught, last_day: dt.date | None, step: Step, file: str
) -> list[Note]:
    fish = released.number[~watch.is_watched].sum()
    recaptures = caught.number @ (1 - watch.share)
    left_out = []
    if fish:
        left_out.append(f"{fish:,.10g} fish released less than a whole {step} before")
    if recaptures:
        left_out.append(f"{round(recaptures, 1):,.10g} recapture(s) after their fish's last whole {step}")
    if not left_out:
        return []
    text = f"The study ends on {last_day}. " if last_day else ""
    text += f"Left out {', and '.join(left_out)}"
    is_lost = watch.share == 0
    if is_lost.any():
        longest_first = np.argsort(-caught.liberty[is_lost], kind="stable")
        text += f" ({file}, row {some(caught.row[is_lost][longest_first])})"
    return [Note("note", f"{text}.", kind="beyond_recovery_period")]


def _lengths(rows: Matched, clock: Clock, group: Array, is_watched: Array) -> dict[str, Array] | None:
    """The fish that have a length and a date at both release and recapture. The arrays are by recapture."""
    if "length" not in rows.released or "recapture_length" not in rows.caught:
        return None
    release = rows.whose[rows.found]
    at_liberty = rows.caught["recapture_date"][rows.found] - rows.released["release_date"][release]
    days_a_step = 365.25 * clock.months / 12
    table = {
        "length": rows.released["length"][release],
        "recapture_length": rows.caught["recapture_length"][rows.found],
        "elapsed": at_liberty / np.timedelta64(1, "D") / days_a_step,
        "group": group,
    }
    is_complete = is_watched & np.isfinite(list(table.values())).all(axis=0)
    return {name: column[is_complete] for name, column in table.items()}


def _positions(rows: Matched, is_watched: Array, group: Array) -> dict[str, Array] | None:
    """A row for each row of fish that is used. ``is_watched`` is by kept row, and ``group`` by those that are."""
    table = {}
    for name in ("latitude", "longitude"):
        if name not in rows.released:
            return None
        at_recapture = np.full(len(rows.kept), np.nan)
        if f"recapture_{name}" in rows.caught:
            at_recapture[rows.whose[rows.found]] = rows.caught[f"recapture_{name}"][rows.found]
        table[name] = rows.released[name][rows.kept][is_watched]
        table[f"recapture_{name}"] = at_recapture[rows.kept][is_watched]
    return table | {"group": group, "number": rows.number[rows.kept][is_watched]}
