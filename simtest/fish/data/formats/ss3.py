"""The tags of a Stock Synthesis data file, versions 3.30 and 3.24, or of its tag section on its own."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from simtest.arrays import Array
from simtest.files.errors import InputError
from simtest.files.notes import Note
from simtest.files.settings import MAX_AGE, STEPS_A_YEAR, Step
from simtest.fish.data import sizes
from simtest.fish.data.columns import Parsed
from simtest.fish.data.formats.source import TagSource
from simtest.fish.data.formats.ss3_layout import TagSection, layout_if_any
from simtest.fish.data.formats.ss3_search import search
from simtest.fish.data.formats.tokens import Tokens, labels
from simtest.fish.data.tags import Tags, check_groups

_SEXES = np.array(["", "female", "male"], dtype=object)
_STEP_OF_MONTHS: dict[float, Step] = {1: "month", 3: "quarter", 6: "half-year", 12: "year"}


@dataclass(frozen=True)
class Calendar:
    """A model year has ``seasons``, and a step lasts ``per_step`` of them. A tag section alone has no ``last_year``."""

    step: Step
    seasons: int
    per_step: int
    last_year: int | None

    def season_count(self, year: Array, season: Array) -> Array:
        return (year * self.seasons + season - 1).astype(int)


def fits(tokens: Tokens) -> bool:
    try:
        return layout_if_any(tokens) is not None or search(tokens) is not None
    except InputError:
        return False


def read(path: Path, source: TagSource, step: Step | None) -> tuple[Tags, Step]:
    tokens = Tokens(path, source.encoding)
    layout = layout_if_any(tokens)
    if (at := layout.tags if layout else search(tokens)) is None:
        raise InputError(f"{path}: has no tag data: its tag switch is 0. Name a file that has tags.")
    return tags_at(tokens, at, source, step)


def tags_at(tokens: Tokens, at: TagSection, source: TagSource, step: Step | None) -> tuple[Tags, Step]:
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
    calendar = calendar_of(tokens, step) if at.switch else _guess_calendar(released, caught, step)
    seasons, per_step = calendar.seasons, calendar.per_step
    for table in (released, caught):
        if (odd := (table["season"] < 1) | (table["season"] > seasons)).any():
            text = f"the model has {seasons} season(s), but {table.some_rows(odd)} name another. Their"
            fish = f"{table['number'][odd].sum():,.10g} fish"
            released.say(
                "warning",
                f"{text} {fish} are counted on into the next year, as Stock Synthesis does.",
                kind="season_beyond_year",
            )

    released_at, caught_at = (calendar.season_count(table["year"], table["season"]) for table in (released, caught))
    liberty, in_seasons = caught_at // per_step - released_at[group] // per_step, caught_at - released_at[group]
    sizes.round_ages_down(released, released["number"])
    age = (released["age"] * seasons + released_at % seasons) // per_step
    caught.flag(
        in_seasons < 0, lambda i: f"this recapture is before the release of group {group[i] + 1}. Correct its date."
    )
    caught.flag(
        liberty > MAX_AGE, f"this is over {MAX_AGE:,} steps after release, which is the limit. Correct its date."
    )
    released.flag(age > MAX_AGE, f"the age is over {MAX_AGE:,} steps, which is the limit. Correct it.")
    released.stop_if_problems(caught)

    releases = {
        "group": labels(np.arange(count) + 1),
        "tag_type": np.full(count, source.tag_type, dtype=object),
        "age": age,
        "time": released_at // per_step,
        "region": labels(released["area"]),
        "number": released["number"],
        "row": released.rows,
    } | ({"sex": _SEXES[released["sex"].astype(int)]} if released["sex"].any() else {})
    mixing, longest = tokens.values[at.switch + 3 : at.switch + 5]
    if _is_piled_up(in_seasons, caught["number"], longest):
        releases["pooled_from"] = (released_at + int(longest)) // per_step - releases["time"]
        text = (
            f"the {caught['number'][in_seasons == longest].sum():,.10g} recaptures at its maximum period ({longest:g})"
        )
        released.say(
            "note",
            f"{text} may include all later ones, so they count only as caught then or later.",
            kind="pooled_recaptures",
        )
    recaptures = {"group": group, "fleet": labels(caught["fleet"]), "liberty": liberty, "number": caught["number"]}
    tags = Tags(releases, recaptures | {"row": caught.rows}, (released.name, released.name), released.notes)
    tags.place_in_step(released_at % per_step, per_step, source.step_offset)
    text = f"{released.name}: read {tags.totals()}. Its mixing period ({mixing:g}) is not applied."
    if calendar.last_year is not None:
        _end_with_the_model(tags, ((calendar.last_year + 1) * seasons - 1) // per_step)
    repeated = tags.add_up_recaptures()
    tags.notes.insert(
        0, Note("note", f"{text} Added {repeated} to their like." if repeated else text, kind="tags_read")
    )
    return tags, calendar.step


def _is_piled_up(liberty: Array, number: Array, longest: float) -> bool:
    """Stock Synthesis moves later recaptures to its maximum period, and writes them there in the files that it
    makes."""
    before, at, after = (number[liberty == longest + shift].sum() for shift in (-1, 0, 1))
    is_last = not number[liberty > longest].any()
    return longest >= 1 and at > 0 and (is_last or at > 2 * max(before, after) + 3 * np.sqrt(at))


def _end_with_the_model(tags: Tags, end: int) -> None:
    """Stock Synthesis follows no tag beyond the model's last year."""
    time, caught = tags.releases["time"], tags.recaptures
    if (time > end).all():
        raise InputError(
            f"{tags.where_released(time > end)}: every release is after the model's last year. Correct that."
        )
    tags.notes.append(
        Note(
            "note",
            f"{tags.files[0]}: recoveries are taken to run to the end of the model, at time {end}.",
            kind="end_of_model",
        )
    )
    late = (time[caught["group"]] + caught["liberty"] > end) & (time[caught["group"]] <= end) & (caught["number"] > 0)
    if late.any():
        text = f"Left out {caught['number'][late].sum():,.10g} recapture(s) after the model's last year"
        tags.notes.append(
            Note(
                "warning",
                f"{text} ({tags.where_recaptured(late)}). If their dates are wrong, M is too high.",
                kind="recaptured_after_model",
            )
        )
        caught["number"] = caught["number"] * ~late
    tags.releases["recovery_period"] = np.minimum(end - time + 1, MAX_AGE + 1)
    tags.keep(time <= end, f"released after the model's last year ({tags.where_released(time > end)})", "warning")


