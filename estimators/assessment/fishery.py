"""The fleets of one data set and their gears, with their catches, indices and length samples as arrays by step."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from estimators.assessment.catches import read_catches
from estimators.assessment.indices import indices_from_effort, moments, read_indices
from estimators.assessment.selectivity import Selectivity
from estimators.assessment.settings import AssessedFleet, AssessmentSettings
from simtest.arrays import Array, Table
from simtest.files.errors import KeyPath, SettingError, refuse, suggest
from simtest.files.notes import Note, some
from simtest.files.settings import STEPS_A_YEAR
from simtest.fish.data.length_samples import SEXES_OF_KIND, LengthSamples
from simtest.fish.data.observations import Observations, distinct
from simtest.fish.names import fold


@dataclass(frozen=True)
class Gear:
    """A fleet in the steps ``when`` it has the selectivity that goes by the name ``curve``."""

    fleet: str
    curve: str
    selectivity: Selectivity
    when: Array


@dataclass(frozen=True)
class Samples:
    """Length samples of one gear. Each row of ``counts`` has the classes of each of its ``sexes`` in turn, if any."""

    gear: int
    sexes: tuple[int, ...]
    step: Array
    counts: Array
    size: Array
    counted_in: Array
    step_offset: float | None
    unsexed_classes: int


class Fishery:
    """Gears that fish come first, and then those of surveys."""

    def __init__(self, settings: AssessmentSettings, data: Observations, notes: list[Note]) -> None:
        self._settings = settings
        self._notes = notes
        self.steps_a_year = STEPS_A_YEAR[data.step]
        catches = read_catches(settings.table(data, "catch"), settings.last_time, notes)
        self.times = catches.times
        self.in_weight = catches.in_weight

        self.indices = read_indices(self._rows_in_use(data, "indices"), catches, notes)
        if settings.uses("indices"):
            indexed = _fleets_in(data.tables.get("indices", {}))
            self.indices += indices_from_effort(self._rows_in_use(data, "effort"), catches, indexed, notes)
        measured = _fleets_in(self._rows_in_use(data, "lengths"))

        self.fleets = _first_spellings([*catches.by_fleet, *(index.fleet for index in self.indices), *measured])
        self._check_names(data)
        index_spawners = {fold(index.fleet) for index in self.indices if index.unit == "spawning"}
        select_fish = {fold(fleet) for fleet in [*catches.by_fleet, *measured]}
        self._only_index_spawners = index_spawners - select_fish
        self.gears = [gear for fleet in self.fleets for gear in self._gears(fleet)]
        self.fishing_gears = [gear for gear in self.gears if gear.fleet in catches.by_fleet]
        self.catch = np.column_stack([catches.by_fleet[gear.fleet] * gear.when for gear in self.fishing_gears])
        """In tonnes or thousands of fish: (steps, gears that fish)."""

        self.edges: Array | None = None
        """Of the length classes of the samples."""
        self.samples: list[Samples] = []
        if measured:
            every = LengthSamples.of(data.tables["lengths"], self.fleets)
            self._note_wide_classes(every)
            self.edges = every.edges
            self.samples = list(self._samples(every))

    def covers(self, time: Array) -> Array:
        return (self.times[0] <= time) & (time <= self.times[-1])

    def gears_of(self, fleet: str) -> list[int]:
        return [place for place, gear in enumerate(self.gears) if fold(gear.fleet) == fold(fleet)]

    def fishing_gears_of(self, fleet: str) -> list[int]:
        return [place for place in self.gears_of(fleet) if place < len(self.fishing_gears)]

    def catch_of(self, fleet: str) -> Array:
        """In each step."""
        return self.catch[:, self.fishing_gears_of(fleet)].sum(axis=1)

    def catchability_of(self, fleet: str) -> str:
        """The fleet at the end of any chain of shared catchabilities, or the first of a circle."""
        chain: list[str] = []
        name = fold(fleet)
        while name not in chain:
            chain.append(name)
            name = fold(self._settings_of(name).catchability or name)
        circle = chain[chain.index(name) :]
        return min(circle)

    def _settings_of(self, fleet: str) -> AssessedFleet:
        for name, settings in self._settings.fleets.items():
            if fold(name) == fold(fleet):
                return settings
        return AssessedFleet()

    def _rows_in_use(self, data: Observations, name: str) -> Table:
        """Those of a table that fall in the model's steps. Without any, the table has no columns."""
        if name not in data.tables or not self._settings.uses(name):
            return {}
        table = data.tables[name]
        is_inside = self.covers(table["time"])
        if not is_inside.all():
            fleets = some(distinct(table["fleet"][~is_inside]))
            times = some(np.unique(table["time"][~is_inside]))
            text = f"Left out the {name} of {fleets} at the time(s) {times}, which the model's catches do not cover."
            was_asked_for = self._settings.last_time is not None
            self._notes.append(Note("note" if was_asked_for else "warning", text, kind="rows_beyond_catches"))
        if not is_inside.any():
            return {}
        return {key: column[is_inside] for key, column in table.items()}

    def _check_names(self, data: Observations) -> None:
        known = []
        for table in ("catch", "indices", "lengths"):
            known += _fleets_in(data.tables.get(table, {}))
        named: dict[KeyPath, str | None] = {}
        for key, fleet in self._settings.fleets.items():
            named["fleets", key] = key
            named["fleets", key, "catchability"] = fleet.catchability
            named["fleets", key, "selectivity", "same_as"] = fleet.selectivity.same_as
        refuse(
            (path, f"'{name}' is no fleet of these data. {suggest(name, known)}")
            for path, name in named.items()
            if name and fold(name) not in map(fold, known)
        )

    def _gears(self, fleet: str) -> Iterator[Gear]:
        """One for each block of time. The curve is named after its ``owner``, which may be another fleet."""
        owner = self._settings_of(fleet).selectivity.same_as or fleet
        selectivity = self._selectivity(fleet, owner)
        name = next((spelling for spelling in self.fleets if fold(spelling) == fold(owner)), owner)
        starts = self._starts_of_blocks(owner, selectivity)
        for start, stop in pairwise([self.times[0], *starts, self.times[-1] + 1]):
            curve = name if start == self.times[0] else f"{name}_from_{start}"
            yield Gear(fleet, curve, selectivity, when=(start <= self.times) & (self.times < stop))

    def _selectivity(self, fleet: str, owner: str) -> Selectivity:
        selectivity = self._settings_of(owner).selectivity
        if selectivity.same_as:
            problem = f"names {owner}, which has none of its own. Name another."
            raise SettingError((("fleets", fleet, "selectivity"), problem))
        is_stated = bool(selectivity.model_fields_set) or owner != fleet
        if not is_stated and fold(fleet) in self._only_index_spawners:
            return Selectivity.parse({"curve": 1.0})  # It plays no part.
        return selectivity

    def _starts_of_blocks(self, owner: str, selectivity: Selectivity) -> list[int]:
        """Of all but the first block."""
        stated = selectivity.blocks or []
        starts = sorted({time for time in stated if self.times[0] < time <= self.times[-1]})
        if len(starts) < len(stated) and self._settings.last_time is None:
            remedy = f"Give the time at which each later block begins, from {self.times[1]} to {self.times[-1]}."
            raise SettingError((("fleets", owner, "selectivity", "blocks"), f"are not all within the model. {remedy}"))
        return starts

    def _note_wide_classes(self, every: LengthSamples) -> None:
        for fleet, counted_in in zip(self.fleets, every.counted_in, strict=True):
            wide = np.flatnonzero(np.bincount(counted_in) > 1)
            if wide.size:
                text = (
                    f"The length class(es) of {fleet} from {some(np.round(every.edges[wide], 3))} cm were taken to"
                    " hold all fish up to its next class, or beyond."
                    " If some classes were only empty, list them with a number of 0."
                )
                self._notes.append(Note("note", text, kind="wide_length_classes"))

    def _samples(self, every: LengthSamples) -> Iterator[Samples]:
        """A set for each gear, each way in which its fish were sexed, and each moment of the step."""
        has_fish = (every.size > 0) & every.counts.any(axis=(1, 2))
        for place, gear in enumerate(self.gears):
            fleet = self.fleets.index(gear.fleet)
            of_gear = has_fish & (every.fleet == fleet) & np.isin(every.time, self.times[gear.when])
            for kind, sexes in enumerate(SEXES_OF_KIND):
                of_kind = np.flatnonzero(of_gear & (every.kind == kind))
                unsexed = every.unsexed_classes[fleet] if len(sexes) == 2 else 0
                for moment, is_then in moments(every.step_offset[of_kind]):
                    own = of_kind[is_then]
                    step = every.time[own] - self.times[0]
                    counts = every.counts[own][:, list(sexes or [0])].reshape(len(step), -1)
                    yield Samples(place, sexes, step, counts, every.size[own], every.counted_in[fleet], moment, unsexed)


def _fleets_in(table: Table) -> list[str]:
    return distinct(table["fleet"]) if "fleet" in table else []


def _first_spellings(names: Iterable[str]) -> list[str]:
    """Each fleet once, as it was first written."""
    spellings: dict[str, str] = {}
    for name in names:
        spellings.setdefault(fold(name), name)
    return list(spellings.values())
