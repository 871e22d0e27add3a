"""How the time of a study changes with its workers, replicates, release groups and reference points."""

import subprocess
import sys
import tempfile

from measuring import EXPERIMENTS, favourable, read_toml, timed

import simtest
from simtest.arrays import TomlTable
from simtest.files.merging import merge


def seconds(study: TomlTable, jobs: int = 1) -> float:
    """From its settings to its stored summary."""
    with tempfile.TemporaryDirectory() as out:
        return timed(simtest.run, study, out, jobs=jobs, report=False, progress=False)


def compare(what: str, first: TomlTable, second: TomlTable, rounds: int = 3, jobs_of_second: int = 1) -> None:
    """The two studies take turns, and each is given its best time."""
    first_times = []
    second_times = []
    for _ in range(rounds):
        first_times.append(seconds(first))
        second_times.append(seconds(second, jobs_of_second))
    show(what, min(first_times), min(second_times))


def show(what: str, first: float, second: float) -> None:
    print(f"{what}: {first:.2f} s against {second:.2f} s, a ratio of {first / second:.2f}", flush=True)


def shipped(name: str, estimator: str, scenario: str, replicates: int) -> TomlTable:
    study = read_toml(EXPERIMENTS / f"{name}.toml")
    study["estimators"] = {estimator: study["estimators"][estimator]}
    study["scenarios"] = {scenario: study["scenarios"][scenario]}
    return merge(study, {"study": {"replicates": replicates}})


def release_groups() -> None:
    for estimator, replicates in (("cohort", 2000), ("attrition", 10)):
        few = shipped("bigeye", estimator, "favourable", replicates)
        ten_times = {name: {"releases": {"times": list(range(10))}} for name in few["operating_model"]["tags"]}
        many = merge(few, {"operating_model": {"tags": ten_times}})
        compare(f"{estimator}, 320 release groups against 32", many, few)


def reference_points() -> None:
    for estimator, replicates in (("cohort", 4000), ("attrition", 200)):
        full = shipped("bigeye-advice", estimator, "overfishing", replicates)
        stock = full["operating_model"]["stock"]
        stock["at_age"] = str(EXPERIMENTS / stock["at_age"])
        plain = shipped("bigeye-advice", estimator, "overfishing", replicates)
        del plain["operating_model"]["stock"]
        del plain["estimators"][estimator]["stock"]
        compare(f"{estimator}, with reference points against without", full, plain)


def default_attrition() -> None:
    for scenario in ("baseline", "short_recovery", "slow_mixing"):
        study = shipped("bigeye", "attrition", scenario, 250)
        best = min(seconds(study) for _ in range(3))
        print(f"attrition with profile intervals, {scenario}: {1000 * best / 250:.1f} ms a replicate", flush=True)


def seconds_of_python(*arguments: str) -> float:
    """The best of ten."""
    return min(timed(subprocess.run, [sys.executable, *arguments], capture_output=True, check=True) for _ in range(10))


def start_up() -> None:
    helping = seconds_of_python("-m", "simtest", "--help")
    idle = seconds_of_python("-c", "pass")
    show("simtest --help against an idle Python", helping, idle)


if __name__ == "__main__":
    start_up()
    compare("50,000 replicates against 5,000", favourable(50_000), favourable(5_000), rounds=2)
    release_groups()
    reference_points()
    default_attrition()
    compare("One worker against two", favourable(100_000), favourable(100_000), rounds=2, jobs_of_second=2)
