"""`solve` against closed forms."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import simtest
from simtest.jobs.solve import refining, searching
from simtest.jobs.solve.crossings import Curve
from simtest.jobs.solve.question import Question
from tests.simtest.jobs.normal_mean import study
from tests.support import cli, refusal, run

ERROR = {"vary": "n", "between": (10, 1000), "estimand": "mu", "measure": "relative_rmse", "target": 0.1}


def solve(tables=None, out=None, **changes):
    options = ERROR | {"jobs": 1, "report": False, "progress": False} | changes
    return simtest.solve(tables or study(), out, **options)


def holds(row, truth):
    return row["lower"] <= truth <= row["upper"]


def test_the_size_of_sample_for_an_error():
    (row,) = solve(out="out").solution.to_dict("records")
    assert holds(row, 100)
    assert row["upper"] / row["lower"] < 1.3
    assert list(pd.read_csv("out/solution.csv")) == ["estimator", "value", "lower", "upper"]


def test_the_size_of_sample_for_a_power():
    exact = ((stats.norm.ppf(0.975) + stats.norm.ppf(0.8)) / 0.2) ** 2
    (row,) = solve(study(mean=0.2), measure="power", target=0.8).solution.to_dict("records")
    assert holds(row, exact)


@pytest.mark.slow
def test_a_limit_on_each_side_is_found_although_the_first_values_miss_the_peak():
    def coverage(shift):
        return stats.norm.cdf(1.96 - 10 * shift) - stats.norm.cdf(-1.96 - 10 * shift)

    exact = optimize.brentq(lambda shift: coverage(shift) - 0.9, 0, 1)
    results = solve(study(n=100), vary="shift", between=(-0.9, 0.7), measure="coverage", target=0.9)
    below, above = results.solution.to_dict("records")
    assert holds(below, -exact)
    assert holds(above, exact)
    assert "rises to 90%" in results.conclusion.split("falls to 90%")[0]


def test_a_target_out_of_reach_gives_no_number():
    results = solve(study(shift=0.2))
    assert results.solution[["value", "lower", "upper"]].isna().all(axis=None)
    assert "cannot reach 10%" in results.conclusion


@pytest.mark.slow
def test_a_measure_that_is_flat_at_the_target_gives_no_confident_number():
    solution = solve(study(n=100), vary="shift", between=(0, 0.001)).solution
    assert not (solution["upper"] - solution["lower"] < 0.0009).any()


def test_the_interval_holds_the_answer_about_as_often_as_it_claims():
    """The search is given measures with their known errors, so that no study has to be run."""
    question = Question("n", 10, 1000, "mu", "relative_rmse", 0.1)
    held = []
    for rng in np.random.default_rng(1).spawn(200):
        tried = {}
        wanted = [refining.Wanted(value, False) for value in refining.ladder(question)]
        while wanted:
            for value, is_precise in wanted:
                count = 1000 if is_precise else 100
                rmse = np.sqrt(rng.chisquare(count) / count / value)
                tried[value] = (value, rmse, rmse / np.sqrt(2 * count), count, count, is_precise)
            columns = ["value", "measured", "mcse", "n_used", "n_attempted", "is_precise"]
            points = pd.DataFrame(sorted(tried.values()), columns=columns)
            wanted = refining.next_points(question, points, 1000)
        (crossing,) = Curve.of(question, points).crossings()
        held.append(crossing.lower <= question.place_of(100) <= crossing.upper)
    assert np.mean(held) > 0.92


@pytest.mark.slow
def test_an_interrupted_search_carries_on_to_the_same_answer(monkeypatch):
    def interrupt(*arguments):
        raise KeyboardInterrupt

    unbroken = solve(replicates=300).solution
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(searching.Search, "_with_next", interrupt)
        solve(out="out", replicates=300)
    assert "unfinished" in simtest.load("out").warnings[0]
    pd.testing.assert_frame_equal(solve(out="out", replicates=300).solution, unbroken)
    assert not simtest.load("out").warnings

    wider = unbroken.iloc[0]
    narrower = solve(out="out", replicates=1200).solution.iloc[0]
    assert narrower["upper"] - narrower["lower"] < wider["upper"] - wider["lower"]
    assert "another question" in refusal(solve, out="out", target=0.2)
    assert "simtest solve" in refusal(run, study(), "out")


def test_a_grid_is_left_out_unless_one_of_its_points_is_named():
    tables = study(grid={"shift": [0.2, 0.3]})
    assert "grid was left out" in solve(tables, replicates=100).conclusion
    assert "cannot reach" in solve(tables, scenario="shift=0.2", replicates=100).conclusion


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"vary": "shfit"}, "Did you mean 'shift'"),
        ({"vary": "type"}, "several keys"),
        ({"between": (5, 5)}, "--between"),
        ({"measure": "coverage", "target": 90}, "such as 0.9"),
        ({"measure": "rmes"}, "Did you mean 'rmse'"),
        ({"estimand": "Mu"}, "Did you mean 'mu'"),
        ({"measure": "wrong_side"}, "no estimator has"),
        ({"scenario": "other"}, "--scenario"),
    ],
)
def test_a_bad_question_names_its_option(changes, words):
    assert words in refusal(solve, **changes)


def test_a_misspelt_estimand_can_be_mended_in_the_same_folder():
    refusal(solve, out="out", estimand="Mu", replicates=100)
    assert len(solve(out="out", replicates=100).solution) == 1


@pytest.mark.slow
def test_the_command_writes_a_plot_and_its_replicates_replay():
    simtest.init("study")
    question = ["--vary", "recovery_period", "--between", 2, 12, "--estimand", "M", "--measure", "relative_bias"]
    said = cli("solve", "study/study.toml", *question, "--target", 0.1, "--replicates", 40, "--out", "out")
    assert "whole numbers" in " ".join(said.split())
    assert Path("out/figures/solution.png").exists()
    assert len(simtest.replay("out", replicate=1).estimates)


def test_an_interval_can_pass_the_first_precise_value_near_an_end_of_the_range():
    question = Question("x", 0, 1, "mu", "bias", 0.1)
    points = pd.DataFrame({"value": [0, 0.04, 0.08, 1], "measured": [0, 0.1, 0.2, 2.5], "mcse": 0.01})
    (crossing,) = Curve.of(question, points.assign(is_precise=[False, True, True, False])).crossings()
    assert crossing.lower == pytest.approx(0.04 - 1.96 * 0.01 / 2.5)
