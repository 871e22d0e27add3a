"""Attrition on programmes as they are really run. The counts are exact expectations, so M should come back exactly.

Those that are written out here come from the catch equation alone, and share no code with any model of ours.
"""

import datetime as dt

import numpy as np
import pandas as pd
import pytest

import simtest
from operating_models.tagging import Tagging
from simtest.files.merging import merge
from tests.support import (
    ATTRITION,
    DATA,
    GROWTH,
    by_name,
    draws,
    estimator,
    kinds,
    model,
    note_of,
    notes_of,
    numbers_in,
    refusal,
    warning_of,
)

PLAIN = {
    "type": "attrition",
    "mortality": {"schedule": "constant"},
    "tags": {"tag": {"initial_loss": 0, "chronic_loss": 0, "reporting": 0.7}},
}
YEARS = np.arange(2001, 2009)
UNEVEN = np.array([0.2, 0.35, 0.15, 0.3, 0.45, 0.25, 0.4, 0.3])


def matrix(M=0.4, F=0.3, reporting=0.7, offset=0.0, released=100_000):
    """Returns by calendar year, from five years of releases. Any rate may be given by year."""
    M = np.broadcast_to(M, len(YEARS))
    F = np.broadcast_to(F, len(YEARS))
    reporting = np.broadcast_to(reporting, len(YEARS))
    rows = []
    for first in range(5):
        row = {"Year": YEARS[first], "Released": released}
        alive = released
        for year in range(first, len(YEARS)):
            Z = M[year] + F[year]
            time_at_large = 1 - offset if year == first else 1
            dead = alive * (1 - np.exp(-Z * time_at_large))
            row[YEARS[year]] = dead * F[year] / Z * reporting[year]
            alive -= dead
        rows.append(row)
    pd.DataFrame(rows).to_csv("matrix.csv", index=False)
    return "matrix.csv"


def analysis(data, **changes):
    return {"data": {"step": "year"} | data, "estimators": {"a": merge(PLAIN, changes)}}


def fit(data, **changes):
    return simtest.fit(analysis(data, **changes), report=False)


def value(results, name="M"):
    return results.estimates.set_index("estimand")["estimate"][name]


@pytest.mark.parametrize("settings", [{}, {"fishing": {"by": "time"}}, {"fishing": {"by": "time"}, "mixing_steps": 1}])
def test_fish_tagged_in_july_and_counted_by_calendar_year(settings):
    results = fit({"tags": {"file": matrix(offset=0.5), "step_offset": 0.5}}, **settings)
    assert value(results) == pytest.approx(0.4, rel=1e-3)
    assert not results.warnings


def test_a_release_that_seems_to_be_part_way_through_its_step_is_pointed_out():
    data = {"tags": matrix(offset=0.5)}
    assert value(fit(data)) < 0.37
    warning = warning_of(notes_of(analysis(data)), "part_of_a_step")
    assert "too low" in warning
    assert "`step_offset`" in warning
    assert not fit({"tags": matrix()}).warnings


def test_effort_that_varies_needs_no_setting():
    assert value(fit({"tags": matrix(F=UNEVEN)})) == pytest.approx(0.4, rel=2e-3)


@pytest.mark.parametrize(("table", "column"), [("effort", "effort"), ("catch", "number")])
def test_F_follows_effort_or_catch(table, column):
    amounts = pd.DataFrame({"fleet": "all", "time": YEARS, column: 1000 * UNEVEN})
    tags = matrix(F=UNEVEN, released=500)
    following = fit({"tags": tags, table: amounts}, fishing={"follows": table})
    free = fit({"tags": tags})
    assert value(following) == pytest.approx(0.4, rel=1e-3)
    assert value(following, "F_sd.year") < 0.05 < 0.2 < value(free, "F_sd.year")
    assert f"needs a table `{table}`" in refusal(fit, {"tags": tags}, fishing={"follows": table})


