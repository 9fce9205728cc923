"""Picks the points that together are expected to gain most.

Each model is sampled jointly at all the candidates. In one sample, a candidate gains by how far it is below
the centre's value if it works and is feasible there, and nothing otherwise. A set of points gains what its
best one does. Points are added one at a time, each to raise the mean gain of the set most, and the set begins
with the points that are still out. This is the expected improvement of a batch, by Monte Carlo (Wilson,
Hutter and Deisenroth, "Maximizing acquisition functions for Bayesian optimization", 2018).

That rule looks only one batch ahead, and would settle in the first ripple of a rough objective. So some
points are picked as if the objective were more uncertain than its model says.

While the centre is infeasible, the gain is the share by which the sum of the violations falls, and more if
none is left. When no candidate adds anything, the best one of a single sample is taken (Thompson sampling).
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.distance import cdist

from cartopt_core.methods.adaptive.trust_region.models import Models
from cartopt_core.methods.result_table import ResultTable
from cartopt_core.methods.surrogates.variables import Variables
from cartopt_core.problem.points import Array

CERTAIN = 5  # deviations from zero, beyond which a constraint is not sampled


def select(
    models: Models,
    centre: ResultTable,
    pending: Array,
    candidates: Array,
    boldness: Sequence[float],
    samples: int,
    rng: np.random.Generator,
) -> Array:
    """A candidate for each entry of `boldness`, a factor on the objective's uncertainty."""
    points, first = np.vstack([centre.points, pending, candidates]), 1 + len(pending)
    values = models.objective.posterior.sample(points, samples, rng)
    violations, fails = _sample_limits(models, points, samples, rng)
    mean, is_feasible = values.mean(axis=0), centre.violations[0] == 0
    stretched = {factor: mean + factor * (values - mean) for factor in boldness}
    gains = {factor: _gains(stretched[factor], violations, is_feasible) * ~fails for factor in stretched}
    taken = list(range(first))
    for k, factor in enumerate(boldness[: len(candidates)]):
        reached = gains[factor][:, taken[1:]].max(axis=1, initial=0)
        added = np.maximum(gains[factor] - reached[:, None], 0).sum(axis=0)
        added[taken] = 0
        if added.max() > 0:
            taken.append(int(added.argmax()))
        else:
            order = np.lexsort([keys[k % samples] for keys in (stretched[factor], violations, fails)])
            taken.append(int(order[~np.isin(order, taken)][0]))
    return points[taken[first:]]


def _sample_limits(
    models: Models, points: Array, samples: int, rng: np.random.Generator
) -> tuple[Array, NDArray[np.bool_]]:
    """For each sample and point: the sum of the violations, and whether it fails."""
    violations, fails = np.zeros((samples, len(points))), np.zeros((samples, len(points)), bool)
    for constraint in models.constraints:
        mean, deviation = constraint.mean_and_deviation(points)
        is_uncertain = (np.abs(mean) < CERTAIN * deviation).any()
        violations += np.maximum(constraint.sample(points, samples, rng) if is_uncertain else mean, 0)
    for constraint in models.passes:
        violations += constraint.sample(points, samples, rng) > 0
    for failure in models.failures:
        fails |= failure.sample(points, samples, rng) > 0
    return violations, fails


def _gains(values: Array, violations: Array, is_feasible: bool) -> Array:
    """The first column is the centre's."""
    if is_feasible:
        return np.asarray(np.maximum(-values, 0) * (violations == 0))
    share = np.maximum(1 - violations / (violations[:, 0].mean() + 1e-9), 0)
    return np.where(violations > 0, share, 2.5 - np.arctan(values) / np.pi)  # from 2 to 3 if it is feasible


def select_apart(models: Models, variables: Variables, taken: Array, candidates: Array, count: int) -> Array:
    """The candidates furthest from the `taken` points and each other, among those likeliest to be feasible.

    This is for a constraint that has always had the same bad value, and so gives no direction.
    """
    violations = sum(
        (np.maximum(limit.mean(candidates), 0) for limit in models.limits), np.zeros(len(candidates))
    )
    candidates = candidates[violations <= np.sort(violations)[min(3 * count, len(candidates) - 1)]]
    features, picked = variables.features(candidates), []
    distances = cdist(features, variables.features(taken)).min(axis=1)
    for _ in range(min(count, len(candidates))):
        picked.append(int(distances.argmax()))
        distances = np.minimum(distances, np.linalg.norm(features - features[picked[-1]], axis=1))
    return np.asarray(candidates[picked])
