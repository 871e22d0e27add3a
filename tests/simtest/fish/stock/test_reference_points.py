import tomllib

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize_scalar

import simtest
from simtest.files.merging import merge
from tests.support import (
    ATTRITION,
    PUBLISHED,
    ROOT,
    by_name,
    draws,
    estimator,
    measure,
    model,
    refusal,
    run,
    shared,
    small_study,
)

# Every fish weighs 1 and spawns 1 from age 0, so the sums over ages are geometric series.
FLAT = {
    "max_age": 3,
    "steepness": 0.6,
    "weight": 1,
    "maturity": 1,
    "spawning": ["maturity", "weight"],
    "fleets": {"all": {"F": 0.1}},
}
GROWING = {
    "max_age": 15,
    "steepness": 0.8,
    "weight": {"ages": [0, 8], "values": [0.1, 20]},
    "maturity": {"age50": 4, "age95": 6},
    "fleets": {
        "young": {"F": {"ages": [0, 2, 4], "values": [0, 0.15, 0]}},
        "old": {"F": {"ages": [3, 6], "values": [0, 0.2]}},
    },
}
TWO_SEXES = {"schedule": "constant", "M_female": 0.35, "M_male": 0.25}


def results(stock, M=0.2, projection=None, **changes):
    tables = {
        "stock": merge(
            {"step": "year", "mortality": M if isinstance(M, dict) else {"schedule": "constant", "M": M}, **stock},
            changes,
        )
    }
    return simtest.refpoints(tables | ({"projection": projection} if projection is not None else {}))


def points(*arguments, **changes):
    return results(*arguments, **changes).reference_points.set_index("quantity")["value"]


def series(found, quantity, column="median"):
    return found.projection.query("quantity == @quantity")[column].to_numpy()


def test_the_published_values_of_the_2004_assessment():
    found = simtest.refpoints("bigeye-2004").reference_points.set_index(["scenario", "quantity"])["value"]
    published = {
        "base": {
            "F_multiplier": 0.62,
            "S_msy_over_S0": 0.20,
            "B_msy_over_B0": 0.28,
            "critical_weight": 49.8,
            "msy_over_msy_ref": 0.49,
            "sbr_ref": 0.09,
        },
        "steepness_75": {"F_multiplier": 0.38, "S_msy_over_S0": 0.30, "B_msy_over_B0": 0.36},
        "F_of_2000_2001": {"F_multiplier": 0.87},
        "F_of_2002_2003": {"F_multiplier": 0.50},
    }
    for scenario, values in published.items():
        assert found[scenario][list(values)].to_dict() == pytest.approx(values, abs=0.02)
    ages = ["critical_age", "age_of_greatest_potential_per_fish", "age_of_greatest_potential_per_weight"]
    assert found["base"][ages].tolist() == pytest.approx([17, 26, 2], abs=1)


def test_the_case_runs_unchanged():
    assert simtest.refpoints(shared("cases/bigeye-2004/stock.toml")).reference_points["value"][0] == pytest.approx(
        0.62, abs=0.005
    )


def test_published_recruitment_and_F_give_the_published_biomass():
    found = (
        simtest.refpoints("bigeye-effort")
        .projection.query("scenario == 'no_change' and quantity == 'biomass'")
        .set_index("year")
    )
    history = pd.read_csv(PUBLISHED / "bigeye-2004-history.csv")
    assert found.loc[history["year"], "median"].to_numpy() == pytest.approx(history["biomass_t"], rel=0.2)


