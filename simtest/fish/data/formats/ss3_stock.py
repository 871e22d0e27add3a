"""All that an assessment can use in a Stock Synthesis 3.30 data file: catch, indices, lengths and tags."""

from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np

from simtest.arrays import Array, Table
from simtest.files.errors import InputError
from simtest.files.notes import Note
from simtest.files.settings import Step
from simtest.fish.data.columns import Parsed
from simtest.fish.data.formats import fishery_regions, ss3
from simtest.fish.data.formats.labels import as_labels
from simtest.fish.data.formats.source import TagSource
from simtest.fish.data.formats.ss3_calendar import calendar_of
from simtest.fish.data.formats.ss3_layout import BYCATCH_FLEET, FISHING_FLEET, INDEX_UNITS, PREDATOR, lay_out
from simtest.fish.data.formats.tokens import Tokens
from simtest.fish.data.tags import Tags

_NOT_USED = (
    "discards",
    "mean body weights",
    "age compositions",
    "mean sizes at age",
    "environmental data",
    "size frequencies",
    "morph compositions",
)
_UNIT_OF_CODE = {code: unit for unit, code in INDEX_UNITS.items()}
_EQUILIBRIUM = -999  # the year that stands for the time before the model
_CATCH_IN_WEIGHT = 1
_DISCARDED = 1

_SAMPLE_ROW = ("year", "month", "fleet", "sex", "part", "size")
# What a sample's counts are of. Unsexed fish fill the females' half of its row.
_UNSEXED, _FEMALES, _MALES, _BOTH_SEXES = range(4)


@dataclass
class StockData:
    tables: dict[str, Table]
    tags: Tags | None
    max_age: int
    notes: list[Note]


def read(path: Path, source: TagSource, step: Step) -> StockData:
    return _File(path, source, step).read()


