"""Compile a kernel with Numba, or load what an earlier run compiled."""

from collections.abc import Callable
from typing import TypeVar

import numba

Function = TypeVar("Function", bound=Callable[..., None])


def compiled(arguments: str) -> Callable[[Function], Function]:
    """For arguments of these types, and at once.

    Numba keeps the result beside the source, or in the user's cache if that is read-only. There is no ``fastmath``
    and there are no threads, so every worker gets the same result to the last bit.
    """
    signature = f"void({arguments})"

    def decorate(function: Function) -> Function:
        try:
            return numba.njit(signature, cache=True, error_model="numpy", no_cfunc_wrapper=True)(function)
        except (RuntimeError, OSError):  # There is nowhere to keep it, so each process compiles its own.
            return numba.njit(signature, error_model="numpy", no_cfunc_wrapper=True)(function)

    return decorate
