"""Sending work to another process, and waiting for it. Windows is imitated, not run."""

import os
import pickle
import queue
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

from simtest.methods import processes
from simtest.methods.recipe import Recipe
from tests.support import write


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

    assert processes.wait_for(attempt, None) == "done"
    assert max(timeouts) <= 0.5
    with pytest.raises(TimeoutError):
        processes.wait_for(lambda timeout: queue.Queue().get(timeout=timeout), 0.01)


def test_a_worker_sees_the_run_end_though_its_parent_never_changes(monkeypatch):
    ended = subprocess.Popen([sys.executable, "-c", ""])
    ended.wait()
    monkeypatch.setattr(os, "getppid", lambda: 1)
    processes.wait_for_death(ended.pid)


def test_on_windows_a_worker_waits_on_the_run_itself(monkeypatch):
    waited = []
    windows = SimpleNamespace(
        SYNCHRONIZE=1, INFINITE=-1, OpenProcess=lambda *asked: asked, WaitForSingleObject=lambda *on: waited.append(on)
    )
    monkeypatch.setitem(sys.modules, "_winapi", windows)
    monkeypatch.setattr(processes, "sys", SimpleNamespace(platform="win32"))
    processes.wait_for_death(77)
    assert waited == [((windows.SYNCHRONIZE, False, 77), windows.INFINITE)]


def test_a_blas_that_is_first_used_during_a_fit_has_one_thread():
    script = """
from threadpoolctl import threadpool_info
from simtest.methods.arithmetic import one_thread
with one_thread():
    import scipy.linalg
    assert {pool["num_threads"] for pool in threadpool_info()} == {1}
"""
    subprocess.run([sys.executable, "-c", script], check=True)
