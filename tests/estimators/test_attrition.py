import numpy as np
import pandas as pd
import pytest

import simtest
from estimators.attrition import Attrition
from estimators.tags import equations
from simtest.fish.biology.parameters import LossRate
from simtest.methods.estimates import Status
from tests.support import (
    ATTRITION,
    RATES,
    bigeye_scenario,
    by_name,
    coverage,
    draws,
    estimator,
    kinds,
    model,
    refusal,
    shared,
    warning_of,
)


def test_lake_trout_agrees_with_fishmethods():
    found = simtest.fit(shared("cases/lake-trout/analysis.toml")).estimates.set_index("estimand")
    names = ["M", "F.anglers.1960", "F.anglers.1961", "F.anglers.1962"]
    assert found.loc[names, "estimate"].tolist() == pytest.approx([0.157499, 0.554489, 0.696511, 0.431441], abs=1e-5)
    assert found.loc["M", "se"] == pytest.approx(0.0820, abs=5e-5)


YEARS = {"releases": {"times": [0, 1, 2, 3]}}
TREND = {"trawl": {"trend": {"times": [0, 1, 2, 3, 4], "values": [1, 1.5, 0.7, 1.2, 1]}}}
MATCHED = {
    "poisson": ({}, {"likelihood": "poisson"}),
    "short recovery": ({"recovery_period": 3}, {}),
    "F by time": ({"fleets": TREND, "tags": {"dart": YEARS}, "end": 5}, {"fishing": {"by": "time"}}),
    "F by both": (
        {
            "fleets": {"trawl": TREND["trawl"] | {"F": {"ages": [1, 4], "values": [0.1, 0.5]}}},
            "tags": {"dart": YEARS},
            "end": 5,
        },
        {"fishing": {"by": "both", "smoothing": 1000.0}},
    ),
    "mixing": ({"mixing": {"type": "decay", "timescale": 0.05, "initial": {"trawl": 2}}}, {"mixing_steps": 1}),
    "double tags": ({"tags": {"dart": {"double": True}}}, {"tags": {"dart": {"double": True}}}),
    "tagging mortality": (
        {"tags": {"dart": {"tagging_mortality": 0.2}}},
        {"tags": {"dart": {"tagging_mortality": 0.2}}},
    ),
    "reporting estimated": (
        {"fleets": TREND, "tags": {"dart": YEARS}, "end": 5},
        {"fishing": {"by": "time"}, "tags": {"dart": {"reporting": {"trawl": "estimate"}}}},
    ),
}


@pytest.mark.parametrize("name", MATCHED)
def test_noise_free_data_give_the_truth(name):
    truth, keys = MATCHED[name]
    found = by_name(estimator(ATTRITION, **keys).fit_batch([model(**truth).expected()]))
    assert found["M"] == pytest.approx(0.25, abs=5e-5)


def test_a_high_reward_tag_gives_the_reporting_rate():
    source = model(tags={"gold": RATES | {"reporting": 1, "share": {"of": "dart", "fraction": 0.2}}})
    tags = {"dart": {"reporting": "estimate"}, "gold": RATES | {"reporting": 1}}
    found = by_name(estimator(ATTRITION, tags=tags).fit_batch([source.expected()]))
    assert (found["M"], found["reporting.dart.trawl"]) == pytest.approx((0.25, 0.7), abs=1e-5)


def test_the_likelihood_is_the_multinomial():
    (data,) = draws(model(recovery_period=4), 1)
    fit = estimator(ATTRITION, fishing={"ages": [1]}, overdispersion=False).fit(data)
    found = by_name(fit.estimates)
    M = found["M"]
    F = found["F.trawl.1"]
    Z = M + F + 0.02
    p = 0.95 * 0.7 * F / Z * (1 - np.exp(-Z)) * np.exp(-Z * np.arange(4))
    counts = data.recaptures.groupby("liberty")["number"].sum()
    expected = -(counts @ np.log(p) + (2400 - counts.sum()) * np.log(1 - p.sum()))
    assert fit.tables["likelihood"][0]["negative_log_likelihood"] == pytest.approx(expected)


@pytest.mark.parametrize("likelihood", ["multinomial", "poisson"])
def test_overdispersion_is_estimated_and_widens_the_intervals(likelihood):
    source = model(schools={"recaptures": 4}, tags={"dart": {"releases": {"numbers": 3000}}})
    data = draws(source, 200)
    allowed = estimator(ATTRITION, likelihood=likelihood, overdispersion=True).fit_batch(data)
    ignored = estimator(ATTRITION, likelihood=likelihood, overdispersion=False).fit_batch(data)
    assert by_name(allowed)["dispersion.tags"].mean() == pytest.approx(4, rel=0.15)
    assert coverage(allowed, "M", 0.25) > 0.9
    assert coverage(ignored, "M", 0.25) < coverage(allowed, "M", 0.25) - 0.05


