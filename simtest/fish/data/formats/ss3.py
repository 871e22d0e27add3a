"""The tags of a Stock Synthesis data file, versions 3.30 and 3.24, or of its tag section on its own."""

from pathlib import Path

import numpy as np

from simtest.arrays import Array, repeated
from simtest.files.errors import InputError
from simtest.files.notes import Note
from simtest.files.settings import MAX_AGE, Step
from simtest.fish.data import sizes
from simtest.fish.data.columns import Parsed
from simtest.fish.data.fleet_aliases import FleetAliases
from simtest.fish.data.formats import fishery_regions
from simtest.fish.data.formats.assessment_tags import add_up_and_say, flag_impossible_dates
from simtest.fish.data.formats.labels import as_labels
from simtest.fish.data.formats.source import TagSource
from simtest.fish.data.formats.ss3_calendar import calendar_of, guess_calendar
from simtest.fish.data.formats.ss3_layout import RECAPTURE_ROW, RELEASE_ROW, SEXES, TagSection, layout_if_any
from simtest.fish.data.formats.ss3_search import search
from simtest.fish.data.formats.tokens import Tokens
from simtest.fish.data.tags import Tags, check_groups


def fits(tokens: Tokens) -> bool:
    try:
        return layout_if_any(tokens) is not None or search(tokens) is not None
    except InputError:
        return False


def read(path: Path, source: TagSource, step: Step | None) -> tuple[Tags, Step]:
    tokens = Tokens(path, source.encoding)
    layout = layout_if_any(tokens)
    section = layout.tags if layout else search(tokens)
    if section is None:
        raise InputError(f"{path}: has no tag data: its tag switch is 0. Name a file that has tags.")
    tags, step = tags_at(tokens, section, source, step)
    fishery_regions.place(tags, layout.fleet_areas if layout else fishery_regions.in_comment(tokens))
    if layout:
        tags.fleet_aliases = FleetAliases.between(layout.fleet_numbers, layout.fleet_names)
    return tags, step


