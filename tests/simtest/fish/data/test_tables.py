"""Ordinary files give the same result as clean ones, and bad ones are reported by row."""

import re
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from openpyxl import Workbook

import simtest
from simtest.files import limits
from simtest.files.tables import protect, unprotect
from simtest.fish.data import delimited, sheets, spellings, values
from simtest.fish.names import fold
from tests.simtest.fish.data.samples import warning_of
from tests.support import note_of, numbers_in, refusal, write

RELEASES = "group,tag_type,age,number\nAño 1,dart,1,1250.5\nB,dart,2,300\nC,dart,3,20\n"
RECAPTURES = "group,fleet,liberty,number\nAño 1,Long line,0,12.25\nB,Long line,1,3\nB,seine,0,1\n"


def read(releases=RELEASES, recaptures=RECAPTURES, encoding="utf-8", **keys):
    files = {
        name: {"file": write(f"{name}.csv", text, encoding), **keys}
        for name, text in (("releases", releases), ("recaptures", recaptures))
    }
    return simtest.observations("year", **files)


def assert_clean(data):
    assert data.releases.to_numpy().tolist() == [
        ["Año 1", "dart", 1, 1250.5],
        ["B", "dart", 2, 300],
        ["C", "dart", 3, 20],
    ]
    assert data.recaptures.to_numpy().tolist() == [
        ["Año 1", "Long line", 0, 12.25],
        ["B", "Long line", 1, 3],
        ["B", "seine", 0, 1],
    ]


def each_row(change):
    return lambda text: "".join(change(number, line) + "\n" for number, line in enumerate(text.splitlines()))


def quoted(line, separator):
    return separator.join(f'"{cell}"' for cell in line.split(","))


FORMS = {
    "clean": lambda text: text,
    "CRLF": lambda text: text.replace("\n", "\r\n"),
    "no last line end": str.rstrip,
    "tabs": lambda text: text.replace(",", "\t"),
    "decimal commas": lambda text: text.replace(",", ";").replace(".", ","),
    "thousands": lambda text: text.replace("1250.5", '"1,250.5"'),
    "continental thousands": lambda text: text.replace(",", ";").replace(".", ",").replace("1250", "1.250"),
    "spaced thousands": lambda text: text.replace("1250", "1\u00a0250"),
    "title": lambda text: 'Tags, "final" version\n\n' + text,
    "Excel's hint": lambda text: "sep=;\n" + text.replace(",", ";"),
    "blank rows": lambda text: text.replace("\nB", "\n\n,,,\nB") + "\n\n",
    "comment": lambda text: text + "# checked in May\n",
    "empty columns": each_row(lambda number, line: line + ",,"),
    "write.csv": each_row(lambda number, line: f'"{number or ""}",{line}'),
    "write.table": each_row(lambda number, line: quoted(f"{number},{line}" if number else line, " ")),
    "a column of NA": each_row(lambda number, line: line + (",NA" if number else ",sex")),
    "headers": each_row(lambda number, line: line if number else line.upper().replace("_", " ").replace(",", " , ")),
    "stray spaces": lambda text: text.replace(",", " ,  "),
    "labels": lambda text: text.replace("B,Long line", "b,LONG  LINE ").replace("C,dart", "C,Dart"),
}


@pytest.mark.parametrize("long_from", [0, 10**6])
@pytest.mark.parametrize("form", FORMS)
def test_forms_of_text(form, long_from, monkeypatch):
    monkeypatch.setattr(delimited, "_LONG", long_from)
    assert_clean(read(FORMS[form](RELEASES), FORMS[form](RECAPTURES)))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
def test_encodings(encoding):
    assert_clean(read(encoding=encoding))


@pytest.mark.parametrize("encoding", ["utf-9", "undefined"])
def test_an_unusable_encoding_is_refused(encoding):
    source = {"file": write("releases.csv", RELEASES), "encoding": encoding}
    assert "is not an encoding" in refusal(simtest.observations, "year", releases=source, recaptures=source)


def test_a_row_in_another_encoding_is_named_and_not_garbled():
    Path("mixed.csv").write_bytes(RELEASES.encode() + "Año 2,dart,1,5\n".encode("cp1252"))
    assert "mixed.csv, line 5: is not valid utf-8" in refusal(
        simtest.observations, "year", releases="mixed.csv", recaptures=write("recaptures.csv", RECAPTURES)
    )


def test_a_workbook_and_dataframes_with_the_users_own_headers():
    clean = read()
    book = Workbook()
    for name, frame in clean.frames().items():
        sheet = book.create_sheet(f"my {name}")
        header = [name.replace("number", "Fish") for name in frame]
        for row in [["A title"], [], header, *frame.to_numpy().tolist()]:
            sheet.append(row)
    book.save("tags.xlsx")
    source = {"file": "tags.xlsx", "columns": {"number": "fish"}}
    assert_clean(simtest.observations("year", releases=source, recaptures=source))
    assert "Did you mean 'my releases'" in refusal(
        simtest.observations, "year", releases=source | {"sheet": "releases"}, recaptures=source
    )
    assert_clean(simtest.observations("year", releases=clean.releases.set_index("group"), recaptures=clean.recaptures))


def test_an_ambiguous_number_names_the_key_that_settles_it():
    releases = "group;tag_type;number\n1;dart;1,234\n"
    recaptures = "group;fleet;liberty;number\n"
    assert re.search(r"releases.csv, row 2: number '1,234'.*`decimal", refusal(read, releases, recaptures))
    assert [read(releases, recaptures, decimal=mark).releases["number"][0] for mark in ".,"] == [1234, 1.234]


