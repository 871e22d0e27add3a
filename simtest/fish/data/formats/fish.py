"""One row a fish, as a tagging database exports it."""

import datetime as dt
from dataclasses import dataclass

import numpy as np

from simtest.arrays import Array
from simtest.files.errors import InputError
from simtest.files.notes import Note
from simtest.files.settings import MAX_AGE, STEPS_A_YEAR, Step
from simtest.fish.data.columns import Parsed
from simtest.fish.data.formats import dates
from simtest.fish.data.formats.seasons import season_within_steps
from simtest.fish.data.formats.source import TagSource
from simtest.fish.data.formats.tokens import labels
from simtest.fish.data.observations import positions
from simtest.fish.data.schema import Column
from simtest.fish.data.tags import UNDATED, Tags, check_groups, share_in_period, unique_rows

TAG = Column("tag", "label", aliases=("tag_number", "tag_no", "tag_id"))
RELEASE_DATE = Column("release_date", "date", gaps=True)
RELEASED = (
    TAG,
    RELEASE_DATE,
    Column("length", "positive", False, True, aliases=("release_length", "release_length_cm", "length_cm")),
    Column("age", "count", False, True, aliases=("release_age",)),
    Column("tag_type", "label", False, True),
    # Not plain "sex": in a database that is mostly known only for recaptured fish, and would bias M badly.
    Column("release_sex", "sex", False, True),
    Column("region", "label", False, True, aliases=("release_region",)),
    Column("programme", "label", False, True, aliases=("program",)),
    Column("watched_for", "steps", False),
)
RECAPTURED = (
    Column("recapture_date", "date", gaps=True, aliases=("recovery_date",)),
    Column("fleet", "label", False, True, aliases=("gear", "recapture_gear", "recovery_gear")),
    Column("recapture_length", "positive", False, True, aliases=("recapture_length_cm",), incidental=True),
)


class _Screen:
    """Stops at bad rows, or leaves them out and says so."""

    def __init__(self, source: TagSource) -> None:
        self.lenient, self.notes = source.bad_rows == "leave_out", list[Note]()

    def __call__(self, table: Parsed, bad: Array, what: str) -> Array:
        if self.lenient and bad.any():
            self.notes.append(
                Note("warning", f"{table.name}: left out {bad.sum():,} fish {what} ({table.some_rows(bad)}).")
            )
        elif bad.any():
            remedy = 'Correct it, or leave such fish out with `bad_rows = "leave_out"`.'
            table.flag(bad, lambda i: f"tag '{table['tag'][i]}' is a fish {what}. {remedy}")
        return bad

    def repeats(self, table: Parsed) -> tuple[Array, Array]:
        """The rows that only repeat an earlier one, and those whose tag number is in conflict."""
        first, tag = unique_rows(table["tag"])
        if len(first) == len(tag):
            return np.zeros(len(tag), bool), np.zeros(len(tag), bool)
        again = ~np.isin(np.arange(len(tag)), unique_rows(*table.columns.values())[0])
        if again.any():
            self.notes.append(
                Note(
                    "warning", f"{table.name}: counted once {again.sum():,} exact repeat(s) ({table.some_rows(again)})."
                )
            )
        return again, self(table, ~again & (np.bincount(tag[~again])[tag] > 1), "whose number is also in another row")


@dataclass
class _Fish:
    """The rows of the releases that are ``kept``, and those of the table ``caught`` that are recaptures of them."""

    released: Parsed
    caught: Parsed
    kept: Array
    found: Array
    whose: Array
    """For each row of ``caught``, the row of its release."""
    notes: list[Note]


