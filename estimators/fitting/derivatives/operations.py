"""The primitive operations, each with its rule for derivatives.

A value has a leading replicate axis, of length 1 if it is the same in all. A *change* is the derivative of a value in
each parameter, on a further axis in front. A *weight* is the derivative of the objective in a value. Each replicate is
worked out by the same arithmetic whatever the size of the batch, so its last bit does not depend on its company.
"""

from collections.abc import Callable
from math import prod
from typing import Any

import numpy as np

from simtest.arrays import Array

Shape = tuple[int, ...]


class Operation:
    """``which`` says which input a derivative is for. ``values`` are those of all the inputs, and then the result."""

    def value(self, *inputs: Array) -> Array:
        raise NotImplementedError

    def forward(self, which: int, change: Array, *values: Array) -> Array:
        """The change in the result, given that in the input."""
        raise NotImplementedError

    def backward(self, which: int, weight: Array, *values: Array) -> Array:
        """The weight of the input, given that of the result."""
        raise NotImplementedError

    def region(self, which: int) -> Any:
        """The part of the result that an input affects."""
        return ...

    def is_linear(self, varies: list[bool]) -> bool:
        """Whether the result is a straight line in those of the inputs that vary."""
        return False


class LinearOperation(Operation):
    def forward(self, which: int, change: Array, *values: Array) -> Array:
        return self.value(change)

    def is_linear(self, varies: list[bool]) -> bool:
        return True


class Linear(Operation):
    """``intercept`` plus the parameters times their ``slopes``."""

    def __init__(self, intercept: Array, slopes: Array) -> None:
        self.intercept, self.slopes = intercept if intercept.any() else None, slopes
        self._matrix = slopes.reshape(len(slopes), -1)

    def value(self, *inputs: Array) -> Array:
        product = (inputs[0][:, None] @ self._matrix).reshape(-1, *self.slopes.shape[1:])
        return product if self.intercept is None else product + self.intercept

    def forward(self, which: int, change: Array, *values: Array) -> Array:
        return self.slopes[:, None]

    def backward(self, which: int, weight: Array, *values: Array) -> Array:
        return (self._matrix @ np.ascontiguousarray(weight).reshape(len(weight), -1, 1))[:, :, 0]


# For each input of each function: d times the slope of the result y in that input.
RULES: dict[Any, tuple[Callable[..., Any], ...]] = {
    np.add: (lambda d, a, b, y: d, lambda d, a, b, y: d),
    np.subtract: (lambda d, a, b, y: d, lambda d, a, b, y: -d),
    np.multiply: (lambda d, a, b, y: d * b, lambda d, a, b, y: d * a),
    np.divide: (lambda d, a, b, y: d / b, lambda d, a, b, y: -d * y / b),
    np.minimum: (lambda d, a, b, y: d * (a <= b), lambda d, a, b, y: d * (a > b)),
    np.maximum: (lambda d, a, b, y: d * (a >= b), lambda d, a, b, y: d * (a < b)),
    np.positive: (lambda d, a, y: d,),
    np.negative: (lambda d, a, y: -d,),
    np.square: (lambda d, a, y: 2 * d * a,),
    np.sqrt: (lambda d, a, y: 0.5 * d / y,),
    np.exp: (lambda d, a, y: d * y,),
    np.expm1: (lambda d, a, y: d * (y + 1),),
    np.log: (lambda d, a, y: d / a,),
    np.log1p: (lambda d, a, y: d / (1 + a),),
    np.tanh: (lambda d, a, y: d * (1 - y * y),),
}


