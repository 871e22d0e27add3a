"""MULTIFAN-CL ``.tag`` files. Each length class of each release is a group, and the release is its ``event``."""

from pathlib import Path

import numpy as np

from simtest.arrays import Array
from simtest.files import limits
from simtest.files.errors import InputError
from simtest.files.notes import Note
from simtest.files.settings import MAX_AGE, STEPS_A_YEAR, Step
from simtest.fish.data.formats.source import TagSource
from simtest.fish.data.formats.tokens import Tokens, labels
from simtest.fish.data.tags import Tags, check_groups

_SEX_FLAGS = (0, 2, 3, 4)


def fits(tokens: Tokens) -> bool:
    try:
        return bool(_lay_out(tokens))
    except InputError:
        return False


def _lay_out(tokens: Tokens) -> tuple[Array, Array, int]:
    """Where each release starts, its number of recapture rows, and the number of flags that each has."""
    head = tokens.values[:4]
    if len(head) < 4 or not (np.all(head[[0, 2, 3]] > 0) and head[1] >= 0 and head[0] % 1 == head[2] % 1 == 0):
        raise tokens.error(
            0, "a .tag file starts with its groups, first length, number of bins and bin width. Check the file."
        )
    events, bins = int(head[0]), int(head[2])
    check_groups(events, tokens.place)
    if bins > limits.LENGTH_CLASSES:
        raise tokens.error(2, f"has {limits.LENGTH_CLASSES.exceeded}. Check the first line.")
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
    return starts_with(flags)[:-1], rows, flags


def read(path: Path, source: TagSource, step: Step | None) -> tuple[Tags, Step]:
    tokens = Tokens(path, source.encoding)
    starts, rows, flags = _lay_out(tokens)
    events, first_length, bins, width = len(starts), tokens.values[1], int(tokens.values[2]), tokens.values[3]
    header = tokens.table(starts, "region", "year", "month")
    released = tokens.table((starts[:, None] + 3 + flags + np.arange(bins)).ravel(), "number")["number"]
    event = np.arange(events).repeat(rows)
    within = np.arange(len(event)) - (np.cumsum(rows) - rows)[event]
    caught = tokens.table(starts[event] + 3 + flags + bins + 5 * within, "length", "fishery", "year", "month", "number")

    length_class = np.floor((caught["length"] - first_length) / width + 1e-9).clip(-1, bins).astype(int)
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
            Note(
                "note",
                f"{path.name}: every date is the middle month of a quarter, so the step is a quarter.",
                kind="step_inferred",
            )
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
    if not len(cells):
        raise InputError(f"{path}: releases no fish. Check the file.")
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
        "row": header.rows[of],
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
        "row": caught.rows,
    }
    tags = Tags(releases, {name: column[some] for name, column in recaptures.items()}, (path.name, path.name), notes)
    # The file's own period is the longest that divides the step and all the intervals between its dates.
    in_step, every_month = 12 // STEPS_A_YEAR[step], np.concatenate(months).astype(int)
    period = int(np.gcd.reduce([in_step, *np.unique(every_month - every_month.min())]))
    tags.place_in_step(months[0][of] % in_step // period, in_step // period, source.step_offset)
    text = f"{path.name}: read {events:,} releases, which by length class make {tags.totals()}."
    repeated = tags.add_up_recaptures()
    notes.insert(0, Note("note", f"{text} Added {repeated} to their like." if repeated else text, kind="tags_read"))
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
                "warning",
                f"Each release has {flags.shape[1]} flags for sex or species, which were not used. {remedy}",
                kind="flags_unused",
            )
        )
        return np.full(len(flags), "", dtype=object)
    return np.where(flags.sum(axis=1) == 1, np.array(order, dtype=object)[flags.argmax(axis=1)], "")
