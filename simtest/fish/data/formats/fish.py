"""One row a fish, as a tagging database exports it."""

import datetime as dt
from dataclasses import replace

import numpy as np

from simtest.arrays import Array
from simtest.files.errors import InputError
from simtest.files.notes import Note, some
from simtest.files.settings import MAX_AGE, STEPS_A_YEAR, Step
from simtest.fish.data import calendar, dates, sizes
from simtest.fish.data.cells import Sheet
from simtest.fish.data.columns import Parsed, candidates, has_column, not_empty, parse
from simtest.fish.data.formats.fish_rows import Matched, match
from simtest.fish.data.formats.recapture_signs import says_no
from simtest.fish.data.formats.seasons import season_within_steps
from simtest.fish.data.formats.source import TagSource
from simtest.fish.data.formats.tokens import labels
from simtest.fish.data.plausibility import nearly_all_recaptured
from simtest.fish.data.schema import OTHER_LENGTHS, Column
from simtest.fish.data.tags import UNDATED, Tags, check_groups, share_in_period, unique_rows

TAG = Column("tag", "label", False, True, aliases=("tag_number", "tag_no", "tag_id"))
RELEASE_DATE = Column("release_date", "date", gaps=True, fallbacks=calendar.headers(calendar.RELEASE, "date"))
RECAPTURE_DATE = Column(
    "recapture_date",
    "date",
    gaps=True,
    aliases=("recovery_date",),
    fallbacks=calendar.headers(calendar.RECAPTURE, "date"),
)
COUNT = Column("count", "count", False, fallbacks=("frequency", "freq", "number_of_fish", "n_fish"))
RELEASED = (
    TAG,
    RELEASE_DATE,
    Column(
        "length",
        "positive",
        False,
        True,
        aliases=("release_length", "release_length_cm", "length_cm"),
        fallbacks=("release_length_mm", *OTHER_LENGTHS),
    ),
    Column("age", "count", False, True, aliases=("release_age",)),
    Column("tag_type", "label", False, True),
    # Not plain "sex": in a database that is mostly known only for recaptured fish, and would bias M badly.
    Column("release_sex", "sex", False, True),
    Column("region", "label", False, True, aliases=("release_region",)),
    Column("programme", "label", False, True, aliases=("program",)),
    Column("watched_for", "steps", False),
)
RECAPTURED = (
    RECAPTURE_DATE,
    Column("recaptured", "label", False, True, fallbacks=("recovered", "returned", "recapture", "recap")),
    Column("fleet", "label", False, True, aliases=("gear", "recapture_gear", "recovery_gear")),
    Column(
        "recapture_length",
        "positive",
        False,
        True,
        aliases=("recapture_length_cm",),
        incidental=True,
        fallbacks=("recapture_length_mm",),
    ),
)


def read(sheet: Sheet, source: TagSource, step: Step, end: dt.date | int | None) -> Tags:
    """One table, with the release and any recapture of a fish in the same row."""
    columns = [*RELEASED, *RECAPTURED]
    if not has_column(sheet, source, TAG) or COUNT.name in source.columns:
        columns.append(COUNT)
        if not has_column(sheet, source, COUNT) and COUNT.name not in source.columns:
            _ask_about_numbers(sheet, source)
    elif cells := next(iter(candidates(sheet, source, COUNT)), None):
        remedy = f'If {cells.header} counts fish, write `columns = {{ count = "{cells.header}" }}`.'
        sheet.notes.append(
            Note(
                "warning",
                f"{sheet.name}: has tag numbers, so each row was taken as one fish. {remedy}",
                kind="count_column_unused",
            )
        )
    is_rough = calendar.add_date(sheet, source, RELEASE_DATE, calendar.RELEASE + calendar.PLAIN, step)
    is_rough |= calendar.add_date(sheet, source, RECAPTURE_DATE, calendar.RECAPTURE, step)
    table = not_empty(parse(sheet, source, columns, source.bad_rows == "leave_out"))
    return tally_tags(table, None, source, step, end, is_rough)


def _ask_about_numbers(sheet: Sheet, source: TagSource) -> None:
    cells = sheet.column("number", "n", "released", "number_released", "number_tagged")
    if cells and cells.header not in source.columns.values() and has_column(sheet, source, RELEASE_DATE):
        choices = f'`columns = {{ count = "{cells.header}" }}`, `{{ tag = "{cells.header}" }}`, or `{{ count = "" }}`'
        problem = f"'{cells.header}' could be a count of fish, a tag number or neither."
        raise InputError(f"{sheet.place}: {problem} Say which: {choices}.")


