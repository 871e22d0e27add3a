"""Designs simple enough to solve on paper: each reporting rate is a binomial share of its own releases."""

from pathlib import Path

import numpy as np
import pytest

import simtest
from simtest.files.merging import merge
from tests.support import ATTRITION, COHORT, SMALL, refusal


def shares(data, shift=0.0):
    """Every fish is caught at once, so the share returned is the reporting rate."""
    released = data.releases.groupby("tag_type")["number"].sum()
    returned = data.recaptures.groupby(data.recaptures["group"].map(data.releases.set_index("group")["tag_type"]))[
        "number"
    ].sum()
    p = returned.reindex(released.index, fill_value=0) / released
    return {
        f"reporting.{tag}.all": (p[tag] + shift, np.sqrt(p[tag] * (1 - p[tag]) / released[tag]))
        for tag in released[released > 0].index
    }


def tag(reporting):
    return {
        "initial_loss": 0,
        "chronic_loss": 0,
        "reporting": reporting,
        "releases": {"ages": 1, "numbers": 1, "total": 100},
    }


PAPER = {
    "study": {"replicates": 60},
    "operating_model": SMALL
    | {
        "mortality": {"schedule": "constant", "M": 0},
        "fleets": {"all": {"F": 50}},
        "recovery_period": 1,
        "tags": {"a": tag(0.5), "b": tag(0.2)},
    },
    "estimators": {"shares": {"type": shares}},
    "design": {
        "aim": {"estimands": ["reporting.a.all", "reporting.b.all"]},
        "costs": {"tags": {"a": 1, "b": 9}},
        "confirm": 2,
        "allocate": False,
    },
}
SIZES = {"n": {"operating_model.tags.a.releases.total": [100, 400, 1600]}}
ONLY_A = {"estimands": "reporting.a.all"}


def search(design, base=PAPER, out=None, options=None, **changes):
    file = merge(base, {"design": design, **changes})
    return simtest.search_designs(file, out, **{"jobs": 1, "progress": False, "report": False} | (options or {}))


@pytest.mark.parametrize("aim", [{"budget": 7000}, {"precision": 0.05}])
def test_the_continuous_optimum_is_the_one_on_paper(aim):
    """The squared relative errors are 1 / n_a and 4 / n_b, and the costs 1 and 9.

    For a budget, Neyman's allocation makes n proportional to √(variance / cost): 3 to 2. For a precision, each
    needs its own n of variance / 0.05², and the search leaves a margin of 1%.
    """
    found = search({"aim": aim, "allocate": True, "confirm": 1})
    optimised = found.ranking.set_index("design").loc["D1-optimised"]
    expected = [1000, 2000 / 3] if "budget" in aim else [400, 1600]
    assert found.releases["number"].tolist() == pytest.approx(expected, rel=0.03)
    assert optimised["cost"] <= aim.get("budget", np.inf)


@pytest.mark.parametrize("estimator", [COHORT, ATTRITION])
def test_a_prediction_does_not_depend_on_the_designs_screened_with_it(estimator):
    base = {"study": {"replicates": 2}, "operating_model": SMALL, "estimators": {"one": estimator}}
    (tag_type,) = SMALL["tags"]

    def predicted(totals, periods):
        choices = {
            "n": {f"operating_model.tags.{tag_type}.releases.total": totals},
            "period": {"operating_model.recovery_period": periods},
        }
        design = {"aim": {"estimands": "M", "budget": 1e6}, "costs": {"tags": {tag_type: 1}}, "choices": choices}
        return search(design | {"confirm": 1, "allocate": False}, base).designs.set_index("design")["predicted_se"]

    together = predicted([500, 2000], [6, 9])
    alone = [predicted([total], [period])["D1"] for total in (500, 2000) for period in (6, 9)]
    assert together.sort_index().tolist() == alone
    assert len(set(alone)) == 4


