"""The unit cube: each variable's range, or its start box if it has no bounds, mapped to 0 to 1."""

import numpy as np
from scipy.spatial.distance import cdist

from cartopt_core.problem.points import Array
from cartopt_core.problem.search_space import SearchSpace

OTHER_LABELS = 1e3  # the least distance between two points whose labels differ


class Cube:
    """X are rows of positions, and U rows of the cube, with a column for each free variable."""

    def __init__(self, usual: SearchSpace) -> None:
        self.space = space = usual.around(usual.x0, np.where(usual.boxed, np.inf, usual.radii))
        self._lower = np.where(space.boxed, space.lower, -space.radius)
        self._span = np.where(space.boxed, space.upper, space.radius) - self._lower
        self.ranges = self._span * space.scale  # in the units of `SearchSpace.radii`
        self.ordered = space.ordered[space.free]
        self.choices = space.free[~self.ordered]  # the columns of X that hold labels
        self.n = int(self.ordered.sum())
        self.size = len(space.free)

    def inward(self, X: Array) -> Array:
        return np.asarray((self.space.to_search(X) - self._lower) / self._span)

    def outward(self, U: Array) -> Array:
        """The nearest allowed positions."""
        return self.space.to_positions(self._lower + U * self._span)[0]

    def distances(self, X: Array, others: Array) -> Array:
        return np.asarray(cdist(self._features(X), self._features(others)))

    def between(self, x: Array, other: Array, share: float) -> Array:
        """The allowed point at this share of the way from `x` to `other`."""
        ends = self.inward(np.array([x, other]))
        return np.asarray(self.outward(ends[:1] + share * (ends[1] - ends[0]))[0])

    def _features(self, X: Array) -> Array:
        U = self.inward(X)
        U[:, ~self.ordered] = 2 * OTHER_LABELS * X[:, self.choices]
        return U


def reflected(U: Array) -> Array:
    """Points beyond the cube's faces, mirrored back into it."""
    return np.asarray(1 - np.abs(U % 2 - 1))