class Elementwise(Operation):
    """A function in ``RULES``, with NumPy's broadcasting."""

    def __init__(self, function: Any, shapes: list[Shape], result: Shape) -> None:
        self.function, self.rules, self.shapes = function, RULES[function], shapes
        self.padded = [(1,) * (len(result) - len(shape)) + shape for shape in shapes]
        self._spread = [tuple(1 + axis for axis, size in enumerate(result) if own[axis] < size) for own in self.padded]
        self._short = [which for which, shape in enumerate(shapes) if len(shape) < len(result)]

    def _aligned(self, values: tuple[Array, ...]) -> Any:
        """Put the axes that an input lacks after its replicate axis."""
        if not self._short:
            return values
        aligned = list(values)
        for which in self._short:
            aligned[which] = values[which].reshape(len(values[which]), *self.padded[which])
        return aligned

    def value(self, *inputs: Array) -> Array:
        return self.function(*self._aligned(inputs))

    def is_linear(self, varies: list[bool]) -> bool:
        if self.function in (np.multiply, np.divide):
            return not varies[1] or (self.function is np.multiply and not varies[0])
        return self.function in (np.add, np.subtract, np.negative) or not any(varies)

    def times_slope(self, which: int, factor: Array | float, *values: Array) -> Any:
        return self.rules[which](factor, *self._aligned(values))

    def backward(self, which: int, weight: Array, *values: Array) -> Array:
        weight = self.times_slope(which, weight, *values)
        if self._spread[which]:
            weight = add_up(weight, self._spread[which])
        return weight.reshape(len(weight), *self.shapes[which])


def add_up(array: Array, axes: tuple[int, ...]) -> Array:
    """NumPy's order of summing follows the layout in memory, so that is made the same every time."""
    array = np.ascontiguousarray(array)
    if axes == (array.ndim - 1,) or axes == (-1,):
        return np.vecdot(array, np.ones(array.shape[-1]))  # several times as fast as sum, for short rows
    return array.sum(axis=axes)


class Sum(LinearOperation):
    def __init__(self, shape: Shape, axes: tuple[int, ...]) -> None:
        self.shape, self.axes = shape, tuple(axis - len(shape) for axis in axes)
        self._kept = [1 if axis in axes else size for axis, size in enumerate(shape)]

    def value(self, *inputs: Array) -> Array:
        return add_up(inputs[0], self.axes)

    def backward(self, which: int, weight: Array, *values: Array) -> Array:
        return np.broadcast_to(weight.reshape(len(weight), *self._kept), (len(weight), *self.shape))


class RunningTotal(LinearOperation):
    """The sum of all earlier items on the last axis. For many short rows, a product with a triangle is quickest."""

    def __init__(self, shape: Shape) -> None:
        self._rows = (prod(shape[:-1]), shape[-1])
        self._own, is_quicker = len(shape), self._rows[0] >= 8 and shape[-1] <= 128
        self._triangle = 1 - np.tri(shape[-1]) if is_quicker else None

    def _times(self, array: Array, matrix: Array) -> Array:
        rows = np.ascontiguousarray(array).reshape(*array.shape[: -self._own], *self._rows)
        return (rows @ matrix).reshape(array.shape)

    def value(self, *inputs: Array) -> Array:
        if self._triangle is not None:
            return self._times(inputs[0], self._triangle)
        totals = np.zeros(inputs[0].shape)
        np.cumsum(inputs[0][..., :-1], axis=-1, out=totals[..., 1:])
        return totals

    def backward(self, which: int, weight: Array, *values: Array) -> Array:
        if self._triangle is not None:
            return self._times(weight, self._triangle.T)
        later = np.zeros(weight.shape)
        np.cumsum(weight[..., :0:-1], axis=-1, out=later[..., :-1][..., ::-1])
        return later


