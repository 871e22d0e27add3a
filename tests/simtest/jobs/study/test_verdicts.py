"""A study compares like with like, and is not satisfied by too little evidence."""

import pytest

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
