"""Arrays that record the arithmetic that is done with them."""

from collections.abc import Iterable, Sequence
from itertools import count
from math import prod
from typing import Any

import numpy as np
from numpy.lib.array_utils import normalize_axis_tuple
from numpy.lib.mixins import NDArrayOperatorsMixin

from estimators.fitting.derivatives import operations
from estimators.fitting.derivatives.operations import Elementwise, Operation, Shape
from estimators.fitting.derivatives.sparse import Sparse, SparseProduct
from simtest.arrays import Array, Quantity

_SERIAL = count()
_NEUTRAL: dict[np.ufunc, int] = {np.add: 0, np.subtract: 0, np.multiply: 1, np.divide: 1}
_MOST_SLOPES = 4096  # Beyond this, a product with all the slopes of a linear expression is no quicker than its steps.


class Expression(NDArrayOperatorsMixin):
    """An array that depends on parameters or data. Its ``shape`` is that for one data set.

    It takes arithmetic, the functions in ``operations.RULES``, ``@``, any indexing, and the methods below. It has no
    value of its own, so a model cannot branch on it.
    """

    __slots__ = ("corners", "given", "inputs", "operation", "serial", "shape", "slots", "varies")

    def __init__(self, shape: Shape, operation: Operation | None = None, inputs: Sequence["Expression"] = ()) -> None:
        self.shape = shape
        self.operation = operation
        self.inputs = tuple(inputs)
        self.serial = next(_SERIAL)
        """Its place in the order of recording."""
        self.given: Any = None
        """For data: their values, with a leading replicate axis. They are an array, or ``Sparse``."""
        self.varies: bool = any(one.varies for one in inputs)
        """Whether its value changes with the parameters."""
        self.slots: range = _span(one.slots for one in inputs)
        """The run of parameters in which it has derivatives."""
        self.corners: Array | None = None
        """If it is linear in a few parameters: its values where all are 0, and then where each in turn is 1."""

    __hash__ = object.__hash__

    def __bool__(self) -> bool:
        raise TypeError("An Expression has no value to branch on.")

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Quantity, **options: object) -> Quantity:
        """NumPy calls this for every operator and function that is applied to an expression."""
        is_plain_call = method == "__call__" and not options
        if not is_plain_call or (ufunc not in operations.RULES and ufunc is not np.matmul):
            return NotImplemented
        if ufunc in _NEUTRAL:
            left, right = inputs
            if _changes_nothing(ufunc, right, left):
                return left
            if ufunc in (np.add, np.multiply) and _changes_nothing(ufunc, left, right):
                return right
        parts = [as_expression(one) for one in inputs]
        if ufunc is np.matmul:
            return _product(*parts)
        shapes = [part.shape for part in parts]
        shape = shapes[0] if shapes[0] == shapes[-1] else np.broadcast_shapes(*shapes)
        parts = [_with_axes(part, len(shape)) for part in parts]
        shapes = [part.shape for part in parts]
        return record(Elementwise(ufunc, shapes, shape), shape, *parts)

    # `x += y` makes a new expression, as it does for numbers.
    __iadd__ = NDArrayOperatorsMixin.__add__
    __isub__ = NDArrayOperatorsMixin.__sub__
    __imul__ = NDArrayOperatorsMixin.__mul__
    __itruediv__ = NDArrayOperatorsMixin.__truediv__

    @property
    def size(self) -> int:
        return prod(self.shape)

    @property
    def is_constant(self) -> bool:
        """Whether it is the same in every data set, and no fit can replace it."""
        return self.corners is not None and not self.varies

    def _select(self, picked: Array) -> "Expression":
        """The items at these positions of the flattened array."""
        picked = np.array(picked, order="C")
        if picked.shape == self.shape and np.array_equal(picked.ravel(), np.arange(self.size)):
            return self
        return record(operations.Select(self.shape, picked), picked.shape, self)

    def __getitem__(self, key: Any) -> "Expression":
        return self._select(np.arange(self.size).reshape(self.shape)[key])

    def reshape(self, *shape: int) -> "Expression":
        if shape == (-1,) and len(self.shape) == 1:
            return self
        return self._select(np.arange(self.size).reshape(shape))

    def sum(self, axis: int | tuple[int, ...] | None = None) -> "Expression":
        axes = normalize_axis_tuple(range(len(self.shape)) if axis is None else axis, len(self.shape))
        if not axes:
            return self
        shape = tuple(size for place, size in enumerate(self.shape) if place not in axes)
        if prod(shape) == self.size:
            return self.reshape(*shape)
        return record(operations.Sum(self.shape, axes), shape, self)

    def before(self) -> "Expression":
        """The sum of all earlier items on the last axis."""
        return record(operations.RunningTotal(self.shape), self.shape, self)


