"""Checks, designs and drafts that start from fish tagged part-way through a step."""

import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import simtest
from simtest.files.document import Document
from simtest.jobs.design.file import Problem
from tests.support import GROWTH, QUICK, SMALL, kinds, notes_of

ATTRITION = {
    "type": "attrition",
    "mortality": {"schedule": "constant"},
    "tags": {"tag": {"initial_loss": 0, "chronic_loss": 0, "reporting": 1}},
    "mixing_steps": 0,
    "intervals": "wald",
}


def database(first_day=150, M=0.2, F=0.15, count=3000):
    """Fish tagged in 2015 and 2016, and looked for until the end of 2018."""
    rng = np.random.default_rng(1)
    days = rng.integers(first_day, 250, count)
    released = pd.to_datetime(["2015-01-01", "2016-01-01"] * (count // 2)) + pd.to_timedelta(days, "D")
    died = released + pd.to_timedelta(np.floor(365.25 * rng.exponential(1 / (M + F), count)), "D")
    caught = died.where((rng.random(count) < F / (M + F)) & (died.year <= 2018))
    return pd.DataFrame({"tag": np.arange(count), "release_date": released, "recapture_date": caught})


def analysis(fish, source=(), **data):
    fish.to_csv("tags.csv", index=False)
    tags = {"file": "tags.csv", **dict(source)}
    return {"data": {"step": "year", "tags": tags, **data}, "estimators": {"attrition": ATTRITION}}


def design_from(analysis):
    return simtest.init("design", source=analysis)["file"][0]


def expected_data(design, programme):
    problem = Problem(Document.open(design))
    candidates = {tuple(candidate.choices.values()): candidate for candidate in problem.candidates}
    return candidates[programme, "as_assumed"].expected()[0][0]


@pytest.mark.parametrize(
    ("source", "data"),
    [
        ({}, {"end": 2018}),
        pytest.param({}, {}, marks=pytest.mark.slow),
        pytest.param({"liberty": "calendar"}, {"end": 2018}, marks=pytest.mark.slow),
    ],
    ids=str,
)
def test_the_simulated_fish_are_watched_as_long_as_the_real_ones(source, data):
    found = simtest.check(analysis(database(), source, **data), replicates=1, **QUICK).resemblance
    by_liberty = found[found["by"] == "liberty"]
    assert len(by_liberty) == 4
    assert ((by_liberty["observed"] - by_liberty["mean"]).abs() < 3 * np.sqrt(by_liberty["mean"])).all()


@pytest.mark.parametrize("first_day", [0, 150])
def test_a_design_starts_after_the_end_and_every_earlier_tag_keeps_returning(first_day):
    file = design_from(analysis(database(first_day), end=2018))
    assert tomllib.loads(Path(file).read_text(encoding="utf-8"))["design"]["costs"]["now"] == 2019
    for programme, end in (("do_nothing", 2018), ("wait", 2023)):
        releases = expected_data(file, programme).tables["releases"]
        assert set(releases["time"] + releases["recovery_period"] - 1) == {end}


@pytest.mark.slow
def test_doing_nothing_is_simulated_even_where_it_is_the_worst_design():
    file = design_from(analysis(database(), end=2018))
    ranking = simtest.search_designs(file, replicates=2, **QUICK).ranking
    assert ranking.loc[ranking["cost"] == 0, "error"].notna().all()


def test_a_design_keeps_the_fishing_season():
    fish = database(count=6000)
    fish["recapture_date"] = fish["recapture_date"].where(fish["recapture_date"].dt.quarter == 4)
    effort = pd.DataFrame({"fleet": "all", "time": range(4 * 2015, 4 * 2019), "effort": [0, 0, 0, 8] * 4})
    effort.to_csv("effort.csv", index=False)
    file = design_from(analysis(fish, step="quarter", effort="effort.csv", end=4 * 2019 - 1))
    tables = expected_data(file, "wait").frames()
    assert tables["effort"]["effort"].tolist()[:36] == [0, 0, 0, 8] * 9
    caught = tables["recaptures"].merge(tables["releases"][["group", "time"]])
    later = caught[caught["time"] + caught["liberty"] >= 4 * 2019]
    in_season = later.loc[(later["time"] + later["liberty"]) % 4 == 3, "number"].sum()
    assert in_season == pytest.approx(later["number"].sum(), rel=0.01)


@pytest.mark.slow
def test_an_M_of_zero_gets_no_verdict():
    table = analysis(database(), end=2018)
    table["estimators"] = {"a": ATTRITION | {"tags": {"tag": {"initial_loss": 0, "chronic_loss": 0.6, "reporting": 1}}}}
    results = simtest.check(table, replicates=30, **QUICK)
    assert results.findings["interval"].tolist() == ["unclear"]
    assert "no verdict" in results.conclusion


def test_a_workbook_with_a_sheet_of_releases_and_one_of_recaptures_is_drafted():
    fish = database()
    with pd.ExcelWriter("book.xlsx") as book:
        fish[["tag", "release_date"]].to_excel(book, sheet_name="Releases", index=False)
        fish[["tag", "recapture_date"]].dropna().to_excel(book, sheet_name="Recaptures", index=False)
    text = Path(simtest.init("analysis", source="book.xlsx")["file"][0]).read_text(encoding="utf-8")
    assert "3,000 fish" in text
    assert f"all {fish['recapture_date'].count():,}" in text.replace("\n# ", " ")


@pytest.mark.parametrize(
    ("column", "values", "kind"),
    [("Species", ["BET", "YFT"], "species_pooled"), ("No. of tags", [1, 2], "second_tags_ignored")],
)
def test_unused_columns_that_would_change_the_answer_are_warned_of(column, values, kind):
    fish = database()
    mixed = notes_of(analysis(fish.assign(**{column: values * 1500})))
    assert kind in kinds(mixed, "warning")
    alike = notes_of(analysis(fish.assign(species="BET")))
    assert kind not in kinds(alike)


@pytest.mark.parametrize(("t0", "is_warned"), [(0.0, True), (-0.5, False)])
def test_a_soaring_M_at_age_0_is_warned_of_where_measured_fish_may_be_so_young(t0, is_warned):
    growth = GROWTH | {"t0": t0}
    lorenzen = {"schedule": "lorenzen", "L_ref": 100}
    tags = {"tag": ATTRITION["tags"]["tag"] | {"releases": {"ages": [1, 2], "numbers": 999, "recorded_by": "length"}}}
    model = SMALL | {"growth": growth, "mortality": lorenzen | {"M_ref": 0.2}, "tags": tags}
    estimators = {"a": ATTRITION | {"growth": growth, "mortality": lorenzen}}
    simtest.simulate({"operating_model": model, "estimators": estimators}, "data", expected=True)
    warnings = kinds(notes_of("data/analysis.toml"), "warning")
    assert ("M_soars_at_age_0" in warnings) == is_warned
