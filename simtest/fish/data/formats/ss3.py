"""The tag section of a Stock Synthesis data file, versions 3.30 and 3.24, or that section on its own.

The sections before it differ between versions, so it is found by its own shape: a switch and counts, rows that
fit those counts, and then the end of the file.
"""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from simtest.arrays import Array
from simtest.files.errors import InputError
from simtest.files.notes import Note
from simtest.files.settings import MAX_AGE, STEPS_A_YEAR, Step
from simtest.fish.data.columns import Parsed
from simtest.fish.data.formats.source import TagSource
from simtest.fish.data.formats.tokens import Tokens, labels, numbered, one_line
from simtest.fish.data.observations import Observations, positions
from simtest.fish.data.tags import Tags, check_groups

_SEXES = np.array(["", "female", "male"], dtype=object)
_STEP_OF_MONTHS: dict[float, Step] = {1: "month", 3: "quarter", 6: "half-year", 12: "year"}


@dataclass(frozen=True)
class _Section:
    """Positions of the switch, the two tables, and the first value after them."""

    switch: int
    releases: int
    recaptures: int
    end: int


def read(path: Path, source: TagSource, step: Step | None) -> tuple[Tags, Step]:
    tokens = Tokens(path, source.encoding)
    at = _find(tokens)
    released = tokens.table(
        np.arange(at.releases, at.recaptures, 8), "", "area", "year", "season", "", "sex", "age", "number"
    )
    caught = tokens.table(np.arange(at.recaptures, at.end, 5), "group", "year", "season", "fleet", "number")
    count, group = len(released.rows), caught["group"].astype(int) - 1
    check_groups(count, tokens.place)
    released.flag(released["sex"] > 2, "the sex is not 0, 1 or 2. Correct it.")
    caught.flag(
        (group < 0) | (group >= count),
        lambda i: f"group {group[i] + 1} is not one of the {count} releases. Correct it.",
    )
    released.stop_if_problems(caught)

    notes: list[Note] = []
    step, seasons, per_step, last_year = _calendar(
        tokens, at, step, max(released["season"].max(), caught["season"].max(initial=1))
    )

    def time(table: Parsed) -> Array:
        if (odd := (table["season"] < 1) | (table["season"] > seasons)).any():
            text = f"{path.name}: the model has {seasons} season(s), but {table.some_rows(odd)} name another."
            notes.append(Note("warning", f"{text} They are counted on into the next year, as Stock Synthesis does."))
        return (table["year"] * seasons + table["season"] - 1).astype(int)

    released_at, caught_at = time(released), time(caught)
    liberty = caught_at // per_step - released_at[group] // per_step
    age = (np.floor(released["age"]) * seasons + released_at % seasons).astype(int) // per_step
    caught.flag(
        caught_at < released_at[group],
        lambda i: f"this recapture is before the release of group {group[i] + 1}. Correct its date.",
    )
    caught.flag(
        liberty > MAX_AGE, f"this is over {MAX_AGE:,} steps after release, which is the limit. Correct its date."
    )
    released.flag(age > MAX_AGE, f"the age is over {MAX_AGE:,} steps, which is the limit. Correct it.")
    released.stop_if_problems(caught)
    if (fractional := released["age"] % 1 > 0).any():
        notes.append(
            Note(
                "note",
                f"{path.name}: rounded down the ages in {released.some_rows(fractional)}, as Stock Synthesis does.",
            )
        )

    releases = {
        "group": labels(np.arange(count) + 1),
        "tag_type": np.full(count, source.tag_type, dtype=object),
        "age": age,
        "time": released_at // per_step,
        "region": labels(released["area"]),
        "number": released["number"],
    } | ({"sex": _SEXES[released["sex"].astype(int)]} if released["sex"].any() else {})
    if last_year is not None:
        end = max(last_year * seasons + seasons - 1, released_at.max(), caught_at.max(initial=0)) // per_step
        releases["recovery_period"] = np.minimum(end - releases["time"] + 1, MAX_AGE + 1)
        notes.append(Note("note", f"{path.name}: recoveries are taken to run to the end of the model, at time {end}."))
    tags = Tags(
        releases,
        {"group": group, "fleet": labels(caught["fleet"]), "liberty": liberty, "number": caught["number"]},
        notes,
    )
    tags.place_in_step(released_at % per_step, per_step, source.step_offset)
    mixing, longest = tokens.values[at.switch + 3 : at.switch + 5]
    text = (
        f"{path.name}: read {tags.totals()}. Its mixing period ({mixing:g}) and maximum periods ({longest:g}) are not"
        " applied."
    )
    repeated = tags.add_up_recaptures()
    notes.insert(0, Note("note", text + f" Added up {repeated:,} repeated row(s)." * bool(repeated)))
    return tags, step


