"""The conditions under which every fit does its arithmetic."""

from contextlib import AbstractContextManager
from functools import cache
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from threadpoolctl import ThreadpoolController


@cache
def _thread_pools() -> "ThreadpoolController":
    import scipy.special  # noqa: F401  # SciPy has a BLAS of its own, which can be limited only once it is loaded.
    from threadpoolctl import ThreadpoolController

    # Once glibc has freed a block this large it keeps freed memory for reuse, and arrays stop causing page faults.
    np.empty(3_800_000)
    return ThreadpoolController()


def one_thread() -> AbstractContextManager[object]:
    """Keep BLAS to one thread. Workers already fill the cores, and rounding then depends on no thread count."""
    return _thread_pools().limit(limits=1)