def tags_at(tokens: Tokens, section: TagSection, source: TagSource, step: Step | None) -> tuple[Tags, Step]:
    released = tokens.checked_rows(section.release_rows(), *RELEASE_ROW)
    caught = tokens.checked_rows(section.recapture_rows(), *RECAPTURE_ROW)
    group = caught["group"].astype(int) - 1
    _check_codes(released, caught, group)
    calendar = guess_calendar(released, caught, step) if section.is_alone else calendar_of(tokens, step)
    _warn_of_odd_seasons(released, caught, calendar.seasons)

    release_season = calendar.season_count(released["year"], released["season"])
    recapture_season = calendar.season_count(caught["year"], caught["season"])
    seasons_at_liberty = recapture_season - release_season[group]
    time = calendar.in_steps(release_season)
    liberty = calendar.in_steps(recapture_season) - time[group]
    sizes.round_ages_down(released, released["number"])
    age = calendar.in_steps(released["age"] * calendar.seasons + release_season % calendar.seasons)
    flag_impossible_dates(caught, group, seasons_at_liberty < 0, liberty)
    released.flag(age > MAX_AGE, f"the age is over {MAX_AGE:,} steps, which is the limit. Correct it.")
    released.stop_if_problems(caught)

    releases = _releases(released, age, time, source.tag_type)
    mixing_period, maximum_period = tokens.values[section.switch + 3 : section.switch + 5]
    if _is_piled_up(seasons_at_liberty, caught["number"], maximum_period):
        releases["pooled_from"] = calendar.in_steps(release_season + int(maximum_period)) - time
        piled_up = caught["number"][seasons_at_liberty == maximum_period].sum()
        text = (
            f"the {piled_up:,.10g} recaptures at its maximum period ({maximum_period:g}) may include all later ones,"
            " so they count only as caught then or later."
        )
        released.say("note", text, kind="pooled_recaptures")
    recaptures = {
        "group": group,
        "fleet": as_labels(caught["fleet"]),
        "liberty": liberty,
        "number": caught["number"],
        "row": caught.rows,
    }
    tags = Tags(releases, recaptures, (released.name, released.name), released.notes)
    tags.place_in_step(release_season % calendar.seasons_a_step, calendar.seasons_a_step, source.step_offset)

    what_was_read = f"{released.name}: read {tags.totals()}. Its mixing period ({mixing_period:g}) is not applied."
    if calendar.last_year is not None:
        last_season = (calendar.last_year + 1) * calendar.seasons - 1
        _end_with_the_model(tags, last_season // calendar.seasons_a_step)
    add_up_and_say(tags, what_was_read)
    return tags, calendar.step


def _check_codes(released: Parsed, caught: Parsed, group: Array) -> None:
    groups = len(released.rows)
    check_groups(groups, released.place)
    released.flag(released["sex"] >= len(SEXES), "the sex is not 0, 1 or 2. Correct it.")
    caught.flag(
        (group < 0) | (group >= groups),
        lambda row: f"group {group[row] + 1} is not one of the {groups} releases. Correct it.",
    )
    released.stop_if_problems(caught)


def _warn_of_odd_seasons(released: Parsed, caught: Parsed, seasons: int) -> None:
    for table in (released, caught):
        is_odd = (table["season"] < 1) | (table["season"] > seasons)
        if is_odd.any():
            fish = table["number"][is_odd].sum()
            text = (
                f"the model has {seasons} season(s), but {table.some_rows(is_odd)} name another."
                f" Their {fish:,.10g} fish are counted on into the next year, as Stock Synthesis does."
            )
            released.say("warning", text, kind="season_beyond_year")


def _releases(released: Parsed, age: Array, time: Array, tag_type: str) -> dict[str, Array]:
    groups = len(released.rows)
    releases = {
        "group": as_labels(np.arange(groups) + 1),
        "tag_type": repeated(tag_type, groups),
        "age": age,
        "time": time,
        "region": as_labels(released["area"]),
        "number": released["number"],
        "row": released.rows,
    }
    if released["sex"].any():
        releases["sex"] = np.array(SEXES, dtype=object)[released["sex"].astype(int)]
    return releases


def _is_piled_up(liberty: Array, number: Array, maximum_period: float) -> bool:
    """Stock Synthesis moves later recaptures to its maximum period, and writes them there in its own files."""
    at_maximum = number[liberty == maximum_period].sum()
    if maximum_period < 1 or at_maximum == 0:
        return False
    if not number[liberty > maximum_period].any():
        return True
    just_before = number[liberty == maximum_period - 1].sum()
    just_after = number[liberty == maximum_period + 1].sum()
    return at_maximum > 2 * max(just_before, just_after) + 3 * np.sqrt(at_maximum)


def _end_with_the_model(tags: Tags, end: int) -> None:
    """Stock Synthesis follows no tag beyond the model's last year."""
    time = tags.releases["time"]
    released_late = time > end
    where_late = tags.where_released(released_late)
    if released_late.all():
        raise InputError(f"{where_late}: every release is after the model's last year. Correct that.")
    text = f"{tags.files[0]}: recoveries are taken to run to the end of the model, at time {end}."
    tags.notes.append(Note("note", text, kind="end_of_model"))

    caught = tags.recaptures
    caught_at = time[caught["group"]] + caught["liberty"]
    caught_late = (caught_at > end) & ~released_late[caught["group"]] & (caught["number"] > 0)
    if caught_late.any():
        text = (
            f"Left out {caught['number'][caught_late].sum():,.10g} recapture(s) after the model's last year"
            f" ({tags.where_recaptured(caught_late)}). If their dates are wrong, M is too high."
        )
        tags.notes.append(Note("warning", text, kind="recaptured_after_model"))
        caught["number"] = np.where(caught_late, 0.0, caught["number"])
    tags.releases["recovery_period"] = np.minimum(end - time + 1, MAX_AGE + 1)
    why = f"released after the model's last year ({where_late})"
    tags.keep(~released_late, why, "warning", kind="released_after_model")
