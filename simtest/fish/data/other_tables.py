"""Read and check the tables other than the releases and their dated recaptures."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from simtest.files.errors import InputError
from simtest.files.settings import Step
from simtest.fish.data import calendar, sizes, stock_tables
from simtest.fish.data.cells import Sheet
from simtest.fish.data.columns import Parsed, has_column, header_score, not_empty, parse
from simtest.fish.data.formats import sexed_fish
from simtest.fish.data.observations import LengthBins
from simtest.fish.data.schema import NEED_AGE_OR_LENGTH, TABLES, Column
from simtest.fish.data.sheets import TableSource, read_sheet


def read(name: str, source: TableSource, folder: Path, step: Step, bins: LengthBins | None) -> Parsed:
    """The table ``name``, ready for an estimator. ``bins`` are those of the sex ratios."""
    table = not_empty(read_as_given(name, source, folder, step))
    if name in NEED_AGE_OR_LENGTH and "age" not in table and "length" not in table:
        raise InputError(f"{table.place}: has no column 'age' or 'length'. Add one, or name yours with `columns`.")
    if name == "sex_ratio":
        return _sex_ratios(table, source, bins)

    if name == "lengths":
        stock_tables.tally_lengths(table, getattr(source, "bins", None))
    elif name == "indices":
        stock_tables.check_indices(table)
    else:
        sizes.need_every_size(table)
        sizes.round_ages_down(table, table.columns.get("number"))
    if name == "catch":
        stock_tables.check_catch(table)
    if name == "seeded_tags":
        table.flag(table["returned"] > table["seeded"], "more were returned than seeded. Correct the row.")
        table.stop_if_problems()
    table.say("note", f"read {len(table.rows):,} rows.", kind="table_read")
    return table


def read_as_given(name: str, source: TableSource, folder: Path, step: Step) -> Parsed:
    """A table in its usual layout; or for sex ratios, with one row a fish if its header looks more like that."""
    columns = TABLES[name]
    layouts = [columns, sexed_fish.SEXED] if name == "sex_ratio" else [columns]
    sheet = read_sheet(source, folder, name, header_score(source, *layouts))
    sheet.leave_out_totals()
    if name == "sex_ratio" and _is_by_fish(sheet, source):
        columns = sexed_fish.SEXED
    for column in columns:
        if column.name == "time":
            calendar.add_time(sheet, source, column, calendar.PLAIN, step)
    return parse(sheet, source, columns)


def _is_by_fish(sheet: Sheet, source: TableSource) -> bool:
    if not has_column(sheet, source, sexed_fish.SEX):
        return False
    return _mismatches(sheet, source, sexed_fish.SEXED) < _mismatches(sheet, source, TABLES["sex_ratio"])


def _mismatches(sheet: Sheet, source: TableSource, layout: Sequence[Column]) -> int:
    """How many columns the user named that the layout lacks, and the layout needs that the sheet lacks."""
    strangers = set(source.columns) - {column.name for column in layout}
    lacking = [column for column in layout if column.required and not has_column(sheet, source, column)]
    return len(strangers) + len(lacking)


def _sex_ratios(table: Parsed, source: TableSource, bins: LengthBins | None) -> Parsed:
    if "sex" in table:
        leaning_to_length = "length" in source.columns and "age" not in source.columns
        table = sexed_fish.tally_sexes(table, bins, leaning_to_length)
    else:
        sizes.need_every_size(table)
        sizes.impossible_lengths(table, table["females"] + table["males"])
    if "age" in table and not (table["age"] % 1).any():  # A sex ratio may be of any age, so none is rounded.
        table.columns["age"] = table["age"].astype(int)

    fish = f"{table['females'].sum():,.10g} females and {table['males'].sum():,.10g} males"
    table.say("note", f"read {fish} in {len(table.rows):,} rows.", kind="sex_ratios_read")
    if bins and "age" not in table:
        gaps = np.diff(np.unique(table["length"]))
        if (gaps < 0.999 * bins.width).any():
            text = f"some lengths are less than {bins.width:g} cm apart, so their classes overlap. Check `length_bins`."
            table.say("warning", text, kind="overlapping_length_classes")
    return table
