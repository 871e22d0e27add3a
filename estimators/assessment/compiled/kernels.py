"""Loops that Numba compiles, each for one replicate. They are imported only by ``load``.

Each writes into its last argument. The symbols are those of ``fished_stock.py``, and ``a`` counts the classes.
"""

import numpy as np

from estimators.fitting.compiled.compiling import compiled
from simtest.arrays import Array

_VECTOR = "f8[::1]"
_TABLE = "f8[:, ::1]"

# Numba builds these into what it caches, and notices a change only in this file. So they are not imported.
_HIGHEST_F = 5.0
_SHARPNESS = 8
_NEWTON_STEPS = 60
_LONGEST_STEP = 0.5  # in log F
_CLOSE = 1e-5  # The error that is left after a step this small is the square of it.


@compiled(f"{_VECTOR}, {_VECTOR}, {_TABLE}, {_VECTOR}")
def _total_mortality(M: Array, F: Array, selectivity: Array, Z: Array) -> None:
    for a in range(len(Z)):
        Z[a] = M[a]
    for gear in range(len(F)):
        for a in range(len(Z)):
            Z[a] += F[gear] * selectivity[gear, a]


@compiled(f"{_TABLE}, {_VECTOR}")
def _solve(matrix: Array, vector: Array) -> None:
    """Gauss-Jordan elimination, with the greatest pivot of each column. The solution takes the place of ``vector``."""
    size = len(vector)
    for column in range(size):
        pivot = column
        for row in range(column + 1, size):
            if abs(matrix[row, column]) > abs(matrix[pivot, column]):
                pivot = row
        vector[column], vector[pivot] = vector[pivot], vector[column]
        for place in range(column, size):
            matrix[column, place], matrix[pivot, place] = matrix[pivot, place], matrix[column, place]
        for row in range(size):
            if row != column:
                multiple = matrix[row, column] / matrix[column, column]
                vector[row] -= multiple * vector[column]
                for place in range(column, size):
                    matrix[row, place] -= multiple * matrix[column, place]
    for row in range(size):
        vector[row] /= matrix[row, row]


@compiled(f"{_VECTOR}, {_TABLE}, {_VECTOR}, {_VECTOR}")
def _from_mid_step(log_catch: Array, available: Array, Z: Array, F: Array) -> None:
    """A first guess at F, from the fish that are left half way through the step."""
    V = np.zeros(len(F))
    for a in range(len(Z)):
        left = np.exp(-Z[a] / 2)
        for gear in range(len(F)):
            V[gear] += available[gear, a] * left
    for gear in range(len(F)):
        F[gear] = np.exp(np.minimum(log_catch[gear] - np.log(V[gear]), 1.0))


@compiled(f"{_VECTOR}, {_TABLE}, {_VECTOR}, {_TABLE}, {_VECTOR}, {_VECTOR}")
def _newton_step(log_catch: Array, available: Array, Z: Array, selectivity: Array, F: Array, step: Array) -> None:
    """In log F. V is the catch for each unit of F."""
    gears = len(F)
    V = np.zeros(gears)
    V_by_Z = np.empty(available.shape)
    for a in range(len(Z)):
        lived = -np.expm1(-Z[a]) / Z[a]
        lived_by_Z = (1 - lived * (Z[a] + 1)) / Z[a]
        for gear in range(gears):
            V[gear] += available[gear, a] * lived
            V_by_Z[gear, a] = available[gear, a] * lived_by_Z
    slopes = V_by_Z @ selectivity.T
    for gear in range(gears):
        short = (F[gear] / _HIGHEST_F) ** _SHARPNESS
        for other in range(gears):
            slopes[gear, other] *= F[other] / V[gear]
        slopes[gear, gear] += 1 + _SHARPNESS * short
        step[gear] = log_catch[gear] - np.log(F[gear] * V[gear]) - short
    _solve(slopes, step)


@compiled(f"{_VECTOR}, {_TABLE}, {_VECTOR}, {_TABLE}, {_VECTOR}")
def _solve_catch(log_catch: Array, available: Array, M: Array, selectivity: Array, F: Array) -> None:
    """``available`` is what each gear would catch at an F of 1 if no fish died. F is NaN if none gives the catch."""
    Z = np.empty(len(M))
    step = np.empty(len(F))
    _from_mid_step(log_catch, available, M, F)
    _total_mortality(M, F, selectivity, Z)
    _from_mid_step(log_catch, available, Z, F)
    for _ in range(_NEWTON_STEPS):
        _total_mortality(M, F, selectivity, Z)
        _newton_step(log_catch, available, Z, selectivity, F, step)
        size = 0.0
        for gear in range(len(F)):
            size = np.maximum(size, abs(step[gear]))
        if not np.isfinite(size):
            break
        for gear in range(len(F)):
            F[gear] *= np.exp(step[gear] * min(1.0, _LONGEST_STEP / size))
        if size < _CLOSE:
            return
    F[:] = np.nan


@compiled(f"{_VECTOR}, {_VECTOR}, {_VECTOR}, {_VECTOR}, {_TABLE}, {_TABLE}, f8, f8, {_VECTOR}, {_TABLE}, i8, {_TABLE}")
def follow(
    start: Array,
    M: Array,
    output: Array,
    entry: Array,
    selectivity: Array,
    caught: Array,
    alpha: float,
    beta: float,
    strength: Array,
    log_catch: Array,
    ages: int,
    result: Array,
) -> None:
    """A row of ``result`` holds N and then F. It stops at a step whose catch equation cannot be solved."""
    gears, classes = caught.shape
    survivors = start.copy()
    available = np.empty((gears, classes))
    Z = np.empty(classes)
    for t in range(len(result)):
        N = result[t, :classes]
        F = result[t, classes:]
        S = 0.0
        for a in range(classes):
            S += survivors[a] * output[a]
        R = strength[t] * S / (alpha + beta * S)
        for a in range(classes):
            N[a] = survivors[a] + R * entry[a]
            for gear in range(gears):
                available[gear, a] = caught[gear, a] * N[a]

        _solve_catch(log_catch[t], available, M, selectivity, F)
        if np.isnan(F[0]):
            N[:] = np.nan
            return

        _total_mortality(M, F, selectivity, Z)
        survivors[:] = 0.0
        for a in range(classes):
            is_oldest = a % ages == ages - 1
            survivors[a if is_oldest else a + 1] += N[a] * np.exp(-Z[a])
