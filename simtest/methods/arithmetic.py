"""The conditions under which every fit does its arithmetic."""

from functools import cache
from typing import Any

import numpy as np


@cache
def _thread_pools() -> Any:
    from threadpoolctl import ThreadpoolController

    # Once glibc has freed a block this large it keeps freed memory for reuse, and arrays stop causing page faults.
    np.empty(3_800_000)
    return ThreadpoolController()


def one_thread() -> Any:
    """Keep BLAS to one thread. Workers already fill the cores, and rounding then depends on no thread count."""
    return _thread_pools().limit(limits=1)
