"""What is said of a study stays true when fits fail, evidence is thin, factors interact or the truth is negative."""

import pandas as pd
import pytest

import simtest
from simtest.jobs.study import conditions
from simtest.jobs.study.factors import crossed_factors
from tests.support import numbers_in, run, write

CODE = """
import numpy as np

def simulate(rng, a=0.0, b=1.0, c=1.0, mean=1.0, se=0.05, wave=False):
    shift = 0.2 * np.sin(a) if wave else a * b * c
    return (mean + shift + se * rng.standard_normal(), se, a), {"mu": mean}

def estimate(data, fails_above=99.0, less=0.0, inflation=1.0):
    value, se, a = data
    if a > fails_above:
        raise ValueError("too hard")
    return {"mu": (value - less, inflation * se)}
"""
ESTIMATOR = {"type": "awkward.py:estimate"}
pytestmark = pytest.mark.filterwarnings("ignore:.*failed, such as")


def study(replicates=200, grid=None, estimators=None, **model):
    write("awkward.py", CODE)
    tables = {
        "study": {"replicates": replicates},
        "operating_model": {"type": "awkward.py:simulate"} | model,
        "estimators": {name: ESTIMATOR | keys for name, keys in (estimators or {"plain": {}}).items()},
    }
    return tables | ({"grid": {"operating_model": grid}} if grid else {})


def uniform(lower, upper):
    return {"distribution": "uniform", "lower": lower, "upper": upper}


def test_a_scenario_in_which_every_fit_fails_counts_against_the_estimator():
    estimators = {"plain": {"fails_above": 0.015}, "dead": {"fails_above": -1.0}}
    first, second = run(study(grid={"a": [0, 0.01, 0.02]}, estimators=estimators)).recommendation.splitlines()
    assert "use plain when a is 0 or 0.01. Otherwise it had a fault (too many fits fail)" in first
    assert second == "Every fit of dead failed."


def test_estimators_are_compared_only_where_both_were_tried():
    scenarios = {"easy": {"estimators": {"extra": ESTIMATOR}}, "hard": {"operating_model": {"a": 0.3}}}
    said = run(study() | {"scenarios": scenarios}).recommendation
    assert "only 1 of the 2 scenarios" in said
    assert "plain" not in said


def test_an_estimator_that_works_where_the_best_fails_is_not_to_be_avoided():
    said = run(study(grid={"a": [0, 0.3, 0.31]}, estimators={"plain": {}, "corrected": {"less": 0.3}})).recommendation
    assert "use corrected" in said
    assert "plain was trusted instead" in said
    assert "Avoid" not in said


def test_an_estimator_with_far_less_error_is_not_just_dismissed():
    estimators = {"wide": {"less": 0.3, "inflation": 5.0}, "narrow": {"inflation": 0.5}}
    assert "narrow had much less error" in run(study(estimators=estimators)).recommendation


@pytest.mark.parametrize("replicates", [1, 2, 12])
def test_no_fault_in_a_few_replicates_is_no_recommendation(replicates):
    results = run(study(replicates, grid={"a": [0, 2], "se": [0.3, 0.4]}))
    assert "use plain" not in results.recommendation
    assert "more replicates" in results.recommendation
    assert "unbiased" not in results.recommendation
    assert bool(results.explanation) == (replicates > 1)


def test_an_interaction_of_three_is_not_taken_for_no_effect():
    results = run(study(30, grid={"a": [-0.3, 0.3], "b": [-1, 1], "c": [-1, 1]}))
    assert "no one factor or pair accounts for that" in results.explanation


def test_a_bias_that_rises_and_falls_is_told_over_its_whole_range():
    said = run(study(30, grid={"a": [0, 1.5, 3.1, 4.7, 6.3, 7.8, 9.4, 11]}, wave=True, se=0.001)).recommendation
    assert "20% low to 20% high, and that does not change steadily" in said


def test_a_rule_names_no_level_that_was_not_tried():
    table = pd.DataFrame({"scenario": list("abcd"), "x": [1, 2, 3, 4]})
    rule = conditions.where_sound(crossed_factors(table), pd.Series([True, False], ["a", "b"]))
    assert rule.words == "x is 2"


def test_a_truth_of_either_sign_makes_no_interaction():
    results = run(study(30, grid={"a": [0, 0.2], "mean": [-1, 1]}))
    assert "decided by a (100%" in results.explanation


@pytest.mark.parametrize("changes", [{"grid": {"a": [0, 0.2]}}, {"a": uniform(0, 0.3)}])
def test_an_estimate_above_a_negative_truth_is_not_called_low(changes):
    results = run(study(mean=-1.0, **changes))
    assert "biased high" in results.recommendation
    assert "% low" not in results.explanation + results.recommendation


def test_a_drawn_truth_near_zero_gives_no_percentages():
    (fits,) = run(study(mean=uniform(0, 1))).drawn_fits
    assert fits.bias_measure == "bias"


def test_nothing_is_said_of_draws_at_which_every_fit_fails():
    results = run(study(a=uniform(-0.3, 0.3), estimators={"plain": {"fails_above": 0.0}}))
    assert results.drawn_fits[0].curve("operating_model.a", "bias").x.max() <= 0
    assert numbers_in(results.explanation)[-1] < 0.02


def test_draws_that_interact_are_not_said_to_be_safe_on_average():
    explanation = run(study(a=uniform(-0.6, 0.6), b=uniform(-0.6, 0.6))).explanation
    assert "the interaction of a with b" in explanation
    assert "within 5%" not in explanation


def test_a_partial_factorial_says_why_it_has_no_effects():
    fits = pd.DataFrame([(a, b, e) for a, b in [(0, 0), (0, 1), (1, 0)] for e in (0.9, 1.2)], columns=list("abe"))
    with pytest.warns(UserWarning, match="not ranked"):
        simtest.summarize(fits, truth=1.0, estimate="e", by=["a", "b"], out="out")


def solve(tables, **options):
    question = {"vary": "a", "between": (0, 1), "estimand": "mu", "replicates": 20} | options
    return simtest.solve(tables, jobs=1, report=False, progress=False, **question)


def test_a_search_claims_nothing_where_every_fit_fails():
    results = solve(study(a=0.0, estimators={"plain": {"fails_above": 0.3}}), measure="bias", target=0.5)
    assert "for a from 0 to 0.25." in results.conclusion
    assert "gave no bias where a is 0.375" in results.warnings[0]


@pytest.mark.slow
def test_the_interval_of_a_sudden_change_holds_it():
    tables = study(a=0.0, estimators={"plain": {"fails_above": 0.3}})
    (row,) = solve(tables, measure="convergence", target=0.5, replicates=100).solution.itertuples()
    assert 0.25 <= row.lower <= 0.3 < row.upper <= 0.375


def test_a_target_that_is_already_met_is_not_called_out_of_reach():
    results = solve(study(a=0.0), measure="rmse", target=5.0)
    assert "is already below 5" in results.conclusion
