"""simtest against TMB on the same data sets of the `favourable` scenario, one core each. Needs R with TMB."""

import shutil
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from measuring import STUDY, rscript, timed

from simtest.files.document import Document
from simtest.jobs.study.file import read_study
from simtest.methods.arithmetic import one_thread
from simtest.methods.random_streams import Streams
from simtest.monte_carlo.simulate_and_fit import Task, perform
from simtest.monte_carlo.store import Store

ROUNDS = 3
CHUNK = 1000  # the replicates in one task of a long study


def compare(model: str, count: int, folder: Path, **keys: Any) -> None:
    """Both take turns, and each is given its best round. TMB is given the better of its two ways of calling nlminb."""
    scenario = next(one for one in read_study(Document.open(STUDY)).scenarios if one.name == "favourable")
    recipe = replace(scenario.estimators["cohort"], table=scenario.estimators["cohort"].table | {"type": model, **keys})
    source, estimator = scenario.operating_model.build(), recipe.build()
    data = [source.draw(Streams(1, replicate)) for replicate in range(1, count + 1)]
    for name in data[0].tables:
        frames = [one.frame(name).assign(replicate=number) for number, one in enumerate(data)]
        pd.concat(frames).to_csv(folder / f"{name}.csv", index=False)
    knots = [name.rpartition(".")[2] for name in estimator.fit(data[0]).estimates.names if name.startswith("F.surface")]
    (folder / "knots.txt").write_text(" ".join(knots or ["0"]))

    def whole_replicates() -> None:
        store = Store(folder)
        for first in range(1, count, CHUNK):
            task = Task(
                (replace(scenario, estimators={model: recipe}),),
                (model,),
                1,
                range(first, min(first + CHUNK, count + 1)),
            )
            store.write(*perform(task)[1][0])

    rounds = []
    for _ in range(ROUNDS):
        (gradient_only, version), (newton, _) = (
            rscript(folder, "fit.R", model, method) for method in ("gradient", "newton")
        )
        rounds.append(
            [gradient_only, newton, timed(lambda: estimator.fit_batch(data)) / count, timed(whole_replicates) / count]
        )
    gradient_only, newton, fit, whole = 1000 * np.min(rounds, axis=0)
    best = min(gradient_only, newton)

    theirs, ours = pd.read_csv(folder / "results.csv").to_numpy(), estimator.fit_batch(data)
    print(f"{model}, {count} data sets, TMB {version}")
    print(f"  greatest difference in an estimate: {np.abs(ours.estimate[:, :5] - theirs[:, :5]).max():.1e}")
    print(f"  greatest relative difference in an SE: {np.abs(ours.se[:, :5] / theirs[:, 5:] - 1).max():.1e}")
    print(f"  TMB: {gradient_only:.2f} ms with the gradient, {newton:.2f} ms with the Hessian too")
    print(f"  simtest, fit with SEs: {fit:.3f} ms, {best / fit:.1f} times as fast")
    print(f"  simtest, whole replicate: {whole:.3f} ms, {best / whole:.1f} times as fast")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name, one_thread():
        shutil.copytree(Path(__file__).with_name("tmb"), name, dirs_exist_ok=True)
        compare("cohort", 1000, Path(name))
        plain = {"mixing_steps": 0, "fishing": {"by": "age", "old_ages": "flat"}}  # the model that TMB is given
        compare("attrition", 100, Path(name), intervals="wald", overdispersion=False, **plain)
