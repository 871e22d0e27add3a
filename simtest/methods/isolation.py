"""Run an estimator in a process of its own, so that a hang or a crash costs only the replicate that caused it.

It is a plain subprocess, spoken to through pipes, because the workers of some back ends may not use
``multiprocessing``. Each worker keeps one, and starts another when it has had to be killed.
"""

import atexit
import os
import pickle
import queue
import subprocess
import sys
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import IO, Any

import cloudpickle

from simtest.files.errors import InputError, SimtestError, describe
from simtest.methods.batch_fitting import apply
from simtest.methods.estimates import Estimates
from simtest.methods.processes import die_with_children, kill_with_children, wait_for
from simtest.methods.random_streams import Streams
from simtest.methods.recipe import Recipe

_START = "import sys; sys.path[:] = sys.argv[1:]; from simtest.methods.isolation import serve; serve()"
_GONE = object()
_local = threading.local()


def apply_guarded(recipe: Recipe, datasets: Sequence[Any], streams: Sequence[Streams], together: bool) -> Estimates:
    """``together`` tries the whole batch first, with the time limits of all its data sets."""
    limit, parts = recipe.time_limit, list[Estimates]()
    if together and len(datasets) > 1:
        reply = next(_child().ask(recipe, [(datasets, streams[0])], limit and limit * len(datasets)))
        if isinstance(reply, Estimates):
            return reply
    while len(parts) < len(datasets):
        jobs = [([data], keyed) for data, keyed in zip(datasets, streams, strict=True)][len(parts) :]
        parts += [r if isinstance(r, Estimates) else Estimates.failed([r]) for r in _child().ask(recipe, jobs, limit)]
    return Estimates.stack(parts)


def _child() -> "_Child":
    if not hasattr(_local, "child") or _local.child.process.poll() is not None:
        _local.child = _Child()
    return _local.child


def _pump(pipe: IO[bytes], messages: "queue.Queue[Any]") -> None:
    with suppress(Exception), pipe:
        while True:
            messages.put(pickle.load(pipe))
    messages.put(_GONE)


class _Child:
    def __init__(self) -> None:
        one_thread = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
        # In its own session, so that Ctrl-C reaches only the run and is never recorded as a crash.
        self.process = subprocess.Popen(
            [sys.executable, "-c", _START, *sys.path],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | one_thread,
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        self.replies: queue.Queue[Any] = queue.Queue()
        threading.Thread(target=_pump, args=(self.process.stdout, self.replies), daemon=True).start()
        atexit.register(self.stop)

    def stop(self) -> None:
        kill_with_children(self.process)
        with suppress(OSError):
            self.process.stdin.close()  # type: ignore[union-attr]
        atexit.unregister(self.stop)

    def _reply(self, limit: float | None) -> Any:
        return wait_for(lambda moment: self.replies.get(timeout=moment), limit)

    def ask(self, recipe: Recipe, jobs: list[Any], limit: float | None) -> Iterator[Estimates | str]:
        """Each job's estimates. The first that fails gives the reason instead, and is the last."""
        assert self.process.stdin
        try:
            request = [cloudpickle.dumps(recipe), *map(cloudpickle.dumps, jobs)]
        except (TypeError, pickle.PicklingError) as error:
            raise InputError(
                f"The data or an estimator cannot be sent to another process ({error}). Use plain arrays and tables."
            ) from None
        try:
            with suppress(OSError):
                pickle.dump(request, self.process.stdin)
                self.process.stdin.flush()
            if (trouble := self._reply(None)) is not None:  # Starting up does not count against the limit.
                raise SimtestError(
                    f"The estimator cannot be loaded in a worker: {'it died' if trouble is _GONE else trouble}"
                )
            for _ in jobs:
                try:
                    reply = self._reply(limit)
                except TimeoutError:
                    reply = f"the estimator went over its time limit of {limit:g} s"
                if reply is _GONE:
                    reply = f"the estimator's process died (exit code {self.process.wait()})"
                if isinstance(reply, str):
                    self.stop()
                    yield reply
                    return
                yield reply
        except (KeyboardInterrupt, SimtestError):
            self.stop()
            raise


def serve() -> None:
    """The child's side. What the estimator prints goes to the terminal, not down the pipe."""
    requests: queue.Queue[Any] = queue.Queue()
    incoming, outgoing = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)

    def listen() -> None:
        _pump(incoming, requests)
        time.sleep(1)
        die_with_children()  # The run has gone, and a hung estimator must not outlive it.

    def send(message: Any) -> None:
        pickle.dump(message, outgoing)
        outgoing.flush()

    threading.Thread(target=listen, daemon=True).start()
    while (request := requests.get()) is not _GONE:
        try:
            estimator, jobs = pickle.loads(request[0]).build(), [pickle.loads(job) for job in request[1:]]
        except Exception as error:
            send(describe(error))
            continue
        send(None)
        for datasets, streams in jobs:
            send(apply(estimator, datasets, streams))
