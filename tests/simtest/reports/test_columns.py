"""A table is a list of columns, each with its heading beside its cells."""

import re
from math import inf, nan
from pathlib import Path

import pytest

from simtest.reports.cells import Cell, Column, interval
from simtest.reports.page import report_page


def rows_shown(*columns):
    """The text of each cell, by row, with the headings first."""
    with report_page(Path(), "Title", "") as page:
        page.table(columns)
    html = Path("report.html").read_text(encoding="utf-8")
    return [re.findall(r"<t[hd] [^>]*>([^<]*)", row) for row in re.findall(r"<tr>.*?</tr>", html)]


def test_a_column_brings_its_heading_and_its_cells():
    fleets = Column("Fleet", ["trawl", "longline"])
    F = Column("F", [0.123456, -2])
    assert rows_shown(fleets) == [["Fleet"], ["trawl"], ["longline"]]
    assert rows_shown(fleets, F) == [["Fleet", "F"], ["trawl", "0.1235"], ["longline", "−2"]]


def test_a_column_of_another_length_is_an_error_and_not_a_shorter_table():
    with pytest.raises(ValueError, match="shorter"):
        rows_shown(Column("Fleet", ["trawl", "longline"]), Column("F", [0.1]))


def test_only_a_column_of_numbers_is_aligned_as_numbers():
    numbers = Column("F", [12345.6, nan, inf])
    assert [cell.text for cell in numbers.cells] == ["12,346", "", "∞"]
    assert numbers.is_numeric
    assert not Column("F", [0.1, "none"]).is_numeric


def test_an_interval_stands_below_its_estimate_if_there_is_one():
    assert interval(0.1, 0.08, 0.12, scale=4) == Cell("0.4", "number", ["0.32 to 0.48"])
    assert interval(0.1, nan, nan) == Cell("0.1", "number", [])
