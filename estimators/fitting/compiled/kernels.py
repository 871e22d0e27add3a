"""Kernels that run a ``Program``. They are imported only by ``load``.

``theta`` and ``data`` have a row for each replicate, or one for all. An array called ``of_x`` holds the slope of the
objective in each item of x.
"""

import numpy as np

from estimators.fitting.compiled.compiling import CUBE, PLACES, TABLE, VECTOR, compiled
from estimators.fitting.compiled.program import Function
from simtest.arrays import Array

_PROGRAM = f"u4[:, ::1], {VECTOR}"
_REPLAY = f"{_PROGRAM}, i8, {PLACES}, {TABLE}, {TABLE}"


@compiled(f"{_PROGRAM}, {VECTOR}, {VECTOR}, {VECTOR}, {TABLE}")
def _run(program: Array, weight: Array, theta: Array, data: Array, memory: Array, slopes: Array) -> None:
    """Fill the ``memory``, and find the ``slopes`` of each row in its two numbers."""
    memory[:] = 0
    for place in range(len(theta) + len(data)):
        memory[place] = theta[place] if place < len(theta) else data[place - len(theta)]
    for row in range(len(program)):
        function = program[row, 0]
        a = memory[program[row, 2]]
        b = memory[program[row, 3]]
        in_b = 0.0
        if function == Function.COPY:
            result, in_a = a, 1.0
        elif function == Function.MULTIPLY:
            result, in_a, in_b = a * b, b, a
        elif function == Function.DIVIDE:
            result, in_a, in_b = a / b, 1 / b, -a / b / b
        elif function == Function.EXP:
            result = in_a = np.exp(a)
        elif function == Function.LOG:
            result, in_a = np.log(a), 1 / a
        elif function == Function.TANH:
            result = np.tanh(a)
            in_a = 1 - result * result
        elif function == Function.MINIMUM:
            result, in_a, in_b = np.minimum(a, b), 1.0 * (a <= b), 1.0 * (a > b)
        else:  # Function.AS_FAR_AS_TRUSTED
            result, in_a = a, b
        memory[program[row, 1]] += weight[row] * result
        slopes[row, 0] = weight[row] * in_a
        slopes[row, 1] = weight[row] * in_b


@compiled(f"{_REPLAY}, {TABLE}")
def value(program: Array, weight: Array, size: int, outputs: Array, theta: Array, data: Array, found: Array) -> None:
    memory = np.empty(size)
    slopes = np.empty((len(program), 2))
    for replicate in range(len(found)):
        _run(program, weight, theta[replicate % len(theta)], data[replicate % len(data)], memory, slopes)
        for item in range(len(outputs)):
            found[replicate, item] = memory[outputs[item]]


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
    memory = np.empty(size)
    slopes = np.empty((len(program), 2))
    for replicate in range(len(of_theta)):
        _run(program, weight, theta[replicate % len(theta)], data[replicate % len(data)], memory, slopes)
        of_memory = np.zeros(size)
        for item in range(len(outputs)):
            of_memory[outputs[item]] += of_outputs[replicate, item]
        for row in range(len(program) - 1, -1, -1):
            of_result = of_memory[program[row, 1]]
            of_memory[program[row, 2]] += of_result * slopes[row, 0]
            if program[row, 0] != Function.COPY:
                of_memory[program[row, 3]] += of_result * slopes[row, 1]
        for slot in range(theta.shape[1]):
            of_theta[replicate, slot] = of_memory[slot]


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

    memory = np.empty(size)
    slopes = np.empty((len(program), 2))
    for replicate in range(found.shape[1]):
        _run(program, weight, theta[replicate % len(theta)], data[replicate % len(data)], memory, slopes)
        changes = np.zeros(ends[-1])
        changes[:parameters] = 1
        for row in range(len(program)):
            for which in range(2):
                part = program[row, 2 + which]
                source = np.uint64(origin[part] + first[part])
                target = np.uint64(origin[program[row, 1]] + first[part])
                slope = slopes[row, which]
                for step in range(np.uint64(max(stop[part] - first[part], 0))):
                    changes[target + step] += slope * changes[source + step]
        for item, output in enumerate(outputs):
            for slot in range(first[output], stop[output]):
                found[slot, replicate, item] = changes[origin[output] + slot]