def _find(tokens: Tokens) -> _Section:
    v = np.concatenate([tokens.values, np.full(24, np.nan)])
    counts_follow = np.isin(v[:-4], (1, 2)) & (v[1:-3] >= 1) & (v[1:-3] % 1 == 0) & (v[2:-2] >= 0) & (v[2:-2] % 1 == 0)
    whole, begun = [], []
    for switch in np.flatnonzero(counts_follow & (v[3:-1] >= 0) & (v[4:] >= 0)).tolist():
        first = switch + 4 + int(v[switch])
        at = _Section(
            switch, first, first + 8 * int(v[switch + 1]), first + 8 * int(v[switch + 1]) + 5 * int(v[switch + 2])
        )
        numbered_rows = v[first] == 1 and (v[switch + 1] == 1 or v[first + 8] == 2)
        if at.end <= len(tokens) and (_is_ending(v, at.end) or (switch == 0 and at.end == len(tokens))):
            rows = v[first : at.recaptures].reshape(-1, 8)
            in_order, groups = (np.array_equal(rows[:, 0], np.arange(len(rows)) + 1), v[at.recaptures : at.end : 5])
            sensible = (
                np.isin(rows[:, 5], (0, 1, 2)).all()
                and (rows[:, [1, 3]] >= 1).all()
                and np.isin(groups, np.arange(len(rows)) + 1).all()
            )
            if (in_order and len(rows) > 2) or (sensible and (in_order or len(groups))):
                whole.append((not in_order, at))
        elif (numbered_rows and v[switch + 1] > 2 and v[first + 16] == 3) or (switch == 0 and numbered_rows):
            begun.append(at)
    if whole:
        return min(whole, key=lambda found: found[0])[1]
    if begun:
        at = max(begun, key=lambda one: _rows_in_order(v[one.releases : one.recaptures : 8]))
        promise = (
            f"the tag section from row {tokens.lines(at.switch)} promises {v[at.switch + 1]:g} releases and"
            f" {v[at.switch + 2]:g} recapture rows"
        )
        if at.end > len(tokens) and not _has_ending(v):
            raise tokens.error(len(tokens), f"{promise}, but the file ends here. It is cut short: copy it again.")
        raise tokens.error(
            at.end, f"{promise}, but no ending (0 999) follows them. Correct the counts, or restore what is missing."
        )
    if not _has_ending(v):
        raise tokens.error(
            len(tokens), "ends without 999, so it is cut short or is no Stock Synthesis data file. Check the file."
        )
    raise InputError(
        f"{tokens.place}: has no tag data: its tag switch is 0, or the counts after the switch are wrong. Check the"
        " file."
    )


def _rows_in_order(first_column: Array) -> int:
    return int((first_column == np.arange(len(first_column)) + 1).sum())


def _is_ending(v: Array, at: int) -> bool:
    """Whether morph compositions, the selectivity switch of 3.30, and 999 follow."""
    if v[at] == 1 and v[at + 1] >= 0 and v[at + 2] >= 1:
        at += 3 + int(v[at + 1] * (5 + v[at + 2]))
    elif v[at] != 0:
        return False
    return list(v[at + 1 : at + 2]) == [999] or list(v[at + 1 : at + 3]) == [0, 999]


