"""The releases and recaptures that the assessment can fit: those within its times, and by fleets that were fishing."""

from dataclasses import replace

import numpy as np

from estimators.assessment.fishery import Fishery
from estimators.assessment.settings import AssessmentSettings
from estimators.tags.ages_from_lengths import LengthKey
from estimators.tags.data import TagData
from estimators.tags.groups import pool
from estimators.tags.matching import NO_RECOVERY_PERIOD, of_plain_tallies, tags_to_fit
from simtest.arrays import Array, Table
from simtest.files.errors import SettingError, refuse, suggest
from simtest.files.notes import Note, some
from simtest.fish.data.observations import Batch


class TaggedFish:
    def __init__(self, settings: AssessmentSettings, batch: Batch, fishery: Fishery, notes: list[Note]) -> None:
        releases = batch.design.tables["releases"]
        _check_columns(releases, notes)
        tags = tags_to_fit(settings.tags, settings.ignore, batch, notes)
        notes += of_plain_tallies(tags, batch.design)
        time = releases["time"][tags.rows]

        is_inside = fishery.covers(time)
        _check_times(settings, tags, time, fishery, notes)
        cells = np.where(is_inside, fishery.times[-1] - time + 1, 0)
        tags = replace(tags, released=tags.released * is_inside)
        tags = tags.until(cells, "from beyond the model's times", notes)
        _check_fleets(tags, fishery)
        self.data = _caught_while_fishing(tags, time, fishery, notes)
        self.groups = pool(self.data, releases, _ages(settings, releases, tags), cells, notes)

        self.mixing = settings.steps_not_fitted(fishery.steps_a_year)
        """The steps at liberty whose recaptures are not fitted."""
        self.last = _last_cell(settings, releases, tags)
        """If any, the step at liberty into which later recaptures are pooled."""
        if self.last is not None and self.last < self.mixing:
            raise SettingError((("mixing_steps",), f"reaches past step {self.last}, which pools later ones. Lower it."))
        if self.mixing:
            notes.append(self._note_on_mixing(settings))

    @property
    def oldest(self) -> int:
        """The greatest age that a tagged fish can reach within the model."""
        return int(np.ceil((self.groups.age.max(axis=1) + self.groups.cells).max()))

    def _note_on_mixing(self, settings: AssessmentSettings) -> Note:
        early = self.groups.counts[0, :, :, : self.mixing].sum()
        treatment = settings.early_recaptures.replace("_", " ")
        text = (
            f"Tags were taken to mix within {self.mixing} step(s) (`mixing_steps`)."
            f" The {early:,.10g} recaptured before then are not fitted, and were {treatment}."
        )
        return Note("note", text, kind="mixing_steps")


def _check_columns(releases: Table, notes: list[Note]) -> None:
    has_size = "age" in releases or "length" in releases
    if "time" not in releases or not has_size:
        remedy = 'Add them, or leave the tags out with `ignore = ["tags"]`.'
        raise SettingError((("tags",), f"need the time of each release, and its age or length. {remedy}"))
    if "recovery_period" not in releases:
        notes.append(NO_RECOVERY_PERIOD)


def _check_times(settings: AssessmentSettings, tags: TagData, time: Array, fishery: Fishery, notes: list[Note]) -> None:
    is_inside = fishery.covers(time)
    released = tags.released[0]
    if not is_inside[released > 0].any():
        problem = (
            f"were released at times {time.min()} to {time.max()},"
            f" and the catches run from {fishery.times[0]} to {fishery.times[-1]}."
        )
        raise SettingError((("tags",), f"{problem} Count both in the same steps."))
    left_out = released[~is_inside].sum()
    if left_out:
        times = some(np.unique(time[~is_inside]))
        text = f"Left out {left_out:,.10g} fish released at the time(s) {times}, beyond the catches."
        notes.append(Note("warning" if settings.last_time is None else "note", text, kind="releases_beyond_catches"))


def _check_fleets(tags: TagData, fishery: Fishery) -> None:
    fishing = [gear.fleet for gear in fishery.fishing_gears]
    returned = np.bincount(tags.fleet, tags.recaptured[0], len(tags.fleets))
    problems = []
    for fleet, number in zip(tags.fleets, returned, strict=True):
        if number and not fishery.fishing_gears_of(fleet):
            remedy = f"{suggest(fleet, fishing)} Or pool it with `fleets`."
            problems.append((("tags",), f"came back from '{fleet}', which has no catch. {remedy}"))
    refuse(problems)


def _caught_while_fishing(tags: TagData, release_time: Array, fishery: Fishery, notes: list[Note]) -> TagData:
    """Without a catch there is no F, and so no chance of a recapture.

    A row of recaptures, at one time at liberty, may lie partly in the next step of the calendar.
    """
    is_idle = np.array([fishery.catch_of(fleet) == 0 for fleet in tags.fleets])
    last_step = len(fishery.times) - 1
    step = np.clip(release_time[tags.group] + tags.liberty - fishery.times[0], 0, last_step)
    in_next_step = np.zeros_like(tags.recaptured) if tags.next_step is None else tags.next_step
    dropped_now = (tags.recaptured - in_next_step) * is_idle[tags.fleet, step]
    dropped_next = in_next_step * is_idle[tags.fleet, np.minimum(step + 1, last_step)]

    dropped = dropped_now + dropped_next
    if dropped[0].any():
        row = np.flatnonzero(dropped[0])[0]
        time = fishery.times[step[row]]
        if not dropped_now[0, row]:
            time += 1
        text = (
            f"Left out {dropped.sum():,.10g} recapture(s) by a fleet that had no catch then,"
            f" such as {tags.fleets[tags.fleet[row]]} at time {time}."
            " They count as never seen, which raises M. Check both tables."
        )
        notes.append(Note("warning", text, kind="recaptures_without_catch"))
    next_step = None if tags.next_step is None else in_next_step - dropped_next
    return replace(tags, recaptured=tags.recaptured - dropped_now - dropped_next, next_step=next_step)


def _ages(settings: AssessmentSettings, releases: Table, tags: TagData) -> Array | LengthKey:
    if "age" in releases:
        return releases["age"][tags.rows]
    return LengthKey(settings.growth, max(settings.oldest_by_length, 1))


def _last_cell(settings: AssessmentSettings, releases: Table, tags: TagData) -> int | None:
    """The earlier of that which the settings ask for, and that which the data have already pooled."""
    limits = [settings.last_liberty]
    if "pooled_from" in releases:
        limits.append(int(releases["pooled_from"][tags.rows].min()))
    return min((limit for limit in limits if limit), default=None)
