"""The work of one worker: simulate some replicates, apply estimators to them, and encode the results."""

import os
import threading
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from simtest.arrays import Array
from simtest.files.errors import describe
from simtest.methods.arithmetic import one_thread
from simtest.methods.batch_fitting import apply, predict_each
from simtest.methods.estimates import Estimates
from simtest.methods.processes import die_with_children, wait_for_death
from simtest.methods.random_streams import Streams
from simtest.methods.recipe import Recipe
from simtest.methods.user_functions import FunctionEstimator
from simtest.monte_carlo.drawn_values import has_draws
from simtest.monte_carlo.plan import EXPECTED, Scenario, for_replicate
from simtest.monte_carlo.store import Chunk

_Drawn = dict[int, tuple[Any, Any]]  # the data and the truth, by position among the replicates


@dataclass(frozen=True)
class Task:
    scenarios: tuple[Scenario, ...]
    """One, or several whose estimators have the same tables."""
    estimators: tuple[str, ...]
    seed: int
    replicates: range
    parent: int | None = None
    """The process of the run, if its workers are its children."""

    @property
    def fits(self) -> int:
        return len(self.scenarios) * len(self.estimators) * len(self.replicates)


@cache
def _die_with(run: int) -> None:
    """A run that is killed cannot stop its workers, so each watches for that itself."""

    def watch() -> None:
        wait_for_death(run)
        die_with_children()

    threading.Thread(target=watch, daemon=True).start()


def perform(task: Task) -> tuple[int, list[tuple[str, bytes]]]:
    """The number of fits done, and a file for each scenario and estimator. Only the caller needs a disk."""
    if task.parent is not None and task.parent != os.getpid():
        _die_with(task.parent)
    with one_thread():
        streams = [Streams(task.seed, replicate) for replicate in task.replicates]
        simulated, files = [_simulate(scenario.operating_model, streams) for scenario in task.scenarios], []
        for name in task.estimators:
            found = _estimate_each(task.scenarios[0].estimators[name], [drawn for drawn, _ in simulated], streams)
            for scenario, (drawn, failures), estimates in zip(task.scenarios, simulated, found, strict=True):
                if failures:
                    estimates = Estimates.stack([estimates, Estimates.failed(list(failures.values()))])
                    estimates = estimates.take(np.argsort([*drawn, *failures]))
                truth = np.full(estimates.estimate.shape, np.nan)
                truth[list(drawn)] = _true_values([truth for _, truth in drawn.values()], estimates.names)
                truth[:, np.isin(estimates.names, list(scenario.incomparable.get(name, ())))] = np.nan
                files.append(Chunk(scenario.name, name, task.replicates, estimates, truth).encode())
    return task.fits, files


def _simulate(recipe: Recipe, streams: Sequence[Streams]) -> tuple[_Drawn, dict[int, str]]:
    """The data, and the reason for each replicate that has none. None is ever redrawn."""
    shared = None if has_draws(recipe.table) else recipe.build()
    drawn, failures = {}, {}
    for position, keyed in enumerate(streams):
        try:
            random = keyed if keyed.replicate != EXPECTED else None
            drawn[position] = (shared or for_replicate(recipe, random).build()).simulate(random)
        except (Exception, SystemExit) as error:
            failures[position] = f"the operating model failed: {describe(error)}"
    return drawn, failures


def _estimate_each(recipe: Recipe, scenarios: list[_Drawn], streams: Sequence[Streams]) -> list[Estimates]:
    if streams[0].replicate == EXPECTED:
        expected = [drawn[0][0] for drawn in scenarios if drawn]
        found = iter(predict_each(for_replicate(recipe, None).build(), expected))
        return [next(found) if drawn else Estimates.failed([]) for drawn in scenarios]
    return [
        _estimate(recipe, [data for data, _ in drawn.values()], [streams[row] for row in drawn]) for drawn in scenarios
    ]


def _estimate(recipe: Recipe, datasets: list[Any], streams: Sequence[Streams]) -> Estimates:
    if not datasets:
        return Estimates.failed([])
    if has_draws(recipe.table):
        parts = []
        for data, keyed in zip(datasets, streams, strict=True):
            try:
                parts.append(_estimate(for_replicate(recipe, keyed), [data], [keyed]))
            except ValueError as error:
                parts.append(Estimates.failed([f"a drawn setting is impossible: {describe(error)}"]))
        return Estimates.stack(parts)
    estimator = recipe.build()
    if isinstance(estimator, FunctionEstimator) or (recipe.time_limit and not hasattr(estimator, "time_limit")):
        from simtest.methods.isolation import apply_guarded

        return apply_guarded(recipe, datasets, streams, together=getattr(estimator, "batched", False))
    return apply(estimator, datasets)


def _true_values(truths: list[Mapping[str, float]], names: list[str]) -> Array:
    rows = {id(truth): [truth.get(name, np.nan) for name in names] for truth in {id(t): t for t in truths}.values()}
    return np.array([rows[id(truth)] for truth in truths] if len(rows) != 1 else list(rows.values())).reshape(
        -1, len(names)
    )
