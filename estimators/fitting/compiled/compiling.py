"""Compile a kernel with Numba, or load what an earlier run compiled."""

from collections.abc import Callable
from contextlib import suppress
from pickle import UnpicklingError
from typing import TypeVar

import numba

Function = TypeVar("Function", bound=Callable[..., None])

VECTOR = "f8[::1]"
TABLE = "f8[:, ::1]"
CUBE = "f8[:, :, ::1]"
CUBES = "f8[:, :, :, ::1]"
PLACES = "u4[::1]"  # Unsigned positions spare Numba the test for a negative one.


def compiled(arguments: str) -> Callable[[Function], Function]:
    """For arguments of these types, and at once.

    Numba keeps the result beside the source, or in the user's cache if that is read-only. There is no ``fastmath``
    and there are no threads, so every worker gets the same result to the last bit.
    """

    def compile_now(function: Function, keep: bool) -> Function:
        return numba.njit(f"void({arguments})", cache=keep, error_model="numpy", no_cfunc_wrapper=True)(function)

    def decorate(function: Function) -> Function:
        with suppress(RuntimeError, OSError):
            try:
                return compile_now(function, keep=True)
            except (EOFError, UnpicklingError):  # What was kept is damaged, as after a loss of power.
                numba.njit(cache=True)(function).recompile()  # This only forgets it.
                return compile_now(function, keep=True)
        return compile_now(function, keep=False)  # There is nowhere to keep it, so each process compiles its own.

    return decorate


def can_be_kept() -> bool:
    """Whether Numba has a folder in which to keep what it compiles."""
    try:
        numba.njit(cache=True)(can_be_kept)
    except (RuntimeError, OSError):
        return False
    return True
