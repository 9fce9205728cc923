"""The frame: the centre, size and shape of the search, learned from ranked points.

The updates are those of CMA-ES (Hansen, "The CMA Evolution Strategy: A Tutorial"): weighted recombination,
rank-one and rank-μ updates with negative weights, and cumulative step size. They are made in the frame's own
coordinates and multiplied onto its triangular axes. No covariance is formed, so one axis can be 1e15 times
as long as another.
"""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from scipy.linalg.lapack import dpotrf, dtrtri

from cartopt_core.methods.adaptive import tuning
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

    def learn(self, Z: Array, caution: float) -> "Frame":
        """The next frame, given two or more of this one's points, best first."""
        count, n = Z.shape
        up, down, mu, c1, cmu, cs, cc = _rates(n, count, caution)
        step = up @ Z
        size_path = (1 - cs) * self.size_path + math.sqrt(cs * (2 - cs) * mu) * step
        length = math.sqrt(size_path @ size_path / n) / (1 - 1 / (4 * n) + 1 / (21 * n * n))
        growth = math.exp(min(1, cs / ((1 + cs) * tuning.DAMPING * caution) * (length - 1)))
        steady = length < 1.4 + 2 / (n + 1)
        shape_path = (1 - cc) * self.shape_path + steady * math.sqrt(cc * (2 - cc) * mu) * step

        weights = cmu * (up + down * n / ((Z * Z).sum(axis=1) + 1e-12))
        change = (Z.T * weights) @ Z + (c1 * shape_path)[:, None] * shape_path
        change.flat[:: n + 1] += 1 - c1 - cmu * (1 + down.sum())
        factor = dpotrf(change, lower=True)[0] if tuning.LEARN_SHAPE else np.eye(n)
        centre = self.centre + self.axes @ step
        return Frame(centre, self.axes @ factor * growth, triangular_inverse(factor) @ shape_path, size_path)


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


class _Rates(NamedTuple):
    """Named as in the tutorial."""

    up: Array  # the positive weights, and zeros
    down: Array  # the negative ones
    mu: float
    c1: float
    cmu: float
    cs: float
    cc: float


@lru_cache(maxsize=256)
def _rates(n: int, count: int, caution: float) -> _Rates:
    weights = np.log(tuning.PARENTS * count + 0.5) - np.log(np.arange(1, count + 1))
    up, down = np.maximum(weights, 0), np.minimum(weights, 0)
    up /= up.sum()
    mu = float(1 / (up @ up))
    c1 = min(0.5, tuning.RANK_ONE_RATE / caution * 2 / ((n + 1.3) ** 2 + mu))
    cmu = min(0.9 - c1, tuning.RANK_MU_RATE / caution * 2 * (mu - 1.75 + 1 / mu) / ((n + 2) ** 2 + mu))
    cs = min(0.95, tuning.PATH_RATE * (mu + 2) / (n + mu + 5))
    cc = (4 + mu / n) / (n + 4 + 2 * mu / n)
    down *= 0.98 * min(1 + c1 / cmu, (1 - c1 - cmu) / (n * cmu)) / -down.sum()  # keeps the change definite
    return _Rates(up, down, mu, c1, cmu, cs, cc)