@given(st.floats(0.05, 1), st.floats(0.3, 0.9))
def test_closed_forms_of_a_stock_without_growth(M, h):
    def equilibrium(F):
        spawners, unfished = 1 / (1 - np.exp(-M - F)), 1 / (1 - np.exp(-M))
        recruits = max(4 * h - (1 - h) * unfished / spawners, 0) / (5 * h - 1)
        return recruits * F / (M + F), recruits * spawners / unfished

    grid = np.geomspace(1e-3, 500, 2000)
    peak = np.argmax([equilibrium(F)[0] for F in grid])
    found = points(FLAT, M, steepness=h)
    assert found[["yield", "sbr"]].tolist() == pytest.approx(equilibrium(0.1))
    assert found["yield_per_recruit"] == pytest.approx(0.1 / (M + 0.1))
    if peak == len(grid) - 1:
        assert found["F_multiplier"] == np.inf
    else:
        best = minimize_scalar(lambda F: -equilibrium(F)[0], bracket=grid[peak - 1 : peak + 2]).x
        assert found[["F_multiplier", "msy", "S_msy_over_S0"]].tolist() == pytest.approx(
            [best / 0.1, *equilibrium(best)], rel=1e-4
        )


def test_critical_age_and_the_best_single_harvest():
    """With weight equal to age, a cohort peaks at 1 / M."""
    stock = GROWING | {"max_age": 40, "weight": {"ages": [0, 40], "values": [0, 40]}}
    found = points(stock, steepness=1.0)
    assert found[["critical_age", "critical_weight", "msy_ref"]].tolist() == pytest.approx([5, 5, 5 / np.e])

    ages, taken = np.arange(41), np.linspace(0, 1, 4001)[:, None]
    N = np.exp(-0.2 * ages)
    spawning = N * ages / (1 + 19 ** ((4 - ages) / 2))
    left = 1 - taken * (1 - np.cumsum(spawning) / spawning.sum())
    brute_force = (taken * N * ages * np.maximum(3.2 - 0.2 / left.clip(1e-9), 0) / 3).max()
    assert points(stock, plus_group=False)["msy_ref"] == pytest.approx(brute_force, rel=1e-5)


def test_a_fleet_alone_is_the_stock_with_only_that_fleet():
    both, alone = points(GROWING), points(GROWING | {"fleets": {"old": GROWING["fleets"]["old"]}})
    assert both[["msy_alone.old", "F_multiplier_alone.old"]].tolist() == pytest.approx(
        alone[["msy", "F_multiplier"]].tolist()
    )


def test_each_component_multiplies_and_can_be_switched_off():
    given_ = {"fecundity": 7, "spawning_fraction": 0.5, "viability": {"rise": 0.2}, "plus_group": False}
    ages = np.arange(4)

    def S0(spawning, **more):
        return points(FLAT | given_, TWO_SEXES, spawning=spawning, **more)["S0"]

    females, males = 0.5 * np.exp(-0.35 * ages), 0.5 * np.exp(-0.25 * ages)
    assert S0(["maturity", "weight"]) == pytest.approx((females + males).sum())
    assert S0(None) == pytest.approx((females * 3.5 * 1.2**ages).sum())
    assert S0(["female", "fecundity"], female=0.4) == pytest.approx(2.8 * (females + males).sum())
    assert "count size twice" in refusal(S0, ["weight", "fecundity"])


def test_no_maximum_and_collapse_are_said_aloud():
    endless, collapsed = results(FLAT, steepness=1.0), results(GROWING, steepness=0.25)
    assert "no maximum" in " ".join(endless.notes["text"])
    assert np.isnan(endless.reference_points.set_index("quantity")["value"]["msy"])
    assert "collapses" in " ".join(collapsed.notes["text"])
    assert "held as given" in repr(collapsed)


@pytest.mark.parametrize("first_age", [0, 2])
def test_a_projection_settles_at_the_equilibrium_of_its_effort(first_age):
    found = results(
        GROWING, TWO_SEXES, {"years": 200, "start": "unfished", "effort": {"young": 0}}, recruitment_age=first_age
    )
    expected = points(GROWING | {"fleets": {"old": GROWING["fleets"]["old"]}}, TWO_SEXES, recruitment_age=first_age)
    assert series(found, "sbr")[[0, -1]] == pytest.approx([1, expected["sbr"]])
    assert series(found, "catch.old")[-1] == pytest.approx(expected["yield"])
    assert series(found, "unfished_biomass") == pytest.approx(expected["B0"])
    assert series(found, "depletion_share.old")[-1] == pytest.approx(1)


