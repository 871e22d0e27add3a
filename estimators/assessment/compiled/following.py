"""``fished_stock.follow``, with its values from a kernel. Its derivatives are still those of the NumPy operation."""

from types import ModuleType

import numpy as np

from estimators.fitting.compiled.loading import load
from estimators.fitting.derivatives import Expression, fished_stock
from estimators.fitting.derivatives.fished_stock import Inputs
from simtest.arrays import Array

WORTH_COMPILING = 100
"""Steps. A shorter history is fitted in little more time than it takes to load the kernel."""


def kernels() -> ModuleType:
    return load("estimators.assessment.compiled.kernels")


def follow(inputs: Inputs, catch: Array, ages: int) -> tuple[Expression, Expression]:
    return fished_stock.follow(inputs, catch, ages, _CompiledFollow)


class _CompiledFollow(fished_stock.Follow):
    def value(self, *inputs: Array) -> Array:
        vectors = np.array(inputs[0], order="C")
        log_catch = np.ascontiguousarray(self.log_catch)
        steps, gears = log_catch.shape
        results = np.full((len(vectors), steps, self.classes + gears), np.nan)
        for vector, result in zip(vectors, results, strict=True):
            given = self._split(vector)
            kernels().follow(
                start=given.start,
                M=given.M + fished_stock.LEAST_Z,
                output=given.output,
                entry=given.entry,
                selectivity=given.selectivity,
                caught=given.caught,
                alpha=float(given.alpha),
                beta=float(given.beta),
                strength=given.strength,
                log_catch=log_catch,
                ages=self.youngest.step,
                result=result,
            )
        return results
