"""Work out which replicates a store lacks, and hand them to workers."""

import json
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures.process import BrokenProcessPool
from dataclasses import replace
from itertools import pairwise
from math import ceil

from simtest.files.errors import SimtestError
from simtest.monte_carlo.plan import EXPECTED, Scenario, Study
from simtest.monte_carlo.simulate_and_fit import Performer, Task
from simtest.monte_carlo.store import Store

_RETRIES = 3
_LEAST = 5  # replicates in a task
_LAST_FEW = 3  # tasks
_PARTS = 4


def tasks_for(study: Study, store: Store, wanted: range) -> list[Task]:
    """What is missing, in chunks."""
    size = _chunk_size(study, store, wanted)
    tasks = []
    for scenario in study.scenarios:
        for gap, estimators in _gaps(store, scenario, study.replicates_of(scenario, wanted)):
            for replicates in _cut(gap, size, origin=wanted.start):
                tasks.append(Task((scenario,), estimators, study.settings.seed, replicates))
    if wanted.start == EXPECTED:
        return _bundled(tasks, size)
    # Early replicates first, so that an unfinished run has something to say about every scenario.
    return _tapered(sorted(tasks, key=lambda task: task.replicates.start), size)


def _tapered(tasks: list[Task], size: int) -> list[Task]:
    """The last few are cut smaller, so that no worker is left to finish a long one alone."""
    smaller = max(ceil(size / _PARTS), _LEAST)
    tapered = tasks[:-_LAST_FEW]
    for task in tasks[-_LAST_FEW:]:
        parts = _cut(task.replicates, smaller, origin=task.replicates.start)
        tapered += [replace(task, replicates=part) for part in parts]
    return tapered


def _chunk_size(study: Study, store: Store, wanted: range) -> int:
    """Small enough to share out and to lose, and large enough to fit fast."""
    total = sum(len(study.replicates_of(scenario, wanted)) for scenario in study.scenarios)
    if total > 40_000:
        return 1000
    is_slow = total <= 40 and wanted.start == EXPECTED  # as in a check of a large model
    least = 1 if is_slow else _LEAST
    if study.settings.at_most:  # Such a study may grow in rounds, and each round must be shared out.
        total = 0
        for scenario in study.scenarios:
            total += sum(len(gap) for gap, _ in _gaps(store, scenario, study.replicates_of(scenario, wanted)))
    return max(min(total // 16, 250), least)


def _gaps(store: Store, scenario: Scenario, wanted: range) -> Iterator[tuple[range, tuple[str, ...]]]:
    """Each run of replicates that the same estimators lack, with those estimators. They can share its data."""
    missing = {estimator: store.missing(scenario.name, estimator, wanted) for estimator in scenario.estimators}
    edges = set()
    for spans in missing.values():
        for span in spans:
            edges |= {span.start, span.stop}
    for start, stop in pairwise(sorted(edges)):
        lacking = [estimator for estimator, spans in missing.items() if any(start in span for span in spans)]
        if lacking:
            yield range(start, stop), tuple(lacking)


def _cut(replicates: range, size: int, origin: int) -> list[range]:
    """Cuts fall at multiples of ``size`` from ``origin``, wherever an earlier run stopped."""
    first_cut = replicates.start + size - (replicates.start - origin) % size
    edges = [replicates.start, *range(first_cut, replicates.stop, size), replicates.stop]
    return [range(start, stop) for start, stop in pairwise(edges)]


def _bundled(tasks: list[Task], size: int) -> list[Task]:
    """A scenario has only one set of expected data, so a batch has to come from those with the same estimators."""
    alike: dict[str, list[Task]] = {}
    for task in tasks:
        tables = {name: task.scenarios[0].estimators[name].table for name in task.estimators}
        alike.setdefault(json.dumps(tables, default=id), []).append(task)
    bundles = []
    for group in alike.values():
        scenarios = tuple(task.scenarios[0] for task in group)
        for start in range(0, len(scenarios), size):
            bundles.append(replace(group[0], scenarios=scenarios[start : start + size]))
    return bundles


def compute(study: Study, store: Store, wanted: range, performer: Performer, advance: Callable[[int], None]) -> None:
    """Fill ``store`` with the ``wanted`` replicates. If a worker dies, what it held is done again."""
    deaths_in_a_row = 0
    while tasks := tasks_for(study, store, wanted):
        outcomes = performer(tasks)
        try:
            for outcome in outcomes:
                for file in outcome.files:
                    store.write(file.name, file.content)
                advance(outcome.fits)
                deaths_in_a_row = 0
        except BrokenProcessPool:
            deaths_in_a_row += 1
            if deaths_in_a_row >= _RETRIES:
                raise SimtestError(
                    "Workers keep dying, for lack of memory or because the operating model crashes. What was finished"
                    " is kept: run the same command with fewer --jobs to carry on."
                ) from None
        finally:
            with warnings.catch_warnings(action="ignore"):  # joblib warns of the tasks that this abandons.
                outcomes.close()
