"""A study compares like with like, and is not satisfied by too little evidence."""

from types import SimpleNamespace

import pandas as pd
import pytest

from simtest.jobs.check.verdict import Performance
from simtest.jobs.study.verdicts import judge
from tests.support import ATTRITION, GROWTH, measure, run, small_study, write


def lorenzen(L_ref):
    return ATTRITION | {"growth": GROWTH, "mortality": {"schedule": "lorenzen", "L_ref": L_ref}, "intervals": "wald"}


def test_a_parameter_is_compared_only_with_a_truth_that_means_the_same():
    study = small_study(operating_model={"growth": GROWTH})
    study["operating_model"]["mortality"] = {"schedule": "lorenzen", "M_ref": 0.2, "L_ref": 100}
    results = run(study | {"estimators": {"same": lorenzen(100), "other": lorenzen(70)}})
    judged = results.verdicts.groupby("estimator")["estimand"].agg(set)
    assert "M_ref" in judged["same"] - judged["other"]
    assert any(name.startswith("M_female.") for name in judged["other"])
    bias = measure(results.summary, "relative_bias", estimator="other", estimand="M_combined.3")
    assert abs(bias.value) < 3 * bias.mcse


def test_fits_without_an_interval_count_against_trust():
    code = "def fit(data):\n    return {'M': (0.25, 0.01) if data.recaptures['number'].sum() % SHARE == 0 else 0.25}\n"
    estimators = {
        name: {"type": write(f"{name}.py", code.replace("SHARE", share)) + ":fit"}
        for name, share in (("always", "1"), ("seldom", "4"))
    }
    verdicts = run(small_study() | {"estimators": estimators}, replicates=60).verdicts.set_index("estimator")
    assert verdicts.loc["seldom", "verdict"] == "not trusted"
    assert "interval" in verdicts.loc["seldom", "reason"]
    assert verdicts.loc["always", "verdict"] != "not trusted"


def test_a_study_does_not_stop_because_every_interval_has_held():
    write("sure.py", "def fit(data):\n    return {'M': (0.25, 1.0)}\n")
    study = small_study(study={"stop": {"mcse": 0.003}}) | {"estimators": {"sure": {"type": "sure.py:fit"}}}
    coverage = measure(run(study, replicates=400).summary, "coverage")
    assert coverage.value == pytest.approx(1)
    assert coverage.n_used == 400


def unbiased(replicates, usable, intervals, hits):
    """The summary of an estimator without bias."""
    rows = [(name, value, usable) for name, value in {"truth": 1, "mean": 1, "bias": 0, "relative_bias": 0}.items()]
    rows += [("convergence", usable / replicates, replicates), ("coverage", hits / intervals, intervals)]
    summary = pd.DataFrame(rows, columns=["measure", "value", "n_used"])
    return summary.assign(scenario="baseline", estimator="a", estimand="M", mcse=0.01)


@pytest.mark.parametrize(
    ("replicates", "usable", "intervals", "hits", "of_a_study", "of_a_check"),
    [
        (30, 30, 30, 30, "undecided", "unclear"),
        (100, 100, 100, 94, "trusted", "holds"),
        (100, 100, 100, 93, "undecided", "unclear"),
        (100, 100, 100, 89, "undecided", "unclear"),
        (100, 100, 100, 88, "not trusted", "fails"),
        (100, 100, 88, 88, "not trusted", "fails"),
        (100, 89, 89, 89, "undecided", "unclear"),
        (100, 88, 88, 88, "not trusted", "fails"),
        (400, 400, 400, 360, "trusted", "holds"),
        (400, 400, 400, 359, "not trusted", "fails"),
        (4000, 4000, 4000, 3640, "caution", "holds"),
    ],
)
def test_a_study_and_a_check_agree(replicates, usable, intervals, hits, of_a_study, of_a_check):
    summary = unbiased(replicates, usable, intervals, hits)
    assert judge(summary, {})["verdict"].tolist() == [of_a_study]
    study = SimpleNamespace(summary=summary, levels={})
    assert Performance.of(study, "baseline", "a", "M").interval == of_a_check


def test_the_recommendation_names_the_estimator_that_held():
    study = small_study(
        operating_model={"recovery_period": 3}, estimators={"attrition": ATTRITION | {"mixing_steps": 0}}
    )
    assert run(study, replicates=100).recommendation.startswith("For M, use attrition")
