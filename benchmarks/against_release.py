"""A whole replicate with attrition's defaults, now and in an earlier version. Both take turns on one core.

    python benchmarks/against_release.py REVISION [STUDY.toml]

REVISION is a Git commit. The cases are two stocks of `realistic`, or else the first scenario of the study.
"""

import io
import os
import subprocess
import sys
import tarfile
import tempfile
import time
import tomllib
from pathlib import Path

import pandas as pd

PROJECT = Path(__file__).resolve().parents[1]
ROUNDS = 3
FEW = 2  # replicates, which take all the steps of a run that more do
OF_A_STOCK = 20
OF_A_STUDY = 5


def time_here(file: str, scenario: str, more: str, out: str) -> None:
    """With whichever simtest is on the path. It uses only what every release has."""
    import scipy.optimize  # noqa: F401  # Only some replicates need it, and none should be charged for its import.

    import simtest

    os.chdir(Path(file).parent)
    study = tomllib.loads(Path(file).read_text(encoding="utf-8"))
    if "scenarios" in study:
        study["scenarios"] = {scenario: study["scenarios"][scenario]}
        study.get("study", {}).pop("at_most", None)  # It may name the other scenarios.

    def seconds_for(replicates: int) -> float:
        folder = tempfile.mkdtemp(dir=out)
        start = time.process_time()
        results = simtest.run(study, folder, replicates=replicates, jobs=1, progress=False, report=False)
        seconds = time.process_time() - start
        results.replicates().to_csv(Path(out, "replicates.csv"), index=False)
        return seconds

    seconds_for(FEW)  # Imports, and any compiling, are done once.
    overhead = seconds_for(FEW)
    print((seconds_for(FEW + int(more)) - overhead) / int(more))


def time_with(source: Path, file: Path, scenario: str, replicates: int) -> tuple[float, pd.DataFrame]:
    with tempfile.TemporaryDirectory() as out:
        command = [sys.executable, __file__, "--time", str(file), scenario, str(replicates), out]
        environment = os.environ | {"PYTHONPATH": str(source)}
        printed = subprocess.run(command, env=environment, stdout=subprocess.PIPE, text=True, check=True).stdout
        return float(printed.split()[-1]), pd.read_csv(Path(out, "replicates.csv"))


def compare(earlier: Path, file: Path, scenario: str, replicates: int) -> None:
    seconds_then = []
    seconds_now = []
    for _ in range(ROUNDS):
        seconds, then = time_with(earlier, file, scenario, replicates)
        seconds_then.append(seconds)
        seconds, now = time_with(PROJECT, file, scenario, replicates)
        seconds_now.append(seconds)
    ratio = min(seconds_then) / min(seconds_now)
    print(f"{scenario}: {min(seconds_then):.2f} s then, {min(seconds_now):.2f} s now, {ratio:.1f} times as fast")

    both = then.merge(now, on=["estimator", "replicate", "estimand"], suffixes=("", "_now")).query("se > 0")
    for column in ("estimate", "lower", "upper"):
        moved = (both[f"{column}_now"] - both[column]).abs() / both["se"]
        print(f"  greatest change in {column}: {moved.max():.4f} standard errors")


def main(revision: str, study: str | None = None) -> None:
    archive = subprocess.run(["git", "archive", revision], cwd=PROJECT, stdout=subprocess.PIPE, check=True).stdout
    with tempfile.TemporaryDirectory() as earlier:
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(earlier)
        if study is None:
            for scenario in ("bigeye", "skipjack"):
                compare(Path(earlier), PROJECT / "experiments" / "realistic.toml", scenario, OF_A_STOCK)
        else:
            first, *_ = tomllib.loads(Path(study).read_text(encoding="utf-8")).get("scenarios", ["base"])
            compare(Path(earlier), Path(study).resolve(), first, OF_A_STUDY)


if __name__ == "__main__":
    if sys.argv[1] == "--time":
        time_here(*sys.argv[2:])
    else:
        main(*sys.argv[1:])
