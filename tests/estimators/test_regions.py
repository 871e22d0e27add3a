"""Attrition over regions. The exact counts come from a matrix exponential, and share no code with any model of ours."""

import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.linalg import expm

import simtest
from simtest.files.merging import merge
from tests.support import (
    ATTRITION,
    COHORT,
    DATA,
    GROWTH,
    QUICK,
    SMALL,
    by_name,
    estimator,
    kinds,
    model,
    note_of,
    refusal,
    small_study,
    warning_of,
)

NAMES = ["west", "centre", "east"]
SLOW = np.array([[0, 0.04, 0], [0.08, 0, 0.03], [0, 0.1, 0]])
UNEVEN = (0.02, 0.06, 0.2)
PLAIN = {
    "type": "attrition",
    "mortality": {"schedule": "constant"},
    "tags": {"tag": {"initial_loss": 0, "chronic_loss": 0, "reporting": 0.8}},
    "intervals": "wald",
}


def generator(rates):
    return rates - np.diag(rates.sum(axis=1))


def tables(released=(1e5, 1e5, 1e5), F=UNEVEN, rates=SLOW, M=0.1, rng=None):
    """Fish move, die and are caught in continuous time, for 24 steps."""
    regions = len(NAMES)
    whole = np.zeros((2 * regions, 2 * regions))
    whole[:regions] = np.hstack([generator(rates) - np.diag(M + np.array(F)), np.diag(F)])
    step = expm(whole)[:regions]
    releases = []
    recaptures = []
    for home in np.flatnonzero(released):
        releases.append({"group": home, "region": NAMES[home], "number": released[home], "recovery_period": 24})
        at_large = np.eye(regions)[home]
        chances = []
        for _ in range(24):
            at_large, caught = np.split(at_large @ step, 2)
            chances += (0.8 * caught).tolist()
        counts = rng.multinomial(released[home], [*chances, 0]) if rng else released[home] * np.array(chances)
        for place in range(len(chances)):
            liberty, region = divmod(place, regions)
            recaptures.append({"group": home, "region": NAMES[region], "liberty": liberty, "number": counts[place]})
    return {"releases": pd.DataFrame(releases), "recaptures": pd.DataFrame(recaptures)}


def fit(frames, table=PLAIN, regions=None, **changes):
    declared = {"regions": regions} if regions else {}
    return estimator(table, **changes).fit(simtest.observations("quarter", **frames, **declared))


def test_exact_counts_return_M_and_movement():
    found = by_name(fit(tables()).estimates)
    assert found["M"] == pytest.approx(0.1, rel=0.005)
    for (start, end), share in np.ndenumerate(expm(generator(SLOW))):
        if start != end:
            assert found[f"movement.{NAMES[start]}.{NAMES[end]}"] == pytest.approx(share, abs=0.002)


def test_fish_that_move_only_between_steps_are_fitted_exactly():
    regions = {"a": {"movement": {"b": 0.1}}, "b": {"movement": {"a": 0.2}}}
    releases = {"ages": [2], "numbers": 10**7, "regions": ["a", "b"]}
    fleets = {"trawl": {"regions": {"a": 1.0, "b": 0.2}}}
    data = model(regions=regions, fleets=fleets, tags={"dart": {"releases": releases}}).expected()
    found = by_name(estimator(COHORT, type="attrition", intervals="wald").fit(data).estimates)
    assert [found[name] for name in ("M", "movement.a.b", "movement.b.a")] == pytest.approx([0.25, 0.1, 0.2], rel=2e-3)


def test_one_region_is_the_pooled_model():
    frames = tables(released=(3000, 3000, 3000), rng=np.random.default_rng(1))
    pooled = fit(frames, movement=False).estimates
    in_one = fit({name: frame.assign(region="all") for name, frame in frames.items()}).estimates
    assert in_one.names == pooled.names
    np.testing.assert_allclose(in_one.estimate, pooled.estimate, rtol=1e-6)


