"""Real processes: interrupted, killed, and on a Dask cluster bound to this machine."""

import importlib.util
import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from tests.simtest.cli.in_process import command
from tests.support import SIMTEST, need, refusal, run, small_study, wait_until, write

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="uses POSIX signals")

# The model waits while the file GATE exists, so that a test can act in the middle of a run without racing it.
MODEL = """
import os, time
from pathlib import Path
from helper import SIZE

def sample(rng):
    gate, data = Path(os.environ["GATE"]), rng.normal(3, 1, SIZE)
    if data[0] > 5 and gate.exists():
        gate.with_name(f"waiting-{os.getpid()}").touch()
        while gate.exists():
            time.sleep(0.02)
    return data, {"mean": 3}

def mean(data):
    return {"mean": (data.mean(), data.std(ddof=1) / len(data) ** 0.5)}
"""
STUDY = """
study = { replicates = 160, seed = 3 }
operating_model.type = "model.py:sample"
estimators.mean.type = "model.py:mean"
"""
RUN = ["run", "study/study.toml", "--out", "out", "--no-report"]


@pytest.fixture
def gate(tmp_path, monkeypatch):
    """The closed gate, after an unbroken run into ``whole``."""
    for name, text in {"model.py": MODEL, "helper.py": "SIZE = 10", "study.toml": STUDY}.items():
        write(f"study/{name}", text)
    monkeypatch.setenv("GATE", str(tmp_path / "gate"))
    monkeypatch.setattr(sys, "path", list(sys.path))
    run("study/study.toml", "whole")
    (tmp_path / "gate").touch()
    yield tmp_path / "gate"
    (tmp_path / "gate").unlink(missing_ok=True)


def start(*options):
    """A run that has stored some results, and has a worker waiting at the gate."""
    process = subprocess.Popen(
        [*SIMTEST, *RUN, *options],
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    )
    wait_until(lambda: process.poll() is not None or is_half_way())
    assert process.poll() is None, process.stderr.read()
    return process


def is_half_way():
    return any(Path().glob("waiting-*")) and any(Path("out/replicates").glob("*.parquet"))


def kill_a_waiting_worker():
    mark = next(Path().glob("waiting-*"))
    os.kill(int(mark.name.removeprefix("waiting-")), signal.SIGKILL)


def assert_as_unbroken():
    assert Path("out/summary.csv").read_bytes() == Path("whole/summary.csv").read_bytes()


@pytest.mark.parametrize("how", ["SIGINT", pytest.param("SIGKILL", marks=pytest.mark.slow)])
def test_the_same_command_carries_on(gate, how):
    process = start("--jobs", "2")
    assert "another run is writing here" in command(*RUN, expect=2)
    os.killpg(process.pid, getattr(signal, how))
    said = process.communicate(timeout=60)[1]
    if how == "SIGINT":
        assert process.returncode == 130
        assert "run the same command" in said
    gate.unlink()
    assert "are kept" in command(*RUN, "--jobs", 1)
    assert_as_unbroken()


@pytest.mark.slow
def test_a_dead_worker_costs_nothing(gate):
    process = start("--jobs", "2")
    kill_a_waiting_worker()
    gate.unlink()
    said = process.communicate(timeout=90)[1]
    assert process.returncode == 0, said
    assert_as_unbroken()


def start_dask(folder, *arguments):
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    return subprocess.Popen([sys.executable, "-m", "dask", *arguments, *local], cwd=folder, stderr=subprocess.DEVNULL)


@pytest.mark.slow
def test_dask_with_no_shared_files_and_a_worker_killed(gate, tmp_path):
    need(importlib.util.find_spec("distributed"), "Dask")
    elsewhere = tmp_path / "elsewhere"
    elsewhere.mkdir()
    scheduler_file = elsewhere / "scheduler.json"
    cluster = [start_dask(elsewhere, "scheduler", "--port", "0", "--scheduler-file", scheduler_file.name)]
    try:
        wait_until(lambda: scheduler_file.exists() and scheduler_file.read_text().endswith("}"))
        address = json.loads(scheduler_file.read_text())["address"]
        assert address.startswith("tcp://127.0.0.1:")
        for _ in range(2):
            cluster.append(start_dask(elsewhere, "worker", address, "--nthreads", "1", "--no-nanny"))
        process = start("--scheduler", address)
        Path("study").rename("gone")
        kill_a_waiting_worker()
        gate.unlink()
        said = process.communicate(timeout=120)[1]
        assert process.returncode == 0, said
        assert sorted(member.poll() or 0 for member in cluster) == [-signal.SIGKILL, 0, 0]
        assert_as_unbroken()
    finally:
        for member in cluster:
            member.kill()
            member.wait()


class Unloadable:
    def __reduce__(self):
        return int, ("only on the machine that made it",)

    def __call__(self, data):
        return {"M": 0.3}


@pytest.mark.slow
def test_a_cluster_with_no_workers_or_that_cannot_load_a_task(monkeypatch):
    need(importlib.util.find_spec("distributed"), "Dask")
    from distributed import LocalCluster

    monkeypatch.setattr("simtest.monte_carlo.cluster.PATIENCE", 1)
    with LocalCluster(
        n_workers=0,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
        threads_per_worker=1,
    ) as local:
        said = refusal(run, small_study(), "out", scheduler=local.scheduler_address)
        assert "no workers" in said
        assert "disk" not in said
        local.scale(1)
        local.wait_for_workers(1)
        study = small_study() | {"estimators": {"mine": Unloadable()}}
        assert "cannot load its task: ValueError" in refusal(run, study, scheduler=local.scheduler_address)
        assert run(small_study(), "out", scheduler=local.scheduler_address).progress == (20, 20)
