"""Arrays that carry their derivatives, so that a model's equations also give its exact Jacobian."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from simtest.arrays import Array

# For each function, its slope in each argument, given the arguments and the result.
_SLOPES: dict[Any, tuple[Callable[..., Any], ...]] = {
    np.add: (lambda a, b, y: 1, lambda a, b, y: 1),
    np.subtract: (lambda a, b, y: 1, lambda a, b, y: -1),
    np.multiply: (lambda a, b, y: b, lambda a, b, y: a),
    np.divide: (lambda a, b, y: 1 / b, lambda a, b, y: -y / b),
    np.minimum: (lambda a, b, y: a <= b, lambda a, b, y: a > b),
    np.negative: (lambda a, y: -1,),
    np.exp: (lambda a, y: y,),
    np.expm1: (lambda a, y: y + 1,),
    np.log: (lambda a, y: 1 / a,),
    np.tanh: (lambda a, y: 1 - y * y,),
}


class Dual(NDArrayOperatorsMixin):
    """``value`` is (replicates, n), and ``jacobian`` is (parameters, replicates, n).

    An axis of length 1 stands for one along which nothing varies. That keeps the Jacobian of a linear model,
    which is the same in every replicate, small.
    """

    __slots__ = ("jacobian", "value")

    def __init__(self, value: Array, jacobian: Array) -> None:
        self.value, self.jacobian = value, jacobian

    def __array_ufunc__(self, function: Any, method: str, *inputs: Any, **options: Any) -> Any:
        if method != "__call__" or options or function not in _SLOPES:
            return NotImplemented
        values = [x.value if isinstance(x, Dual) else x for x in inputs]
        result = function(*values)
        jacobian: Any = None
        for x, slope_of in zip(inputs, _SLOPES[function], strict=True):
            if isinstance(x, Dual):
                slope = slope_of(*values, result)
                if type(slope) is int and slope == -1 and jacobian is not None:
                    jacobian = jacobian - x.jacobian
                else:
                    part = x.jacobian if type(slope) is int and slope == 1 else x.jacobian * slope
                    jacobian = part if jacobian is None else jacobian + part
        return Dual(result, jacobian)

    def log(self) -> "Dual":
        return self.__array_ufunc__(np.log, "__call__", self)

    @property
    def shape(self) -> tuple[int, ...]:
        return self.value.shape

    def linear(self, function: Callable[[Array], Array]) -> "Dual":
        """Apply a function that is linear along the last axis."""
        jacobian = self.jacobian
        if jacobian.shape[-1] != self.shape[-1]:
            jacobian = np.broadcast_to(jacobian, (*jacobian.shape[:-1], self.shape[-1]))
        return Dual(function(self.value), function(jacobian))

    def __getitem__(self, key: tuple[Any, Any]) -> "Dual":
        """Only ``x[..., index]``."""
        return self.linear(lambda array: array[key] if isinstance(key[1], slice) else array.take(key[1], axis=-1))

    def cumsum(self, axis: int, dtype: None = None, out: None = None) -> "Dual":
        return self.linear(lambda array: array.cumsum(axis=-1))

    def dot(self, matrix: Array) -> "Dual":
        """Multiply by (n, m), or by one such matrix a replicate.

        Each replicate gets a product of its own, so its rounding does not depend on the size of the batch.
        """
        rows = max(len(self.value), len(matrix) if matrix.ndim == 3 else 1)
        stacked = np.empty((rows, 1 + len(self.jacobian), self.shape[-1]))
        stacked[:, 0], stacked[:, 1:] = self.value, self.jacobian.transpose(1, 0, 2)
        product = stacked @ matrix
        return Dual(product[:, 0], product[:, 1:].transpose(1, 0, 2))

    def rows(self) -> Array:
        """The Jacobian in full, a matrix for each replicate: (replicates, parameters, n)."""
        full = np.empty((len(self.value), len(self.jacobian), self.shape[-1]))
        full[:] = self.jacobian.transpose(1, 0, 2)
        return full


def lift(x: Any, replicates: int, parameters: int) -> Dual:
    """``x`` as a Dual with a row for every replicate, even if it depends on no parameter."""
    value, jacobian = (x.value, x.jacobian) if isinstance(x, Dual) else (np.atleast_2d(x), np.zeros((parameters, 1, 1)))
    return Dual(value if len(value) == replicates else np.broadcast_to(value, (replicates, value.shape[-1])), jacobian)


def join(parts: Sequence[Dual]) -> Dual:
    """Put lifted Duals side by side. A part may have derivatives for the leading parameters only."""
    if len(parts) == 1 and parts[0].jacobian.shape[1:] == parts[0].shape:
        return parts[0]
    value = np.concatenate([part.value for part in parts], axis=-1)
    jacobian, start = np.zeros((max(len(part.jacobian) for part in parts), *value.shape)), 0
    for part in parts:
        jacobian[: len(part.jacobian), :, start : start + part.shape[-1]] = part.jacobian
        start += part.shape[-1]
    return Dual(value, jacobian)


def value_of(x: Any) -> Any:
    return x.value if isinstance(x, Dual) else x
