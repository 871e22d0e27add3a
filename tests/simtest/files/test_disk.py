"""Each failure gets its own cause, and advice that works. Windows is imitated, not run."""

import errno
import os
import pickle
import queue
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pandas as pd
import pytest

import simtest
from simtest.files import disk, limits
from simtest.methods import processes
from simtest.methods.recipe import Recipe
from tests.support import ATTRITION, COHORT, ROOT, SMALL, cli, draws, estimator, model, refusal, run, small_study, write


def failing(code):
    def fail(*_, **__):
        raise OSError(code, os.strerror(code))

    return fail


@pytest.mark.parametrize("writes", [0, 1, 5, 10, 11])
def test_after_a_full_disk_the_same_command_works(writes, monkeypatch):
    analysis = {"data": draws(model(), 1)[0], "estimators": {"cohort": COHORT}}
    replace, done = Path.replace, []

    def until_full(path, target):
        done.append(target)
        return replace(path, target) if len(done) <= writes else failing(errno.ENOSPC)()

    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", until_full)
        assert "Free some disk space and run the same command" in refusal(simtest.fit, analysis, "out")
    assert len(simtest.fit(analysis, "out", report=False).estimates)
    assert "already holds results" in refusal(simtest.fit, analysis, "out")


@pytest.mark.parametrize(
    ("code", "said"), [(errno.EROFS, "another folder"), (errno.ENAMETOOLONG, "too long"), (errno.EMFILE, "--jobs")]
)
def test_only_a_full_disk_is_called_one(code, said, monkeypatch):
    monkeypatch.setattr(Path, "replace", failing(code))
    message = refusal(simtest.init, "study")
    assert (said in message, "disk space" in message) == (True, False)


@pytest.mark.skipif(sys.platform == "win32", reason="imitates a network disk on Linux")
@pytest.mark.parametrize("code", [errno.ENOLCK, errno.ENOSYS])
def test_a_file_system_without_locks(code, monkeypatch):
    monkeypatch.setattr("fcntl.flock", failing(code))
    assert run(small_study(), "out").progress == (20, 20)


def test_a_rename_waits_for_a_virus_scanner(monkeypatch):
    replace, refusals = Path.replace, [failing(errno.EACCES)] * 3
    monkeypatch.setattr(Path, "replace", lambda path, target: (refusals.pop() if refusals else replace)(path, target))
    disk.write_atomically(Path("file"), b"whole")
    assert (os.listdir(), Path("file").read_bytes()) == (["file"], b"whole")  # noqa: PTH208


def test_our_names_leave_room_in_a_windows_path_and_long_ones_still_open():
    scenarios = {"s" * 40: {}, "s" * 39 + "t": {"operating_model": {"recovery_period": 5}}}
    study = small_study(scenarios=scenarios) | {"estimators": {"e" * 40: COHORT}}
    summary = run(study, "out").summary
    chunks = list(Path("out/replicates").iterdir())
    assert max(len(str(path.relative_to("out"))) for path in chunks) <= 75
    for path in chunks:  # as they were named before
        path.rename(path.with_name(f"{pd.read_parquet(path)['scenario'][0]}.{'e' * 40}.{path.name.split('.', 2)[2]}"))
    assert simtest.load("out").summary.equals(summary)


def test_a_task_holds_no_path_and_brings_files_that_a_worker_lacks(tmp_path):
    write("a/mine.py", "def mine(data):\n    return {'M': 0.3}\n")
    for name in ("a\\mine.py", str(tmp_path / "a" / "mine.py")):
        sent = pickle.dumps(Recipe.of("estimators", {"type": f"{name}:mine"}, tmp_path).packed())
        Path("a").rename("gone")
        assert b"pathlib" not in sent
        assert pickle.loads(sent).build().fit(None).estimates.estimate[0, 0] == 0.3
        Path("gone").rename("a")