def test_the_error_falls_as_one_over_root_n():
    choices = {"n": {"operating_model.tags.dart.releases.total": [1500, 6000]}}
    design = {
        "aim": {"estimands": "M", "budget": 1e6},
        "costs": {"tags": {"dart": 1}},
        "choices": choices,
        "allocate": False,
    }
    for table in (ATTRITION | {"fishing": {"ages": [1]}}, COHORT):
        small, large = search(
            design, {"operating_model": SMALL, "estimators": {"one": table}}, study={"replicates": 500}
        ).designs.itertuples()
        assert small.predicted_se / large.predicted_se == pytest.approx(2, rel=0.02)
        assert small.empirical_se / large.empirical_se == pytest.approx(2, rel=0.15)
        assert small.predicted_se == pytest.approx(small.empirical_se, rel=0.2)


def test_a_precise_biased_design_does_not_win():
    biased = {
        "operating_model": {"tags": {"a": {"releases": {"total": 10_000}}}},
        "estimators": {"shares": {"shift": 0.1}},
    }
    found = search({"aim": ONLY_A | {"budget": 1e6}, "choices": {"plan": {"biased": biased, "honest": {}}}})
    assert found.ranking["plan"].tolist() == ["honest", "biased"]
    assert found.designs["predicted_se"].tolist() == pytest.approx([0.005, 0.05])


def test_the_least_cost_that_reaches_a_precision():
    found = search({"aim": ONLY_A | {"precision": 0.07}, "choices": SIZES})
    assert found.ranking[["n", "status", "cost"]].iloc[0].tolist() == ["400", "recommended", 1300]
    assert found.recommendation.startswith("We recommend design D2, which costs 1,300.")
    assert found.choices["error_change"].tolist() == pytest.approx([-0.5, -0.75])


@pytest.mark.parametrize(("aim", "nearest"), [({"precision": 0.001}, "D3"), ({"budget": 10}, "D1")])
def test_when_no_design_meets_the_aim_it_shows_the_nearest(aim, nearest):
    found = search({"aim": ONLY_A | aim, "choices": SIZES})
    assert found.recommendation.startswith("No design meets the aim")
    assert found.ranking[["design", "status"]].iloc[0].tolist() == [nearest, "nearest"]


def test_mean_and_worst_case_over_scenarios():
    scenarios = {"half": {}, "fifth": {"operating_model": {"tags": {"a": {"reporting": 0.2}}}}}
    errors = [
        search({"aim": ONLY_A | {"budget": 1e6, "over": over}}, scenarios=scenarios).ranking["predicted_error"][0]
        for over in ("mean", "worst")
    ]
    assert errors == pytest.approx([0.15, 0.2])


def test_an_undetermined_design_is_marked_and_not_ranked():
    vague = {"estimators": {"one": {"tags": {"dart": {"chronic_loss": "estimate"}}}}}
    design = {"aim": {"estimands": "M", "budget": 1e6}, "costs": {"tags": {"dart": 1}}, "allocate": False}
    base = {"operating_model": SMALL, "estimators": {"one": ATTRITION}, "study": {"replicates": 10}}
    row = search(design | {"choices": {"loss": {"unknown": vague, "known": {}}}}, base).ranking.iloc[-1]
    assert (row["loss"], row["status"], row.isna()["rank"]) == ("unknown", "undetermined", True)
    assert "cannot determine M" in row["reason"]
    assert (
        "none determines M"
        in search(design | {"choices": {"loss": {"unknown": vague}}}, base, "out", {"report": True}).recommendation
    )


def test_the_winner_is_tried_again_and_near_equals_are_tied():
    found = search(
        {
            "aim": ONLY_A | {"budget": 1e6},
            "choices": {"n": {"operating_model.tags.a.releases.total": [20, 400, 401]}},
            "confirm": 3,
        },
        out="out",
    )
    assert found.ranking["tied"].tolist() == [False, True, False]
    winner = found.ranking.iloc[0]
    (fresh,) = Path("out").glob("winner-*")
    fits = simtest.load(fresh).replicates(estimands="reporting.a.all")
    assert fits["replicate"].min() > simtest.load("out/confirmation").replicates()["replicate"].max()
    reported = found.designs.set_index("design").loc[winner["design"], "rmse"]
    assert reported == pytest.approx(np.sqrt(((fits["estimate"] - 0.5) ** 2).mean()))
    assert reported != pytest.approx(winner["error"] * 0.5)