def test_each_fleet_follows_its_own_effort():
    effort = {"trawl": [1, 2, 1, 3, 1, 2], "line": [2, 1, 3, 1, 2, 1]}
    fleets = {name: {"F": 0.1, "trend": {"times": list(range(6)), "values": trend}} for name, trend in effort.items()}
    frames = model(fleets=fleets, end=5, tags={"dart": {"reporting": 0.7}}).expected().frames()
    frames["effort"] = pd.DataFrame(effort).melt(var_name="fleet", value_name="effort").assign(time=[*range(6)] * 2)
    following = estimator(ATTRITION, tags={"dart": {"reporting": 0.7}}, mixing_steps=0, intervals="wald")
    found = by_name(following.fit_batch([simtest.observations("year", **frames)]))
    assert found["M"] == pytest.approx(0.25, rel=1e-3)
    assert found["F_sd.year"] < 0.05


def test_reporting_by_year():
    rates = [0.8, 0.8, 0.5, 0.4, 0.4, 0.6, 0.6, 0.7]
    by_year = {"tag": {"reporting": {"all": {"times": YEARS.tolist(), "values": rates}}}}
    assert value(fit({"tags": matrix(reporting=rates)}, tags=by_year)) == pytest.approx(0.4, rel=1e-3)


def test_M_by_period():
    results = fit({"tags": matrix(M=np.where(YEARS < 2004, 0.15, 0.5))}, mortality={"times": [2001, 2004]})
    assert [value(results, f"M_from_{year}") for year in (2001, 2004)] == pytest.approx([0.15, 0.5], rel=2e-3)


def test_a_fleet_that_reports_nothing():
    tags = matrix(F=0.4, reporting=0.7 * 0.3 / 0.4)
    assert value(fit({"tags": tags})) == pytest.approx(0.5, rel=1e-3)
    assert value(fit({"tags": tags}, fishing={"known": {"silent": {"F": 0.1}}})) == pytest.approx(0.4, rel=1e-3)


@pytest.mark.parametrize(("step", "steps_a_year"), [("quarter", 4), ("half-year", 2), ("year", 1)])
@pytest.mark.parametrize("liberty", ["elapsed", "calendar"])
def test_dated_fish_give_the_same_M_in_any_step(step, steps_a_year, liberty):
    """The times of recapture are evenly spaced quantiles of their distribution."""
    M = 0.6
    F = 0.5
    count = 3000
    caught = round(count * 0.7 * F / (M + F))
    years_at_large = -np.log(1 - (np.arange(caught) + 0.5) / caught) / (M + F)
    rows = []
    for day in (dt.date(2001, 7, 1), dt.date(2002, 8, 20), dt.date(2003, 11, 5)):
        rows += [(day, day + dt.timedelta(days=round(365.25 * years))) for years in years_at_large]
        rows += [(day, None)] * (count - caught)
    pd.DataFrame(rows, columns=["release_date", "recapture_date"]).to_csv("fish.csv", index_label="tag")
    data = {"step": step, "tags": {"file": "fish.csv", "liberty": liberty}, "end": dt.date(2006, 12, 31)}
    assert value(fit(data)) * steps_a_year == pytest.approx(M, rel=0.01)
    in_years = note_of(notes_of(analysis(data)), "M_in_years")
    assert numbers_in(in_years.text) == pytest.approx([M], rel=0.01)


@pytest.mark.parametrize(
    ("case", "right"),
    [
        ("m-by-period", {"M_from_2005": 0.149, "M_from_2007": 0.502}),
        ("reporting-by-year", {"M": 0.251}),
        ("ss3-half-year-seasons", {"M": 0.4}),
        ("fractional-ages", {"M_difference": 0.2}),
    ],
)
def test_against_independent_fits(case, right):
    results = simtest.fit(DATA / "independent-fits" / case / "analysis.toml", report=False)
    assert {name: value(results, name) for name in right} == pytest.approx(right, abs=0.001)


def test_a_release_of_no_fish_changes_nothing():
    (data,) = draws(model(), 1)
    empty = pd.DataFrame([{"group": "empty", "tag_type": "dart", "age": 40, "number": 0, "recovery_period": 12}])

    def fit_to(releases):
        return estimator(ATTRITION).fit_batch(
            [simtest.observations("year", releases=releases, recaptures=data.recaptures)]
        )

    plain = fit_to(data.releases)
    with_empty = fit_to(pd.concat([data.releases, empty]))
    for column in ("estimate", "lower", "upper"):
        assert by_name(plain, column)["M"] == by_name(with_empty, column)["M"]


def expected_analysis(operating_model, **changes):
    data = operating_model.expected()
    tables = {"releases": data.releases, "recaptures": data.recaptures}
    return {"data": {"step": data.step} | tables, "estimators": {"a": merge(ATTRITION, changes)}}