def test_effort_by_season_and_shares_of_the_depletion():
    stock = FLAT | {
        "step": "quarter",
        "fleets": {"a": {"F": 0.1}, "b": {"F": 0.1}, "closed": {"F": 0.1}},
        "steepness": 1.0,
    }
    found = results(stock, projection={"years": 3, "effort": {"closed": [1, 1, 0, 1]}})
    assert (series(found, "catch.closed") == 0).tolist() == [False, False, True, False] * 3
    shares = [series(found, f"depletion_share.{fleet}")[-1] for fleet in stock["fleets"]]
    assert shares[0] == pytest.approx(shares[1]) and shares[2] < shares[0] and sum(shares) == pytest.approx(1)
    assert "one for each step" in refusal(results, stock, projection={"effort": {"a": [1, 2]}})


def test_recruitment_is_lognormal_with_a_mean_of_one():
    found = results(GROWING, projection={"years": 5, "recruitment_sd": 0.6, "replicates": 20_000}, steepness=1.0)
    assert series(found, "recruits", "mean") == pytest.approx(1, abs=0.02)
    assert series(found, "recruits", "upper") == pytest.approx(np.exp(1.96 * 0.6 - 0.18), rel=0.04)


def test_the_shipped_albacore_scenarios_move_as_hoyles_do():
    table = simtest.refpoints("albacore-spawning").comparison.query("quantity == 'F_multiplier'")
    assert len(table) == 9
    assert (np.sign(table["ratio"] - 1) == np.sign(table["published"] - 1)).all()
    assert len(tomllib.loads((ROOT / "experiments/albacore-spawning.toml").read_text())["scenarios"]) == 10


def test_estimated_reference_points_are_those_of_the_estimated_M_with_its_error():
    found = estimator(ATTRITION, stock=GROWING, intervals="wald").fit_batch(draws(model(), 1))
    M, se = by_name(found)["M"], by_name(found, "se")["M"]
    at, below, above = (points(GROWING, M + change) for change in (0, -1e-4, 1e-4))
    for name in ("F_multiplier", "msy", "S_msy_over_S0", "B_msy_over_B0", "sbr", "S_over_S_msy"):
        assert by_name(found)[name] == pytest.approx(at[name], rel=1e-6)
        assert by_name(found, "se")[name] == pytest.approx(abs(above[name] - below[name]) / 2e-4 * se, rel=2e-3)


def test_with_one_M_the_profile_interval_of_a_reference_point_is_its_value_at_the_ends_of_that_of_M():
    found = estimator(ATTRITION, stock=GROWING).fit_batch(draws(model(tags={"dart": {"releases": {"numbers": 40}}}), 1))
    ends = [by_name(found, end) for end in ("lower", "upper")]
    exact = [points(GROWING, end["M"]) for end in ends]
    for name in ("F_multiplier", "msy", "sbr", "S_over_S_msy"):
        assert [end[name] for end in ends] == pytest.approx(sorted(at[name] for at in exact), rel=1e-6)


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
    found = estimator(ATTRITION, stock=GROWING, tags={"dart": {"chronic_loss": "estimate"}}).fit_batch(
        draws(model(), 1)
    )
    assert np.isnan([by_name(found)[name] for name in ("M", "F_multiplier", "sbr")]).all()


def test_an_estimated_collapse_has_no_false_certainty():
    found = estimator(ATTRITION, stock=GROWING | {"steepness": 0.25}).fit_batch(draws(model(), 1))
    assert (by_name(found)["sbr"], np.isnan(by_name(found, "upper")["sbr"])) == (0, True)


def test_a_history_keeps_its_recruits_even_if_its_first_F_could_not_last():
    F, recruits = pd.DataFrame({"year": [1, 2], "0+": [3.0, 0.1]}), pd.DataFrame({"year": [1, 2], "recruits": [80, 60]})
    found = results(
        GROWING, projection={"years": 0, "history": {"per": "year", "F": F, "recruitment": recruits}}, recruits=100
    )
    assert series(found, "recruits") == pytest.approx([80, 60])
