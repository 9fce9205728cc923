"""Picks the points that together are expected to gain most.

Each model is sampled jointly at all the candidates. In one sample, a candidate gains by how far it is below the
centre's value if it works and is feasible there, and nothing otherwise. A set of points gains what its best
one does. Points are added one at a time, each to raise the mean gain of the set most, and the set begins with
the points that are still out. This is the expected improvement of a batch, by Monte Carlo (Wilson, Hutter and
Deisenroth, "Maximizing acquisition functions for Bayesian optimization", 2018).

While the centre is infeasible, the gain is the fall in the sum of the violations, and more if none is left.
When no candidate adds anything, the best one of a single sample is taken (Thompson sampling).
"""

import numpy as np
from scipy.spatial.distance import cdist

from cartopt_core.methods.adaptive.trust_region.models import Models
from cartopt_core.methods.surrogates.variables import Variables
from cartopt_core.problem.points import Array

CERTAIN = 5  # deviations from zero, beyond which a constraint's sign is not sampled


def select(
    models: Models,
    centre: Array,
    is_feasible: bool,
    pending: Array,
    candidates: Array,
    count: int,
    samples: int,
    rng: np.random.Generator,
) -> Array:
    """Up to `count` of the candidates, the most promising first."""
    points, taken = np.vstack([centre, pending, candidates]), 1 + len(pending)
    values = models.objective.posterior.sample(points, samples, rng)
    violations = np.zeros_like(values)
    for constraint in models.constraints:
        mean, deviation = constraint.mean_and_deviation(points)
        is_uncertain = (np.abs(mean) < CERTAIN * deviation)[taken:].any()
        violations += np.maximum(constraint.sample(points, samples, rng) if is_uncertain else mean, 0)
    for verdict in models.verdicts:
        violations += verdict.posterior.sample(points, samples, rng) > 0
    works = models.failures.posterior.sample(points, samples, rng) < 0 if models.failures else True

    if is_feasible:
        gains = np.maximum(-values, 0) * (violations == 0) * works
    else:
        before = violations[:, 0].mean() + 1e-9
        bonus = 1.5 - np.arctan(values) / np.pi
        gains = np.where(violations > 0, np.maximum(1 - violations / before, 0), 1 + bonus) * works
    reached, gains = gains[:, 1:taken].max(axis=1, initial=0), gains[:, taken:]
    left, picked = np.ones(len(candidates), bool), []
    for k in range(min(count, len(candidates))):
        added = np.maximum(gains - reached[:, None], 0).sum(axis=0)
        if not added[pick := int(added.argmax())] > 0:
            keys = (values[k % samples], (violations + 1e9 * np.logical_not(works))[k % samples])
            order = np.lexsort(keys)
            order = order[order >= taken] - taken
            pick = int(order[left[order]][0])
        reached, left[pick] = np.maximum(reached, gains[:, pick]), False
        picked.append(pick)
    return candidates[picked]


def select_apart(models: Models, variables: Variables, taken: Array, candidates: Array, count: int) -> Array:
    """The candidates furthest from the `taken` points and each other, among those likeliest to be feasible.

    This is for a constraint that has always had the same bad value, and so gives no direction.
    """
    limits = [*models.constraints, *(boundary.posterior for boundary in models.boundaries)]
    violations = sum((np.maximum(limit.mean(candidates), 0) for limit in limits), np.zeros(len(candidates)))
    candidates = candidates[violations <= np.sort(violations)[min(3 * count, len(candidates) - 1)]]
    features, picked = variables.features(candidates), []
    distances = cdist(features, variables.features(taken)).min(axis=1)
    for _ in range(min(count, len(candidates))):
        picked.append(int(distances.argmax()))
        distances = np.minimum(distances, np.linalg.norm(features - features[picked[-1]], axis=1))
    return candidates[picked]
