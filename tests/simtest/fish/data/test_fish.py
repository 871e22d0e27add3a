"""One row a fish, matrices, and selecting and pooling."""

import datetime as dt

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import simtest
from simtest.fish.data import spellings
from tests.support import GROWTH, kinds, note_of, numbers_in, refusal, write

FISH = """\
tag,release_date,length,tag_type,recapture_date,gear,sex
1,2005-01-20,50,dart,2005-04-19,PS,F
2,2005-01-20,50,dart,2005-04-20,LL,M
3,2005-02-25,50,dart,,,
4,2005-11-30,62.5,dart,2006-02-28,PS,
5,2005-11-30,62.5,archival,,,
"""


def read(text=FISH, data=None, **keys):
    return simtest.observations("quarter", tags={"file": write("fish.csv", text), **keys}, **data or {})


def assert_tallied(data):
    assert data.releases[["group", "tag_type", "length", "time", "number"]].to_numpy().tolist() == [
        ["1", "dart", 50, 8020, 3],
        ["2", "dart", 62.5, 8023, 1],
        ["3", "archival", 62.5, 8023, 1],
    ]
    recaptures = data.recaptures[["group", "fleet", "liberty", "number"]]
    assert recaptures.to_numpy().tolist() == [["1", "PS", 0, 1], ["1", "LL", 1, 1], ["2", "PS", 1, 1]]


def test_fish_are_tallied_by_whole_steps_since_release_and_not_by_sex_at_recapture():
    assert_tallied(read())
    assert read(liberty="calendar").recaptures["liberty"].tolist() == [1, 1, 1]


def test_two_tables_join_on_the_tag_number():
    table = pd.read_csv(write("all.csv", FISH), parse_dates=["release_date", "recapture_date"])
    releases = table[["tag", "release_date", "length", "tag_type"]]
    recaptures = table.dropna(subset="gear")[["tag", "recapture_date", "gear"]].astype({"tag": float})
    assert_tallied(simtest.observations("quarter", releases=releases, recaptures=recaptures))
    stranger = recaptures.replace({"tag": {4.0: 9.0}})
    message = refusal(simtest.observations, "quarter", releases=releases, recaptures=stranger)
    assert "row 3: tag '9'" in message
    assert 'bad_rows = "leave_out"' in message


@given(
    st.dates(dt.date(1950, 1, 1), dt.date(2049, 12, 31)),
    st.sampled_from(
        ["%Y-%m-%d", "%Y/%m/%d 13:45:00", "%d.%m.%Y", "%d/%m/%y", "%d-%b-%y", "%B %d, %Y", "%Y%m%d", "%d%b%Y"]
    ),
)
def test_the_usual_spellings_of_a_date(date, form):
    assert spellings.date(date.strftime(form), "dmy") == date


def test_day_and_month_are_decided_by_the_file_or_asked_for():
    def spelt(form):
        table = pd.read_csv(write("all.csv", FISH), parse_dates=["release_date", "recapture_date"])
        return table.to_csv(index=False, date_format=form)

    assert_tallied(read(spelt("%d/%m/%Y")))
    assert_tallied(read(spelt("%m/%d/%Y")))
    unclear = "tag,release_date,recapture_date\n1,03/04/2005,\n"
    message = refusal(read, unclear)
    assert "row 2: release_date '03/04/2005'" in message
    assert '`date_order = "dmy"` or `date_order = "mdy"`' in message
    assert read(unclear, date_order="dmy").releases["time"][0] == 8021
    assert read(unclear, date_order="mdy").releases["time"][0] == 8020


@pytest.mark.parametrize(
    ("row", "said"), [("6,2005-05-01,,dart,,,", "with no length"), ("6,,50,dart,,,", "with no release date")]
)
def test_a_bad_fish_stops_the_read_or_is_left_out_aloud(row, said):
    text = f"{FISH}{row}\n"
    message = refusal(read, text)
    assert "fish.csv, row 7: tag '6'" in message
    assert said in message

    lenient = read(text, bad_rows="leave_out")
    assert_tallied(lenient)
    warning = note_of(lenient.notes, "fish_left_out").text
    assert said in warning
    assert "row 7" in warning


def test_a_recapture_before_its_release_stops_the_read_or_loses_its_date():
    text = FISH + "6,2005-01-20,50,dart,2004-04-01,PS,\n"
    message = refusal(read, text)
    assert "row 7: tag '6'" in message
    assert "before its release" in message

    lenient = read(text, bad_rows="leave_out")
    assert lenient.undated_recaptures["number"].tolist() == [1]
    assert "recaptured_before_release" in kinds(lenient.notes, "warning")


def test_a_recapture_with_no_date_is_still_a_recapture():
    data = read(FISH + "6,2005-01-20,50,dart,,PS,\n")
    assert data.releases["number"].tolist() == [4, 1, 1]
    assert data.undated_recaptures.to_numpy().tolist() == [["1", "PS", 1]]


def test_the_place_of_a_release_in_its_step_is_kept():
    """Two fish went 19 days into a quarter of 90, and one 55. A day's fish go at noon."""
    assert read().releases["step_offset"][0] == pytest.approx((19.5 + 19.5 + 55.5) / 3 / 90, abs=0.02)


