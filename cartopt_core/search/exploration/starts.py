"""Probes, which are single points in new places, and the choice of a descent's start among all results.

A good start is the best result within some distance, as in multi-level single linkage (Rinnooy Kan and Timmer
1987). The distance is drawn anew each time, so that narrow basins near the best get starts as well as far
ones. One point halfway to the nearest better result then shows whether a hill lies between them.
"""

import math

import numpy as np

from cartopt_core.methods.cart.partition import partition
from cartopt_core.methods.result_table import Indices, ResultTable
from cartopt_core.problem.points import Array
from cartopt_core.search.exploration.archive import NEW, START, USED, Archive
from cartopt_core.search.exploration.cube import OTHER_LABELS, Cube, reflected
from cartopt_core.search.exploration.tuning import Tuning

PARTITIONED = 120  # results: those furthest from a better one
LOW_SHARE = 0.3  # of them
ANYWHERE = 0.25  # the share of probes that ignore the partition
CANDIDATES = 5  # for each probe
WAITING = 2  # starts, beyond which no more are tested
MOVED_MINIMA = 8


def low_and_unvisited(archive: Archive, count: int, rng: np.random.Generator) -> Array:
    """Positions in the partition's low boxes: of several for each, the one furthest from every result."""
    cube, results = archive.cube, archive.results
    spread_out = results[np.sort((-archive.nearest_better[1]).argsort(kind="stable")[:PARTITIONED])]
    is_low = np.zeros(len(spread_out), bool)
    is_low[spread_out.order[: math.ceil(LOW_SHARE * len(spread_out))]] = True
    is_low &= spread_out.values < math.inf
    lower, upper, _ = partition(cube.inward(spread_out.points), is_low)
    lower, upper = lower.clip(0, 1), upper.clip(0, 1)
    volumes = np.log(np.maximum(upper - lower, 1e-12)).sum(axis=1)
    weights = np.exp(volumes - volumes.max())
    boxes = rng.choice(len(weights), (count, CANDIDATES), p=weights / weights.sum())
    shares = rng.random((count, CANDIDATES, cube.size))
    anywhere = rng.random((count, 1, 1)) < ANYWHERE
    U = np.where(anywhere, shares, lower[boxes] + shares * (upper - lower)[boxes])
    X = cube.outward(U.reshape(-1, cube.size))
    room = cube.distances(X, results.points).min(axis=1).reshape(count, CANDIDATES)
    # The faces of the cube are always far from the results, and hold little of its volume.
    room = np.minimum(
        room, 4 * math.sqrt(cube.size) * np.minimum(U, 1 - U)[..., cube.ordered].min(axis=2, initial=1)
    )
    return np.asarray(X[CANDIDATES * np.arange(count) + room.argmax(axis=1)])


def near_the_best(cube: Cube, best: Array, minima: Array, count: int, rng: np.random.Generator) -> Array:
    """Moves from the best result: of one variable, or by the difference between two minima.

    Where basins repeat, as they do with phases and frequencies, such a difference leads into another one
    (Locatelli, Maischberger and Schoen, "Differential evolution methods based on local searches", 2014).
    """
    U = np.tile(cube.inward(best[None]), (count, 1))
    is_moved = np.arange(cube.size) == rng.integers(cube.size, size=(count, 1))
    moves = is_moved * (rng.random(U.shape) - U)
    if len(minima) > 1:
        M = cube.inward(minima[:MOVED_MINIMA])
        one = rng.integers(len(M), size=count)
        other = (one + rng.integers(1, len(M), size=count)) % len(M)
        moves = np.where(rng.random((count, 1)) < 0.6, (M[one] - M[other]) * cube.ordered, moves)
    return cube.outward(reflected(U + moves))


def tests(archive: Archive, count: int, tuning: Tuning, rng: np.random.Generator) -> tuple[Array, Indices]:
    """Up to `count` points, each halfway from a possible start to the nearest better result; and its id."""
    cube, results, rows = archive.cube, archive.results, []
    better, distances = archive.nearest_better
    order = results.order[(results.values < math.inf)[results.order]]
    order = order[distances[order] < OTHER_LABELS]
    for _ in range(count if (archive.roles == START).sum() < WAITING else 0):
        largest = tuning.widest * math.sqrt(cube.size)
        scale = largest * (tuning.least_scale / largest) ** rng.random()
        for row in order[(archive.roles[order] == NEW) & (distances[order] >= scale)][:1]:
            archive.roles[row] = USED
            rows.append(row)
    X = [cube.between(results.points[row], results.points[better[row]], 0.5) for row in rows]
    return np.reshape(X, (-1, results.points.shape[1])), results.ids[rows]


def read_tests(archive: Archive, halfway: ResultTable, ids: Indices) -> None:
    archive.mark(halfway.ids, USED)
    for k, id in enumerate(ids):
        for row in np.flatnonzero(archive.results.ids == id).tolist():
            if halfway.rank(k) > archive.results.rank(row):
                archive.roles[row] = START


def next_start(archive: Archive, is_far: bool) -> int | None:
    """The row of the best start that passed its test or, if `is_far`, of one far from better results."""
    results = archive.results
    order = results.order[(results.values < math.inf)[results.order]]
    if not is_far:
        return next(iter(order[archive.roles[order] == START].tolist()), None)
    order = order[archive.roles[order] != USED]
    distances = np.minimum(archive.nearest_better[1][order], 1 + archive.cube.n)
    return int(order[(distances * np.linspace(1, 0.5, len(order))).argmax()]) if len(order) else None
