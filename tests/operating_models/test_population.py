"""The whole stock, against closed forms."""

import numpy as np
import pytest

from operating_models.population import WholePopulation
from simtest.files.merging import merge
from simtest.methods.random_streams import Streams
from tests.support import STOCK

INDEXED = {"index": {"cv": 0.2}, "lengths": {"size": 100}}


def steady(**fleet):
    """Every age is fished alike, and recruitment does not depend on the stock."""
    table = merge(STOCK, {"start": "fished", "recruitment": {"steepness": 1.0}})
    return WholePopulation.parse(table | {"fleets": {"trawl": {"F": 0.2, "catch_in": "number", **INDEXED, **fleet}}})


def test_a_steady_stock_gives_the_catch_of_baranovs_equation():
    data, truth = steady().simulate(None)
    assert data.tables["catch"]["number"] == pytest.approx(5e6 * 0.2 / 0.5)
    assert [truth["F.1"], truth["F.30"], truth["recruits.7"]] == pytest.approx([0.2, 0.2, 5000])


def test_recruits_have_the_stated_mean_and_spread():
    model = steady()
    recruits = []
    for replicate in range(1, 101):
        _, truth = model.simulate(Streams(1, replicate))
        recruits += [truth[f"recruits.{time}"] for time in (3, 11, 19, 27)]
    assert np.mean(recruits) == pytest.approx(5000, rel=3 * 0.42 / 20)
    assert np.std(np.log(recruits)) == pytest.approx(0.4, rel=3 / 800**0.5)


def test_catchability_creeps_at_compound_interest():
    data, _ = steady(index={"cv": 0.2, "creep": 0.02}).simulate(None)
    index = data.tables["indices"]["index"]
    assert index[-1] / index[0] == pytest.approx(1.02**29)


def test_a_drifting_selectivity_ends_as_one_that_has_moved():
    def survey(half, drift):
        data, _ = steady(F=0, selectivity={"length50": half, "length95": half + 10}, drift=drift).simulate(None)
        return data.frame("lengths")

    drifting = survey(40, drift=0.5)
    moved = survey(40 + 0.5 * 29, drift=0)
    last = drifting["time"] == 30
    assert drifting["number"][last].to_numpy() == pytest.approx(moved["number"][last].to_numpy(), abs=1e-4)
