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
    even_spread = {"growth": {"sd_slope": 0.0}}  # The rival makes females shorter, but leaves their spread as it is.
    data = Tagging.parse(merge(merge(STUDY["operating_model"], even_spread), changes)).expected()
    fit = estimator(merge(SEX_RATIO, even_spread)).fit(data)
    return {row["explanation"]: row for row in fit.tables["rivals"]}, fit.notes


@pytest.mark.parametrize(
    ("explanation", "changes", "value"),
    [
        ("growth", {"growth": {"female": {"length2": 99.0}}}, 5.6),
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
