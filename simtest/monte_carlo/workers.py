"""The processes that compute replicates: on this machine, or on a Dask cluster."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

from simtest.files.errors import InputError
from simtest.monte_carlo.simulate_and_fit import Task, perform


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