def tally_tags(fish: Parsed, returns: Parsed | None, source: TagSource, step: Step, end: dt.date | int | None) -> Tags:
    """``returns`` is a second table, joined on the tag number. Without it, ``fish`` holds the recaptures too."""
    if source.step_offset is not None:
        raise InputError(f"{fish.place}: has the date of each release, so `step_offset` does not apply. Remove it.")
    rows, months = _match(fish, returns, source), 12 // STEPS_A_YEAR[step]
    caught, notes = rows.caught, rows.notes

    def steps_between(start: Array, stop: Array) -> Array:
        if source.liberty == "calendar":
            return dates.step_of(stop, months) - dates.step_of(start, months)
        return dates.whole_steps(start, stop, months)

    # From here on there is an item for each fish that is kept, or for each recapture.
    traits = {name: column[rows.kept] for name, column in _traits(fish, source, rows).items()}
    released_on = fish["release_date"][rows.kept]
    traits["time"] = dates.step_of(released_on, months)
    whose, caught_on = (np.cumsum(rows.kept) - 1)[rows.whose[rows.found]], caught["recapture_date"][rows.found]
    dated = ~np.isnat(caught_on)
    liberty = np.where(dated, steps_between(released_on[whose], caught_on), UNDATED)
    too_late = np.isin(np.arange(len(rows.found)), np.flatnonzero(rows.found)[liberty > MAX_AGE])
    caught.flag(too_late, f"is over {MAX_AGE:,} steps after its release, which is the limit. Correct the date.")
    caught.stop_if_problems()
    recaptures = {"fleet": _fleets(rows, source), "liberty": liberty, "number": np.ones(len(liberty))}
    if not dated.all():
        text = f"{caught.name}: {(~dated).sum():,} recapture(s) have no date"
        rows_named = caught.some_rows(rows.found & np.isnat(caught["recapture_date"]))
        notes.append(Note("note", f"{text} ({rows_named}). They count as recaptures at an unknown time."))

    notes += season_within_steps(released_on[whose][dated], caught_on[dated], step)

    watched = np.ones(len(released_on), dtype=bool)
    if end is not None:
        end = end if isinstance(end, dt.date) else dates.last_day(end, months)
        to_end = steps_between(released_on, np.array(np.datetime64(end) + 1))
        traits["recovery_period"] = np.minimum(to_end, traits.get("recovery_period", MAX_AGE + 1))
    if "recovery_period" in traits:
        watched = traits["recovery_period"] >= 1
        period, time = traits["recovery_period"][whose], traits["time"][whose]
        recaptures["number"] = share_in_period(liberty, period, time, recaptures["number"])
        lost = len(liberty) - recaptures["number"].sum()
        text = f"The study ends on {end}. " if end else ""
        text += f"Left out {(~watched).sum():,} fish released less than a whole {step} before, and "
        notes.append(Note("note", f"{text}{round(lost, 1):,.10g} recapture(s) after their fish's last whole {step}."))
    if not watched.any():
        raise InputError(f"{fish.place}: no fish are left. Check the file, and `end`.")

    releases, group = _groups({name: column[watched] for name, column in traits.items()}, fish.place)
    offset = dates.offset_in_step(released_on[watched], months)
    releases["step_offset"] = mean = np.bincount(group, offset) / releases["number"]
    releases["step_offset_sd"] = np.sqrt(np.bincount(group, (offset - mean[group]) ** 2) / releases["number"])
    recaptures["group"] = group[(np.cumsum(watched) - 1)[whose]]
    if source.liberty == "elapsed":
        in_next_step = dated & (dates.step_of(caught_on, months) > traits["time"][whose] + liberty)
        recaptures["next_step"] = recaptures["number"] * in_next_step
    lengths = _lengths(rows, months, np.where(watched[whose], recaptures["group"], np.nan))
    tags = Tags(releases, recaptures, notes, ended=end is not None, lengths=lengths)
    tags.add_up_recaptures()
    notes.append(Note("note", f"Tallied the fish into {tags.totals()}."))
    return tags


