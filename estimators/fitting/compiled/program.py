"""Recorded arithmetic, written out as a program that works on one number at a time.

All the numbers lie in one memory: the parameters, then the data, then the results, which start at 0. A row of the
program is a ``Function`` and three places. It puts the function of the numbers at the last two places at the first.
Only ``COPY`` has a weight other than 1, and it adds to what is there, so that several rows can make a sum.
"""

from enum import IntEnum
from math import prod

import numpy as np

from estimators.fitting.derivatives import Expression, concatenate
from estimators.fitting.derivatives.operations import Concatenate, Elementwise, RunningTotal, Select, Shape
from estimators.fitting.term import AsFarAsTrusted
from simtest.arrays import Array

# NumPy is quicker for a step that has more.
_MOST_ITEMS = 3000
_MOST_SLOPES = 100_000


class Function(IntEnum):
    """Keep these numbers. Numba builds them into what it caches, and notices a change only in ``kernels.py``."""

    COPY = 0
    MULTIPLY = 1
    DIVIDE = 2
    EXP = 3
    LOG = 4
    TANH = 5
    MINIMUM = 6
    AS_FAR_AS_TRUSTED = 7


_FUNCTIONS: dict[np.ufunc, Function] = {
    np.multiply: Function.MULTIPLY,
    np.divide: Function.DIVIDE,
    np.exp: Function.EXP,
    np.log: Function.LOG,
    np.tanh: Function.TANH,
    np.minimum: Function.MINIMUM,
}
_SIGNS: dict[np.ufunc, tuple[float, ...]] = {np.add: (1, 1), np.subtract: (1, -1), np.negative: (-1,)}


def can_be_written(step: Expression) -> bool:
    operation = step.operation
    if not step.slots:  # It is held.
        return False
    if operation is None or isinstance(operation, Select | Concatenate):
        return True
    if step.size > _MOST_ITEMS:
        return False
    if isinstance(operation, Elementwise):
        return operation.function in _SIGNS or operation.function in _FUNCTIONS
    if isinstance(operation, RunningTotal | AsFarAsTrusted):
        return True
    largest = max(part.size for part in step.inputs if not part.is_constant)
    is_linear = operation.is_linear([not part.is_constant for part in step.inputs])
    return is_linear and largest * max(largest, step.size) <= _MOST_SLOPES


class Program:
    """For ``steps`` in their order of recording. The places of the items of the last are its ``outputs``."""

    def __init__(self, steps: list[Expression]) -> None:
        slots = steps[-1].slots
        self._rows = [np.zeros((0, 4), dtype=np.uint32)]
        self._weights = [np.zeros(0)]
        self.size = len(slots)
        """Of the memory."""

        fixed = list(dict.fromkeys(part for step in steps for part in step.inputs if not part.varies))
        self.data = concatenate([1.0, *(part.reshape(-1) for part in fixed)])
        self._one = self._new_places(())
        self._places = {part: self._new_places(part.shape) for part in fixed}
        for step in steps:
            if step.operation:
                self._places[step] = self._write(step)
            else:
                self._places[step] = np.array(step.slots).reshape(step.shape) - slots.start

        self.rows = np.concatenate(self._rows)
        self.weights = np.concatenate(self._weights)
        self.outputs = self._places[steps[-1]].ravel().astype(np.uint32)

    def _new_places(self, shape: Shape) -> Array:
        first = self.size
        self.size += prod(shape)
        return np.arange(first, self.size).reshape(shape)

    def _add(self, function: Function, weight: Array | float, result: Array, a: Array, b: Array | None = None) -> None:
        """A row for each place of the ``result``."""
        rows = np.empty((*result.shape, 4), dtype=np.uint32)
        rows[..., 0] = function
        rows[..., 1] = result
        rows[..., 2] = a
        rows[..., 3] = self._one if b is None else b
        self._rows.append(rows.reshape(-1, 4))
        self._weights.append(np.full(result.size, weight, dtype=float))

    def _write(self, step: Expression) -> Array:
        """Add its rows, and give the places of its result."""
        operation = step.operation
        inputs = [self._places[part] for part in step.inputs]
        if isinstance(operation, Select | Concatenate):  # These only rearrange.
            return operation.value(*(places[None] for places in inputs))[0].astype(int)

        result = self._new_places(step.shape)
        if isinstance(operation, AsFarAsTrusted):
            self._add(Function.AS_FAR_AS_TRUSTED, 1.0, result, *inputs)
        elif isinstance(operation, RunningTotal):
            last_total_and_item = np.stack([result[..., :-1], inputs[0][..., :-1]], axis=-1)
            self._add(Function.COPY, 1.0, result[..., 1:, None].repeat(2, axis=-1), last_total_and_item)
        elif not isinstance(operation, Elementwise):
            self._write_linear(step, result.ravel())
        elif operation.function in _SIGNS:
            for sign, places in zip(_SIGNS[operation.function], inputs, strict=True):
                self._add(Function.COPY, sign, result, places)
        else:
            self._add(_FUNCTIONS[operation.function], 1.0, result, *inputs)
        return result

    def _write_linear(self, step: Expression, result: Array) -> None:
        """The operation's own rules give its intercept and its slopes."""
        assert step.operation
        at_zero = [part.given if part.is_constant else np.zeros((1, *part.shape)) for part in step.inputs]
        intercept = step.operation.value(*at_zero)
        if intercept.any():
            self._add(Function.COPY, intercept.ravel(), result, self._one)
        for which, part in enumerate(step.inputs):
            if not part.is_constant:
                each_in_turn = np.eye(part.size).reshape(part.size, 1, *part.shape)
                slopes = step.operation.forward(which, each_in_turn, *at_zero, intercept).reshape(part.size, step.size)
                source, target = np.nonzero(slopes)
                self._add(Function.COPY, slopes[source, target], result[target], self._places[part].ravel()[source])
