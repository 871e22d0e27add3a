"""A check, and the files that are drafted from data and from a fit."""

import contextlib
import itertools
import shutil
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import simtest
from simtest.files.document import Document
from simtest.files.merging import merge
from simtest.jobs.check import rounds, running
from simtest.jobs.check.running import Check
from simtest.jobs.design.file import Problem
from simtest.jobs.study.coverage import Coverage, judge
from tests.support import (
    ASSESSMENT,
    ATTRITION,
    COHORT,
    GROWTH,
    QUICK,
    ROOT,
    SMALL,
    STOCK,
    cli,
    refusal,
    run,
    shared,
    write,
)

ANALYSIS = "data/analysis.toml"
PLAIN = ATTRITION | {"mixing_steps": 0, "intervals": "wald"}


def analysis(estimators=None, expected=True, model=SMALL, **changes):
    """A file that describes one simulated data set."""
    study = {"operating_model": merge(model, changes), "estimators": estimators or {"attrition": PLAIN}}
    simtest.simulate(study, "data", expected=expected, overwrite=True)
    return ANALYSIS


def check(file, out=None, **options):
    return simtest.check(file, out, **QUICK | {"replicates": 2} | options)


def test_noise_free_data_give_back_their_own_operating_model():
    trend = {"times": [0, 4, 13], "values": [1, 1.5, 1.2]}
    tags = {"dart": {"releases": {"times": [0, 2], "numbers": 20_000}}}
    file = analysis(fleets={"trawl": {"trend": trend}}, tags=tags, sex_ratio_samples={"ages": [1, 5], "size": [70, 30]})
    check(file, "out", replicates=1)
    again = simtest.simulate("out/study.toml", expected=True)
    for name in ("releases", "sex_ratio"):
        written = pd.read_csv(f"data/{name}.csv", dtype={"group": str})
        pd.testing.assert_frame_equal(again[name], written.astype(again[name].dtypes), atol=0.1)
    real = pd.read_csv("data/recaptures.csv").groupby("liberty")["number"].sum()
    simulated = again["recaptures"].groupby("liberty")["number"].sum()
    assert ((simulated - real).abs() < np.sqrt(real)).all()  # less than chance would move them


def test_shifts_follow_the_closed_form():
    """Returns show Z, and F × reporting × (1 − initial loss). So M takes up any error in F or in later loss."""
    results = check(analysis({"attrition": PLAIN | {"fishing": {"by": "age", "ages": [1]}}}), replicates=1)
    shift = results.sensitivity.set_index("scenario")["shift"]
    expected = {"reporting_lower": 0.2 * 0.4, "tagging_mortality": 0.1 * 0.4, "more_chronic_loss": 0.05}
    assert shift[list(expected)].tolist() == pytest.approx(list(expected.values()), abs=2e-3)


@pytest.mark.slow
def test_a_tipping_point_is_where_a_fresh_fit_leaves_the_interval():
    stock = {"max_age": 20, "steepness": 0.7, "weight": {"ages": [0, 10], "values": [0.1, 20]}}
    stock |= {"maturity": {"age50": 4.0, "age95": 6.0}, "fleets": {"trawl": {"F": 0.09}}}
    estimator = PLAIN | {"stock": stock}
    file = analysis({"attrition": estimator})
    results = check(file, replicates=1)
    points = results.tipping_points.query("reached and rate == 'reporting'")
    assert {"M", "F_multiplier"} == set(points["estimand"])
    for row in points.itertuples():
        other = merge(estimator, {"tags": {"dart": {"reporting": {"trawl": 0.7 * row.change}}}})
        data = {"step": "year", "releases": "data/releases.csv", "recaptures": "data/recaptures.csv"}
        found = simtest.fit({"data": data, "estimators": {"a": other}}).estimates.set_index("estimand")["estimate"]
        assert found[row.estimand] == pytest.approx(row.limit, rel=0.01)

    moved = simtest.fit(file).assumed.set_index("rate")
    assert moved.loc["chronic_loss.dart", "if_higher"] == pytest.approx(0.25 - 0.002, abs=2e-4)
    assert moved.loc["reporting.dart.trawl", "if_lower"] == pytest.approx(0.65 - 0.4 / 0.9, abs=4e-3)


@pytest.fixture(scope="module")
def _finished_once(tmp_path_factory):
    folder = tmp_path_factory.mktemp("finished")
    with contextlib.chdir(folder):
        results = check(analysis({"cohort": COHORT}, expected=False), folder / "out", replicates=3, report=True)
    return folder, results


@pytest.fixture
def finished(_finished_once):
    """The results of a check of cohort analysis with 3 replicates. The test gets its own copies of data/ and out/."""
    folder, results = _finished_once
    shutil.copytree(folder, ".", dirs_exist_ok=True)
    return results