def test_recaptures_without_a_region_are_used():
    frames = tables()
    caught = frames["recaptures"]
    lacking = caught.assign(region="", number=0.3 * caught["number"])
    frames["recaptures"] = pd.concat([caught.assign(number=0.7 * caught["number"]), lacking])
    found = fit(frames)
    assert by_name(found.estimates)["M"] == pytest.approx(0.1, rel=0.005)
    assert "recaptures_without_region" in kinds(found.notes)


def test_rates_can_be_closed_fixed_shared_or_given_a_prior():
    rates = {
        "west": {"centre": 0.037},
        "centre": {"west": {"prior": {"mean": 0.2, "sd": 0.0001}}, "east": {"share": "border"}},
        "east": {"centre": {"share": "border"}},
    }
    movement = {"neighbours": [["west", "centre"], ["centre", "east"]], "rates": rates}
    found = by_name(fit(tables(released=(3000, 3000, 3000)), movement=movement).estimates)
    assert not {"movement.west.east", "movement.west.centre"} & set(found)
    assert found["movement.centre.east"] == found["movement.east.centre"]
    assert found["movement.centre.west"] == pytest.approx(0.2, abs=0.001)


def test_a_rate_on_its_bound_leaves_M_alone():
    rates = SLOW * [[1], [1], [0]]
    found = fit(tables(rates=rates), movement={"rates": {"east": {"centre": "estimate", "west": "estimate"}}})
    assert by_name(found.estimates, "status")["M"] == 0
    assert by_name(found.estimates)["movement.east.west"] == pytest.approx(0, abs=1e-5)


def test_a_misspelt_region_is_refused():
    assert "Did you mean 'west'" in refusal(fit, tables(), movement={"rates": {"wset": {"east": 0.1}}})


def test_a_region_without_fishing_widens_the_interval_and_is_named():
    released = (0, 4000, 4000)
    fished = fit(tables(released), intervals="profile")
    unfished = fit(tables(released, F=(0, 0.06, 0.2)), regions={name: {} for name in NAMES}, intervals="profile")
    assert "west" in warning_of(unfished.notes, "region_could_hide_fish")
    assert "west" in note_of(fished.notes, "region_could_hide_fish").text
    assert by_name(unfished.estimates, "lower")["M"] < 0.1 < by_name(unfished.estimates, "upper")["M"]
    assert by_name(unfished.estimates, "se")["M"] > by_name(fished.estimates, "se")["M"]


@pytest.mark.parametrize("table", [PLAIN | {"movement": False}, PLAIN | {"type": "cohort"}], ids=["pooled", "cohort"])
@pytest.mark.parametrize(
    ("changes", "matters"),
    [
        ({}, True),
        ({"released": (0, 0, 9000)}, True),
        ({"released": (30, 0, 9000)}, True),
        ({"F": (0.1, 0.1, 0.1)}, False),
        ({"rates": 1 - np.eye(3)}, False),
    ],
    ids=["slow and uneven", "one region of release", "nearly one", "even fishing", "fast movement"],
)
def test_pooling_is_warned_of_when_it_matters(table, changes, matters):
    frames = tables(**{"released": (3000, 3000, 3000)} | changes, rng=np.random.default_rng(2))
    assert ("pooling_matters" in kinds(fit(frames, table).notes, "warning")) == matters


def test_pooling_is_tested_from_the_regions_of_release_alone():
    frames = tables(released=(3000, 3000, 3000), rng=np.random.default_rng(2))
    frames["recaptures"] = frames["recaptures"].drop(columns="region")
    assert "[data.regions]" in warning_of(fit(frames).notes, "pooling_matters")


@pytest.fixture(scope="module")
def reference():
    return simtest.fit(DATA / "regions" / "analysis.toml", progress=False)


def test_the_reference_case_agrees_with_an_independent_fit(reference):
    found = reference.estimates.query("estimator == 'attrition'").set_index("estimand")
    assert found.loc["M", "estimate"] == pytest.approx(0.106, abs=0.003)
    assert found.loc["M", "se"] == pytest.approx(0.005, abs=0.001)
    theirs = {"west.centre": 0.029, "centre.west": 0.072, "centre.east": 0.025, "east.centre": 0.085}
    for pair, share in theirs.items():
        assert found.loc[f"movement.{pair}", "estimate"] == pytest.approx(share, abs=0.002)
    assert [warning.split(":")[0] for warning in reference.warnings] == ["pooled"]


