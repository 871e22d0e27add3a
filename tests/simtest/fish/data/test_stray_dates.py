"""Dates that are stray or piled up must not stretch a study, or bias its M."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest

import simtest
from tests.simtest.fish.data.samples import (
    BY_TIME,
    BY_YEAR,
    RELEASED,
    YEARS,
    cells,
    counted,
    database,
    lines,
    read,
    stock_synthesis,
    warning_of,
)
from tests.support import write


def mfcl(rows):
    counts = []
    body = []
    for year, released in zip(YEARS, RELEASED, strict=True):
        recaptures = [f"40 1 {caught} 6 {number}" for tagged, caught, number in rows if tagged == year]
        counts.append(str(len(recaptures)))
        body += [f"1 {year} 6", released, *recaptures]
    return lines(f"4 40 1 10\n{' '.join(counts)}", body)


def files_of(layout, rows):
    if layout == "ss3":
        return {"tags": write("tags.txt", stock_synthesis(rows))}
    if layout == "mfcl":
        return {"tags": write("tags.txt", mfcl(rows))}
    recaptures = lines("release_year,year,number", (",".join(map(str, row)) for row in rows))
    return {"releases": write("releases.csv", BY_YEAR), "recaptures": write("recaptures.csv", recaptures)}


@pytest.mark.parametrize("year", [2009, 2013, 2109])
@pytest.mark.parametrize(("layout", "row"), [("ss3", 17), ("mfcl", 21), ("tallies", 12)])
def test_a_stray_recapture_is_named_and_does_not_stretch_the_study(layout, row, year):
    data = simtest.observations("year", **files_of(layout, [*cells(), (2008, year, 1)]))
    assert counted(data) == (3350, 1014, 0)
    kind = "recaptured_after_model" if layout == "ss3" else "stray_recaptures"
    assert f"row {row})" in warning_of(data, kind)
    assert data.recaptures["liberty"].max() == 3


@pytest.mark.parametrize(
    ("column", "row", "date", "expected", "kind"),
    [
        ("recapture_date", 3, "2109-03-01", (60, 24, 0), "stray_recaptures"),
        ("release_date", 3, "1915-03-01", (59, 24, 0), "stray_early_releases"),
        ("release_date", 40, "2105-03-01", (59, 25, 0), "stray_late_releases"),
        ("release_date", 40, f"{dt.date.today().year + 1}-03-01", (59, 25, 0), "stray_late_releases"),
    ],
)
def test_a_stray_date_among_fish(column, row, date, expected, kind):
    table = database()
    table.loc[row, column] = pd.Timestamp(date)
    data = read(table)
    assert counted(data) == expected
    assert f"row {row + 2})" in warning_of(data, kind)


@pytest.mark.parametrize("seeds", [range(10), pytest.param(range(10, 60), marks=pytest.mark.slow)])
def test_a_tail_that_thins_out_by_itself_has_no_strays(seeds):
    for seed in seeds:
        rng = np.random.default_rng(seed)
        released = pd.Timestamp("1990-01-01") + pd.to_timedelta(rng.integers(0, 1500, 2000), "D")
        days = rng.exponential(rng.choice([60, 700], 2000))
        table = pd.DataFrame({"release_date": released, "recapture_date": released + pd.to_timedelta(days, "D")})
        table.loc[600:, "recapture_date"] = None
        assert counted(simtest.observations("quarter", tags=table)) == (2000, 600, 0)


def test_recaptures_piled_up_at_the_maximum_period_do_not_bias_M():
    """Noise-free, with M = 0.2 and F = 0.1."""
    piled = []
    for tagged, released in zip(YEARS, RELEASED, strict=True):
        for caught in range(tagged, 2021):
            expected = released * 0.8 / 3 * np.exp(-0.3 * (caught - tagged)) * -np.expm1(-0.3)
            piled.append((tagged, min(caught, tagged + 4), expected))
    analysis = {
        "data": {"step": "year", "tags": write("data.ss", stock_synthesis(piled, 4, 2020))},
        "estimators": {"a": BY_TIME | {"fishing": {"by": "age", "ages": [3]}, "mixing_steps": 0}},
    }
    assert simtest.fit(analysis).estimates["estimate"][0] == pytest.approx(0.2, abs=1e-4)
