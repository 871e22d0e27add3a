"""The primitive operations, each with its rule for derivatives.

A value has a leading replicate axis, of length 1 if it is the same in all. A *change* is the derivative of a value in
each parameter, on a further axis in front. A *weight* is the derivative of the objective in a value. Each replicate is
worked out by the same arithmetic whatever the size of the batch, so its last bit does not depend on its company.
"""

from collections.abc import Callable, Sequence
from functools import lru_cache
from math import prod
from types import EllipsisType

import numpy as np

from simtest.arrays import Array, Quantity

Shape = tuple[int, ...]
Region = tuple[EllipsisType | slice, ...]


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

    def region(self, which: int) -> Region:
        """The part of the result that an input affects."""
        return (...,)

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
        self.intercept = intercept if intercept.any() else None
        self.slopes = slopes
        self._matrix = slopes.reshape(len(slopes), -1)

    def value(self, *inputs: Array) -> Array:
        (theta,) = inputs
        product = (theta[:, None] @ self._matrix).reshape(-1, *self.slopes.shape[1:])
        return product if self.intercept is None else product + self.intercept

    def forward(self, which: int, change: Array, *values: Array) -> Array:
        return self.slopes[:, None]

    def backward(self, which: int, weight: Array, *values: Array) -> Array:
        column = np.ascontiguousarray(weight).reshape(len(weight), -1, 1)
        return (self._matrix @ column)[:, :, 0]

    def is_linear(self, varies: list[bool]) -> bool:
        return True


