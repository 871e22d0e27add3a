"""Kernels that run a ``Program``. They are imported only by ``load``.

``theta`` and ``data`` have a row for each replicate, or one for all. An array called ``of_x`` holds the slope of the
objective in each item of x. The ``memory`` is (places, replicates).
"""

import numba
import numpy as np

from estimators.fitting.compiled.compiling import CUBE, PLACES, TABLE, VECTOR, compiled
from estimators.fitting.compiled.program import Function
from simtest.arrays import Array

_PROGRAM = f"u4[:, ::1], {VECTOR}"
_REPLAY = f"{_PROGRAM}, i8, {PLACES}, {TABLE}, {TABLE}"

_SIDE_BY_SIDE = 32  # replicates, which share the cost of reading each row


@numba.njit(inline="always")
def _apply(function: int, a: float, b: float) -> float:
    if function == Function.MULTIPLY:
        return a * b
    if function == Function.DIVIDE:
        return a / b
    if function == Function.EXP:
        return np.exp(a)
    if function == Function.LOG:
        return np.log(a)
    if function == Function.TANH:
        return np.tanh(a)
    if function == Function.MINIMUM:
        return np.minimum(a, b)
    return a  # Function.AS_FAR_AS_TRUSTED


@numba.njit(inline="always")
def _slopes(function: int, a: float, b: float, result: float) -> tuple[float, float]:
    """In a, and in b."""
    if function == Function.COPY:
        return 1.0, 0.0
    if function == Function.MULTIPLY:
        return b, a
    if function == Function.DIVIDE:
        return 1 / b, -a / b / b
    if function == Function.EXP:
        return result, 0.0
    if function == Function.LOG:
        return 1 / a, 0.0
    if function == Function.TANH:
        return 1 - result * result, 0.0
    if function == Function.MINIMUM:
        return 1.0 * (a <= b), 1.0 * (a > b)
    return b, 0.0  # Function.AS_FAR_AS_TRUSTED


@compiled(f"{_PROGRAM}, {TABLE}, {TABLE}, i8, {TABLE}")
def _run(program: Array, weight: Array, theta: Array, data: Array, first: int, memory: Array) -> None:
    """Fill a ``memory`` of zeros, for the replicates from the ``first`` on."""
    count = memory.shape[1]
    parameters = theta.shape[1]
    for one in range(count):
        its_theta = theta[(first + one) % len(theta)]
        its_data = data[(first + one) % len(data)]
        for place in range(parameters):
            memory[place, one] = its_theta[place]
        for place in range(len(its_data)):
            memory[parameters + place, one] = its_data[place]
    for row in range(len(program)):
        function, result, a, b = program[row, 0], program[row, 1], program[row, 2], program[row, 3]
        factor = weight[row]
        if function == Function.COPY:
            for one in range(count):
                memory[result, one] += factor * memory[a, one]
        else:
            for one in range(count):
                memory[result, one] = _apply(function, memory[a, one], memory[b, one])


@compiled(f"{_REPLAY}, {TABLE}")
def value(program: Array, weight: Array, size: int, outputs: Array, theta: Array, data: Array, found: Array) -> None:
    for first in range(0, len(found), _SIDE_BY_SIDE):
        count = min(_SIDE_BY_SIDE, len(found) - first)
        memory = np.zeros((size, count))
        _run(program, weight, theta, data, first, memory)
        for one in range(count):
            for item in range(len(outputs)):
                found[first + one, item] = memory[outputs[item], one]


@compiled(f"{_REPLAY}, {TABLE}, {TABLE}")
def backward(
    program: Array,
    weight: Array,
    size: int,
    outputs: Array,
    theta: Array,
    data: Array,
    of_outputs: Array,
    of_theta: Array,
) -> None:
    for first in range(0, len(of_theta), _SIDE_BY_SIDE):
        count = min(_SIDE_BY_SIDE, len(of_theta) - first)
        memory = np.zeros((size, count))
        _run(program, weight, theta, data, first, memory)
        of_memory = np.zeros(memory.shape)
        for one in range(count):
            for item in range(len(outputs)):
                of_memory[outputs[item], one] += of_outputs[first + one, item]
        for row in range(len(program) - 1, -1, -1):
            function, result, a, b = program[row, 0], program[row, 1], program[row, 2], program[row, 3]
            factor = weight[row]
            if function == Function.COPY:
                for one in range(count):
                    of_memory[a, one] += factor * of_memory[result, one]
            else:
                for one in range(count):
                    in_a, in_b = _slopes(function, memory[a, one], memory[b, one], memory[result, one])
                    of_result = of_memory[result, one]
                    of_memory[a, one] += of_result * in_a
                    of_memory[b, one] += of_result * in_b
        for one in range(count):
            for slot in range(theta.shape[1]):
                of_theta[first + one, slot] = of_memory[slot, one]


@compiled(f"{_REPLAY}, {CUBE}")
def forward(program: Array, weight: Array, size: int, outputs: Array, theta: Array, data: Array, found: Array) -> None:
    """Fill in the Jacobian of the outputs: (parameters, replicates, outputs)."""
    # Each number has derivatives in a run of the parameters, and those runs lie end to end in ``changes``.
    parameters = theta.shape[1]
    first = np.full(size, parameters)
    stop = np.zeros(size, dtype=np.int64)
    for slot in range(parameters):
        first[slot] = slot
        stop[slot] = slot + 1
    for row in range(len(program)):
        result, a, b = program[row, 1], program[row, 2], program[row, 3]
        first[result] = min(first[result], first[a], first[b])
        stop[result] = max(stop[result], stop[a], stop[b])
    ends = np.cumsum(np.maximum(stop - first, 0))
    origin = ends - stop

    for replicate in range(found.shape[1]):
        memory = np.zeros(size)
        _run(program, weight, theta, data, replicate, memory.reshape(size, 1))
        changes = np.zeros(ends[-1])
        changes[:parameters] = 1
        for row in range(len(program)):
            function, result, a, b = program[row, 0], program[row, 1], program[row, 2], program[row, 3]
            slopes = _slopes(function, memory[a], memory[b], memory[result])
            for which in range(2):
                part = program[row, 2 + which]
                source = np.uint64(origin[part] + first[part])
                target = np.uint64(origin[result] + first[part])
                slope = weight[row] * slopes[which]
                for step in range(np.uint64(max(stop[part] - first[part], 0))):
                    changes[target + step] += slope * changes[source + step]
        for item, output in enumerate(outputs):
            for slot in range(first[output], stop[output]):
                found[slot, replicate, item] = changes[origin[output] + slot]