@pytest.mark.parametrize(
    ("scenario", "mixing"),
    [
        ("short_recovery", 0),
        pytest.param("baseline", 0, marks=pytest.mark.slow),
        pytest.param("slow_mixing", 8, marks=pytest.mark.slow),
    ],
)
def test_intervals_hold_on_bigeye(scenario, mixing):
    """A short run, which would catch a collapse in coverage. The long ones are in docs/findings.md."""
    source, fitter = bigeye_scenario(scenario, type="attrition", mixing_steps=mixing)
    found = fitter.fit_batch(draws(source, 150))
    truth = source.truth()
    assert (found.status <= Status.at_bound).all()
    for name in ("Mc", "MA_female", "MA_male", "M_female.20"):
        assert coverage(found, name, truth[name]) > 0.95 - 3 * np.sqrt(0.95 * 0.05 / 150)


def test_more_recaptures_than_releases_turn_it_to_poisson():
    (data,) = draws(model(), 1)
    releases = data.releases.assign(number=[400, 400, 400, 400, 400, 100])
    overfull = simtest.observations("year", releases=releases, recaptures=data.recaptures)
    fit = estimator(ATTRITION).fit(overfull)
    assert fit.estimates.status[0, 0] == Status.ok
    assert "poisson" in kinds(fit.notes)
    assert 'Use "poisson"' in refusal(estimator(ATTRITION, likelihood="multinomial").check, overfull)


def test_it_says_what_the_data_lack():
    (data,) = draws(model(), 1)
    assert "needs the `time`" in refusal(estimator(ATTRITION, fishing={"by": "time"}).check, data)
    ageless = simtest.observations("year", releases=data.releases.drop(columns="age"), recaptures=data.recaptures)
    assert "neither age nor length" in refusal(estimator(ATTRITION, fishing={"by": "age"}).check, ageless)
    assert "carry two" in refusal(estimator(ATTRITION).check, model(tags={"dart": {"double": True}}).expected())


def test_the_smoothing_penalty_alone_does_not_identify_M():
    (data,) = draws(model(tags={"dart": {"releases": {"ages": [2], "numbers": 3000, "times": 0}}}), 1)
    found = estimator(ATTRITION, fishing={"by": "both"}).fit_batch([data])
    assert by_name(found, "status")["M"] == Status.not_identified


def test_a_fleet_that_never_reports_counts_as_M_with_a_warning():
    silent = {"dart": {"reporting": {"pirates": 0}}}
    fit = estimator(ATTRITION, tags=silent).fit(model(fleets={"pirates": {"F": 0.15}}, tags=silent).expected())
    assert by_name(fit.estimates)["M"] == pytest.approx(0.25 + 0.15, abs=1e-5)
    assert "pirates" in warning_of(fit.notes, "fleet_returned_nothing")


def test_a_stated_se_keeps_its_weight_beside_estimates_without_one():
    (data,) = draws(model(tags={"dart": {"releases": {"numbers": 20}}}), 1)
    studies = pd.DataFrame({"age": 3, "M": [0.25, 0.1, 0.4, 0.2, 0.5], "se": [0.01, *[None] * 4]})
    data = simtest.observations("year", releases=data.releases, recaptures=data.recaptures, mortality_estimates=studies)
    assert by_name(estimator(ATTRITION).fit_batch([data]), "se")["M"] < 0.01


def test_a_new_term_in_Z_needs_only_its_setting_and_its_equation(monkeypatch):
    class WithEmigration(Attrition):
        emigration: LossRate

    def with_emigration(fish, unseen_F, rates, other_losses=equations.other_losses):
        return other_losses(fish, unseen_F, rates) + rates.of("emigration", fish)

    monkeypatch.setattr(equations, "other_losses", with_emigration)

    table = ATTRITION | {"mortality": {"schedule": "constant", "M": 0.25}, "emigration": "estimate"}
    found = WithEmigration.parse(table).fit_batch([model(emigration=0.1).expected()])
    assert by_name(found)["emigration"] == pytest.approx(0.1, abs=1e-5)
    assert by_name(found, "lower")["emigration"] < 0.1 < by_name(found, "upper")["emigration"]
