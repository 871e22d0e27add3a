"""Work out which replicates a store lacks, and have workers compute them."""

import json
import os
from collections.abc import Callable, Iterator
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

from simtest.errors import InputError, SimtestError, describe
from simtest.study.plan import EXPECTED, Study
from simtest.study.store import Store
from simtest.study.tasks import Task, perform

_RETRIES = 3


@dataclass(frozen=True)
class Workers:
    """``jobs`` processes here (by default one a core), or the workers of a Dask ``scheduler``."""

    jobs: int | None = None
    scheduler: str | None = None

    def __post_init__(self) -> None:
        if self.jobs is not None and self.jobs < 1 and self.jobs != -1:
            raise InputError(f"--jobs: is {self.jobs}. Give 1 or more, or leave it out to use every core.")

    @contextmanager
    def started(self) -> Iterator[Any]:
        """Gives a function that performs tasks, and yields their results as they finish."""
        from joblib import Parallel, cpu_count, delayed, parallel_config
        from joblib.parallel import get_active_backend

        def run(tasks: list[Task], jobs: int) -> Iterator[Any]:
            parallel = Parallel(jobs, return_as="generator_unordered", batch_size=1)
            return parallel(delayed(perform)(task) for task in tasks)

        if self.scheduler is None:
            jobs = cpu_count() if self.jobs in (None, -1) else self.jobs
            with parallel_config("loky", inner_max_num_threads=1):
                yield lambda tasks: run([replace(t, parent=os.getpid()) for t in tasks], jobs if len(tasks) > 1 else 1)
        else:
            with _client(self.scheduler), parallel_config("dask", wait_for_workers_timeout=300):
                # joblib would run here if the cluster had one thread so far, and leave later workers without tasks.
                backend = get_active_backend()[0]
                threads = backend.effective_n_jobs
                backend.effective_n_jobs = lambda jobs: max(threads(jobs), 64)
                yield lambda tasks: run(tasks, -1)


def _client(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError('--scheduler: needs Dask. Install it with `pip install ".[dask]"` in the checkout.') from None
    try:
        return Client(address, timeout=os.environ.get("DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT", "10s"))
    except (OSError, ValueError) as error:
        raise InputError(
            f"--scheduler: cannot reach {address} ({error}). Check that `dask scheduler` is running."
        ) from None


def tasks_for(study: Study, store: Store, wanted: range) -> list[Task]:
    """What is missing, in chunks small enough to share out and to lose, and large enough to fit fast."""
    total = len(wanted) * len(study.scenarios)
    size = 500 if total > 40_000 else max(min(total // 16, 250), 5)
    tasks = []
    for scenario in study.scenarios:
        gaps = {name: store.missing(scenario.name, name, wanted) for name in scenario.estimators}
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
        except Exception as error:
            if not type(error).__module__.startswith(("distributed", "concurrent")):
                raise
            raise SimtestError(
                f"The cluster failed ({describe(error)}). What was finished is kept: run the same command to carry on."
            ) from None
        finally:
            _abandon(results)


def _abandon(results: Any) -> None:
    import warnings

    with warnings.catch_warnings(action="ignore"):
        results.close()
