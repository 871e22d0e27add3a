"""The work of one worker: simulate some replicates, apply estimators to them, and encode the results."""

import os
import threading
from collections.abc import Callable, Generator, Sequence
from dataclasses import dataclass, field
from functools import cache
from typing import NamedTuple

import numpy as np

from simtest.arrays import Array
from simtest.files.errors import describe
from simtest.methods.arithmetic import one_thread
from simtest.methods.batch_fitting import apply, predict_each
from simtest.methods.estimates import Estimates
from simtest.methods.processes import die_with_children, wait_for_death
from simtest.methods.protocols import DataSet, Estimator, OperatingModel, Truth
from simtest.methods.random_streams import Streams
from simtest.methods.recipe import Recipe
from simtest.methods.user_functions import FunctionEstimator
from simtest.monte_carlo.chunks import Chunk
from simtest.monte_carlo.drawn_values import has_draws
from simtest.monte_carlo.plan import EXPECTED, Scenario, for_replicate
from simtest.monte_carlo.store import ChunkFile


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


class Outcome(NamedTuple):
    """The number of fits that a task did, and a file for each scenario and estimator. Only the caller needs a disk."""

    fits: int
    files: list[ChunkFile]


Outcomes = Generator[Outcome, None, None]

Performer = Callable[[list[Task]], Outcomes]
"""Has workers perform tasks, and yields their outcomes as they finish."""


@dataclass
class _Simulated:
    """The replicates of one scenario in a task. The lists have an item for each that could be simulated."""

    positions: list[int] = field(default_factory=list)
    """Among the replicates of the task."""
    datasets: list[DataSet] = field(default_factory=list)
    truths: list[Truth] = field(default_factory=list)
    failures: dict[int, str] = field(default_factory=dict)
    """By position, why each of the others has no data. None is ever redrawn."""


def perform(task: Task) -> Outcome:
    if task.parent is not None and task.parent != os.getpid():
        _die_with(task.parent)
    files = []
    with one_thread():
        streams = [Streams(task.seed, replicate) for replicate in task.replicates]
        simulations = [_simulate(scenario.operating_model, streams) for scenario in task.scenarios]
        for estimator in task.estimators:
            recipe = task.scenarios[0].estimators[estimator]
            if task.replicates.start == EXPECTED:
                fits = _predict(recipe, simulations)
            else:
                fits = [_estimate(recipe, simulated, streams) for simulated in simulations]
            for scenario, simulated, estimates in zip(task.scenarios, simulations, fits, strict=True):
                chunk = _chunk(scenario, estimator, task.replicates, simulated, estimates)
                files.append(ChunkFile.of(chunk))
    return Outcome(task.fits, files)


@cache
def _die_with(run: int) -> None:
    """A run that is killed cannot stop its workers, so each watches for that itself."""

    def watch() -> None:
        wait_for_death(run)
        die_with_children()

    threading.Thread(target=watch, daemon=True).start()


def _simulate(recipe: Recipe, streams: Sequence[Streams]) -> _Simulated:
    common_model: OperatingModel | None = None if has_draws(recipe.table) else recipe.build()
    simulated = _Simulated()
    for position, its_streams in enumerate(streams):
        noise = None if its_streams.replicate == EXPECTED else its_streams
        try:
            model = common_model or for_replicate(recipe, noise).build()
            data, truth = model.simulate(noise)
        except (Exception, SystemExit) as error:
            simulated.failures[position] = f"the operating model failed: {describe(error)}"
            continue
        simulated.positions.append(position)
        simulated.datasets.append(data)
        simulated.truths.append(truth)
    return simulated


def _predict(recipe: Recipe, simulations: list[_Simulated]) -> list[Estimates]:
    """Fit the expected data of each scenario that has any."""
    expected = [simulated.datasets[0] for simulated in simulations if simulated.datasets]
    predictions = iter(predict_each(for_replicate(recipe, None).build(), expected))
    return [next(predictions) if simulated.datasets else Estimates.failed([]) for simulated in simulations]


def _estimate(recipe: Recipe, simulated: _Simulated, all_streams: Sequence[Streams]) -> Estimates:
    if not simulated.datasets:
        return Estimates.failed([])
    streams = [all_streams[position] for position in simulated.positions]
    if not has_draws(recipe.table):
        return _fit(recipe, simulated.datasets, streams)

    parts = []
    for data, its_streams in zip(simulated.datasets, streams, strict=True):
        try:
            parts.append(_fit(for_replicate(recipe, its_streams), [data], [its_streams]))
        except ValueError as error:
            parts.append(Estimates.failed([f"a drawn setting is impossible: {describe(error)}"]))
    return Estimates.stack(parts)


def _fit(recipe: Recipe, datasets: list[DataSet], streams: Sequence[Streams]) -> Estimates:
    """A user's function gets a process of its own, as does any estimator that may have to be stopped."""
    estimator: Estimator = recipe.build()
    needs_timing = recipe.time_limit and not hasattr(estimator, "time_limit")
    if isinstance(estimator, FunctionEstimator) or needs_timing:
        from simtest.methods.isolation import apply_guarded

        return apply_guarded(recipe, datasets, streams, together=getattr(estimator, "batched", False))
    return apply(estimator, datasets)


def _chunk(scenario: Scenario, estimator: str, replicates: range, simulated: _Simulated, estimates: Estimates) -> Chunk:
    """The estimates beside the true values, with a failed fit in the place of each replicate that had no data."""
    if simulated.failures:
        estimates = Estimates.stack([estimates, Estimates.failed(list(simulated.failures.values()))])
        estimates = estimates.take(np.argsort([*simulated.positions, *simulated.failures]))
    truth = np.full(estimates.estimate.shape, np.nan)
    truth[simulated.positions] = _true_values(simulated.truths, estimates.names)
    is_incomparable = np.isin(estimates.names, list(scenario.incomparable.get(estimator, ())))
    truth[:, is_incomparable] = np.nan
    return Chunk(scenario.name, estimator, replicates, estimates, truth)


def _true_values(truths: list[Truth], estimands: list[str]) -> Array:
    """By replicate and estimand. Replicates often share one truth, which is then read only once."""
    rows = {}
    for truth in truths:
        if id(truth) not in rows:
            rows[id(truth)] = np.array([truth.get(name, np.nan) for name in estimands])
    return np.array([rows[id(truth)] for truth in truths]).reshape(-1, len(estimands))
