"""MULTIFAN-CL ``.tag`` files. Each length class of each release is a group, and the release is its ``event``."""

from pathlib import Path

import numpy as np

from simtest.arrays import Array
from simtest.files.errors import InputError
from simtest.files.notes import Note
from simtest.files.settings import MAX_AGE, STEPS_A_YEAR, Step
from simtest.fish.biology.growth import Growth
from simtest.fish.data.formats.source import TagSource
from simtest.fish.data.formats.tokens import Tokens, labels, numbered, one_line
from simtest.fish.data.observations import Observations, positions
from simtest.fish.data.tags import Tags, check_groups, unique_rows

_MAX_BINS = 2_000
_SEX_FLAGS = (0, 2, 3, 4)


def read(path: Path, source: TagSource, step: Step | None) -> tuple[Tags, Step]:
    tokens = Tokens(path, source.encoding)
    head = tokens.values[:4]
    if len(head) < 4 or not (np.all(head[[0, 2, 3]] > 0) and head[1] >= 0 and head[0] % 1 == head[2] % 1 == 0):
        raise tokens.error(
            0, "a .tag file starts with its groups, first length, number of bins and bin width. Check the file."
        )
    events, first_length, bins, width = int(head[0]), head[1], int(head[2]), head[3]
    check_groups(events, tokens.place)
    if bins > _MAX_BINS:
        raise tokens.error(2, f"has {bins:,} length bins, and the limit is {_MAX_BINS:,}. Check the first line.")
    if len(tokens) < 4 + events:
        raise tokens.error(
            len(tokens), f"ends before the row counts of its {events:,} groups. It is cut short: copy it again."
        )
    rows = tokens.table(4 + np.arange(events), "row count")["row count"].astype(int)

    def starts_with(flags: int) -> Array:
        return 4 + events + np.concatenate([[0], np.cumsum(3 + flags + bins + 5 * rows)])

    flags = next((count for count in _SEX_FLAGS if starts_with(count)[-1] == len(tokens)), None)
    if flags is None:
        raise _miscounted(tokens, starts_with(0))
    starts = starts_with(flags)[:-1]
    header = tokens.table(starts, "region", "year", "month")
    released = tokens.table((starts[:, None] + 3 + flags + np.arange(bins)).ravel(), "number")["number"]
    event = np.arange(events).repeat(rows)
    within = np.arange(len(event)) - (np.cumsum(rows) - rows)[event]
    caught = tokens.table(starts[event] + 3 + flags + bins + 5 * within, "length", "fishery", "year", "month", "number")

    length_class = np.floor((caught["length"] - first_length) / width + 1e-9).astype(int)
    months = [table["year"] * 12 + table["month"] - 1 for table in (header, caught)]
    for table in (header, caught):
        table.flag((table["month"] < 1) | (table["month"] > 12), "the month is not from 1 to 12. Correct it.")
    caught.flag((length_class < 0) | (length_class >= bins), "the length is outside the file's bins. Correct it.")
    caught.flag(
        months[1] < months[0][event],
        lambda i: f"this recapture is before the release of group {event[i] + 1}. Correct its date.",
    )
    notes = []
    if step is None:
        if (
            not set(np.concatenate([header["month"], caught["month"]])) <= {2, 5, 8, 11}
            or len(set(caught["month"])) < 2
        ):
            raise InputError(f"{path}: its dates do not show the model's time step. Give it with --step.")
        step = "quarter"
        notes.append(
            Note("note", f"{path.name}: every date is the middle month of a quarter, so the step is a quarter.")
        )
    released_at, caught_at = ((month // (12 // STEPS_A_YEAR[step])).astype(int) for month in months)
    liberty = caught_at - released_at[event]
    caught.flag(
        liberty > MAX_AGE, f"this is over {MAX_AGE:,} steps after release, which is the limit. Correct its date."
    )
    header.stop_if_problems(caught)

    cell = event * bins + length_class
    cells = np.union1d(np.flatnonzero(released), cell[caught["number"] > 0])
    check_groups(len(cells), tokens.place)
    of, lower = cells // bins, first_length + cells % bins * width
    releases = {
        "group": np.array([f"{e + 1}_{length:g}" for e, length in zip(of, lower, strict=True)], dtype=object),
        "tag_type": np.full(len(cells), source.tag_type, dtype=object),
        "length": lower,
        "length_width": np.full(len(cells), width),
        "time": released_at[of],
        "region": labels(header["region"])[of],
        "event": labels(of + 1),
        "number": released[cells],
    }
    if any(programme := _programmes(tokens, starts)):
        releases["programme"] = programme[of]
    if flags:
        sex = _sexes(tokens, source, tokens.values[starts[:, None] + 3 + np.arange(flags)], notes)
        releases |= {"sex": sex[of]} if any(sex) else {}
    some = caught["number"] > 0
    recaptures = {
        "group": np.searchsorted(cells, cell),
        "fleet": labels(caught["fishery"]),
        "liberty": liberty,
        "number": caught["number"],
    }
    tags = Tags(releases, {name: column[some] for name, column in recaptures.items()}, notes)
    # The file's own period is the longest that divides the step and all the intervals between its dates.
    in_step, every_month = 12 // STEPS_A_YEAR[step], np.concatenate(months).astype(int)
    period = int(np.gcd.reduce([in_step, *np.unique(every_month - every_month.min())]))
    tags.place_in_step(months[0][of] % in_step // period, in_step // period, source.step_offset)
    text = f"{path.name}: read {events:,} releases, which by length class make {tags.totals()}."
    repeated = tags.add_up_recaptures()
    notes.insert(
        0, Note("note", f"{text} Added up {repeated:,} repeated row(s); {(~some).sum():,} row(s) held no fish.")
    )
    return tags, step


def _miscounted(tokens: Tokens, starts: Array) -> InputError:
    """Name the first group whose header makes no sense, since that is where the counts went wrong."""
    for number, start in enumerate(starts[:-1][starts[:-1] + 3 <= len(tokens)], 1):
        region, year, month = tokens.values[start : start + 3]
        if not (region >= 1 and year >= 1 and 1 <= month <= 12 and region % 1 == year % 1 == month % 1 == 0):
            remedy = "A value is missing or extra before here, or a row count at the top is wrong."
            return tokens.error(
                start,
                f"the counts put the start of group {number} here, but this is no region, year and month. {remedy}",
            )
    if starts[-1] > len(tokens):
        group = np.searchsorted(starts, len(tokens), side="right")
        return tokens.error(
            len(tokens),
            f"ends in group {group} of {len(starts) - 1}. The file is cut short, or a row is missing before here.",
        )
    return tokens.error(starts[-1], "values go on after the last group. Correct the counts at the top of the file.")


def _programmes(tokens: Tokens, starts: Array) -> Array:
    """The last word of the comment above each group, unless that only names the columns."""
    named = {at: text.split()[-1] for at, text in tokens.comments if "RELEASE REGION" in text.upper()}
    words = [named.get(start, "") for start in starts.tolist()]
    return np.array(
        ["" if word.upper() in ("REGION", "YEAR", "MONTH", "TAG_PROGRAM") else word for word in words], dtype=object
    )


def _sexes(tokens: Tokens, source: TagSource, flags: Array, notes: list[Note]) -> Array:
    if not np.isin(flags, (0, 1)).all():
        raise tokens.error(len(tokens), "its counts do not match its values. Check the counts at the top of the file.")
    stated = [text.split()[1:] for _, text in tokens.comments if text.split()[:1] == ["SEXES"]]
    order = source.sexes or next((words for words in stated if sorted(words) == ["female", "male"]), None)
    if not order or len(order) != flags.shape[1]:
        remedy = 'If they are sexes, give their order with `sexes = ["female", "male"]`.'
        notes.append(
            Note(
                "warning", f"Each release has {flags.shape[1]} flags for sex or species, which were not used. {remedy}"
            )
        )
        return np.full(len(flags), "", dtype=object)
    return np.where(flags.sum(axis=1) == 1, np.array(order, dtype=object)[flags.argmax(axis=1)], "")


def write(data: Observations, growth: Growth | None) -> str:
    """Fish known by age get the mean length halfway through that age. The tag type stands as the programme."""
    releases, recaptures = data.tables["releases"], data.tables["recaptures"]
    count, steps = len(releases["number"]), STEPS_A_YEAR[data.step]
    if "length" in releases:
        lengths = releases["length"]
    elif growth and "age" in releases:
        lengths = growth.mean(releases["age"] + 0.5)
    else:
        raise InputError(
            "--format mfcl: a .tag file holds lengths, and these releases have none. Give the model a `growth` curve."
        )
    width = float(releases["length_width"].min()) if "length_width" in releases else 1.0
    first = lengths.min() if "length_width" in releases else np.floor(lengths.min())
    length_class = np.floor((lengths - first) / width + 1e-9).astype(int)

    blank = np.full(count, "", dtype=object)
    time, sex, region = (
        releases.get("time", np.zeros(count, int)),
        releases.get("sex", blank),
        releases.get("region", blank),
    )
    programme = releases.get("programme", releases["tag_type"])
    leaders, event = unique_rows(releases.get("event", blank), releases["tag_type"], programme, time, region, sex)
    time = time + (2000 * steps if time.min() < 1000 * steps else 0)
    fishery, fisheries = numbered(recaptures["fleet"])
    area, areas = numbered(region)
    group = positions(recaptures["group"], releases["group"])

    def date(at: int) -> str:
        return f"{at // steps} {at % steps * (12 // steps) + {12: 1, 4: 2, 2: 3, 1: 6}[steps]}"

    rows: list[list[str]] = [[] for _ in leaders]
    for row in np.flatnonzero(recaptures["number"]):
        g = group[row]
        when = date(time[g] + recaptures["liberty"][row])
        rows[event[g]].append(
            f"{first + length_class[g] * width:g} {fishery[row]} {when} {recaptures['number'][row]:.15g}"
        )
    lines = [
        f"# Written by simtest, with a time step of one {data.step}.",
        f"# Fisheries: {fisheries}",
        f"# Regions: {areas}",
    ]
    lines += ["# SEXES female male"] * bool(any(sex))
    lines += ["# RELEASE GROUPS    STARTING LENGTH    NUMBER INTERVALS    INTERVAL LENGTH"]
    lines += [f"{len(leaders)} {first:g} {length_class.max() + 1} {width:g}", "#", "# TAG RECOVERIES"]
    lines += ["# " + " ".join(str(n + 1) for n in range(len(rows))), " ".join(str(len(own)) for own in rows)]
    for number, (g, own) in enumerate(zip(leaders, rows, strict=True)):
        flags = f" {int(sex[g] != 'male')} {int(sex[g] != 'female')}" if any(sex) else ""
        released = np.bincount(
            length_class[event == number], releases["number"][event == number], length_class.max() + 1
        )
        lines += ["#", f"# {number + 1} - RELEASE REGION    YEAR    MONTH    Tag_program {one_line(programme[g])}"]
        lines += [f"{area[g]} {date(time[g])}{flags}", " ".join(f"{n:.15g}" for n in released)]
        lines += ["#", "# LENGTH RELEASE    FISHERY    RECAP YEAR    RECAP MONTH    NUMBER", *own]
    return "\n".join(lines) + "\n"
