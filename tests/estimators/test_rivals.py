"""Explanations of sex ratios other than a difference in M."""

import tomllib

import pytest

import simtest
from operating_models.tagging import Tagging
from simtest.files.merging import merge
from tests.support import ROOT, estimator, kinds, refusal

STUDY = tomllib.loads((ROOT / "experiments" / "sex-ratio-rivals.toml").read_text(encoding="utf-8"))
SEX_RATIO = STUDY["estimators"]["sex_ratio"] | {"maturity": STUDY["operating_model"]["maturity"], "F": 0}


def rivals(**changes):
    data = Tagging.parse(merge(STUDY["operating_model"], changes)).expected()
    fit = estimator(SEX_RATIO).fit(data)
    return {row["explanation"]: row for row in fit.tables["rivals"]}, fit.notes


@pytest.mark.parametrize(
    ("explanation", "changes", "value"),
    [
        ("growth", {"growth": {"female": {"length1": 43.074, "length2": 99.463}}}, 5.0),
        (
            "vulnerability",
            {"vulnerability": {"female": {"ages": [6, 7, 8, 9, 10], "values": [1, 0.86, 0.65, 0.44, 0.3]}}},
            0.3,
        ),
        ("missexing", {"sex_ratio_samples": {"missexed": {"female": {"lengths": [82, 110], "values": [0, 0.4]}}}}, 0.4),
    ],
)
def test_each_rival_finds_its_own_truth(explanation, changes, value):
    found, _ = rivals(**changes)
    assert found[explanation]["deviance"] < 0.3
    assert found[explanation]["value"] == pytest.approx(value, rel=0.03)
    assert found["mortality"]["lower"] > 0
    with_M = found[f"mortality+{explanation}"]
    assert with_M["lower"] < 0 < with_M["upper"]


def test_a_true_difference_in_M_gives_no_warning():
    found, notes = rivals(mortality={"M2": 0.85})
    assert found["mortality"]["deviance"] == pytest.approx(0, abs=1e-6)
    assert "rivals" not in kinds(notes, "warning")


def test_hoyles_table_gives_the_deviances_of_an_independent_fit():
    analysis = tomllib.loads((ROOT / "experiments" / "albacore.toml").read_text(encoding="utf-8"))
    analysis["data"]["sex_ratio"] = str(ROOT / "experiments" / analysis["data"]["sex_ratio"])
    del analysis["estimators"]["equal_ages"]
    results = simtest.fit(analysis, progress=False)
    deviance = results.rivals.set_index("explanation")["deviance"]
    assert deviance[["mortality", "vulnerability"]].tolist() == pytest.approx([207, 117], abs=0.5)
    assert deviance["mortality+growth"] < 134
    assert any("vulnerability" in warning for warning in results.warnings)


def test_growth_cannot_explain_sex_ratios_by_age():
    table = STUDY["operating_model"] | {"sex_ratio_samples": {"ages": [2, 6, 10], "size": 100}}
    data = Tagging.parse(table).expected()
    assert "by length" in refusal(estimator(SEX_RATIO, female_shorter_by="estimate").fit, data)
    assert "growth" not in [row["explanation"] for row in estimator(SEX_RATIO).fit(data).tables["rivals"]]


def test_a_second_cause_that_inflates_the_difference_gives_a_warning():
    both = {"mortality": {"M2": 0.65}, "growth": {"female": {"length2": 100.0}}, "sex_ratio_samples": {"size": 50_000}}
    found, notes = rivals(**both)
    assert found["mortality"]["lower"] > found["mortality+growth"]["upper"]
    assert "rivals" in kinds(notes, "warning")
