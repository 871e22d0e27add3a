"""Work out which replicates a store lacks, and hand them to workers."""

import json
from collections.abc import Callable
from concurrent.futures.process import BrokenProcessPool
from dataclasses import replace
from itertools import pairwise
from typing import Any

from simtest.files.errors import SimtestError
from simtest.monte_carlo.plan import EXPECTED, Study
from simtest.monte_carlo.simulate_and_fit import Task
from simtest.monte_carlo.store import Store

_RETRIES = 3


def tasks_for(study: Study, store: Store, wanted: range) -> list[Task]:
    """What is missing, in chunks small enough to share out and to lose, and large enough to fit fast."""
    total = sum(len(study.replicates_of(scenario, wanted)) for scenario in study.scenarios)
    is_slow = total <= 40 and (study.settings.at_most or wanted.start == EXPECTED)  # as in a check of a large model
    size = 1000 if total > 40_000 else max(min(total // 16, 250), 1 if is_slow else 5)
    tasks = []
    for scenario in study.scenarios:
        gaps = {
            name: store.missing(scenario.name, name, study.replicates_of(scenario, wanted))
            for name in scenario.estimators
        }
        edges = {edge for spans in gaps.values() for span in spans for edge in (span.start, span.stop)}
        for start, stop in pairwise(sorted(edges)):
            if names := tuple(name for name, spans in gaps.items() if any(start in span for span in spans)):
                cuts = [start, *range(start + size - (start - wanted.start) % size, stop, size), stop]
                tasks += [Task((scenario,), names, study.settings.seed, range(a, b)) for a, b in pairwise(cuts)]
    if wanted.start == EXPECTED:
        return _bundled(tasks, size)
    # Early replicates first, so that an unfinished run has something to say about every scenario.
    return sorted(tasks, key=lambda task: task.replicates.start)


def _bundled(tasks: list[Task], size: int) -> list[Task]:
    """A scenario has only one set of expected data, so a batch has to come from those with the same estimators."""
    alike: dict[str, list[Task]] = {}
    for task in tasks:
        tables = {name: task.scenarios[0].estimators[name].table for name in task.estimators}
        alike.setdefault(json.dumps(tables, default=id), []).append(task)
    return [
        replace(group[0], scenarios=tuple(task.scenarios[0] for task in group[start : start + size]))
        for group in alike.values()
        for start in range(0, len(group), size)
    ]


def compute(study: Study, store: Store, wanted: range, run: Any, advance: Callable[[int], None]) -> None:
    """Fill ``store`` with the ``wanted`` replicates. If a worker dies, what it held is done again."""
    deaths = 0
    while tasks := tasks_for(study, store, wanted):
        results = run(tasks)
        try:
            for fits, files in results:
                for name, content in files:
                    store.write(name, content)
                advance(fits)
                deaths = 0
        except BrokenProcessPool:
            if (deaths := deaths + 1) >= _RETRIES:
                raise SimtestError(
                    "Workers keep dying, for lack of memory or because the operating model crashes. What was finished"
                    " is kept: run the same command with fewer --jobs to carry on."
                ) from None
        finally:
            _abandon(results)


def _abandon(results: Any) -> None:
    import warnings

    with warnings.catch_warnings(action="ignore"):
        results.close()
