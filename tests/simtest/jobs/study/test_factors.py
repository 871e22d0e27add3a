"""A study's factors and drawn values are data, and what it says of them is what was built in."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import simtest
from simtest.jobs.study import conditions
from simtest.jobs.study.factors import crossed_factors, labels
from tests.simtest.jobs.normal_mean import study
from tests.support import FIXTURES, cli, numbers_in, refusal, run, write

SHIFT = "operating_model.shift"
N = "operating_model.n"
GRID = {"shift": [-0.2, 0.0, 0.2], "n": [100, 1600], "idle": [1, 2]}


@pytest.fixture(scope="module")
def grid(tmp_path_factory):
    folder = tmp_path_factory.mktemp("grid")
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        return run(study(grid=GRID), folder / "out")


def effect(results, measure, term):
    (row,) = results.effects.query("measure == @measure and term == @term").itertuples()
    return row


def test_factors_are_columns_under_their_full_keys(grid):
    written = pd.read_csv(grid.folder / "scenarios.csv")
    assert list(written) == ["scenario", SHIFT, N, "operating_model.idle"]
    assert written.iloc[-1].tolist() == ["shift=0.2, n=1600, idle=2", 0.2, 1600, 2]
    pd.testing.assert_frame_equal(written, grid.scenarios)


def test_the_wide_table_is_the_summary_turned(grid):
    turned = grid.summary.pivot(index="scenario", columns="measure", values=["value", "mcse"])
    wide = pd.read_csv(grid.folder / "wide.csv").set_index("scenario").loc[turned.index]
    for measure in turned["value"]:
        assert wide[measure].to_numpy() == pytest.approx(turned["value"][measure].to_numpy())
        assert wide[f"{measure}_mcse"].to_numpy() == pytest.approx(turned["mcse"][measure].to_numpy())
    # The scenarios share their random numbers, so each has the same error in standard errors.
    assert np.ptp((wide["relative_bias"] - wide[SHIFT]) * np.sqrt(wide[N])) < 1e-9


def test_shares_are_those_of_an_analysis_of_variance(grid):
    from statsmodels.formula.api import ols
    from statsmodels.stats.anova import anova_lm

    table = grid.wide.rename(columns={SHIFT: "shift", N: "n", "operating_model.idle": "idle"})
    squares = anova_lm(ols("coverage ~ (C(shift) + C(n) + C(idle)) ** 2", table).fit(), typ=2)["sum_sq"]
    assert effect(grid, "coverage", SHIFT).share == pytest.approx(squares["C(shift)"] / squares.sum())
    assert effect(grid, "coverage", f"{SHIFT}:{N}").share == pytest.approx(squares["C(shift):C(n)"] / squares.sum())


def test_the_effects_are_those_that_were_built_in(grid):
    assert effect(grid, "relative_bias", SHIFT).span == pytest.approx(0.4)
    assert effect(grid, "relative_bias", "operating_model.idle").p_value > 0.5
    assert effect(grid, "empirical_se", N).span == pytest.approx(1 / 10 - 1 / 40, rel=0.15)
    bias, precision = grid.explanation.split("precision")
    assert "shift (100%" in bias
    assert "n (100%" in precision


def test_the_recommendation_gives_the_conditions_and_both_directions(grid):
    assert "use plain when shift is 0." in grid.recommendation
    low, _, high = grid.wide.groupby(SHIFT)["relative_bias"].mean()
    assert f"unbiased when shift is 0; {-low:.0%} low at −0.2 and {high:.0%} high at 0.2" in grid.recommendation


def test_keys_that_change_together_are_not_credited_singly():
    together = {"a": {"shift": 0.0, "n": 100}, "b": {"shift": 0.2, "n": 400}, "c": {"shift": -0.2, "n": 900}}
    results = run(study(100, scenarios=together))
    assert list(results.scenarios) == ["scenario", SHIFT, N]
    assert results.effects.empty
    assert "b (biased high; intervals miss too often), and c (biased low" in results.recommendation

    crossed = run(study(100, scenarios=together, grid={"idle": [1, 2]}))
    assert crossed.scenarios["base_scenario"].tolist() == list("aabbcc")
    assert crossed.effects.iloc[0]["term"] == "base_scenario"


def test_a_scenario_that_leaves_a_key_alone_has_the_files_value_or_a_blank():
    results = run(study(2, scenarios={"base": {}, "large": {"n": 100}, "other": {"mean": 2.0}}))
    assert results.scenarios[N].tolist() == [25, 100, 25]
    assert results.scenarios["operating_model.mean"].isna().tolist() == [True, True, False]


@pytest.mark.parametrize(("inflation", "is_remarked_on"), [(1.0, False), (1.25, False), (3.0, True)])
def test_intervals_that_are_much_too_wide_get_a_remark(inflation, is_remarked_on):
    tables = study()
    tables["estimators"]["plain"]["inflation"] = inflation
    results = run(tables)
    assert ("too wide" in results.recommendation) == is_remarked_on
    if is_remarked_on:
        assert numbers_in(results.verdicts["reason"][0]) == pytest.approx([3], abs=0.3)


@given(st.lists(st.booleans(), min_size=12, max_size=12))
def test_a_rule_never_passes_a_faulty_scenario_of_a_small_grid(faults):
    table = pd.DataFrame([(f"{x}{y}", x, y) for x in (1, 2, 3, 4) for y in "abc"], columns=["scenario", "x", "y"])
    rule = conditions.where_sound(crossed_factors(table), pd.Series(faults, table["scenario"]))
    if rule:
        assert rule.faults == 0
        assert 0 < len(rule.scenarios) <= faults.count(False)


def test_a_rule_finds_a_box_among_many_scenarios():
    table = pd.DataFrame([(f"{x} {y}", x, y) for x in range(25) for y in range(20)], columns=["scenario", "x", "y"])
    is_sound = table["x"].between(8, 14) & (table["y"] >= 5)
    rule = conditions.where_sound(crossed_factors(table), pd.Series(~is_sound.to_numpy(), table["scenario"]))
    assert rule.words == "x is 8 to 14 and y is 5 to 19"


def test_labels_are_as_short_as_tells_them_apart():
    keys = ["operating_model.tags.a.reporting.trawl", "operating_model.tags.b.reporting.trawl", "operating_model.end"]
    assert list(labels(keys).values()) == ["a.reporting.trawl", "b.reporting.trawl", "end"]


def test_draws_are_stored_and_their_curves_follow_the_closed_form():
    uniform = {"distribution": "uniform", "lower": -0.5, "upper": 0.5}
    results = run(study(3000, shift=uniform, idle=uniform, mean=uniform | {"lower": 0.9, "upper": 1.1}), "out")
    draws = pd.read_csv("out/draws.csv")
    assert draws["operating_model.mean"].to_numpy() == pytest.approx(results.replicates()["truth"].to_numpy())
    assert effect(results, "relative_bias", SHIFT).share > 0.95
    assert "on average over the drawn values" in results.recommendation

    (fits,) = results.drawn_fits
    bias = fits.curve(SHIFT, "relative_bias")
    assert bias.mean == pytest.approx(bias.x, abs=0.05)
    coverage = fits.curve(SHIFT, "coverage")
    exact = stats.norm.cdf(1.96 - 5 * coverage.x) - stats.norm.cdf(-1.96 - 5 * coverage.x)
    assert np.mean((coverage.lower <= exact) & (exact <= coverage.upper)) > 0.8
    assert coverage.mean == pytest.approx(exact, abs=0.08)


def test_a_folder_without_stored_factors_gets_them_from_its_tables(grid):
    shutil.copytree(grid.folder, "old")
    manifest = json.loads(Path("old/manifest.json").read_text())
    del manifest["factors"]
    write("old/manifest.json", json.dumps(manifest))
    pd.testing.assert_frame_equal(simtest.load("old").scenarios, grid.scenarios, check_like=True)


def test_a_users_own_table_in_an_older_folder_is_not_replaced():
    shutil.copytree(FIXTURES / "format-1" / "study", "old")
    write("old/scenarios.csv", "mine")
    assert "scenarios.csv" in refusal(simtest.write_report, "old")
    assert Path("old/scenarios.csv").read_text() == "mine"


def test_shards_keep_the_factors():
    tables = study(4, grid={"n": [4, 9]})
    for shard in ("1/2", "2/2"):
        run(tables, "out", shard=shard)
    assert simtest.merge("out", "whole", report=False).manifest["factors"]["n=9"] == {N: 9}


def test_outside_results_get_the_same_tables(grid):
    fits = grid.replicates().merge(grid.scenarios).rename(columns={SHIFT: "bias", N: "n"})
    fits.drop(columns="scenario").to_csv("fits.csv", index=False)
    by = ["--by", "bias", "--by", "n", "--by", "operating_model.idle"]
    cli("summarize", "fits.csv", "--truth", 1, "--estimate", "estimate", "--se", "se", *by, "--out", "out")
    wide = pd.read_csv("out/wide.csv")
    assert wide["bias_factor"].tolist() == grid.wide[SHIFT].tolist()
    assert wide["bias"].to_numpy() == pytest.approx(grid.wide["bias"].to_numpy())
    assert pd.read_csv("out/effects.csv").iloc[0]["term"] == "bias_factor"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("changes", "figure"),
    [
        ({"grid": {"shift": [0, 0.1, 0.2]}}, "factors_mu"),
        ({"grid": {"shift": [0, 0.2], "idle": ["$a_", "<b>"]}}, "heat_plain"),
        ({"grid": GRID}, "nested_loop_coverage"),
        ({key: {"distribution": "normal", "mean": 0, "sd": 0.2} for key in ("shift", "idle")}, "map_plain_baseline"),
    ],
)
def test_the_report_has_the_figure_that_suits_the_study(changes, figure):
    run(study(**changes), "out", report=True)
    assert Path(f"out/figures/{figure}.png").exists()
    assert "<b>" not in Path("out/report.html").read_text(encoding="utf-8")
