"""Linear algebra on a matrix for each replicate. Large ones are positive definite, and Cholesky's method is quicker."""

import numpy as np

from simtest.arrays import Array

_LARGE = 40  # Below this size, one call for the whole batch is quicker than a better method for each replicate.


def times(matrices: Array, vectors: Array) -> Array:
    return (matrices @ vectors[:, :, None])[:, :, 0]


def outer(vectors: Array) -> Array:
    return vectors[:, :, None] * vectors[:, None, :]


def diagonals(matrices: Array) -> Array:
    """A view, through which they can be changed."""
    return np.einsum("rii->ri", matrices)


def plus_diagonal(matrices: Array, more: Array | float) -> Array:
    total = matrices.copy()
    diagonals(total)[:] += more
    return total


def solve(matrices: Array, vectors: Array) -> Array:
    """Of symmetric matrices. A singular one gives NaN for its own replicate alone."""
    if matrices.shape[1] < _LARGE:
        return _by_elimination(matrices, vectors)
    from scipy.linalg.lapack import dposv

    found = np.empty(vectors.shape)
    for row, matrix in enumerate(matrices):
        _, found[row], has_failed = dposv(matrix.T, vectors[row], lower=True)
        if has_failed:
            found[row] = _by_elimination(matrix[None], vectors[row][None])[0]
    return found


def _by_elimination(matrices: Array, vectors: Array) -> Array:
    try:
        return np.linalg.solve(matrices, vectors[:, :, None])[:, :, 0]
    except np.linalg.LinAlgError:
        if len(matrices) == 1:
            return np.full_like(vectors, np.nan)
        return np.concatenate([_by_elimination(matrices[i : i + 1], vectors[i : i + 1]) for i in range(len(matrices))])


def inverse(matrices: Array) -> Array:
    """Of symmetric matrices. A singular one gives NaN for its own replicate alone."""
    if matrices.shape[1] < _LARGE:
        return _inverse_by_elimination(matrices)
    from scipy.linalg.lapack import dpotrf, dtrtri

    found = np.empty(matrices.shape)
    for row, matrix in enumerate(matrices):
        root, has_failed = dpotrf(matrix.T, lower=True)
        if has_failed:
            found[row] = _inverse_by_elimination(matrix[None])[0]
        else:
            inverse_root, _ = dtrtri(root, lower=True, overwrite_c=True)
            found[row] = inverse_root.T @ inverse_root
    return found


def _inverse_by_elimination(matrices: Array) -> Array:
    try:
        return np.linalg.inv(matrices)
    except np.linalg.LinAlgError:
        if len(matrices) == 1:
            return np.full_like(matrices, np.nan)
        return np.concatenate([_inverse_by_elimination(matrix[None]) for matrix in matrices])


def is_steeper_than(matrices: Array, least: float) -> Array:
    """Whether every eigenvalue of each symmetric matrix is above ``least``. It takes far less than to find them."""
    if matrices.shape[1] < _LARGE:
        return np.asarray((np.linalg.eigvalsh(matrices) > least).all(axis=1))
    from scipy.linalg.lapack import dpotrf

    failures = [dpotrf(matrix.T, lower=True, overwrite_a=True)[1] for matrix in plus_diagonal(matrices, -least)]
    return np.array(failures) == 0
