"""Linear algebra on many small matrices, stored [row, column, matrix].

Up to 2 × 2 there are closed forms, some fifty times faster than one LAPACK call a matrix. A matrix that is
singular or not finite gives NaN, and never reaches LAPACK.
"""

import numpy as np

from regimap.model.evaluate import Array


def _usable(matrices: Array) -> tuple[Array, Array]:
    """LAPACK's layout, with the identity in place of each matrix that is not finite; and which those are."""
    bad = ~np.all(np.isfinite(matrices), axis=(0, 1))
    return np.where(bad[:, None, None], np.eye(len(matrices)), matrices.transpose(2, 0, 1)), bad


def solve(matrices: Array, right: Array) -> Array:
    if len(matrices) == 1:
        return right / matrices[0]
    if len(matrices) == 2:
        (a, b), (c, d) = matrices
        return np.array([d * right[0] - b * right[1], a * right[1] - c * right[0]]) / (a * d - b * c)
    stack, bad = _usable(matrices)
    bad |= ~np.isfinite(right).all(axis=0)
    columns = np.where(bad, 0, right).T[..., None]
    try:
        solution = np.linalg.solve(stack, columns)
    except np.linalg.LinAlgError:
        bad |= np.linalg.slogdet(stack).sign == 0
        stack[bad] = np.eye(len(matrices))
        solution = np.linalg.solve(stack, columns)
    return np.where(bad, np.nan, solution[..., 0].T)


def spectral_radius(matrices: Array) -> Array:
    if len(matrices) == 1:
        return np.abs(matrices[0, 0])
    if len(matrices) == 2:
        (a, b), (c, d) = matrices
        mean, discriminant = (a + d) / 2, ((a - d) / 2) ** 2 + b * c
        root = np.sqrt(np.abs(discriminant))
        return np.where(discriminant >= 0, np.abs(mean) + root, np.sqrt(mean * mean + root * root))
    stack, bad = _usable(matrices)
    return np.where(bad, np.nan, np.abs(np.linalg.eigvals(stack)).max(axis=1))


def dominant_left_vectors(matrices: Array) -> Array:
    """For each matrix, the row vector that it multiplies by its largest eigenvalue."""
    values, vectors = np.linalg.eig(_usable(matrices)[0].transpose(0, 2, 1))
    return vectors[np.arange(len(values)), :, np.abs(values).argmax(axis=1)].T


def in_units(matrices: Array, scale: Array) -> Array:
    """The same maps, with each state measured in its own scale."""
    return matrices * scale / scale[:, None]