def _match(fish: Parsed, returns: Parsed | None, source: TagSource) -> _Fish:
    """Find each recapture's release, and stop at bad rows or leave them out."""
    screen, count = _Screen(source), len(fish.rows)
    again, out = screen.repeats(fish)
    needed = [name for name in ("release_date", "age" if "age" in fish else "length", "tag_type") if name in fish]
    for name in needed:
        out |= screen(fish, ~again & ~out & _empty(fish[name]), f"with no {name.replace('_', ' ')}")

    caught = returns or fish
    copies, unusable = screen.repeats(returns) if returns else (again, out.copy())
    whose, unknown = np.arange(count), np.zeros(count, dtype=bool)
    if returns:
        position = positions(returns["tag"], fish["tag"][~again])
        whose, unknown = np.flatnonzero(~again)[position], position < 0
    if source.where and unknown.any():
        text = f"{caught.name}: left out {unknown.sum():,} fish that are not among the releases kept."
        screen.notes.append(Note("warning", text))
    else:
        screen(caught, unknown & ~copies, f"that is not in {fish.name}")
    date, live = caught["recapture_date"], ~copies & ~unknown & ~unusable & ~out[whose]
    unusable |= screen(caught, live & (date < fish["release_date"][whose]), "that was recaptured before its release")
    fish.stop_if_problems(returns)
    out[whose[unusable & ~unknown]] = True

    # A row in a table of recaptures is one, and so is a fish with anything recorded of its recapture.
    signs = [~_empty(caught[column.name]) for column in RECAPTURED if column.name in caught]
    kept = ~again & ~out
    found = ~copies & ~unknown & kept[whose] & (np.any(signs, axis=0) | (returns is not None))
    read = Note("note", f"{fish.name}: read {count:,} rows of fish, {found.sum():,} of them recaptured.")
    return _Fish(fish, caught, kept, found, whose, [read, *screen.notes])


def _traits(fish: Parsed, source: TagSource, rows: _Fish) -> dict[str, Array]:
    """All that tells one release group from another, apart from its time."""
    names = {"release_sex": "sex", "watched_for": "recovery_period"}
    columns = ("age", "length", "release_sex", "region", "programme", "watched_for")
    traits = {names.get(name, name): fish[name] for name in columns if name in fish}
    traits["tag_type"] = fish.columns.get("tag_type", np.full(len(fish.rows), source.tag_type, dtype=object))
    if "age" in traits:
        if (fractional := rows.kept & (traits["age"] % 1 > 0)).any():
            text = f"{fish.name}: rounded the ages of {fractional.sum():,} fish down to whole steps"
            rows.notes.append(Note("note", f"{text} ({fish.some_rows(fractional)})."))
        traits["age"] = np.floor(np.nan_to_num(traits["age"])).astype(int)
        traits.pop("length", None)
    elif source.length_width and "length" in traits:
        traits["length"] = np.floor(traits["length"] / source.length_width + 1e-9) * source.length_width
        traits["length_width"] = np.full(len(fish.rows), source.length_width)
    return traits


def _fleets(rows: _Fish, source: TagSource) -> Array:
    caught = rows.caught
    if "fleet" not in caught:
        return np.full(rows.found.sum(), source.fleet, dtype=object)
    if (nameless := rows.found & (caught["fleet"] == "")).any():
        text = f"{caught.name}: gave the fleet 'unknown' to {nameless.sum():,} recapture(s)"
        rows.notes.append(Note("warning", f"{text} ({caught.some_rows(nameless)})."))
    return np.where(nameless, "unknown", caught["fleet"])[rows.found]


def _groups(traits: dict[str, Array], place: str) -> tuple[dict[str, Array], Array]:
    """The table of releases, and each fish's row in it."""
    first, group = unique_rows(*traits.values())
    check_groups(len(first), place)
    releases = {name: column[first] for name, column in traits.items()}
    return releases | {"group": labels(np.arange(len(first)) + 1), "number": np.bincount(group).astype(float)}, group


def _lengths(rows: _Fish, months: int, group: Array) -> dict[str, Array] | None:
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


def _empty(column: Array) -> Array:
    return (
        column == "" if column.dtype == object else np.isnat(column) if column.dtype.kind == "M" else np.isnan(column)
    )
