"""Reference points that follow from an estimate of M, in one fit and in a study."""

import numpy as np
import pytest

from tests.simtest.fish.stock.stocks import FLAT, GROWING, points
from tests.support import ATTRITION, by_name, draws, estimator, measure, model, run, small_study


def fit(source, **keys):
    return estimator(ATTRITION, **keys).fit_batch(draws(source, 1))


def test_estimated_reference_points_are_those_of_the_estimated_M_with_its_error():
    found = fit(model(), stock=GROWING, intervals="wald")
    estimate = by_name(found)
    se = by_name(found, "se")
    at = points(GROWING, estimate["M"])
    slope = (points(GROWING, estimate["M"] + 1e-4) - points(GROWING, estimate["M"] - 1e-4)) / 2e-4
    for name in ("F_multiplier", "msy", "S_msy_over_S0", "B_msy_over_B0", "sbr", "S_over_S_msy"):
        assert estimate[name] == pytest.approx(at[name], rel=1e-6)
        assert se[name] == pytest.approx(abs(slope[name]) * se["M"], rel=2e-3)


def test_with_one_M_the_profile_interval_of_a_reference_point_is_its_value_at_the_ends_of_that_of_M():
    found = fit(model(tags={"dart": {"releases": {"numbers": 40}}}), stock=GROWING)
    ends = [by_name(found, end) for end in ("lower", "upper")]
    exact = [points(GROWING, end["M"]) for end in ends]
    for name in ("F_multiplier", "msy", "sbr", "S_over_S_msy"):
        assert [end[name] for end in ends] == pytest.approx(sorted(at[name] for at in exact), rel=1e-6)


@pytest.mark.slow
def test_a_study_counts_wrong_advice():
    """The stock is fished at 95% of F at MSY. Believing it less resilient than it is gives the wrong advice."""
    scale = 0.95 * points(GROWING, 0.25)["F_multiplier"]
    fleets = {
        name: {"F": fleet["F"] | {"values": [scale * F for F in fleet["F"]["values"]]}}
        for name, fleet in GROWING["fleets"].items()
    }
    stock = GROWING | {"fleets": fleets}
    study = small_study(operating_model={"stock": stock}, study={"replicates": 200})
    study["estimators"] = {
        "right": ATTRITION | {"stock": "@stock"},
        "wrong": ATTRITION | {"stock": stock | {"steepness": 0.5}},
    }
    found = run(study)
    fits = found.replicates(estimator="right", estimands="F_multiplier")
    assert fits["truth"].to_numpy() == pytest.approx(1 / 0.95)
    assert measure(found.summary, "wrong_side", estimator="right").value == (fits["estimate"] < 1).mean() < 0.3
    assert measure(found.summary, "wrong_side", estimator="wrong").value == 1
    assert measure(found.summary, "coverage", estimator="right", estimand="F_multiplier").value > 0.9


def test_yield_with_no_maximum_still_counts_as_advice():
    study = small_study(
        operating_model={"stock": FLAT | {"fleets": {"all": {"F": 1.0}}}},
        estimators={"cohort": {"stock": FLAT | {"steepness": 1.0}}},
    )
    found = run(study)
    assert measure(found.summary, "wrong_side").value == 1
    assert found.failures["cause"].tolist() == ["yield has no maximum"]


def test_no_advice_comes_from_an_M_that_is_not_identified():
    found = fit(model(), stock=GROWING, tags={"dart": {"chronic_loss": "estimate"}})
    assert np.isnan([by_name(found)[name] for name in ("M", "F_multiplier", "sbr")]).all()


def test_an_estimated_collapse_has_no_false_certainty():
    found = fit(model(), stock=GROWING | {"steepness": 0.25})
    assert by_name(found)["sbr"] == 0
    assert np.isnan(by_name(found, "upper")["sbr"])
