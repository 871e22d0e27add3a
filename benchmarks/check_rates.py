"""How often the self-test of `simtest check` gets the bigeye baseline right: without noise, and in 20 data sets.

The study itself shows that cohort's intervals for adult M fail there, and that attrition's hold.
"""

import tomllib
import warnings
from dataclasses import asdict
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd

import simtest
from simtest.arrays import TomlTable
from simtest.files.document import Document
from simtest.jobs.analysis.fitting import Analysis
from simtest.jobs.check.study_file import StudyFile
from simtest.jobs.check.verdict import Performance
from simtest.jobs.from_fit.truth import Truth
from simtest.jobs.from_fit.writing import write_tables

ESTIMANDS = ("Mc", "MA_female", "MA_male")


def self_test(replicates: int, **which: int | bool) -> pd.DataFrame:
    """What a check of one data set finds in its scenario as_fitted. Its other scenarios are left out, for speed."""
    with TemporaryDirectory() as name:
        folder = Path(name)
        simtest.simulate("bigeye", folder / "data", scenario="baseline", **which)
        truth = Truth.of(Analysis.read(Document.open(folder / "data" / "analysis.toml")), progress=False)
        table, files = truth.operating_model()
        write_tables(files, folder)
        text = StudyFile.of(truth, table, folder).text(which.get("replicate", 1), replicates, replicates)
        study = tomllib.loads(text) | {"scenarios": {"as_fitted": {}}}
        results = simtest.run(_located(study, folder), progress=False)
    rows = []
    for estimator in ("cohort", "attrition"):
        for estimand in ESTIMANDS:
            performance = Performance.of(results, "as_fitted", estimator, estimand)
            rows.append({"estimator": estimator, "estimand": estimand, **asdict(performance)})
    return pd.DataFrame(rows)


def _located(study: TomlTable, folder: Path) -> TomlTable:
    for tag in study["operating_model"]["tags"].values():
        tag["releases"] = str(folder / tag["releases"])
    return study


if __name__ == "__main__":
    warnings.simplefilter("ignore", simtest.SimtestWarning)
    found = self_test(1000, expected=True)
    print(found.assign(relative_bias=found["bias"] / found["truth"]).round(3).to_string())
    noisy = pd.concat([self_test(200, replicate=number).assign(data=number) for number in range(1, 21)])
    print(pd.crosstab([noisy["estimator"], noisy["estimand"]], noisy["interval"]))
    adult = noisy[noisy["estimand"] == "MA_female"].pivot(index="data", columns="estimator", values="interval")
    both_right = (adult["cohort"] == "fails") & (adult["attrition"] == "holds")
    print(f"Both are right for MA_female in {both_right.sum()} of 20.")
