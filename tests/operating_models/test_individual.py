"""Single fish in continuous time, against closed forms and the other operating model."""

import numpy as np
import pandas as pd
import pytest

import simtest
from operating_models.individual import Individual
from simtest.files.merging import merge
from tests.support import ATTRITION, GROWTH, SMALL, by_name, draws, estimator, model, note_of, refusal, small_study

MANY = {"dart": {"releases": {"numbers": 10_000, "spread": 0}}}


def individual(**changes):
    return Individual.parse(merge(SMALL | {"type": "individual"}, changes))


def returns(data):
    return data.recaptures.groupby("liberty")["number"].sum().reindex(range(12), fill_value=0).to_numpy()


def assert_counts(observed, expected):
    assert np.abs((observed - expected) / np.sqrt(expected + 1)).max() < 4


def test_returns_follow_the_catch_equation():
    Z = 0.25 + 0.4 + 0.02
    expected = 60_000 * 0.95 * 0.7 * 0.4 / Z * -np.diff(np.exp(-Z * np.arange(13)))
    (data,) = draws(individual(tags=MANY), 1)
    assert_counts(returns(data), expected)


@pytest.mark.parametrize(
    "changes",
    [
        {"emigration": 0.15},
        {"tags": {"dart": {"tagging_mortality": 0.3}}},
        {"tags": {"dart": {"double": True, "chronic_loss": 0.3}}},
        {"fleets": {"trawl": {"F": 0.5, "selectivity": 0.4}}},
        {"vulnerability": {"female": 0.3}},
        {"mixing": {"type": "decay", "timescale": 1e6, "initial": 2.0}},
    ],
)
def test_the_keys_mean_what_they_do_in_tagging(changes):
    in_steps = model(**merge({"tags": {"dart": {"releases": {"numbers": 10_000}}}}, changes))
    (data,) = draws(individual(**merge({"tags": MANY}, changes)), 1)
    assert_counts(returns(data), returns(in_steps.expected()))


def test_F_is_a_selectivity_times_a_level():
    def first_year(**fleet):
        return model(fleets={"trawl": fleet}).expected().recaptures.query("liberty == 0")["number"].to_numpy()

    selected = 1 / (1 + 19.0 ** (2 - np.arange(1, 7)))
    by_hand = first_year(F={"ages": [1, 2, 3, 4, 5, 6], "values": (0.3 * selected).tolist()})
    assert first_year(F=0.3, selectivity={"age50": 2, "age95": 3}) == pytest.approx(by_hand)


def test_fish_are_caught_only_in_the_open_season_and_when_long_enough():
    gear = {"season": [0, 0, 1, 0], "selectivity": {"length50": 90, "length95": 91}}
    (data,) = draws(individual(growth=GROWTH, fleets={"trawl": gear}), 1)
    caught = pd.DataFrame(data.database).dropna(subset="recapture_date")
    assert caught["recapture_date"].dt.day_of_year.between(181, 276).all()
    assert 85 < caught["recapture_length"].min() < 92


def test_schools_give_the_stated_variance():
    def variance(**changes):
        totals = [data.recaptures["number"].sum() for data in draws(individual(**changes), 200)]
        return np.var(totals) / (np.mean(totals) * (1 - np.mean(totals) / 2400))

    assert variance() == pytest.approx(1, rel=0.3)
    assert variance(schools={"recaptures": 3}) == pytest.approx(3, rel=0.3)


def test_the_database_that_simulate_writes_gives_the_tallies_that_estimators_get():
    study = small_study(operating_model={"type": "individual", "growth": GROWTH, "undated": 0.1, "measurement_sd": 1})
    tables = simtest.simulate(study, "data")
    again = simtest.observations("year", tags="data/fish.csv")
    assert len(pd.read_csv("data/fish.csv")) == 2400
    for name in ("releases", "recaptures", "undated_recaptures"):
        assert getattr(again, name)["number"].tolist() == tables[name]["number"].tolist()
    undated = again.undated_recaptures["number"].sum()
    dated = again.recaptures["number"].sum()
    assert undated / (undated + dated) == pytest.approx(0.1, abs=0.04)
    assert "no noise-free data" in refusal(simtest.simulate, study, expected=True)


def programme(**changes):
    gear = {"selectivity": {"length50": 60, "length95": 80}, "year_cv": 0.3}
    everything = {
        "end": 8,
        "growth": GROWTH,
        "measurement_sd": 1.0,
        "undated": 0.05,
        "fleets": {"trawl": gear},
        "mixing": {"type": "decay", "timescale": 0.3, "initial": 2.0},
        "tags": {"dart": {"releases": {"ages": [1, 2, 3], "numbers": 4000, "times": [0, 1, 2]}}},
    }
    return individual(**merge(everything, changes))


def test_attrition_finds_M_whatever_its_batch():
    data = draws(programme(), 2)
    attrition = estimator(ATTRITION, growth=GROWTH, intervals="wald")
    both = attrition.fit_batch(data)
    alone = attrition.fit_batch(data[1:])
    assert by_name(both)["M"][1] == by_name(alone)["M"]
    assert by_name(alone, "se")["M"] < 0.02
    assert np.abs(by_name(both)["M"] - 0.25).max() < 3 * by_name(alone, "se")["M"]