def test_no_wait_is_long_enough_to_hold_up_ctrl_c():
    timeouts = []

    def attempt(timeout):
        timeouts.append(timeout)
        if len(timeouts) < 4:
            raise queue.Empty
        return "done"

    assert (processes.wait_for(attempt, None), max(timeouts) <= 0.5) == ("done", True)
    with pytest.raises(TimeoutError):
        processes.wait_for(lambda timeout: queue.Queue().get(timeout=timeout), 0.01)


def test_a_worker_sees_the_run_end_though_its_parent_never_changes(monkeypatch):
    ended = subprocess.Popen([sys.executable, "-c", ""])
    ended.wait()
    monkeypatch.setattr(os, "getppid", lambda: 1)
    processes.wait_for_death(ended.pid)

    waited = []
    windows = SimpleNamespace(
        SYNCHRONIZE=1, INFINITE=-1, OpenProcess=lambda *asked: asked, WaitForSingleObject=lambda *on: waited.append(on)
    )
    monkeypatch.setitem(sys.modules, "_winapi", windows)
    monkeypatch.setattr(processes, "sys", SimpleNamespace(platform="win32"))
    processes.wait_for_death(77)
    assert waited == [((1, False, 77), -1)]


def test_a_batch_file_is_started_by_its_full_name(monkeypatch):
    from estimators import program

    started = []
    monkeypatch.setattr(program, "sys", SimpleNamespace(platform="win32"))
    monkeypatch.setattr(program.shutil, "which", lambda name: f"/tools/{name}" + ".BAT" * ("." not in name))
    monkeypatch.setattr(program.subprocess, "Popen", lambda command, **_: started.append(command) or failing(2)())
    assert "cannot be started" in refusal(estimator({"type": "program", "command": ["tool", "1"]}).fit, {"x": [1]})
    assert Path(started[0][0]).name == "tool.BAT"
    assert "cannot start 'tool.R'" in refusal(estimator({"type": "program", "command": ["tool.R"]}).check, None)
    assert "read it as a command" in refusal(estimator({"type": "program", "command": ["tool", "a&b"]}).check, None)


def test_a_program_gets_a_file_with_no_suffix_and_its_warnings_are_kept():
    write("ss3", "estimand,estimate\nM,0.3\n")
    write("copy.py", "import os\nos.rename('ss3', 'estimates.csv')\nprint('Warning message:\\nNaNs produced')\n")
    table = {"type": "program", "command": ["{python}", "-I", "copy.py"], "files": ["ss3"]}
    results = run(small_study() | {"estimators": {"mine": table}}, replicates=2)
    assert results.failures[["status", "cause", "count"]].to_numpy().tolist() == [
        ["warned", "Warning message: NaNs produced", 2]
    ]


SHAKY = """\
import warnings

def shaky(data):
    if data.recaptures["number"].sum() % 2:
        warnings.warn("the Hessian is not positive definite")
    return {"M": (0.3, 0.02), "odd": data.recaptures["number"].sum() % 2}

def together(datasets):
    return [shaky(data) for data in datasets]
"""


@pytest.mark.parametrize("keys", [{"type": "mine.py:shaky"}, {"type": "mine.py:together", "batch": True}])
def test_an_estimators_warnings_are_stored_and_counted(keys):
    write("mine.py", SHAKY)
    for shard in ("1/2", "2/2"):
        run(small_study() | {"estimators": {"mine": keys}}, "out", shard=shard)
    with pytest.warns(simtest.SimtestWarning, match=r"\d+ of 20 fit.* warned, such as: the Hessian is not positive"):
        results = simtest.merge("out", "merged", report=False)
    fits = results.replicates(estimands="odd")
    assert (fits["message"] != "").tolist() == (fits["estimate"] == 1).tolist()
    assert (results.failures["count"].tolist(), set(fits["status"])) == ([fits["estimate"].sum()], {"ok"})


@pytest.mark.parametrize(
    ("function", "said"), [(lambda data: {"m": (0.3, 0.05)}, "has a true value"), (lambda data: {}["n"], "KeyError")]
)
def test_python_callers_get_the_warnings(function, said):
    with pytest.warns(simtest.SimtestWarning, match=said):
        results = run(small_study() | {"estimators": {"mine": function}}, replicates=2)
    assert said in repr(results)


