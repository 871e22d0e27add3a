"""Many small steps of recorded arithmetic as one compiled step.

A step of NumPy takes some microseconds however short its arrays are, and M and F at age pass through scores of them.
"""

from types import ModuleType

import numpy as np

from estimators.fitting.compiled.loading import load, writable
from estimators.fitting.compiled.program import Program, can_be_written
from estimators.fitting.derivatives import Expression, Operation, parameter_vector, record
from estimators.fitting.derivatives.jacobians import ancestors
from estimators.fitting.derivatives.operations import Shape
from simtest.arrays import Array


def kernels() -> ModuleType:
    return load("estimators.fitting.compiled.kernels")


def in_one_step(expression: Expression) -> Expression:
    """With the same value and derivatives. It is left as it is if any step is large, or of a kind that is rare."""
    steps = ancestors([expression], lambda one: one.varies)
    if not steps or not all(map(can_be_written, steps)):
        return expression
    program = Program(steps)
    theta = parameter_vector(expression.slots)
    return record(Replay(program, expression.shape), expression.shape, theta, program.data)


class Replay(Operation):
    """From a run of the parameters, and the program's data, to its outputs."""

    def __init__(self, program: Program, shape: Shape) -> None:
        self.shape = shape
        self._items = len(program.outputs)
        self._program = (program.rows, program.weights, program.size, program.outputs)

    def value(self, *inputs: Array) -> Array:
        theta, data = inputs
        found = np.empty((max(len(theta), len(data)), self._items))
        kernels().value(*self._program, writable(theta), writable(data), found)
        return found.reshape(len(found), *self.shape)

    def forward(self, which: int, change: Array, *values: Array) -> Array:
        theta, data, result = values
        found = np.zeros((theta.shape[1], len(result), self._items))
        kernels().forward(*self._program, writable(theta), writable(data), found)
        return found.reshape(*found.shape[:2], *self.shape)

    def backward(self, which: int, weight: Array, *values: Array) -> Array:
        theta, data, _ = values
        of_outputs = weight.reshape(len(weight), self._items)
        of_theta = np.empty((len(weight), theta.shape[1]))
        kernels().backward(*self._program, writable(theta), writable(data), writable(of_outputs), of_theta)
        return of_theta
