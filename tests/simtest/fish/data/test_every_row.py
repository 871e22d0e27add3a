"""Every row of a file of tags is accounted for, and a setting that a message proposes does what it says."""

import re
import shutil
import tomllib
from pathlib import Path

import pandas as pd
import pytest

import simtest
from simtest.files.merging import merge
from simtest.fish.data.reader import DataSettings, read_observations
from tests.support import DATA, kinds, note_of, refusal, write

CASES = DATA / "reading"


def read(folder=".", **table):
    return read_observations(DataSettings.parse({"step": "year"} | table), Path(folder))


def counts(data):
    returns = [data.tables[name] for name in ("recaptures", "undated_recaptures") if name in data.tables]
    return data.tables["releases"]["number"].sum(), sum(table["number"].sum() for table in returns)


def case(name, **changes):
    analysis = tomllib.loads((CASES / name / "analysis.toml").read_text(encoding="utf-8"))
    return read(CASES / name, **merge(analysis["data"], changes))


def test_a_return_may_quote_either_number():
    data = case("second-tag-number")
    same_by_first = case("second-tag-number", recaptures={"file": "returns_by_first_tag.csv"})
    assert counts(data) == (300, 120)
    pd.testing.assert_frame_equal(data.recaptures, same_by_first.recaptures)
    assert kinds(data.notes, "warning") == ["second_tags_ignored"]


def test_in_one_table_a_row_of_recapture_may_quote_the_second_number():
    rows = "A,B,2015-01-01,\nC,,2015-01-01,\n,D,2015-01-01,\nB,,,2016-05-01\n,D,,2017-05-01\n"
    assert counts(read(tags=write("t.csv", "tag,tag 2,release_date,recapture_date\n" + rows))) == (3, 2)


def test_rows_that_differ_in_an_unused_column_are_no_repeats():
    assert re.findall(r"row (\d+)", refusal(case, "false-exact-repeat")) == ["7", "8", "18", "20"]
    data = case("false-exact-repeat", releases={"file": "releases.csv", "bad_rows": "leave_out"})
    assert counts(data) == (56, 20)
    assert "exact_repeats" not in kinds(data.notes)


def test_rows_that_differ_only_in_their_second_number_are_no_repeats():
    rows = "A,X,2015-01-01,\nA,Y,2015-01-01,\nB,,2015-01-01,2016-01-01\n"
    message = refusal(read, tags=write("t.csv", "tag,second_tag,release_date,recapture_date\n" + rows))
    assert re.findall(r"row (\d+)", message) == ["2", "3"]


def test_one_recapture_that_two_people_report_counts_once():
    rows = "A,2015-01-01,2016-01-01,x\nA,2015-01-01,2016-01-01,y\nB,2015-01-01,,x\nB,2015-01-01,2016-02-01,y\n"
    data = read(tags=write("t.csv", "tag,release_date,recapture_date,clerk\n" + rows))
    assert counts(data) == (2, 2)
    assert {"reported_twice", "rows_merged"} <= set(kinds(data.notes))


def test_returns_of_releases_that_where_left_out_bring_no_warning():
    data = case("where-species-false-warning")
    assert counts(data) == (40, 24)
    assert kinds(data.notes, "warning") == []
    assert "15 " in note_of(data.notes, "recaptures_not_selected").text


def test_groups_that_span_lengths():
    data = case("flr4mfcl-tallies")
    caught = data.recaptures.merge(data.releases, on="group", suffixes=("", "_released"))
    assert counts(data) == (455.25, 146)
    assert caught.groupby("length")["number"].sum().to_dict() == {38: 22, 40: 39, 42: 64, 44: 21}
    assert caught.groupby("event")["number"].sum().tolist() == [40, 46, 60]
    assert caught.groupby("liberty")["number"].sum().tolist() == [27, 27, 31, 19, 16, 7, 9, 10]
    assert set(data.releases["length_width"]) == {2}


def test_a_plain_region_beside_a_year_of_recapture_is_that_of_the_release():
    write("a.csv", "rel.group,region,year,length,lendist\n1,2,2011,40,50\n1,2,2011,42,50\n")
    write("b.csv", "rel.group,region,year,rel.length,recap.fishery,recap.year,recap.number\n1,2,2011,42,7,2013,5\n")
    recaptures = read(releases="a.csv", recaptures="b.csv").recaptures
    assert recaptures.to_dict("records") == [{"group": "1_42", "fleet": "7", "liberty": 2, "number": 5}]


