"""Fish that are put back, uneven catchability, one year of releases, and long steps.

The fish here come from a plain loop over events, and the counts from closed forms. Neither shares code with our models.
"""

import datetime as dt

import numpy as np
import pandas as pd
import pytest

import simtest
from operating_models.individual import Individual
from simtest.files.merging import merge
from simtest.fish.data.fates import fate_of
from tests.support import ATTRITION, SMALL, by_name, draws, estimator, kinds, model, note_of, warning_of

PLAIN = {
    "type": "attrition",
    "mortality": {"schedule": "constant"},
    "tags": {"tag": {"initial_loss": 0.1, "chronic_loss": 0.02, "reporting": 0.6}},
    "intervals": "wald",
}
START = dt.date(2010, 1, 1)
YEARS = 7


def database(fish=12_000, fates=(1, 0, 0), dies=0.0, season=None, release_years=3):
    """M is 0.3 a year and fish are caught at a rate of 0.4. ``season`` is the part of the year in which all are."""
    rng = np.random.default_rng(1)
    rows = []
    for tag in range(fish):
        time = tag % release_years + rng.uniform(0, 0.25)
        released = {"tag": f"T{tag}", "release_date": START + dt.timedelta(365.25 * time)}
        end = min(time + rng.exponential(1 / 0.32), YEARS) if rng.random() > 0.1 else time
        reports = []
        while (time := time + rng.exponential(1 / 1.6)) < end:
            if not (season[0] <= time % 1 < season[1] if season else rng.random() < 0.25):
                continue
            fate = rng.choice(["kept", "released", "released, tag cut off"], p=fates)
            if rng.random() < 0.6:
                reports.append(released | {"recapture_date": START + dt.timedelta(365.25 * time), "fate": fate})
            if fate != "released" or rng.random() < dies:
                break
        rows += reports or [released]
    return pd.DataFrame(rows)


def fit(fish, step="year", **changes):
    data = simtest.observations(step, tags=fish, end=f"{START.year + YEARS - 1}-12-31")
    found = estimator(PLAIN, **changes).fit(data)
    found.notes += data.notes
    return found


def holds(found, name, truth):
    return abs(by_name(found.estimates)[name] - truth) < 2.5 * by_name(found.estimates, "se")[name]


@pytest.fixture(scope="module")
def put_back():
    return database(fates=(0.15, 0.7, 0.15), dies=0.2)


def test_fish_that_are_put_back_give_M_and_their_own_mortality(put_back):
    found = fit(put_back)
    assert holds(found, "M", 0.3)
    assert holds(found, "release_mortality", 0.2)
    assert by_name(found.estimates, "se")["release_mortality"] < 0.05  # far less than its prior's
    assert not kinds(found.notes, "warning")


def test_without_their_fates_the_fish_that_came_back_again_are_a_warning(put_back):
    found = fit(put_back.drop(columns="fate"))
    assert "too low" in warning_of(found.notes, "fish_are_put_back")
    assert by_name(found.estimates)["M"] < 0.28


def test_the_plain_tables_keep_each_fish_once_and_other_methods_say_what_they_ignore(put_back):
    data = simtest.observations("year", tags=put_back)
    assert data.releases["number"].sum() == 12_000
    assert data.recaptures["number"].sum() == put_back.dropna()["tag"].nunique()
    assert data.detail.tables["recaptures"]["number"].sum() == len(put_back.dropna().drop_duplicates())
    assert "fates_ignored" in kinds(estimator(PLAIN, type="cohort").fit(data).notes, "warning")


def test_selecting_releases_takes_their_later_lives_with_them(put_back):
    chosen = simtest.observations("year", tags=put_back, select={"year": 2011})
    alone = simtest.observations("year", tags=put_back[pd.to_datetime(put_back["release_date"]).dt.year == 2011])
    for name in ("releases", "recaptures"):
        assert chosen.detail.tables[name]["number"].sum() == alone.detail.tables[name]["number"].sum()


def test_tallies_with_tags_cut_off_are_the_model_of_jiang_and_others():
    harvest = np.array([0.2, 0.35, 0.15, 0.3, 0.25])
    cut = np.array([0.1, 0.05, 0.2, 0.15, 0.1])
    Z = 0.3 + 0.02 + harvest + cut
    rows = []
    for first in range(4):
        for year in range(first, 5):
            dead = 1e5 * 0.9 * np.exp(-Z[first:year].sum()) * -np.expm1(-Z[year])
            for fate, F in (("harvested", harvest), ("tag removed", cut)):
                rows.append(
                    {"group": first, "liberty": year - first, "fate": fate, "number": 0.6 * dead * F[year] / Z[year]}
                )
    releases = pd.DataFrame({"group": range(4), "time": range(4), "number": 1e5})
    data = simtest.observations("year", releases=releases, recaptures=pd.DataFrame(rows), end=4)
    found = by_name(estimator(PLAIN, fishing={"by": "time"}).fit(data).estimates)
    assert found["M"] == pytest.approx(0.3, rel=1e-5)
    assert [found[f"F.all (cut).{year}"] for year in range(5)] == pytest.approx(cut, rel=1e-5)


