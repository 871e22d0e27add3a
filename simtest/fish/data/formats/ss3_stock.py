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
from simtest.fish.data.fleet_aliases import FleetAliases
from simtest.fish.data.formats import fishery_regions, ss3, ss3_options
from simtest.fish.data.formats.labels import as_labels
from simtest.fish.data.formats.source import TagSource
from simtest.fish.data.formats.ss3_calendar import calendar_of
from simtest.fish.data.formats.ss3_layout import BYCATCH_FLEET, FISHING_FLEET, INDEX_UNITS, PREDATOR, SURVEY, lay_out
from simtest.fish.data.formats.tokens import Tokens
from simtest.fish.data.tags import Tags
from simtest.fish.names import fold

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
_TIMED = 1000  # is added to the month of a fishery's sample, if that was taken then and not through its season

_SAMPLE_ROW = ("year", "month", "fleet", "sex", "part", "size")
# What a sample's counts are of. Unsexed fish fill the females' half of its row.
_UNSEXED, _FEMALES, _MALES, _BOTH_SEXES = range(4)


@dataclass
class StockData:
    tables: dict[str, Table]
    tags: Tags | None
    max_age: int
    notes: list[Note]
    spawning_season: int | None
    """The step of the year, from 1, if a year has several."""
    aliases: FleetAliases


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
        self._refuse_names_alike()
        self.spawning_season = self._spawning_season()

    def _refuse_names_alike(self) -> None:
        number_of: dict[str, int] = {}
        for number, name in enumerate(self.fleet_names, 1):
            first = number_of.setdefault(fold(name), number)
            if first != number:
                problem = f"fleets {first} and {number} are both '{name}', since capitals make no difference here."
                raise InputError(f"{self.tokens.place}: {problem} Rename one.")

    def _spawning_season(self) -> int | None:
        """Spawners are counted at the start of a step."""
        calendar = self.calendar
        month = self.tokens.values[4 + calendar.seasons]
        steps = calendar.seasons // calendar.seasons_a_step
        step, part = divmod((month - 1) / calendar.months * steps, 1)
        if not 0 <= step < steps:
            raise self.tokens.error(4 + calendar.seasons, f"the month of spawning is {month:g}. Correct it.")
        if part > 0.1:
            text = (
                f"spawns in month {month:g}, but spawners are counted, and recruits enter, at the start of that step."
                " Spawning potential is higher for that. Give growth by the age since the start of the step."
            )
            self._say("warning", text, kind="spawning_within_step")
        return int(step) + 1 if steps > 1 else None

    def read(self) -> StockData:
        self._warn_of_what_is_not_used()
        every_table = {"catch": self._catch(), "indices": self._indices(), "lengths": self._lengths()}
        tables = {name: table for name, table in every_table.items() if table and len(table["fleet"])}
        listed = ", ".join(f"{name} ({len(set(table['fleet']))} fleets)" for name, table in tables.items())
        self._say("note", f"read {listed}. Catches in thousands became numbers of fish.", kind="stock_read")
        max_age = self.layout.max_age * self.calendar.seasons // self.calendar.seasons_a_step
        aliases = FleetAliases.between(self.layout.fleet_names, self.layout.fleet_numbers)
        return StockData(tables, self._tags(), max_age, self.notes, self.spawning_season, aliases)

    def _warn_of_what_is_not_used(self) -> None:
        areas = self.layout.areas
        if areas > 1:
            text = f"has {areas} areas, which an assessment pools. Fish that do not mix between them bias M and F."
            self._say("warning", text, kind="areas_pooled")
        for section in _NOT_USED:
            if rows := len(self.layout.rows_of(section)):
                self._say("warning", f"did not use its {section} ({rows:,} rows).", kind="section_unused")
        for kind, text in ss3_options.not_followed(self.tokens, self.layout):
            self._say("warning", text, kind=kind)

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
        if self.spawning_season:  # The file counts ages from the start of the year, and not from recruitment.
            tags.releases["age"] = np.maximum(tags.releases["age"] - (self.spawning_season - 1), 0)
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
        is_of_survey = (fleet_type[table["fleet"]] == SURVEY) & (table["catch"] > 0)
        self._leave_out(table, is_of_survey, "catches of surveys, as Stock Synthesis does", level="note")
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
            **self._timing(table),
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
            **{name: column[sample] for name, column in self._timing(samples).items()},
            "sex": np.where(code[sample] == _UNSEXED, "", sex_of_half),
            "sample_size": samples["size"][sample],
            "sample": as_labels(sample + 1),
            "one_sex": np.isin(code[sample], (_FEMALES, _MALES)).astype(int),
        }
        table = {name: column.repeat(len(edges)) for name, column in halves.items()}
        table["length"] = np.tile(edges, len(sample))
        table["number"] = counts[sample, half].ravel()

        unsexed_bins = ss3_options.length_option(self.tokens, self.layout, "unsexed")[samples["fleet"]]
        unsexed_bins = np.where(code == _BOTH_SEXES, unsexed_bins, 0)[sample]
        is_unsexed = np.arange(len(edges)) < unsexed_bins[:, None]
        table["sex"] = np.where(is_unsexed.ravel(), "", table["sex"])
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
        if "month" in table:
            self._leave_out_super_periods(table, what)
        is_off = (table["year"] < self.first_year) | (table["year"] > self.last_year) | (table["fleet"] < 0)
        self._leave_out(table, is_off, f"{what} that the file switches off", level="note")
        is_known = np.isin(table["fleet"], np.arange(len(self.fleet_names)) + 1)
        table.flag(~is_known, "names no fleet of this file. Correct it.")
        table.stop_if_problems()
        table.columns["fleet"] = table["fleet"].astype(int) - 1

    def _leave_out_super_periods(self, table: Parsed, what: str) -> None:
        """Each runs from a row with a negative month to the fleet's next, and is one sample of all those times."""
        is_end = table["month"] < 0
        is_inside = is_end.copy()
        for fleet in np.unique(np.abs(table["fleet"][is_end])):
            own = np.abs(table["fleet"]) == fleet
            is_inside[own] |= np.cumsum(is_end[own]) % 2 == 1
        self._leave_out(table, is_inside, f"{what} that span several periods")

    def _leave_out(self, table: Parsed, rows: Array, what: str, level: Literal["note", "warning"] = "warning") -> None:
        if rows.any():
            self._say(level, f"left out {rows.sum():,} {what} ({table.some_rows(rows)}).", kind="rows_left_out")
            table.keep(~rows)

    def _timing(self, table: Parsed) -> Table:
        """The ``time`` of each sample, and unless all stand for the whole of their steps, its ``step_offset``."""
        calendar = self.calendar
        month = table["month"] % _TIMED
        table.flag(month >= 13, "the month is not below 13. Correct it.")
        table.stop_if_problems()
        season, part = np.divmod(np.maximum(month - 1, 0) / 12 * calendar.seasons + 1e-9, 1)
        is_timed = (self.fleets["type"] == SURVEY) | (self.fleets["timing"] > 0)
        is_timed = is_timed[table["fleet"]] | (table["month"] >= _TIMED)
        # Where a season stands for a year, Stock Synthesis takes no notice of the month.
        part = np.where(is_timed & (calendar.months == 12), part, 0.5)
        offset = np.round((season % calendar.seasons_a_step + part) / calendar.seasons_a_step, 6)

        timing = {"time": self._time(table["year"], season + 1)}
        if (offset != 0.5).any():
            timing["step_offset"] = np.where(offset == 0.5, np.nan, offset)
        return timing

    def _time(self, year: Array, season: Array) -> Array:
        season = np.clip(season, 1, self.calendar.seasons)
        return self.calendar.in_steps(self.calendar.season_count(year, season))

    def _say(self, level: Literal["note", "warning"], text: str, kind: str) -> None:
        self.notes.append(Note(level, f"{self.name}: {text}", kind=kind))