TALLIES = "Marked in,Found in,number,released\n2015,2015,21,200\n2015,2016,13,200\n2016,2016,8,250\n"


def test_columns_may_name_the_years_of_tallies():
    years = {"release_year": "Marked in", "year": "Found in"}
    write("both.csv", TALLIES)
    write("releases.csv", "year,number\n2015,200\n2016,250\n")
    two = read(releases="releases.csv", recaptures={"file": "both.csv", "columns": years})
    one = read(tags={"file": "both.csv", "columns": years})
    for data in (one, two):
        assert counts(data) == (450, 42)
        assert data.recaptures["liberty"].tolist() == [0, 1, 0]


@pytest.mark.parametrize("columns", [{"release_year": "when"}, {"release_month": "absent"}, {"liberty": "when"}])
def test_a_key_of_columns_with_no_effect_is_refused(columns):
    write("t.csv", "tag,release_date,recapture_date,when\nA,2015-01-01,,2015\n")
    assert f"columns.{next(iter(columns))}" in refusal(read, tags={"file": "t.csv", "columns": columns})


def test_single_fish_with_only_years():
    write("t.csv", "tag,Out,In\nA,2015,2017\nB,2015,\nC,2016,2016\nD,2016,\n")
    source = {"file": "t.csv", "columns": {"release_year": "Out", "recapture_year": "In"}}
    assert sorted(read(tags=source).recaptures["liberty"]) == [0, 2]
    assert 'step = "year"' in refusal(read, tags=source, step="quarter")


def test_a_fish_that_is_put_back_and_entered_as_a_new_release_is_one_fish():
    header = "tag,release_date,recapture_date,fate\nB,2015-01-01,,\n"
    first = "A,2015-01-01,2016-03-01,released\n"
    again = read(tags=write("a.csv", header + first + "A,2016-03-01,2017-06-01,kept\n"))
    one_release = read(tags=write("b.csv", header + first + "A,2015-01-01,2017-06-01,kept\n"))
    assert counts(again) == (2, 1)
    for name, table in one_release.detail.tables.items():
        assert again.detail.tables[name]["number"].tolist() == table["number"].tolist()


# Advice

FISH = "tag,release_date,recapture_date\nA,2015-01-20,2016-03-20\nB,2015-01-20,\nC,2015-02-20,\n"


def with_column(header, *cells):
    return "".join(f"{line},{cell}\n" for line, cell in zip(FISH.splitlines(), (header, *cells), strict=True))


def proposed(message):
    """The first setting that it gives in full."""
    return tomllib.loads(re.search(r"`(\w+ = [^`]+)`", message)[1])


def said_of(**table):
    try:
        return " ".join(note.text for note in read(**table).notes)
    except simtest.InputError as error:
        return str(error)


@pytest.mark.parametrize(
    ("text", "right"),
    [
        (FISH + "D,2015-01-20,around Easter\n", (4, 2)),
        (FISH + "D,2015-01-20,2014-01-20\n", (4, 2)),
        (FISH + "D,,\n", (3, 1)),
        (FISH + "D,soon,\n", (3, 1)),
        (FISH + "C,2015-03-20,\n", (2, 1)),
        (with_column("length", 50, 0, 60), (2, 1)),
        (with_column("length", 50, "", 60), (2, 1)),
        (with_column("species", "BET", "BET", "YFT"), (2, 1)),
        (with_column("frequency", 2, 30, 40), (72, 2)),
        ("release_date,recapture_date,n\n2015-01-20,2016-03-20,3\n2015-01-20,,40\n", (43, 3)),
        ("tag,release_date,recapture_date\nA,01/02/2015,03/04/2016\nB,01/02/2015,\n", (2, 1)),
    ],
)
def test_the_setting_that_a_message_proposes_gives_the_right_counts(text, right):
    source = {"file": write("t.csv", text)}
    assert counts(read(tags=source | proposed(said_of(tags=source)))) == right


