"""Tasks on a Dask cluster, whose machines may have another system, other software and no disk in common with ours."""

import os
import pickle
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from importlib.metadata import version
from itertools import islice
from typing import TYPE_CHECKING

import cloudpickle

from simtest.files.errors import InputError, SimtestError, describe
from simtest.monte_carlo.simulate_and_fit import Outcome, Outcomes, Performer, Task, perform

if TYPE_CHECKING:
    from distributed import Client, Future

PATIENCE = 300
"""Seconds to wait for a worker, since a batch system can be slow to start one."""

_KEPT = "What was finished is kept: run the same command to carry on."


@contextmanager
def connected(address: str) -> Iterator[Performer]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError('--scheduler: needs Dask. Install it with `pip install ".[dask]"` in the checkout.') from None
    try:
        client = Client(address, timeout=os.environ.get("DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT", "10s"))
    except (OSError, ValueError) as error:
        raise InputError(
            f"--scheduler: cannot reach {address} ({error}). Check that `dask scheduler` is running."
        ) from None
    with client:
        yield lambda tasks: _outcomes(client, tasks, address)


def _outcomes(client: "Client", tasks: list[Task], address: str) -> Outcomes:
    from distributed import wait

    job = _job()
    waiting = iter(tasks)
    running: set[Future] = set()
    try:
        while True:
            # Twice as many as can run keeps every worker busy, without sending the whole study at once.
            room = max(2 * _threads(client, address) - len(running), 0)
            for task in islice(waiting, room):
                running.add(client.submit(job, _packed(task), pure=False))
            if not running:
                return
            with suppress(TimeoutError):
                wait(running, timeout=1, return_when="FIRST_COMPLETED")
            finished = [future for future in running if future.done()]
            for future in finished:
                running.remove(future)
                yield _outcome_of(future)
    except SimtestError:
        raise
    except Exception as error:
        raise SimtestError(f"The cluster failed ({describe(error)}). {_KEPT}") from None


def _outcome_of(future: "Future") -> Outcome:
    result = future.result()
    if isinstance(result, str):
        remedy = "Give the workers the software that is here, and keep paths out of your own functions."
        raise SimtestError(f"A worker cannot load its task: {result}. {remedy} {_KEPT}")
    return result


def _threads(client: "Client", address: str) -> int:
    """How many tasks the cluster can run at once, as soon as that is any."""
    for waited in range(PATIENCE + 1):
        if threads := sum(client.nthreads().values()):
            return threads
        if waited == 2:
            print(f"The scheduler at {address} has no workers. Waiting up to {PATIENCE} s for one.", file=sys.stderr)
        time.sleep(1)
    raise InputError(f"--scheduler: {address} has had no workers for {PATIENCE} s. Start a `dask worker`. {_KEPT}")


def _packed(task: Task) -> bytes:
    try:
        return cloudpickle.dumps((perform, task))
    except (TypeError, pickle.PicklingError) as error:
        raise InputError(f"The study cannot be sent to the cluster ({error}). Name your functions by file.") from None


def _job() -> Callable[[bytes], Outcome | str]:
    """What a worker is asked to call. It returns a task's outcome, or as text why the task cannot be loaded.

    Dask waits for ever on what it cannot unpickle. So this function is sent whole and needs only Python itself, and
    the task travels as bytes that are opened here, where a failure can be caught.
    """
    ours = {package: version(package) for package in ("simtest", "numpy")}

    def job(packed: bytes) -> "Outcome | str":
        import pickle
        from importlib.metadata import version

        try:
            for package, wanted in ours.items():
                if version(package) != wanted:
                    return f"it has {package} {version(package)}, and this run has {wanted}"
            function, task = pickle.loads(packed)
        except Exception as error:
            return f"{type(error).__name__}: {error}"
        return function(task)

    return job