def _has_ending(v: Array) -> bool:
    return list(v[~np.isnan(v)][-1:]) == [999]


def _calendar(tokens: Tokens, at: _Section, step: Step | None, last_season: float) -> tuple[Step, int, int, int | None]:
    """The step, the seasons in a model year, the seasons in a step, and the model's last year if it is known."""
    ask = "Give it with --step, or `step` in an analysis."
    if at.switch == 0:
        if step is None:
            raise InputError(f"{tokens.place}: a tag section alone does not say how long its time step is. {ask}")
        return step, STEPS_A_YEAR[step] if last_season > 1 else 1, 1, None
    _, last_year, seasons = tokens.values[:3]
    months = tokens.values[3 : 3 + int(seasons)] if 1 <= seasons <= 12 and last_year % 1 == 0 else np.array([np.nan])
    if not np.all(months > 0):
        raise tokens.error(
            0, "does not start with the first year, last year, seasons and their months. Check the file."
        )
    if np.ptp(months) > 0.01:
        raise tokens.error(3, "has seasons of different lengths, and every step must be as long as the next.")
    length = round(months[0], 1)
    if seasons == 1 and length >= 11.9:
        if step is None:
            problem = "has one season of 12 months. Its 'years' may be years, or quarters written as years"
            raise InputError(f"{tokens.place}: {problem}, and the file cannot tell the step. {ask}")
        return step, 1, 1, int(last_year)
    step = step or _STEP_OF_MONTHS.get(length)
    if step is None or (12 / STEPS_A_YEAR[step]) % length:
        raise InputError(
            f"{tokens.place}: has seasons of {length:g} month(s). Give a step that is a whole number of them."
        )
    return step, int(seasons), int(12 / STEPS_A_YEAR[step] / length), int(last_year)


def write(data: Observations) -> str:
    """The tag section, with each step written as a year of one season."""
    releases, recaptures = data.tables["releases"], data.tables["recaptures"]
    if "age" not in releases:
        raise InputError(
            "--format ss3: Stock Synthesis needs ages, and these releases have none. Record or convert them by age."
        )
    count, rows = len(releases["number"]), np.flatnonzero(recaptures["number"])
    blank = np.full(count, "", dtype=object)
    time, sex = releases.get("time", np.zeros(count, int)), positions(releases.get("sex", blank), _SEXES)
    time = time + max(1 - time.min(), 0)
    fleet, fleets = numbered(recaptures["fleet"])
    area, areas = numbered(releases.get("region", blank))
    group = positions(recaptures["group"], releases["group"])
    longest = (
        releases["recovery_period"].max() if "recovery_period" in releases else recaptures["liberty"].max(initial=0) + 1
    )
    lines = [
        f"# Tag section written by simtest. Each model year, and each unit of age, is one {data.step}.",
        f"# Fleets: {fleets}",
        f"# Areas: {areas}",
        "1 # do tags",
        f"{count} # release groups",
        f"{len(rows)} # recapture rows",
        "0 # mixing period",
        f"{longest} # maximum periods",
        "# group area year season filler sex age released",
    ]
    for g in range(count):
        row = f"{g + 1} {area[g]} {time[g]} 1 999 {sex[g]} {releases['age'][g]} {releases['number'][g]:.15g}"
        lines.append(f"{row} # {one_line(releases['tag_type'][g])}")
    lines.append("# group year season fleet recaptured")
    for row in rows[np.argsort(group[rows], kind="stable")]:
        when = time[group[row]] + recaptures["liberty"][row]
        lines.append(f"{group[row] + 1} {when} 1 {fleet[row]} {recaptures['number'][row]:.15g}")
    return "\n".join(lines) + "\n"
