"""What an estimator warns of, or does wrongly, reaches the user."""

from pathlib import Path

import pytest

import simtest
from tests.simtest.cli.in_process import command
from tests.support import run, small_study, write

SHAKY = """\
import warnings

def shaky(data):
    if data.recaptures["number"].sum() % 2:
        warnings.warn("the Hessian is not positive definite")
    return {"M": (0.3, 0.02), "odd": data.recaptures["number"].sum() % 2}

def together(datasets):
    return [shaky(data) for data in datasets]
"""


def study_of(estimator):
    return small_study() | {"estimators": {"mine": estimator}}


@pytest.mark.parametrize("keys", [{"type": "mine.py:shaky"}, {"type": "mine.py:together", "batch": True}])
def test_an_estimators_warnings_are_stored_and_counted(keys):
    write("mine.py", SHAKY)
    for shard in ("1/2", "2/2"):
        run(study_of(keys), "out", shard=shard)
    with pytest.warns(simtest.SimtestWarning, match=r"\d+ of 20 fit.* warned.* the Hessian is not positive"):
        results = simtest.merge("out", "merged", report=False)
    fits = results.replicates(estimands="odd")
    is_odd = fits["estimate"] == 1
    assert (fits["message"] != "").tolist() == is_odd.tolist()
    assert results.failures["count"].tolist() == [is_odd.sum()]
    assert set(fits["status"]) == {"ok"}


@pytest.mark.parametrize(
    ("function", "said"), [(lambda data: {"m": (0.3, 0.05)}, "has a true value"), (lambda data: {}["n"], "KeyError")]
)
def test_python_callers_get_the_warnings(function, said):
    with pytest.warns(simtest.SimtestWarning, match=said):
        results = run(study_of(function), replicates=2)
    assert said in repr(results)


def test_replay_says_when_the_software_differs():
    run(small_study(), "out", replicates=2)
    assert "study" not in simtest.replay("out").messages
    manifest = Path("out/manifest.json")
    manifest.write_text(manifest.read_text().replace('"numpy": "', '"numpy": "0.'))
    assert "numpy was version 0." in command("replay", "out")
