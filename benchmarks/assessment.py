"""The assessment on one core, with standard errors: against other programs, and as its steps and fleets grow.

    python benchmarks/assessment.py CASE [SS3]

CASE is the folder of the reference case, with analysis.toml, data.ss, and Stock Synthesis's other inputs in ss3/.
SS3 is that program, if you have it. The comparison with TMB needs R with TMB.
"""

import shutil
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from measuring import read_toml, rscript, timed

import simtest
from simtest.arrays import TomlTable
from simtest.files.document import Document
from simtest.jobs.study.file import read_study
from simtest.methods.arithmetic import one_thread
from simtest.methods.random_streams import Streams
from simtest.methods.recipe import Recipe

ROUNDS = 3
COMPARED = ["M0", "Mc", "MA_female", "MA_male", "S0", "S.60"]


def reference_case(case: Path, ss3: str | None, folder: Path) -> None:
    table = read_toml(case / "analysis.toml")["estimators"]["assessment"]
    data = simtest.observations("quarter", ss3=case / "data.ss")
    estimator = Recipe.of("estimators", table, case).build()
    for name, frame in data.frames().items():
        frame.to_csv(folder / f"{name}.csv", index=False)
    rounds = []
    for _ in range(ROUNDS):
        theirs = [rscript(folder, "assessment.R", method)[0] for method in ("gradient", "newton")]
        rounds.append([min(theirs), timed(estimator.fit_batch, [data])])
    tmb, ours = np.min(rounds, axis=0)
    print(f"Reference case: {ours:.2f} s. TMB takes {tmb:.2f} s, or {tmb / ours:.1f} times as long.")

    plain = Recipe.of("estimators", table | {"overdispersion": False}, case).build().fit_batch([data])
    places = [plain.names.index(name) for name in COMPARED]
    value, se = pd.read_csv(folder / "results.csv").to_numpy().T
    print(f"  greatest difference from TMB: {np.abs((plain.estimate[0, places] - value) / se).max():.3f} of its SE")
    print(f"  greatest relative difference in an SE: {np.abs(plain.se[0, places] / se - 1).max():.3f}")
    if ss3:
        for path in (case / "data.ss", *case.glob("ss3/*.ss")):
            shutil.copy(path, folder)
        seconds = timed(subprocess.run, [ss3], cwd=folder, capture_output=True, check=True)
        print(f"  Stock Synthesis takes {seconds:.0f} s, or {seconds / ours:.0f} times as long.")


def seconds_a_fit(study: TomlTable) -> float:
    """The median of five data sets."""
    (scenario,) = read_study(Document.open(study | {"scenarios": {"baseline": {}}})).scenarios
    model = scenario.operating_model.build()
    estimator = scenario.estimators["assessment"].build()
    seconds = []
    for replicate in range(1, 6):
        data, _ = model.simulate(Streams(1, replicate))
        seconds.append(timed(estimator.fit_batch, [data]))
    return float(np.median(seconds))


def bigeye(steps: int = 116, copies: int = 1) -> TomlTable:
    """The shipped study, over so many steps, and with each fleet split into so many."""
    study = Document.open("bigeye-assessment").tables
    model = study["operating_model"]
    fleets = model["fleets"]
    by_fleet = (fleets, model["tags"]["conventional"]["reporting"], study["estimators"]["assessment"]["fleets"])
    for name in list(fleets):
        fleets[name]["F"] /= copies
        for number in range(1, copies):
            for table in by_fleet:
                table[f"{name}_{number}"] = table[name]
    model["first_time"] = model["end"] - steps + 1
    return study


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    warnings.simplefilter("ignore", simtest.SimtestWarning)
    with tempfile.TemporaryDirectory() as temporary, one_thread():
        shutil.copytree(Path(__file__).with_name("tmb"), temporary, dirs_exist_ok=True)
        ss3 = sys.argv[2] if len(sys.argv) > 2 else None
        reference_case(Path(sys.argv[1]).resolve(), ss3, Path(temporary))
        usual = seconds_a_fit(bigeye())
        print(f"Bigeye, with 116 steps and 3 fleets: {usual:.1f} s")
        for steps, copies in ((58, 1), (232, 1), (116, 2), (116, 4)):
            ratio = seconds_a_fit(bigeye(steps, copies)) / usual
            print(f"  {steps} steps and {3 * copies} fleets: {ratio:.1f} times as long")
