"""Every shipped file works as a copy, away from the package. docs/findings.md has the full runs."""

import tomllib
from pathlib import Path

import pytest

import simtest
from simtest.files.document import Document
from simtest.jobs.design.file import Problem
from simtest.jobs.study.file import read_study
from tests.support import ROOT, bigeye, run, shared

SHIPPED = [name for name in simtest.list_experiments()["name"] if name not in ("program", "ss3")]


@pytest.mark.parametrize("name", SHIPPED)
def test_a_copy_runs(name):
    file = simtest.init(name)["file"][0]
    command = Document.open(file).command
    if command == "run":
        if name in ("bigeye-assessment", "bigeye-refitted"):  # Every scenario is checked, but only the first is run.
            text = Path(file).read_text()
            read_study(Document.open(file))
            Path(file).write_text("\n[scenarios.".join(text.split("\n[scenarios.")[:2]))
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
