"""Read a long expression as a sparse matrix times a short table.

A rate has an item for each situation, but is made by looking things up in short arrays, such as M at age, and adding
them. That is found here from the recorded arithmetic, so the equations need not say it. Any other step is left as it
is, and its result becomes part of the table. So this is right for every expression, and quick for the usual ones.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import takewhile
from types import ModuleType
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from estimators.fitting.compiled.loading import load
from estimators.fitting.derivatives import Expression, Operation, as_expression, concatenate, record
from estimators.fitting.derivatives.operations import Elementwise, Linear, Select
from simtest.arrays import Array, Quantity

if TYPE_CHECKING:
    from scipy.sparse import csr_array


def kernels() -> ModuleType:
    return load("estimators.tags.compiled.kernels")


class SparseMatrix(NamedTuple):
    """As the kernels take it."""

    begins: Array
    columns: Array
    values: Array

    @staticmethod
    def of(matrix: "csr_array") -> "SparseMatrix":
        return SparseMatrix(matrix.indptr.astype(np.uint32), matrix.indices.astype(np.uint32), matrix.data)

    @staticmethod
    def of_dense(matrix: Array) -> "SparseMatrix":
        places = np.flatnonzero(matrix)
        rows, columns = np.divmod(places, matrix.shape[1])
        begins = np.searchsorted(rows, np.arange(len(matrix) + 1))
        return SparseMatrix(begins.astype(np.uint32), columns.astype(np.uint32), matrix.take(places))


@dataclass(frozen=True)
class _Lookup:
    """``weight`` times the items of ``table`` at ``places``, and times a single number ``factor`` if there is one."""

    table: Expression
    places: Array
    weight: Array
    factor: Expression | None = None


@dataclass(frozen=True)
class _Sum:
    constant: Array
    lookups: tuple[_Lookup, ...] = ()

    def plus(self, other: "_Sum") -> "_Sum":
        return _Sum(self.constant + other.constant, self.lookups + other.lookups)

    def times(self, weight: Array | float) -> "_Sum":
        return _Sum(self.constant * weight, tuple(replace(one, weight=one.weight * weight) for one in self.lookups))


def _as_sum(expression: Expression) -> _Sum:
    size = expression.size
    operation = expression.operation
    if _is_constant(expression):
        return _Sum(expression.given[0].ravel())
    if isinstance(operation, Select):
        return _Sum(np.zeros(size), (_Lookup(expression.inputs[0], operation.picked.ravel(), np.ones(size)),))
    if isinstance(operation, Linear):
        (parameters,) = expression.inputs
        slopes = operation.slopes.reshape(parameters.size, size)
        lookups = tuple(_Lookup(parameters, np.full(size, place), slope) for place, slope in enumerate(slopes))
        return _Sum(np.zeros(size) if operation.intercept is None else operation.intercept.ravel(), lookups)
    if isinstance(operation, Elementwise) and (found := _of_arithmetic(operation.function, expression)):
        return found
    return _Sum(np.zeros(size), (_Lookup(expression, np.arange(size), np.ones(size)),))


def _is_constant(expression: Expression) -> bool:
    """Whether it is the same in every data set, and no fit can replace it."""
    return expression.corners is not None and not expression.varies


def _of_arithmetic(function: np.ufunc, result: Expression) -> _Sum | None:
    """None unless it is a sum, a difference, or a product with a constant or with a single number."""
    if function not in (np.add, np.subtract, np.multiply):
        return None
    if any(part.shape != result.shape and part.size != 1 for part in result.inputs):
        return None
    left, right = (_stretched(_as_sum(part), result.size) for part in result.inputs)
    if function is not np.multiply:
        return left.plus(right if function is np.add else right.times(-1.0))
    for number, own, other in zip(result.inputs, (left, right), (right, left), strict=True):
        if not own.lookups:
            return other.times(own.constant)
        if number.size == 1 and all(lookup.factor is None for lookup in other.lookups):
            of_constant = _Lookup(number, np.zeros(result.size, dtype=int), other.constant)
            return _Sum(np.zeros(result.size), (of_constant, *(replace(one, factor=number) for one in other.lookups)))
    return None


def _stretched(single: _Sum, size: int) -> _Sum:
    """A single number stands for each item."""
    if len(single.constant) == size:
        return single
    lookups = [replace(one, places=one.places.repeat(size), weight=one.weight.repeat(size)) for one in single.lookups]
    return _Sum(single.constant.repeat(size), tuple(lookups))


class LookUp(Operation):
    """A ``constant`` plus a sparse ``matrix`` times a table. The first ``logs`` items are then exponentiated."""

    is_compiled = True

    def __init__(self, matrix: "csr_array", constant: Array, logs: int) -> None:
        self.matrix = SparseMatrix.of(matrix)
        self.transposed = SparseMatrix.of(matrix.T.tocsr())
        self.constant = constant
        self.logs = slice(logs)

    def value(self, *inputs: Array) -> Array:
        tables = writable(inputs[0])
        found = np.tile(self.constant, (len(tables), 1))
        for table, total in zip(tables, found, strict=True):
            kernels().add_product(*self.matrix, table, total)
            np.exp(total[self.logs], out=total[self.logs])
        return found

    def backward(self, which: int, weight: Array, *values: Array) -> Array:
        tables, result = values
        before_exp = np.array(weight)
        before_exp[:, self.logs] *= result[:, self.logs]
        found = np.zeros((len(weight), tables.shape[1]))
        for of_one, total in zip(before_exp, found, strict=True):
            kernels().add_product(*self.transposed, of_one, total)
        return found


def writable(array: Array) -> Array:
    """Laid out as the kernels were compiled for."""
    return array if array.flags.carray else np.array(array, order="C")


def is_exponential(expression: Expression) -> bool:
    return isinstance(expression.operation, Elementwise) and expression.operation.function is np.exp


def looked_up(quantities: Sequence[Quantity], last: Quantity) -> Expression:
    """All of them, flattened and joined. Any exponentials that lead the ``quantities`` are taken at the end."""
    from scipy.sparse import csr_array

    expressions = [as_expression(quantity) for quantity in [*quantities, last]]
    leading = len(list(takewhile(is_exponential, expressions[:-1])))
    sums = [_as_sum(one.inputs[0]) for one in expressions[:leading]] + [_as_sum(one) for one in expressions[leading:]]

    # The table starts with an item that is not used, so that it is never empty.
    parts = [as_expression(np.zeros(1))]
    first_column: dict[tuple[Expression, Expression | None], int] = {}
    rows = [np.zeros(0, dtype=int)]
    columns = [np.zeros(0, dtype=int)]
    values = [np.zeros(0)]
    first_row = 0
    for one in sums:
        for lookup in one.lookups:
            if not lookup.weight.any():
                continue
            if (lookup.table, lookup.factor) not in first_column:
                first_column[lookup.table, lookup.factor] = sum(part.size for part in parts)
                flat = lookup.table.reshape(-1)
                parts.append(flat if lookup.factor is None else flat * lookup.factor.reshape(1))
            rows.append(first_row + np.arange(len(lookup.places)))
            columns.append(first_column[lookup.table, lookup.factor] + lookup.places)
            values.append(lookup.weight)
        first_row += len(one.constant)

    table = concatenate(parts)
    constant = np.concatenate([one.constant for one in sums]).astype(float)
    logs = sum(one.size for one in expressions[:leading])
    places = (np.concatenate(rows), np.concatenate(columns))
    matrix = csr_array((np.concatenate(values), places), shape=(len(constant), table.size))
    matrix.eliminate_zeros()
    return record(LookUp(matrix, constant, logs), constant.shape, table)
