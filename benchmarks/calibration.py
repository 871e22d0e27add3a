"""Could a check's own simulations mend an interval that fails? A study around the whole check.

Each true data set is fitted, simulated from as a check would, and calibrated in two ways. "Shifted" takes out the
errors of ``as_fitted``. "Inverted" also uses ``M_lower`` and ``M_higher``, to allow for a bias that changes with M.
Usage: calibration.py CASE DATA_SETS
"""

import sys
import warnings
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.stats import t as student

import simtest
from simtest.arrays import Row, TomlTable
from simtest.files.document import Document
from simtest.jobs.analysis.fitting import Analysis
from simtest.jobs.check.rounds import ROUND, Replicates
from simtest.jobs.check.study_file import StudyFile
from simtest.jobs.from_fit.truth import Truth, subjects
from simtest.jobs.from_fit.writing import OperatingModel
from simtest.jobs.study.results import StudyResults
from simtest.monte_carlo.resuming import run_study
from simtest.monte_carlo.workers import Workers

SCENARIOS = ("as_fitted", "M_lower", "M_higher")
RATES = {"initial_loss": 0.05, "chronic_loss": 0.02, "reporting": {"trawl": 0.7}}


class Interval(NamedTuple):
    lower: float
    upper: float


def yearly(recovery_period: int) -> TomlTable:
    model = {
        "type": "tagging",
        "step": "year",
        "recovery_period": recovery_period,
        "mortality": {"schedule": "constant", "M": 0.25},
        "fleets": {"trawl": {"F": 0.4}},
        "tags": {"dart": RATES | {"releases": {"ages": [1, 2, 3, 4, 5, 6], "numbers": 400}}},
    }
    shared = {"mortality": {"schedule": "constant"}, "tags": {"dart": RATES}}
    return {"operating_model": model, "estimators": {name: shared | {"type": name} for name in ("cohort", "attrition")}}


CASES = {"3-years": (yearly(3), None), "12-years": (yearly(12), None), "bigeye": ("bigeye", "baseline")}


def simulations_of_cohort(truth: Truth, seed: int, folder: Path) -> pd.DataFrame:
    """Those of a check that ends with its first round, as one does when an interval clearly fails."""
    model = OperatingModel(truth.world, truth.real_tables)
    model.write_files(folder)
    plan = StudyFile.of(truth, model, folder)
    departures = [departure for departure in plan.departures if departure.name in SCENARIOS]
    plan = replace(plan, departures=departures, estimators={"cohort": plan.estimators["cohort"]})
    study = plan.read(plan.text(seed, Replicates(ROUND, 10)), folder)
    (folder / "out").mkdir()
    run_study(study, folder / "out", Workers(1), progress=False)
    return StudyResults.open(folder / "out").replicates().dropna(subset=["estimate", "truth"])


def shifted(estimate: float, simulated: pd.DataFrame) -> Interval:
    as_fitted = simulated[simulated["scenario"] == "as_fitted"]
    errors = as_fitted["estimate"] - as_fitted["truth"]
    return _about(estimate - errors.mean(), errors.std(), len(errors))


def inverted(estimate: float, simulated: pd.DataFrame) -> Interval:
    if simulated["truth"].nunique() == 1:  # The fitted M was 0, so no scenario has another.
        return shifted(estimate, simulated)
    slope, intercept = np.polyfit(simulated["truth"], simulated["estimate"], 1)
    as_fitted = simulated.loc[simulated["scenario"] == "as_fitted", "estimate"]
    return _about((estimate - intercept) / slope, as_fitted.std() / abs(slope), len(as_fitted))


def _about(centre: float, sd: float, count: int) -> Interval:
    half_width = student.ppf(0.975, count - 1) * sd * np.sqrt(1 + 1 / count)
    return Interval(centre - half_width, centre + half_width)


def one_data_set(case: str, replicate: int) -> list[Row]:
    study, scenario = CASES[case]
    with TemporaryDirectory() as name:
        folder = Path(name)
        simtest.simulate(study, folder / "data", scenario=scenario, replicate=replicate)
        true_values = pd.read_csv(folder / "data" / "truth.csv", index_col=0).iloc[:, 0]
        analysis = Analysis.read(Document.open(folder / "data" / "analysis.toml"))
        truth = Truth.of(analysis, progress=False)
        simulated = simulations_of_cohort(truth, 1000 + replicate, folder)
    estimates = analysis.results(truth.fits).estimates.set_index(["estimator", "estimand"])
    rows = []
    for estimand in subjects(truth.fits["cohort"]):
        cohort = estimates.loc["cohort", estimand]
        attrition = estimates.loc["attrition", estimand]
        own = simulated[simulated["estimand"] == estimand]
        intervals = {
            "cohort": Interval(cohort["lower"], cohort["upper"]),
            "cohort, shifted": shifted(cohort["estimate"], own),
            "cohort, inverted": inverted(cohort["estimate"], own),
            "attrition": Interval(attrition["lower"], attrition["upper"]),
        }
        for method, (lower, upper) in intervals.items():
            covers = lower <= true_values[estimand] <= upper
            rows.append({"estimand": estimand, "interval": method, "covers": covers, "width": upper - max(lower, 0)})
    return rows


if __name__ == "__main__":
    warnings.simplefilter("ignore", simtest.SimtestWarning)
    found = []
    for number in range(1, int(sys.argv[2]) + 1):
        found += one_data_set(sys.argv[1], number)
    by_interval = pd.DataFrame(found).groupby(["estimand", "interval"], sort=False)
    print(by_interval.agg(coverage=("covers", "mean"), width=("width", "median"), n=("covers", "size")).round(3))
