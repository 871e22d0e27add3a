"""An exponential for the loops of kernels.

The C library's is called for one number at a time, and would be a third of the cost of a tag likelihood. This one is
plain arithmetic, so the processor works on several numbers at once. It is right to the last bit or two.
"""

import math

import numba
import numpy as np

_LOG_2 = math.log(2)
_LOG_2_HEAD = 0.693147180369123816490  # It has so few bits that its multiples are exact.
_LOG_2_TAIL = 1.90821492927058770002e-10
_ROUNDER = 1.5 * 2.0**52  # Adding it leaves the nearest whole number in the last bits.
_TAYLOR = tuple(1 / math.factorial(power) for power in range(13, 0, -1))


@numba.njit(inline="always")
def exp_and_expm1(x: float) -> tuple[float, float]:
    """exp(x) and exp(x) − 1, from 2ⁿ × exp(rest). Beyond about ±708 they stay at their last values."""
    x = -708.0 if x < -708.0 else x  # Unlike max, this passes a NaN on.
    x = 709.0 if x > 709.0 else x
    rounded = x * (1 / _LOG_2) + _ROUNDER
    n = rounded - _ROUNDER
    rest = x - n * _LOG_2_HEAD - n * _LOG_2_TAIL
    two_to_the_n = np.int64((np.float64(rounded).view(np.int64) + 1023) << 52).view(np.float64)
    series = 0.0
    for coefficient in _TAYLOR:
        series = series * rest + coefficient
    more = two_to_the_n * (rest * series)
    return two_to_the_n + more, (two_to_the_n - 1) + more


@numba.njit(inline="always")
def exp(x: float) -> float:
    return exp_and_expm1(x)[0]
