"""Each field of a Stock Synthesis data file that changes what its data mean is used, or is named in a warning."""

import re
import tomllib
from pathlib import Path

import numpy as np
import pytest

import simtest
from operating_models.population import WholePopulation
from simtest.files.merging import merge
from simtest.fish.data.reader import DataSettings, read_observations
from tests.support import ASSESSMENT, DATA, RATES, ROOT, STOCK, by_name, estimator, kinds, refusal, write

FILE = """#V3.30
2000 2002 1 12 2 {spawning}
2 10 {areas} 2
1 {timing} 1 1 {multiplier} Trawl
{second} Survey
{equilibrium} 2000 1 1 50 {catch_se} 2001 1 1 60 0.01 -9999 0 0 0 0
1 1 0 0  2 {unit} {error} 0
{indices} -9999 1 1 1 1
{discards} 0 1
1  -1 0.0001 {combined} {compressed} 0 0 1  -1 0.0001 0 0 0 0 1
3 10 20 30
2000 {month} 1 3 {partition} 20  1 2 3  0 5 6
-9999 0 0 0 0 0  0 0 0  0 0 0
0 0 0 0
1 1 1 0 9  1 1 2000 1 0 0 2 100  1 2001 1 1 7
0 0 999
"""
PLAIN = dict.fromkeys(("multiplier", "error", "discards", "combined", "compressed", "partition"), 0) | {
    "spawning": 1,
    "areas": 1,
    "timing": -1,
    "second": "3 1 1 1 0",
    "equilibrium": "",
    "catch_se": 0.01,
    "unit": 1,
    "indices": "2000 7 2 10 0.2  2001 7 2 9 0.2",
    "month": 3,
}
WARNED = {  # By the first cell of its row in the manual.
    "Spawning month": ({"spawning": 7}, "spawning_within_step"),
    "Areas": ({"areas": 2}, "areas_pooled"),
    "Fleet type": ({"second": "4 1 1 1 0"}, "fleets_unused"),
    "Catch multiplier": ({"multiplier": 1}, "catch_multiplier"),
    "Equilibrium catch": ({"equilibrium": "-999 1 1 5 0.01"}, "equilibrium_catch_unused"),
    "Error of catch": ({"catch_se": 0.3}, "catch_error"),
    "Index units": ({"unit": 33}, "rows_left_out"),
    "Index error type": ({"error": 4}, "index_error"),
    "Super-periods": ({"indices": "2000 -7 -2 1 0.2  2001 7 2 9 0.2  2002 -7 -2 1 0.2"}, "rows_left_out"),
    "CompressBins": ({"compressed": 1}, "bins_not_compressed"),
    "Partition": ({"partition": 1}, "rows_left_out"),
    "Other sections": ({"discards": "1  1 1 0  2000 7 1 5 0.2 -9999 0 0 0 0"}, "section_unused"),
}


def read(key="ss3", table=None, **changes):
    write("data.ss", FILE.format(**PLAIN | changes))
    return read_observations(DataSettings.parse({"step": "year", key: "data.ss"} | (table or {})), Path())


@pytest.mark.parametrize("field", WARNED)
def test_a_field_that_is_not_followed_is_named(field):
    changes, kind = WARNED[field]
    assert kinds(read().notes, "warning") == []
    assert kinds(read(**changes).notes, "warning") == [kind]


def test_the_manual_lists_those_fields():
    page = (ROOT / "docs" / "reference" / "data.md").read_text(encoding="utf-8")
    rows = re.findall(r"^\| (.+?) \|.*\| (.+) \|$", page.partition("<!-- ss3 -->")[2], re.MULTILINE)
    assert {field for field, _ in rows[1:]} == set(WARNED)


@pytest.mark.parametrize(("changes", "offset"), [({}, None), ({"month": 1004}, 0.25), ({"timing": 1}, 1 / 6)])
def test_a_fishery_is_sampled_through_its_season_unless_the_file_says_otherwise(changes, offset):
    found = read(**changes).tables["lengths"].get("step_offset", [None])
    assert found[0] == pytest.approx(offset, abs=1e-5)


def test_fleets_whose_names_differ_in_case_are_refused():
    write("data.ss", FILE.format(**PLAIN).replace("Survey", "TRAWL"))
    assert "fleets 1 and 2" in refusal(simtest.fit, {"data": {"step": "year", "ss3": "data.ss"}, "estimators": {}})


@pytest.mark.parametrize("key", ["tags", "ss3"])
@pytest.mark.parametrize("name", ["1", "trawl"])
def test_a_fleet_goes_by_its_number_or_its_name(key, name):
    assert read(key, {"fleets": {"pooled": [name]}}).recaptures["fleet"].tolist() == ["pooled"]
    attrition = {"type": "attrition", "mortality": {"schedule": "constant"}}
    attrition["tags"] = {"tag": RATES | {"reporting": {name: 0.7}}}
    results = simtest.fit({"data": {"step": "year", key: "data.ss"}, "estimators": {"a": attrition}}, progress=False)
    assert "M" in set(results.estimates["estimand"])


def test_a_draft_has_the_assessment_too():
    write("data.ss", FILE.format(**PLAIN))
    draft = tomllib.loads(Path(simtest.init("analysis", source="data.ss")["file"][0]).read_text(encoding="utf-8"))
    assert "ss3" in draft["data"]
    assert [list(table["tags"]["tag"]["reporting"]) for table in draft["estimators"].values()] == [["Trawl"]] * 2


@pytest.mark.parametrize(
    ("case", "name", "truth"),
    [("survey-month", "M", 0.4), ("combined-sexes", "M_female", 0.4), ("seasons-yearly-recruits", "M", 0.1)],
)
def test_files_that_were_simulated_apart(case, name, truth):
    analysis = tomllib.loads((DATA / "reading" / f"ss3-{case}" / "analysis.toml").read_text(encoding="utf-8"))
    data = read_observations(DataSettings.parse(analysis["data"]), DATA / "reading" / f"ss3-{case}")
    found = by_name(estimator(analysis["estimators"]["assessment"], structures=False).fit(data).estimates)
    assert found[name] == pytest.approx(truth, rel=0.02)
    assert found.get("M_difference", 0) == pytest.approx(0, abs=0.002)


def test_population_and_assessment_agree_on_seasons_and_on_the_moment_of_a_sample():
    early = {"step_offset": 0.0}
    survey = {"F": 0, "selectivity": {"length50": 25, "length95": 35}, "index": {"cv": 0.1} | early}
    changes = {"step": "half-year", "recruitment": {"sd": 0.0, "seasons": [2]}}
    stock = merge(STOCK, changes | {"fleets": {"survey": survey | {"lengths": {"size": 200} | early}}})
    data, truth = WholePopulation.parse(stock).simulate(None)
    assert np.array_equal([truth[f"recruits.{time}"] > 0 for time in (4, 5)], [False, True])

    settings = {"recruitment": {"seasons": [2], "sd": 0.05}, "fleets": {"survey": {"selectivity": "logistic"}}}
    found = by_name(estimator(ASSESSMENT, structures=False, **settings).fit(data).estimates)
    assert [found[name] for name in ("M", "S0", "msy")] == pytest.approx([0.3, truth["S0"], truth["msy"]], rel=0.02)

    written = simtest.simulate({"operating_model": stock, "estimators": {"a": ASSESSMENT}}, "out", formats=["ss3"])
    again = read_observations(DataSettings.parse({"step": "half-year", "ss3": "out/data.ss"}), Path())
    assert again.indices["step_offset"].tolist() == pytest.approx(
        written["indices"]["step_offset"].tolist(), nan_ok=True
    )