def test_a_check_writes_its_report_and_that_of_the_fit_and_opens_again(finished):
    assert "fit of attrition" in Path("out/report.html").read_text(encoding="utf-8")
    assert Path("out/fit/report.html").exists()
    assert simtest.load("out").conclusion == finished.conclusion


def test_the_study_gives_the_same_results_when_it_is_run(finished):
    pd.testing.assert_frame_equal(run("out/study.toml").summary, finished.summary)


def test_a_check_carries_on_but_only_as_the_same_check(finished):
    assert check(ANALYSIS, "out", replicates=4).progress[0] == finished.progress[0] * 4 // 3
    assert "simtest check" in refusal(run, "out/study.toml", "out")
    assert "different study" in refusal(check, ANALYSIS, "out", replicates=4, seed=2)


def test_the_study_is_not_replaced_once_edited(finished):
    edited = Path("out/study.toml").read_text(encoding="utf-8") + "# mine\n"
    write("out/study.toml", edited)
    assert "has been edited" in refusal(check, ANALYSIS, "out", overwrite=True)
    assert Path("out/study.toml").read_text(encoding="utf-8") == edited


@pytest.mark.slow
def test_shards_of_a_check_merge_into_the_whole(finished):
    for part in ("1/2", "2/2"):
        check(ANALYSIS, "parts", replicates=3, shard=part)
    assert simtest.merge("parts", "whole", report=False).conclusion == finished.conclusion


def test_some_scenarios_may_have_fewer_replicates():
    study = {"study": {"replicates": 6, "at_most": {"few": 2, "none": 0}}, "operating_model": SMALL}
    study |= {"estimators": {"cohort": COHORT}, "scenarios": {"all": {}, "few": {}, "none": {}}}
    results = run(study, "out", report=True)
    assert results.summary.groupby("scenario")["n_attempted"].max().to_dict() == {"all": 6, "few": 2}
    assert results.progress == (8, 8)
    assert "had 2 replicates" in refusal(run, merge(study, {"study": {"at_most": {"few": 1}}}), "out")


@pytest.mark.slow
def test_a_biased_method_fails_where_an_honest_one_holds(monkeypatch):
    monkeypatch.setattr(rounds, "_OF_EACH_DEPARTURE", 0)
    file = analysis({"attrition": PLAIN, "cohort": COHORT}, expected=False, recovery_period=3)
    found = check(file, replicates=None).findings.set_index("estimator")
    assert found["interval"].to_dict() == {"attrition": "holds", "cohort": "fails"}
    assert found.loc["cohort", "bias"] > 0


def counts(results):
    return results.summary.groupby("scenario")["n_attempted"].max().to_dict()


@pytest.fixture(scope="module")
def _in_rounds_once(tmp_path_factory):
    folder = tmp_path_factory.mktemp("rounds")
    with contextlib.chdir(folder):
        return folder, check(analysis(expected=False), folder / "whole", replicates=None)


@pytest.fixture
def in_rounds(_in_rounds_once):
    """The results of a check that chose its own replicates. The test gets its own copies of data/ and whole/."""
    folder, results = _in_rounds_once
    shutil.copytree(folder, ".", dirs_exist_ok=True)
    return results


@pytest.mark.slow
def test_the_rounds_end_with_the_first_that_settles_the_verdict(in_rounds):
    fits = in_rounds.replicates("as_fitted", estimands="M")
    hits = fits["truth"].between(fits["lower"], fits["upper"]).cumsum().tolist()
    *earlier, last = [judge(Coverage(hits[count - 1], count, 0.95)) for count in range(40, len(hits) + 1, 40)]
    assert set(earlier) == {"unclear"}
    assert last == in_rounds.findings["interval"][0] != "unclear"
    assert counts(in_rounds).items() >= {"reporting_lower": 20, "M_lower": 20}.items()
    assert "unfinished" not in in_rounds.conclusion
    pd.testing.assert_frame_equal(run("whole/study.toml").summary, in_rounds.summary)


def interrupt(monkeypatch, owner, name, call):
    """As if Ctrl-C were pressed just before that call of a method."""
    method = getattr(owner, name)
    calls = itertools.count(1)

    def interrupted(*arguments, **options):
        if next(calls) == call:
            raise KeyboardInterrupt
        return method(*arguments, **options)

    monkeypatch.setattr(owner, name, interrupted)


