"""How the time of a study changes with its workers, replicates, release groups and reference points."""

import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path
from typing import Any

from measuring import favourable, timed

import simtest
from simtest.files.merging import merge

EXPERIMENTS = Path(__file__).resolve().parents[1] / "experiments"


def seconds(*studies: dict[str, Any], jobs: tuple[int, ...] = (1, 1), rounds: int = 3) -> list[float]:
    """The best time of each study, from its settings to its stored summary. They take turns."""
    times: list[list[float]] = [[] for _ in studies]
    for _ in range(rounds):
        for found, study, workers in zip(times, studies, jobs, strict=False):
            with tempfile.TemporaryDirectory() as out:
                found.append(timed(simtest.run, study, out, jobs=workers, report=False, progress=False))
    return [min(found) for found in times]


def show(what: str, first: float, second: float) -> None:
    print(f"{what}: {first:.2f} s against {second:.2f} s, a ratio of {first / second:.2f}", flush=True)


def shipped(name: str, estimator: str, scenario: str, replicates: int) -> dict[str, Any]:
    study = tomllib.loads((EXPERIMENTS / f"{name}.toml").read_text(encoding="utf-8"))
    study["estimators"] = {estimator: study["estimators"][estimator]}
    study["scenarios"] = {scenario: study["scenarios"][scenario]}
    return merge(study, {"study": {"replicates": replicates}})


def release_groups() -> None:
    for estimator, replicates in (("cohort", 2000), ("attrition", 10)):
        few = shipped("bigeye", estimator, "favourable", replicates)
        often = {name: {"releases": {"times": list(range(10))}} for name in few["operating_model"]["tags"]}
        show(
            f"{estimator}, 320 release groups against 32",
            *seconds(merge(few, {"operating_model": {"tags": often}}), few),
        )


def reference_points() -> None:
    for estimator, replicates in (("cohort", 4000), ("attrition", 200)):
        full, plain = (shipped("bigeye-advice", estimator, "overfishing", replicates) for _ in range(2))
        full["operating_model"]["stock"]["at_age"] = str(EXPERIMENTS / full["operating_model"]["stock"]["at_age"])
        del plain["operating_model"]["stock"], plain["estimators"][estimator]["stock"]
        show(f"{estimator}, with reference points against without", *seconds(full, plain))


def default_attrition() -> None:
    for scenario in ("baseline", "short_recovery", "slow_mixing"):
        (time,) = seconds(shipped("bigeye", "attrition", scenario, 250))
        print(f"attrition with profile intervals, {scenario}: {1000 * time / 250:.1f} ms a replicate", flush=True)


def start_up() -> None:
    helping, bare = (
        min(timed(subprocess.run, [sys.executable, *line], capture_output=True, check=True) for _ in range(10))
        for line in (["-m", "simtest", "--help"], ["-c", "pass"])
    )
    show("simtest --help against an idle Python", helping, bare)


if __name__ == "__main__":
    start_up()
    show("50,000 replicates against 5,000", *seconds(favourable(50_000), favourable(5_000), rounds=2))
    release_groups()
    reference_points()
    default_attrition()
    show("One worker against two", *seconds(favourable(100_000), favourable(100_000), jobs=(1, 2), rounds=2))
