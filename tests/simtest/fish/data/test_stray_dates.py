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
    said,
    stock_synthesis,
)
from tests.support import write


def mfcl(rows):
    groups = [[f"40 1 {b} 6 {n}" for a, b, n in rows if a == year] for year in YEARS]
    body = [line for y, n, own in zip(YEARS, RELEASED, groups, strict=True) for line in (f"1 {y} 6", n, *own)]
    return lines(f"4 40 1 10\n{' '.join(str(len(own)) for own in groups)}", body)


@pytest.mark.parametrize("year", [2009, 2013, 2109])
@pytest.mark.parametrize(("kind", "row"), [("ss3", 17), ("mfcl", 21), ("tallies", 12)])
def test_a_stray_recapture_is_named_and_does_not_stretch_the_study(kind, row, year):
    rows = [*cells(), (2008, year, 1)]
    files = {"tags": write("tags.txt", stock_synthesis(rows) if kind == "ss3" else mfcl(rows))}
    if kind == "tallies":
        recaptures = lines("release_year,year,number", (f"{a},{b},{n}" for a, b, n in rows))
        files = {"releases": write("releases.csv", BY_YEAR), "recaptures": write("recaptures.csv", recaptures)}
    data = simtest.observations("year", **files)
    assert (counted(data), f"row {row})" in said(data)) == ((3350, 1014, 0), True)
    assert data.recaptures["liberty"].max() == 3


@pytest.mark.parametrize(
    ("column", "row", "date", "expected"),
    [("recapture_date", 3, "2109-03-01", (60, 24, 0)), ("release_date", 3, "1915-03-01", (59, 24, 0))]
    + [("release_date", 40, f"{year}-03-01", (59, 25, 0)) for year in (2105, dt.date.today().year + 1)],
)
def test_a_stray_date_among_fish(column, row, date, expected):
    table = database()
    table.loc[row, column] = pd.Timestamp(date)
    assert (counted(data := read(table)), f"row {row + 2})" in said(data)) == (expected, True)


def test_a_tail_that_thins_out_by_itself_has_no_strays():
    for seed in range(60):
        rng = np.random.default_rng(seed)
        released = pd.Timestamp("1990-01-01") + pd.to_timedelta(rng.integers(0, 1500, 2000), "D")
        days = rng.exponential(rng.choice([60, 700], 2000))
        table = pd.DataFrame({"release_date": released, "recapture_date": released + pd.to_timedelta(days, "D")})
        table.loc[600:, "recapture_date"] = None
        assert counted(simtest.observations("quarter", tags=table)) == (2000, 600, 0)


def test_recaptures_piled_up_at_the_maximum_period_do_not_bias_M():
    """Noise-free, with M = 0.2 and F = 0.1."""
    expected = [
        (a, b, RELEASED[a - 2005] * 0.8 / 3 * np.exp(-0.3 * (b - a)) * -np.expm1(-0.3))
        for a in YEARS
        for b in range(a, 2021)
    ]
    piled = [(a, min(b, a + 4), n) for a, b, n in expected]
    analysis = {
        "data": {"step": "year", "tags": write("data.ss", stock_synthesis(piled, 4, 2020))},
        "estimators": {"a": BY_TIME | {"fishing": {"by": "age", "ages": [3]}, "mixing_steps": 0}},
    }
    assert simtest.fit(analysis).estimates["estimate"][0] == pytest.approx(0.2, abs=1e-4)
