"""Each failure of the disk gets its own cause, and advice that works. Windows is imitated, not run."""

import errno
import os
import sys
from pathlib import Path

import pandas as pd
import pytest

import simtest
from simtest.files import disk
from tests.support import COHORT, draws, model, refusal, run, small_study


def failing(code):
    def fail(*_, **__):
        raise OSError(code, os.strerror(code))

    return fail


@pytest.mark.parametrize("room", [0, 1, 5, 10, 11])
def test_after_a_full_disk_the_same_command_works(room, monkeypatch):
    analysis = {"data": draws(model(), 1)[0], "estimators": {"cohort": COHORT}}
    replace = Path.replace
    written = []

    def until_full(path, target):
        if len(written) == room:
            raise OSError(errno.ENOSPC, "No space left on device")
        written.append(target)
        return replace(path, target)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", until_full)
        said = refusal(simtest.fit, analysis, "out")
    assert "disk space" in said
    assert "same command" in said
    assert len(simtest.fit(analysis, "out", report=False).estimates)
    assert "already holds results" in refusal(simtest.fit, analysis, "out")


@pytest.mark.parametrize(
    ("code", "remedy"), [(errno.EROFS, "another folder"), (errno.ENAMETOOLONG, "too long"), (errno.EMFILE, "--jobs")]
)
def test_only_a_full_disk_is_called_one(code, remedy, monkeypatch):
    monkeypatch.setattr(Path, "replace", failing(code))
    said = refusal(simtest.init, "study")
    assert remedy in said
    assert "disk space" not in said


@pytest.mark.skipif(sys.platform == "win32", reason="imitates a network disk on Linux")
@pytest.mark.filterwarnings("ignore:flock not supported")
@pytest.mark.parametrize("code", [errno.ENOLCK, errno.ENOSYS])
def test_a_file_system_without_locks(code, monkeypatch):
    monkeypatch.setattr("fcntl.flock", failing(code))
    assert run(small_study(), "out").progress == (20, 20)


def test_a_rename_waits_for_a_virus_scanner(monkeypatch):
    attempts = iter([failing(errno.EACCES)] * 3 + [Path.replace])
    monkeypatch.setattr(Path, "replace", lambda path, target: next(attempts)(path, target))
    disk.write_atomically(Path("file"), b"whole")
    assert list(Path().iterdir()) == [Path("file")]
    assert Path("file").read_bytes() == b"whole"


def test_our_names_leave_room_in_a_windows_path_and_long_ones_still_open():
    scenarios = {"s" * 40: {}, "s" * 39 + "t": {"operating_model": {"recovery_period": 5}}}
    estimator = "e" * 40
    study = small_study(scenarios=scenarios) | {"estimators": {estimator: COHORT}}
    summary = run(study, "out").summary
    chunks = list(Path("out/replicates").iterdir())
    assert max(len(str(path.relative_to("out"))) for path in chunks) <= 75

    for path in chunks:
        scenario = pd.read_parquet(path)["scenario"][0]
        _, _, ending = path.name.split(".", 2)
        path.rename(path.with_name(f"{scenario}.{estimator}.{ending}"))
    assert simtest.load("out").summary.equals(summary)
