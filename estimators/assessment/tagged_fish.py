"""Tagged fish in the assessment: they meet the stock's own M and F, in the model that attrition uses too."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from estimators.assessment.fishery import Fishery
from estimators.assessment.settings import AssessmentSettings
from estimators.fitting.derivatives import Expression, data
from estimators.fitting.term import Term
from estimators.tags import equations
from estimators.tags.ages_from_lengths import LengthKey
from estimators.tags.data import TagData
from estimators.tags.groups import pool
from estimators.tags.layout import Situations, lay_out
from estimators.tags.matching import NO_RECOVERY_PERIOD, tags_to_fit
from estimators.tags.rates import Rates
from estimators.tags.recaptures import Recaptures, is_poisson
from simtest.arrays import Array
from simtest.files.errors import SettingError, refuse, suggest
from simtest.files.notes import Note, some
from simtest.files.settings import STEPS_A_YEAR
from simtest.fish.data.observations import Batch

_BLOCK = 30_000  # paths × cells × fleets
_TRACE = 1e-9  # an F that removes nothing, and so measures how many fish were there to be caught
_LEAST_LEFT = 0.02  # the share of a group that is left at large, however many of it were caught early


class TaggedFish:
    def __init__(self, settings: AssessmentSettings, batch: Batch, fishery: Fishery, notes: list[Note]) -> None:
        self.settings, self.fishery, self.notes = settings, fishery, notes
        releases, times = batch.design.tables["releases"], fishery.times
        if "time" not in releases or not ({"age", "length"} & set(releases)):
            remedy = 'Add them, or leave the tags out with `ignore = ["tags"]`.'
            raise SettingError((("tags",), f"need the time of each release, and its age or length. {remedy}"))
        if "recovery_period" not in releases:
            notes.append(NO_RECOVERY_PERIOD)
        tags = tags_to_fit(settings.tags, settings.ignore, batch, notes)
        time = releases["time"][tags.rows]
        if not (inside := (times[0] <= time) & (time <= times[-1]))[tags.released[0] > 0].any():
            problem = f"were released at times {time.min()} to {time.max()}, and the catches run from {times[0]} to"
            raise SettingError((("tags",), f"{problem} {times[-1]}. Count both in the same steps."))
        if outside := tags.released[0, ~inside].sum():
            text = (
                f"Left out {outside:,.10g} fish released at the time(s)"
                f" {some(np.unique(time[~inside]))}, beyond the catches."
            )
            notes.append(
                Note("warning" if settings.last_time is None else "note", text, kind="releases_beyond_catches")
            )
        cells = np.where(inside, times[-1] - time + 1, 0)
        tags = replace(tags, released=tags.released * inside).until(cells, "from beyond the model's times", notes)
        self.data = self._caught_while_fishing(tags, time)

        by_length = "age" not in releases
        ages = (
            LengthKey(settings.growth, max(settings.oldest_by_length, 1)) if by_length else releases["age"][tags.rows]
        )
        self.groups = pool(self.data, releases, ages, cells, notes)
        stated = settings.mixing_steps
        self.mixing = max(STEPS_A_YEAR[batch.design.step] // 2, 1) if stated is None else stated
        pooled = int(releases["pooled_from"][tags.rows].min()) if "pooled_from" in releases else None
        self.last = min(filter(None, [settings.last_liberty, pooled]), default=None)
        if self.last is not None and self.last < self.mixing:
            raise SettingError((("mixing_steps",), f"reaches past step {self.last}, which pools later ones. Lower it."))
        if self.mixing:
            early, how = self.groups.counts[0, :, :, : self.mixing].sum(), settings.early_recaptures.replace("_", " ")
            text = f"Tags were taken to mix within {self.mixing} step(s) (`mixing_steps`). The {early:,.10g} recaptured"
            notes.append(Note("note", f"{text} before then are not fitted, and were {how}.", kind="mixing_steps"))

    def _caught_while_fishing(self, tags: TagData, time: Array) -> TagData:
        fishery = self.fishery
        fishing = [gear.fleet for gear in fishery.gears[: fishery.catch.shape[1]]]
        gears = {fleet: [g for g in fishery.gears_of(fleet) if g < len(fishing)] for fleet in tags.fleets}
        returned = np.bincount(tags.fleet, tags.recaptured[0], len(tags.fleets))
        refuse(
            (
                ("tags",),
                f"came back from '{fleet}', which has no catch. {suggest(fleet, fishing)} Or pool it with `fleets`.",
            )
            for fleet, number in zip(tags.fleets, returned, strict=True)
            if number and not gears[fleet]
        )
        catch = np.array([fishery.catch[:, own].sum(axis=1) for own in gears.values()])
        step = np.clip(time[tags.group] + tags.liberty - fishery.times[0], 0, len(fishery.times) - 1)
        later = np.zeros_like(tags.recaptured) if tags.next_step is None else tags.next_step
        now = (tags.recaptured - later) * (catch[tags.fleet, step] == 0)
        then = later * (catch[tags.fleet, np.minimum(step + 1, len(fishery.times) - 1)] == 0)
        if (rows := np.flatnonzero((now + then)[0])).size:
            first = f"{tags.fleets[tags.fleet[rows[0]]]} at time {fishery.times[step[rows[0]]] + (not now[0, rows[0]])}"
            text = (
                f"Left out {(now + then).sum():,.10g} recapture(s) by a fleet that had no catch then, such as {first}."
            )
            self.notes.append(
                Note(
                    "warning",
                    f"{text} They count as never seen, which raises M. Check both tables.",
                    kind="recaptures_without_catch",
                )
            )
        return replace(
            tags, recaptured=tags.recaptured - now - then, next_step=None if tags.next_step is None else later - then
        )

    @property
    def oldest(self) -> int:
        return int(np.ceil((self.groups.age.max(axis=1) + self.groups.cells).max()))

    def term(self, values: Mapping[str, Any], sexes_at: Callable[[Situations], list[equations.Sex]]) -> Term:
        """``sexes_at`` gives the stock's share, M and F by fleet, for each sex in each situation."""
        groups, tags, is_removed = self.groups, self.data, self.settings.early_recaptures == "removed"
        rates = Rates(values, {name: self.settings.tags[name] for name in tags.types}, tags.fleets)
        double = np.array([bool(self.settings.tags[name].double) for name in tags.types])
        fitted = self._fitted_cells(groups.counts.shape[3])
        chances = []
        for block in lay_out(groups, double, self.mixing * is_removed, True, _BLOCK // len(tags.fleets)):
            sexes, unmixed = sexes_at(block.fish), block.fish.cell < self.mixing * is_removed
            if unmixed.any():
                sexes = [replace(s, F={k: F * ~unmixed + _TRACE * unmixed for k, F in s.F.items()}) for s in sexes]
            chance = equations.recapture_chances(block, equations.one_step(block.fish, sexes, 0, rates), rates)
            if unmixed.any():
                chance = chance * self._left_after_mixing(block.groups, chance)[:, None]
            chances.append((block.groups, chance @ fitted[: chance.shape[2], : chance.shape[2]]))
        counted = replace(groups, counts=groups.counts @ fitted)
        return Recaptures(counted, rates, chances, is_poisson(counted, self.settings.likelihood, self.notes))

    def _fitted_cells(self, cells: int) -> Array:
        """A matrix that empties the cells before mixing, and adds the late ones into one."""
        cell = np.arange(cells)
        into = cell if self.last is None else np.minimum(cell, self.last)
        return 1.0 * (into[:, None] == np.arange(into.max() + 1)) * (cell >= self.mixing)[:, None]

    def _left_after_mixing(self, own: slice, chance: Expression) -> Expression:
        """The share of each group that was not caught early. Each early return stands for 1 / reporting fish."""
        early = min(self.mixing, chance.shape[2])
        returned = self.groups.counts[:, :, own, :early] / self.groups.released[:, None, own, None]
        left = 1 - (data(returned) / (chance[:, :, :early] / _TRACE + 1e-100)).sum(axis=(0, 2))
        return (left + np.sqrt(np.square(left) + 4 * _LEAST_LEFT**2 * np.exp(-10 * np.maximum(left, 0)))) / 2
