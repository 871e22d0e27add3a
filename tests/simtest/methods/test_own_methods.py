"""Users' functions and classes."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import simtest
from simtest.methods.user_functions import as_estimates
from tests.simtest.cli.in_process import command
from tests.support import ATTRITION, ROOT, by_name, cli, measure, refusal, run, small_study, write


def toy(estimators, replicates=12):
    def sample(rng, size):
        return rng.normal(3, 1, size), {"mean": 3}

    return {
        "study": {"replicates": replicates},
        "operating_model": {"type": sample, "size": 5},
        "estimators": estimators,
    }


def estimates(results, name):
    return results.replicates(estimator=name)["estimate"].to_numpy()


@pytest.mark.parametrize(
    ("result", "expected"),
    [
        ({"M": 0.3}, [0.3, np.nan, np.nan, np.nan]),
        ({"M": (0.3, 0.1)}, [0.3, 0.1, 0.104, 0.496]),
        ({"M": (0.3, None, 0.2, 0.5)}, [0.3, np.nan, 0.2, 0.5]),
        ({"M": {"estimate": 0.3, "status": "not_converged"}}, [np.nan] * 4),
        (pd.Series({"M": 0.3}), [0.3, np.nan, np.nan, np.nan]),
        (pd.DataFrame({"estimand": ["M"], "estimate": 0.3, "lower": 0.1, "upper": 0.4}), [0.3, np.nan, 0.1, 0.4]),
    ],
)
def test_what_a_function_may_return(result, expected):
    read = as_estimates(result, 0.95)
    numbers = [by_name(read, column)["M"] for column in ("estimate", "se", "lower", "upper")]
    assert numbers == pytest.approx(expected, abs=1e-4, nan_ok=True)


@pytest.mark.parametrize(
    "result", [None, 0.3, {"M": (0.3, 0.2, 0.4)}, {"M": (0.3, -1)}, {"M": {"estimate": 1, "sd": 2}}]
)
def test_what_it_may_not(result):
    assert "estimator" in refusal(as_estimates, result, 0.95)


@pytest.mark.parametrize(
    ("trouble", "cause"),
    [
        ("raise", "ZeroDivisionError"),
        ("exit", "SystemExit"),
        ("crash", "process died (exit code 9)"),
        pytest.param("hang", "time limit of 2 s", marks=pytest.mark.slow),
    ],
)
@pytest.mark.parametrize("batch", [False, True])
def test_trouble_costs_only_the_replicate_that_caused_it(trouble, cause, batch):
    def first(data):
        return {"mean": data[0]}

    plain = estimates(run(toy({"plain": first}, 3)), "plain")

    def troubled(data, worst):
        import time

        if isinstance(data, list):
            return [troubled(one, worst) for one in data]
        print("this must not get into the results")
        if data[0] != worst:
            return {"mean": data[0]}
        if trouble == "exit":
            sys.exit()
        if trouble == "crash":
            os._exit(9)
        if trouble == "hang":
            time.sleep(600)
        raise ZeroDivisionError

    results = run(toy({"troubled": {"type": troubled, "worst": plain[1], "time_limit": 2, "batch": batch}}, 3))
    np.testing.assert_array_equal(estimates(results, "troubled"), [plain[0], np.nan, plain[2]])
    (failure,) = results.failures.itertuples()
    assert failure.first_replicate == 2
    assert cause in failure.cause


def test_an_estimator_that_always_fails_is_still_in_the_summary():
    results = run(toy({"broken": lambda data: data.no_such_thing}), "out", report=True)
    found = measure(results.summary, "convergence")
    assert (found.value, found.n_attempted) == (0, 12)
    assert "AttributeError" in Path("out/report.html").read_text(encoding="utf-8")


def test_reseeding_or_changing_the_data_touches_no_one_else():
    def vandal(data):
        np.random.seed(0)  # noqa: NPY002
        data[:] = 0
        return {"mean": 0}

    def noisy(data):
        return {"mean": data.mean() + np.random.normal()}  # noqa: NPY002

    alone = run(toy({"noisy": noisy}))
    after = run(toy({"vandal": vandal, "noisy": noisy}), jobs=2)
    np.testing.assert_array_equal(estimates(after, "noisy"), estimates(alone, "noisy"))
    assert len(set(estimates(alone, "noisy"))) == 12


FILE = """
import warnings
from helper import SHIFT

def guess(data, scale=1):
    warnings.warn("this is a guess")
    if data.recaptures["number"].sum() % 4 == 0:
        raise ValueError("a multiple of four")
    return {"M": 0.25 * scale + SHIFT}
