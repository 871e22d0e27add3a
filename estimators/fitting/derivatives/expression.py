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
from simtest.arrays import Array

_SERIAL = count()
_NEUTRAL = {np.add: 0, np.subtract: 0, np.multiply: 1, np.divide: 1}
_MOST_SLOPES = 4096  # Beyond this, a product with all the slopes of a linear expression is no quicker than its steps.


class Expression(NDArrayOperatorsMixin):
    """An array that depends on parameters or data. Its ``shape`` is that for one data set.

    It takes arithmetic, the functions in ``operations.RULES``, ``@``, any indexing, and the methods below. It has no
    value of its own, so a model cannot branch on it.
    """

    __slots__ = ("corners", "given", "inputs", "operation", "serial", "shape", "slots", "varies")

    def __init__(self, shape: Shape, operation: Operation | None = None, inputs: Sequence["Expression"] = ()) -> None:
        self.shape, self.operation, self.inputs = shape, operation, tuple(inputs)
        self.serial = next(_SERIAL)
        self.given: Any = None
        """For data: their values, with a leading replicate axis."""
        self.varies: bool = any(one.varies for one in inputs)
        """Whether its value changes with the parameters."""
        self.slots: range = span(one.slots for one in inputs)
        """The run of parameters in which it has derivatives."""
        self.corners: Array | None = None
        """If it is linear in a few parameters: its values where all are 0, and then where each in turn is 1."""

    __hash__ = object.__hash__

    def __bool__(self) -> bool:
        raise TypeError("An Expression has no value to branch on.")

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **kwargs: Any) -> Any:
        if method != "__call__" or kwargs or not (ufunc in operations.RULES or ufunc is np.matmul):
            return NotImplemented
        if ufunc in _NEUTRAL:
            a, b = inputs
            if isinstance(b, int | float) and b == _NEUTRAL[ufunc]:
                return a
            if isinstance(a, int | float) and a == _NEUTRAL[ufunc] and ufunc in (np.add, np.multiply):
                return b
        parts = [as_expression(one) for one in inputs]
        if ufunc is np.matmul:
            return _product(*parts)
        shapes = [part.shape for part in parts]
        shape = np.broadcast_shapes(*shapes)
        return record(Elementwise(ufunc, shapes, shape), shape, *parts)

    # `x += y` makes a new expression, as it does for numbers.
    __iadd__, __isub__ = NDArrayOperatorsMixin.__add__, NDArrayOperatorsMixin.__sub__
    __imul__, __itruediv__ = NDArrayOperatorsMixin.__mul__, NDArrayOperatorsMixin.__truediv__

    @property
    def size(self) -> int:
        return prod(self.shape)

    def _select(self, picked: Any) -> "Expression":
        picked = np.array(picked, order="C")
        if picked.shape == self.shape and np.array_equal(picked.ravel(), np.arange(self.size)):
            return self
        return record(operations.Select(self.shape, picked), picked.shape, self)

    def __getitem__(self, key: Any) -> "Expression":
        return self._select(np.arange(self.size).reshape(self.shape)[key])

    def reshape(self, *shape: int) -> "Expression":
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


def span(runs: Iterable[range]) -> range:
    """The shortest run that holds all of ``runs``."""
    used = [run for run in runs if run]
    return range(min(run.start for run in used), max(run.stop for run in used)) if used else range(0)


def parameter_vector(slots: range, shape: Shape | None = None) -> Expression:
    """The parameters at these positions in the optimiser's vector."""
    leaf = Expression((len(slots),) if shape is None else shape)
    leaf.varies, leaf.slots = True, slots
    return leaf


def single_parameters(count: int) -> list[Expression]:
    """Each of the first ``count`` parameters, as a number."""
    leaves = [parameter_vector(range(position, position + 1), ()) for position in range(count)]
    for leaf, corners in zip(leaves, np.eye(count, count + 1, 1), strict=True):
        leaf.corners = corners
    return leaves


def data(values: Array | Sparse) -> Expression:
    """Values that differ between data sets, which lie along the first axis. A sparse table takes only ``@ vector``."""
    leaf = Expression(values.shape if isinstance(values, Sparse) else values.shape[1:])
    leaf.given = values if isinstance(values, Sparse) else np.ascontiguousarray(values, dtype=float)
    return leaf


def as_expression(value: Any) -> Expression:
    """A number or a plain array is the same in every data set."""
    if isinstance(value, Expression):
        return value
    constant = data(np.asarray(value)[None])
    constant.corners = constant.given
    return constant


def held(value: Any) -> Expression:
    """The same value, with derivatives of zero."""
    value = as_expression(value)
    copy = Expression(value.shape, Elementwise(np.positive, [value.shape], value.shape), [value])
    copy.slots = range(0)
    return copy


def record(operation: Operation, shape: Shape, *inputs: Any) -> Expression:
    """Apply an operation. However many steps lead to a linear expression, it is replayed as one."""
    parts = [as_expression(one) for one in inputs]
    plain = Expression(shape, operation, parts)
    corners = [part.corners for part in parts if part.corners is not None]
    if len(corners) < len(parts) or not operation.is_linear([part.varies for part in parts]):
        return plain
    if plain.size * len(plain.slots) > _MOST_SLOPES:
        return plain
    found = operation.value(*corners)
    slopes = found[1:][plain.slots.start : plain.slots.stop] - found[0]
    if not slopes.any():
        return as_expression(found[0])
    linear = Expression(shape, operations.Linear(found[0], slopes), [parameter_vector(plain.slots)])
    linear.corners = found
    return linear


def total(parts: Iterable[Expression]) -> Expression:
    first, *others = parts
    return sum(others, start=first)


def concatenate(parts: Sequence[Any]) -> Expression:
    """Join along the first axis. A single number counts as a vector of one."""
    pieces = [piece if piece.shape else piece.reshape(1) for piece in map(as_expression, parts)]
    operation = operations.Concatenate([piece.shape for piece in pieces])
    return pieces[0] if len(pieces) == 1 else record(operation, operation.shape, *pieces)


def stack(parts: Sequence[Any]) -> Expression:
    """Put arrays of one shape, or numbers, along a new first axis."""
    return concatenate([as_expression(part)[None] for part in parts])


def _product(left: Expression, right: Expression) -> Expression:
    if isinstance(left.given, Sparse):
        return record(SparseProduct(), left.shape[:-1], left, right)
    operation = operations.MatrixProduct(left.shape, right.shape)
    return record(operation, operation.shape, left, right)