def test_replay_says_when_the_software_differs():
    run(small_study(), "out", replicates=2)
    assert "study" not in simtest.replay("out").messages
    manifest = Path("out/manifest.json")
    manifest.write_text(manifest.read_text().replace('"numpy": "', '"numpy": "0.'))
    assert "numpy was version 0." in cli("replay", "out")


def test_repeated_options():
    write("fits.csv", "n,shape,estimate\n" + "20,a,1.5\n20,b,1.5\n200,a,0.5\n200,b,0.5\n" * 3)
    summarize = [
        "summarize",
        "fits.csv",
        "--truth",
        "1",
        "--estimate",
        "estimate",
        "--overwrite",
        "--scenario",
        "shape",
    ]
    assert "pooled the fits over the 2 values of the column 'n'" in " ".join(cli(*summarize).split())
    said = cli(*summarize, "--scenario", "n", "--truth", "1")
    assert ("shape=b, n=200  estimator  -0.5" in said, "--truth takes one value" in said) == (True, True)


def test_whole_numbers_as_r_writes_them():
    study = small_study(operating_model={"tags": {"dart": {"releases": {"ages": [1.0, 2.0], "numbers": 1e4}}}})
    assert simtest.simulate(study, replicate=2.0)["releases"]["number"].tolist() == [10_000, 10_000]
    assert run(study, replicates=2.0, jobs=1.0).progress == (2, 2)


@pytest.mark.parametrize(
    "text", ["a = " + "[" * 3000 + "]" * 3000, "a." * 3000 + "b = 1", "a = " + "{b=" * 99 + "1" + "}" * 99]
)
def test_deep_nesting(text):
    assert "levels of tables and lists, which is the limit" in refusal(simtest.run, write("study.toml", text))


def test_copies_that_multiply():
    doubling = {f"a{n}": [f"@a{n + 1}"] * 9 for n in range(9)} | {"a9": 1}
    assert "which is the limit" in refusal(run, small_study() | {"operating_model": SMALL | doubling})


@pytest.mark.parametrize("times", [[2001, 20002], [0, 10**9], [20190101, 20200101], [0, 5000]])
def test_times_far_apart_are_refused_before_memory_is_asked_for(times):
    changes = {"tags": {"dart": {"releases": {"times": times}}}}
    study = small_study(operating_model=changes) | {"estimators": {"a": ATTRITION | {"fishing": {"by": "time"}}}}
    assert "which is the limit" in refusal(run, study)


def test_a_projection_whose_sizes_are_each_allowed():
    stock = {"step": "month", "max_age": 240, "steepness": 0.8, "weight": 1, "maturity": 1, "fleets": {"a": {"F": 0.2}}}
    tables = {"stock": stock | {"mortality": {"schedule": "constant", "M": 0.3}}}
    tables["projection"] = {"years": 500, "replicates": 20000, "recruitment_sd": 0.6}
    assert "years × steps × replicates" in refusal(simtest.refpoints, tables)


def test_every_limit_is_in_the_reference():
    listed = (ROOT / "docs" / "reference.md").read_text(encoding="utf-8").partition("\n## Limits")[2]
    every = [limit for limit in vars(limits).values() if isinstance(limit, limits.Limit)]
    assert [limit.what for limit in every if f"{limit:,} {limit.what}" not in listed] == []


def test_a_grid_of_computed_values_has_plain_names_and_one_legend_entry_each():
    grid = {"operating_model.mortality.M": [0.1 + 0.2, 0.5]}
    results = run(small_study(grid=grid, estimators={"twin": COHORT}), replicates=5)
    assert list(results.scenarios) == ["M=0.3", "M=0.5"]
    ax = simtest.plot.errors(results, "M")
    ax.figure.draw_without_rendering()
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["cohort", "twin"]
    assert not ax.get_legend().get_window_extent().overlaps(ax.bbox)
