"""A few fish whose dates lie far from all the others, and would stretch the study.

Over the stretch the models see tagged fish at large and none caught, which they put down to death. Ending the study
before it brings no bias, even if the dates are right.
"""

import datetime as dt
from itertools import pairwise

import numpy as np

from simtest.arrays import Array
from simtest.files.notes import Note
from simtest.files.settings import STEPS_A_YEAR, Step
from simtest.fish.data.tags import UNDATED, Tags

_FEW = 0.002  # of all the fish; or else:
_FEW_FISH = 3
_FAR_YEARS = 10
_DUE = 20  # recaptures that were to be expected for each one seen


def deal_with_strays(tags: Tags, step: Step) -> None:
    """Where only the last date ends the study, leave the strays out. Where its end was given, warn."""
    steps = STEPS_A_YEAR[step]
    if "time" in tags.releases:
        _leave_out_early_releases(tags, steps)
    time, caught = tags.releases.get("time", np.zeros(len(tags.releases["number"]), dtype=int)), tags.recaptures
    earlier = time[caught["group"]] + caught["liberty"]
    dated, next_step = caught["liberty"] != UNDATED, caught.get("next_step", 0 * caught["number"])
    when, liberty = (np.concatenate([first, first + 1]) for first in (earlier, caught["liberty"]))
    number = np.concatenate([(caught["number"] - next_step) * dated, next_step])
    if not (some := number > 0).any():
        return
    is_open, live = "recovery_period" not in tags.releases, tags.releases["number"] > 0
    ends = (time if is_open else time + tags.releases["recovery_period"] - 1)[live]
    if not len(ends) or (not is_open and (np.ptp(ends) > 1 or "pooled_from" in tags.releases)):
        return
    horizon = max(ends.max(), when[some].max()) if is_open else ends.min()
    last = _last_usual_time(tags, when[some], liberty[some], number[some], time, horizon, steps, is_open)
    if last is None:
        return

    late = np.where(earlier > last, caught["number"] * dated, next_step * (earlier == last))
    ending = f"with time {last}" if steps == 1 or last < 1800 * steps else f"in {last // steps}, with time {last}"
    strays = f", apart from {late.sum():,.10g} ({tags.where_recaptured(late > 0)})" if late.any() else ""
    if not is_open:
        text = f"Recaptures stop abruptly {ending}{strays}, but are taken to be collected until time {horizon}."
        tags.notes.append(Note("warning", f"{text} If none were collected after it, M is too high: give that `end`."))
        return
    remedy = "A stray date would stretch the study and distort M. Correct it; or if it is right, give the study's `end`"
    if late.any():
        text = (
            f"Recaptures stop {ending}{strays} much later. Left out {late.sum():,.10g} recapture(s), and ended there."
        )
        tags.notes.append(Note("warning", f"{text} {remedy}."))
        caught["number"] = caught["number"] - late
        if "next_step" in caught:
            caught["next_step"] = np.where(late > 0, 0, next_step)
        tags.add_up_recaptures()
    if lengths := tags.lengths:
        in_time = time[lengths["group"]] + lengths["elapsed"] < last + 1
        tags.lengths = {name: column[in_time] for name, column in lengths.items()}
    if (after := time > last).any():
        tags.keep(~after, f"released after the recaptures stop ({tags.where_released(after)}). {remedy}", "warning")


def _is_few(part: float, whole: float) -> bool:
    return part <= max(_FEW_FISH, _FEW * whole) and part <= 0.1 * whole


def _last_usual_time(
    tags: Tags, when: Array, liberty: Array, number: Array, time: Array, horizon: int, steps: int, is_open: bool
) -> int | None:
    """The earliest time after which there are only strays, if there is one before the ``horizon``."""
    released, today = tags.releases["number"], dt.date.today()
    now, found = today.year * steps + (today.month - 1) * steps // 12, None
    for last in np.unique(when)[::-1].tolist():
        usual = when <= last
        if number[~usual].sum() > 0.1 * number.sum():
            break
        if last >= horizon:
            continue
        # Each step of the last year would have been echoed in later years, by ever fewer survivors.
        mean_liberty = np.average(liberty[usual], weights=number[usual])
        survival, recent = (mean_liberty / (1 + mean_liberty)) ** steps, usual & (when > last - steps)
        years = (horizon - when[recent]) // steps
        due = number[recent] @ (survival * (1 - survival**years) / (1 - survival))
        following = np.concatenate([when[~usual], time[(time > last) & (released > 0)]]).min(initial=horizon)
        stands_apart = _is_few(number[~usual].sum(), number.sum()) or following - last > 2 * steps
        is_abrupt = stands_apart and due >= _DUE * max(number[~usual].sum(), 1)
        is_far = following - last > max(2 * (last - time.min() + 1), _FAR_YEARS * steps)
        is_future = 1800 * steps < last <= now < following
        has_few_releases = _is_few(released[time > last].sum(), released.sum())
        if is_abrupt or (is_open and has_few_releases and (is_far or is_future)):
            found = last
    return found


def _leave_out_early_releases(tags: Tags, steps: int) -> None:
    time, released = tags.releases["time"], tags.releases["number"]
    times = np.unique(time[released > 0])
    for before, first in pairwise(times[:20]):
        early = time <= before
        is_far = first - before > _FAR_YEARS * steps / 2
        if is_far and _is_few(released[early].sum(), released.sum()):
            why = f"released {(first - before) // steps} years before any other ({tags.where_released(early)})"
            tags.keep(~early, f"{why}. Leaving them out does not bias M, and a wrong date would", "warning")
            return
