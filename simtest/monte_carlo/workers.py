"""The processes that compute replicates: on this machine, or on a Dask cluster."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

from simtest.files import limits
from simtest.files.errors import InputError
from simtest.monte_carlo import cluster
from simtest.monte_carlo.simulate_and_fit import Outcomes, Performer, Task, perform

_MOST_ON_WINDOWS = 60  # A process there cannot wait for more at once.


@dataclass(frozen=True)
class Workers:
    """``jobs`` processes here (by default one a core), or the workers of a Dask ``scheduler``."""

    jobs: int | None = None
    scheduler: str | None = None

    def __post_init__(self) -> None:
        if self.jobs is not None and self.jobs < 1 and self.jobs != -1:
            raise InputError(f"--jobs: is {self.jobs}. Give 1 or more, or leave it out to use every core.")
        if (self.jobs or 0) > limits.JOBS:
            raise InputError(f"--jobs: asks for {limits.JOBS.exceeded}. Leave it out to use every core.")

    @contextmanager
    def started(self) -> Iterator[Performer]:
        if self.scheduler is not None:
            with cluster.connected(self.scheduler) as on_cluster:
                yield on_cluster
            return
        from joblib import Parallel, cpu_count, delayed, parallel_config

        jobs = cpu_count() if self.jobs is None or self.jobs == -1 else int(self.jobs)
        if sys.platform == "win32":
            jobs = min(jobs, _MOST_ON_WINDOWS)

        def here(tasks: list[Task]) -> Outcomes:
            processes = jobs if len(tasks) > 1 else 1
            parallel = Parallel(processes, return_as="generator_unordered", batch_size=1)
            return parallel(delayed(perform)(replace(task, parent=os.getpid())) for task in tasks)

        with parallel_config("loky", inner_max_num_threads=1):
            yield here
