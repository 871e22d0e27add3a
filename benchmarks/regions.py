"""What following regions costs: the time of a fit against that of the same fish pooled, and its peak memory.

python benchmarks/regions.py
"""

import tempfile
import time
import warnings
from pathlib import Path

from measuring import EXPERIMENTS, command, read_toml

import simtest
from simtest.arrays import TomlTable

ROUNDS = 3


def in_a_row(count: int, fish: TomlTable) -> TomlTable:
    """The stock of the study `regions`, spread over so many, with F rising tenfold from the first to the last."""
    study = read_toml(EXPERIMENTS / "regions.toml")
    del study["scenarios"], study["estimators"]["pooled"]
    model = study["operating_model"]
    names = [f"r{number}" for number in range(count)]
    neighbours = {
        name: [other for other in names if abs(names.index(other) - at) == 1] for at, name in enumerate(names)
    }
    model["regions"] = {name: {"movement": dict.fromkeys(near, 0.04)} for name, near in neighbours.items()}
    for fleet in model["fleets"].values():
        fleet["regions"] = {name: 0.1 ** (1 - at / (count - 1)) for at, name in enumerate(names)}
    model["tags"]["dart"]["releases"] |= {"regions": names, **fish}
    if fish:
        growth = {"curve": "von_bertalanffy", "Linf": 160.0, "k": 0.09, "t0": -1.0, "cv": 0.08}
        model["growth"] = study["estimators"]["attrition"]["growth"] = growth
    return study


def seconds_to_fit(analysis: TomlTable, movement: bool) -> float:
    analysis["estimators"]["attrition"]["movement"] = movement
    start = time.process_time()
    simtest.fit(analysis, progress=False)
    return time.process_time() - start


def measure(regions: int, what: str, fish: TomlTable, rounds: int) -> None:
    with tempfile.TemporaryDirectory() as folder:
        simtest.simulate(in_a_row(regions, fish), Path(folder, "data"))
        file = Path(folder, "data", "analysis.toml")
        analysis = read_toml(file)
        files = {key: str(file.parent / name) for key, name in analysis["data"].items() if str(name).endswith(".csv")}
        analysis["data"] = simtest.observations(**analysis["data"] | files)
        seconds_to_fit(analysis, False)  # Imports, and any compiling, are done once.
        times = [(seconds_to_fit(analysis, False), seconds_to_fit(analysis, True)) for _ in range(rounds)]
        pooled, followed = map(min, zip(*times, strict=True))
        _, megabytes = command("fit", file, "--out", Path(folder, "out"))
    print(f"{regions} regions, {what}: {followed:.1f} s, {followed / pooled:.1f} times pooled, {megabytes:.0f} MB")


if __name__ == "__main__":
    warnings.simplefilter("ignore", simtest.SimtestWarning)
    measured = {"ages": [3, 4, 5, 6, 8], "numbers": 1, "recorded_by": "length"}
    measure(3, "no sizes", {}, ROUNDS)
    measure(3, "measured fish", measured, ROUNDS)
    measure(9, "no sizes", {}, 1)
    measure(9, "measured fish", measured, 1)
