"""Reference points, against published values and closed forms."""

import tomllib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize_scalar

import simtest
from simtest.fish.stock.equilibrium import Equilibrium
from simtest.fish.stock.reference_points import reference_points
from simtest.fish.stock.settings import StockBiology
from tests.simtest.fish.stock.stocks import FLAT, GROWING, TWO_SEXES, points, results
from tests.support import ROOT, kinds, note_of, refusal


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


def test_a_stock_file_names_the_columns_of_its_table_at_age():
    found = simtest.refpoints(ROOT / "tests/data/bigeye-2004/stock.toml")
    assert found.reference_points["value"][0] == pytest.approx(0.62, abs=0.005)


@given(st.floats(0.05, 1), st.floats(0.3, 0.9))
def test_closed_forms_of_a_stock_without_growth(M, h):
    def equilibrium(F):
        spawners = 1 / (1 - np.exp(-M - F))
        unfished = 1 / (1 - np.exp(-M))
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

    ages = np.arange(41)
    taken = np.linspace(0, 1, 4001)[:, None]
    N = np.exp(-0.2 * ages)
    spawning = N * ages / (1 + 19 ** ((4 - ages) / 2))
    left = 1 - taken * (1 - np.cumsum(spawning) / spawning.sum())
    brute_force = (taken * N * ages * np.maximum(3.2 - 0.2 / left.clip(1e-9), 0) / 3).max()
    assert points(stock, plus_group=False)["msy_ref"] == pytest.approx(brute_force, rel=1e-5)


def test_a_fleet_alone_is_the_stock_with_only_that_fleet():
    both = points(GROWING)
    alone = points(GROWING | {"fleets": {"old": GROWING["fleets"]["old"]}})
    assert both[["msy_alone.old", "F_multiplier_alone.old"]].tolist() == pytest.approx(
        alone[["msy", "F_multiplier"]].tolist()
    )


def test_each_component_multiplies_and_can_be_switched_off():
    components = {"fecundity": 7, "spawning_fraction": 0.5, "viability": {"rise": 0.2}, "plus_group": False}
    ages = np.arange(4)

    def S0(spawning, **more):
        return points(FLAT | components, TWO_SEXES, spawning=spawning, **more)["S0"]

    females = 0.5 * np.exp(-0.35 * ages)
    males = 0.5 * np.exp(-0.25 * ages)
    assert S0(["maturity", "weight"]) == pytest.approx((females + males).sum())
    assert S0(None) == pytest.approx((females * 3.5 * 1.2**ages).sum())
    assert S0(["female", "fecundity"], female=0.4) == pytest.approx(2.8 * (females + males).sum())
    assert "count size twice" in refusal(S0, ["weight", "fecundity"])


def warnings_on(table, **changes):
    stock = StockBiology.parse(table | changes).arrays()
    M = np.full((1, 2, len(stock.ages)), 0.2)
    _, notes = reference_points(Equilibrium(stock, M, female=np.array([0.5])))
    return notes


def test_yield_with_no_maximum_is_said_aloud():
    warning = note_of(warnings_on(FLAT, steepness=1.0), "no_msy")
    endless = results(FLAT, steepness=1.0)
    assert warning.text in endless.notes["text"].tolist()
    assert np.isnan(endless.reference_points.set_index("quantity")["value"]["msy"])


def test_a_collapse_is_said_aloud():
    warning = note_of(warnings_on(GROWING, steepness=0.25), "stock_collapses")
    collapsed = results(GROWING, steepness=0.25)
    assert warning.text in collapsed.notes["text"].tolist()
    assert "held as given" in repr(collapsed)


def test_a_critical_age_at_the_oldest_age_is_only_a_limit():
    assert kinds(warnings_on(GROWING)) == []
    assert kinds(warnings_on(GROWING, max_age=5)) == ["critical_age_at_limit"]


def test_the_shipped_albacore_scenarios_move_as_hoyles_do():
    table = simtest.refpoints("albacore-spawning").comparison.query("quantity == 'F_multiplier'")
    assert len(table) == 9
    assert (np.sign(table["ratio"] - 1) == np.sign(table["published"] - 1)).all()
    assert len(tomllib.loads((ROOT / "experiments/albacore-spawning.toml").read_text())["scenarios"]) == 10
