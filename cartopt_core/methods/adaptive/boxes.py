"""The paper's partition, made in the frame, and the frame's normal distribution truncated to its low boxes.

The normal distribution closes the sides that no cut does, so there are no face tests.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr, ndtri

from cartopt_core.methods.adaptive.frame import Frame, orthogonal_normal
from cartopt_core.methods.cart.partition import partition
from cartopt_core.methods.cart.reflection import householder, reflect
from cartopt_core.methods.packing import Layout
from cartopt_core.methods.result_table import ResultTable
from cartopt_core.problem.points import Array

RECENT = 110  # results that are partitioned
LOW_SHARE = 0.3  # of them
EDGE = 3.5  # boxes end this many deviations from the centre
LEAST_MASS = 1e-3  # boxes that hold less of the distribution say little about this frame


@dataclass(frozen=True)
class Boxes:
    """Low boxes, in the frame reflected so that its first axis runs from the low points to the high ones."""

    mirror: Array
    lower: Array
    upper: Array
    is_low: NDArray[np.bool_]  # for the most recent results

    @classmethod
    def around(cls, frame: Frame, results: ResultTable) -> Self:
        recent = results[-RECENT:]
        is_low = np.zeros(len(recent), bool)
        is_low[recent.order[: 1 + int(LOW_SHARE * len(recent))]] = True
        is_low &= recent.values < np.inf
        Z = frame.inward(recent.points)
        mirror = _mirror(Z, is_low)
        edge = np.full((1, Z.shape[1]), EDGE)
        if is_low.any():
            lower, upper, _ = partition(reflect(Z, mirror), is_low)
            lower, upper = np.maximum(lower, -edge), np.minimum(upper, edge)
            if (near := (lower < upper).all(axis=1)).any():
                return cls(mirror, lower[near], upper[near], is_low)
        return cls(mirror, -edge, edge, is_low)

    def axes(self, frame: Frame) -> Array:
        """A box is {frame.centre + axes @ z : lower <= z <= upper}."""
        return frame.axes @ householder(self.mirror)

    def log_measure(self, frame: Frame) -> float:
        volumes = np.log(self.upper - self.lower).sum(axis=1)
        return float(np.logaddexp.reduce(volumes) + np.log(frame.axes.diagonal()).sum())

    def draw(self, count: int, share: float, rng: np.random.Generator) -> Array:
        """Points of the frame: `share` of them from the boxes, and the others from anywhere."""
        Z = orthogonal_normal(rng, count, len(self.mirror))
        below, above = ndtr(self.lower), ndtr(self.upper)
        mass = (above - below).prod(axis=1)
        if mass.sum() > LEAST_MASS:
            boxed = np.flatnonzero(rng.random(count) < share)
            box = rng.choice(len(mass), len(boxed), p=mass / mass.sum())
            Z[boxed] = ndtri(below[box] + (above - below)[box] * ndtr(Z[boxed]))
        return reflect(Z, self.mirror)


BOXES = Layout(Boxes, mirror="mirror", lower="lower", upper="upper", is_low="is_low")


def _mirror(Z: Array, is_low: NDArray[np.bool_]) -> Array:
    """Fisher's discriminant becomes the first axis, so that one cut can follow a slope, a jump or a wall."""
    rows = np.column_stack([Z, np.ones(len(Z))])
    rows /= np.sqrt((rows * rows).sum(axis=1))[:, None]
    normal = np.linalg.solve(rows.T @ rows + 1e-3 * np.eye(rows.shape[1]), (is_low - 0.5) @ rows)[:-1]
    mirror = normal / (np.linalg.norm(normal) or 1)
    mirror[0] += 1 if mirror[0] >= 0 else -1
    return mirror / np.linalg.norm(mirror)
