"""Designs simple enough to solve on paper: each reporting rate is a binomial share of its own releases."""

import re
from pathlib import Path

import numpy as np
import pytest

import simtest
from simtest.files.merging import merge
from tests.support import ATTRITION, COHORT, SMALL, refusal


def shares(data, shift=0.0):
    """Every fish is caught at once, so the share returned is the reporting rate."""
    releases = data.tables["releases"]
    recaptures = data.tables["recaptures"]
    estimates = {}
    for tag in np.unique(releases["tag_type"][releases["number"] > 0]):
        own = releases["tag_type"] == tag
        released = releases["number"][own].sum()
        returned = recaptures["number"][np.isin(recaptures["group"], releases["group"][own])].sum()
        share = returned / released
        estimates[f"reporting.{tag}.all"] = (share + shift, np.sqrt(share * (1 - share) / released))
    return estimates


def tag(reporting):
    releases = {"ages": 1, "numbers": 1, "total": 100}
    return {"initial_loss": 0, "chronic_loss": 0, "reporting": reporting, "releases": releases}


CAUGHT_AT_ONCE = SMALL | {
    "mortality": {"schedule": "constant", "M": 0},
    "fleets": {"all": {"F": 50}},
    "recovery_period": 1,
    "tags": {"a": tag(0.5), "b": tag(0.2)},
}
PAPER = {
    "study": {"replicates": 60},
    "operating_model": CAUGHT_AT_ONCE,
    "estimators": {"shares": {"type": shares}},
    "design": {
        "aim": {"estimands": ["reporting.a.all", "reporting.b.all"]},
        "costs": {"tags": {"a": 1, "b": 9}},
        "confirm": 2,
        "allocate": False,
    },
}
ONLY_A = {"estimands": "reporting.a.all"}
A_AT_ANY_COST = ONLY_A | {"budget": 1e6}
M_AT_ANY_COST = {"aim": {"estimands": "M", "budget": 1e6}, "costs": {"tags": {"dart": 1}}, "allocate": False}


def totals(tag_type, *numbers):
    """The choice of how many fish to release."""
    return {"n": {f"operating_model.tags.{tag_type}.releases.total": list(numbers)}}


def study_of_M(estimator, replicates, model=SMALL):
    return {"study": {"replicates": replicates}, "operating_model": model, "estimators": {"one": estimator}}


def search(design, base=PAPER, out=None, options=None, **changes):
    file = merge(base, {"design": design, **changes})
    options = {"jobs": 1, "progress": False, "report": False} | (options or {})
    return simtest.search_designs(file, out, **options)


@pytest.mark.parametrize(("aim", "best"), [({"budget": 7000}, [1000, 2000 / 3]), ({"precision": 0.05}, [400, 1600])])
def test_the_continuous_optimum_is_the_one_on_paper(aim, best):
    """The squared relative errors are 1 / n_a and 4 / n_b, and the costs 1 and 9.

    For a budget, Neyman's allocation makes n proportional to √(variance / cost): 3 to 2. For a precision, each
    needs its own n of variance / 0.05², and the search leaves a margin of 1%.
    """
    found = search({"aim": aim, "allocate": True, "confirm": 1})
    optimised = found.ranking.set_index("design").loc["D1-optimised"]
    assert found.releases["number"].tolist() == pytest.approx(best, rel=0.03)
    assert optimised["cost"] <= aim.get("budget", np.inf)


@pytest.mark.parametrize("estimator", [COHORT, ATTRITION], ids=["cohort", "attrition"])
def test_a_prediction_does_not_depend_on_the_designs_screened_with_it(estimator):
    def predicted(numbers, periods):
        choices = totals("dart", *numbers) | {"period": {"operating_model.recovery_period": periods}}
        found = search(M_AT_ANY_COST | {"choices": choices, "confirm": 1}, study_of_M(estimator, replicates=2))
        return found.designs.set_index("design")["predicted_se"]

    together = predicted([500, 2000], [6, 9])
    alone = [predicted([number], [period])["D1"] for number in (500, 2000) for period in (6, 9)]
    assert together.sort_index().tolist() == alone
    assert len(set(alone)) == 4


