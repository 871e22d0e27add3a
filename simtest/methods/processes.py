"""Other processes: waiting for them, and stopping them."""

import math
import os
import queue
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import TypeVar

T = TypeVar("T")

_MOMENT = 0.2  # seconds


def wait_for(attempt: Callable[[float], T], seconds: float | None) -> T:
    """Call ``attempt`` with short timeouts until it answers, or raise TimeoutError.

    On Windows, Ctrl-C cannot interrupt a wait for a lock or a process, and so is noticed only between two of them.
    """
    deadline = time.monotonic() + (math.inf if seconds is None else seconds)
    while True:
        timeout = min(deadline - time.monotonic(), _MOMENT)
        with suppress(queue.Empty, subprocess.TimeoutExpired):
            return attempt(max(timeout, 0.001))
        if time.monotonic() >= deadline:
            raise TimeoutError


def wait_for_death(pid: int) -> None:
    """Return when that process has ended, which may have happened already."""
    if sys.platform == "win32":  # There, a process keeps the number of its parent even when that has gone.
        import _winapi

        with suppress(OSError):
            process = _winapi.OpenProcess(_winapi.SYNCHRONIZE, False, pid)
            _winapi.WaitForSingleObject(process, _winapi.INFINITE)
    else:
        parent = os.getppid()
        with suppress(ProcessLookupError):
            while os.getppid() == parent:
                os.kill(pid, 0)  # This only asks whether it exists.
                time.sleep(1)


def _kill_tree(pid: int) -> None:
    with suppress(OSError):
        if sys.platform == "win32":
            subprocess.run(["taskkill", "/F", "/T", "/PID", str(pid)], capture_output=True, check=False)
        else:
            os.killpg(pid, signal.SIGKILL)


def die_with_children() -> None:
    _kill_tree(os.getpid())
    os._exit(1)


def kill_with_children(process: "subprocess.Popen[bytes]") -> None:
    """For a process that was started in a session of its own."""
    if sys.platform != "win32" or process.poll() is None:  # Windows soon gives a dead process's number to another.
        _kill_tree(process.pid)
    process.kill()
    process.wait()


@contextmanager
def interrupted_after(seconds: float | None) -> Iterator[None]:
    """Raise in this process when the time is up, so that the traceback shows where an estimator hangs."""
    if seconds is None or threading.current_thread() is not threading.main_thread():
        yield
        return

    is_up = threading.Event()

    def expire() -> None:
        """Only a signal wakes a sleeping thread. Windows cannot aim one, but there SIGINT wakes the main thread."""
        is_up.set()
        if hasattr(signal, "pthread_kill"):
            signal.pthread_kill(main, signal.SIGINT)
        else:
            signal.raise_signal(signal.SIGINT)

    def interrupt(*_: object) -> None:
        if is_up.is_set():
            raise TimeoutError(f"the estimator went over its time limit of {seconds:g} s")
        raise KeyboardInterrupt

    main = threading.get_ident()
    previous_handler = signal.signal(signal.SIGINT, interrupt)
    timer = threading.Timer(seconds, expire)
    timer.start()
    try:
        yield
    finally:
        timer.cancel()
        signal.signal(signal.SIGINT, previous_handler)