def _with_axes(part: Expression, axes: int) -> Expression:
    """A constant is given the axes that broadcasting would give it, once and not in every replay."""
    if part.is_constant and len(part.shape) < axes:
        return as_expression(part.given[0].reshape(operations.padded(part.shape, axes)))
    return part


def _changes_nothing(ufunc: np.ufunc, operand: Quantity, other: Quantity) -> bool:
    """Whether the result is ``other``, in value and in shape."""
    if isinstance(operand, np.ndarray) and operand.shape == other.shape:
        return bool((operand == _NEUTRAL[ufunc]).all())
    return isinstance(operand, int | float) and operand == _NEUTRAL[ufunc]


def _span(runs: Iterable[range]) -> range:
    """The shortest run that holds all of ``runs``."""
    used = [run for run in runs if run]
    if len(used) < 2:
        return used[0] if used else range(0)
    return range(min(run.start for run in used), max(run.stop for run in used))


def parameter_vector(slots: range, shape: Shape | None = None) -> Expression:
    """The parameters at these positions in the optimiser's vector."""
    leaf = Expression((len(slots),) if shape is None else shape)
    leaf.varies = True
    leaf.slots = slots
    return leaf


def parameters_at(slots: Array) -> Expression:
    """The parameters at any positions, in the shape of those."""
    if not slots.size:
        return as_expression(np.zeros(slots.shape))
    first = int(slots.min())
    return parameter_vector(range(first, int(slots.max()) + 1))[slots - first]


def single_parameters(count: int) -> list[Expression]:
    """Each of the first ``count`` parameters, as a number."""
    leaves = [parameter_vector(range(position, position + 1), ()) for position in range(count)]
    for leaf, corners in zip(leaves, np.eye(count, count + 1, 1), strict=True):
        leaf.corners = corners
    return leaves


def data(values: Array | Sparse) -> Expression:
    """Values that differ between data sets, which lie along the first axis. A sparse table takes only ``@ vector``."""
    if isinstance(values, Sparse):
        leaf = Expression(values.shape)
        leaf.given = values
    else:
        leaf = Expression(values.shape[1:])
        leaf.given = np.ascontiguousarray(values, dtype=float)
    return leaf


def as_expression(value: Quantity) -> Expression:
    """A number or a plain array is the same in every data set."""
    if isinstance(value, Expression):
        return value
    constant = data(np.asarray(value)[None])
    constant.corners = constant.given
    return constant


def held(value: Quantity) -> Expression:
    """The same value, with derivatives of zero."""
    value = as_expression(value)
    copy = Expression(value.shape, Elementwise(np.positive, [value.shape], value.shape), [value])
    copy.slots = range(0)
    return copy


def record(operation: Operation, shape: Shape, *inputs: Quantity) -> Expression:
    """Apply an operation. However many steps lead to a linear expression, it is replayed as one."""
    parts = [as_expression(one) for one in inputs]
    plain = Expression(shape, operation, parts)
    corners = [part.corners for part in parts if part.corners is not None]
    is_linear = len(corners) == len(parts) and operation.is_linear([part.varies for part in parts])
    if is_linear and plain.size * len(plain.slots) <= _MOST_SLOPES:
        return _linear(operation.value(*corners), shape, plain.slots)
    return plain


def _linear(corners: Array, shape: Shape, slots: range) -> Expression:
    """The linear expression of these parameters that has these ``corners``."""
    intercept = corners[0]
    slopes = corners[1:][slots.start : slots.stop] - intercept
    if not slopes.any():
        return as_expression(intercept)
    linear = Expression(shape, operations.Linear(intercept, slopes), [parameter_vector(slots)])
    linear.corners = corners
    return linear


def total(parts: Iterable[Expression]) -> Expression:
    first, *others = parts
    return sum(others, start=first)


def concatenate(parts: Sequence[Quantity]) -> Expression:
    """Join along the first axis. A single number counts as a vector of one."""
    expressions = [as_expression(part) for part in parts]
    pieces = [piece if piece.shape else piece.reshape(1) for piece in expressions]
    if len(pieces) == 1:
        return pieces[0]
    operation = operations.Concatenate([piece.shape for piece in pieces])
    return record(operation, operation.shape, *pieces)


def stack(parts: Sequence[Quantity], axis: int = 0) -> Expression:
    """Put arrays of one shape, or numbers, along a new axis."""
    stacked = concatenate([as_expression(part)[None] for part in parts])
    return stacked._select(np.moveaxis(np.arange(stacked.size).reshape(stacked.shape), 0, axis)) if axis else stacked


def _product(left: Expression, right: Expression) -> Expression:
    if isinstance(left.given, Sparse):
        return record(SparseProduct(), left.shape[:-1], left, right)
    if right.is_constant and len(right.shape) == 2 and left.shape == right.shape[:1]:
        return record(operations.VectorTimesMatrix(right.given[0]), right.shape[1:], left)
    operation = operations.MatrixProduct(left.shape, right.shape)
    return record(operation, operation.shape, left, right)
