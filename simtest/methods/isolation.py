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
from simtest.methods.protocols import DataSet, get_ready
from simtest.methods.random_streams import Streams
from simtest.methods.recipe import Recipe

_START = "import sys; sys.path[:] = sys.argv[1:]; from simtest.methods.isolation import serve; serve()"
_local = threading.local()

_Job = tuple[Sequence[DataSet], Streams]
"""Data sets to fit together, and the streams that seed the global generators for them."""

_GONE = object()
"""The last message from a pipe: its other end has closed."""


def apply_guarded(recipe: Recipe, datasets: Sequence[DataSet], streams: Sequence[Streams], together: bool) -> Estimates:
    """``together`` tries the whole batch first, with the time limits of all its data sets."""
    limit = recipe.time_limit
    if together and len(datasets) > 1:
        batch_limit = None if limit is None else limit * len(datasets)
        reply = next(_child().ask(recipe, [(datasets, streams[0])], batch_limit))
        if isinstance(reply, Estimates):
            return reply
    jobs = [([data], its_streams) for data, its_streams in zip(datasets, streams, strict=True)]
    parts: list[Estimates] = []
    while len(parts) < len(jobs):  # A failure ends the child, and a new one takes the jobs that are left.
        for reply in _child().ask(recipe, jobs[len(parts) :], limit):
            parts.append(reply if isinstance(reply, Estimates) else Estimates.failed([reply]))
    return Estimates.stack(parts)


def _child() -> "_Child":
    if not hasattr(_local, "child") or _local.child.process.poll() is not None:
        _local.child = _Child()
    return _local.child


def _pump(pipe: IO[bytes], messages: "queue.Queue[Any]") -> None:
    """Move messages from a pipe to a queue, where one can wait for them with a time limit."""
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
        assert self.process.stdin
        self.requests = self.process.stdin
        self.replies: queue.Queue[Any] = queue.Queue()
        threading.Thread(target=_pump, args=(self.process.stdout, self.replies), daemon=True).start()
        atexit.register(self.stop)

    def stop(self) -> None:
        kill_with_children(self.process)
        with suppress(OSError):
            self.requests.close()
        atexit.unregister(self.stop)

    def ask(self, recipe: Recipe, jobs: Sequence[_Job], limit: float | None) -> Iterator[Estimates | str]:
        """Each job's estimates. The first that fails gives the reason instead, and is the last."""
        request = _pickled(recipe, jobs)
        try:
            self._send(request)
            for _ in jobs:
                reply = self._estimates_or_reason(limit)
                if isinstance(reply, str):
                    self.stop()
                    yield reply
                    return
                yield reply
        except (KeyboardInterrupt, SimtestError):
            self.stop()
            raise

    def _send(self, request: list[bytes]) -> None:
        """Return once the child has built the estimator, since starting up does not count against the limit."""
        with suppress(OSError):
            pickle.dump(request, self.requests)
            self.requests.flush()
        trouble = self._reply(None)
        if trouble is _GONE:
            trouble = "it died"
        if trouble is not None:
            raise SimtestError(f"The estimator cannot be loaded in a worker: {trouble}")

    def _estimates_or_reason(self, limit: float | None) -> Estimates | str:
        try:
            reply = self._reply(limit)
        except TimeoutError:
            return f"the estimator went over its time limit of {limit:g} s"
        if reply is _GONE:
            return f"the estimator's process died (exit code {self.process.wait()})"
        return reply

    def _reply(self, limit: float | None) -> Any:
        return wait_for(lambda moment: self.replies.get(timeout=moment), limit)


def _pickled(recipe: Recipe, jobs: Sequence[_Job]) -> list[bytes]:
    try:
        return [cloudpickle.dumps(part) for part in (recipe, *jobs)]
    except (TypeError, pickle.PicklingError) as error:
        raise InputError(
            f"The data or an estimator cannot be sent to another process ({error}). Use plain arrays and tables."
        ) from None


def serve() -> None:
    """The child's side. What the estimator prints goes to the terminal, not down the pipe."""
    requests: queue.Queue[Any] = queue.Queue()
    # Keep the pipes for ourselves. Standard input (0) then reads nothing, and output (1) goes where errors (2) do.
    incoming = os.fdopen(os.dup(0), "rb")
    outgoing = os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)

    def listen() -> None:
        _pump(incoming, requests)
        time.sleep(1)
        die_with_children()  # The run has gone, and a hung estimator must not outlive it.

    def send(message: Estimates | str | None) -> None:
        pickle.dump(message, outgoing)
        outgoing.flush()

    threading.Thread(target=listen, daemon=True).start()
    while (request := requests.get()) is not _GONE:
        pickled_recipe, *pickled_jobs = request
        try:
            estimator = pickle.loads(pickled_recipe).build()
            get_ready(estimator)
            jobs = [pickle.loads(job) for job in pickled_jobs]
        except Exception as error:
            send(describe(error))
            continue
        send(None)  # no trouble
        for datasets, streams in jobs:
            send(apply(estimator, datasets, streams))
