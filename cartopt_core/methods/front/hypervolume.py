"""How much hypervolume a point would add to the front (Zitzler and Thiele 1999).

The hypervolume is the volume that the front dominates, up to a reference point. Here the losses are first
scaled so that the front's least are 0 and the reference point is 1.
"""

from typing import NamedTuple, Self

import moocore
import numpy as np

from cartopt_core.problem.points import Array

FARTHEST = 1e12  # of a scaled loss
ROUNDING = 1e-12  # a scaled loss below this is 0, like cos(π/2)


class Scale(NamedTuple):
    least: Array
    sizes: Array  # from there to the reference point

    @classmethod
    def of(cls, front: Array, share: float, beyond: Array | None = None) -> Self:
        """The reference point is a share of the front's range beyond it, and no nearer than `beyond`."""
        least = front.min(axis=0)
        sizes = (1 + share) * np.minimum(front.max(axis=0) - least, 1e307)
        if beyond is not None:
            sizes = np.maximum(sizes, beyond - least)
        return cls(least, np.where(sizes > 0, sizes, np.abs(least) + 1))

    def scaled(self, losses: Array) -> Array:
        scaled = np.clip((losses - self.least) / self.sizes, -FARTHEST, FARTHEST)
        return np.where(np.abs(scaled) < ROUNDING, 0, scaled)

    def unscaled(self, scaled: Array) -> Array:
        return self.least + self.sizes * scaled

    def contributions(self, front: Array) -> Array:
        """What each point of the front adds to the others."""
        found: Array = moocore.hv_contributions(self.scaled(front), ref=np.ones(len(self.least)))
        return np.maximum(found, 0)


def reaches(front: Array, Y: Array) -> Array:
    """How much each loss of each row could grow, alone, before the front dominates the row.

    Their product is at least the gain. Where the row is dominated already, none is positive.
    """
    gaps = [front[:, i] - Y[:, i, None] for i in range(Y.shape[1])]
    is_worse = [gap > 0 for gap in gaps]
    worse_in = np.sum(is_worse, axis=0, dtype=np.int8)
    found = [
        np.where(worse_in == worse, gap, np.inf).min(axis=1)
        for gap, worse in zip(gaps, is_worse, strict=True)
    ]
    return np.asarray(np.minimum(np.column_stack(found), 1 - Y))


def shortfalls(front: Array, Y: Array) -> Array:
    """By how much all the losses of each row must fall before it adds hypervolume."""
    return np.asarray(np.maximum((Y[:, None] - front).min(axis=2).max(axis=1), Y.max(axis=1) - 1))


def gain(front: Array, y: Array, reach: Array) -> float:
    """The hypervolume that y adds. All of that lies in the box from y to y + reach."""
    inside = np.maximum((front - y) / reach, 0)
    inside = inside[(inside < 1 - 1e-9).all(axis=1)]
    covered = moocore.hypervolume(inside, ref=np.ones(len(y))) if len(inside) else 0.0
    return float(reach.prod() * max(1 - covered, 0))


def free_corner(front: Array, y: Array, reach: Array) -> Array:
    """The far corner of a large box that begins at y, and of which the front dominates nothing."""
    corner = y + reach * min(1, ((front - y) / reach).max(axis=1).min()) * (1 - 1e-9)
    for i in range(len(y)):
        blocking = np.delete(front < corner, i, axis=1).all(axis=1)
        corner[i] = max(corner[i], front[blocking, i].min(initial=1))
    return np.asarray(corner)