def expected_fit(operating_model, **changes):
    return simtest.fit(expected_analysis(operating_model, **changes), report=False)


@pytest.mark.parametrize("end", [23, 24])
@pytest.mark.parametrize("settings", [{}, {"fishing": {"by": "time"}}])
def test_a_seasonal_fishery_of_any_length(end, settings):
    seasonal = model(
        step="quarter",
        end=end,
        recovery_period=40,
        mortality={"M": 0.085},
        fleets={"trawl": {"F": 0.05, "trend": {"times": list(range(28)), "values": [3, 0.8, 0.1, 0.1] * 7}}},
        tags={"dart": {"releases": {"ages": 8, "numbers": 50_000, "times": [0, 4, 8]}}},
    )
    assert value(expected_fit(seasonal, **settings)) == pytest.approx(0.085, rel=0.01)


def F_rising_with_age(numbers):
    return model(
        recovery_period=20,
        mortality={"M": 0.1},
        fleets={"trawl": {"F": {"ages": [1, 3, 5, 7, 10], "values": [0.002, 0.01, 0.04, 0.07, 0.09]}}},
        tags={"dart": {"releases": {"ages": [1, 2], "numbers": numbers}}},
    )


def test_F_that_rises_after_the_ages_tagged():
    rising = F_rising_with_age([12_000, 4000])
    default = expected_fit(rising)
    flat = expected_analysis(rising, fishing={"old_ages": "flat"}, mixing_steps=0)
    assert value(default) == pytest.approx(0.1, rel=0.05)
    assert not default.warnings
    assert value(simtest.fit(flat)) < 0.08
    assert "too low" in warning_of(notes_of(flat), "slow_mixing")  # With so few ages tagged, the two look alike.


def test_many_tags_show_that_F_should_not_be_held_flat():
    flat = expected_analysis(F_rising_with_age([120_000, 40_000]), fishing={"old_ages": "flat"}, mixing_steps=0)
    assert "too low" in warning_of(notes_of(flat), "F_at_age_too_stiff")


def test_slow_mixing_is_allowed_for_or_warned_of():
    unmixed = model(
        mixing={"type": "decay", "timescale": 0.7, "initial": 3.0}, tags={"dart": {"releases": {"numbers": 4000}}}
    )
    default = expected_fit(unmixed)
    ignoring = expected_fit(unmixed, mixing_steps=0)
    assert value(default) == pytest.approx(0.25, rel=0.03)
    assert value(ignoring) > 1.05 * 0.25
    notes = notes_of(expected_analysis(unmixed, mixing_steps=0))
    assert "too high" in warning_of(notes, "slow_mixing")
    scan = ignoring.profiles.query("parameter == 'mixing_steps' and kind == 'estimate'")["value"]
    assert scan.iloc[0] == pytest.approx(value(ignoring), rel=0.01)
    assert scan.iloc[-1] == pytest.approx(0.25, rel=0.05)


def test_lengths_give_a_distribution_of_ages():
    """M falls steeply with age, so it matters which fish are given which age."""
    schedule = {"schedule": "breakpoints", "ages": [1, 3]}
    by_length = model(
        growth=GROWTH | {"cv": 0.12},
        mortality=schedule | {"M": [0.8, 0.2]},
        fleets={"trawl": {"F": {"ages": [1, 4], "values": [0.1, 0.5]}}},
        tags={"dart": {"releases": {"numbers": [8000, 9000, 6000, 3000, 1000, 500], "recorded_by": "length"}}},
    )
    errors = {}
    for way in ("distribution", "sliced"):
        results = expected_fit(by_length, growth=GROWTH | {"cv": 0.12}, mortality=schedule, ages_from_lengths=way)
        errors[way] = max(abs(value(results, "M.1") / 0.8 - 1), abs(value(results, "M.3") / 0.2 - 1))
    assert errors["distribution"] < 0.05 < errors["sliced"]


def test_lengths_without_growth_are_fitted_with_a_warning():
    by_length = expected_analysis(model(growth=GROWTH, tags={"dart": {"releases": {"recorded_by": "length"}}}))
    assert value(simtest.fit(by_length)) == pytest.approx(0.25, rel=1e-3)
    assert "F_flat_in_age" in kinds(notes_of(by_length), "warning")