"""


@pytest.fixture
def own_file(monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.delitem(sys.modules, "helper", raising=False)
    write("mine.py", FILE)
    write("helper.py", "SHIFT = 0")
    return small_study() | {"estimators": {"mine": {"type": "mine.py:guess"}}}


@pytest.mark.parametrize("file", ["mine.py", "helper.py"])
def test_editing_its_source_is_a_change_of_study(own_file, file):
    run(own_file, "out")
    write(file, Path(file).read_text() + "\nSHIFT = 1\n")
    assert f"the file {file}, used by estimators.mine, has changed" in refusal(run, own_file, "out")


def test_so_is_changing_a_function_passed_from_python_or_a_value_that_it_uses():
    def with_shift(shift):
        return toy({"mine": lambda data: {"mean": data.mean() + shift}})

    run(with_shift(0), "out")
    run(with_shift(0), "out", replicates=13)
    assert "estimators.mine.type has changed" in refusal(run, with_shift(1), "out", replicates=14)


def test_replay_shows_the_first_failure_with_its_warning_and_traceback(own_file):
    first = run(own_file, "out").failures["first_replicate"][0]
    said = command("replay", "out", "--out", "data")
    for part in (f"Replicate {first} ", "this is a guess", 'mine.py", line 8', "ValueError: a multiple of four"):
        assert part in said
    assert pd.read_csv("data/recaptures.csv")["number"].sum() % 4 == 0


def test_replay_gives_the_stored_numbers():
    stored = run(small_study(), "out").replicates().query("replicate == 7")
    assert simtest.replay("out", replicate=7).estimates["estimate"].tolist() == stored["estimate"].tolist()


@pytest.mark.parametrize(
    ("table", "said"),
    [
        ({"type": "mine.py:guesss"}, "Did you mean 'guess'"),
        ({"type": "yours.py:guess"}, "there is no file 'yours.py'"),
        ({"type": "mine.py:guess", "scael": 2}, "Did you mean 'scale'"),
        ({"type": "mine.py:guess", "time_limit": "1 min"}, "number of seconds"),
        ({"type": "program", "command": ["no-such-program-here"]}, "Install it"),
    ],
)
def test_mistakes_are_found_before_the_run(own_file, table, said):
    assert said in refusal(run, own_file | {"estimators": {"mine": table}})


def python(script, **environment):
    return subprocess.run(
        [sys.executable, write("script.py", script)], capture_output=True, text=True, env=os.environ | environment
    )


@pytest.mark.slow
def test_a_script_without_a_main_guard_works_under_spawn():
    script = """
import multiprocessing, simtest
multiprocessing.set_start_method("spawn")
class Model:
    def __init__(self, mean): self.mean = mean
    def truth(self): return {"mean": self.mean}
    def draw(self, rng): return rng.normal(self.mean, 1, 4)
study = {"operating_model": {"type": Model, "mean": 2}, "estimators": {"mine": lambda data: {"mean": data.mean()}}}
one, two = (simtest.run(study, replicates=40, jobs=jobs).summary for jobs in (1, 2))
print(one.equals(two), one["n_used"].min())
"""
    done = python(script)
    assert done.stdout.split() == ["True", "40"], done.stderr


@pytest.mark.slow
def test_an_entry_point_is_found():
    write("site/their_methods.py", "def guess(data):\n    return {'M': 0.2}\n")
    write("site/theirs-1.dist-info/METADATA", "Metadata-Version: 2.1\nName: theirs\nVersion: 1\n")
    write("site/theirs-1.dist-info/entry_points.txt", "[simtest.estimators]\ntheirs = their_methods:guess\n")
    study = small_study() | {"estimators": {"a": {"type": "theirs"}}}
    script = f"import simtest\nprint(simtest.run({study}, jobs=2).verdicts['relative_bias'].round(6)[0])"
    done = python(script, PYTHONPATH=os.pathsep.join([str(Path("site").resolve()), str(ROOT)]))
    assert done.stdout.split() == ["-0.2"], done.stderr


def test_a_users_estimators_py_is_detected():
    write("estimators.py", "")
    done = python(f"import simtest\nsimtest.run({small_study()})")
    assert "estimators.py: hides" in done.stderr
    assert "Rename it" in done.stderr


def test_a_users_model_can_feed_the_built_in_estimators():
    def tags(rng):
        p = 0.95 * 0.7 * 0.4 / 0.67 * (1 - np.exp(-0.67)) * np.exp(-0.67 * np.arange(6))
        recaptures = pd.DataFrame(
            {"group": 1, "fleet": "trawl", "liberty": range(6), "number": rng.multinomial(2000, [*p, 0])[:6]}
        )
        releases = pd.DataFrame({"group": [1], "tag_type": "dart", "age": 2, "recovery_period": 6, "number": 2000})
        return simtest.observations("year", releases=releases, recaptures=recaptures), {"M": 0.25}

    study = {"operating_model": tags, "estimators": {"attrition": ATTRITION | {"fishing": {"ages": [2]}}}}
    bias = measure(run(study, replicates=30).summary, "bias", estimand="M")
    assert abs(bias.value) < 3 * bias.mcse


def test_an_edited_helper_in_a_package_is_noticed_and_loaded_afresh(monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    write("mine.py", "from kit import values\ndef guess(data):\n    return {'mean': values.K}\n")
    study = toy({"mine": {"type": "mine.py:guess"}}, 2)
    write("kit/values.py", "K = 1")
    run(study, "out")
    write("kit/values.py", "K = 2")
    assert "kit/values.py" in refusal(run, study, "out", replicates=3)
    assert estimates(run(study, "out", overwrite=True), "mine").tolist() == [2, 2]


@pytest.mark.slow
def test_replay_shows_where_an_estimator_hangs():
    write("slow.py", "import time\ndef guess(data):\n    time.sleep(600)\n")
    run(small_study() | {"estimators": {"slow": {"type": "slow.py:guess", "time_limit": 0.5}}}, "out", replicates=1)
    assert 'slow.py", line 3' in cli("replay", "out")


def test_a_misspelt_estimand_is_pointed_out():
    run(toy({"mine": lambda data: {"Mean": data.mean()}}), "out")
    assert "mine (Mean) has a true value" in command("report", "out")
