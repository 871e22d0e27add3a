"""Users' programs as estimators."""

import errno
import shutil
from pathlib import Path
from types import SimpleNamespace

import pytest

import simtest
from estimators import program
from tests.support import estimator, need, refusal, run, small_study, write

PROGRAM = """
import csv, subprocess, sys, time
from pathlib import Path
total = sum(float(row["number"]) for row in csv.DictReader(open("recaptures.csv")))
if sys.argv[1] == "fail":
    sys.exit("it went wrong")
if sys.argv[1] == "hang":
    time.sleep(600)
if sys.argv[1] != "silent":
    Path("estimates.csv").write_text(f"estimand,estimate,se\\ntotal,{total},NA\\nlength,{len(sys.argv[1])},{Path('se.txt').read_text()}\\n")
"""


def with_program(argument, **keys):
    table = {
        "type": "program",
        "command": ["{python}", write("my program.py", PROGRAM), argument],
        "files": [write("se.txt", "2")],
    }
    return small_study(study={"replicates": 2}) | {"estimators": {"program": table | keys}}


def test_a_program_gets_the_data_and_its_arguments_without_a_shell():
    argument = "$HOME; echo hello > made.txt"
    found = run(with_program(argument)).replicates().query("replicate == 2").set_index("estimand")
    assert found.loc["total", "estimate"] == simtest.simulate(small_study(), replicate=2)["recaptures"]["number"].sum()
    assert found.loc["length", ["estimate", "se"]].tolist() == [len(argument), 2]


@pytest.mark.parametrize(
    ("argument", "cause"),
    [("fail", "exit code 1: it went wrong"), ("silent", "left no usable table"), ("hang", "time limit of 1 s")],
)
def test_a_programs_failures_are_recorded(argument, cause):
    time_limit = 1 if argument == "hang" else 60
    (failure,) = run(with_program(argument, time_limit=time_limit)).failures.itertuples()
    assert failure.count == 2
    assert cause in failure.cause


def test_the_shipped_r_script():
    need(shutil.which("Rscript"), "R")
    results = run(simtest.init("program")["file"][0], replicates=4)
    assert results.replicates()["estimate"].to_numpy() == pytest.approx(0.3, abs=0.08)


def test_a_program_gets_a_file_with_no_suffix_and_its_warnings_are_kept():
    write("ss3", "estimand,estimate\nM,0.3\n")
    write("copy.py", "import os\nos.rename('ss3', 'estimates.csv')\nprint('Warning message:\\nNaNs produced')\n")
    table = {"type": "program", "command": ["{python}", "-I", "copy.py"], "files": ["ss3"]}
    results = run(small_study() | {"estimators": {"mine": table}}, replicates=2)
    failures = results.failures[["status", "cause", "count"]]
    assert failures.to_numpy().tolist() == [["warned", "Warning message: NaNs produced", 2]]


def test_on_windows_a_batch_file_is_started_by_its_full_name(monkeypatch):
    started = []

    def which(name):
        return f"/tools/{name}" if "." in name else f"/tools/{name}.BAT"

    def start(command, **_):
        started.append(command)
        raise OSError(errno.ENOENT, "No such file or directory")

    def running(*command):
        return estimator({"type": "program", "command": list(command)})

    monkeypatch.setattr(program, "sys", SimpleNamespace(platform="win32"))
    monkeypatch.setattr(program.shutil, "which", which)
    monkeypatch.setattr(program.subprocess, "Popen", start)
    assert "cannot be started" in refusal(running("tool", "1").fit, {"x": [1]})
    assert Path(started[0][0]).name == "tool.BAT"
    assert "cannot start 'tool.R'" in refusal(running("tool.R").check, None)
    assert "read it as a command" in refusal(running("tool", "a&b").check, None)
