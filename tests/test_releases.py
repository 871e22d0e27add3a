"""What worked in a release keeps working: its functions, commands and input files, with the same results.

The fixtures were written by that release, and are never regenerated. Its stored results are opened in
``monte_carlo/test_running.py``.
"""

import inspect
import json
import shutil
import tomllib
from operator import attrgetter
from pathlib import Path

import pandas as pd
import pytest
import typer.main

import simtest
from simtest.cli.arguments import app
from simtest.files.document import Document
from simtest.files.merging import merge
from simtest.jobs.design.file import Problem
from tests.support import FIXTURES, ROOT, run

RELEASE = FIXTURES / "release-0.1"
INTERFACE = json.loads((RELEASE / "interface.json").read_text())
ESTIMATES = pd.read_csv(RELEASE / "first_replicate.csv")
INPUTS = sorted(path.relative_to(RELEASE / "inputs").as_posix() for path in (RELEASE / "inputs").rglob("*.toml"))


@pytest.mark.parametrize("name", INTERFACE["functions"])
def test_a_function_takes_the_same_arguments(name):
    now = [
        str(one.replace(annotation=one.empty)) + (" (named)" if one.kind == one.KEYWORD_ONLY else "")
        for one in inspect.signature(attrgetter(name)(simtest)).parameters.values()
    ]
    then = INTERFACE["functions"][name]
    by_position = [one for one in then if not one.endswith("(named)") and not one.startswith("*")]
    assert now[: len(by_position)] == by_position
    assert set(then) <= set(now)
    assert all("=" in one for one in set(now) - set(then))


def test_the_names_commands_and_flags_are_still_there():
    assert set(INTERFACE["names"]) <= set(simtest.__all__)
    commands = typer.main.get_command(app).commands
    for name, flags in INTERFACE["commands"].items():
        assert set(flags) <= {flag for option in commands[name].params for flag in option.opts}


@pytest.fixture
def inputs():
    """The release's files, beside the data and scripts that they name."""
    shutil.copytree(ROOT / "experiments", "inputs")
    return Path(shutil.copytree(RELEASE / "inputs", "inputs", dirs_exist_ok=True))


@pytest.mark.parametrize("file", [file for file in INPUTS if Path(file).stem not in set(ESTIMATES["study"])])
def test_an_input_file_still_works(inputs, file):
    document = Document.open(inputs / file)
    if document.command == "design":
        assert Problem(document).candidates
    elif document.command == "fit":
        assert (simtest.fit(inputs / file).estimates["status"] == "ok").any()
    elif document.command == "refpoints":
        assert simtest.refpoints(inputs / file).reference_points["value"].notna().any()
    elif "Rscript" in document.text and not shutil.which("Rscript"):
        pytest.skip("needs R")
    else:
        assert (run(inputs / file, replicates=1).replicates()["status"] == "ok").any()


OLD_DEFAULTS = {
    "attrition": {
        "mixing_steps": 0,
        "fishing": {"by": "age", "old_ages": "flat"},
        "ages_from_lengths": "sliced",
        "age_weights": "sliced",
    },
    "double_tagging": {"timing": "middle", "overdispersion": False},
}


def as_released(table):
    """With the keys that the manual gives for the first release's behaviour."""
    if not isinstance(table, dict):
        return table
    return merge(OLD_DEFAULTS.get(table.get("type"), {}), {key: as_released(value) for key, value in table.items()})


@pytest.mark.parametrize("name", ESTIMATES["study"].unique())
def test_a_study_gives_the_same_estimates(inputs, name, monkeypatch):
    monkeypatch.chdir(inputs)
    study = tomllib.loads(Path(f"{name}.toml").read_text(encoding="utf-8"))
    study["estimators"] = as_released(study["estimators"])
    both = ESTIMATES[ESTIMATES["study"] == name].merge(
        run(study, replicates=1).replicates(), "left", ["scenario", "estimator", "estimand"], suffixes=("", "_now")
    )
    # The release left cells that expect under 0.001 fish out of the information, and so out of the dispersion.
    assert ((both["estimate_now"] - both["estimate"]).abs() <= 0.005 * both["se"].fillna(0) + 1e-6).all()
    assert both["se_now"].to_numpy() == pytest.approx(both["se"].to_numpy(), rel=0.005, abs=1e-9, nan_ok=True)