@pytest.mark.parametrize(
    ("text", "table", "column", "right"),
    [
        ("tag,release_date,recapture_date,age,length\nA,2015-01-20,,2,50\n", "releases", "length", [50]),
        ("tag,release_date,recapture_date,age,length\nA,2015-01-20,,2,50\nB,2015-01-20,,,60\n", "releases", "age", [2]),
        (FISH + "A,2015-01-20,2018-03-20\n", "recaptures", "liberty", [3]),
    ],
)
def test_the_other_reading_that_a_note_offers(text, table, column, right):
    source = {"file": write("t.csv", text), "bad_rows": "leave_out"}
    assert read(tags=source | proposed(said_of(tags=source))).frame(table)[column].tolist() == right


def test_a_column_of_second_numbers_under_any_header_is_proposed():
    releases = {"file": write("a.csv", "tag,release_date,Spare\nA,2015-01-20,X\nB,2015-01-20,Y\n")}
    write("b.csv", "tag,recapture_date\nY,2016-01-20\n")
    setting = proposed(said_of(releases=releases, recaptures="b.csv"))
    assert counts(read(releases=releases | setting, recaptures="b.csv")) == (2, 1)


def test_the_keys_that_are_proposed_for_other_tables():
    def after_advice(name, text):
        source = {"file": write("t.csv", text)}
        return read(**{name: source | proposed(said_of(**{name: source}))}).frame(name)

    assert after_advice("sex_ratio", "age,sex\n3,1\n3,2\n3,2\n")[["females", "males"]].sum().tolist() == [2, 1]
    assert after_advice("catch", "fleet,time,catch\na,1,12\n")["weight"].tolist() == [12]
    assert after_advice("effort", "fleet;time;effort\na;1;1.234\n")["effort"].tolist() == [1.234]


# Drafts


def drafted(file):
    """The table of data in the draft, and what that reads."""
    path = Path(simtest.init("analysis", "out", source=file)["file"][0])
    table = tomllib.loads(path.read_text(encoding="utf-8"))["data"]
    return table, lambda: read(path.parent, **table)


def test_iccat_headers_are_known():
    file = shutil.copy(CASES / "iccat-layout" / "tags.xlsx", "tags.xlsx")
    table, data = drafted(file)
    assert table["tags"]["columns"].items() >= {"tag": "strTags1", "length": "ReLenCM", "fleet": "RcGearCode"}.items()
    with pytest.warns(simtest.SimtestWarning, match="Guessed"):
        converted = simtest.convert(file, step="quarter")
    for recaptures in (data().recaptures, converted["recaptures"]):
        assert recaptures.groupby("fleet")["number"].sum().to_dict() == {"PS": 37, "LL": 9}


def test_bad_rows_cost_no_guess():
    with pytest.warns(simtest.SimtestWarning) as warned:
        table, data = drafted(shutil.copy(CASES / "rec-gear-not-fleet" / "tags.csv", "tags.csv"))
    assert table["tags"]["columns"] == {"fleet": "rec_gear", "length": "rel_length_fl"}
    assert counts(data()) == (78, 35)
    assert "row 12" in str(warned[0].message)


def test_of_two_dates_that_every_fish_has_the_later_is_of_the_recapture():
    rows = "".join(f"K{fish},2017-03-{fish},2015-01-{fish}\n" for fish in range(10, 29))
    table, _ = drafted(write("t.csv", "TAGNO,RDATE,TDATE\n" + rows))
    assert table["tags"]["columns"] == {"tag": "TAGNO", "release_date": "TDATE", "recapture_date": "RDATE"}


def test_a_table_that_cannot_be_read_gets_a_draft_too():
    with pytest.warns(simtest.SimtestWarning, match="cannot read"):
        _, data = drafted(write("t.csv", "who,what,why\na,b,c\n"))
    assert "release_date" in refusal(data)


def test_a_blank_in_one_of_several_columns_of_methods_is_a_level():
    fits = pd.DataFrame({"family": ["a", "a", "b", "b"], "kind": [None, None, "x", "x"], "M": [0.3, 0.4, 0.2, 0.2]})
    wide = simtest.summarize(fits, truth=0.3, estimate="M", method=["family", "kind"], wide=True)
    assert dict(zip(wide["estimator"], wide["bias"].round(9), strict=True)) == {
        "family=a": 0.05,
        "family=b, kind=x": -0.1,
    }
