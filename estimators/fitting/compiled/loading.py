"""Load the kernels when they are first needed. Numba is slow to import, and the first compiling takes a while."""

import hashlib
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from importlib import import_module
from pathlib import Path
from types import ModuleType

from simtest.arrays import Array

_MOST_WAIT = 300  # seconds

_ONCE = "Compiling the model. This takes some seconds, and is done once."
_EVERY_TIME = "Compiling the model. To do this only once, set NUMBA_CACHE_DIR to a folder that you can write to."


@cache
def load(module: str) -> ModuleType:
    """Import a module of kernels, by its full name."""
    # This imports Numba, which is the slow part of loading. All workers can do that together.
    from estimators.fitting.compiled.compiling import can_be_kept

    if not can_be_kept():  # Then no worker gains by waiting for another.
        with _saying_if_compiling(_EVERY_TIME):
            return import_module(module)
    with _one_process_at_a_time(), _saying_if_compiling(_ONCE):
        return import_module(module)


def writable(array: Array) -> Array:
    """Laid out as the kernels were compiled for."""
    return array if array.flags.carray else array.copy()


@contextmanager
def _one_process_at_a_time() -> Iterator[None]:
    """Of many workers that start together, one compiles and the rest load its result. Without a lock, all compile."""
    from filelock import FileLock

    installation = hashlib.sha256(__file__.encode(errors="replace")).hexdigest()[:12]
    with ExitStack() as stack:
        with suppress(OSError, NotImplementedError):  # Running out of time is an OSError too.
            stack.enter_context(FileLock(Path(tempfile.gettempdir(), f"simtest-{installation}.lock"), _MOST_WAIT))
        yield


@cache
def _say_once(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


@contextmanager
def _saying_if_compiling(text: str) -> Iterator[None]:
    from numba.core import event

    class SayOnce(event.Listener):
        def on_start(self, _: object) -> None:
            _say_once(text)

        def on_end(self, _: object) -> None:
            pass

    with event.install_listener("numba:compile", SayOnce()):
        yield
