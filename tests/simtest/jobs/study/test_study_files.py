"""Scenarios, grids and references, and what is said about mistakes."""

from pathlib import Path

import pytest

import simtest
from simtest.files.document import Document
from simtest.jobs.study.file import read_study
from tests.support import FIXTURES, measure, refusal, run, small_study, write


def scenarios(study):
    return {scenario.name: scenario for scenario in read_study(Document.open(study)).scenarios}


def test_tables_merge_other_values_replace_and_references_follow_the_scenario():
    found = scenarios(FIXTURES / "study.toml")
    favourable = found["favourable"]
    assert list(found) == ["baseline", "favourable", "short_recovery", "slow_mixing"]
    assert favourable.operating_model.table["fleets"]["surface"] == {"F": 0.2}
    assert favourable.operating_model.table["tags"]["archival"]["initial_loss"] == 0
    assert favourable.estimators["cohort"].table["tags"]["archival"]["reporting"] == {"surface": 0.9, "longline": 0.8}


def test_another_schedule_replaces_the_old_one():
    change = {"operating_model": {"mortality": {"schedule": "breakpoints", "ages": [1, 4], "values": [0.5, 0.2]}}}
    assert scenarios(small_study(scenarios={"s": change}))["s"].operating_model.build().truth()["M_male.1"] == 0.5


def test_a_grid_crosses_with_the_scenarios_whether_or_not_its_keys_are_quoted():
    grid = {"operating_model.recovery_period": [3, 9], "operating_model": {"mortality": {"M": [0.1, 0.2]}}}
    found = scenarios(small_study(grid=grid, scenarios={"a": {}, "b": {}}))
    assert len(found) == 8
    table = found["b, recovery_period=9, M=0.1"].operating_model.table
    assert (table["recovery_period"], table["mortality"]["M"]) == (9, 0.1)


@pytest.mark.slow
def test_true_values_are_drawn_in_each_replicate_and_a_reference_gets_the_same_draw():
    drawn = {
        "mortality": {"M": {"distribution": "lognormal", "mean": 0.25, "cv": 0.3}},
        "tags": {"dart": {"reporting": {"trawl": {"distribution": "uniform", "lower": 0.3, "upper": 0.9}}}},
    }
    study = small_study(
        study={"replicates": 150},
        operating_model=drawn,
        estimators={"cohort": {"tags": {"dart": {"reporting": "@tags.dart.reporting"}}}},
    )
    results = run(study)
    truth = results.replicates(estimands="M")["truth"]
    assert (truth.mean(), truth.std()) == pytest.approx((0.25, 0.075), abs=0.02)
    assert measure(results.summary, "empirical_se", estimand="M").value < 0.03


def test_a_drawn_value_differs_between_replicates_and_a_reference_follows_it():
    drawn = {"mortality": {"M": {"distribution": "uniform", "lower": 0.1, "upper": 0.4}}}
    told = {"type": write("told.py", "def fit(data, M):\n    return {'M': M}\n") + ":fit", "M": "@mortality.M"}
    fits = run(small_study(operating_model=drawn) | {"estimators": {"told": told}}, replicates=5).replicates()
    assert fits["truth"].nunique() == 5
    assert fits["estimate"].tolist() == fits["truth"].tolist()


def test_an_impossible_draw_is_recorded_and_not_redrawn():
    study = small_study(operating_model={"mortality": {"M": {"distribution": "normal", "mean": 0.1, "sd": 0.2}}})
    results = run(study)
    failed = results.failures.query("status == 'error'")
    assert failed["cause"].str.contains("the operating model failed: mortality.M").all()
    assert 0 < failed["count"].sum() == 20 - measure(results.summary, "bias", estimand="M").n_used


