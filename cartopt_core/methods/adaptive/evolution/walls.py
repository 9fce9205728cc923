"""Walls: where the objective jumps up or fails. No surface fits across one, and the minimum often lies on it.

Points beyond a wall are kept from the surface. If a few planes separate them from the others, descent stays
on the near side of those planes. Each plane w is that of a support vector machine with the squared hinge loss
(Keerthi and DeCoste 2005): it minimizes Σ max(0, 1 - sᵢ w·hᵢ)² + ridge |w|², where s is 1 beyond the wall
and -1 before it, and h is (1, z) scaled to length 1.
"""

import numpy as np
from numpy.typing import NDArray

from cartopt_core.methods.adaptive.evolution.tuning import EvolutionTuning
from cartopt_core.methods.adaptive.surface.forms import homogeneous
from cartopt_core.problem.points import Array

LEAST_BELOW = 5  # values under a jump, without which a gap may be chance
MOST_WRONG = 0.1  # points on the wrong side of the planes, as a share of the blocked ones
MOST_PLANES = 10
STEP_LENGTHS = np.array([[1], [0.5], [0.2], [0.05], [0.01]])


def jump_height(values: Array, known: float, tuning: EvolutionTuning) -> float:
    """The gap in the values of like points; else the known one, unless they fill it; else infinity."""
    heights = np.sort(values[values < np.inf])
    if len(heights) < LEAST_BELOW + 2:
        return known
    heights = heights - heights[0]
    below, gaps = heights[LEAST_BELOW - 1 : -2], np.diff(heights)[LEAST_BELOW - 1 : -1]
    found = np.flatnonzero((gaps > tuning.jump * below) & (below > 0))
    if len(found):
        return float(gaps[found[0]] + below[found[0]])
    return np.inf if ((heights > known / tuning.jump) & (heights < 0.75 * known)).any() else known


def fit_walls(Z: Array, blocked: NDArray[np.bool_], ridge: float) -> Array:
    """Rows w such that w @ (1, z) is positive beyond a wall; no rows if blocked points are scattered."""
    n = Z.shape[1]
    rows = homogeneous(Z)
    rows /= np.sqrt((rows * rows).sum(axis=1))[:, None]  # so that far points do not outweigh near ones
    inside, beyond = -rows[~blocked], rows[blocked]
    if not len(beyond) or len(inside) <= n:
        return rows[:0]

    def wrong(walls: Array) -> int:
        return int(((beyond @ walls.T).max(axis=1) < 0).sum() + ((inside @ walls.T).min(axis=1) < 0).sum())

    walls = _separate(inside, beyond, np.zeros(n + 1), ridge)[None]
    while wrong(walls) and len(walls) < min(n + 1, MOST_PLANES):
        more = _one_more(walls, inside, beyond, ridge)
        if wrong(more) >= wrong(walls):
            break
        walls = more
    return walls if wrong(walls) <= MOST_WRONG * len(beyond) + (len(beyond) > 2) else walls[:0]


def _one_more(walls: Array, inside: Array, beyond: Array, ridge: float) -> Array:
    """Add a plane for the blocked point that is furthest inside, then share out the blocked points anew."""
    deepest = int((beyond @ walls.T).max(axis=1).argmin())
    planes = np.vstack([walls, _separate(inside, beyond[[deepest] * 3], np.zeros(walls.shape[1]), ridge)])
    owners = np.full(len(beyond), -1)
    for _ in range(4):
        nearest = (beyond @ planes.T / np.sqrt((planes * planes).sum(axis=1))).argmax(axis=1)
        if (nearest == owners).all():
            break
        owners = nearest
        for k in set(owners.tolist()):
            planes[k] = _separate(inside, beyond[owners == k], planes[k], ridge)
    return np.asarray(planes[np.unique(owners)])


def _separate(inside: Array, beyond: Array, plane: Array, ridge: float) -> Array:
    """The plane of widest margin, by Newton's method on the squared hinge loss, from a first guess."""
    rows = np.vstack([inside, beyond])
    diagonal = ridge * np.eye(len(plane))
    for _ in range(12):
        close = rows[rows @ plane < 1]
        trials = plane + STEP_LENGTHS * (
            np.linalg.solve(close.T @ close + diagonal, close.sum(axis=0)) - plane
        )
        shortfall = np.maximum(1 - trials @ rows.T, 0)
        best = ((shortfall**2).sum(axis=1) + ridge * (trials**2).sum(axis=1)).argmin()
        plane = trials[best]
        if best == 0 and np.count_nonzero(shortfall[0]) == len(close):
            break
    return plane