# For each input of each function: d times the slope of the result y in that input.
RULES: dict[np.ufunc, tuple[Callable[..., Quantity], ...]] = {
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

    def __init__(self, function: np.ufunc, shapes: list[Shape], result: Shape) -> None:
        self.function = function
        self.rules = RULES[function]
        self.shapes = shapes
        self._padded = [padded(shape, len(result)) for shape in shapes]
        self._repeated = [_repeated_axes(shape, result) for shape in self._padded]
        self._is_whole = [shape == result for shape in shapes]
        self._short = [which for which, shape in enumerate(shapes) if len(shape) < len(result)]

    def _aligned(self, values: tuple[Array, ...]) -> Sequence[Array]:
        """Put the axes that an input lacks after its replicate axis."""
        aligned = list(values)
        for which in self._short:
            aligned[which] = values[which].reshape(len(values[which]), *self._padded[which])
        return aligned

    def value(self, *inputs: Array) -> Array:
        return self.function(*(self._aligned(inputs) if self._short else inputs))

    def is_linear(self, varies: list[bool]) -> bool:
        if self.function in (np.add, np.subtract, np.negative):
            return True
        if self.function is np.multiply:
            return not all(varies)
        if self.function is np.divide:
            return not varies[1]
        return not any(varies)

    def times_slope(self, which: int, factor: Array | float, *values: Array) -> Quantity:
        return self.rules[which](factor, *(self._aligned(values) if self._short else values))

    def backward(self, which: int, weight: Array, *values: Array) -> Array:
        weight = self.rules[which](weight, *(self._aligned(values) if self._short else values))
        if self._is_whole[which]:
            return weight
        if self._repeated[which]:
            weight = _add_up(weight, self._repeated[which])
        return weight.reshape(len(weight), *self.shapes[which])


def padded(shape: Shape, axes: int) -> Shape:
    """With as many leading axes of length 1 as broadcasting would give it."""
    return (1,) * (axes - len(shape)) + shape


def _repeated_axes(shape: Shape, result: Shape) -> tuple[int, ...]:
    """Those along which broadcasting repeats an array to give ``result``, counting the replicate axis as 0."""
    return tuple(1 + axis for axis, size in enumerate(result) if shape[axis] < size)


@lru_cache(maxsize=64)
def _ones(count: int) -> Array:
    return np.ones(count)


def _add_up(array: Array, axes: tuple[int, ...]) -> Array:
    """NumPy's order of summing follows the layout in memory, so that is made the same every time."""
    array = np.ascontiguousarray(array)
    if axes == (array.ndim - 1,) or axes == (-1,):
        return np.vecdot(array, _ones(array.shape[-1]))  # several times as fast as sum, for short rows
    return array.sum(axis=axes)


class Sum(LinearOperation):
    def __init__(self, shape: Shape, axes: tuple[int, ...]) -> None:
        self.shape = shape
        self._from_the_end = tuple(axis - len(shape) for axis in axes)
        self._kept = [1 if axis in axes else size for axis, size in enumerate(shape)]

    def value(self, *inputs: Array) -> Array:
        return _add_up(inputs[0], self._from_the_end)

    def backward(self, which: int, weight: Array, *values: Array) -> Array:
        return np.broadcast_to(weight.reshape(len(weight), *self._kept), (len(weight), *self.shape))


class RunningTotal(LinearOperation):
    """The sum of all earlier items on the last axis. For many short rows, a product with a triangle is quickest."""

    def __init__(self, shape: Shape) -> None:
        self.shape = shape
        is_quicker = prod(shape[:-1]) >= 8 and shape[-1] <= 128
        self._triangle = 1 - np.tri(shape[-1]) if is_quicker else None

    def _times(self, array: Array, matrix: Array) -> Array:
        leading = _leading(array, self.shape)
        rows = np.ascontiguousarray(array).reshape(*leading, prod(self.shape[:-1]), self.shape[-1])
        return (rows @ matrix).reshape(array.shape)

    def value(self, *inputs: Array) -> Array:
        (items,) = inputs
        if self._triangle is not None:
            return self._times(items, self._triangle)
        return _earlier(items)

    def backward(self, which: int, weight: Array, *values: Array) -> Array:
        """An item counts in the total of every later one."""
        if self._triangle is not None:
            return self._times(weight, self._triangle.T)
        return np.ascontiguousarray(_earlier(weight[..., ::-1])[..., ::-1])


def _earlier(items: Array) -> Array:
    totals = np.zeros(items.shape)
    np.add.accumulate(items[..., :-1], axis=-1, out=totals[..., 1:])
    return totals


def _leading(array: Array, shape: Shape) -> Shape:
    """The axes in front of an expression's own ``shape``: replicates, and for a change, parameters before those."""
    return array.shape[: array.ndim - len(shape)]


class Select(LinearOperation):
    """Any indexing or reshaping: ``picked`` holds the position in the flattened input of each item of the result."""

    def __init__(self, shape: Shape, picked: Array) -> None:
        self.shape = shape
        self.size = prod(shape)
        self.picked = picked
        self._run = as_run(picked.ravel())

    def value(self, *inputs: Array) -> Array:
        (array,) = inputs
        leading = _leading(array, self.shape)
        flat = array.reshape(*leading, self.size)
        if self._run:
            return flat[..., self._run].reshape(*leading, *self.picked.shape)
        return flat.take(self.picked, axis=-1)

    def backward(self, which: int, weight: Array, *values: Array) -> Array:
        replicates = len(weight)
        if self._run == slice(0, self.size):
            totals = weight
        elif self._run:
            totals = np.zeros((replicates, self.size))
            totals[:, self._run] = weight.reshape(replicates, -1)
        elif replicates == 1:
            totals = np.bincount(self.picked.ravel(), weight.ravel(), self.size)
        else:
            in_batch = self.picked.ravel() + self.size * np.arange(replicates)[:, None]
            totals = np.bincount(in_batch.ravel(), weight.ravel(), replicates * self.size)
        return totals.reshape(replicates, *self.shape)


def as_run(positions: Array) -> slice | None:
    """Consecutive positions as a slice, which takes its items without copying them."""
    if not len(positions):
        return slice(0, 0)
    if positions[-1] - positions[0] != len(positions) - 1:
        return None
    if len(positions) == 1 or (positions[1:] - positions[:-1] == 1).all():
        return slice(int(positions[0]), int(positions[-1]) + 1)
    return None


class Concatenate(LinearOperation):
    """Along the first of the inputs' own axes."""

    def __init__(self, shapes: list[Shape]) -> None:
        other_axes = shapes[0][1:]
        whole_of_them = [slice(None)] * len(other_axes)
        self._regions: list[Region] = []
        length = 0
        for shape in shapes:
            self._regions.append((..., slice(length, length + shape[0]), *whole_of_them))
            length += shape[0]
        self.shape = (length, *other_axes)

    def value(self, *inputs: Array) -> Array:
        replicates = max(len(part) for part in inputs)
        whole = np.empty((replicates, *self.shape))
        for region, part in zip(self._regions, inputs, strict=True):
            whole[region] = part
        return whole

    def forward(self, which: int, change: Array, *values: Array) -> Array:
        return change

    def backward(self, which: int, weight: Array, *values: Array) -> Array:
        return weight[self._regions[which]]

    def region(self, which: int) -> Region:
        return self._regions[which]


class VectorTimesMatrix(Operation):
    """``vector @ matrix``, where the matrix is the same in every data set. It is the commonest product."""

    def __init__(self, matrix: Array) -> None:
        self.matrix = matrix

    def value(self, *inputs: Array) -> Array:
        return (np.ascontiguousarray(inputs[0])[:, None] @ self.matrix)[:, 0]

    def forward(self, which: int, change: Array, *values: Array) -> Array:
        return (np.ascontiguousarray(change.transpose(1, 0, 2)) @ self.matrix).transpose(1, 0, 2)

    def backward(self, which: int, weight: Array, *values: Array) -> Array:
        return (self.matrix @ np.ascontiguousarray(weight)[:, :, None])[:, :, 0]

    def is_linear(self, varies: list[bool]) -> bool:
        return True


class MatrixProduct(Operation):
    """``left @ right``. Each is a vector, a matrix or a stack of matrices, as in NumPy."""

    def __init__(self, left: Shape, right: Shape) -> None:
        self.shapes = (left, right)
        # A vector is a row on the left and a column on the right, and the result lacks that axis.
        left_matrix = left if len(left) > 1 else (1, *left)
        right_matrix = right if len(right) > 1 else (*right, 1)
        rows = (left[-2],) if len(left) > 1 else ()
        columns = (right[-1],) if len(right) > 1 else ()
        if left_matrix[-1] != right_matrix[-2]:
            raise ValueError(f"Cannot multiply the shapes {left} and {right}.")
        stack = np.broadcast_shapes(left_matrix[:-2], right_matrix[:-2])
        self.shape = (*stack, *rows, *columns)
        self._product = (*stack, left_matrix[-2], right_matrix[-1])
        self._matrices = [padded(shape, len(self._product)) for shape in (left_matrix, right_matrix)]
        self._repeated = [_repeated_axes(shape, stack) for shape in self._matrices]

    def _as_matrices(self, which: int, array: Array) -> Array:
        leading = _leading(array, self.shapes[which])
        return np.ascontiguousarray(array).reshape(*leading, *self._matrices[which])

    def value(self, *inputs: Array) -> Array:
        left, right = inputs
        product = self._as_matrices(0, left) @ self._as_matrices(1, right)
        return product.reshape(*_leading(product, self._product), *self.shape)

    def forward(self, which: int, change: Array, *values: Array) -> Array:
        left, right, _ = values
        return self.value(change, right) if which == 0 else self.value(left, change)

    def is_linear(self, varies: list[bool]) -> bool:
        return not all(varies)

    def backward(self, which: int, weight: Array, *values: Array) -> Array:
        left, right, _ = values
        weight = np.ascontiguousarray(weight).reshape(len(weight), *self._product)
        found = weight @ self._as_matrices(1, right).mT if which == 0 else self._as_matrices(0, left).mT @ weight
        if self._repeated[which]:
            found = _add_up(found, self._repeated[which])
        return found.reshape(len(found), *self.shapes[which])
