"""The checks and tallies that the tables of an assessment need: catch, indices and lengths."""

import numpy as np

from simtest.arrays import Array
from simtest.files import limits
from simtest.files.errors import InputError, SettingError
from simtest.files.notes import some
from simtest.fish.data import sizes
from simtest.fish.data.columns import Parsed
from simtest.fish.data.observations import LengthBins, distinct
from simtest.fish.data.sheets import TableSource
from simtest.fish.names import fold

_UNITS = {"number": ("number", "numbers", "fish"), "weight": ("weight", "biomass", "tonnes"), "spawning": ("spawning",)}


class LengthSource(TableSource):
    bins: LengthBins | None = None
    """The classes to put lengths in, or that they name already."""


def check_catch(table: Parsed) -> None:
    """Each row is in numbers of fish or in tonnes."""
    given = [~np.isnan(table[name]) for name in ("number", "weight") if name in table]
    if not given:
        remedy = 'Add one, or say which yours is, as in `columns = { weight = "catch" }`.'
        raise InputError(f"{table.place}: has no column 'number' (of fish) or 'weight' (in tonnes). {remedy}")
    table.flag(~np.any(given, axis=0), "has no catch. Write 0 if there was none.")
    table.stop_if_problems()
    if "time" not in table:
        return
    keys = [table[name].tolist() for name in ("fleet", "time", "age") if name in table]
    different = set(zip(*keys, strict=True))
    repeats = len(table.rows) - len(different)
    if repeats:
        text = f"{repeats:,} row(s) repeat a fleet and time, and were added up. Remove any copies."
        table.say("warning", text, kind="repeated_catches")


def check_indices(table: Parsed) -> None:
    absent = np.isnan(table["index"])
    if absent.any():
        text = f"left out {absent.sum():,} row(s) with no index ({table.some_rows(absent)})."
        table.say("note", text, kind="rows_without_index")
        table.keep(~absent)
    if "unit" in table:
        table.columns["unit"] = np.array([_unit_named(word) for word in table["unit"]], dtype=object)
        table.flag(table["unit"] == "", f"its unit is not one of {', '.join(_UNITS)}. Correct it.")
    table.stop_if_problems()


def _unit_named(word: str) -> str:
    for unit, words in _UNITS.items():
        if fold(word) in words:
            return unit
    return ""


def tally_lengths(table: Parsed, bins: LengthBins | None) -> None:
    """Afterwards, ``length`` is the lower edge of a class. Without a column of numbers, each row is one fish."""
    number = table.columns.setdefault("number", np.ones(len(table.rows)))
    length = table["length"]
    sizes.impossible_lengths(table, number)
    if bins is None:
        text = "took each length to be the lower edge of its class. If it is not, give its `bins`."
        table.say("note", text, kind="lengths_taken_as_lower_edges")
    elif _name_classes(length, bins.width):
        table.columns["length"], _ = bins.edges(length)
    else:
        table.columns["length"] = np.floor(length / bins.width + 1e-9) * bins.width
        text = f"put {number.sum():,.10g} fish in classes of {bins.width:g} cm, counted from 0 cm."
        table.say("note", text, kind="lengths_put_in_classes")
    if len(np.unique(table["length"])) > limits.LENGTH_CLASSES:
        raise InputError(f"{table.place}: has {limits.LENGTH_CLASSES.exceeded}. Give its `bins`.")


def _name_classes(lengths: Array, width: float) -> bool:
    """Whether the lengths are whole widths apart, as the names of classes are and measurements are not."""
    widths_apart = (lengths - lengths[0]) / width
    return np.allclose(widths_apart, np.rint(widths_apart), rtol=0, atol=1e-6)


def keep_indices_apart(own: Array, pooled: Array) -> None:
    """Each index has its own scale, so two cannot be pooled as catches can."""
    for fleet in distinct(pooled):
        names = distinct(own[pooled == fleet])
        if len(names) > 1:
            remedy = f'Give the indices names that are not pooled, each with `selectivity.same_as = "{fleet}"`.'
            raise SettingError((("fleets", fleet), f"pools {some(names)}, which each have an index. {remedy}"))