@pytest.mark.parametrize(
    "estimator",
    [
        pytest.param(COHORT, id="cohort"),
        pytest.param(ATTRITION | {"fishing": {"ages": [1]}}, id="attrition", marks=pytest.mark.slow),
    ],
)
def test_the_error_falls_as_one_over_root_n(estimator):
    found = search(M_AT_ANY_COST | {"choices": totals("dart", 1500, 6000)}, study_of_M(estimator, replicates=500))
    small, large = found.designs.itertuples()
    assert small.predicted_se / large.predicted_se == pytest.approx(2, rel=0.02)
    assert small.empirical_se / large.empirical_se == pytest.approx(2, rel=0.15)
    assert small.predicted_se == pytest.approx(small.empirical_se, rel=0.2)


def test_a_precise_biased_design_does_not_win():
    biased = {
        "operating_model": {"tags": {"a": {"releases": {"total": 10_000}}}},
        "estimators": {"shares": {"shift": 0.1}},
    }
    found = search({"aim": A_AT_ANY_COST, "choices": {"plan": {"biased": biased, "honest": {}}}})
    assert found.ranking["plan"].tolist() == ["honest", "biased"]
    assert found.designs["predicted_se"].tolist() == pytest.approx([0.005, 0.05])


def test_the_least_cost_that_reaches_a_precision():
    found = search({"aim": ONLY_A | {"precision": 0.07}, "choices": totals("a", 100, 400, 1600)})
    assert found.ranking[["n", "status", "cost"]].iloc[0].tolist() == ["400", "recommended", 1300]
    assert found.recommendation.startswith("We recommend design D2, which costs 1,300.")
    assert found.choices["error_change"].tolist() == pytest.approx([-0.5, -0.75])


@pytest.mark.parametrize(("aim", "nearest"), [({"precision": 0.001}, "D3"), ({"budget": 10}, "D1")])
def test_when_no_design_meets_the_aim_it_shows_the_nearest(aim, nearest):
    found = search({"aim": ONLY_A | aim, "choices": totals("a", 100, 400, 1600)})
    assert found.recommendation.startswith("No design meets the aim")
    assert found.ranking[["design", "status"]].iloc[0].tolist() == [nearest, "nearest"]


@pytest.mark.parametrize(("over", "error"), [("mean", 0.15), ("worst", 0.2)])
def test_mean_and_worst_case_over_scenarios(over, error):
    scenarios = {"half": {}, "fifth": {"operating_model": {"tags": {"a": {"reporting": 0.2}}}}}
    found = search({"aim": A_AT_ANY_COST | {"over": over}}, scenarios=scenarios)
    assert found.ranking["predicted_error"][0] == pytest.approx(error)


UNKNOWN_LOSS = {"estimators": {"one": {"tags": {"dart": {"chronic_loss": "estimate"}}}}}


def test_an_undetermined_design_is_marked_and_not_ranked():
    design = M_AT_ANY_COST | {"choices": {"loss": {"unknown": UNKNOWN_LOSS, "known": {}}}}
    last = search(design, study_of_M(ATTRITION, replicates=10)).ranking.iloc[-1]
    assert last["loss"] == "unknown"
    assert last["status"] == "undetermined"
    assert last.isna()["rank"]
    assert "cannot determine M" in last["reason"]


def test_when_every_design_is_undetermined_there_is_still_a_report():
    design = M_AT_ANY_COST | {"choices": {"loss": {"unknown": UNKNOWN_LOSS}}}
    found = search(design, study_of_M(ATTRITION, replicates=10), out="out", options={"report": True})
    assert "none determines M" in found.recommendation
    assert Path("out/report.html").exists()


def test_the_winner_is_tried_again_and_near_equals_are_tied():
    found = search({"aim": A_AT_ANY_COST, "choices": totals("a", 20, 400, 401), "confirm": 3}, out="out")
    assert found.ranking["tied"].tolist() == [False, True, False]

    (retrial,) = Path("out").glob("winner-*")
    fresh = simtest.load(retrial).replicates(estimands="reporting.a.all")
    confirmation = simtest.load("out/confirmation").replicates()
    assert fresh["replicate"].min() > confirmation["replicate"].max()

    winner = found.ranking.iloc[0]
    reported = found.designs.set_index("design").loc[winner["design"], "rmse"]
    assert reported == pytest.approx(np.sqrt(((fresh["estimate"] - 0.5) ** 2).mean()))
    assert reported != pytest.approx(winner["error"] * 0.5)


def contest(numbers, replicates, tolerance, out=None, aim=A_AT_ANY_COST):
    design = {"aim": aim, "choices": totals("a", *numbers), "tolerance": tolerance}
    return search(design, out=out, options={"replicates": replicates})