FISHED_SAMPLE = {
    "growth": GROWTH,
    "max_age": 25,
    "mortality": {"schedule": "constant", "M_female": 0.35, "M_male": 0.25},
    "length_bins": {"width": 10, "label": "lower"},
    "sex_ratio_samples": {"lengths": list(range(50, 150, 10)), "size": 2000, "fished": True},
}


def fished_sample():
    table = model().model_dump(exclude_unset=True, include={"type", "step", "recovery_period"})
    rates = ATTRITION["tags"]["dart"] | {"releases": {"ages": [1, 2, 3, 4, 5, 6], "numbers": 4000}}
    return Tagging.parse(table | FISHED_SAMPLE | {"fleets": {"trawl": {"F": 0.4}}, "tags": {"dart": rates}}).expected()


def test_attrition_takes_sex_ratios_from_the_fished_mix_of_ages():
    found = estimator(ATTRITION, growth=GROWTH, max_age=25, mortality={"by_sex": True}).fit_batch([fished_sample()])
    assert by_name(found)["M_difference"] == pytest.approx(0.1, rel=0.01)


def test_the_sex_ratio_fit_can_take_an_F_and_warns_without_one():
    table = {"type": "sex_ratio", "growth": GROWTH, "max_age": 25, "female_fraction": 0.5}
    table["mortality"] = {"schedule": "constant", "M_male": 0.25, "M_female": "estimate"}
    data = {"step": "year", "sex_ratio": fished_sample().sex_ratio, "length_bins": FISHED_SAMPLE["length_bins"]}
    told = simtest.fit({"data": data, "estimators": {"a": table | {"F": 0.4}}}, report=False)
    untold = {"data": data, "estimators": {"a": table}}
    assert value(told, "M_difference") == pytest.approx(0.1, rel=1e-3)
    assert not told.warnings
    assert value(simtest.fit(untold), "M_difference") < 0.09
    assert "`F`" in warning_of(notes_of(untold), "mix_of_ages")


@pytest.mark.parametrize(
    "settings",
    [
        {"tags": {"tag": {"reporting": {"all": {"times": [1, 8], "values": [0.9, 0.4]}}}}},
        {"fishing": {"known": {"silent": {"F": 0.1, "trend": {"times": [2050, 2060], "values": [1, 2]}}}}},
        {"mortality": {"times": [2005]}},
        {"mortality": {"times": [2001, 2050]}},
    ],
)
def test_times_that_miss_the_study_are_refused(settings):
    assert "tags were at large from time 2001 to 2008" in refusal(fit, {"tags": matrix()}, **settings)


def partly_dated(share_in_year):
    data = simtest.observations("year", tags=matrix())
    lacking = share_in_year(data.recaptures["group"].astype(int) + data.recaptures["liberty"])
    undated = data.recaptures.assign(number=lacking * data.recaptures["number"])
    return {
        "releases": data.releases,
        "recaptures": data.recaptures.assign(number=(1 - lacking) * data.recaptures["number"]),
        "undated_recaptures": undated.groupby(["group", "fleet"], as_index=False)["number"].sum(),
    }


@pytest.mark.parametrize("end", [{}, {"end": 2005}])
def test_recaptures_with_no_date(end):
    results = fit(partly_dated(lambda year: 0.2) | end)
    assert value(results) == pytest.approx(0.4, rel=1e-3)
    assert not results.warnings


@pytest.mark.parametrize(("slope", "direction"), [(0.06, "high"), (-0.06, "low")])
def test_a_trend_in_the_share_with_no_date_is_warned_of(slope, direction):
    data = partly_dated(lambda year: 0.25 + slope * (year - 2004.5))
    assert (value(fit(data)) - 0.4) * slope > 0
    assert f"too {direction}" in warning_of(notes_of(analysis(data)), "trend_in_undated")


def test_schools_are_not_taken_for_variation_in_effort():
    releases = {"dart": {"releases": {"ages": 3, "numbers": 4000, "times": list(range(8))}}}
    data = draws(model(schools={"recaptures": 15}, tags=releases), 20)
    found = by_name(estimator(ATTRITION, intervals="wald").fit_batch(data))
    assert np.median(found["dispersion.tags"]) > 5
    assert np.median(found["F_sd.year"]) < 0.1