def read_two(
    sheets: tuple[Sheet, Sheet], sources: tuple[TagSource, TagSource], step: Step, end: dt.date | int | None
) -> Tags:
    """A table of releases and one of recaptures, joined on the tag number."""
    tables, is_rough, problems = [], False, list[str]()
    lenient = any(source.bad_rows == "leave_out" for source in sources)
    layouts = ((RELEASED[1:], calendar.RELEASE), (RECAPTURED, calendar.RECAPTURE))
    for sheet, source, ((date, *others), patterns) in zip(sheets, sources, layouts, strict=True):
        date = replace(date, fallbacks=(*date.fallbacks, "date"))
        try:
            is_rough |= calendar.add_date(sheet, source, date, patterns + calendar.PLAIN, step)
            tables.append(parse(sheet, source, [replace(TAG, required=True), date, *others], lenient))
        except InputError as error:
            problems += error.problems
    if problems:
        raise InputError(*problems)
    # These two keys concern both tables, and may stand with either.
    shared = {
        key: getattr(one, key) for one in sources for key in {"several_recaptures", "fleet"} & one.model_fields_set
    }
    source = sources[0].model_copy(update=shared | {"bad_rows": "leave_out" if lenient else "stop"})
    released, caught = not_empty(tables[0]), tables[1]
    if "recaptured" in caught:
        caught.keep(~_never_seen(caught))
    return tally_tags(released, caught, source, step, end, is_rough)


def _never_seen(caught: Parsed) -> Array:
    """A table of recaptures may list every tag, with a flag for those that came back."""
    unseen = np.isnat(caught["recapture_date"]) & caught.cells["recaptured"].where(says_no)
    if unseen.any():
        caught.say(
            "note",
            f"{unseen.sum():,} row(s) are of fish that were not recaptured ({caught.some_rows(unseen)}).",
            kind="not_recaptured",
        )
    return unseen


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
    rows, months = match(fish, returns, source), 12 // STEPS_A_YEAR[step]
    caught, by_calendar = rows.caught, is_rough or source.liberty == "calendar"

    def steps_between(start: Array, stop: Array) -> Array:
        if by_calendar:
            return dates.step_of(stop, months) - dates.step_of(start, months)
        return dates.whole_steps(start, stop, months)

    # From here on there is an item for each row of fish that is kept, or for each recapture.
    traits = {name: column[rows.kept] for name, column in _traits(fish, source, rows).items()}
    released_on, number = fish["release_date"][rows.kept], rows.number[rows.kept]
    traits["time"] = dates.step_of(released_on, months)
    whose, caught_on = (np.cumsum(rows.kept) - 1)[rows.whose[rows.found]], caught["recapture_date"][rows.found]
    dated = ~np.isnat(caught_on)
    liberty = np.where(dated, steps_between(released_on[whose], caught_on), UNDATED)
    too_late = np.isin(np.arange(len(rows.found)), np.flatnonzero(rows.found)[liberty > MAX_AGE])
    caught.flag(too_late, f"is over {MAX_AGE:,} steps after its release, which is the limit. Correct the date.")
    caught.stop_if_problems()
    recaptures = {"fleet": _fleets(rows, source), "liberty": liberty, "number": number[whose]}
    recaptures["row"] = caught.rows[rows.found]
    if not dated.all():
        rows_named = caught.some_rows(rows.found & np.isnat(caught["recapture_date"]))
        text = f"{number[whose][~dated].sum():,.10g} recapture(s) have no date ({rows_named})."
        caught.say("note", f"{text} They count as recaptures at an unknown time.", kind="undated_recaptures")

    notes = fish.notes + (returns.notes if returns else []) + nearly_all_recaptured(number.sum(), number[whose].sum())
    if not is_rough:
        notes += season_within_steps(released_on[whose][dated], caught_on[dated], step)

    watched = np.ones(len(released_on), dtype=bool)
    if end is not None:
        end = end if isinstance(end, dt.date) else dates.last_day(end, months)
        to_end = steps_between(released_on, np.array(np.datetime64(end) + 1))
        traits["recovery_period"] = np.minimum(to_end, traits.get("recovery_period", MAX_AGE + 1))
    if "recovery_period" in traits:
        watched = traits["recovery_period"] >= 1
        period, time = traits["recovery_period"][whose], traits["time"][whose]
        share = share_in_period(liberty, period, time, number[whose])
        recaptures["number"], lost = number[whose] * share, number[whose] @ (1 - share)
        latest = recaptures["row"][share == 0][np.argsort(-liberty[share == 0], kind="stable")]
        text = f"The study ends on {end}. " if end else ""
        text += f"Left out {number[~watched].sum():,.10g} fish released less than a whole {step} before, and "
        text += f"{round(lost, 1):,.10g} recapture(s) after their fish's last whole {step}"
        notes.append(
            Note(
                "note",
                f"{text} ({caught.name}, row {some(latest)})." if len(latest) else f"{text}.",
                kind="beyond_recovery_period",
            )
        )
    if not number[watched].any():
        raise InputError(f"{fish.place}: no fish are left. Check the file, and `end`.")

    traits, number = {name: column[watched] for name, column in traits.items()}, number[watched]
    releases, group = _groups(traits, number, fish.rows[rows.kept][watched], fish.place)
    offset, size = dates.offset_in_step(released_on[watched], months), np.maximum(releases["number"], 1e-300)
    releases["step_offset"] = mean = np.bincount(group, number * offset) / size
    releases["step_offset_sd"] = np.sqrt(np.bincount(group, number * (offset - mean[group]) ** 2) / size)
    recaptures["group"] = group[(np.cumsum(watched) - 1)[whose]]
    if not by_calendar:
        in_next_step = dated & (dates.step_of(caught_on, months) > dates.step_of(released_on[whose], months) + liberty)
        recaptures["next_step"] = recaptures["number"] * in_next_step
    lengths = None if is_rough else _lengths(rows, months, np.where(watched[whose], recaptures["group"], np.nan))
    tags = Tags(releases, recaptures, (fish.name, caught.name), notes, ended=end is not None, lengths=lengths)
    tags.add_up_recaptures()
    notes.append(Note("note", f"Tallied the fish into {tags.totals()}.", kind="fish_tallied"))
    return tags


