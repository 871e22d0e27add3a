"""Every shipped file works as a copy, away from the package. docs/findings.md has the full runs."""

import tomllib

import pytest

import simtest
from simtest.files.document import Document
from simtest.jobs.design.file import Problem
from tests.support import ROOT, bigeye, run, shared

SHIPPED = [name for name in simtest.list_experiments()["name"] if name != "program"]


@pytest.mark.parametrize("name", SHIPPED)
def test_a_copy_runs(name):
    file = simtest.init(name)["file"][0]
    command = Document.open(file).command
    if command == "run":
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


def test_bigeye_is_the_reference_study_with_more_estimators():
    shipped, case = tomllib.loads((ROOT / "experiments/bigeye.toml").read_text()), bigeye()
    del shipped["operating_model"]["growth"], shipped["scenarios"]["slow_mixing"]["estimators"]
    assert shipped | {"estimators": {"cohort": shipped["estimators"]["cohort"]}} == case


def test_the_fixture_is_the_reference_study():
    assert tomllib.loads(shared("cases/study.toml").read_text()) == bigeye()
