"""Section 4: the Householder reflection that lays the first axis along the low points."""

import numpy as np

from cartopt_core.problem.points import Array


def principal_axis(points: Array, walled: bool = False) -> Array:
    """The dominant eigenvector d of the points' scatter matrix, signed so that d₁ ≤ 0.

    The sign is free, and this one keeps e₁ - d away from zero, where equation (2) is 0/0.

    Against the wall of a constraint the points form a lens, whose thin direction is the one that a box must
    follow. If `walled`, that direction is taken when it stands out more than the long one.
    """
    centred = points - points.sum(axis=0) / len(points)
    if not (size := np.abs(centred).max()):
        return -np.eye(1, points.shape[1]).ravel()
    centred /= size
    if walled:
        _, widths, axes = np.linalg.svd(centred, full_matrices=False)
        last = np.flatnonzero(widths > 1e-12 * widths[0])[-1]  # beyond it, the points have no width at all
        lens = last > 1 and widths[last - 1] / widths[last] > widths[0] / widths[1]
        d: Array = axes[last if lens else 0]
    else:
        d = np.linalg.eigh(centred.T @ centred).eigenvectors[:, -1]
    return -d if d[0] > 0 else d


def mirror_for(points: Array, walled: bool = False) -> Array:
    """The unit vector u of equation (2)."""
    u = -principal_axis(points, walled)
    u[0] += 1
    return u / np.linalg.norm(u)


def householder(mirror: Array) -> Array:
    """H = I - 2uuᵀ."""
    return np.eye(len(mirror)) - 2 * np.outer(mirror, mirror)


def reflect(points: Array, mirror: Array) -> Array:
    """H times each row. Doing it twice gives the rows back."""
    return points - (points @ mirror)[:, None] * (2 * mirror)
