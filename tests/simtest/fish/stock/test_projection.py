"""A stock through time: its given past, and its future."""

import numpy as np
import pandas as pd
import pytest

import simtest
from tests.simtest.fish.stock.stocks import FLAT, GROWING, TWO_SEXES, points, results
from tests.support import PUBLISHED, refusal


def series(found, quantity, column="median"):
    return found.projection.query("quantity == @quantity")[column].to_numpy()


def test_published_recruitment_and_F_give_the_published_biomass():
    projection = simtest.refpoints("bigeye-effort").projection
    found = projection.query("scenario == 'no_change' and quantity == 'biomass'").set_index("year")
    history = pd.read_csv(PUBLISHED / "bigeye-2004-history.csv")
    assert found.loc[history["year"], "median"].to_numpy() == pytest.approx(history["biomass_t"], rel=0.2)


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
    share = {fleet: series(found, f"depletion_share.{fleet}")[-1] for fleet in stock["fleets"]}
    assert share["a"] == pytest.approx(share["b"])
    assert share["closed"] < share["a"]
    assert sum(share.values()) == pytest.approx(1)
    assert "one for each step" in refusal(results, stock, projection={"effort": {"a": [1, 2]}})


def test_recruitment_is_lognormal_with_a_mean_of_one():
    found = results(GROWING, projection={"years": 5, "recruitment_sd": 0.6, "replicates": 20_000}, steepness=1.0)
    assert series(found, "recruits", "mean") == pytest.approx(1, abs=0.02)
    assert series(found, "recruits", "upper") == pytest.approx(np.exp(1.96 * 0.6 - 0.18), rel=0.04)


def with_history(F):
    recruitment = pd.DataFrame({"year": [1, 2], "recruits": [80, 60]})
    history = {"per": "year", "F": pd.DataFrame(F), "recruitment": recruitment}
    return results(GROWING, projection={"years": 0, "history": history}, recruits=100)


def test_a_history_keeps_its_recruits_even_if_its_first_F_could_not_last():
    found = with_history({"year": [1, 2], "0+": [3.0, 0.1]})
    assert series(found, "recruits") == pytest.approx([80, 60])


@pytest.mark.parametrize(
    ("F", "table", "said"),
    [
        ({"year": [1, 2], "0-3": 0.1}, "F", "every age from 0 to 15"),
        ({"year": [1, 3], "0+": 0.1}, "F", "check 2"),
        ({"year": [1, 1], "0+": 0.1}, "F", "check 1"),
        ({"year": [1, 2, 3], "0+": 0.1}, "recruitment", "check 3"),
    ],
)
def test_a_history_with_a_gap_or_a_repeat_is_refused(F, table, said):
    message = refusal(with_history, F)
    assert message.startswith(f"the {table} DataFrame")
    assert said in message
