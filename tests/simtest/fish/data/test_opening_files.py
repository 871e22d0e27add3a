"""Workbooks, encodings and locked files, as other programs leave them."""

import re
import zipfile
from pathlib import Path

import pandas as pd

import simtest
from tests.simtest.fish.data.samples import counted, database, read, warning_of, workbook
from tests.support import numbers_in, refusal, write


def test_a_sheet_for_each_year():
    table = database()
    file = workbook({"2015": table[::2], "2016": table[1::2].iloc[:, ::-1], "notes": pd.DataFrame({"a": [1]})})
    for source in (file, {"file": file, "sheet": [2015, "2016"]}):
        assert counted(simtest.observations("year", tags=source)) == (60, 25, 0)
    table.loc[3, "release_date"] = None
    file = workbook({"2015": table[::2], "2016": table[1::2]})
    assert "row 3 of sheet '2016'" in refusal(simtest.observations, "year", tags=file)


def test_a_workbook_whose_styles_another_program_wrote():
    with zipfile.ZipFile(workbook({"tags": database()})) as ours, zipfile.ZipFile("theirs.xlsx", "w") as theirs:
        for name in ours.namelist():
            theirs.writestr(name, re.sub(rb"<fill>.*?</fill>", b"<fill/>", ours.read(name)))
    assert simtest.observations("year", tags="theirs.xlsx").recaptures.equals(read(database()).recaptures)


def test_a_formula_with_no_value_is_not_taken_for_empty_in_silence():
    table = database().astype(object)
    table.loc[30, "recapture_date"] = "=B32+100"
    data = simtest.observations("year", tags=workbook({"tags": table}))
    assert numbers_in(warning_of(data, "formulas_without_values")) == [1]


def test_a_guessed_encoding_is_named():
    file = write("fish.csv", database().assign(region="太平洋延绳钓").to_csv(index=False), "gbk")
    assert warning_of(simtest.observations("year", tags=file), "guessed_encoding")
    assert simtest.observations("year", tags={"file": file, "encoding": "gbk"}).releases["region"][0] == "太平洋延绳钓"


def test_a_file_that_another_program_holds(monkeypatch):
    def deny(path, *_, **__):
        raise PermissionError(13, "Permission denied", str(path))

    file = write("fish.csv", "tag")
    monkeypatch.setattr(Path, "open", deny)
    assert "cannot be read (Permission denied). Close it" in refusal(simtest.convert, file, step="year")
