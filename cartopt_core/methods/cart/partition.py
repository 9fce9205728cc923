"""Section 5: the CART partition, which separates low points from high ones by cuts across the axes."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cartopt_core.methods.cart.tree import grow
from cartopt_core.problem.points import Array


class Partition(NamedTuple):
    """The boxes that hold low points, one a row. A side that no cut closes is infinite."""

    lower: Array
    upper: Array
    members: list[NDArray[np.intp]]  # the rows of each box's low points


def partition(points: Array, is_low: NDArray[np.bool_]) -> Partition:
    """Grow a tree until its leaves are pure, and return the low leaves. At least one point must be low.

    scikit-learn computes in float32 and will not cut between values closer than 1e-7, so the tree is grown on
    each column's ranks. Every cut is then put midway between the two points that it separates.
    """
    ranks = _ranks(points, is_low)
    tree = grow(ranks, is_low)
    left, right, axes = tree.children_left.tolist(), tree.children_right.tolist(), tree.feature.tolist()
    thresholds, has_low = tree.threshold.tolist(), (tree.value[:, 0, -1] > 0).tolist()
    n = points.shape[1]
    nodes, leaves = [(0, np.arange(len(points)), [-math.inf] * n, [math.inf] * n)], []
    while nodes:
        node, rows, lower, upper = nodes.pop()
        if left[node] < 0:
            leaves.append((lower, upper, rows[is_low[rows]]))
            continue
        axis = axes[node]
        goes_left = ranks[:, axis][rows] <= thresholds[node]
        below, above, column = rows[goes_left], rows[~goes_left], points[:, axis]
        before, after = column[below], column[above]
        cut = before[before.argmax()] / 2 + after[after.argmin()] / 2
        if has_low[right[node]]:
            nodes.append((right[node], above, [*lower[:axis], cut, *lower[axis + 1 :]], upper))
        if has_low[left[node]]:
            nodes.append((left[node], below, lower, [*upper[:axis], cut, *upper[axis + 1 :]]))
    lowers, uppers, members = zip(*leaves, strict=True)
    return Partition(np.array(lowers), np.array(uppers), list(members))


def _ranks(points: Array, is_low: NDArray[np.bool_]) -> NDArray[np.float32]:
    """Each column's values replaced by 0, 1, 2, ..., equal values sharing a rank.

    So do high points with no low point between them. The best cut never falls there, and the tree grows
    twice as fast for not trying.
    """
    columns = np.ascontiguousarray(points.T)
    order = columns.argsort()
    places = order + np.arange(0, columns.size, len(points))[:, None]  # in the flattened columns
    ascending = columns.take(places)
    rises = ascending[:, 1:] > ascending[:, :-1]
    apart = is_low.take(order)  # low, or tied with a point that might be
    if not rises.all():
        apart[:, 1:] |= ~rises
        apart[:, :-1] |= ~rises
    ranks = np.zeros(columns.size, np.float32)
    ranks[places[:, 1:]] = (rises & (apart[:, 1:] | apart[:, :-1])).cumsum(axis=1, dtype=np.int32)
    return ranks.reshape(columns.shape).T
