"""The catches, indices and length samples of one data set, as arrays by step and gear."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from estimators.assessment.selectivity import Selectivity
from estimators.assessment.settings import AssessedFleet, AssessmentSettings
from simtest.arrays import Array, Table
from simtest.files import limits
from simtest.files.errors import SettingError, refuse, suggest
from simtest.files.notes import Note, some
from simtest.fish.data.length_samples import SEXES_OF_KIND, LengthSamples
from simtest.fish.data.observations import Observations, distinct, fold, positions

_USUAL_SE = 0.2


@dataclass(frozen=True)
class Gear:
    """A fleet in the steps ``when`` it has the selectivity that goes by the name ``curve``."""

    fleet: str
    curve: str
    selectivity: Selectivity
    when: Array


@dataclass(frozen=True)
class Index:
    fleet: str
    unit: str
    step: Array
    value: Array
    se: Array


@dataclass(frozen=True)
class Samples:
    """Length samples of one gear. Each row of ``counts`` has the classes of each of its ``sexes`` in turn, if any."""

    gear: int
    sexes: tuple[int, ...]
    step: Array
    counts: Array
    size: Array
    counted_in: Array


class Fishery:
    """Gears that fish come first, and then those of surveys."""

    def __init__(self, settings: AssessmentSettings, data: Observations, notes: list[Note]) -> None:
        self.settings, self.notes, catch = settings, notes, settings.table(data, "catch")
        if "time" not in catch:
            raise SettingError((("type",), "assessment needs the `time` of each catch. Add that column."))
        first, last = catch["time"].min(), catch["time"].max()
        if last - first >= limits.STEPS:
            problem = f"the catches run from time {first} to {last}, or {limits.STEPS.exceeded}."
            raise SettingError((("type",), f"{problem} Correct their times, which count steps."))
        if settings.last_time is not None and not first < settings.last_time <= last:
            raise SettingError((("last_time",), f"must be after {first}, and no later than {last}. Change it."))
        self.times = np.arange(first, (last if settings.last_time is None else settings.last_time) + 1)

        by_fleet, self.in_weight = self._catches(catch)
        self.indices = [*self._indices(self._within(data, "indices")), *self._from_effort(data, by_fleet)]
        lengths = self._within(data, "lengths")
        others = [index.fleet for index in self.indices] + distinct(lengths.get("fleet", np.zeros(0)))
        spelt: dict[str, str] = {}
        self.fleets = list(dict.fromkeys(spelt.setdefault(fold(name), name) for name in [*by_fleet, *others]))
        self._check_names(data)
        selecting = [*by_fleet, *lengths.get("fleet", ())]
        self._of_spawners = {fold(one.fleet) for one in self.indices if one.unit == "spawning"} - set(
            map(fold, selecting)
        )
        self.gears = [gear for fleet in self.fleets for gear in self._gears(fleet)]
        self.catch = np.column_stack([by_fleet[one.fleet] * one.when for one in self.gears if one.fleet in by_fleet])
        """In tonnes or thousands of fish: (steps, gears that fish)."""
        every = LengthSamples.of(data.tables["lengths"], self.fleets) if lengths else None
        self.edges: Array | None = every.edges if every else None
        self.samples = list(self._samples(every)) if every else []

    def of(self, fleet: str) -> AssessedFleet:
        return next((own for name, own in self.settings.fleets.items() if fold(name) == fold(fleet)), AssessedFleet())

    def catchability_of(self, fleet: str) -> str:
        """The fleet at the end of any chain of shared catchabilities, or the first of a circle."""
        chain = [fold(fleet)]
        while (following := fold(self.of(chain[-1]).catchability or chain[-1])) not in chain:
            chain.append(following)
        return min(chain[chain.index(following) :])

    def gears_of(self, fleet: str) -> list[int]:
        return [index for index, gear in enumerate(self.gears) if fold(gear.fleet) == fold(fleet)]

    def _within(self, data: Observations, name: str) -> Table:
        """The rows of a table that fall in the model's steps."""
        if name not in data.tables or not self.settings.uses(name):
            return {}
        table = data.tables[name]
        inside = (self.times[0] <= table["time"]) & (table["time"] <= self.times[-1])
        if not inside.all():
            fleets, times = some(distinct(table["fleet"][~inside])), some(np.unique(table["time"][~inside]))
            text = f"Left out the {name} of {fleets} at the time(s) {times}, which the model's catches do not cover."
            self.notes.append(
                Note("warning" if self.settings.last_time is None else "note", text, kind="rows_beyond_catches")
            )
        return {key: column[inside] for key, column in table.items()} if inside.any() else {}

    def _catches(self, table: Table) -> tuple[dict[str, Array], dict[str, bool]]:
        """Each fleet's catch in each step, and whether that is in weight."""
        blank, inside = np.full(len(table["time"]), np.nan), table["time"] <= self.times[-1]
        weight, number = table.get("weight", blank), table.get("number", blank) / 1000
        catches, in_weight, listed = {}, {}, np.isin(self.times, table["time"])
        for fleet in distinct(table["fleet"]):
            own = (table["fleet"] == fleet) & inside
            is_caught = (weight[own] > 0) | (number[own] > 0)  # The unit that is not used may be blank or 0.
            in_weight[fleet] = bool((weight[own] > 0)[is_caught].all())
            amount = np.nan_to_num((weight if in_weight[fleet] else number)[own])
            if not amount[is_caught].all():
                problem = f"the catch of {fleet} is in weight at some times and in numbers at others."
                raise SettingError((("type",), f"{problem} Give it in one unit, or make it two fleets."))
            if amount.any():
                catches[fleet] = np.bincount(table["time"][own] - self.times[0], amount, len(self.times))
                self._check_spike(fleet, catches[fleet])
        if not catches:
            raise SettingError((("type",), "assessment needs a catch, and every one is 0. Check the data."))
        if not listed.all():
            text = f"No fleet has a row of catch at the time(s) {some(self.times[~listed])}, so it was taken to be 0."
            self.notes.append(Note("warning", text, kind="times_without_catch"))
        return catches, in_weight

    def _check_spike(self, fleet: str, catch: Array) -> None:
        if (catch > 0).sum() >= 5 and catch.max() > 10 * (second := np.sort(catch)[-2]):
            text = f"The catch of {fleet} at time {self.times[catch.argmax()]} is {catch.max() / second:,.0f} times its"
            self.notes.append(
                Note(
                    "warning", f"{text} next greatest. Check its unit: the stock is made to fit it.", kind="catch_spike"
                )
            )

    def _indices(self, table: Table) -> Iterator[Index]:
        for fleet in distinct(table.get("fleet", np.zeros(0))):
            own = {name: column[table["fleet"] == fleet] for name, column in table.items()}
            se, units = own.get("se", own["index"] * np.nan), distinct(own.get("unit", np.array([""])))
            if len(units) > 1:
                raise SettingError((("type",), f"the index of {fleet} has several units. Make it two fleets."))
            unit = units[0] or ("weight" if self.in_weight.get(fleet, True) else "number")
            if not units[0]:
                self.notes.append(
                    Note(
                        "note",
                        f"The index of {fleet} has no `unit`, and was taken to be of {unit}.",
                        kind="index_without_unit",
                    )
                )
            if np.isnan(se).any():
                self.notes.append(
                    Note(
                        "note",
                        f"Where the index of {fleet} has no `se`, it was given {_USUAL_SE}.",
                        kind="index_without_se",
                    )
                )
            yield Index(fleet, unit, own["time"] - self.times[0], own["index"], np.where(np.isnan(se), _USUAL_SE, se))

    def _from_effort(self, data: Observations, catches: dict[str, Array]) -> Iterator[Index]:
        """Catch over effort stands as the index of a fleet that has none."""
        table = self._within(data, "effort") if self.settings.uses("indices") else {}
        indexed = set(map(fold, data.tables.get("indices", {}).get("fleet", [])))
        for fleet in catches if table else ():
            own = positions(table["fleet"], [fleet]) == 0
            effort = np.bincount(table["time"][own] - self.times[0], table["effort"][own], len(self.times))
            if fold(fleet) not in indexed and (step := np.flatnonzero(effort * catches[fleet])).size > 1:
                text = f"The index of {fleet} is its catch over its effort, in the {len(step)} steps that have both."
                self.notes.append(Note("note", text, kind="index_from_effort"))
                unit = "weight" if self.in_weight[fleet] else "number"
                yield Index(fleet, unit, step, catches[fleet][step] / effort[step], np.full(len(step), _USUAL_SE))

    def _check_names(self, data: Observations) -> None:
        tables = [data.tables[name] for name in ("catch", "indices", "lengths") if name in data.tables]
        known = [name for table in tables for name in distinct(table["fleet"])]
        named: list[tuple[tuple[str, ...], str | None]] = []
        for name, fleet in self.settings.fleets.items():
            named += [((name,), name), ((name, "catchability"), fleet.catchability)]
            named += [((name, "selectivity", "same_as"), fleet.selectivity.same_as)]
        refuse(
            (("fleets", *path), f"'{name}' is no fleet of these data. {suggest(name, known)}")
            for path, name in named
            if name and fold(name) not in map(fold, known)
        )

    def _gears(self, fleet: str) -> Iterator[Gear]:
        owner = self.of(fleet).selectivity.same_as or fleet
        selectivity = self.of(owner).selectivity
        if not selectivity.model_fields_set and owner == fleet and fold(fleet) in self._of_spawners:
            selectivity = Selectivity.parse({"curve": 1.0})  # It plays no part.
        if selectivity.same_as:
            raise SettingError(
                (("fleets", fleet, "selectivity"), f"names {owner}, which has none of its own. Name another.")
            )
        starts = sorted({time for time in selectivity.blocks or [] if self.times[0] < time <= self.times[-1]})
        if len(starts) < len(selectivity.blocks or []) and self.settings.last_time is None:
            remedy = f"Give the time at which each later block begins, from {self.times[1]} to {self.times[-1]}."
            raise SettingError((("fleets", owner, "selectivity", "blocks"), f"are not all within the model. {remedy}"))
        for start, stop in pairwise([self.times[0], *starts, self.times[-1] + 1]):
            name = fold(owner) if start == self.times[0] else f"{fold(owner)}_from_{start}"
            spelt = next((one for one in self.fleets if fold(one) == fold(owner)), owner) + name[len(fold(owner)) :]
            yield Gear(fleet, spelt, selectivity, (start <= self.times) & (self.times < stop))

    def _samples(self, every: LengthSamples) -> Iterator[Samples]:
        for fleet, counted_in in zip(self.fleets, every.counted_in, strict=True):
            if (wide := np.flatnonzero(np.bincount(counted_in) > 1)).size:
                text = f"The length class(es) of {fleet} from {some(np.round(every.edges[wide], 3))} cm were taken to"
                remedy = "If some classes were only empty, list them with a number of 0."
                self.notes.append(
                    Note(
                        "note",
                        f"{text} hold all fish up to its next class, or beyond. {remedy}",
                        kind="wide_length_classes",
                    )
                )
        step = every.time - self.times[0]
        usable = (step >= 0) & (step < len(self.times)) & (every.size > 0) & every.counts.any(axis=(1, 2))
        for index, gear in enumerate(self.gears):
            of_gear = usable & (every.fleet == self.fleets.index(gear.fleet)) & gear.when[step * usable]
            counted_in = every.counted_in[self.fleets.index(gear.fleet)]
            for kind, sexes in enumerate(SEXES_OF_KIND):
                if (own := of_gear & (every.kind == kind)).any():
                    counts = every.counts[own][:, list(sexes or [0])].reshape(own.sum(), -1)
                    yield Samples(index, sexes, step[own], counts, every.size[own], counted_in)