def analyse(operating_model, **estimators):
    pd.DataFrame(draws(operating_model, 1)[0].database).to_csv("fish.csv", index=False)
    data = {"step": "year", "tags": "fish.csv", "end": 2008}
    results = simtest.fit({"data": data, "estimators": estimators}, report=False)
    return results.estimates.set_index(["estimator", "estimand"])["estimate"], results.notes.query("level == 'warning'")


def test_growth_is_fitted_and_passed_on():
    unselective = programme(fleets={"trawl": {"selectivity": 1.0}})
    found, warnings = analyse(
        unselective, curve={"type": "growth", "t0": -0.5}, a=ATTRITION | {"growth": {"from": "curve"}}
    )
    assert [found["curve", name] for name in ("k", "Linf")] == pytest.approx([0.25, 150], rel=0.05)
    assert found["a", "M"] == pytest.approx(0.25, rel=0.1)
    assert not warnings["text"].str.contains("grew").any()


def test_a_growth_rate_in_the_wrong_units_is_caught():
    _, warnings = analyse(programme(), a=ATTRITION | {"growth": GROWTH | {"k": 0.25 / 4}, "intervals": "wald"})
    (warning,) = [text for text in warnings["text"] if "too slow" in text]
    assert "k is per year" in warning


def warnings_on_reading(season):
    """With a step of a year, and of a quarter."""
    (data,) = draws(programme(fleets={"trawl": {"season": season}}), 1)
    fish = pd.DataFrame(data.database)
    notes = {}
    for step in ("year", "quarter"):
        read = simtest.observations(step, tags=fish)
        notes[step] = [*read.notes, *(read.detail.of_whole_steps if read.detail else ())]
    return {step: [note for note in notes[step] if note.level == "warning"] for step in notes}


@pytest.mark.parametrize(("season", "said"), [([0.3, 1.7], "too high"), ([1.7, 0.3], "too low")])
def test_a_step_too_long_for_the_fishing_season_is_pointed_out(season, said):
    warnings = warnings_on_reading(season)
    assert said in note_of(warnings["year"], "season_within_step").text
    assert warnings["quarter"] == []


def test_even_fishing_suits_any_step():
    assert warnings_on_reading([1, 1]) == {"year": [], "quarter": []}


def released_again(fish, **changes):
    """The database of a programme that releases the lengths of these fish."""
    lengths, numbers = np.unique(fish["length"], return_counts=True)
    releases = {"lengths": lengths.tolist(), "numbers": numbers.tolist()}
    table = merge(SMALL | {"type": "individual", "exact_lengths": True}, changes)
    table["tags"] = {"dart": table["tags"]["dart"] | {"releases": releases}}
    (data,) = draws(Individual.parse(table), 1, seed=2)
    return pd.DataFrame(data.database)


@pytest.mark.parametrize("female", [{}, {"Linf": 110.0}])
def test_fish_of_exact_lengths_have_the_ages_and_sexes_of_those_that_gave_the_lengths(female):
    """Only females of age 4 or more are caught, so the returns show how old each length is, and of which sex."""
    stock = {
        "growth": GROWTH | {"cv": 0.12, "female": female},
        "fleets": {"trawl": {"F": {"ages": [3.9, 4], "values": [0, 1]}}},
        "vulnerability": {"male": 0},
        "recovery_period": 1,
    }
    releases = {"ages": [1, 2, 3, 4, 5], "numbers": [30_000, 20_000, 10_000, 5000, 2000]}
    (data,) = draws(individual(**stock, tags={"dart": {"releases": releases}}), 1)
    first = pd.DataFrame(data.database)
    second = released_again(first, **stock)
    assert sorted(second["length"]) == sorted(first["length"])

    def caught_by_length(fish):
        return np.histogram(fish.loc[fish["fleet"] != "", "length"], np.arange(40, 160, 15))[0]

    difference = caught_by_length(first) - caught_by_length(second)
    assert np.abs(difference / np.sqrt(caught_by_length(first) + caught_by_length(second) + 1)).max() < 3.5


def test_multipliers_by_the_calendar_end_with_the_year_of_release():
    releases = {"numbers": 10_000, "offset": 0.75, "spread": 0}
    mixing = {"type": "none", "multipliers": {"trawl": [3.0]}}
    (data,) = draws(individual(tags={"dart": {"releases": releases}}, mixing=mixing, multipliers_by="calendar"), 1)
    year = pd.DataFrame(data.database)["recapture_date"].dt.year

    F = np.array([1.2, 0.4])
    Z = 0.25 + 0.02 + F
    caught = F / Z * -np.expm1(-Z * [0.25, 1]) * [1, np.exp(-Z[0] * 0.25)]
    assert_counts(np.array([(year == 2000).sum(), (year == 2001).sum()]), 60_000 * 0.95 * 0.7 * caught)
