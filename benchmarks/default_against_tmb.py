"""Attrition's default model, with its random effects, against the same in TMB. Needs R with TMB.

    python benchmarks/default_against_tmb.py [STOCK]

The data are the tags of one replicate of a stock of `realistic`. TMB is handed their layout and their overdispersion.
"""

import shutil
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from measuring import EXPERIMENTS, read_toml, rscript

from estimators.attrition import Attrition
from estimators.fitting.solving import Solved
from estimators.fitting.variation import random_effects
from estimators.tags import equations
from estimators.tags.layout import lay_out
from simtest.arrays import Array
from simtest.files.document import Document
from simtest.fish.data.observations import Batch
from simtest.jobs.study.file import read_study
from simtest.methods.arithmetic import one_thread
from simtest.methods.random_streams import Streams


def case(stock: str) -> tuple[Attrition, Batch]:
    """With no sex ratios, and so with one M for both sexes. Intervals are Wald's, as TMB's are."""
    study = read_toml(EXPERIMENTS / "realistic.toml")
    own = study["scenarios"][stock]
    del own["operating_model"]["sex_ratio_samples"]
    own["estimators"]["attrition"] = {"mortality": {"schedule": "constant"}, "intervals": "wald"}
    study["scenarios"] = {stock: own}
    (scenario,) = read_study(Document.open(study)).scenarios
    data = scenario.operating_model.build().draw(Streams(2026, 1))
    return scenario.estimators["attrition"].build(), Batch([data])


def arrays_for_tmb(solved: Solved) -> dict[str, Array]:
    model = solved.model
    parts = model.maker
    groups = parts.tags.groups
    (paths,) = lay_out(groups, np.array([False]), parts.unmixed, True, block=sys.maxsize)
    fish = paths.fish
    start = model.parameters.starts(1)
    at_start = solved.objective.point(start)

    follows_length = parts.F.by_length.slots.start
    effects = random_effects(model)
    random = np.concatenate([effect.slots for effect in effects])
    fixed = np.setdiff1d(np.arange(model.parameters.named, start.shape[1]), [*random, follows_length])
    smoothing = solved.objective.information(start, [term for term in model.terms if term.source == "smoothing"])[0]

    def log_F_from_coefficients(share: float) -> Array:
        theta = start.copy()
        theta[0, follows_length] = share
        point = solved.objective.point(theta)
        F = parts.F.in_situations(fish, log_multipliers=dict.fromkeys(parts.F.fleets, 0))
        by_fleet = [point.jacobian(np.log(own), theta.shape[1])[0] for own in F.values()]
        return np.hstack(by_fleet)[[*fixed, *random]].T

    def by_situation(rate: object) -> Array:
        return at_start.value(rate)[0] + np.zeros(len(fish.duration))

    return {
        "by_age": log_F_from_coefficients(0),
        "by_length": log_F_from_coefficients(1),
        "smoothing": smoothing[np.ix_(fixed, fixed)],
        "effect": np.repeat(np.arange(len(effects)), [len(effect.slots) for effect in effects]),
        "duration": fish.duration,
        "unevenness": fish.unevenness,
        "other_losses": by_situation(equations.other_losses(fish, 0.0, parts.rates)),
        "reporting": np.array([by_situation(parts.rates.reporting(g, fish.type, fish.time)) for g in parts.F.fleets]),
        "starts": at_start.value(equations.tagged_at_release(paths, parts.rates))[0],
        "situation": paths.situation,
        "cells": groups.cells,
        "caught": groups.counts[0],
        "undated": groups.undated[0],
        "released": groups.released[0],
        "dispersion": solved.objective.dispersion_of("tags"),
        "first_M": start[0, [model.parameters.index["M"]]],
        "first_fixed": start[0, fixed],
    }


def write_arrays(arrays: dict[str, Array], file: Path) -> None:
    with file.open("w") as lines:
        for name, array in arrays.items():
            print(name, array.ndim, *array.shape, *array.ravel(order="F").tolist(), file=lines)


def main(stock: str = "lake_trout") -> None:
    estimator, batch = case(stock)
    estimator.solve(batch)
    start = time.process_time()
    solved = estimator.solve(batch)
    ours = time.process_time() - start

    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        shutil.copytree(Path(__file__).with_name("tmb"), folder, dirs_exist_ok=True)
        write_arrays(arrays_for_tmb(solved), folder / "arrays.txt")
        theirs, version = rscript(folder, "default.R")
        M, se = map(float, (folder / "M.txt").read_text().split())

    own = solved.estimates.names.index("M")
    print(f"{stock}: {solved.best.theta.shape[1]} parameters")
    print(f"  TMB {version}: {theirs:.2f} s, M {M:.4f} (SE {se:.4f})")
    print(f"  simtest: {ours:.2f} s, M {solved.estimates.estimate[0, own]:.4f} (SE {solved.estimates.se[0, own]:.4f})")
    print(f"  {theirs / ours:.0f} times as fast")


if __name__ == "__main__":
    with one_thread():
        main(*sys.argv[1:])