def test_a_repeated_fish_counts_once_and_a_reused_number_is_an_error():
    repeated = read(FISH + FISH.splitlines()[1] + "\n")
    assert_tallied(repeated)
    assert "exact_repeats" in kinds(repeated.notes, "warning")
    message = refusal(read, FISH + "3,2007-01-01,80,dart,,,\n")
    assert "row 7: tag '3'" in message
    assert "also in another row" in message


def test_the_end_of_the_study_gives_each_fish_its_whole_steps():
    data = read(data={"end": dt.date(2006, 2, 27)})
    assert data.releases[["time", "recovery_period", "number"]].to_numpy().tolist() == [
        [8020, 4, 3],
        [8023, 1, 1],
        [8023, 1, 1],
    ]
    assert len(data.recaptures) == 2
    *_, recaptures, row = numbers_in(note_of(data.notes, "beyond_recovery_period").text)
    assert (recaptures, row) == (1, 5)


def test_select_pool_and_convert_lengths():
    keys = {
        "growth": GROWTH | {"k": 0.06},
        "select": {"tag_type": "DART", "year": {"max": 2005}},
        "fleets": {"all": ["ps", "LL"]},
    }
    data = read(data=keys)
    assert data.releases["age"].tolist() == [6, 8]
    assert set(data.recaptures["fleet"]) == {"all"}
    unselected = note_of(data.notes, "groups_not_selected").text
    assert "tag_type" in unselected
    assert numbers_in(unselected) == [1, 1, 0]
    pooled = note_of(data.notes, "fisheries_pooled").text
    assert "LL, PS into all" in pooled
    assert numbers_in(pooled) == [3]
    assert "Did you mean 'dart'" in refusal(read, data={"select": {"tag_type": "darts"}})
    assert "List it once" in refusal(read, data={"fleets": {"a": "PS", "b": "PS"}})


def test_where_keeps_some_rows():
    assert read(where={"Tag Type": "archival"}).releases["number"].tolist() == [1]


def test_one_row_a_sexed_fish():
    text = "Length (cm),Sex,Weight\n81.2,F,11\n83.9, female ,12\n84.0,m,13\n85,Male,13\n86,U,14\nNA,F,9\n"
    data = simtest.observations("year", sex_ratio=write("sexed.csv", text), length_bins={"width": 4, "label": "middle"})
    assert data.sex_ratio.to_dict("list") == {"length": [82, 86], "females": [2, 0], "males": [0, 2]}
    fish_and_row = [numbers_in(note.text) for note in data.notes if note.kind == "fish_left_out"]
    assert fish_and_row == [[1, 6], [1, 7]]
    coded = write("sexed.csv", text.replace(",F,", ",1,"))
    assert "row 2: Sex '1' is not a known spelling" in refusal(simtest.observations, "year", sex_ratio=coded)


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        ("Year,Released,1990,1991,1992\n1990,500,40,20,9\n1991,400,,30,0\n", {}),
        ("year;number;X1990;X1991;X1992;Total\n1990;500;40;20;9;69\n1991;400;-;30;;30\n", {}),
        ("Year,Tagged,1,2,3\n1990,500,40,20,9\n1991,400,0,30,0\n", {}),
        ("Year,Released,0,1,2\n1990,500,40,20,9\n1991,400,30,0,\n", {"recoveries_by": "liberty"}),
    ],
)
def test_matrices(text, keys):
    data = simtest.observations("year", tags={"file": write("matrix.csv", text), **keys})
    assert data.releases[["time", "recovery_period", "number"]].to_numpy().tolist() == [[1990, 3, 500], [1991, 2, 400]]
    assert data.recaptures[["group", "liberty", "number"]].to_numpy().tolist() == [
        ["1990", 0, 40],
        ["1990", 1, 20],
        ["1990", 2, 9],
        ["1991", 0, 30],
    ]


def test_a_matrix_that_is_unclear_or_impossible():
    unclear = write("matrix.csv", "Year,Released,1,2,3\n1990,500,40,20,9\n1991,400,30,10,\n")
    assert "recoveries_by" in refusal(simtest.observations, "year", tags=unclear)
    early = write("matrix.csv", "Year,Released,1990,1991\n1990,500,40,20\n1991,400,3,30\n")
    assert "row 3: has a recovery before its release" in refusal(simtest.observations, "year", tags=early)


def test_what_could_be_misread_is_asked_about_or_said():
    assert "its year first" in refusal(read, "tag,release_date,recapture_date\n1,19-01-15,19-06-20\n")
    short_row = read(FISH + "6,2005-01-01,5,dart\n")
    assert "(7)" in note_of(short_row.notes, "short_rows").text
    assert "no time on the calendar" in refusal(read, data={"end": 20051231})
    assert read(data={"end": 8021}).releases.equals(read(data={"end": "2005-06-30"}).releases)
    specimens = write("sexed.csv", "Number,Sex,Age\n1001,F,3\n1002,M,3\n")
    assert simtest.observations("year", sex_ratio=specimens).sex_ratio["females"].tolist() == [1]


def test_a_selection_applies_to_the_lengths_at_recapture_too():
    text = "tag,release_date,length,programme,recapture_date,recapture_length\n"
    text += "1,2005-01-20,50,A,2005-06-01,60\n2,2005-01-20,51,B,2005-06-01,70\n3,2005-01-20,52,B,,\n"
    assert read(text).recapture_lengths["recapture_length"].tolist() == [60, 70]
    assert read(text, {"select": {"programme": "B"}}).recapture_lengths["recapture_length"].tolist() == [70]
