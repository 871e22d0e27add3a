"""Tables with a row for each fish, as their owners keep them. Each test holds the count that is right."""

import numpy as np
import pandas as pd
import pytest

import simtest
from tests.simtest.fish.data.samples import BY_TIME, counted, database, first_30, read, warning_of
from tests.support import GROWTH, note_of, numbers_in, refusal


@pytest.mark.parametrize(
    "column",
    [
        {"recovered": first_30(1, 0)},
        {"Recaptured?": first_30("Y", "N")},
        {"is_recaptured": first_30(True, False)},
        {"recaptured": first_30(2, 9)},
        {"recapture_lat": first_30(12.5, None)},
        {"recovery vessel": first_30("Maria", "-")},
        {"status": first_30("Recaptured", "At liberty")},
        {"gear": first_30("LL", "XX")},
        {"recapture_length": first_30(80, 999)},
        {"days_at_liberty": first_30(200, -42000)},
    ],
    ids=lambda column: next(iter(column)),
)
def test_any_sign_of_recapture_counts(column):
    assert counted(read(database().assign(**column))) == (60, 25, 5)


def test_what_only_looks_like_a_sign_does_not_count():
    assert counted(read(database().assign(recovery_condition=["good", "poor", "fair"] * 20))) == (60, 25, 0)
    for column in (
        {"return_reward": [100, 0, 0, 0] * 15},
        {"recaptured": ["ja"] * 25 + ["offen", None] * 17 + ["nein"]},
    ):
        assert counted(read(database().assign(**column))) == (60, 25, 0)
    filled = database().astype({"recapture_date": object})
    filled.loc[25:40, "recapture_date"] = "1900-01-01"
    assert counted(read(filled, bad_rows="leave_out")) == (60, 25, 0)
    release_gear = read(database().assign(gear=["PL", "HL"] * 30))
    assert counted(release_gear) == (60, 25, 0)
    assert "gear as the fleet" in warning_of(release_gear, "fleet_of_release")

    coded = database().assign(fate=first_30("R", "L"))
    warning = warning_of(read(coded), "look_recaptured")
    assert numbers_in(warning)[0] == 5
    assert "too high" in warning
    assert counted(read(coded, columns={"recaptured": "fate"})) == (60, 25, 5)


def test_a_date_that_is_unknown_or_unreadable_is_an_undated_recapture():
    table = database().astype({"recapture_date": str})
    table.loc[[30, 31], "recapture_date"] = ["unknown", "2017-13"]
    assert "row 33" in refusal(read, table)
    assert counted(read(table, bad_rows="leave_out")) == (60, 25, 2)


@pytest.mark.parametrize("two_tables", [False, True])
@pytest.mark.parametrize(("which", "days"), [("first", 100), ("last", 900)])
def test_a_fish_caught_twice_counts_once(two_tables, which, days):
    table = database()
    again = table[:1].assign(recapture_date=table["release_date"][0] + pd.Timedelta(days=900))
    both = pd.concat([again, table])
    keys = {"several_recaptures": which}
    if two_tables:
        recaptures = {"file": both.dropna()[["tag", "recapture_date"]], **keys}
        data = simtest.observations("year", releases=table[["tag", "release_date"]], recaptures=recaptures)
    else:
        data = read(both, **keys)
    table.loc[0, "recapture_date"] = table["release_date"][0] + pd.Timedelta(days=days)
    assert data.recaptures.sort_values(["group", "liberty"]).to_numpy().tolist() == (
        read(table).recaptures.sort_values(["group", "liberty"]).to_numpy().tolist()
    )
    assert numbers_in(note_of(data.notes, "several_recaptures").text)[0] == 1


