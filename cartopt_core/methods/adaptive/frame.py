"""The frame: the centre, size and shape of the search.

No covariance is formed, only its triangular factor, so one axis can be 1e15 times as long as another.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray
from scipy.linalg.lapack import dtrtri

from cartopt_core.methods.packing import Layout
from cartopt_core.problem.points import Array

FARTHEST = 1e60  # coordinates are cut off here, so that products of them do not overflow


@dataclass(frozen=True)
class Frame:
    """The point z of the frame is centre + axes @ z, and the search draws z from the standard normal."""

    centre: Array
    axes: Array  # lower triangular
    shape_path: Array  # recent steps of the centre, summed
    size_path: Array

    @classmethod
    def at(cls, centre: Array, axes: Array) -> Self:
        return cls(centre, np.ascontiguousarray(axes), np.zeros(len(centre)), np.zeros(len(centre)))

    def inverse(self) -> Array:
        return triangular_inverse(self.axes)

    def inward(self, points: Array) -> Array:
        Z = (points - self.centre) @ self.inverse().T
        return np.fmin(np.fmax(Z, -FARTHEST), FARTHEST)

    def outward(self, Z: Array) -> Array:
        return self.centre + Z @ self.axes.T

    def deviations(self) -> Array:
        """Along each search coordinate."""
        return np.asarray(np.hypot.reduce(self.axes, axis=1, initial=0))

    def detached(self, variables: NDArray[np.bool_]) -> Array:
        """Axes in which these variables keep their deviations, and go with no other."""
        own = np.diag(self.deviations() * variables)
        return triangular_axes(np.hstack([self.axes * ~variables[:, None], own]))


FRAME = Layout(Frame, centre="centre", axes="axes", shape_path="shape_path", size_path="size_path")


def triangular_axes(axes: Array) -> Array:
    """Lower triangular axes that give the same distribution as these, which may be more than n."""
    factor = np.linalg.qr(axes.T).R.T
    return np.ascontiguousarray(factor * np.sign(factor.diagonal()))


def triangular_inverse(lower: Array) -> Array:
    return np.asarray(dtrtri(lower, lower=True)[0])


def orthogonal_normal(rng: np.random.Generator, count: int, n: int) -> Array:
    """Standard normal points, each n of them at right angles, which tells more than independent ones."""
    size = min(count, n)
    if not size:
        return np.empty((0, n))
    bases, triangles = np.linalg.qr(rng.normal(size=(-(-count // size), n, size)))
    directions = bases * np.sign(triangles.diagonal(axis1=1, axis2=2))[:, None, :]
    lengths = np.sqrt(rng.chisquare(n, (count, 1)))
    return np.asarray(directions.transpose(0, 2, 1).reshape(-1, n)[:count] * lengths)