class Select(LinearOperation):
    """Any indexing or reshaping: ``picked`` holds the position in the flattened input of each item of the result."""

    def __init__(self, shape: Shape, picked: Array) -> None:
        self.shape, self.size, self.picked = shape, prod(shape), picked
        flat = picked.ravel()
        first = int(flat[0]) if len(flat) else 0
        is_run = np.array_equal(flat, np.arange(first, first + len(flat)))
        self._run = slice(first, first + len(flat)) if is_run else None
        self._in_batch = flat

    def value(self, *inputs: Array) -> Array:
        leading = inputs[0].shape[: inputs[0].ndim - len(self.shape)]
        flat = inputs[0].reshape(*leading, self.size)
        if self._run:
            return flat[..., self._run].reshape(*leading, *self.picked.shape)
        return flat.take(self.picked, axis=-1, mode="wrap")  # The positions are in range, and "wrap" checks least.

    def backward(self, which: int, weight: Array, *values: Array) -> Array:
        replicates = len(weight)
        if self._run == slice(0, self.size):
            totals = weight
        elif self._run:
            totals = np.zeros((replicates, self.size))
            totals[:, self._run] = weight.reshape(replicates, -1)
        else:
            if len(self._in_batch) < weight.size:
                self._in_batch = (self.picked.ravel() + self.size * np.arange(replicates)[:, None]).ravel()
            totals = np.bincount(self._in_batch[: weight.size], weight.ravel(), replicates * self.size)
        return totals.reshape(replicates, *self.shape)


class Concatenate(LinearOperation):
    """Along the first of the inputs' own axes."""

    def __init__(self, shapes: list[Shape]) -> None:
        self.axis = -len(shapes[0])
        ends = np.cumsum([shape[0] for shape in shapes]).tolist()
        rest = (slice(None),) * (len(shapes[0]) - 1)
        self._regions: list[Any] = [
            (..., slice(end - shape[0], end), *rest) for shape, end in zip(shapes, ends, strict=True)
        ]
        self.shape = (ends[-1], *shapes[0][1:])

    def value(self, *inputs: Array) -> Array:
        whole = np.empty((max(map(len, inputs)), *self.shape))
        for region, part in zip(self._regions, inputs, strict=True):
            whole[region] = part
        return whole

    def forward(self, which: int, change: Array, *values: Array) -> Array:
        return change

    def backward(self, which: int, weight: Array, *values: Array) -> Array:
        return weight[self._regions[which]]

    def region(self, which: int) -> Any:
        return self._regions[which]


class MatrixProduct(Operation):
    """``left @ right``. Each is a vector, a matrix or a stack of matrices, as in NumPy."""

    def __init__(self, left: Shape, right: Shape) -> None:
        self.shapes = left, right
        as_matrices = ((1, *left) if len(left) == 1 else left), ((*right, 1) if len(right) == 1 else right)
        if as_matrices[0][-1] != as_matrices[1][-2]:
            raise ValueError(f"Cannot multiply the shapes {left} and {right}.")
        stacked = np.broadcast_shapes(as_matrices[0][:-2], as_matrices[1][:-2])
        self._matrices = [(1,) * (len(stacked) + 2 - len(shape)) + shape for shape in as_matrices]
        self._product = (*stacked, as_matrices[0][-2], as_matrices[1][-1])
        self.shape = (*stacked, *left[-2:-1], *(right[-1:] if len(right) > 1 else ()))

    def _as_matrices(self, which: int, array: Array) -> Array:
        leading = array.shape[: array.ndim - len(self.shapes[which])]
        return np.ascontiguousarray(array).reshape(*leading, *self._matrices[which])

    def value(self, *inputs: Array) -> Array:
        product = self._as_matrices(0, inputs[0]) @ self._as_matrices(1, inputs[1])
        return product.reshape(*product.shape[: -len(self._product)], *self.shape)

    def forward(self, which: int, change: Array, *values: Array) -> Array:
        return self.value(values[0], change) if which else self.value(change, values[1])

    def is_linear(self, varies: list[bool]) -> bool:
        return not all(varies)

    def backward(self, which: int, weight: Array, *values: Array) -> Array:
        weight = np.ascontiguousarray(weight).reshape(len(weight), *self._product)
        other = self._as_matrices(1 - which, values[1 - which]).mT
        multiply = np.multiply if other.shape[-1 if which else -2] == 1 else np.matmul  # an outer product, or not
        found = multiply(other, weight) if which else multiply(weight, other)
        if spread := tuple(1 + axis for axis, size in enumerate(self._matrices[which]) if size < found.shape[1 + axis]):
            found = add_up(found, spread)
        return found.reshape(len(found), *self.shapes[which])