def test_every_problem_is_listed_with_its_line_before_any_work():
    text = (FIXTURES / "study.toml").read_text()
    for old, new in [
        ("replicates = 1000", "replicats = 1000"),
        ("chronic_loss = 0.025\n", "chronic_loss = -0.025\n"),
        ("recovery_period = 20", 'recovery_period = "20"'),
        ('"@tags.archival.reporting"', '"@tags.archival.reportng"'),
    ]:
        text = text.replace(old, new)

    def line_of(part):
        return text[: text.index(part)].count("\n") + 1

    unknown, negative, reference, quoted = refusal(run, write("study.toml", text), "out").splitlines()
    assert f"line {line_of('replicats')}: study.replicats: unknown key" in unknown
    assert "'replicates'" in unknown
    assert f"line {line_of('-0.025')}: operating_model.tags.conventional.chronic_loss: is -0.025" in negative
    assert "0 or more" in negative
    assert f"line {line_of('reportng')}: estimators.cohort.tags.archival.reporting" in reference
    line = line_of('"20"')
    assert f"line {line}: scenarios.short_recovery.operating_model.recovery_period: is '20'" in quoted
    assert not Path("out").exists()


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"estimators": {"cohort": {"type": "cohorts"}}}, "Did you mean 'cohort'"),
        ({"estimators": {"cohort": {"mortality": {"M": 7}}}}, "mortality.M: is 7, which is impossible"),
        (
            {"estimators": {"cohort": {"mortality": {"M": {"start": 2.0, "bounds": [0, 1]}}}}},
            "M.start: is outside the bounds",
        ),
        (
            {"estimators": {"other": {"type": "sex_ratio", "mortality": {"schedule": "constant"}}}},
            "needs `sex_ratio` data",
        ),
        ({"estimators": {"cohort": {"tags": {"dart": {"chronic_loss": {"from": "cohort"}}}}}}, "leads back to itself"),
        ({"scenarios": {"s": {"recovery_period": 3}}}, "Start with operating_model"),
        ({"grid": {"operating_model.recovery_period": 3}}, "must be a list"),
        ({"study": {"replicates": 0}}, "Give 1 or more"),
        ({"study": {"reference": "cohrt"}}, "Did you mean 'cohort'"),
        ({"operating_model": {"mortality": {"M": float("nan")}}}, "a finite number"),
        (
            {"operating_model": {"mortality": {"M": {"distribution": "beta", "mean": 0.5, "sd": 0.9}}}},
            "impossible as a beta",
        ),
    ],
)
def test_mistakes(changes, said):
    assert said in refusal(run, small_study(**changes))


def test_files_that_are_missing_malformed_or_for_another_command():
    assert "there is no such file" in refusal(run, "absent.toml")
    assert "Did you mean 'bigeye'" in refusal(run, "bigeyes")
    assert "forward slashes" in refusal(run, write("a.toml", '[data]\nreleases = "C:\\Users\\tags.csv"\n'))
    assert "use `simtest fit`" in refusal(run, "albacore")
    copies_a_truth = {"data": {"step": "year"}, "estimators": {"a": {"type": "max_age", "c": "@c"}}}
    assert "real data have none" in refusal(simtest.fit, copies_a_truth)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_study_saved_by_notepad(encoding):
    text = (FIXTURES / "study.toml").read_text().replace("[scenarios.baseline]", '[scenarios."año"]')
    assert "año" in scenarios(write("study.toml", text.replace("\n", "\r\n"), encoding))


def test_simulate_then_fit_gives_that_replicate_of_the_study():
    tables = simtest.simulate(FIXTURES / "study.toml", "data", scenario="short_recovery", replicate=3)
    assert list(tables) == ["releases", "recaptures", "sex_ratio", "mortality_estimates", "truth"]
    assert tables["releases"]["group"].tolist() == [str(number) for number in range(1, 33)]
    in_study = run(FIXTURES / "study.toml", replicates=3).replicates("short_recovery").query("replicate == 3")
    fitted = simtest.fit("data/analysis.toml").estimates
    assert fitted["estimate"].tolist() == pytest.approx(in_study["estimate"].tolist(), abs=1e-6)


def test_expected_data_can_be_written_and_fitted():
    study = small_study(
        operating_model={"mortality_estimates": {"ages": [2, 4], "sd": 0.05}},
        estimators={"cohort": {"type": "attrition"}},
    )
    simtest.simulate(study, "data", expected=True)
    found = simtest.fit("data/analysis.toml").estimates.iloc[0]
    assert (found["estimate"], found["status"]) == (pytest.approx(0.25, abs=1e-6), "ok")