def test_the_tables_of_regions_account_for_every_fish(reference):
    assert reference.regions["observed"].sum() == 2785
    assert reference.regions["fitted"].sum() == pytest.approx(2785, rel=0.005)
    assert reference.movement.groupby("from")["share"].sum().tolist() == pytest.approx([1, 1, 1])
    assert reference.positions.groupby("event")["number"].sum().to_dict() == {"release": 9000, "recapture": 2785}


@pytest.mark.slow
def test_boxes_across_the_date_line_give_the_same_fit(reference):
    by_position = simtest.fit(DATA / "regions" / "by-position.toml", progress=False).estimates.set_index("estimand")
    by_name = reference.estimates.query("estimator == 'attrition'").set_index("estimand")
    names = [name for name in by_name.index if name == "M" or name.startswith("movement.")]
    assert by_position.loc[names, "estimate"].tolist() == pytest.approx(by_name.loc[names, "estimate"], abs=2e-5)


def test_unrecorded_regions_leave_no_trace_in_the_data():
    regions = {"a": {"movement": {"b": 0.1}}, "b": {"movement": {"a": 0.2}}}
    changes = {"regions": regions, "fleets": {"trawl": {"regions": {"a": 1.0, "b": 0.2}}}}
    hidden = model(**changes, regions_recorded=False).expected()
    shown = model(**merge(changes, {"tags": {"dart": {"releases": {"regions": "a"}}}})).expected()
    assert not any("region" in table for table in hidden.tables.values())
    by_liberty = [data.recaptures.groupby("liberty")["number"].sum().tolist() for data in (hidden, shown)]
    assert by_liberty[0] == pytest.approx(by_liberty[1])


@pytest.mark.parametrize(("kind", "file"), [("mfcl", "tags.tag"), ("ss3", "tags.ss")])
def test_the_writers_keep_regions_and_their_files_stay_pooled_until_asked(kind, file):
    regions = {"a": {"movement": {"b": 0.1}}, "b": {"movement": {"a": 0.2}}}
    stock = merge(
        SMALL, {"regions": regions, "growth": GROWTH, "tags": {"dart": {"releases": {"regions": ["a", "b"]}}}}
    )
    written = simtest.simulate(small_study(operating_model=stock | {"step": "quarter"}), "data", formats=[kind])
    data = simtest.observations("quarter", tags=f"data/{file}")
    by_region = [table.groupby("region")["number"].sum().tolist() for table in (data.recaptures, written["recaptures"])]
    assert by_region[0] == by_region[1]

    table = PLAIN | {"tags": {data.releases["tag_type"][0]: PLAIN["tags"]["tag"]}}
    assert "regions_on_offer" in kinds(estimator(table).fit(data).notes)
    assert "regions_followed" in kinds(estimator(table, movement=True).fit(data).notes)


def test_too_many_regions_are_refused_before_any_fit():
    releases = pd.DataFrame({"group": range(13), "region": range(13), "number": 100})
    frames = {"releases": releases, "recaptures": releases.assign(liberty=1, number=5)}
    assert "12 regions" in refusal(fit, frames, movement=True)


def test_a_draft_finds_the_columns_of_places():
    names = {"region": "Area tagged", "recapture_region": "Area found", "latitude": "LatT", "longitude": "LonT"}
    names |= {"recapture_latitude": "LatR", "recapture_longitude": "LonR"}
    pd.read_csv(DATA / "regions" / "fish.csv").rename(columns=names).to_csv("fish.csv", index=False)
    draft = Path(simtest.init("analysis", source="fish.csv")["file"][0]).read_text(encoding="utf-8")
    assert tomllib.loads(draft)["data"]["tags"]["columns"] == names


