"""What the benchmarks share. They need a POSIX system, for the peak memory of a process."""

import os
import subprocess
import sys
import time
import tomllib
from collections.abc import Callable
from pathlib import Path

from simtest.arrays import TomlTable

_PROJECT = Path(__file__).resolve().parents[1]
STUDY = _PROJECT / "tests" / "fixtures" / "study.toml"
EXPERIMENTS = _PROJECT / "experiments"

# Measured in a small process of its own, since a child's peak memory starts from its parent's.
_MEASURE = (
    "import os, subprocess, sys; child = subprocess.Popen(sys.argv[1:], stdout=subprocess.DEVNULL);"
    "_, status, usage = os.wait4(child.pid, 0); print(usage.ru_maxrss); sys.exit(status != 0)"
)


def read_toml(file: Path) -> TomlTable:
    return tomllib.loads(file.read_text(encoding="utf-8"))


def favourable(replicates: int) -> TomlTable:
    """The study of cohort analysis, in its `favourable` scenario alone."""
    study = read_toml(STUDY)
    study["study"]["replicates"] = replicates
    return study | {"scenarios": {"favourable": study["scenarios"]["favourable"]}}


def timed(work: Callable[..., object], *arguments: object, **options: object) -> float:
    start = time.perf_counter()
    work(*arguments, **options)
    return time.perf_counter() - start


def command(*arguments: object) -> tuple[float, float]:
    """The seconds that a simtest command takes, and the peak memory of its largest process in MB."""
    start = time.perf_counter()
    line = [sys.executable, "-S", "-c", _MEASURE, sys.executable, "-m", "simtest", *map(str, arguments)]
    done = subprocess.run(line, capture_output=True, text=True)
    if done.returncode:
        sys.exit(done.stderr)
    seconds = time.perf_counter() - start
    units_in_a_megabyte = 1e6 if sys.platform == "darwin" else 1e3
    return seconds, int(done.stdout) / units_in_a_megabyte


def rscript(folder: Path, *arguments: str) -> tuple[float, str]:
    """Run one of our TMB scripts on one core. It ends by printing its seconds, and TMB's version."""
    environment = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    done = subprocess.run(["Rscript", *arguments], cwd=folder, capture_output=True, text=True, env=environment)
    if done.returncode:
        sys.exit(done.stdout + done.stderr)
    seconds, version = done.stdout.split()[-2:]
    return float(seconds), version