@pytest.mark.slow
def test_interruptions_leave_a_report_and_change_nothing(in_rounds, monkeypatch):
    before_any_fit = (Check, "_compute", 1)
    between_rounds = (Check, "_compute", 2)
    with_a_new_study_file = (running, "run_study", 2)
    for number, moment in enumerate([before_any_fit, between_rounds, with_a_new_study_file]):
        with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
            interrupt(patch, *moment)
            check(ANALYSIS, "out", replicates=None, report=number == 0)
        assert simtest.load("out").conclusion.startswith("This check is unfinished")
        if number == 0:
            assert "This check is unfinished" in Path("out/report.html").read_text(encoding="utf-8")
    next(Path("out/replicates").iterdir()).unlink()  # as if a round had been cut short
    carried_on = check(ANALYSIS, "out", replicates=None)
    pd.testing.assert_frame_equal(carried_on.summary, in_rounds.summary)
    assert carried_on.conclusion == in_rounds.conclusion


@pytest.mark.parametrize(
    ("now", "is_settled", "kind", "following"),
    [
        ((40, 0), False, "attrition", (80, 0)),
        ((40, 0), True, "attrition", (40, 20)),
        ((400, 0), False, "attrition", (400, 20)),
        ((400, 20), False, "attrition", None),
        ((40, 0), False, "assessment", (80, 0)),
        ((80, 0), True, "assessment", None),
        ((3, 3), False, "attrition", None),  # as the user asked
        ((100, 10), False, "attrition", (120, 10)),  # as release 0.2 chose
        ((200, 50), True, "attrition", None),
    ],
)
def test_what_follows_a_round(now, is_settled, kind, following):
    assert rounds.following(rounds.Replicates(*now), is_settled, [kind]) == following


@pytest.mark.slow
def test_data_that_the_fit_cannot_mimic_make_the_check_too_kind():
    estimator = PLAIN | {"fishing": {"by": "age", "ages": [1]}}
    releases = {"dart": {"releases": {"ages": [1, 2, 3, 4, 5, 6], "times": [0, 1, 2, 3], "numbers": 150}}}

    def conclusion(**changes):
        file = analysis({"a": estimator}, expected=False, tags=releases, **changes)
        return check(file, replicates=1).conclusion

    assert "too kind" in conclusion(mixing={"type": "decay", "timescale": 0.3, "initial": 0.3})
    assert "too kind" not in conclusion()


def test_no_verdict_without_an_identified_M():
    samples = {"ages": [1, 3, 5], "size": 500}
    file = analysis(
        {"a": {"type": "sex_ratio", "mortality": {"schedule": "constant", "by_sex": True}}}, sex_ratio_samples=samples
    )
    said = cli("check", file, "--out", "out", expect=1)
    assert "no verdict" in said
    assert "not identified" in said
    assert not Path("out").exists()


@pytest.mark.slow
def test_a_users_function_is_checked_too():
    table = tomllib.loads(Path(analysis()).read_text())
    table["data"] |= {name: f"data/{name}.csv" for name in ("releases", "recaptures")}
    table["estimators"]["guess"] = {"type": lambda data: {"M": (0.5, 0.01)}}
    assert check(table, replicates=8).findings.set_index("estimator").loc["guess", "coverage"] == 0


def analysis_of_a_stock():
    return analysis({"assessment": merge(ASSESSMENT, {"recruitment": {"sd": 0.02}})}, model=STOCK)


def design_from(file):
    return simtest.init("design", source=file)["file"][0]


@pytest.mark.slow
def test_an_assessment_is_checked_on_a_whole_stock():
    results = check(analysis_of_a_stock(), "out", replicates=1)
    assert results.about["model"] == "population"
    assert "catchability_creeps" in set(results.scenarios["scenario"])
    again = simtest.simulate("out/study.toml", expected=True)["catch"]["weight"]
    assert again.to_numpy() == pytest.approx(pd.read_csv("data/catch.csv")["weight"].to_numpy(), rel=0.01)


@pytest.mark.slow
def test_an_assessment_can_lead_to_a_design():
    design = simtest.search_designs(design_from(analysis_of_a_stock()), replicates=2, **QUICK)
    assert design.ranking.set_index("programme")["predicted_error"].idxmin() == "wait"


@pytest.mark.parametrize("case", ["lake-trout", "albacore"])
@pytest.mark.slow
def test_real_cases_run_unchanged(case):
    results = check(shared("cases/lake-trout/analysis.toml") if case == "lake-trout" else case)
    assert results.findings["shift"].notna().all()
    assert not results.failures["status"].isin(["error", "not_converged"]).any()


def design_from_lengths():
    releases = {"dart": {"releases": {"recorded_by": "length", "ages": [1, 2, 3], "times": [0]}}}
    estimator = PLAIN | {"growth": GROWTH}
    return design_from(analysis({"attrition": estimator}, growth=GROWTH, tags=releases, recovery_period=3))


@pytest.mark.slow
def test_tags_already_released_are_sunk():
    problem = Problem(Document.open(design_from_lengths()))
    candidates = {tuple(candidate.choices.values()): candidate for candidate in problem.candidates}
    do_nothing = candidates["do_nothing", "as_assumed"]
    wait = candidates["wait", "as_assumed"]
    assert do_nothing.cost == 0
    assert wait.cost == 5 * 10_000

    def returns(candidate):
        data = candidate.expected()[0][0]
        return data.recaptures["number"].sum()

    assert returns(wait) > 1.1 * returns(do_nothing)