_ASK = "Give it with --step, or `step` in an analysis."


def _guess_calendar(released: Parsed, caught: Parsed, step: Step | None) -> Calendar:
    """For a tag section alone, whose rows show only the last season in which anything happened."""
    if step is None:
        raise InputError(f"{released.place}: a tag section alone does not say how long its time step is. {_ASK}")
    last, steps = int(max(released["season"].max(), caught["season"].max(initial=1))), STEPS_A_YEAR[step]
    if last <= 1:
        return Calendar(step, 1, 1, None)
    seasons = next((count for count in (2, 4, 12) if count >= max(last, steps)), 0)
    if not seasons or (seasons > steps > 1):
        problem = f"has a season {last}, and a tag section alone does not say how many a year has."
        raise InputError(f"{released.place}: {problem} Give the whole data file, or a step that is one season.")
    is_sure = seasons == steps or (released["season"] == 1).all()
    text = f"a tag section alone does not say how many seasons a year has. Took it to be {seasons}."
    released.say("note" if is_sure else "warning", text, kind="seasons_guessed")
    return Calendar(step, seasons, seasons // steps, None)


def calendar_of(tokens: Tokens, step: Step | None) -> Calendar:
    """From the top of a data file."""
    _, last_year, seasons = np.resize(tokens.values, 3)
    is_sound = 1 <= seasons <= 12 and last_year % 1 == 0 and abs(last_year) < 1e6
    months = tokens.values[3 : 3 + int(seasons)] if is_sound else np.array([np.nan])
    if not np.all(months > 0.06):
        raise tokens.error(
            0, "does not start with the first year, last year, seasons and their months. Check the file."
        )
    if np.ptp(months) > 0.01:
        raise tokens.error(3, "has seasons of different lengths, and every step must be as long as the next.")
    length = round(months[0], 1)
    if seasons == 1 and length >= 11.9:
        if step is None:
            problem = "has one season of 12 months. Its 'years' may be years, or quarters written as years"
            raise InputError(f"{tokens.place}: {problem}, and the file cannot tell the step. {_ASK}")
        return Calendar(step, 1, 1, int(last_year))
    step = step or _STEP_OF_MONTHS.get(length)
    if step is None or (12 / STEPS_A_YEAR[step]) % length:
        raise InputError(
            f"{tokens.place}: has seasons of {length:g} month(s). Give a step that is a whole number of them."
        )
    return Calendar(step, int(seasons), int(12 / STEPS_A_YEAR[step] / length), int(last_year))