def test_a_prediction_that_misses_is_flagged():
    found = search(
        {"aim": ONLY_A | {"budget": 1e6}},
        out="out",
        options={"report": True},
        operating_model={"schools": {"recaptures": 4}},
    )
    assert found.designs["prediction_flagged"].all()
    assert "is not within 20%" in Path("out/report.html").read_text(encoding="utf-8")


def test_a_search_carries_on_but_never_mixes_with_another():
    design = {"aim": ONLY_A | {"budget": 1e6}}
    search(design, out="out", options={"replicates": 10})
    assert search(design, out="out").designs.equals(search(design).designs)
    assert simtest.load("out").recommendation == search(design).recommendation
    assert "aim.budget was" in refusal(search, {"aim": ONLY_A | {"budget": 5e5}}, out="out")
    assert len(search({"aim": ONLY_A | {"budget": 5e5}}, out="out", options={"overwrite": True}).ranking) == 1


def test_the_bill_by_hand():
    releases = {"ages": [1, 3], "numbers": [100, 50], "times": [0, 1], "regions": ["near", "far"]}
    model = merge(
        SMALL, {"regions": {"near": {}, "far": {}}, "recovery_period": 4, "tags": {"dart": {"releases": releases}}}
    )
    model |= {
        "sex_ratio_samples": {"ages": [2, 4], "size": 30},
        "seeded_tags": {"tag_type": "dart", "fleet": "trawl", "number": 40},
    }
    tags = {"dart": {"each": {"ages": [1, 3], "values": [10, 30]}, "regions": {"far": 2}, "reward": 5}}
    costs = {"fixed": 1000, "release_year": 500, "year": 70, "fish_sexed": 2, "seeded_tag": 3, "tags": tags}
    design = {
        "aim": {"estimands": "M", "budget": 1e6},
        "costs": costs,
        "choices": {"posters": {"yes": {"cost": 99}}},
        "allocate": False,
    }
    base = {"operating_model": model, "estimators": {"one": ATTRITION}, "study": {"replicates": 2}}
    returns = 600 * 0.95 * 0.7 * 0.4 / 0.67 * (1 - np.exp(-0.67 * 4))
    expected = {
        "fixed": 1000,
        "rewards": 5 * returns,
        "dart tags": 2 * 3 * 2500,
        "years of releases": 2000,
        "years of running": 350,
    }
    expected |= {"seeded tags": 120, "fish sexed": 120, "posters: yes": 99}
    assert dict(search(design, base).costs.to_numpy()) == pytest.approx(expected)
    assert "Did you mean 'far'" in refusal(
        search, merge(design, {"costs": {"tags": {"dart": {"regions": {"farr": 2}}}}}), base
    )
    assert "has no cost for 'dart'" in refusal(search, design | {"costs": {}}, base)
    assert "'Mc' has no true value" in refusal(search, merge(design, {"aim": {"estimands": "Mc"}}), base)


def test_when_the_first_designs_fail_in_simulation_the_next_are_tried():
    sizes = {"n": {"operating_model.tags.a.releases.total": [250, 300, 4000]}}
    found = search(
        {"aim": ONLY_A | {"precision": 0.07}, "choices": sizes}, operating_model={"schools": {"recaptures": 6}}
    )
    assert found.ranking[["n", "status"]].iloc[0].tolist() == ["4000", "recommended"]


def test_designs_whose_fits_mostly_fail_are_not_recommended():
    def fragile(data):
        return shares(data) if data.recaptures["number"].iloc[0] % 10 == 0 else {}

    found = search({"aim": ONLY_A | {"budget": 1e6}}, estimators={"shares": {"type": fragile}})
    assert found.ranking["status"].tolist() == ["undetermined"]
    assert found.recommendation.startswith("No design meets the aim")