@pytest.mark.slow
def test_new_tags_are_shared_among_lengths():
    results = simtest.search_designs(design_from_lengths(), replicates=2, **QUICK)
    assert "undetermined" not in set(results.ranking["status"])
    optimised = results.ranking[results.ranking["design"].str.endswith("optimised")].iloc[0]
    assert optimised["predicted_error"] <= results.ranking["predicted_error"].min()
    assert optimised["cost"] <= 250_000
    assert (results.releases["time"] == 3).all()


def test_an_analysis_is_drafted_from_a_workbook_and_asks_for_the_rates():
    assert "init analysis --from" in refusal(simtest.fit, ROOT / "docs" / "tags.xlsx")
    file = simtest.init("analysis", source=ROOT / "docs" / "tags.xlsx")["file"][0]
    table = tomllib.loads(Path(file).read_text(encoding="utf-8"))
    assert table["data"]["tags"]["columns"]["recapture_date"] == "Date caught"
    assert table["estimators"]["attrition"]["tags"]["tag"]["reporting"] == {"seine": "?", "longline": "?"}
    assert refusal(simtest.fit, file).count("still to be filled in") == 4
    assert "already exists" in refusal(simtest.init, "analysis", source=ROOT / "docs" / "tags.xlsx")


@pytest.mark.parametrize(
    ("text", "step", "kind"),
    [
        ("Year,Released,2001,2002\n2001,1000,121,64\n2002,900,,115\n", "year", "attrition"),
        ("age,females,males\n1,50,50\n5,30,70\n", "year", "sex_ratio"),
        (
            'tag,Out,In,gear\n1,2019-01-15,2019-08-20,"a ""b""\n#"\n2,2019-01-15,,\n3,2019-02-15,,\n',
            "quarter",
            "attrition",
        ),
    ],
)
def test_other_kinds_of_file_are_drafted(text, step, kind):
    file = simtest.init("analysis", source=write("my data.csv", text))["file"][0]
    table = tomllib.loads(Path(file).read_text(encoding="utf-8"))
    assert table["data"]["step"] == step
    assert list(table["estimators"]) == [kind]
    assert all("filled in" in line for line in refusal(simtest.fit, file).splitlines())


def test_fit_ends_by_naming_the_next_two_commands():
    *_, first, second = cli("fit", analysis(), "--no-report").strip().splitlines()
    assert first.endswith("simtest check data/analysis.toml")
    assert second.endswith("simtest init design --from data/analysis.toml")


def test_single_fish_meet_stated_multipliers_as_those_in_steps_do():
    mixing = {"type": "none", "multipliers": {"trawl": [4.0, 0.2]}}
    releases = {"ages": [1], "numbers": 40_000, "times": [0]}
    model = merge(SMALL, {"mixing": mixing, "fleets": {"trawl": {"trend": {"times": [0, 3], "values": [0.2, 2]}}}})

    def returns_by_liberty(kind, releases, expected):
        operating_model = merge(model, {"type": kind, "tags": {"dart": {"releases": releases}}})
        tables = simtest.simulate({"operating_model": operating_model, "estimators": {"a": PLAIN}}, expected=expected)
        return tables["recaptures"].groupby("liberty")["number"].sum()[:5].to_numpy()

    in_steps = returns_by_liberty("tagging", releases, expected=True)
    single_fish = returns_by_liberty("individual", releases | {"spread": 0}, expected=False)
    assert np.abs((single_fish - in_steps) / np.sqrt(in_steps)).max() < 3.5


def test_a_design_offers_to_measure_the_loss_of_single_tags_although_others_were_doubled():
    pair = SMALL["tags"]["dart"] | {"double": True, "releases": {"ages": [2, 3], "numbers": 100}}
    rates = ATTRITION["tags"]["dart"]
    both = PLAIN | {"tags": {"dart": rates | {"double": False}, "pair": rates | {"double": True}}}
    simtest.init("design", source=analysis({"attrition": both}, tags={"pair": pair}))
    assert Path("data/double_tags.csv").exists()
    assert "measure_tag_loss" in tomllib.loads(Path("design/design.toml").read_text())["design"]["choices"]["programme"]


def test_a_design_needs_an_estimate_of_the_M_that_it_simulates():
    by_period = PLAIN | {"mortality": {"schedule": "constant", "M": 0.25, "times": [0, 3]}}
    file = analysis({"attrition": by_period}, tags={"dart": {"releases": {"times": [0, 1, 2]}}})
    assert "first period" in refusal(simtest.init, "design", source=file)
