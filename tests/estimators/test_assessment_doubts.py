"""What an assessment says of how far its M can be trusted."""

import tomllib

import numpy as np
import pytest

import simtest
from operating_models.population import WholePopulation
from simtest.files.merging import merge
from tests.support import ASSESSMENT, DATA, RATES, STOCK, by_name, estimator, kinds, note_of, shared, warning_of


def tagged(numbers=2000, **changes):
    releases = {"ages": [2, 3, 4], "numbers": numbers, "times": [15, 17, 19]}
    stock = merge(STOCK, {"tags": {"dart": RATES | {"releases": releases}}, "recruitment": {"sd": 0.0}})
    return WholePopulation.parse(merge(stock, changes)).simulate(None)[0]


def assess(data, **changes):
    return estimator(ASSESSMENT, tags={"dart": RATES}, **changes).fit(data)


def test_tags_support_M_only_as_far_as_they_are_given_weight():
    data = tagged()
    sound = assess(data)
    assert not {"M_without_support", "structures"} & set(kinds(sound.notes, "warning"))
    assert {row["structure"] for row in sound.tables["structures"]} == {"by_age", "dome", "longer_mixing"}
    slighted = assess(data, weights={"tags": 0.001}, structures=False)
    assert "1,000-fold" in warning_of(slighted.notes, "M_without_support")
    assert "1,000-fold" in note_of(slighted.notes, "weights").text


def test_mixing_is_estimated_unless_its_steps_are_given():
    data = tagged(mixing={"type": "decay", "timescale": 1, "initial": 0.2})
    assert by_name(assess(data, structures=False).estimates)["M"] == pytest.approx(0.3, rel=0.03)
    assert by_name(assess(data, structures=False, mixing_steps=0).estimates)["M"] > 0.315


def test_a_hidden_dome_shows_in_the_range_of_M():
    dome = {"fleets": {"trawl": {"F": {"lengths": [75, 100], "values": [1.0, 0.2]}}}}
    data = WholePopulation.parse(merge(STOCK, dome | {"recruitment": {"sd": 0.0}})).simulate(None)[0]
    fit = estimator(ASSESSMENT).fit(data)
    (with_dome,) = (row for row in fit.tables["structures"] if row["structure"] == "dome")
    assert abs(with_dome["estimate"] - 0.3) < abs(by_name(fit.estimates)["M"] - 0.3) / 2
    assert "dome" in note_of(fit.notes, "structures").text


@pytest.mark.slow
def test_measured_tags_take_their_ages_from_the_growth_that_they_help_to_fit():
    growth = ASSESSMENT["growth"] | {"k": {"start": 0.15}}
    data = tagged(tags={"dart": {"releases": {"recorded_by": "length"}}})
    settled, _ = estimator(ASSESSMENT, tags={"dart": RATES}, growth=growth, mixing_steps=0).for_data(data)
    assert settled.growth.k == pytest.approx(0.25, rel=0.04)


@pytest.mark.slow
def test_the_workshop_yellowfin():
    analysis = tomllib.loads((DATA / "workshop-yellowfin.toml").read_text(encoding="utf-8"))
    analysis["data"]["ss3"] = str(shared("outside/workshop-yellowfin-1-area.ss"))
    results = simtest.fit(analysis, progress=False)
    assert results.structures["estimate"].min() < 0.125
    assert any("how selectivity" in warning for warning in results.warnings)
    assert any("of the information on M" in warning for warning in results.warnings)
    selectivity = results.estimates[results.estimates["estimand"].str.startswith("selectivity.")]
    assert (selectivity["lower"] >= 0).all()
    assert np.array_equal(selectivity["estimate"] == 0, selectivity["status"] == "at_bound")
