"""A few fish whose dates lie far from all the others, and would stretch the study.

Over the stretch the models see tagged fish at large and none caught, which they put down to death. Ending the study
before it brings no bias, even if the dates are right.
"""

import datetime as dt
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from simtest.arrays import Array
from simtest.files.notes import Note
from simtest.files.settings import STEPS_A_YEAR, Step
from simtest.fish.data.observations import times_in
from simtest.fish.data.tags import UNDATED, Tags, rows_of

_FEW = 0.002  # of all the fish; or else:
_FEW_FISH = 3
_MOST_STRAYS = 0.1  # of all the fish
_FAR_YEARS = 10
_DUE = 20  # recaptures that were to be expected for each one seen
_FIRST_YEAR = 1800  # Times before it are not on the calendar.

_REMEDY = "A stray date would stretch the study and distort M. Correct it; or if it is right, give the study's `end`"


@dataclass(frozen=True)
class _Recaptures:
    """Those that have a date, by the calendar step in which they fell."""

    time: Array
    liberty: Array
    number: Array


@dataclass(frozen=True)
class _Study:
    release_time: Array
    released: Array
    recaptures: _Recaptures
    end: int
    is_open: bool
    """Whether no end was given, so that the last date ends the study."""
    steps_a_year: int


def deal_with_strays(tags: Tags, step: Step) -> None:
    """Where only the last date ends the study, leave the strays out. Where its end was given, warn."""
    steps_a_year = STEPS_A_YEAR[step]
    if "time" in tags.releases:
        _leave_out_early_releases(tags, steps_a_year)
    study = _study_of(tags, steps_a_year)
    if study is None:
        return
    last = _last_usual_time(study)
    if last is None:
        return
    if study.is_open:
        _leave_out_late_recaptures(tags, last, steps_a_year)
        _leave_out_late_releases(tags, last)
        if tags.detail:
            finer = STEPS_A_YEAR[tags.detail.step]
            last_part = (last + 1) * finer // steps_a_year - 1
            _leave_out_late_recaptures(tags.detail.tags, last_part, finer)
            _leave_out_late_releases(tags.detail.tags, last_part)
    else:
        _warn_of_abrupt_stop(tags, study, last)


def _is_few(part: float, whole: float) -> bool:
    return part <= max(_FEW_FISH, _FEW * whole) and part <= _MOST_STRAYS * whole


def _leave_out_early_releases(tags: Tags, steps_a_year: int) -> None:
    time = tags.releases["time"]
    released = tags.releases["number"]
    first_times = np.unique(time[released > 0])[:20]
    for before, after in pairwise(first_times):
        early = time <= before
        gap = after - before
        if gap > _FAR_YEARS * steps_a_year / 2 and _is_few(released[early].sum(), released.sum()):
            why = (
                f"released {gap // steps_a_year} years before any other ({tags.where_released(early)}). "
                "Leaving them out does not bias M, and a wrong date would"
            )
            tags.keep(~early, why, "warning", kind="stray_early_releases")
            return


def _time_of_recapture(tags: Tags) -> Array:
    """For each row. Those of its fish that ``next_step`` counts were caught one calendar step later."""
    return times_in(tags.releases)[tags.recaptures["group"]] + tags.recaptures["liberty"]


def _in_next_step(tags: Tags) -> Array:
    return tags.recaptures.get("next_step", np.zeros_like(tags.recaptures["number"]))


def _dated_recaptures(tags: Tags) -> _Recaptures:
    time = _time_of_recapture(tags)
    liberty = tags.recaptures["liberty"]
    in_next_step = _in_next_step(tags)
    in_this_step = np.where(liberty == UNDATED, 0, tags.recaptures["number"] - in_next_step)
    number = np.concatenate([in_this_step, in_next_step])
    has_fish = number > 0
    return _Recaptures(
        time=np.concatenate([time, time + 1])[has_fish],
        liberty=np.concatenate([liberty, liberty + 1])[has_fish],
        number=number[has_fish],
    )


def _study_of(tags: Tags, steps_a_year: int) -> _Study | None:
    """None if there is nothing to judge by, or if the groups were not all followed until one time."""
    time = times_in(tags.releases)
    released = tags.releases["number"]
    recaptures = _dated_recaptures(tags)
    has_fish = released > 0
    if not len(recaptures.number) or not has_fish.any():
        return None
    is_open = "recovery_period" not in tags.releases
    if is_open:
        end = max(time[has_fish].max(), recaptures.time.max())
    else:
        ends = (time + tags.releases["recovery_period"] - 1)[has_fish]
        if np.ptp(ends) > 1 or "pooled_from" in tags.releases:
            return None
        end = ends.min()
    return _Study(time, released, recaptures, end, is_open, steps_a_year)