def test_three_decimals_are_thousands_only_where_the_file_shows_it():
    def numbers(delimiter, last):
        text = f"group,tag_type,number\n1,dart,856\n2,dart,{last}\n".replace(",", delimiter)
        return read(text, "group,fleet,liberty,number\n").releases["number"].tolist()

    assert numbers(",", "1.250") == [856, 1.25]
    assert numbers(";", "1.250") == [856, 1250]
    assert "`decimal" in refusal(numbers, "\t", "1.234")


@given(st.integers(0, 10**9), st.integers(0, 99), st.sampled_from([",.", ".,", " ,", "'.", " ."]))
def test_any_grouped_number_reads_back(whole, hundredths, marks):
    text = f"{whole:,}".replace(",", marks[0]) + f"{marks[1]}{hundredths:02}"
    assert spellings.decimal_marks(text) == marks[1]
    assert spellings.number(text, marks[1]) == pytest.approx(whole + hundredths / 100)


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("B,seine,0,1", "D,seine,0,1", "row 4: group 'D' is not in releases.csv"),
        ("B,seine,0,1", "B,seine,-1,1", "row 4: liberty '-1' means a recapture before its release"),
        ("B,seine,0,1", "B,seine,0,-1", "row 4: number '-1' is negative"),
        ("B,seine,0,1", "B,seine,0.5,1", "row 4: liberty '0.5' is not a whole number"),
        ("B,seine,0,1", "B,seine,0,one", "row 4: number 'one' is not a number"),
        ("B,seine,0,1", "B,seine,0,NA", "row 4: number is empty"),
        ("B,seine,0,1", "B,seine,99999999,1", "row 4: liberty '99999999' is over the limit"),
        ("B,seine,0,1", "B,seine,0,1,5", "row 4: has 5 cells"),
        ("B,seine,0,1\n", "B,sei", "row 4: stops part of the way along"),
        ("B,Long line,1", 'B,"Long line,1', "row 3: a quote is never closed"),
        ("B,Long line,1,3\nB,seine", 'B,"Long line,1,3\nB,seine"', "row 3: a quote is never closed"),
        ("liberty", "delay", "has no column 'liberty'"),
    ],
)
def test_a_bad_row_is_reported_by_file_and_row(old, new, said):
    assert re.search(f"recaptures.csv.*{said}", refusal(read, recaptures=RECAPTURES.replace(old, new)))


def test_problems_in_several_files_come_together():
    said = refusal(read, RELEASES.replace("300", "x").replace("20\n", "-20\n"), RECAPTURES.replace("12.25", "y"))
    assert len(said.splitlines()) == 3


def test_what_real_files_hold_is_handled_and_reported():
    data = read(
        RELEASES.replace("C,dart,3,20", "C,dart,3.5,20\nC,dart,3.5,5\nD,dart,4,9"),
        RECAPTURES + "B,seine,0,2\nC,seine,0,40\n",
    )
    assert data.releases["number"].tolist() == [1250.5, 300, 25, 9]
    assert data.recaptures["number"].tolist() == [12.25, 3, 3, 40]
    assert numbers_in(note_of(data.notes, "ages_rounded_down").text) == [25, 4, 5]
    assert "row 5 (5 fish)" in warning_of(data, "repeated_releases")
    assert numbers_in(note_of(data.notes, "repeated_recaptures").text) == [1, 2]
    assert numbers_in(note_of(data.notes, "groups_without_recaptures").text) == [1]
    assert "(C)" in warning_of(data, "more_recaptures_than_releases")
    assert "span several ages" in refusal(read, RELEASES + "C,dart,4,20\n")
    assert "described differently" in refusal(read, RELEASES + "C,pop-up,3,20\n")


def test_a_misspelt_optional_column_gets_a_warning():
    data = simtest.observations("year", sex_ratio=pd.DataFrame({"age": [1], "females": 4, "males": 5, "wieght": 0.1}))
    assert "'weight'" in warning_of(data, "misspelt_columns")


CELL = st.one_of(st.sampled_from(["a", "B", "é", '"a,b"', '"a""b"']), st.text('a1", #\né', max_size=3))


@pytest.mark.slow
@settings(max_examples=400)
@given(st.lists(st.lists(CELL, max_size=3).map(",".join), min_size=1, max_size=4))
def test_a_long_file_reads_as_it_would_row_by_row(lines):
    source = sheets.TableSource(file=write("long.csv", "\n".join(["A title", "x,y", "a,b", *lines, ""])))

    def cells(long_from):
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(delimited, "_LONG", long_from)
            try:
                sheet = sheets.open_sheet(source, Path(), "", lambda row: row == ["x", "y"])
            except simtest.InputError as error:
                return str(error)
        return sheet.rows.tolist(), [[column.values[code].strip() for code in column.codes] for column in sheet.columns]

    assert cells(0) == cells(10**6)


@settings(max_examples=200)
@given(st.lists(st.text("aA10.-' é=", max_size=4), min_size=1, max_size=4))
def test_labels_take_their_first_spelling(cells):
    texts = [spellings.text_of(cell) for cell in cells]
    assert values.labels(cells).tolist() == [next(t for t in texts if fold(t) == fold(text)) for text in texts]


def test_too_many_rows_are_refused(monkeypatch):
    monkeypatch.setattr(limits, "ROWS", limits.Limit(2, "rows"))
    assert "which is the limit" in refusal(read)


@given(st.text("'=+-@a1 ", max_size=5))
def test_text_is_kept_from_being_a_formula_and_comes_back(text):
    assert not protect(text).startswith(("=", "+", "-", "@"))
    assert unprotect(protect(text)) == text
