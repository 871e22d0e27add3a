"""All that an assessment can use in a Stock Synthesis 3.30 data file: catch, indices, lengths and tags."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from simtest.arrays import Array, Table
from simtest.files.errors import InputError
from simtest.files.notes import Note
from simtest.files.settings import Step
from simtest.fish.data.columns import Parsed
from simtest.fish.data.formats import ss3
from simtest.fish.data.formats.source import TagSource
from simtest.fish.data.formats.ss3_layout import lay_out
from simtest.fish.data.formats.tokens import Tokens, labels
from simtest.fish.data.tags import Tags

_NOT_USED = (
    *("discards", "mean body weights", "age compositions", "mean sizes at age"),
    *("environmental data", "size frequencies", "morph compositions"),
)
_INDEX_UNITS = {0: "number", 1: "weight", 30: "spawning"}
_EQUILIBRIUM = -999  # the year that stands for the time before the model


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
        self.tokens, self.source, self.notes = Tokens(path, source.encoding), source, list[Note]()
        self.layout = lay_out(self.tokens)
        if self.layout.version != "3.30":
            remedy = "Convert it to 3.30 with that program; or name it as `tags`, to read its tags alone."
            raise InputError(f"{path}: is for Stock Synthesis {self.layout.version}. {remedy}")
        self.calendar, self.name = ss3.calendar_of(self.tokens, step), path.name
        self.first_year, self.last_year = self.tokens.values[:2]
        self.names = np.array(self.layout.fleet_names, dtype=object)
        self.fleets = self._rows("fleets", "type", "timing", "area", "unit")

    def read(self) -> StockData:
        layout, calendar = self.layout, self.calendar
        if (areas := layout.counts["areas"]) > 1:
            text = f"has {areas} areas, which were pooled into one. Fish that do not mix between them bias M and F."
            self._say("warning", text, kind="areas_pooled")
        for section in _NOT_USED:
            if rows := len(layout.sections.get(section, ())):
                self._say("warning", f"did not use its {section} ({rows:,} rows).", kind="section_unused")
        tables = {"catch": self._catch(), "indices": self._indices(), "lengths": self._lengths()}
        tables = {name: table for name, table in tables.items() if table and len(table["fleet"])}
        read = ", ".join(f"{name} ({len(set(table['fleet']))} fleets)" for name, table in tables.items())
        self._say("note", f"read {read}. Catches in thousands became numbers of fish.", kind="stock_read")
        tags = ss3.tags_at(self.tokens, layout.tags, self.source, calendar.step)[0] if layout.tags else None
        if tags:
            fleet = tags.recaptures["fleet"].astype(int) - 1
            if (unknown := (fleet < 0) | (fleet >= len(self.names))).any():
                raise InputError(f"{tags.where_recaptured(unknown)}: names no fleet of this file. Correct it.")
            tags.recaptures["fleet"] = self.names[fleet]
        return StockData(tables, tags, layout.counts["ages"] * calendar.seasons // calendar.per_step, self.notes)

    def _say(self, level: str, text: str, kind: str) -> None:
        self.notes.append(Note("warning" if level == "warning" else "note", f"{self.name}: {text}", kind=kind))

    def _rows(self, section: str, *names: str) -> Parsed:
        starts = self.layout.sections.get(section, np.zeros(0, dtype=int))
        columns = {name: self.tokens.values[starts + offset] for offset, name in enumerate(names)}
        return Parsed(self.tokens.place, columns | {"start": starts}, self.tokens.lines(starts))

    def _leave_out(self, table: Parsed, rows: Array, what: str, level: str = "note") -> None:
        if rows.any():
            self._say(level, f"left out {rows.sum():,} {what} ({table.some_rows(rows)}).", kind="rows_left_out")
            table.keep(~rows)

    def _in_use(self, table: Parsed, what: str) -> None:
        """The program itself passes over a row whose year or fleet is negative, or whose year is beyond the model."""
        is_off = (table["year"] < self.first_year) | (table["year"] > self.last_year) | (table["fleet"] < 0)
        self._leave_out(table, is_off, f"{what} that the file switches off")
        table.flag(~np.isin(table["fleet"], np.arange(len(self.names)) + 1), "names no fleet of this file. Correct it.")
        table.stop_if_problems()
        table.columns["fleet"] = table["fleet"].astype(int) - 1
        if "month" in table.columns:
            self._leave_out(table, table["month"] < 0, f"{what} that span several periods", "warning")

    def _time(self, table: Parsed) -> Array:
        seasons = self.calendar.seasons
        season = table.columns.get("season", np.floor((table.columns.get("month", 1) % 1000 - 1) / 12 * seasons) + 1)
        return self.calendar.season_count(table["year"], np.clip(season, 1, seasons)) // self.calendar.per_step

    def _catch(self) -> Table:
        table, kind = self._rows("catch", "year", "season", "fleet", "catch"), self.fleets["type"]
        if table["catch"][table["year"] == _EQUILIBRIUM].any():
            self._say(
                "warning",
                'did not use its initial equilibrium catch. Fit with `start = "fished"`.',
                kind="equilibrium_catch_unused",
            )
        table.keep(table["year"] != _EQUILIBRIUM)
        self._in_use(table, "catches")
        table.flag(
            table["catch"] < 0, lambda row: f"the catch of {self.names[table['fleet'][row]]} is negative. Correct it."
        )
        table.flag(table["season"] < 1, "spreads a catch over the year. Give it for each season.")
        table.stop_if_problems()
        if others := self.names[np.isin(kind, (2, 4))].tolist():
            self._say(
                "warning", f"did not use the fleets of bycatch or predators: {', '.join(others)}.", kind="fleets_unused"
            )
        table.keep(kind[table["fleet"]] == 1)
        # Catches of nothing in the first and the last step carry the span of the model.
        fishing = np.flatnonzero(kind == 1).repeat(2)
        ends = {"year": np.resize([self.first_year, self.last_year], len(fishing))}
        ends |= {"season": np.resize([1, self.calendar.seasons], len(fishing)), "fleet": fishing, "catch": 0 * fishing}
        table.columns = {name: np.concatenate([table[name], column]) for name, column in ends.items()}
        in_weight = self.fleets["unit"][table["fleet"]] == 1
        return {
            "fleet": self.names[table["fleet"]],
            "time": self._time(table),
            "number": np.where(in_weight, np.nan, 1000 * table["catch"]),
            "weight": np.where(in_weight, table["catch"], np.nan),
        }

    def _indices(self) -> Table:
        table, kinds = (
            self._rows("indices", "year", "month", "fleet", "index", "se"),
            self._rows("units of indices", "", "unit", "error"),
        )
        self._in_use(table, "indices")
        is_known = np.isin(kinds["unit"], list(_INDEX_UNITS)) & (kinds["error"] >= 0)
        what = "indices that are not lognormal indices of numbers, biomass or spawners"
        self._leave_out(table, ~is_known[table["fleet"]], what, "warning")
        self._leave_out(
            table, (table["index"] <= 0) | (table["se"] <= 0), "indices with no value or no error", "warning"
        )
        unit = np.array([_INDEX_UNITS[int(code)] for code in kinds["unit"][table["fleet"]]], dtype=object)
        fleet = self.names[table["fleet"]]
        return {"fleet": fleet, "time": self._time(table), "index": table["index"], "se": table["se"], "unit": unit}

    def _lengths(self) -> Table:
        table = self._rows("length compositions", "year", "month", "fleet", "sex", "part", "size")
        self._in_use(table, "length compositions")
        self._leave_out(table, table["part"] == 1, "length compositions of discards", "warning")
        if not len(table.rows):
            return {}
        edges, sexes = self._rows("length bins", "edge")["edge"], self.layout.counts["sexes"]
        counts = self.tokens.values[table["start"][:, None] + 6 + np.arange(sexes * len(edges))]
        table.flag((counts < 0).any(axis=1) | (table["size"] < 0), "has a negative count. Correct it.")
        table.flag(~np.isin(table["sex"], (0, 1, 2, 3)), "the sex is not from 0 to 3. Correct it.")
        if not (np.diff(edges) > 0).all():
            table.problems.append(f"{self.tokens.place}: its length bins must rise. Sort them.")
        table.stop_if_problems()
        # The codes are 0 for unsexed fish, which fill the females' half; 1 and 2 for one sex; and 3 for both.
        code = table["sex"] * (sexes == 2)
        sample, half = np.nonzero(np.column_stack([code != 2, code >= 2]))
        sex = np.where(code[sample] == 0, "", np.array(["female", "male"], dtype=object)[half])
        by_half = {
            "fleet": self.names[table["fleet"]][sample],
            "time": self._time(table)[sample],
            "sex": sex,
            "sample_size": table["size"][sample],
            "sample": labels(sample + 1),
            "one_sex": np.isin(code[sample], (1, 2)).astype(int),
        }
        number = counts.reshape(len(counts), sexes, -1)[sample, half].ravel()
        rows = {name: column.repeat(len(edges)) for name, column in by_half.items()}
        return rows | {"length": np.tile(edges, len(sample)), "number": number}