def _last_usual_time(study: _Study) -> int | None:
    """The earliest time after which there are only strays, if there is one before the end."""
    recaptures = study.recaptures
    found = None
    for last in reversed(np.unique(recaptures.time).tolist()):
        later = recaptures.number[recaptures.time > last].sum()
        if later > _MOST_STRAYS * recaptures.number.sum():
            break
        if last >= study.end:
            continue
        if _stops_abruptly(study, last, later) or (study.is_open and _rest_is_remote(study, last)):
            found = last
    return found


def _next_event(study: _Study, last: int) -> int:
    """The time of the first recapture or release after ``last``, or else the end."""
    times = np.concatenate([study.recaptures.time, study.release_time[study.released > 0]])
    return int(times[times > last].min(initial=study.end))


def _stops_abruptly(study: _Study, last: int, later: float) -> bool:
    """Whether the ``later`` recaptures stand apart from the rest, and are far fewer than were due."""
    follows_a_gap = _next_event(study, last) - last > 2 * study.steps_a_year
    stands_apart = follows_a_gap or _is_few(later, study.recaptures.number.sum())
    return stands_apart and _recaptures_due(study, last) >= _DUE * max(later, 1)


def _recaptures_due(study: _Study, last: int) -> float:
    """Each step of the year up to ``last`` would have been echoed in later years, by ever fewer survivors."""
    recaptures = study.recaptures
    usual = recaptures.time <= last
    mean_liberty = np.average(recaptures.liberty[usual], weights=recaptures.number[usual])
    yearly_survival = (mean_liberty / (1 + mean_liberty)) ** study.steps_a_year
    in_last_year = usual & (recaptures.time > last - study.steps_a_year)
    years_left = (study.end - recaptures.time[in_last_year]) // study.steps_a_year
    echoes = yearly_survival * (1 - yearly_survival**years_left) / (1 - yearly_survival)
    return float(recaptures.number[in_last_year] @ echoes)


def _rest_is_remote(study: _Study, last: int) -> bool:
    """Whether what follows ``last`` has few releases, and is either far off or yet to happen."""
    if not _is_few(study.released[study.release_time > last].sum(), study.released.sum()):
        return False
    steps_a_year = study.steps_a_year
    next_event = _next_event(study, last)
    duration = last - study.release_time.min() + 1
    is_far = next_event - last > max(2 * duration, _FAR_YEARS * steps_a_year)
    today = dt.date.today()
    now = today.year * steps_a_year + (today.month - 1) * steps_a_year // 12
    is_in_future = _FIRST_YEAR * steps_a_year < last <= now < next_event
    return is_far or is_in_future


def _recaptured_after(tags: Tags, last: int) -> Array:
    """The number in each row."""
    time = _time_of_recapture(tags)
    dated = np.where(tags.recaptures["liberty"] == UNDATED, 0, tags.recaptures["number"])
    just_after = np.where(time == last, _in_next_step(tags), 0)
    return np.where(time > last, dated, just_after)


def _when_recaptures_stop(tags: Tags, last: int, steps_a_year: int) -> str:
    text = f"with time {last}"
    if steps_a_year > 1 and last >= _FIRST_YEAR * steps_a_year:
        text = f"in {last // steps_a_year}, {text}"
    late = _recaptured_after(tags, last)
    if late.any():
        text += f", apart from {late.sum():,.10g} ({tags.where_recaptured(late > 0)})"
    return text


def _warn_of_abrupt_stop(tags: Tags, study: _Study, last: int) -> None:
    text = (
        f"Recaptures stop abruptly {_when_recaptures_stop(tags, last, study.steps_a_year)}, but are taken to be "
        f"collected until time {study.end}. If none were collected after it, M is too high: give that `end`."
    )
    tags.notes.append(Note("warning", text, kind="recaptures_stop_abruptly"))


def _leave_out_late_recaptures(tags: Tags, last: int, steps_a_year: int) -> None:
    late = _recaptured_after(tags, last)
    if late.any():
        text = (
            f"Recaptures stop {_when_recaptures_stop(tags, last, steps_a_year)} much later. "
            f"Left out {late.sum():,.10g} recapture(s), and ended there. {_REMEDY}."
        )
        tags.notes.append(Note("warning", text, kind="stray_recaptures"))
        tags.recaptures["number"] = tags.recaptures["number"] - late
        if "next_step" in tags.recaptures:
            tags.recaptures["next_step"] = np.where(late > 0, 0, tags.recaptures["next_step"])
        tags.add_up_recaptures()
    if tags.lengths:
        time_measured = times_in(tags.releases)[tags.lengths["group"]] + tags.lengths["elapsed"]
        tags.lengths = rows_of(tags.lengths, time_measured < last + 1)


def _leave_out_late_releases(tags: Tags, last: int) -> None:
    late = times_in(tags.releases) > last
    if late.any():
        why = f"released after the recaptures stop ({tags.where_released(late)}). {_REMEDY}"
        tags.keep(~late, why, "warning", kind="stray_late_releases")
