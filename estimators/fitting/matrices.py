"""Linear algebra on a matrix for each replicate. Large ones are positive definite, and Cholesky's method is quicker."""

from collections.abc import Callable

import numpy as np

from simtest.arrays import Array

_LARGE = 40  # Below this size, one call for the whole batch is quicker than a better method for each replicate.
_MANY_ROWS = 150
_ROWS_AT_ONCE = 16
_ITEMS_AT_ONCE = 1000


def times(matrices: Array, vectors: Array, rows: Array | None = None) -> Array:
    """With ``rows``, the vectors are for those of the matrices."""
    if rows is None:
        return (matrices @ vectors[:, :, None])[:, :, 0]
    if matrices.shape[1] < _LARGE:
        return times(matrices[rows], vectors)
    products = np.empty(vectors.shape)
    for place, row in enumerate(rows):
        products[place] = matrices[row] @ vectors[place]
    return products


def add_products(matrices: Array, rows: Array, left: Array, right: Array) -> None:
    """Add ``left.mT @ right`` to these rows of the matrices."""
    if matrices.shape[1] < _LARGE:
        matrices[rows] += left.mT @ right
        return
    from scipy.linalg.blas import dgemm

    for row, its_left, its_right in zip(rows, left, right, strict=True):
        # In place, where the matrix is laid out as usual. Then the assignment copies nothing.
        matrices[row] = dgemm(1.0, its_right.T, its_left, 1.0, matrices[row].T, overwrite_c=True).T


def gram(jacobians: Array) -> Array:
    """``jacobians @ jacobians.mT``. Early data do not depend on late parameters, so a large one skips those."""
    replicates, parameters, items = jacobians.shape
    if parameters < _MANY_ROWS or items <= _ITEMS_AT_ONCE:
        return jacobians @ jacobians.mT
    products = np.zeros((replicates, parameters, parameters))
    for jacobian, product in zip(jacobians, products, strict=True):
        for first in range(0, items, _ITEMS_AT_ONCE):
            block = jacobian[:, first : first + _ITEMS_AT_ONCE]
            while len(block) > _ROWS_AT_ONCE and not block[-_ROWS_AT_ONCE:].any():
                block = block[:-_ROWS_AT_ONCE]
            product[: len(block), : len(block)] += block @ block.T
    return products


def outer(vectors: Array) -> Array:
    return vectors[:, :, None] * vectors[:, None, :]


def diagonals(matrices: Array) -> Array:
    """A view, through which they can be changed."""
    return np.einsum("rii->ri", matrices)


def plus_diagonal(matrices: Array, more: Array | float) -> Array:
    total = matrices.copy()
    diagonals(total)[:] += more
    return total


def solve(matrices: Array, rows: Array, ridge: Array, is_held: Array, vectors: Array) -> Array:
    """For these rows of some symmetric matrices, with a ``ridge`` on their diagonals. What ``is_held`` is left out.

    A singular one gives NaN for its own replicate alone.
    """
    vectors = vectors * ~is_held
    if matrices.shape[1] < _LARGE:
        return _by_elimination(_prepared(matrices, rows, ridge, is_held), vectors)
    from scipy.linalg.lapack import dposv

    found = np.empty(vectors.shape)
    for place in range(len(rows)):
        own = slice(place, place + 1)
        (matrix,) = _prepared(matrices, rows[own], ridge[own], is_held[own])
        _, found[place], has_failed = dposv(matrix.T, vectors[place], lower=True, overwrite_a=True)
        if has_failed:
            found[own] = _by_elimination(_prepared(matrices, rows[own], ridge[own], is_held[own]), vectors[own])
    return found


def _prepared(matrices: Array, rows: Array, ridge: Array, is_held: Array) -> Array:
    chosen = matrices.take(rows, axis=0)
    diagonals(chosen)[:] += ridge
    if is_held.any():
        row, held = np.nonzero(is_held)
        chosen[row, held, :] = 0
        chosen[row, :, held] = 0
        chosen[row, held, held] = 1
    return chosen


def _by_elimination(matrices: Array, vectors: Array) -> Array:
    return _nan_if_singular(np.linalg.solve, matrices, vectors[:, :, None])[:, :, 0]


def _nan_if_singular(function: Callable[..., Array], *arrays: Array) -> Array:
    """For the replicates that are, and no others. The result is shaped like the last of the arrays."""
    try:
        return function(*arrays)
    except np.linalg.LinAlgError:
        replicates = len(arrays[0])
        if replicates == 1:
            return np.full_like(arrays[-1], np.nan)
        alone = [[array[row : row + 1] for array in arrays] for row in range(replicates)]
        return np.concatenate([_nan_if_singular(function, *its_own) for its_own in alone])


def inverse(matrices: Array) -> Array:
    """Of symmetric matrices. A singular one gives NaN for its own replicate alone."""
    if matrices.shape[1] < _LARGE:
        return _nan_if_singular(np.linalg.inv, matrices)
    from scipy.linalg.lapack import dpotrf, dtrtri

    found = np.empty(matrices.shape)
    for row, matrix in enumerate(matrices):
        root, has_failed = dpotrf(matrix.T, lower=True)
        if has_failed:
            found[row] = _nan_if_singular(np.linalg.inv, matrix[None])[0]
        else:
            inverse_root, _ = dtrtri(root, lower=True, overwrite_c=True)
            found[row] = inverse_root.T @ inverse_root
    return found


def is_steeper_than(matrices: Array, least: float) -> Array:
    """Whether every eigenvalue of each symmetric matrix is above ``least``. It takes far less than to find them."""
    if matrices.shape[1] < _LARGE:
        return np.asarray((np.linalg.eigvalsh(matrices) > least).all(axis=1))
    from scipy.linalg.lapack import dpotrf

    failures = [dpotrf(matrix.T, lower=True, overwrite_a=True)[1] for matrix in plus_diagonal(matrices, -least)]
    return np.array(failures) == 0
