"""Section 4: the Householder reflection that lays the first axis along the low points."""

import numpy as np

from cartopt_core.results import Array


def principal_axis(points: Array) -> Array:
    """The dominant eigenvector d of the points' scatter matrix, signed so that d₁ ≤ 0.

    The sign is free, and this one keeps e₁ - d away from zero, where equation (2) is 0/0.
    """
    centred = points - points.mean(axis=0)
    if not centred.any():
        return -np.eye(points.shape[1])[0]  # type: ignore[no-any-return]
    d: Array = np.linalg.svd(centred / np.abs(centred).max(), full_matrices=False).Vh[0]
    return -d if d[0] > 0 else d


def mirror_for(points: Array) -> Array:
    """The unit vector u of equation (2)."""
    u = -principal_axis(points)
    u[0] += 1
    return u / np.linalg.norm(u)


def householder(mirror: Array) -> Array:
    """H = I - 2uuᵀ."""
    return np.eye(len(mirror)) - 2 * np.outer(mirror, mirror)


def reflect(points: Array, mirror: Array) -> Array:
    """H times each row. Doing it twice gives the rows back."""
    return points - 2 * np.outer(points @ mirror, mirror)
