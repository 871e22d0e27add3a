"""simtest against TMB on the same data sets of the `favourable` scenario, one core each. Needs R with TMB."""

import shutil
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from measuring import STUDY, rscript, timed

from simtest.arrays import TomlValue
from simtest.files.document import Document
from simtest.fish.data.observations import Observations
from simtest.jobs.study.file import read_study
from simtest.methods.arithmetic import one_thread
from simtest.methods.estimates import Estimates
from simtest.methods.protocols import Estimator
from simtest.methods.random_streams import Streams
from simtest.monte_carlo.plan import Scenario
from simtest.monte_carlo.simulate_and_fit import Task, perform
from simtest.monte_carlo.store import Store

ROUNDS = 3
CHUNK = 1000  # the replicates in one task of a long study
PARAMETERS_OF_M = 5  # the first estimands of both programs


def compare(model: str, count: int, folder: Path, **keys: TomlValue) -> None:
    """Both take turns, and each is given its best round. TMB is given the better of its two ways of calling nlminb."""
    scenario = favourable_with(model, keys)
    operating_model = scenario.operating_model.build()
    estimator = scenario.estimators[model].build()
    data = [operating_model.draw(Streams(1, replicate)) for replicate in range(1, count + 1)]
    write_for_tmb(data, estimator, folder)

    rounds = []
    for _ in range(ROUNDS):
        gradient_only, version = rscript(folder, "fit.R", model, "gradient")
        newton, _ = rscript(folder, "fit.R", model, "newton")
        fit = timed(estimator.fit_batch, data) / count
        whole = timed(simulate_fit_and_store, scenario, count, folder) / count
        rounds.append([gradient_only, newton, fit, whole])
    gradient_only, newton, fit, whole = 1000 * np.min(rounds, axis=0)
    best = min(gradient_only, newton)

    print(f"{model}, {count} data sets, TMB {version}")
    show_differences(estimator.fit_batch(data), folder)
    print(f"  TMB: {gradient_only:.2f} ms with the gradient, {newton:.2f} ms with the Hessian too")
    print(f"  simtest, fit with SEs: {fit:.3f} ms, {best / fit:.1f} times as fast")
    print(f"  simtest, whole replicate: {whole:.3f} ms, {best / whole:.1f} times as fast")


def favourable_with(model: str, keys: dict[str, TomlValue]) -> Scenario:
    """The scenario with one estimator, of this type, which assumes what the study's cohort analysis does."""
    scenario = next(one for one in read_study(Document.open(STUDY)).scenarios if one.name == "favourable")
    cohort = scenario.estimators["cohort"]
    recipe = replace(cohort, table=cohort.table | {"type": model, **keys})
    return replace(scenario, estimators={model: recipe})


def write_for_tmb(data: list[Observations], estimator: Estimator, folder: Path) -> None:
    for name in data[0].tables:
        frames = [one.frame(name).assign(replicate=number) for number, one in enumerate(data)]
        pd.concat(frames).to_csv(folder / f"{name}.csv", index=False)
    knots = [name.rpartition(".")[2] for name in estimator.fit(data[0]).estimates.names if name.startswith("F.surface")]
    (folder / "knots.txt").write_text(" ".join(knots or ["0"]))


def simulate_fit_and_store(scenario: Scenario, count: int, folder: Path) -> None:
    store = Store(folder)
    for first in range(1, count, CHUNK):
        replicates = range(first, min(first + CHUNK, count + 1))
        task = Task((scenario,), tuple(scenario.estimators), seed=1, replicates=replicates)
        (file,) = perform(task).files
        store.write(*file)


def show_differences(ours: Estimates, folder: Path) -> None:
    theirs = pd.read_csv(folder / "results.csv").to_numpy()
    in_estimates = ours.estimate[:, :PARAMETERS_OF_M] - theirs[:, :PARAMETERS_OF_M]
    in_ses = ours.se[:, :PARAMETERS_OF_M] / theirs[:, PARAMETERS_OF_M:] - 1
    print(f"  greatest difference in an estimate: {np.abs(in_estimates).max():.1e}")
    print(f"  greatest relative difference in an SE: {np.abs(in_ses).max():.1e}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name, one_thread():
        shutil.copytree(Path(__file__).with_name("tmb"), name, dirs_exist_ok=True)
        compare("cohort", 1000, Path(name))
        plain = {"mixing_steps": 0, "fishing": {"by": "age", "old_ages": "flat"}}  # the model that TMB is given
        compare("attrition", 100, Path(name), intervals="wald", overdispersion=False, **plain)