def test_a_clear_winner_needs_only_the_first_round():
    found = contest([50, 5000], replicates=1000, tolerance=0.05)
    assert found.about["replicates"] == 40
    assert not found.ranking["tied"].any()
    assert "told" not in found.recommendation


def test_a_contest_that_is_open_at_the_limit_says_so():
    """Each design has its own kind of tag, and so its own random numbers. On paper they are equally good."""

    def pooled(data):
        return {"reporting.a.all": next(iter(shares(data).values()))}

    def only(used, unused):
        return {"operating_model": {"tags": {used: tag(0.5), unused: {"releases": {"total": 0}}}}}

    design = {"aim": A_AT_ANY_COST, "choices": {"tag": {"a": only("a", "b"), "b": only("b", "a")}}, "tolerance": 0.001}
    found = search(design, options={"replicates": 100}, estimators={"shares": {"type": pooled}})
    assert found.about["replicates"] == 100
    assert "the leaders cannot be told apart" in found.recommendation
    assert "still open at the limit of 100 replicates" in found.recommendation

    # Each error of 10% has a Monte Carlo error of 10% / √(2 × 100), and the two are independent.
    assert found.ranking["behind_mcse"][1] == pytest.approx(0.01, rel=0.25)


@pytest.mark.parametrize(("precision", "replicates"), [(0.2, 40), (0.05, 100)])
def test_rounds_go_on_while_a_design_is_on_the_edge_of_the_precision(precision, replicates):
    """400 fish give an error of 0.05."""
    found = contest([400], replicates=100, tolerance=0.001, aim=ONLY_A | {"precision": precision})
    assert found.about["replicates"] == replicates


def test_the_rounds_do_not_depend_on_what_the_folder_already_holds():
    on_the_edge = ONLY_A | {"precision": 0.05}
    loose = contest([400], replicates=100, tolerance=0.9, aim=on_the_edge)
    strict = contest([400], replicates=100, tolerance=0.001, aim=on_the_edge)
    assert loose.about["replicates"] < strict.about["replicates"]

    contest([400], replicates=50, tolerance=0.001, aim=on_the_edge, out="out")
    for tolerance, in_one_go in [(0.001, strict), (0.9, loose)]:
        carried_on = contest([400], replicates=100, tolerance=tolerance, aim=on_the_edge, out="out")
        assert carried_on.ranking.equals(in_one_go.ranking)
        assert carried_on.designs.equals(in_one_go.designs)


def test_one_replicate_tells_no_designs_apart():
    assert contest([50, 5000], replicates=1, tolerance=0.05).ranking["tied"].tolist() == [False, True]


def test_predictions_are_corrected_by_how_far_off_they_were():
    """Schools of four double the error, which expected data cannot show."""
    design = {"aim": A_AT_ANY_COST, "choices": totals("a", 400, 1600), "confirm": 1}
    found = search(design, options={"replicates": 400}, operating_model={"schools": {"recaptures": 4}})
    screened = found.ranking.iloc[1]
    assert screened["predicted_error"] == pytest.approx(0.05)
    assert screened["corrected_error"] == pytest.approx(0.1, rel=0.1)

    said = re.search(r"were (\S+) times the predicted ones \(Monte Carlo error (\S+)\)", found.recommendation)
    assert float(said[1]) == pytest.approx(2, rel=0.1)
    assert float(said[2]) == pytest.approx(2 / np.sqrt(2 * 400), abs=0.015)


def test_a_mistake_in_only_one_combination_of_options_is_refused():
    """A curve of reporting that starts at time 7 misses only the study that is cut short."""
    late = {
        "estimators": {"one": {"tags": {"dart": {"reporting": {"trawl": {"times": [7, 8], "values": [0.7, 0.7]}}}}}}
    }
    choices = {"reporting": {"steady": {}, "late": late}, "period": {"operating_model.recovery_period": [9, 3]}}
    dated = merge(SMALL, {"tags": {"dart": {"releases": {"times": [0, 1]}}}})
    message = refusal(search, M_AT_ANY_COST | {"choices": choices}, study_of_M(ATTRITION, 2, dated))
    assert "Give times within the study" in message