class _File:
    def __init__(self, path: Path, source: TagSource, step: Step) -> None:
        self.name = path.name
        self.source = source
        self.notes: list[Note] = []
        self.tokens = Tokens(path, source.encoding)
        self.layout = lay_out(self.tokens)
        if self.layout.version != "3.30":
            remedy = "Convert it to 3.30 with that program; or name it as `tags`, to read its tags alone."
            raise InputError(f"{path}: is for Stock Synthesis {self.layout.version}. {remedy}")
        self.calendar = calendar_of(self.tokens, step)
        self.first_year, self.last_year = self.tokens.values[:2]
        self.fleet_names = np.array(self.layout.fleet_names, dtype=object)
        self.fleets = self._rows("fleets", "type", "timing", "area", "unit")

    def read(self) -> StockData:
        self._warn_of_what_is_not_used()
        every_table = {"catch": self._catch(), "indices": self._indices(), "lengths": self._lengths()}
        tables = {name: table for name, table in every_table.items() if table and len(table["fleet"])}
        listed = ", ".join(f"{name} ({len(set(table['fleet']))} fleets)" for name, table in tables.items())
        self._say("note", f"read {listed}. Catches in thousands became numbers of fish.", kind="stock_read")
        max_age = self.layout.max_age * self.calendar.seasons // self.calendar.seasons_a_step
        return StockData(tables, self._tags(), max_age, self.notes)

    def _warn_of_what_is_not_used(self) -> None:
        areas = self.layout.areas
        if areas > 1:
            text = f"has {areas} areas, which an assessment pools. Fish that do not mix between them bias M and F."
            self._say("warning", text, kind="areas_pooled")
        for section in _NOT_USED:
            if rows := len(self.layout.rows_of(section)):
                self._say("warning", f"did not use its {section} ({rows:,} rows).", kind="section_unused")

    def _tags(self) -> Tags | None:
        if self.layout.tags is None:
            return None
        tags, _ = ss3.tags_at(self.tokens, self.layout.tags, self.source, self.calendar.step)
        fleet = tags.recaptures["fleet"].astype(int) - 1
        is_unknown = (fleet < 0) | (fleet >= len(self.fleet_names))
        if is_unknown.any():
            raise InputError(f"{tags.where_recaptured(is_unknown)}: names no fleet of this file. Correct it.")
        fishery_regions.place(tags, self.layout.fleet_areas)
        tags.recaptures["fleet"] = self.fleet_names[fleet]
        return tags

    def _catch(self) -> Table:
        table = self._rows("catch", "year", "season", "fleet", "catch")
        is_equilibrium = table["year"] == _EQUILIBRIUM
        if table["catch"][is_equilibrium].any():
            text = 'did not use its initial equilibrium catch. Fit with `start = "fished"`.'
            self._say("warning", text, kind="equilibrium_catch_unused")
        table.keep(~is_equilibrium)
        self._keep_rows_in_use(table, "catches")
        names = self.fleet_names[table["fleet"]]
        table.flag(table["catch"] < 0, lambda row: f"the catch of {names[row]} is negative. Correct it.")
        table.flag(table["season"] < 1, "spreads a catch over the year. Give it for each season.")
        table.stop_if_problems()

        fleet_type = self.fleets["type"]
        if others := self.fleet_names[np.isin(fleet_type, (BYCATCH_FLEET, PREDATOR))].tolist():
            text = f"did not use the fleets of bycatch or predators: {', '.join(others)}."
            self._say("warning", text, kind="fleets_unused")
        table.keep(fleet_type[table["fleet"]] == FISHING_FLEET)

        rows = {name: np.concatenate([table[name], column]) for name, column in self._span_of_model().items()}
        in_weight = self.fleets["unit"][rows["fleet"]] == _CATCH_IN_WEIGHT
        return {
            "fleet": self.fleet_names[rows["fleet"]],
            "time": self._time(rows["year"], rows["season"]),
            "number": np.where(in_weight, np.nan, 1000 * rows["catch"]),
            "weight": np.where(in_weight, rows["catch"], np.nan),
        }

    def _span_of_model(self) -> Table:
        """Catches of nothing by each fishing fleet, in the first and the last step."""
        fleets = np.flatnonzero(self.fleets["type"] == FISHING_FLEET)
        return {
            "year": np.tile([self.first_year, self.last_year], len(fleets)),
            "season": np.tile([1, self.calendar.seasons], len(fleets)),
            "fleet": fleets.repeat(2),
            "catch": np.zeros(2 * len(fleets)),
        }

    def _indices(self) -> Table:
        table = self._rows("indices", "year", "month", "fleet", "index", "se")
        of_fleet = self._rows("units of indices", "", "unit", "error")
        self._keep_rows_in_use(table, "indices")
        is_usable = np.isin(of_fleet["unit"], list(_UNIT_OF_CODE)) & (of_fleet["error"] >= 0)
        unusable = "indices that are not lognormal indices of numbers, biomass or spawners"
        self._leave_out(table, ~is_usable[table["fleet"]], unusable)
        self._leave_out(table, (table["index"] <= 0) | (table["se"] <= 0), "indices with no value or no error")
        units = [_UNIT_OF_CODE[int(code)] for code in of_fleet["unit"][table["fleet"]]]
        return {
            "fleet": self.fleet_names[table["fleet"]],
            "time": self._time_of_month(table),
            "index": table["index"],
            "se": table["se"],
            "unit": np.array(units, dtype=object),
        }

    def _lengths(self) -> Table:
        """A row for each length class of each sex in each sample."""
        samples = self._rows("length compositions", *_SAMPLE_ROW)
        samples.columns["first_count"] = self.layout.rows_of("length compositions") + len(_SAMPLE_ROW)
        self._keep_rows_in_use(samples, "length compositions")
        self._leave_out(samples, samples["part"] == _DISCARDED, "length compositions of discards")
        if not len(samples.rows):
            return {}
        edges = self._rows("length bins", "edge")["edge"]
        counts = self._counts_at_length(samples, edges)

        code = samples["sex"] if self.layout.sexes == 2 else np.full(len(samples.rows), _UNSEXED)
        fills_first_half = code != _MALES
        fills_second_half = np.isin(code, (_MALES, _BOTH_SEXES))
        sample, half = np.nonzero(np.column_stack([fills_first_half, fills_second_half]))
        sex_of_half = np.array(["female", "male"], dtype=object)[half]
        halves = {
            "fleet": self.fleet_names[samples["fleet"]][sample],
            "time": self._time_of_month(samples)[sample],
            "sex": np.where(code[sample] == _UNSEXED, "", sex_of_half),
            "sample_size": samples["size"][sample],
            "sample": as_labels(sample + 1),
            "one_sex": np.isin(code[sample], (_FEMALES, _MALES)).astype(int),
        }
        table = {name: column.repeat(len(edges)) for name, column in halves.items()}
        table["length"] = np.tile(edges, len(sample))
        table["number"] = counts[sample, half].ravel()
        return table

    def _counts_at_length(self, samples: Parsed, edges: Array) -> Array:
        """(samples, sexes, length classes)"""
        sexes = self.layout.sexes
        counts = self.tokens.values[samples["first_count"][:, None] + np.arange(sexes * len(edges))]
        samples.flag((counts < 0).any(axis=1) | (samples["size"] < 0), "has a negative count. Correct it.")
        is_known_sex = np.isin(samples["sex"], (_UNSEXED, _FEMALES, _MALES, _BOTH_SEXES))
        samples.flag(~is_known_sex, "the sex is not from 0 to 3. Correct it.")
        if not (np.diff(edges) > 0).all():
            samples.problems.append(f"{self.tokens.place}: its length bins must rise. Sort them.")
        samples.stop_if_problems()
        return counts.reshape(len(counts), sexes, -1)

    def _rows(self, section: str, *names: str) -> Parsed:
        return self.tokens.rows(self.layout.rows_of(section), *names)

    def _keep_rows_in_use(self, table: Parsed, what: str) -> None:
        """The program itself passes over a row whose year or fleet is negative, or whose year is beyond the model.

        The fleets of the rows that are kept are then counted from 0.
        """
        is_off = (table["year"] < self.first_year) | (table["year"] > self.last_year) | (table["fleet"] < 0)
        self._leave_out(table, is_off, f"{what} that the file switches off", level="note")
        is_known = np.isin(table["fleet"], np.arange(len(self.fleet_names)) + 1)
        table.flag(~is_known, "names no fleet of this file. Correct it.")
        table.stop_if_problems()
        table.columns["fleet"] = table["fleet"].astype(int) - 1
        if "month" in table:
            self._leave_out(table, table["month"] < 0, f"{what} that span several periods")

    def _leave_out(self, table: Parsed, rows: Array, what: str, level: Literal["note", "warning"] = "warning") -> None:
        if rows.any():
            self._say(level, f"left out {rows.sum():,} {what} ({table.some_rows(rows)}).", kind="rows_left_out")
            table.keep(~rows)

    def _time_of_month(self, table: Parsed) -> Array:
        month = table["month"] % 1000  # A file may add 1000 to a month, to say how its sample is timed.
        season = np.floor((month - 1) / 12 * self.calendar.seasons) + 1
        return self._time(table["year"], season)

    def _time(self, year: Array, season: Array) -> Array:
        season = np.clip(season, 1, self.calendar.seasons)
        return self.calendar.in_steps(self.calendar.season_count(year, season))

    def _say(self, level: Literal["note", "warning"], text: str, kind: str) -> None:
        self.notes.append(Note(level, f"{self.name}: {text}", kind=kind))
