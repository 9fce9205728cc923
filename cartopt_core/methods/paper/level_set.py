"""Sections 5.1 to 5.3: from the partition's low boxes to the approximate level set, which is finite.

Coordinates here are reflected, and measured from the best point, so that a small box far from the origin
keeps its digits. Measures are logarithms, because δⁿ underflows.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from cartopt_core.methods.cart.partition import Partition
from cartopt_core.methods.cart.reflection import householder, reflect
from cartopt_core.methods.protocol import Context
from cartopt_core.problem.points import Array

OUTWARD = np.array([-1.0, 1.0])  # for a lower side and an upper one
FAR = 1e100  # stands for a missing bound
OVERHANG = 0.1  # how far boxes may reach past the bounds, as a share of the range, so that bounds get hit


@dataclass
class LevelSet:
    """Low boxes. Arrays of faces are indexed by box, side (0 lower, 1 upper) and axis."""

    centre: Array
    mirror: Array  # the reflection's vector
    bounds: Array  # of each face
    hull: Array  # the coordinate of the low point nearest each face: the paper's x⁻ and x⁺
    counts: NDArray[np.int64]  # low points in each box
    problematic: NDArray[np.bool_]  # faces that no cut has placed
    min_radius: Array  # δ along each axis
    limits: Array  # by side and axis: there is nothing to find beyond

    def inward(self, points: Array) -> Array:
        return reflect(points - self.centre, self.mirror)

    def outward(self, reflected: Array) -> Array:
        return self.centre + reflect(reflected, self.mirror)

    def log_measures(self) -> Array:
        return np.asarray(np.log(self.bounds[:, 1] - self.bounds[:, 0]).sum(axis=1))

    def log_measure(self) -> float:
        return float(np.logaddexp.reduce(self.log_measures()))

    def close(self, alpha: float, previous_log_measure: float, low_count: int) -> None:
        """Make every box finite, with the problematic bounds at this α."""
        ranges = np.maximum(self.hull[:, 1] - self.hull[:, 0], self.min_radius)
        placed = self.hull + alpha * OUTWARD[:, None] * ranges[:, None]  # equations (5) and (6)
        least, most = self.limits
        self.bounds = np.where(self.problematic, np.minimum(np.maximum(placed, least), most), self.bounds)
        self._keep_min_radius()
        self._replace_singletons(previous_log_measure, low_count)

    def _keep_min_radius(self) -> None:
        """Equations (3) and (4)."""
        radius = np.maximum(self.min_radius, 2 * np.spacing(np.abs(self.hull)))
        self.bounds[:, 0] = np.minimum(self.bounds[:, 0], self.hull[:, 0] - radius[:, 0])
        self.bounds[:, 1] = np.maximum(self.bounds[:, 1], self.hull[:, 1] + radius[:, 1])

    def _replace_singletons(self, previous_log_measure: float, low_count: int) -> None:
        """Equation (7): a box with one low point becomes a cube of one low point's share of the measure.

        The previous measure is shared among ⌊φN⌋ points even if fewer are finite. Otherwise the cube around a
        lone finite point would never shrink.
        """
        single = self.counts == 1
        if not single.any():
            return
        if single.all():
            share = previous_log_measure - math.log(low_count)
        else:
            share = np.logaddexp.reduce(self.log_measures()[~single]) - math.log(self.counts[~single].sum())
        side = np.maximum(math.exp(share / len(self.centre)), self.min_radius)
        radius = np.maximum(side / 2, np.spacing(np.abs(self.hull[single])))
        self.bounds[single] = self.hull[single] + OUTWARD[:, None] * radius


def open_level_set(boxes: Partition, reflected: Array, centre: Array, mirror: Array, at: Context) -> LevelSet:
    """The level set as the partition of the `reflected` points leaves it. `close` makes it finite."""
    bounds = np.array([boxes.lower, boxes.upper]).swapaxes(0, 1).copy()
    counts = np.array([len(rows) for rows in boxes.members], np.int64)
    low, firsts = reflected[np.concatenate(boxes.members)], counts.cumsum() - counts
    hull = (
        np.array([np.minimum.reduceat(low, firsts), np.maximum.reduceat(low, firsts)]).swapaxes(0, 1).copy()
    )
    problematic = np.isinf(bounds) & (counts > 1)[:, None, None]

    H = householder(mirror)
    min_radius = np.maximum((np.abs(H) * at.min_radius).max(axis=1), at.min_radius.min())
    return LevelSet(centre, mirror, bounds, hull, counts, problematic, min_radius, _limits(H, centre, at))


def _limits(H: Array, centre: Array, at: Context) -> Array:
    """The reflected box around the bounds, and a little more."""
    ends = np.array([at.lower, at.upper])
    if np.isinf(ends).all():
        return ends
    ends = np.clip(ends - centre, -FAR, FAR)[:, None] * H
    limits = np.array([ends.min(axis=0).sum(axis=1), ends.max(axis=0).sum(axis=1)])
    limits += OVERHANG * OUTWARD[:, None] * (limits[1] - limits[0])
    return limits
