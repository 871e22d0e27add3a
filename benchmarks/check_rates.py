"""Whether the self-test of `simtest check` finds the bias and the coverage that a study of the same stock finds.

    python benchmarks/check_rates.py [REPLICATES] [STOCK or ANALYSIS_FILE ...]

A stock is a scenario of `realistic`, whose first database is checked. `published` is the baseline of the study
`bigeye`, without noise. By default it takes them all.
"""

import sys
import warnings
from contextlib import chdir
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd

import simtest
from simtest.files.document import Document
from simtest.jobs.analysis.fitting import Analysis
from simtest.jobs.from_fit.truth import Truth, subjects
from simtest.jobs.from_fit.writing import OperatingModel, for_a_study

STOCKS = ["published", "bigeye", "skipjack", "kingfish", "lake_trout", "yellowfin", "albacore", "snapper", "rockfish"]


def analysis_of(name: str, folder: Path) -> Path:
    if name not in STOCKS:
        return Path(name)
    if name == "published":
        simtest.simulate("bigeye", folder, scenario="baseline", expected=True)
    else:
        simtest.simulate("realistic", folder, scenario=name)
    return folder / "analysis.toml"


def self_test(analysis: Path, replicates: int, folder: Path) -> pd.DataFrame:
    """What a check finds in its scenario as_fitted. Its other scenarios are left out, for speed."""
    truth = Truth.of(Analysis.read(Document.open(analysis)), progress=False)
    model = OperatingModel(truth.world, truth.real_tables)
    model.write_files(folder)
    study = {
        "study": {"seed": 1, "replicates": replicates},
        "operating_model": model.table,
        "estimators": {name: for_a_study(recipe) for name, (recipe, _) in truth.analysis.estimators.items()},
    }
    with chdir(folder):
        summary = simtest.run(study, jobs=1, progress=False).summary
    summary = summary[summary["estimand"].isin(subjects(truth.fit))]
    by_measure = summary.set_index(["estimator", "estimand", "measure"])
    value = by_measure["value"].unstack()
    mcse = by_measure["mcse"].unstack()
    in_percent = {
        "bias": 100 * value["bias"] / value["truth"],
        "its_mcse": 100 * mcse["bias"] / value["truth"],
        "rmse": 100 * value["rmse"] / value["truth"],
        "coverage": 100 * value["coverage"],
        "usable": 100 * value["convergence"],
    }
    return pd.DataFrame(in_percent).round(1).assign(truth=value["truth"].round(4))


if __name__ == "__main__":
    warnings.simplefilter("ignore", simtest.SimtestWarning)
    count = int(sys.argv[1]) if len(sys.argv) > 1 else 100
    for name in sys.argv[2:] or STOCKS:
        with TemporaryDirectory() as scratch:
            file = analysis_of(name, Path(scratch, "data"))
            print(f"\n{name}\n{self_test(file, count, Path(scratch)).to_string()}", flush=True)