@pytest.mark.slow
def test_a_check_and_a_design_have_the_fitted_regions():
    regions = {"a": {"movement": {"b": 0.1}}, "b": {"movement": {"a": 0.2}}}
    releases = {"ages": [2], "numbers": 10**6, "regions": ["a", "b"]}
    changes = {"regions": regions, "fleets": {"trawl": {"regions": {"a": 1.0, "b": 0.2}}}}
    stock = merge(SMALL, changes | {"tags": {"dart": {"releases": releases}}})
    attrition = COHORT | {"type": "attrition", "intervals": "wald", "mixing_steps": 0}
    estimators = {"pooled": attrition | {"movement": False}, "attrition": attrition}
    simtest.simulate({"operating_model": stock, "estimators": estimators}, "data", expected=True)

    results = simtest.check("data/analysis.toml", "out", replicates=1, **QUICK)
    truth = tomllib.loads(Path("out/study.toml").read_text(encoding="utf-8"))["operating_model"]
    assert truth["regions"]["b"]["movement"]["a"] == pytest.approx(0.2, rel=0.01)
    shift = results.sensitivity.query("estimator == 'attrition'").set_index("scenario")["shift"]
    assert shift["emigration"] == pytest.approx(0.05, abs=0.003)
    assert shift["slower_movement"] == pytest.approx(0, abs=0.003)
    assert "hidden_area" not in shift

    design = tomllib.loads(Path(simtest.init("design", source="data/analysis.toml")["file"][0]).read_text("utf-8"))
    assert {"tags_in_a", "tags_in_b"} <= set(design["design"]["choices"]["programme"])
    assert design["design"]["costs"]["tags"]["dart"]["regions"] == {"a": 1, "b": 1}


def test_a_nuisance_parameter_on_its_bound_is_no_failure():
    """Fish that move only between steps hold `movement_timing` at 0, where the Hessian is not that of a minimum."""
    regions = {"a": {"movement": {"b": 0.1}}, "b": {"movement": {"a": 0.2}}}
    releases = {"ages": [2], "numbers": 10**6, "regions": ["a", "b"]}
    data = model(regions=regions, tags={"dart": {"releases": releases}}).expected()
    found = estimator(COHORT, type="attrition", intervals="wald", mixing_steps=0).fit(data)
    assert by_name(found.estimates)["M"] == pytest.approx(0.25, rel=2e-3)


def two_regions(releases=None, **changes):
    regions = {"a": {"movement": {"b": 0.1}}, "b": {"movement": {"a": 0.2}}}
    dart = {"releases": {"regions": ["a", "b"], "numbers": 20_000} | (releases or {})}
    return model(**merge({"regions": regions, "tags": {"dart": dart}}, changes))


def test_double_tags_move_too():
    double = {"tags": {"dart": {"double": True}}}
    found = by_name(estimator(ATTRITION, intervals="wald", **double).fit(two_regions(**double).expected()).estimates)
    assert [found["M"], found["movement.a.b"]] == pytest.approx([0.25, 0.1], rel=0.01)


def test_one_fleet_may_catch_other_ages_in_each_region():
    young = {"F": {"ages": [1, 6], "values": [0.5, 0.05]}, "regions": {"a": 1, "b": 0}}
    old = {"F": {"ages": [1, 6], "values": [0.05, 0.5]}, "regions": {"a": 0, "b": 1}}
    stock = two_regions(fleets={"trawl": young, "line": old}, tags={"dart": {"reporting": 0.7}})
    frames = stock.expected().frames()
    frames["recaptures"]["fleet"] = "trawl"
    found = by_name(estimator(ATTRITION, intervals="wald").fit(simtest.observations("year", **frames)).estimates)
    assert found["M"] == pytest.approx(0.25, rel=0.03)


def test_a_fixed_rate_that_the_data_contradict_is_warned_of():
    frames = tables(released=(3000, 3000, 3000), rng=np.random.default_rng(3))
    assert "regions_misfit" in kinds(fit(frames, movement={"rates": {"west": {"centre": 0.2}}}).notes, "warning")
    assert "regions_misfit" not in kinds(fit(frames).notes)


@pytest.mark.parametrize("word", ["unknown", "UNK", "?"])
def test_a_word_for_unknown_is_no_region(word):
    frames = tables()
    frames["recaptures"].loc[:5, "region"] = word
    assert set(simtest.observations("quarter", **frames).recaptures["region"]) == {*NAMES, ""}
