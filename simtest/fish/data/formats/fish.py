"""One row a fish, as a tagging or observer database exports it."""

import datetime as dt
from collections.abc import Callable

import numpy as np

from simtest.arrays import Array
from simtest.files.errors import InputError, SettingError
from simtest.files.notes import Note
from simtest.files.settings import MAX_AGE, STEPS_A_YEAR, Step
from simtest.fish.data.columns import Parsed
from simtest.fish.data.formats.source import TagSource
from simtest.fish.data.formats.tokens import labels
from simtest.fish.data.observations import LengthBins, positions
from simtest.fish.data.schema import AGE, Column
from simtest.fish.data.tags import Tags, check_groups, unique_rows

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
)
RECAPTURED = (
    Column("recapture_date", "date", gaps=True, aliases=("recovery_date",)),
    Column("fleet", "label", False, True, aliases=("gear", "recapture_gear", "recovery_gear")),
)
SEX = Column("sex", "sex", gaps=True)
# Not "number", which in a table of fish is as often the specimen's.
SEXED = (
    SEX,
    Column(AGE.name, AGE.kind, False, True),
    Column("length", "positive", False, True, aliases=("length_cm",)),
    Column("count", "count", False, aliases=("frequency", "freq")),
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


def tally_tags(fish: Parsed, returns: Parsed | None, source: TagSource, step: Step, end: dt.date | int | None) -> Tags:
    """``returns`` is a second table, joined on the tag number. Without it, ``fish`` holds the recaptures too."""
    screen, count = _Screen(source), len(fish.rows)
    again, out = screen.repeats(fish)
    needed = [name for name in ("release_date", "age" if "age" in fish else "length", "tag_type") if name in fish]
    for name in needed:
        out |= screen(fish, ~again & ~out & _empty(fish[name]), f"with no {name.replace('_', ' ')}")

    caught = returns or fish
    copies, unusable = screen.repeats(returns) if returns else (again, out.copy())
    whose = positions(returns["tag"], fish["tag"][~again]) if returns else np.arange(count)
    unknown, whose = whose < 0, np.flatnonzero(~again)[whose] if returns else whose
    if source.where and unknown.any():
        screen.notes.append(
            Note("warning", f"{caught.name}: left out {unknown.sum():,} fish that are not among the releases kept.")
        )
    else:
        screen(caught, unknown & ~copies, f"that is not in {fish.name}")
    date, fleet = caught["recapture_date"], caught.columns.get("fleet", np.full(len(whose), "", dtype=object))
    live = ~copies & ~unknown & ~unusable & ~out[whose]
    # Gear without a date, in a table of its own or not, is a recapture that cannot be placed in time.
    undated = np.isnat(date) & ((fleet != "") | (returns is not None))
    unusable |= screen(caught, live & undated, "that was recaptured on no date")
    unusable |= screen(caught, live & (date < fish["release_date"][whose]), "that was recaptured before its release")
    fish.stop_if_problems(returns)
    out[whose[unusable & ~unknown]] = True
    kept = ~again & ~out
    found = ~copies & ~unknown & ~np.isnat(date) & kept[whose]

    months = 12 // STEPS_A_YEAR[step]
    elapsed = _steps_between(months, source.liberty == "elapsed")
    liberty = elapsed(fish["release_date"][whose], date)
    caught.flag(
        found & (liberty > MAX_AGE),
        f"is over {MAX_AGE:,} steps after its release, which is the limit. Correct the date.",
    )
    caught.stop_if_problems()
    traits = {
        name.removeprefix("release_"): fish[name]
        for name in ("age", "length", "release_sex", "region", "programme")
        if name in fish
    }
    traits["tag_type"] = fish.columns.get("tag_type", np.full(count, source.tag_type, dtype=object))
    traits["time"] = _month(fish["release_date"]) // months
    if "age" in traits:
        traits["age"] = np.floor(np.nan_to_num(traits["age"])).astype(int)
        traits.pop("length", None)
    elif source.length_width and "length" in traits:
        traits["length"] = np.floor(traits["length"] / source.length_width + 1e-9) * source.length_width
        traits["length_width"] = np.full(count, source.length_width)
    notes = [
        Note("note", f"{fish.name}: read {count:,} rows of fish, {found.sum():,} of them recaptured."),
        *screen.notes,
    ]
    if end is not None:
        end = end if isinstance(end, dt.date) else _last_day(end, months)
        period = traits["recovery_period"] = np.minimum(
            elapsed(fish["release_date"], np.array(np.datetime64(end) + 1)), MAX_AGE + 1
        )
        late, lost = kept & (period < 1), found & (liberty >= period[whose])
        text = f"The study ends on {end}. Left out {late.sum():,} fish released less than a whole {step} before, and "
        notes.append(Note("note", f"{text}{lost.sum():,} recapture(s) after their fish's last whole {step}."))
        kept, found = kept & ~late, found & ~lost
    if "fleet" in caught and (nameless := found & (fleet == "")).any():
        notes.append(
            Note(
                "warning",
                f"{caught.name}: gave the fleet 'unknown' to {nameless.sum():,} recapture(s)"
                f" ({caught.some_rows(nameless)}).",
            )
        )
    if not kept.any():
        raise InputError(f"{fish.place}: no fish are left. Check the file, and `end`.")

    first, group = unique_rows(*(column[kept] for column in traits.values()))
    check_groups(len(first), fish.place)
    releases = {name: column[kept][first] for name, column in traits.items()}
    releases |= {"group": labels(np.arange(len(first)) + 1), "number": np.bincount(group).astype(float)}
    recaptures = {
        "group": group[(np.cumsum(kept) - 1)[whose[found]]],
        "fleet": np.where(fleet[found] == "", "unknown" if "fleet" in caught else source.fleet, fleet[found]),
        "liberty": liberty[found],
        "number": np.ones(found.sum()),
    }
    tags = Tags(releases, recaptures, notes, ended=end is not None)
    tags.add_up_recaptures()
    notes.append(Note("note", f"Tallied the fish into {tags.totals()}."))
    return tags


def _last_day(time: int, months: int) -> dt.date:
    year, month = divmod((time + 1) * months, 12)
    if not 1800 <= year <= 2200:
        raise SettingError((("end",), f"is {time}, which is no time on the calendar. Give a date, such as 2020-12-31."))
    return dt.date(year, month + 1, 1) - dt.timedelta(days=1)


def _empty(column: Array) -> Array:
    return column == "" if column.dtype == object else np.isnan(column)


def _month(dates: Array) -> Array:
    """Months since the start of year 0."""
    return np.where(np.isnat(dates), 0, dates.astype("datetime64[M]").astype(int)) + 1970 * 12


def _steps_between(months: int, elapsed: bool) -> Callable[[Array, Array], Array]:
    """Whole steps from the day of release, or else the number of changes of calendar step."""

    def day(dates: Array) -> Array:
        return dates - dates.astype("datetime64[M]")

    def steps(start: Array, end: Array) -> Array:
        if not elapsed:
            return _month(end) // months - _month(start) // months
        short = (day(end) < day(start)) & (_month(end + 1) == _month(end))  # The last day of a month completes it.
        return (_month(end) - _month(start) - short) // months

    return steps


def tally_sexes(fish: Parsed, bins: LengthBins | None) -> Parsed:
    """Lengths that already step by the width of ``bins`` name their classes. Others fall in classes from 0 cm."""
    axis = "age" if "age" in fish else "length"
    x, number = fish[axis], fish.columns.get("count", np.ones(len(fish.rows)))
    for bad, why in (((fish["sex"] == ""), "of unknown sex"), (np.isnan(x) & (fish["sex"] != ""), f"with no {axis}")):
        if bad.any():
            fish.notes.append(
                Note("note", f"{fish.name}: left out {number[bad].sum():,.10g} fish {why} ({fish.some_rows(bad)}).")
            )
    kept = (fish["sex"] != "") & ~np.isnan(x)
    if not kept.any():
        raise InputError(f"{fish.place}: has no fish with both a sex and an age or length. Check those columns.")
    x = x[kept]
    if (
        axis == "length"
        and bins
        and not np.allclose((steps := (x - x[0]) / bins.width), np.rint(steps), rtol=0, atol=1e-6)
    ):
        x = np.floor(x / bins.width + 1e-9) * bins.width - bins.edges(np.zeros(1))[0]
        fish.notes.append(
            Note("note", f"{fish.name}: put the fish in classes of {bins.width:g} cm, counted from 0 cm.")
        )
    classes, first, index = np.unique(np.floor(x) if axis == "age" else x, return_index=True, return_inverse=True)
    counts = {f"{sex}s": np.bincount(index, (number * (fish["sex"] == sex))[kept]) for sex in ("female", "male")}
    return Parsed(fish.place, {axis: classes, **counts}, fish.rows[kept][first], fish.notes)
