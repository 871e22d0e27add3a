"""Stopping code that has gone over its time limit."""

import os
import signal
import subprocess
import sys
import threading
from _thread import interrupt_main
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial


def kill_with_children(process: "subprocess.Popen[bytes]") -> None:
    """For a process that was started in a session of its own."""
    with suppress(OSError):
        if sys.platform != "win32":
            os.killpg(process.pid, signal.SIGKILL)
        elif process.poll() is None:
            subprocess.run(["taskkill", "/F", "/T", "/PID", str(process.pid)], capture_output=True, check=False)
    process.kill()
    process.wait()


@contextmanager
def interrupted_after(seconds: float | None) -> Iterator[None]:
    """Raise in this process when the time is up, so that the traceback shows where an estimator hangs."""
    if seconds is None or threading.current_thread() is not threading.main_thread():
        yield
        return

    def expire(*_: object) -> None:
        raise TimeoutError(f"the estimator went over its time limit of {seconds:g} s")

    # Only a signal wakes a sleeping thread. Windows cannot aim one, and has an imitation that serves for Python code.
    wake = partial(signal.pthread_kill, threading.get_ident()) if hasattr(signal, "pthread_kill") else interrupt_main
    previous, timer = signal.signal(signal.SIGTERM, expire), threading.Timer(seconds, wake, [signal.SIGTERM])
    timer.start()
    try:
        yield
    finally:
        timer.cancel()
        signal.signal(signal.SIGTERM, previous)