def _traits(fish: Parsed, source: TagSource, rows: Matched) -> dict[str, Array]:
    """All that tells one release group from another, apart from its time."""
    sizes.round_ages_down(fish, rows.number * rows.kept)
    names = {"release_sex": "sex", "watched_for": "recovery_period"}
    columns = ("age", "length", "release_sex", "region", "programme", "watched_for")
    traits = {names.get(name, name): fish[name] for name in columns if name in fish}
    traits["tag_type"] = fish.columns.get("tag_type", np.full(len(fish.rows), source.tag_type, dtype=object))
    if "age" in traits:
        traits.pop("length", None)
    elif source.length_width and "length" in traits:
        traits["length"] = np.floor(traits["length"] / source.length_width + 1e-9) * source.length_width
        traits["length_width"] = np.full(len(fish.rows), source.length_width)
    return traits


def _fleets(rows: Matched, source: TagSource) -> Array:
    caught = rows.caught
    if "fleet" not in caught:
        return np.full(rows.found.sum(), source.fleet, dtype=object)
    if (nameless := rows.found & (caught["fleet"] == "")).any():
        text = f"gave the fleet 'unknown' to {rows.number[rows.whose[nameless]].sum():,.10g} recapture(s)"
        caught.say("warning", f"{text} ({caught.some_rows(nameless)}).", kind="unknown_fleet")
    return np.where(nameless, "unknown", caught["fleet"])[rows.found]


def _groups(traits: dict[str, Array], number: Array, rows: Array, place: str) -> tuple[dict[str, Array], Array]:
    """The table of releases, and each fish's row in it."""
    first, group = unique_rows(*traits.values())
    check_groups(len(first), place)
    releases = {name: column[first] for name, column in traits.items()} | {"row": rows[first]}
    return releases | {"group": labels(np.arange(len(first)) + 1), "number": np.bincount(group, number)}, group


def _lengths(rows: Matched, months: int, group: Array) -> dict[str, Array] | None:
    """The fish that have a length and a date at both release and recapture. Each recapture has a ``group``."""
    if "length" not in rows.released or "recapture_length" not in rows.caught:
        return None
    days = (rows.caught["recapture_date"] - rows.released["release_date"][rows.whose]) / np.timedelta64(1, "D")
    table = {
        "length": rows.released["length"][rows.whose],
        "recapture_length": rows.caught["recapture_length"],
        "elapsed": days / (365.25 * months / 12),
    }
    table = {name: column[rows.found] for name, column in table.items()}
    whole = np.isfinite([*table.values(), group]).all(axis=0)
    return {name: column[whole] for name, column in table.items()} | {"group": group[whole].astype(int)}
