"""Keeping the runs few enough: those far from every window go, and near ones are merged in pairs."""

import numpy as np
from scipy.spatial.distance import cdist

from cartopt_core.methods.noise.models import FAILED, Models
from cartopt_core.methods.noise.runs import NO_SEED, Runs
from cartopt_core.methods.result_table import Indices
from cartopt_core.problem.points import Array

ROOM = 0.85  # the share of the capacity that stays
LATEST = 0.2  # the share of it that is never merged, since more runs with its seeds may come


def capacity(variables: int) -> int:
    return min(160 + 60 * variables, 1500)


def forget(runs: Runs, worth: Array, most: int) -> None:
    """Keep so many rows: those of most worth, and among equal ones the latest."""
    runs.keep(np.argsort(worth, kind="stable")[-most:])


def merge(runs: Runs, models: Models, most: int) -> None:
    """A merged row lies between the two, and has the model there plus their mean residual."""
    weights = models.window.weights(models.context, models.context.space.to_search(runs.positions))
    excess = int((weights > 0.2).sum() - ROOM * most)
    old = np.flatnonzero((models.rows < len(runs) - LATEST * most) & (weights[models.rows] > 0.2))
    if excess > 0 and len(old) > 1:
        pairs = old[_nearest_pairs(models, old, runs.counts[models.rows[old]], excess)]
        rows = models.rows[pairs]
        counts = runs.counts[rows]
        shares = counts / counts.sum(axis=1, keepdims=True)
        first, second = runs.positions[rows[:, 0]], runs.positions[rows[:, 1]]
        positions = first + shares[:, 1:] * (second - first)
        scores = (shares[:, :, None] * runs.scores[rows]).sum(axis=1)
        terms = models.terms_at(models.context.space.to_search(positions))
        for column, fit, *_ in models.each:
            if column != FAILED:
                scores[:, column] = terms @ fit.coefficients + (shares * fit.residuals[pairs]).sum(axis=1)
        kept = rows[:, 0]
        runs.positions[kept], runs.scores[kept], runs.counts[kept] = positions, scores, counts.sum(axis=1)
        runs.seeds[kept], weights[rows[:, 1]] = NO_SEED, -1
    forget(runs, weights, min(int(ROOM * most), int((weights >= 0).sum())))


def _nearest_pairs(models: Models, rows: Indices, counts: Array, most: int) -> Indices:
    """Disjoint pairs with the same labels, by Ward's criterion."""
    context, points = models.context, models.points[rows]
    z, labels = models.window.to_z(context, points), points[:, ~context.ordered]
    costs = cdist(z, z, "sqeuclidean") / (1 / counts + 1 / counts[:, None])
    costs[cdist(labels, labels, "cityblock") > 0] = np.inf
    np.fill_diagonal(costs, np.inf)
    nearest, least, pairs, used = costs.argmin(axis=1), costs.min(axis=1), list[tuple[int, int]](), set[int]()
    for row in np.argsort(least, kind="stable").tolist():
        if len(pairs) < most and least[row] < np.inf and used.isdisjoint(pair := (row, int(nearest[row]))):
            pairs.append(pair)
            used.update(pair)
    return np.array(pairs, np.int64).reshape(-1, 2)
