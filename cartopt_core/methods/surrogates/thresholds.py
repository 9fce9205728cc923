"""Failures that a CART tree explains by a few thresholds, such as "wall < 2 or material = glass".

A threshold on one variable is found by bisection, however many other variables there are. A Gaussian process
would have to learn its direction too. The tree is believed only if the working points fill one box, and if
its c cuts are a shorter description than the m outcomes themselves (Rissanen's minimum description length):

    c log(2 d m) < -m (p log p + (1 - p) log(1 - p)),

for d features and a share p of failures. Each threshold is then taken to lie anywhere between the last point
that worked and the first that failed.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from cartopt_core.methods.cart.partition import partition
from cartopt_core.methods.surrogates.variables import Variables
from cartopt_core.problem.points import Array


@dataclass(frozen=True)
class Threshold:
    """A `Prediction` of how far a point is beyond the threshold, where it fails."""

    variables: Variables
    feature: int
    side: int  # 1 if points fail above it, and -1 if below
    working: float  # side times the feature, at the last point that worked
    failing: float

    def mean(self, points: Array) -> Array:
        return (
            self.side * self.variables.features(points)[..., self.feature] - (self.working + self.failing) / 2
        )

    def mean_and_deviation(self, points: Array) -> tuple[Array, Array]:
        return self.mean(points), np.full(len(points), (self.failing - self.working) / math.sqrt(12))

    def mean_and_gradient(self, point: Array) -> tuple[float, Array]:
        variables, gradient = self.variables, np.zeros(len(point))
        j = variables.variable_of[self.feature]
        gradient[j] = self.side * variables.ordered[j] / variables.lengths[j]
        return float(self.mean(point)), gradient

    def sample(self, points: Array, count: int, rng: np.random.Generator) -> Array:
        return self.mean(points) + (self.failing - self.working) * rng.uniform(-0.5, 0.5, (count, 1))


def find_thresholds(variables: Variables, points: Array, failed: NDArray[np.bool_]) -> list[Threshold]:
    """Thresholds that explain every failure, or none. Some points must have failed, and some not."""
    features, m, p = variables.features(points), len(points), float(failed.mean())
    most_cuts = -m * (p * math.log(p) + (1 - p) * math.log(1 - p)) / math.log(2 * features.size)
    least, most = features[~failed].min(axis=0), features[~failed].max(axis=0)
    if most_cuts < 1 or ((features[failed] >= least) & (features[failed] <= most)).all(axis=1).any():
        return []  # no tree could, so none is grown
    lower, upper, _ = partition(features, ~failed)
    cuts = [
        (j, side, side * ends[0, j])
        for side, ends in ((-1, lower), (1, upper))
        for j in np.flatnonzero(np.isfinite(ends[0]))
    ]
    if len(lower) > 1 or len(cuts) > most_cuts:
        return []
    beyond = np.array([side * features[:, j] > cut for j, side, cut in cuts])
    thresholds = []
    for (j, side, _), is_beyond in zip(cuts, beyond, strict=True):
        alone = is_beyond & (beyond.sum(axis=0) == 1)  # only these are sure to have failed by this threshold
        if alone.any():
            values = side * features[:, j]
            thresholds.append(Threshold(variables, int(j), side, values[~failed].max(), values[alone].min()))
    return thresholds