def test_a_choice_with_the_name_of_a_column_does_not_take_its_place():
    plain = search({"aim": A_AT_ANY_COST, "choices": totals("a", 20, 400)})
    names = {*plain.ranking.columns, *plain.designs.columns} - {"n"}
    assert {"efficient", "tied", "predicted_error", "bias_mcse"} <= names

    choices = totals("a", 20, 400) | {name: {"only": {}} for name in sorted(names)}
    found = search({"aim": A_AT_ANY_COST, "choices": choices}, out="out", options={"report": True})
    for table, without in [(found.ranking, plain.ranking), (found.designs, plain.designs)]:
        assert table[without.columns].equals(without)
        assert (table[[f"choice.{name}" for name in names]] == "only").all(axis=None)


def test_a_prediction_that_misses_is_flagged():
    in_schools = {"schools": {"recaptures": 4}}
    found = search({"aim": A_AT_ANY_COST}, out="out", options={"report": True}, operating_model=in_schools)
    assert found.designs["prediction_flagged"].all()
    assert "is not within 20%" in Path("out/report.html").read_text(encoding="utf-8")


def test_a_search_carries_on_but_never_mixes_with_another():
    design = {"aim": A_AT_ANY_COST}
    in_one_go = search(design)
    search(design, out="out", options={"replicates": 10})
    assert search(design, out="out").designs.equals(in_one_go.designs)
    assert simtest.load("out").recommendation == in_one_go.recommendation

    another = {"aim": ONLY_A | {"budget": 5e5}}
    assert "aim.budget was" in refusal(search, another, out="out")
    assert len(search(another, out="out", options={"overwrite": True}).ranking) == 1


def test_when_the_first_designs_fail_in_simulation_the_next_are_tried():
    design = {"aim": ONLY_A | {"precision": 0.07}, "choices": totals("a", 250, 300, 4000)}
    found = search(design, operating_model={"schools": {"recaptures": 6}})
    assert found.ranking[["n", "status"]].iloc[0].tolist() == ["4000", "recommended"]


def test_designs_whose_fits_mostly_fail_are_not_recommended():
    def fragile(data):
        return shares(data) if data.recaptures["number"].iloc[0] % 10 == 0 else {}

    found = search({"aim": A_AT_ANY_COST}, estimators={"shares": {"type": fragile}})
    assert found.ranking["status"].tolist() == ["undetermined"]
    assert found.recommendation.startswith("No design meets the aim")


WITH_EVERY_EXPENSE = {
    "regions": {"near": {}, "far": {}},
    "recovery_period": 4,
    "tags": {"dart": {"releases": {"ages": [1, 3], "numbers": [100, 50], "times": [0, 1], "regions": ["near", "far"]}}},
    "sex_ratio_samples": {"ages": [2, 4], "size": 30},
    "seeded_tags": {"tag_type": "dart", "fleet": "trawl", "number": 40},
}
COSTLY_STUDY = study_of_M(ATTRITION, replicates=2, model=merge(SMALL, WITH_EVERY_EXPENSE))


def test_the_bill_by_hand():
    dart = {"each": {"ages": [1, 3], "values": [10, 30]}, "regions": {"far": 2}, "reward": 5}
    costs = {"fixed": 1000, "release_year": 500, "year": 70, "fish_sexed": 2, "seeded_tag": 3, "tags": {"dart": dart}}
    design = M_AT_ANY_COST | {"costs": costs, "choices": {"posters": {"yes": {"cost": 99}}}}
    returns = 600 * 0.95 * 0.7 * 0.4 / 0.67 * (1 - np.exp(-0.67 * 4))
    expected = {
        "fixed": 1000,
        "rewards": 5 * returns,
        "dart tags": 2 * 3 * 2500,
        "years of releases": 2000,
        "years of running": 350,
        "seeded tags": 120,
        "fish sexed": 120,
        "posters: yes": 99,
    }
    assert dict(search(design, COSTLY_STUDY).costs.to_numpy()) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("mistake", "place", "words"),
    [
        ({"costs": {"tags": {"dart": {"each": 1, "regions": {"farr": 2}}}}}, "regions.farr", "Did you mean 'far'"),
        ({"costs": {}}, "design.costs.tags", "has no cost for 'dart'"),
        ({"aim": {"estimands": "Mc", "budget": 1e6}}, "design.aim.estimands", "'Mc' has no true value"),
    ],
)
def test_a_design_must_match_its_study(mistake, place, words):
    message = refusal(search, M_AT_ANY_COST | mistake, COSTLY_STUDY)
    assert place in message
    assert words in message
