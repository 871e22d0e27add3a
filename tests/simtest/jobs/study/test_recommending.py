"""Which estimator is recommended, given the verdicts in each scenario."""

from math import nan

import pandas as pd
import pytest

from simtest.jobs.study.effects import effects_table
from simtest.jobs.study.recommending import recommendation


def advice(**estimators):
    """Each estimator has a verdict on M for each scenario, and less error than the estimators before it."""
    rows = []
    for place, (estimator, verdicts) in enumerate(estimators.items()):
        for scenario, verdict in zip(("calm", "rough"), verdicts, strict=True):
            rows.append({"estimator": estimator, "scenario": scenario, "verdict": verdict, "relative_rmse": 9 - place})
    judged = pd.DataFrame(rows).assign(estimand="M", reason="", relative_bias=0.0, coverage=0.95, width_ratio=nan)
    (sentence,) = recommendation(judged, [], effects_table([]), scenarios=2)
    return sentence


@pytest.mark.parametrize(
    ("verdicts", "words"),
    [
        (["trusted", "trusted"], "use cohort:"),
        (["trusted", "undecided"], "more replicates"),
        (["trusted", "caution"], "with caution in the scenario rough"),
        (["not trusted", "trusted"], "except in the scenario calm"),
        (["caution", "not trusted"], "no estimator is free of faults"),
    ],
)
def test_the_worst_verdict_limits_the_advice(verdicts, words):
    assert words in advice(cohort=verdicts)


def test_fewer_faults_come_before_less_error():
    sentence = advice(rough=["trusted", "trusted"], good=["trusted", "trusted"], precise=["trusted", "not trusted"])
    assert "use good" in sentence
    assert "less error than rough" in sentence
    assert "Avoid precise" in sentence