def test_a_tag_that_goes_out_again_is_a_new_release():
    releases = pd.DataFrame({"tag": ["A", "A", "B"], "date": ["2015-01-01", "2016-06-01", "2015-01-01"]})
    recaptures = pd.DataFrame({"tag": ["A", "A"], "date": ["2019-07-01", "2016-06-01"]})
    data = simtest.observations("year", releases=releases, recaptures=recaptures)
    joined = data.recaptures.merge(data.releases, on="group")
    assert sorted(zip(joined["time"], joined["liberty"], strict=True)) == [(2015, 1), (2016, 3)]
    assert "also in another row" in refusal(simtest.observations, "year", releases=releases, recaptures=recaptures[:1])


@pytest.mark.parametrize(("rows", "direction"), [(slice(0, 4), "higher"), (slice(55, 59), "lower")])
def test_leaving_fish_out_says_how_many_and_which_way_M_moves(rows, direction):
    table = database()
    table.loc[rows, "release_date"] = None
    warning = warning_of(read(table, bad_rows="leave_out"), "fish_left_out")
    assert numbers_in(warning)[0] == 5
    assert "no release date" in warning
    assert f"M is {direction}" in warning


def test_tag_numbers_may_be_absent_or_blank():
    assert counted(read(database().drop(columns="tag"))) == (60, 25, 0)
    untagged = database()
    untagged.loc[58:, "tag"] = None
    data = read(untagged)
    assert counted(data) == (58, 25, 0)
    assert "2 fish with no tag number" in warning_of(data, "fish_left_out")
    withheld = database()
    withheld.loc[20:30, "tag"] = None
    assert counted(read(withheld)) == (60, 25, 0)
    batches = database().drop(columns="tag").assign(number=3)
    assert "could be a count of fish" in refusal(read, batches)
    assert counted(read(batches, columns={"count": "number"})) == (180, 75, 0)


def test_dates_in_parts():
    table = database()
    parts = {
        f"{event}_{part}": getattr(table[f"{event}_date"].dt, part)
        for event in ("release", "recapture")
        for part in ("year", "month", "day")
    }
    assert read(pd.DataFrame(parts)).recaptures.equals(read(table).recaptures)
    years = read(pd.DataFrame(parts)[["release_year", "recapture_year"]])
    assert years.recaptures.equals(read(table, liberty="calendar").recaptures)


def test_a_file_of_recaptures_alone_gives_no_M():
    data = read(database()[:25])
    assert numbers_in(warning_of(data, "nearly_all_recaptured")) == [25, 25]
    assert "all 25 fish were recaptured" in refusal(simtest.fit, {"data": data, "estimators": {"a": BY_TIME}})


def test_lengths_in_mm():
    table = database().assign(length=np.linspace(400, 900, 60))
    data = read(table)
    assert numbers_in(warning_of(data, "lengths_probably_in_mm")) == [400, 900]
    for growth in (GROWTH, GROWTH | {"cv": 0}):
        analysis = {"data": data, "estimators": {"a": BY_TIME | {"growth": growth}}}
        assert "probably in mm" in refusal(simtest.fit, analysis)
    assert read(table.rename(columns={"length": "Length (mm)"})).releases["length"].min() == 40
    table["length"] = [999] * 3 + [50] * 57
    assert numbers_in(warning_of(read(table), "impossible_lengths")) == [3, 999, 2, 3, 4, 50]


def test_a_few_ages_do_not_hide_many_lengths():
    table = database().assign(length=50, age=[2, 3] + [None] * 58)
    data = read(table)
    assert list(data.releases["length"]) == [50, 50]
    assert counted(data) == (60, 25, 0)
    sexed = pd.DataFrame({"sex": [1, 2, 1, 2], "length": [20, 20, 30, 30], "age": [1, None, None, None]})
    source = {"file": sexed.assign(count=[2, 300, 100, 100]), "sex_codes": {"male": 1, "female": 2}}
    found = simtest.observations("year", sex_ratio=source).sex_ratio
    assert found.to_dict("list") == {"length": [20, 30], "females": [300, 100], "males": [2, 100]}
