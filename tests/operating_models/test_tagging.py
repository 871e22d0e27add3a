"""The basic model, against reference values, closed forms and a simulation of single fish."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from operating_models.tagging import Tagging
from simtest.files.merging import merge
from simtest.methods.random_streams import Streams
from tests.support import GROWTH, SMALL, bigeye_scenario, draws, model, refusal


@pytest.mark.parametrize(
    ("scenario", "expected"),
    [("baseline", [75.30, 29.89, 4463.42, 98.76]), ("slow_mixing", [121.86, 17.16, 6986.46, 46.87])],
)
def test_reference_expected_recaptures(scenario, expected):
    data = bigeye_scenario(scenario)[0].expected()
    tag_type = data.recaptures["group"].map(data.releases.set_index("group")["tag_type"])
    totals = data.recaptures.groupby([tag_type, "fleet"], sort=False)["number"].sum()
    assert totals.tolist() == pytest.approx(expected, abs=0.005)


@given(st.floats(0, 2), st.floats(0.001, 2), st.floats(0, 0.9), st.floats(0, 0.9), st.integers(1, 30))
def test_constant_rates_give_the_catch_equation(M, F, loss, killed, period):
    tag = {"initial_loss": loss, "tagging_mortality": killed}
    data = model(mortality={"M": M}, fleets={"trawl": {"F": F}}, tags={"dart": tag}, recovery_period=period).expected()
    Z = M + F + 0.02
    share = (1 - loss) * (1 - killed) * 0.7 * F / Z * (1 - np.exp(-Z * period))
    assert data.recaptures["number"].sum() == pytest.approx(2400 * share)
    assert data.recaptures["liberty"].max() == period - 1


def test_expected_data_match_single_fish_in_continuous_time():
    """Two sexes and two fleets, with each fish's fate decided by competing exponential clocks."""
    rng = np.random.default_rng(3)
    count = 400_000
    female = rng.random(count) < 1 / (1 + np.exp(0.3 * 2))
    rates = np.column_stack([np.where(female, 0.5, 0.2) + 0.02, np.full(count, 0.4), np.full(count, 0.1)])
    clocks = rng.exponential(1 / rates)
    cause = clocks.argmin(axis=1)
    time = clocks.min(axis=1)
    seen = (rng.random(count) < 0.95 * np.array([0, 0.7, 0.3])[cause]) & (time < 12)
    observed = np.bincount(time[seen].astype(int) * 2 + cause[seen] - 1, minlength=24)

    tag = {"reporting": {"line": 0.3}, "releases": {"ages": [2], "numbers": count}}
    table = SMALL | {"mortality": {"schedule": "constant", "M_female": 0.5, "M_male": 0.2}}
    table = merge(table, {"fleets": {"line": {"F": 0.1}}, "tags": {"dart": tag}})
    expected = Tagging.parse(table).expected().recaptures["number"]
    assert np.abs((observed - expected) / np.sqrt(expected)).max() < 4


def test_draws_have_the_expected_means_and_multinomial_variance():
    source = model(sex_ratio_samples={"ages": [2, 6], "size": 200}, mortality_estimates={"ages": [3], "sd": 0.05})
    samples = draws(source, 2000)
    expected = source.expected().tables
    for table, column, variance in [
        ("recaptures", "number", lambda mean: mean * (1 - mean / 400)),
        ("sex_ratio", "females", lambda mean: mean / 2),
        ("mortality_estimates", "M", lambda mean: 0.05**2),
    ]:
        values = np.array([data.tables[table][column][:5] for data in samples])
        mean = expected[table][column][:5]
        assert np.abs((values.mean(axis=0) - mean) / np.sqrt(variance(mean) / 2000)).max() < 4
        assert values.var(axis=0) == pytest.approx(variance(mean), rel=0.13)


def test_each_source_has_its_own_stream():
    sexed = {"ages": [2, 6], "size": 200}
    extra = {"initial_loss": 0, "chronic_loss": 0, "reporting": 1, "releases": {"ages": 2, "numbers": 50}}
    plain = model(sex_ratio_samples=sexed).draw(Streams(1, 1))
    fuller = model(sex_ratio_samples=sexed, tags={"gold": extra}).draw(Streams(1, 1))
    assert plain.sex_ratio.equals(fuller.sex_ratio)
    assert plain.recaptures.equals(fuller.recaptures.head(len(plain.recaptures)))
    assert not plain.recaptures.equals(model().draw(Streams(1, 2)).recaptures)


def test_sex_ratio_samples_need_no_tags():
    table = {"step": "year", "mortality": {"schedule": "constant", "M_female": 0.5, "M_male": 0.3}}
    data = Tagging.parse(table | {"sex_ratio_samples": {"ages": [0, 5], "size": 100}}).expected()
    assert data.releases is None
    assert data.sex_ratio["females"].tolist() == pytest.approx([50, 100 / (1 + np.e)])


def test_true_values_have_the_names_that_estimators_give():
    truth = model(fleets={"line": {"F": 0.1}}, tags={"dart": {"reporting": {"line": 0.35}}}).truth()
    expected = {
        "M": 0.25,
        "M_female.3": 0.25,
        "M_combined.0": 0.25,
        "initial_loss.dart": 0.05,
        "chronic_loss.dart": 0.02,
        "reporting.dart.line": 0.35,
        "relative_reporting.dart.line.trawl": 0.5,
    }
    assert {name: truth[name] for name in expected} == pytest.approx(expected)


def test_an_estimator_cannot_change_the_data():
    data = model().draw(Streams(1, 1))
    frame = data.releases
    frame["number"] = 0
    assert data.releases["number"].sum() == 2400
    with pytest.raises(ValueError, match="read-only"):
        data.tables["releases"]["number"][0] = 0


@pytest.mark.parametrize(
    ("changes", "place", "said"),
    [
        ({"fleets": {"line": {"F": 0.1}}}, "tags.dart.reporting", "no value for line"),
        ({"tags": {"dart": {"reporting": {"trawll": 0.5}}}}, "tags.dart.reporting.trawll", "Did you mean 'trawl'"),
        ({"tags": {"dart": {"releases": {"numbers": [1, 2]}}}}, "numbers", "2 items where 6"),
        ({"regions": {"west": {}}}, "tags.dart.releases.regions", "Say where"),
        ({"sex_ratio_samples": {"lengths": [80], "size": 5}, "growth": GROWTH}, "length_bins", "is missing"),
        ({"end": -1}, "tags.dart.releases.times", "up to `end`"),
    ],
)
def test_inconsistent_settings_are_refused(changes, place, said):
    message = refusal(model, **changes)
    assert f"{place}:" in message
    assert said in message
