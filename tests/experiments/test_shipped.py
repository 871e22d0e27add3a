"""Every shipped file works as a copy, away from the package. docs/findings.md has the full runs."""

import tomllib

import pytest

import simtest
from simtest.files.document import Document
from simtest.jobs.analysis.fitting import Analysis
from simtest.jobs.design.file import Problem
from tests.support import ROOT, bigeye, keep_only_the_first_scenario, run, slow_unless

NEED_ANOTHER_PROGRAM = ("program", "ss3")
ASSESSMENTS = ("bigeye-assessment", "bigeye-refitted")
LONG = (
    *ASSESSMENTS,
    "assumptions",
    "bigeye-advice",
    "bigeye-design",
    "bigeye-effort",
    "intervals",
    "mixing",
    "ordinary",
    "realistic",
    "regions",
    "reporting-rates",
    "tag-loss",
    "where-it-works",
)
SHIPPED = [name for name in simtest.list_experiments()["name"] if name not in NEED_ANOTHER_PROGRAM]


@pytest.mark.parametrize("name", [pytest.param(name, marks=slow_unless(name not in LONG)) for name in SHIPPED])
def test_a_copy_runs(name):
    file = simtest.init(name)["file"][0]
    command = Document.open(file).command
    if command == "run":
        if name in ASSESSMENTS:
            keep_only_the_first_scenario(file)
        results = run(file, replicates=1)
        assert not results.failures["status"].isin(["error", "not_converged"]).any()
        assert len(results.verdicts)
    elif command == "fit":
        assert (simtest.fit(file).estimates["status"] == "ok").all()
    elif command == "refpoints":
        assert simtest.refpoints(file).reference_points["value"][0] > 0
    else:
        problem = Problem(Document.open(file))
        assert len(problem.candidates) >= (200 if name == "bigeye-design" else 2)
        assert problem.settings.costs.illustrative


def test_the_analysis_that_comes_with_simulated_bigeye_suits_its_data():
    simtest.simulate("bigeye-assessment", "data", expected=True)
    analysis = Analysis.read(Document.open("data/analysis.toml"))
    assert not analysis.document.problems


def test_bigeye_is_the_reference_study_with_more_estimators():
    shipped = tomllib.loads((ROOT / "experiments/bigeye.toml").read_text())
    del shipped["operating_model"]["growth"]
    del shipped["scenarios"]["slow_mixing"]["estimators"]
    shipped["estimators"] = {"cohort": shipped["estimators"]["cohort"]}
    assert shipped == bigeye()