@pytest.mark.parametrize(
    ("words", "fate"),
    [
        (["Kept", "harvested", "DEAD", "not released", "no release", "unreleased", "released dead"], "kept"),
        (["released", "Re-released", "put back", "released with tag", "released without injury"], "released"),
        (["cut", "released with the tag cut off", "released_no_tag", "tag removed", "released without tag"], "cut"),
        (["", "R", "at large", "recaptured", "not kept", "released, tag not cut", "live bait", "Released - N"], ""),
    ],
)
def test_the_words_for_a_fate(words, fate):
    assert {fate_of(word) for word in words} == {fate}


@pytest.mark.parametrize(
    "changes",
    [{"fleets": {"trawl": {"put_back": {"share": 0.8, "cut": 0.25, "mortality": 0.3}}}}, {"catchability_cv": 0.8}],
    ids=["put back", "uneven catchability"],
)
def test_both_operating_models_give_the_same_first_returns_and_attrition_the_true_M(changes):
    many = merge(changes, {"tags": {"dart": {"releases": {"numbers": 10_000}}}})
    expected = model(**many).expected()
    (drawn,) = draws(Individual.parse(merge(SMALL | {"type": "individual"}, many)), 1)
    keys = [key for key in ("liberty", "fate") if key in expected.recaptures]
    mean, counted = (data.recaptures.groupby(keys)["number"].sum() for data in (expected, drawn))
    assert (((counted - mean) / np.sqrt(mean)).abs().dropna() < 4).all()

    told = {"catchability_cv": 0.8} if "catchability_cv" in changes else {"release_mortality": 0.3}
    found = estimator(ATTRITION, intervals="wald", **told).fit(expected)
    assert by_name(found.estimates)["M"] == pytest.approx(0.25, rel=0.01)


def test_uneven_catchability_is_a_warning_only_where_the_tags_show_it():
    releases = {"ages": [1], "numbers": 10**6, "recorded_by": "nothing"}
    attrition = estimator(ATTRITION, intervals="wald", mixing_steps=0)
    uneven, even = (model(catchability_cv=cv, tags={"dart": {"releases": releases}}).expected() for cv in (0.8, 0))
    assert "too high" in warning_of(attrition.fit(uneven).notes, "uneven_catchability")
    assert note_of(attrition.fit(even).notes, "uneven_catchability").level == "note"
    found = by_name(estimator(ATTRITION, mixing_steps=0, catchability_cv="estimate").fit(uneven).estimates)
    assert found["M"] == pytest.approx(0.25, rel=0.03)


def test_one_year_of_releases_rests_on_steady_effort_until_effort_is_given():
    fish = database(4000, release_years=1)
    assert "effort" in warning_of(fit(fish).notes, "steady_effort")
    effort = pd.DataFrame({"fleet": "all", "time": range(2010, 2017), "effort": 1.0})
    data = simtest.observations("year", tags=fish, effort=effort, end="2016-12-31")
    assert "steady_effort" not in kinds(estimator(PLAIN).fit(data).notes)


def test_a_late_season_in_yearly_steps():
    fish = database(season=(0.75, 1.0))
    found = fit(fish)
    assert holds(found, "M", 0.3)
    assert not kinds(found.notes, "warning")

    quarterly = {"tags": {"tag": {"chronic_loss": 0.005}}}
    assert by_name(found.estimates)["M"] == pytest.approx(
        4 * by_name(fit(fish, "quarter", **quarterly).estimates)["M"], rel=0.02
    )
    in_whole_steps = fit(fish, finer_steps=False)
    assert by_name(in_whole_steps.estimates)["M"] > 0.32
    assert "too high" in warning_of(in_whole_steps.notes, "season_within_step")


def test_fish_that_come_back_too_often_show_uneven_catchability():
    changes = {"fleets": {"trawl": {"put_back": {"share": 0.85}}}, "tags": {"dart": {"releases": {"numbers": 3000}}}}
    for cv, is_warned in ((0.8, True), (0.0, False)):
        (data,) = draws(Individual.parse(merge(SMALL | {"type": "individual", "catchability_cv": cv}, changes)), 1)
        notes = estimator(ATTRITION, intervals="wald").fit(data).notes
        assert ("uneven_catchability" in kinds(notes, "warning")) == is_warned
