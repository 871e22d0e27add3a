"""Matrices, tallies and MARK files. Each test holds the count, or the M, that is right."""

import numpy as np
import pandas as pd
import pytest

import simtest
from tests.simtest.fish.data.samples import BY_TIME, LAYOUTS, RELEASED, counted
from tests.support import model, refusal, write


def read(files, suffix):
    """From the text of each file, by its key."""
    paths = {key: write(f"{key}{suffix}", text) for key, text in files.items()}
    return simtest.observations("year", **paths)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_one_study_in_many_layouts_and_under_any_name(layout):
    """The M is that of an independent fit with SciPy."""
    data = read(LAYOUTS[layout], ".dat")
    assert counted(data) == (3350, 1014, 0)
    results = simtest.fit({"data": data, "estimators": {"a": BY_TIME | {"intervals": "wald"}}})
    assert results.estimates["estimate"][0] == pytest.approx(0.2518, abs=1e-4)


@pytest.mark.parametrize("layout", [name for name, files in LAYOUTS.items() if "tags" in files or "group" in name])
def test_an_operating_model_takes_its_releases_from_any_of_them(layout):
    files = LAYOUTS[layout]
    file = write("releases.txt", files.get("tags") or files["releases"])
    drawn = model(tags={"dart": {"releases": file}}).simulate(None)[0].releases
    assert drawn["number"].tolist() == RELEASED
    assert np.diff(drawn["time"]).tolist() == [1, 1, 1]


@pytest.mark.parametrize(
    ("files", "expected"),
    [
        ({"tags": "Year,Released,2001,2002,Percent 2001,Percent 2002\n2001,500,50,20,10,4\n"}, (500, 70, 0)),
        (
            {"tags": "Year,N,2001,2002,Unknown\n2001,500,50,20,9\n2002,100,–,8,\nGrand Total,600,50,28,9\n"},
            (600, 78, 9),
        ),
        ({"tags": "year,released,recapture_year,recaptured\n2001,500,2002,7\n2001,500,?,2\n2002,90,,0\n"}, (590, 7, 2)),
        ({"tags": "100000 50 45.5;\n110000 5 40.5;\n"}, (55, 5, 0)),
        (
            {
                "releases": "group,number\nA,500\nTotal,500\n",
                "recaptures": "group,fleet,liberty,Freq\nA,a,0,5\nA,Total,0,5\n",
            },
            (500, 5, 0),
        ),
    ],
)
def test_totals_and_other_columns_are_not_fish(files, expected):
    assert counted(read(files, ".txt")) == expected


def test_releases_are_not_confused():
    alike = write("long.csv", "year,area,released,recapture_year,recaptured\n2001,N,500,2001,9\n2001,S,500,2001,7\n")
    assert "row 3: looks like the same release" in refusal(simtest.observations, "year", tags=alike)
    assert counted(simtest.observations("year", tags={"file": alike, "columns": {"region": "area"}})) == (1000, 16, 0)
    short = simtest.observations("year", tags=write("m.csv", "Year,Released,87,88,89\n1988,900,,115,59\n"))
    assert short.recaptures["liberty"].tolist() == [0, 1]


def test_seasons_are_kept():
    releases = pd.DataFrame({"group": [1], "year": 2005, "quarter": 3, "number": 100})
    recaptures = pd.DataFrame({"group": 1, "year": [2005, 2006], "month": ["Dec", "Feb"], "number": [7, 5]})
    by_quarter = simtest.observations("quarter", releases=releases, recaptures=recaptures)
    assert by_quarter.releases["time"][0] == 8022
    assert by_quarter.recaptures["liberty"].tolist() == [1, 2]

    by_year = simtest.observations("year", releases=releases, recaptures=recaptures)
    assert by_year.releases["step_offset"][0] == 0.5
    assert by_year.recaptures["liberty"].tolist() == [0, 1]

    section = write("tags.ss", "1 1 2 0 10\n1 1 2001 1 999 0 2 100\n1 2001 4 1 5\n1 2002 1 1 3\n")
    assert simtest.convert(section, step="year")["recaptures"]["liberty"].tolist() == [0, 1]
